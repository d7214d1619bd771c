"""Which trains are one neuron, for counts and averages alike.

Two are one if they are the same object, or if they have the same id and all the same spikes. In
plain counts an id counts only for a view, so that a copy of a train is another unit there.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._engine import Floats, Ints
from .._inputs.intervals import ranges
from .._inputs.spikes import Spikes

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
    """Numbers that are equal for one neuron. `fingerprint` is called only if an id repeats."""
    source, ids, group = candidates
    with_id = np.flatnonzero(ids != NO_ID)
    first, second = (with_id[x] for x in equal_pairs(ids[with_id], ids[with_id]))
    if len(first) == len(with_id):  # each pairs only with itself
        return source
    prints = fingerprint()
    is_one = prints[first] == prints[second]

    # Silence tells nothing. But if two groups use an id for different spikes, they are two probes.
    groups = group[first] * (group.max() + 1) + group[second]
    are_two_probes = np.isin(groups, groups[~is_one])
    is_one &= (prints[first] != 0) | ~are_two_probes

    # Each object takes the smallest number among those that it is one with.
    objects, object_of = np.unique(source, return_inverse=True)
    np.minimum.at(objects, object_of[first[is_one]], source[second[is_one]])
    return objects[object_of]


def fingerprints(spikes: Spikes, owners: Ints, n_owners: int) -> Floats:
    """For each owner, a number that changes if any of its spikes moves; 0 if it has none.

    `owners` has an entry for each spike, train by train.
    """
    times = np.concatenate([np.empty(0), *spikes.columns.times], dtype=float)
    grains = times * np.repeat(spikes.columns.seconds_per_unit / _GRAIN, spikes.sizes)
    with np.errstate(invalid="ignore"):  # times that are NaN are refused later
        mixed = np.floor(grains + _OFFSET).astype(np.int64).view(np.uint64)

    # Hash each spike's time together with its trial, which goes into the high bits.
    mixed += np.repeat(spikes.trial_of_trains, spikes.sizes).astype(np.uint64) << 48
    for mixer in _MIXERS:
        mixed *= mixer
        mixed ^= mixed >> 32
    terms = (mixed >> 36) + 1  # small enough for their sums to be exact
    return np.bincount(owners, terms, n_owners).astype(float)


def equal_pairs(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """The places in both of every two equal numbers."""
    order = np.argsort(second, kind="stable")
    begin = np.searchsorted(second[order], first, side="left")
    end = np.searchsorted(second[order], first, side="right")
    rows, places = ranges(begin, end)
    return rows, order[places]


class IdNumbers(dict[Any, int]):
    """Ids as integers. A whole number is itself, and any other gets the next one above NO_ID."""

    def __missing__(self, key: Any) -> int:
        if key is None:
            return NO_ID
        if isinstance(key, int | float) and key % 1 == 0 and abs(key) < 2**62:
            return int(key)
        return self.setdefault(key, NO_ID + 1 + len(self))


def number_trains(sides: list[Spikes]) -> list[Ints]:
    """For each side's trains, numbers that are equal for a train that is passed twice."""
    id_numbers = IdNumbers()
    parts = []
    for position, side in enumerate(sides):
        trials = side.trial_of_trains
        ids = np.full(len(trials), NO_ID)
        for i in side.columns.views:
            ids[i] = id_numbers[side.trains[i].key, trials[i]]
        source = side.columns.sources * side.n_trials + trials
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
