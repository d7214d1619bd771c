"""Which trains are one neuron, for counts and averages alike.

Two are one if they are the same object, or if they have the same id and all the same spikes. In
plain counts an id counts only for a view, so that a copy of a train is another unit there.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._engine import Floats, Ints
from ..._inputs.interval_sets import ranges
from ..._inputs.spikes import Spikes

NO_ID = np.iinfo(np.int64).min

_GRAIN = 2.0**-20  # seconds; far above what a change of unit does to a time, and below any sample
_OFFSET = 0.318  # grains; keeps round times away from the borders between grains
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xD1B54A32D192ED03], np.uint64)  # large and odd


class Candidates(NamedTuple):
    """Trains or neurons, of which some may be one."""

    source: Ints  # equal for the same object
    id: Ints  # NO_ID if it has none that counts
    group: Ints  # within one, all are from the same probe


def number_alike(candidates: Candidates, fingerprint: Callable[[], Floats]) -> Ints:
    """Return numbers that are equal for one neuron.

    `fingerprint` is called only if an id repeats.
    """
    source, ids, group = candidates
    with_id = np.flatnonzero(ids != NO_ID)
    if len(np.unique(ids[with_id])) == len(with_id):
        return source
    named = Candidates(source[with_id], ids[with_id], group[with_id])
    prints = fingerprint()[with_id].astype(np.int64)
    same_spikes = _number_pairs(named.id, prints)
    smallest = _least(named.source, same_spikes)[same_spikes]
    smallest = np.where(prints == 0, _smallest_if_silent(named, prints), smallest)

    # Each object takes the smallest number among those that it is one with.
    objects, object_of = np.unique(source, return_inverse=True)
    np.minimum.at(objects, object_of[with_id], smallest)
    return objects[object_of]


def _smallest_if_silent(candidates: Candidates, prints: Ints) -> Ints:
    """Return the smallest source that each candidate is one with, if it has no spike.

    Silence tells nothing. But if two groups use an id for different spikes, they are two probes.
    """
    cell = _number_pairs(candidates.id, candidates.group)
    _, members = np.unique(cell, return_index=True)
    ids, groups = candidates.id[members], candidates.group[members]
    lowest, highest = _least(prints, cell), -_least(-prints, cell)
    first, second = equal_pairs(ids, ids)
    differ = (lowest[first] != highest[second]) | (highest[first] != lowest[second])
    group_pairs = groups[first] * (groups.max() + 1) + groups[second]
    are_one = ~np.isin(group_pairs, group_pairs[differ])
    smallest = np.full(len(members), np.iinfo(np.int64).max)
    np.minimum.at(smallest, first[are_one], _least(candidates.source, cell)[second[are_one]])
    return np.minimum(smallest[cell], candidates.source)


def _number_pairs(first: Ints, second: Ints) -> Ints:
    """Return numbers from 0 that are equal where both arrays are."""
    _, numbers = np.unique(np.column_stack([first, second]), axis=0, return_inverse=True)
    return numbers.ravel()


def _least(values: Ints, groups: Ints) -> Ints:
    """Return each group's smallest value."""
    least = np.full(groups.max() + 1, np.iinfo(np.int64).max)
    np.minimum.at(least, groups, values)
    return least


def fingerprints(spikes: Spikes, owners: Ints, n_owners: int) -> Floats:
    """Return, for each owner, a number that changes if any of its spikes moves; 0 if it has none.

    `owners` has an entry for each spike, train by train.
    """
    times = np.concatenate([np.empty(0), *spikes.columns.times], dtype=float)
    grains = times * np.repeat(spikes.columns.seconds_per_unit / _GRAIN, spikes.sizes)
    with np.errstate(invalid="ignore"):  # times that are NaN are refused later
        mixed = np.floor(grains + _OFFSET).astype(np.int64).view(np.uint64)

    # Hash each spike's time together with its trial, which goes into the high bits.
    mixed += np.repeat(spikes.segment_of_trains, spikes.sizes).astype(np.uint64) << 48
    for mixer in _MIXERS:
        mixed *= mixer
        mixed ^= mixed >> 32
    terms = (mixed >> 36) + 1  # small enough for their sums to be exact
    return np.bincount(owners, terms, n_owners).astype(float)


def equal_pairs(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Return the indices in both arrays of every two equal numbers."""
    order = np.argsort(second, kind="stable")
    begin = np.searchsorted(second[order], first, side="left")
    end = np.searchsorted(second[order], first, side="right")
    rows, indices = ranges(begin, end)
    return rows, order[indices]


class IdNumbers(dict[Any, int]):
    """Ids as integers. A whole number is itself, and any other gets the next one above NO_ID."""

    def __missing__(self, key: Any) -> int:
        if key is None:
            return NO_ID
        if isinstance(key, int | float) and key % 1 == 0 and abs(key) < 2**62:
            return int(key)
        return self.setdefault(key, NO_ID + 1 + len(self))


def number_trains(sides: list[Spikes]) -> list[Ints]:
    """Return, for each side's trains, numbers that are equal for a train that is passed twice."""
    id_numbers = IdNumbers()
    parts = []
    for position, side in enumerate(sides):
        trials = side.segment_of_trains
        ids = np.full(len(trials), NO_ID)
        for i in side.columns.views:
            ids[i] = id_numbers[side.trains[i].key, trials[i]]
        source = side.columns.sources * side.n_segments + trials
        parts.append(Candidates(source, ids, np.full(len(ids), position)))

    def fingerprint() -> Floats:
        prints = []
        for side in sides:
            n_trains = len(side.sizes)
            owners = np.repeat(np.arange(n_trains), side.sizes)
            prints.append(fingerprints(side, owners, n_trains))
        return np.concatenate(prints)

    numbers = number_alike(Candidates(*np.hstack(parts)), fingerprint)
    return np.split(numbers, [len(sides[0].cells)])[: len(sides)]
