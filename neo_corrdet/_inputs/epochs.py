"""Read epochs, in all the forms that users have them in."""

from collections import Counter
from typing import Any, NamedTuple

import neo
import numpy as np
import quantities as pq
from neo.core.objectlist import ObjectList

from .._engine import Floats
from .._warn import ObservedTimeWarning, listing, warn
from . import interval_sets, quantity
from .foreign import class_names, column_names, is_table, loaded_class


class Epochs(NamedTuple):
    bounds: Floats  # (n, 2) starts and stops in seconds
    labels: list[Any]
    includes_ends: bool = False  # as pynapple's intervals do
    table: Any = None  # The user's table, if there is one whose columns `labels` may name.

    @property
    def conditions(self) -> list[Any] | None:
        """The labels, if they can only be conditions: there are several, and each recurs."""
        sizes = Counter(self.labels)
        return self.labels if len(sizes) > 1 and min(sizes.values()) > 1 else None

    def joined(self) -> "Epochs":
        """Return the epochs with those that overlap as one, so that no spike is in two."""
        bounds = interval_sets.union(self.bounds, gap=-interval_sets.ROUNDING)
        if len(bounds) == len(self.bounds):
            return self
        return Epochs(bounds, list(range(len(bounds))), self.includes_ends)

    def trimmed(self) -> "Epochs":
        """Return the epochs with each ending where the next begins, so that no spike is in two."""
        starts, stops = self.bounds.T
        order = np.lexsort((stops, starts))
        following = np.full(len(order), np.inf)
        following[order[:-1]] = starts[order[1:]]
        stops = np.where(following < stops - interval_sets.ROUNDING, following, stops)
        return self._replace(bounds=np.column_stack([starts, stops]))


def read_epochs(epochs: Any) -> Epochs | None:
    """Read epochs in any form. Each has its own label, or else its position."""
    if epochs is None or isinstance(epochs, Epochs):
        return epochs
    read = _read(epochs, "epochs")
    interval_sets.check(read.bounds, "epochs")
    return read


def read_exclusions(exclude: Any, name: str) -> Epochs | None:
    """Read the intervals of the argument `name`. One without a stop lasts to the end."""
    if exclude is None:
        return None
    read = _read(exclude, name)
    starts, stops = read.bounds.T
    is_open = np.isnan(stops)
    bounds = np.column_stack([starts, np.where(is_open, np.inf, stops)])
    interval_sets.check(bounds, name)
    if is_open.any():
        warn(
            f"An interval of {name} has no stop (NaN), so all from {starts[is_open].min():g} s on "
            "is left out. If it ended earlier, pass it with its stop as exclude=, and an NWB "
            "file's units as units.to_dataframe().",
            ObservedTimeWarning,
        )
    return read._replace(bounds=bounds)


def _read(epochs: Any, name: str) -> Epochs:
    parts = epochs if isinstance(epochs, list | tuple | ObjectList) else [epochs]
    if all(issubclass(loaded_class(x), neo.Epoch) for x in parts):
        loaded = [x if isinstance(x, neo.Epoch) else x.load() for x in parts]
        bounds = np.concatenate([interval_sets.NEVER, *(_bounds_of_epoch(x, name) for x in loaded)])
        own: list[str] = []
        for epoch in loaded:
            own += epoch.labels.tolist() or [""] * epoch.size
        return Epochs(bounds, [label or i for i, label in enumerate(own)], table=_table_of(loaded))
    bounds = _bounds(epochs, name)
    table = epochs if is_table(epochs) or _is_interval_set(epochs) else None
    return Epochs(bounds, list(range(len(bounds))), _is_interval_set(epochs), table)


def _table_of(epochs: list[neo.Epoch]) -> Any:
    """Return the array annotations that all have as a table, or None."""
    names = [
        x
        for x in (epochs[0].array_annotations if epochs else ())
        if all(x in e.array_annotations for e in epochs)
    ]
    if not names:
        return None
    import pandas

    return pandas.DataFrame(
        {x: np.concatenate([e.array_annotations[x] for e in epochs]) for x in names}
    )


def _bounds_of_epoch(epoch: neo.Epoch, name: str) -> Floats:
    starts = quantity.magnitudes(epoch.times, "s", f"{name}.times").ravel()
    lengths = quantity.magnitudes(epoch.durations, "s", f"{name}.durations").ravel()
    if lengths.size != starts.size:
        raise ValueError("Each epoch needs a finite time and a duration that is not negative.")
    return np.column_stack([starts, starts + lengths])


def _bounds(epochs: Any, name: str) -> Floats:
    if isinstance(epochs, pq.Quantity) and epochs.ndim == 2 and epochs.shape[1] == 2:
        return quantity.magnitudes(epochs, "s", name)
    if isinstance(epochs, list | tuple) and all(map(_is_pair_of_times, epochs)):
        return np.array([[quantity.scalar(x, "s", name) for x in pair] for pair in epochs])
    if _is_interval_set(epochs):
        return np.column_stack([epochs.start, epochs.end])
    if is_table(epochs):
        return np.column_stack([_seconds(epochs, key, name) for key in ("start_time", "stop_time")])
    if isinstance(epochs, dict):
        raise TypeError(
            f"{name} must be one set of intervals, but it is a dict. For a result per key, write "
            f"{{key: function(..., {name}=x) for key, x in windows.items()}}."
        )
    shape = f" of shape {epochs.shape}" if isinstance(epochs, np.ndarray) else ""
    raise TypeError(
        f"{name} must be a neo.Epoch or a list of them, an (n, 2) Quantity, an IntervalSet or a "
        f"table, but it is a {type(epochs).__name__}{shape}. Write, for example, "
        "np.column_stack([starts, stops]) * pq.s, if those are plain seconds."
    )


def _is_pair_of_times(item: Any) -> bool:
    is_pair = isinstance(item, list | tuple) and len(item) == 2
    return is_pair and all(isinstance(x, pq.Quantity) for x in item)


def _is_interval_set(epochs: Any) -> bool:
    return "pynapple.IntervalSet" in class_names(epochs)


def columns_of(table: Any, name: str) -> list[str]:
    """Return the names of a table's columns, or of an IntervalSet's metadata."""
    return list(table.metadata_columns) if _is_interval_set(table) else column_names(table, name)


def column(table: Any, key: str, name: str, fix: str) -> Any:
    keys = columns_of(table, name)
    if key not in keys:
        raise ValueError(f"{name} has no column {key}, only {listing(keys)}. {fix}")
    return table.get_info(key) if _is_interval_set(table) else table[key][:]


def _seconds(table: Any, key: str, name: str) -> Floats:
    fix = (
        "A table needs start_time and stop_time, as numbers in seconds. Rename its columns, or "
        "pass table[[start, stop]].to_numpy() times their unit, such as pq.s."
    )
    values = np.asarray(column(table, key, name, fix))
    if values.dtype.kind == "m":
        fix = "Convert each of the two columns with .dt.total_seconds()."
    if values.size and values.dtype.kind not in "fiu":
        raise TypeError(f"The {key} of {name} has the type {values.dtype}. {fix}")
    return values.astype(float)
