"""Tell what another library's object is, without importing that library."""

import functools
from typing import Any


def class_names(item: Any) -> tuple[str, ...]:
    """Return the names of an object's class and its bases, such as "pynapple.Ts"."""
    return _names_of(item.__class__)


@functools.lru_cache(maxsize=256)
def _names_of(cls: type) -> tuple[str, ...]:
    return tuple(f"{base.__module__.partition('.')[0]}.{base.__name__}" for base in cls.__mro__)


def loaded_class(item: Any) -> type:
    """Return an object's class; or, for a lazy proxy of neo, the class that it stands for."""
    return getattr(type(item), "proxy_for", type(item))


def is_table(item: Any) -> bool:
    return not {"hdmf.DynamicTable", "pandas.DataFrame"}.isdisjoint(class_names(item))


def column_names(table: Any, argument: str) -> list[str]:
    """Return the column names of a DataFrame, or of an NWB table that can still be read."""
    if "pandas.DataFrame" in class_names(table):
        return list(table.columns)
    if "h5py.Dataset" in class_names(table.id.data) and not table.id.data:
        raise ValueError(
            f"{argument} is a table of an NWB file that has been closed. Make this call inside the "
            "'with NWBHDF5IO(...)' block, or open the file again."
        )
    return list(table.colnames)


def a_plain(item: Any) -> str:
    """Name the type of something that is no Quantity of ours, though it may be called one."""
    kind = next((x for x in class_names(item) if x.endswith(".Quantity")), None)
    return f"a {kind}, and not a quantities.Quantity" if kind else f"a plain {type(item).__name__}"


def how_to_add_a_unit(item: Any, name: str, unit: str = "s") -> str | None:
    """Return advice for an object that cannot just be multiplied by a unit, or None."""
    kinds = class_names(item)
    if "brian2.Quantity" in kinds:
        own = {"s": "second"}.get(unit, unit)
        return f"Write np.asarray({name} / brian2.{own}) * pq.{unit}."
    if "pint.Quantity" in kinds or "astropy.Quantity" in kinds:
        number = "magnitude" if "pint.Quantity" in kinds else "value"
        return f'Write {name}.to("{unit}").{number} * pq.{unit}.'
    if unit != "s":
        return None
    if getattr(getattr(item, "dtype", None), "kind", None) == "m":
        return (
            "A timedelta64 has a unit of its own, so write "
            f'np.asarray({name}) / np.timedelta64(1, "s") * pq.s.'
        )
    if "pandas.Series" in kinds or "pandas.Index" in kinds or "xarray.DataArray" in kinds:
        return f"It cannot hold a unit, so write {name}.to_numpy() * pq.s, if those are seconds."
    if "pynapple.Ts" in kinds or "pynapple.Tsd" in kinds:
        return f"For its times, write {name}.t * pq.s."
    return None
