"""Trials that all have the same units in the same order, as SpikeTrains of one kind.

A Block can hold a hundred thousand short trains, and making a `Train` of each would take several
times as long as counting them. So these are read a field of all at a time.
"""

import functools
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import neo
import numpy as np

from . import quantity
from .ids import find_units
from .spikes import ID_KEYS, Columns, Spikes, Unit
from .trains import is_multiplexed, read_trains


class _LateUnits(Sequence):
    """The units with their trains, which are read only if a message or a detector needs them."""

    def __init__(self, n_units: int, read: Callable[[], list[Unit]]) -> None:
        self._n_units = n_units
        self._read = functools.cache(read)

    def __len__(self) -> int:
        return self._n_units

    def __getitem__(self, index: Any) -> Any:
        return self._read()[index]


class _UniformSpikes(Spikes):
    """Spikes that are given what the others work out from their trains."""

    def __init__(self, units: _LateUnits, first_trial: Spikes, columns: Columns) -> None:
        super().__init__(units, len(columns.times) // len(units))
        self.columns = columns
        self.own_ids = first_trial.own_ids
        self.cells = np.arange(len(columns.times))
        self.ids, self.names, self.is_pool = first_trial.ids, first_trial.names, first_trial.is_pool


def read_uniform(trials: list[Any], argument: str, read: Callable[[], list[Unit]]) -> Spikes | None:
    """Read trials that all have the same units and types; return None for any others.

    `read` gives their units the general way.
    """
    if any(map(is_multiplexed, trials)):
        return None
    first_trial = Spikes(find_units([read_trains(trials[0], argument, 0)], argument))
    items = list(map(list, trials))
    first = first_trial.trains
    labels = _labels(items[0]) if _are_spiketrains(items[0]) else None
    if labels is None:
        return None
    times = []
    bounds = []
    for own in items:
        if len(own) != len(first) or not _are_spiketrains(own):
            return None
        ends = [*map(attrgetter("t_start"), own), *map(attrgetter("t_stop"), own)]
        if not quantity.have_one_unit([items[0][0], *own, *ends]):
            return None
        times.append(list(map(np.asarray, own)))
        kinds = set(map(attrgetter("dtype", "ndim"), times[-1]))
        if kinds != {(first[0].times.dtype, 1)} or _labels(own) != labels:
            return None
        bounds.append(np.fromiter(map(np.ndarray.item, ends), float))
    scale = first[0].seconds_per_unit
    n_trains = len(first) * len(items)
    by_unit = np.reshape(bounds, (len(items), 2, -1)).transpose(2, 0, 1)  # (units, trials, 2)
    columns = Columns(
        times=[array for by_trial in zip(*times, strict=True) for array in by_trial],
        seconds_per_unit=np.full(n_trains, scale),
        spans=by_unit.reshape(-1, 2) * scale,
        observed={},
        sources=np.array([list(map(id, own)) for own in items], np.int64).T.ravel(),
    )
    return _UniformSpikes(_LateUnits(len(first), read), first_trial, columns)


def _are_spiketrains(items: list[Any]) -> bool:
    return set(map(type, items)) == {neo.SpikeTrain}


def _labels(trains: list[neo.SpikeTrain]) -> dict[str, list] | None:
    """Return all labels that could tell these trains apart, or None if some are arrays."""
    annotations = list(map(attrgetter("annotations"), trains))
    labels = {
        key: [x.get(key) for x in annotations] for key in set().union(*annotations) & set(ID_KEYS)
    }
    labels["name"] = list(map(attrgetter("name"), trains))
    kinds = {kind for values in labels.values() for kind in set(map(type, values))}
    has_arrays = any(issubclass(kind, np.ndarray) for kind in kinds)
    return None if has_arrays else labels
