"""Split a table of spikes into SpikeTrains, by sender or by pool."""

from collections.abc import Iterable, Mapping
from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import Ints, Run
from .._engine.run import threads
from .._garbage import without_garbage_collection
from .._inputs import quantity
from .._inputs.senders import distinct, rows_by_pool
from .._warn import warn
from .spikefile import Rows


def whole_numbers(values: Any, name: str) -> Ints:
    if hasattr(values, "tolist") and not isinstance(values, np.ndarray):  # a NodeCollection
        values = values.tolist()
    if isinstance(values, range):
        return np.arange(values.start, values.stop, values.step)
    if isinstance(values, Iterable) and not isinstance(values, np.ndarray | str):
        values = list(values)
    array = np.atleast_1d(values)
    if array.ndim == 2 and array.shape[1] == 1:  # as Kilosort writes them
        array = array.ravel()
    is_whole = array.dtype.kind in "iu" or (
        array.dtype.kind == "f" and np.isfinite(array).all() and not (array % 1).any()
    )
    if array.ndim > 1 or not is_whole:
        raise ValueError(f"{name} must be a flat list of node ids, which are whole numbers.")
    return array.astype(np.int64, copy=False)


def node_ids(values: Any, name: str) -> Ints | None:
    return None if values is None else distinct(whole_numbers(values, name))


def split(
    rows: Rows, unit: pq.Quantity, ids: Ints | None, pools: Any, t_start: Any, t_stop: Any, run: Run
) -> list[neo.SpikeTrain]:
    """The times are in `unit`. With `ids`, only those senders are kept."""
    if pools is None and ids is None:
        ids = distinct(rows.senders)
    rows, empty = _within_span(rows, unit, t_start, t_stop)
    if pools is None:
        return _by_sender(rows, np.asarray(ids), empty)
    if not isinstance(pools, Mapping):
        raise TypeError(
            f"pools must be a dict from names to node ids, but it is a {type(pools).__name__}. "
            "Write, for example, pools={'ex': range(1, 801), 'in': range(801, 1001)}."
        )
    members = {name: distinct(whole_numbers(x, f"pools[{name!r}]")) for name, x in pools.items()}
    if ids is not None:
        members = {name: np.intersect1d(own, ids) for name, own in members.items()}
    return _by_pool(rows, members, empty, run)


def _within_span(
    rows: Rows, unit: pq.Quantity, t_start: Any, t_stop: Any
) -> tuple[Rows, neo.SpikeTrain]:
    """The rows from t_start to t_stop, and an empty train with that span."""
    times, per_unit = rows.times, quantity.scalar(unit, "s", "times")
    earliest, latest = times.min(initial=np.inf), times.max(initial=-np.inf)
    start = min(float(earliest), 0.0)
    if t_start is not None:
        start = quantity.scalar(t_start, "s", "t_start") / per_unit
    stop = max(float(latest), start)
    if t_stop is not None:
        stop = quantity.scalar(t_stop, "s", "t_stop") / per_unit
    if stop < start:
        raise ValueError(f"t_stop ({t_stop}) is before t_start ({start * unit}).")
    if earliest < start or latest > stop:
        fuzz = 4 * np.finfo(times.dtype).eps  # a spike on a border stays, whatever its unit
        kept = (times >= start - fuzz * abs(start)) & (times <= stop + fuzz * abs(stop))
        rows = Rows(rows.senders[kept], times[kept])
        start, stop = rows.times.min(initial=start), rows.times.max(initial=stop)
    first, last = (pq.Quantity(x, unit, dtype=times.dtype) for x in (start, stop))
    return rows, neo.SpikeTrain(np.empty(0, times.dtype), units=unit, t_start=first, t_stop=last)


def _by_sender(rows: Rows, ids: Ints, empty: neo.SpikeTrain) -> list[neo.SpikeTrain]:
    order, begin, end, _ = rows_by_pool(rows.senders, ids, np.ones_like(ids))
    times = rows.times[order]
    del order
    descents = np.setdiff1d(np.flatnonzero(times[1:] < times[:-1]) + 1, begin, assume_unique=True)
    for unsorted in np.unique(np.searchsorted(end, descents, side="right")):
        times[begin[unsorted] : end[unsorted]].sort()
    with without_garbage_collection():
        return [
            _train_like(empty, times[first:stop], sender)
            for sender, first, stop in zip(ids.tolist(), begin.tolist(), end.tolist(), strict=True)
        ]


def _by_pool(
    rows: Rows, members: dict[Any, Ints], empty: neo.SpikeTrain, run: Run
) -> list[neo.SpikeTrain]:
    sizes = np.array([len(ids) for ids in members.values()], np.int64)
    everyone = np.concatenate([np.empty(0, np.int64), *members.values()])
    pools = rows_by_pool(rows.senders, everyone, sizes)
    if len(rows.senders) and not pools.size:
        warn(
            f"No spike is from a sender in the pools. The senders are {rows.senders.min()} to "
            f"{rows.senders.max()}; give each pool all its ids, as in range(first, last + 1)."
        )

    def train(name: Any, first: int, stop: int) -> neo.SpikeTrain:
        own = pools.times[first:stop]
        own = own[np.argsort(rows.times[own])]
        pool = _train_like(empty, rows.times[own], name)
        pool.name = str(name)
        pool.array_annotate(sender=rows.senders[own])
        return pool

    with threads(run.n_workers) as (workers, _):
        return list(workers.map(train, members, pools.begin, pools.end))


def _train_like(empty: neo.SpikeTrain, times: NDArray, key: Any) -> neo.SpikeTrain:
    """As neo's constructor would make it, without the checks, which take ten times as long."""
    train = times.view(neo.SpikeTrain)
    train.t_start = np.array(empty.t_start).view(pq.Quantity)
    train.t_stop = np.array(empty.t_stop).view(pq.Quantity)
    for value in (train, train.t_start, train.t_stop):
        value._dimensionality = empty._dimensionality  # quantities replaces it, and never edits it
    train.sampling_rate = empty.sampling_rate
    train.annotations = {"id": key}
    return train
