"""Which trains are one neuron, for counts and averages alike.

Trains are one neuron if no ids tell them apart, and they have the same spikes where both were
observed. Within one list, a train without an id has its position as one. The very same object is
always one neuron, however few its spikes.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._engine import MAX_TICK, Events, Floats, Ints
from ..._engine.shared import count_shared
from ..._inputs.interval_sets import ranges
from ..._inputs.spikes import Spikes
from ..clocks.grid import Grid
from ..time.observation import Observation

NO_ID = np.iinfo(np.int64).min
FEWEST_SPIKES = 3  # Two neurons may well have fewer than this, all at the same times.
_FEWEST_IN_A_SLICE = 20  # On a coarse grid, a short overlap can have fewer alike by chance.
_MOST_VERSIONS = 32  # An id that more trains have is no neuron's, and says nothing by itself.
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # It is large and odd, for hashing.


@dataclasses.dataclass(frozen=True)
class Trains:
    """The spikes of the neurons that are compared."""

    sides: list[Events]  # Each is packed, with a channel per neuron and segment.
    observation: Observation
    rows: Ints  # Each neuron's unit in the observation.
    grid: Grid
    offsets: Floats  # For each segment, the time from which its ticks count.

    @functools.cached_property
    def events(self) -> Events:
        """The channels of all sides in turn."""
        times, sizes = zip(*((x.times, x.sizes) for x in self.sides), strict=True)
        return Events.from_sizes(np.concatenate(times), np.concatenate(sizes))

    def in_segments(self, neurons: Ints, segments: Ints) -> Events:
        return self.events.channels(neurons * len(self.offsets) + segments)

    def first_spikes(self, start: float) -> Ints:
        """Return each neuron's first few spikes after `start`, padded with MAX_TICK."""
        n_segments = len(self.offsets)
        tick = self.grid.tick_after(np.array([start - self.offsets[0]]))
        parts = []
        for side in self.sides:
            places = side.channels(np.arange(0, side.n_channels, n_segments)).position(tick)
            places = places[:, None] + np.arange(FEWEST_SPIKES)
            exists = places < side.end[n_segments - 1 :: n_segments, None]
            parts.append(np.full(places.shape, MAX_TICK))
            parts[-1][exists] = side.times[places[exists]]
        return np.concatenate(parts)


class Identity(NamedTuple):
    """Numbers from 0, in order of first appearance."""

    neuron: Ints  # They are equal for one neuron.
    version: Ints  # They are equal only where it also has all the same spikes.


def identify(sources: Ints, ids: Ints, lists: Ints, read: Callable[[], Trains]) -> Identity:
    """Number the neurons. `read` is called only if their spikes must be compared.

    `sources` are equal for one object, and `lists` for the members of one list.
    """
    _, firsts, inverse = np.unique(sources, return_index=True, return_inverse=True)
    neuron, version = firsts[inverse], firsts[inverse]  # Each points to an earlier one, or itself.
    _, id_numbers, n_uses = np.unique(ids[firsts], return_inverse=True, return_counts=True)
    is_named = (ids[firsts] != NO_ID) & (n_uses[id_numbers] <= _MOST_VERSIONS)
    recurs = is_named & (n_uses[id_numbers] > 1)
    read = functools.cache(read)

    def join(which: Ints, groups: Ints, fewest: int = 1) -> None:
        """Compare each group's first with the others, and then those that are left."""
        order = np.lexsort((which, ids[which] == NO_ID, groups))
        which, groups = which[order], groups[order]
        while (is_later := np.diff(groups, prepend=-1) == 0).any():
            first = which[np.searchsorted(groups, groups)][is_later]
            which, groups = which[is_later], groups[is_later]
            has_id = ids[which] != NO_ID
            may_be = np.flatnonzero(
                np.where(has_id, ids[which] == ids[first], lists[which] != lists[first])
            )
            if not len(may_be):
                continue
            is_copy, is_one = _compare(read(), first[may_be], which[may_be], fewest)
            _merge(version, first[may_be][is_copy], which[may_be][is_copy])
            _merge(neuron, first[may_be][is_one], which[may_be][is_one])
            which, groups = (np.delete(x, may_be[is_one]) for x in (which, groups))

    if recurs.any():
        named, groups = firsts[recurs], id_numbers[recurs]
        fires = read().first_spikes(-np.inf)[named, 0] < MAX_TICK
        join(named[fires], groups[fires])
        # Silence tells nothing, so it needs ids that never stand for two neurons.
        if len(np.unique(neuron[named[fires]])) == len(np.unique(groups[fires])):
            join(named[~fires], groups[~fires])
    if len(np.unique(lists)) > 1 and not is_named.all():
        for start in np.unique(read().observation.starts[read().rows]):
            join(*_beginning_alike(read(), firsts, start), _FEWEST_IN_A_SLICE)
    return Identity(*(np.unique(x, return_inverse=True)[1] for x in (neuron, version)))


def _merge(numbers: Ints, first: Ints, second: Ints) -> None:
    """Give each two the smaller of their numbers, and so all that have the larger."""
    while (differ := numbers[first] != numbers[second]).any():
        both = numbers[first[differ]], numbers[second[differ]]
        smaller = np.arange(len(numbers))
        np.minimum.at(smaller, np.maximum(*both), np.minimum(*both))
        numbers[:] = smaller[numbers]


def _beginning_alike(trains: Trains, which: Ints, start: float) -> tuple[Ints, Ints]:
    """Group neurons by their first few spikes after `start`, which is in the first segment."""
    firsts = trains.first_spikes(start)
    which = which[firsts[which, -1] < MAX_TICK]
    groups = np.zeros(len(which), np.int64)
    for times in firsts.T:
        order = np.lexsort((times[which], groups))
        which, groups = which[order], groups[order]
        is_later = np.diff(times[which]) > trains.grid.lag_tolerance
        groups[1:] = np.cumsum((np.diff(groups) > 0) | is_later)
    return which, groups


def _compare(trains: Trains, first: Ints, second: Ints, fewest: int) -> tuple[NDArray, NDArray]:
    """Return which pairs have all the same spikes, and which do where both were observed.

    The latter must have the `fewest` spikes there.
    """

    def count(pairs: Ints, segments: Ints, ticks: tuple = ()) -> tuple[NDArray, NDArray]:
        """Return each pair's shared spikes, and its others."""
        own, other = (trains.in_segments(x[pairs], segments) for x in (first, second))
        if ticks:
            own, other = own.between(*ticks), other.between(*ticks)
        shared = count_shared(own, other, trains.grid.lag_tolerance)
        rest = own.sizes + other.sizes - 2 * shared
        return np.bincount(pairs, shared, len(first)), np.bincount(pairs, rest, len(first))

    n_segments = len(trains.offsets)
    n_shared, n_others = count(*np.divmod(np.arange(len(first) * n_segments), n_segments))
    is_copy = n_others == 0
    unsure = np.flatnonzero(~is_copy & (n_shared >= fewest))
    if not len(unsure):
        return is_copy, is_copy

    # A spike on a border may be in only one of the two, so the borders are left out.
    rows = trains.rows[first[unsure]], trains.rows[second[unsure]]
    pairs, segments, bounds = trains.observation.shared_by(*rows)
    starts, stops = bounds.T - trains.offsets[segments]
    ticks = trains.grid.tick_after(starts), trains.grid.tick_from(stops)
    n_shared, n_others = count(unsure[pairs], segments, ticks)
    return is_copy, is_copy | ((n_shared >= fewest) & (n_others == 0))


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
        if isinstance(key, int | float | np.integer) and key % 1 == 0 and abs(int(key)) < 2**62:
            return int(key)
        return self.setdefault(key, NO_ID + 1 + len(self))


def number_units(sides: list[Spikes], read: Callable[[], Trains]) -> list[Ints]:
    """Return each side's serials. A pool is compared as a whole."""
    id_numbers = IdNumbers()
    keys = [key for side in sides for key in side.own_ids]
    if len(sides) == 1 and len(set(sides[0].ids.tolist())) == len(keys):
        return [np.arange(len(keys))]  # This is the usual case.
    ids = np.array([id_numbers[key] for key in keys], np.int64)
    sources = np.concatenate([_hash_of_objects(side) for side in sides])
    lists = np.repeat(range(len(sides)), [len(side.units) for side in sides])
    serials = identify(sources, ids, lists, read).neuron
    return np.split(serials, [len(sides[0].units)])[: len(sides)]


def _hash_of_objects(spikes: Spikes) -> Ints:
    """Return, for each unit, a number that follows from its trains' objects and their trials."""
    terms = (spikes.columns.sources * spikes.n_segments + spikes.segment_of_trains).view(np.uint64)
    for _ in range(2):
        terms *= _MIXER
        terms ^= terms >> np.uint64(32)
    hashes = np.zeros(len(spikes.units), np.uint64)
    np.add.at(hashes, spikes.unit_of_trains, terms)
    return hashes.view(np.int64)
