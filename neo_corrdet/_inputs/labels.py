"""Read the labels of trials or epochs, in all the forms that users have them in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import quantities as pq

from .._warn import listing, warn
from . import quantity
from .epochs import Epochs, column, columns_of
from .foreign import class_names, column_names, is_table

_MISSING_TYPES = {"pandas.NAType", "pandas.NaTType", "numpy.MaskedConstant"}


def read_tags(labels: Any, epochs: Epochs | None) -> list[list[Any]]:
    """Return each entry's tags: one as a rule, but any number in a ragged NWB column."""
    entries = _entries(labels, epochs)
    return [_tags(entry, position) for position, entry in enumerate(entries)]


def read_labels(labels: Any, epochs: Epochs | None) -> list[Any]:
    """Return a label per entry. If an entry has several tags, their set is its label."""
    tags = read_tags(labels, epochs)
    result = [own[0] if len(own) == 1 else tuple(sorted(own)) for own in tags]
    look_like_rows = len(set(map(len, tags))) == 1
    if look_like_rows and len(set(result)) < len(set(map(tuple, tags))):
        warn(
            "Each entry of labels is a list, and is taken as a set of tags, so entries that differ "
            "only in order are one condition. If they are the rows of a table, pass tuples."
        )
    return result


def label_epochs(epochs: Epochs, labels: Any) -> Epochs:
    """Return the epochs with these labels. An epoch with several tags stands once under each."""
    tags = read_tags(labels, epochs)
    if len(tags) != len(epochs.bounds):
        raise ValueError(
            f"labels has {len(tags)} entries for {len(epochs.bounds)} epochs. Give one each."
        )
    tags = [own or [position] for position, own in enumerate(tags)]
    n_tags = np.array([len(own) for own in tags], int)
    bounds = np.repeat(epochs.bounds, n_tags, axis=0)
    return Epochs(bounds, [tag for own in tags for tag in own], epochs.includes_ends)


def _entries(labels: Any, epochs: Epochs | None) -> list[Any]:
    if epochs is not None and (names := _named_columns(labels, epochs)):
        fix = "Name one of these as labels, or several in a list."
        return _rows([column(epochs.table, name, "epochs", fix) for name in names])
    if is_table(labels):
        return _rows([labels[name][:] for name in column_names(labels, "labels")])
    if isinstance(labels, Mapping):
        return _entries_of_mapping(labels)
    if isinstance(labels, str | set | frozenset) or not np.iterable(labels):
        raise TypeError(
            f"labels must have an entry per epoch or trial, in their order, but it is {labels!r}."
        )
    if isinstance(labels, np.ndarray) and labels.ndim == 2:
        return _rows(list(labels.T))
    return _as_list(labels)


def _named_columns(labels: Any, epochs: Epochs) -> list[str]:
    """Return the columns of the epochs' table that `labels` names; none if it holds entries."""
    if epochs.table is None:
        return []
    if isinstance(labels, str):
        return [labels]
    is_text = isinstance(labels, list | tuple) and all(isinstance(x, str) for x in labels)
    if not is_text or len(set(labels)) < len(labels):
        return []
    are_columns = set(labels) <= set(columns_of(epochs.table, "epochs"))
    if len(labels) != len(epochs.bounds):
        return list(labels) if are_columns or len(labels) == 1 else []
    if are_columns and labels:
        raise ValueError(
            f"labels may name the columns {listing(labels)}, or be an entry for each epoch. For "
            "the columns, pass them as a table. For the entries, pass np.array(labels)."
        )
    return []


def _entries_of_mapping(labels: Mapping) -> list[Any]:
    """Read a dict from positions to labels, or a dict of columns."""
    positions = range(len(labels))
    if set(labels) == set(positions):
        return _as_list([labels[position] for position in positions])
    if all(map(_is_column, labels.values())) and len(set(map(len, labels.values()))) == 1:
        return _rows(list(labels.values()))
    raise TypeError(
        f"labels is a dict with the keys {listing(list(labels))}. Pass list(labels) if those are "
        "the labels, or else list(labels.values())."
    )


def _is_column(values: Any) -> bool:
    """Return whether a dict's value may be a column, and not an epoch's start and stop."""
    is_array = isinstance(values, list) or getattr(values, "ndim", 0) == 1
    return is_array and len(values) > 2


def _rows(columns: list[Any]) -> list[Any]:
    """Return one column's values, or a tuple for each row of several."""
    if len(columns) == 1:
        return _as_list(columns[0])
    rows = zip(*map(_as_list, columns), strict=True)
    return [tuple(map(_hashable, row)) for row in rows]


def _hashable(value: Any) -> Any:
    """Turn the tags in one cell of a table into a sorted tuple."""
    return tuple(sorted(_as_list(value))) if isinstance(value, list | np.ndarray) else value


def _as_list(values: Any) -> list[Any]:
    """Return plain values, since a label becomes a dict's key."""
    if "hdmf.VectorData" in class_names(values):
        values = values[:]
    if "xarray.DataArray" in class_names(values):
        values = values.to_numpy()
    if isinstance(values, pq.Quantity):
        values = values.magnitude
    return values.tolist() if hasattr(values, "tolist") else _in_one_unit(list(values))


def _in_one_unit(entries: list[Any]) -> list[Any]:
    """Return any Quantities as numbers in the first one's unit, also in each column of tuples."""
    if entries and all(isinstance(x, tuple) and len(x) == len(entries[0]) > 0 for x in entries):
        return list(zip(*map(_as_list, zip(*entries, strict=True)), strict=True))
    first = next((x for x in entries if isinstance(x, pq.Quantity)), None)

    def plain(entry: Any) -> Any:
        if not isinstance(entry, pq.Quantity):
            return entry
        scale = quantity.factor(entry, first)
        if scale is None:
            raise ValueError(f"labels has both {first} and {entry}. Give all one kind of unit.")
        if scale == 1:
            return entry.magnitude.tolist()
        return float(f"{entry.item() * scale:.12g}")  # Then 9 ms and 0.009 s are one label.

    return list(map(plain, entries))


def _tags(entry: Any, position: int) -> list[Any]:
    if isinstance(entry, np.generic | np.ndarray):
        entry = entry.tolist()
    tags = entry if isinstance(entry, list) and all(isinstance(x, str) for x in entry) else [entry]
    if any(isinstance(tag, list) or _is_missing(tag) for tag in tags):
        raise ValueError(
            f"labels[{position}] is {entry!r}, which cannot be a label. Use a number, a string or "
            "a tuple of those. If a value is missing, fill it in or leave that trial out."
        )
    return list(dict.fromkeys(tags))


def _is_missing(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_is_missing, value))
    if value is None or not _MISSING_TYPES.isdisjoint(class_names(value)):
        return True
    return bool(value != value)  # Only NaN and NaT differ from themselves.
