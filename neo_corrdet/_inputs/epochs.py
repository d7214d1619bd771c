"""Read epochs, in all the forms that users have them in."""

from typing import Any, NamedTuple

import neo
import numpy as np
import quantities as pq
from neo.core.objectlist import ObjectList

from .._engine import Floats
from .._warn import listing
from . import intervals, quantity
from .libraries import class_names


class Epochs(NamedTuple):
    bounds: Floats  # (n, 2) starts and stops in seconds
    labels: list[Any]


def read_epochs(epochs: Any, labels: Any = None) -> Epochs | None:
    """Without `labels`, an epoch has its own label or else its position."""
    if epochs is None:
        return None
    parts = epochs if isinstance(epochs, list | tuple | ObjectList) else [epochs]
    own: list[Any] = []
    if all(issubclass(getattr(type(x), "proxy_for", type(x)), neo.Epoch) for x in parts):
        loaded = [x if isinstance(x, neo.Epoch) else x.load() for x in parts]
        bounds = np.concatenate([np.empty((0, 2)), *map(_bounds_of_epoch, loaded)])
        for epoch in loaded:
            own += epoch.labels.tolist() if len(epoch.labels) else [""] * epoch.size
    else:
        bounds = _bounds(epochs)
    intervals.checked(bounds, "epochs")
    if labels is not None:
        return Epochs(bounds, _read_labels(labels, epochs, len(bounds)))
    return Epochs(bounds, [label or i for i, label in enumerate(own or [""] * len(bounds))])


def _bounds_of_epoch(epoch: neo.Epoch) -> Floats:
    starts = quantity.magnitudes(epoch.times, "s", "epochs.times").ravel()
    lengths = quantity.magnitudes(epoch.durations, "s", "epochs.durations").ravel()
    if lengths.size != starts.size:
        raise ValueError("Each epoch needs a finite time and a duration that is not negative.")
    return np.column_stack([starts, starts + lengths])


def _bounds(epochs: Any) -> Floats:
    if isinstance(epochs, pq.Quantity) and epochs.ndim == 2 and epochs.shape[1] == 2:
        return quantity.magnitudes(epochs, "s", "epochs")
    if isinstance(epochs, list | tuple) and all(map(_is_pair_of_times, epochs)):
        return np.array([[quantity.scalar(x, "s", "epochs") for x in pair] for pair in epochs])
    if "pynapple.IntervalSet" in class_names(epochs):
        return np.column_stack([epochs.start, epochs.end])
    if _is_table(epochs):
        return np.column_stack([_seconds(epochs, "start_time"), _seconds(epochs, "stop_time")])
    shape = f" of shape {epochs.shape}" if isinstance(epochs, np.ndarray) else ""
    raise TypeError(
        "epochs must be a neo.Epoch or a list of them, an (n, 2) Quantity, an IntervalSet or a "
        f"table, but it is a {type(epochs).__name__}{shape}. Write, for example, "
        "np.column_stack([starts, stops]) * pq.s, if those are seconds."
    )


def _is_pair_of_times(item: Any) -> bool:
    is_pair = isinstance(item, list | tuple) and len(item) == 2
    return is_pair and all(isinstance(x, pq.Quantity) for x in item)


def _is_table(epochs: Any) -> bool:
    return not {"hdmf.DynamicTable", "pandas.DataFrame"}.isdisjoint(class_names(epochs))


def _column(table: Any, name: str, fix: str) -> Any:
    names = list(table.colnames if "hdmf.DynamicTable" in class_names(table) else table.columns)
    if name not in names:
        raise ValueError(f"epochs has no column {name}, only {listing(names)}. {fix}")
    return table[name][:]


def _seconds(table: Any, name: str) -> Floats:
    fix = (
        "A table needs start_time and stop_time, as numbers in seconds. Rename its columns, or "
        "pass table[[start, stop]].to_numpy() times their unit, such as pq.s."
    )
    values = np.asarray(_column(table, name, fix))
    if values.size and values.dtype.kind not in "fiu":
        raise TypeError(f"The {name} of epochs has the type {values.dtype}. {fix}")
    return values.astype(float)


def _read_labels(labels: Any, epochs: Any, n_epochs: int) -> list[Any]:
    if isinstance(labels, str) and _is_table(epochs):
        labels = _column(epochs, labels, "Name one of these as labels.")
    if isinstance(labels, str) or not np.iterable(labels):
        raise TypeError(f"labels must have an entry per epoch, but it is {labels!r}.")
    if isinstance(labels, pq.Quantity):  # such as the windows' centres; a key has no unit
        labels = labels.magnitude
    labels = labels.tolist() if hasattr(labels, "tolist") else list(labels)
    if len(labels) != n_epochs:
        raise ValueError(f"labels has {len(labels)} entries for {n_epochs} epochs. Give one each.")
    for number, label in enumerate(labels):
        if isinstance(label, list | np.ndarray) or (isinstance(label, float) and np.isnan(label)):
            raise ValueError(
                f"labels[{number}] is {label!r}, which cannot be a key of the result. Use a "
                "number, a string or a tuple."
            )
    return [x.item() if isinstance(x, np.generic) else x for x in labels]
