"""Split a table of spikes into SpikeTrains, by sender or by pool."""

from __future__ import annotations

import gc
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import neo
import numpy as np
import quantities as pq
from numpy.typing import ArrayLike, NDArray

from .._engine import Floats, Ints, Run
from .._engine.run import threads
from .._warn import listing, warn
from . import quantity
from .senders import distinct, rows_by_pool

_NEARLY_ALL = 0.9  # Two neurons that were picked on purpose may leave out most spikes.
_ENOUGH_SPIKES = 100  # Fewer may have been typed in.
_MISSED_SPIKES = 100  # The mean rate would put so many into an empty start that was not recorded.
_LONGER = 2  # times the longest later pause, which excuses a network that bursts
_BORDER_ROUNDINGS = 4  # A change of unit may move a spike this far off t_start or t_stop.


class Rows(NamedTuple):
    senders: NDArray  # whole numbers, or text
    times: Floats


def spiketrains_from_events(
    times: pq.Quantity,
    senders: ArrayLike,
    *,
    ids: ArrayLike | None = None,
    pools: Mapping[Any, ArrayLike] | None = None,
    t_start: pq.Quantity | None = None,
    t_stop: pq.Quantity | None = None,
) -> list[neo.SpikeTrain]:
    """Split a table of times and senders into one sorted train per sender, in order of id.

    It may be a spike_recorder's events, or a spike sorter's times and clusters.

    Parameters
    ----------
    times
        Each spike's time, as a Quantity, in any order.
    senders
        Each spike's neuron: a whole number, or a text label.
    ids
        The senders to keep. Silent ones become empty trains.
    pools
        ``{name: senders}``, for one train per pool instead, with the array annotation ``sender``.
    t_start, t_stop
        The trains' span; spikes outside it are left out. By default it ends at the last spike, and
        begins at 0, or at the first spike if the silence before that is unlike any later one.

    Returns
    -------
    list of neo.SpikeTrain
        Each has the annotation ``id``.

    Examples
    --------
    >>> events = {"times": [2.5, 1.0, 0.5], "senders": [7, 3, 7]}  # recorder.get("events")
    >>> trains = spiketrains_from_events(events["times"] * pq.ms, events["senders"])
    >>> [(train.annotations["id"], train.magnitude.tolist()) for train in trains]
    [(3, [1.0]), (7, [0.5, 2.5])]
    """
    quantity.magnitudes(times, "s", "times")
    values = quantity.flat_if_column(times.magnitude)
    found = _read_ids(senders, "senders")
    if values.shape != found.shape:
        raise ValueError(
            f"times and senders must be equally long lists, but their shapes are {times.shape} "
            f"and {found.shape}."
        )
    if not np.isfinite(values).all():
        bad = np.unique(found[~np.isfinite(values)]).tolist()
        raise ValueError(
            f"Senders {listing(bad)} have NaN or infinite times. Pass the rows where "
            "np.isfinite(times) is true."
        )
    if values.dtype.kind == "u" and values.max(initial=0) >= 2**63:
        values = values.astype(np.int64)  # a negative sample that an unsigned type has wrapped
    # Floats keep their unit and type, on which their tolerance to a time grid depends.
    rows = Rows(found, values if values.dtype.kind == "f" else values.astype(float))
    return split(rows, times.units, ids=ids, pools=pools, t_start=t_start, t_stop=t_stop, run=Run())


def _read_ids(values: Any, name: str) -> NDArray:
    """Read ids as int64, or as text."""
    if hasattr(values, "tolist") and not isinstance(values, np.ndarray):  # a NodeCollection
        values = values.tolist()
    if isinstance(values, range):
        return np.arange(values.start, values.stop, values.step)
    if isinstance(values, Iterable) and not isinstance(values, np.ndarray | str):
        values = list(values)
    array = quantity.flat_if_column(np.atleast_1d(values))
    if array.ndim == 1 and array.dtype.kind in "USTO":
        items = np.array(values, object).ravel()  # as they were: numpy makes "nan" of a gap
        if all(isinstance(x, str | bytes) for x in items):
            return np.array([x.decode() if isinstance(x, bytes) else x for x in items], str)
    if array.ndim > 1 or not quantity.are_whole(array):
        raise ValueError(
            f"{name} must be a flat list of ids, which are whole numbers, or else all text. Leave "
            "out any rows that have none."
        )
    return array.astype(np.int64, copy=False)


def _chosen(values: Any, name: str, senders: NDArray) -> NDArray:
    """Return sorted ids that are to be looked up among the senders."""
    ids = _read_ids(values, name)
    if len(ids) and len(senders) and ids.dtype.kind != senders.dtype.kind:
        raise ValueError(
            f"{name} has ids such as {ids[0].item()!r}, but the spikes have such as "
            f"{senders[0].item()!r}. Give both as whole numbers, or both as text."
        )
    return distinct(ids if len(ids) else senders[:0])


def split(
    rows: Rows,
    unit: pq.Quantity,
    *,
    ids: Any,
    pools: Any,
    t_start: Any,
    t_stop: Any,
    run: Run,
    name_of_ids: str = "ids",
) -> list[neo.SpikeTrain]:
    """Return a train per sender, from times in `unit`. With `ids`, only those senders are kept."""
    if ids is not None:
        ids = _chosen(ids, name_of_ids, rows.senders)
    elif pools is None:
        ids = distinct(rows.senders)
    rows, empty = _within_span(rows, unit, t_start, t_stop)
    if pools is None:
        return _by_sender(rows, ids, empty)
    if not isinstance(pools, Mapping):
        raise TypeError(
            f"pools must be a dict from names to ids, but it is a {type(pools).__name__}. "
            "Write, for example, pools={'ex': range(1, 801), 'in': range(801, 1001)}."
        )
    members = {name: _chosen(x, f"pools[{name!r}]", rows.senders) for name, x in pools.items()}
    if ids is not None:
        members = {name: np.intersect1d(own, ids) for name, own in members.items()}
    return _by_pool(rows, members, empty, run)


def _within_span(
    rows: Rows, unit: pq.Quantity, t_start: Any, t_stop: Any
) -> tuple[Rows, neo.SpikeTrain]:
    """Return the rows from t_start to t_stop, and an empty train with that span."""
    times = rows.times
    per_unit = quantity.scalar(unit, "s", "times")
    earliest, latest = times.min(initial=np.inf), times.max(initial=-np.inf)
    if t_start is None:
        start = float(earliest) if _began_late(times, earliest, latest) else min(float(earliest), 0)
    else:
        start = quantity.scalar(t_start, "s", "t_start") / per_unit
    stop = max(float(latest), start)
    if t_stop is not None:
        stop = quantity.scalar(t_stop, "s", "t_stop") / per_unit
    if stop < start:
        raise ValueError(f"t_stop ({t_stop}) is before t_start ({start * unit}).")
    if earliest < start or latest > stop:
        relative_tolerances = _BORDER_ROUNDINGS * np.finfo(times.dtype).eps
        kept = (times >= start - relative_tolerances * abs(start)) & (
            times <= stop + relative_tolerances * abs(stop)
        )
        rows = Rows(rows.senders[kept], times[kept])
        start, stop = rows.times.min(initial=start), rows.times.max(initial=stop)
    first, last = (pq.Quantity(x, unit, dtype=times.dtype) for x in (start, stop))
    return rows, neo.SpikeTrain(np.empty(0, times.dtype), units=unit, t_start=first, t_stop=last)


def _began_late(times: Floats, earliest: float, latest: float) -> bool:
    """Return whether the silence from 0 to the first spike is unlike any later one."""
    if len(times) < _ENOUGH_SPIKES or len(times) * earliest < _MISSED_SPIKES * (latest - earliest):
        return False
    # In slices of a quarter of that silence, a later one of half its length leaves some slice
    # empty.
    n_slices = int(min(2 * _LONGER * (latest - earliest) / earliest, len(times))) + 1
    return bool(latest > earliest and np.histogram(times, n_slices, (earliest, latest))[0].all())


def _by_sender(rows: Rows, ids: Ints, empty: neo.SpikeTrain) -> list[neo.SpikeTrain]:
    order, begin, end, _ = rows_by_pool(rows.senders, ids, np.ones(len(ids), np.int64))
    times = rows.times[order]
    del order
    # Only a train in which time goes down needs sorting. It also does so where a train begins.
    descents = np.flatnonzero(times[1:] < times[:-1]) + 1
    descents = np.setdiff1d(descents, begin, assume_unique=True)
    for unsorted in np.unique(np.searchsorted(end, descents, side="right")):
        times[begin[unsorted] : end[unsorted]].sort()
    with _without_garbage_collection():
        return [
            _train_like(empty, times[first:stop].copy(), sender)
            for sender, first, stop in zip(ids.tolist(), begin.tolist(), end.tolist(), strict=True)
        ]


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Pause the garbage collector.

    It would search the new trains for cycles again and again, which doubles the time. Only a thread
    that finds the collector on turns it off, and so none can leave it off.
    """
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _by_pool(
    rows: Rows, members: dict[Any, Ints], empty: neo.SpikeTrain, run: Run
) -> list[neo.SpikeTrain]:
    sizes = np.array([len(ids) for ids in members.values()], np.int64)
    everyone = np.concatenate([rows.senders[:0], *members.values()])
    order, begin, end, _ = rows_by_pool(rows.senders, everyone, sizes)
    if len(rows.senders) and not len(order):
        first, last = distinct(rows.senders)[[0, -1]]
        warn(
            f"No spike is from a sender in the pools. The senders are {first} to {last}; give "
            "each pool all its ids, as in range(first, last + 1)."
        )
    else:
        _warn_of_first_and_last(rows.senders, members, everyone)

    def train(name: Any, first: int, stop: int) -> neo.SpikeTrain:
        own = order[first:stop]
        own = own[np.argsort(rows.times[own])]
        pool = _train_like(empty, rows.times[own], name)
        pool.name = str(name)
        pool.annotations["members"] = members[name].copy()
        pool.array_annotate(sender=rows.senders[own])
        return pool

    with threads(run.n_workers) as (workers, _):
        return list(workers.map(train, members, begin, end))


def _warn_of_first_and_last(senders: NDArray, members: dict[Any, Ints], everyone: NDArray) -> None:
    """Warn of a pool of two ids that were probably meant as a range."""
    for name, ids in members.items():
        if len(ids) == 2 and ids.dtype.kind == "i":
            first, last = ids
            between = senders[(senders >= first) & (senders <= last)]
            n_left_out = np.count_nonzero(~np.isin(between, everyone))
            if n_left_out > _NEARLY_ALL * len(between):
                warn(
                    f"pools[{name!r}] holds only the two ids {first} and {last}, and "
                    f"{n_left_out:,} spikes of the senders between them are in no pool. For all of "
                    f"those, write range({first}, {last + 1})."
                )


def _train_like(empty: neo.SpikeTrain, times: NDArray, key: Any) -> neo.SpikeTrain:
    """Make a train as neo's constructor would, without its checks, which take ten times as long."""
    train = times.view(pq.Quantity).view(neo.SpikeTrain)  # so that its unit cannot be set alone
    train.t_start = np.array(empty.t_start).view(pq.Quantity)
    train.t_stop = np.array(empty.t_stop).view(pq.Quantity)
    for value in (train, train.base, train.t_start, train.t_stop):
        value._dimensionality = empty._dimensionality  # quantities replaces it, and never edits it
    train.sampling_rate = empty.sampling_rate
    train.annotations = {"id": key}
    return train
