"""Merge all targets into one sorted stream, and find each reference spike's partners in it.

A key is ``time << bits | channel``, with time counted from the stream's origin.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .events import Events, Floats, Ints
from .jit import helper, kernel
from .sort import sort_keys

PADDING = 8  # keys past the end of a stream, so that they can be read in whole groups
FEW_SPIKES = 2000  # So few are sorted by numpy and counted directly, without a plan's estimates.
_AT_ONCE = 4  # keys that are compared with the edge of a range of partners
_FEW_CHANNELS = 3  # merging so few sorted runs beats a distribution sort


class Stream(NamedTuple):
    """All targets' spikes in order of time, with each reference spike's range of partners.

    Spike s of reference r pairs with ``keys[slice(*ranges[slots[r] + s])]``.
    """

    keys: Ints
    weights: Floats
    ranges: NDArray[np.integer]
    slots: Ints
    origin: int
    bits: int


def longest_span(n_channels: int) -> int:
    """Return the longest stretch of time whose keys fit in int64."""
    return 2 ** (61 - n_channels.bit_length())


def merge(references: Events, targets: Events, first: int, stop: int) -> Stream:
    """Return the stream for lags in [first, stop). Cost and memory are linear in the spikes."""
    origin = min(references.extent().first + min(first, 0), targets.extent().first)
    bits = max(references.n_channels, targets.n_channels).bit_length()
    keys = sorted_keys(targets, origin, bits)
    if _is_time_slice(references, targets):  # then one sort serves both
        skipped = int((references.begin - targets.begin).sum())
        order = keys[skipped : skipped + references.size]
    else:
        order = sorted_keys(references, origin, bits)[:-PADDING]
    slots = np.cumsum(references.sizes) - references.sizes
    ranges = np.empty((references.size, 2), np.uint32 if len(keys) < 2**32 else np.int64)
    _find_ranges(order, keys, first, stop, bits, slots.copy(), ranges)
    weights = np.empty(0)
    if targets.weights is not None:
        weights = _in_stream_order(keys, bits, targets.weights, targets.begin.copy())
    return Stream(keys, weights, ranges, slots, origin, bits)


def _is_time_slice(part: Events, whole: Events) -> bool:
    """Return whether `part` is all that `whole` has in some stretch of time."""
    if part.times is not whole.times or part.n_channels != whole.n_channels:
        return False
    first, last = part.extent()
    within = whole.between(first, last + 1)
    return np.array_equal(within.begin, part.begin) and np.array_equal(within.end, part.end)


def sorted_keys(events: Events, origin: int, bits: int) -> Ints:
    keys = np.empty(events.size + PADDING, np.int64)
    keys[-PADDING:] = np.iinfo(np.int64).max
    if events.size <= FEW_SPIKES:  # numpy needs no compiling, and is as fast for so few.
        channels = np.repeat(np.arange(events.n_channels), events.sizes)
        starts = events.begin - np.cumsum(events.sizes) + events.sizes
        times = events.times[np.arange(len(channels)) + starts[channels]]
        keys[:-PADDING] = np.sort((times - origin) << bits | channels)
        return keys
    _fill_keys(events.times, events.begin, events.end, origin, bits, keys)
    if events.n_channels > _FEW_CHANNELS:
        sort_keys(keys[:-PADDING], np.empty_like(keys))
        return keys
    for middle, stop in itertools.pairwise(np.cumsum(events.sizes)):
        first, second = np.append(keys[:middle], keys[-1]), np.append(keys[middle:stop], keys[-1])
        _merge_runs(keys[:stop], first, second)
    return keys


@kernel
def _merge_runs(merged: Ints, first: Ints, second: Ints) -> None:
    """Merge two sorted runs, both of which end with the largest integer.

    A branch on the keys could not be predicted.
    """
    i = j = np.uint64(0)
    for n in range(len(merged)):
        takes_first = first[i] <= second[j]
        merged[n] = min(first[i], second[j])
        i, j = i + np.uint64(takes_first), j + np.uint64(not takes_first)


@kernel
def _fill_keys(times: Ints, begin: Ints, end: Ints, origin: int, bits: int, keys: Ints) -> None:
    n = 0
    for channel in range(len(begin)):
        source, sink = times[begin[channel] : end[channel]], keys[n:]
        for i in range(len(source)):
            sink[i] = (source[i] - origin) << bits | channel
        n += len(source)


@helper
def _advance(keys: Ints, j: int, edge: int) -> int:
    """Return the first index from j on whose key is at least `edge`."""
    passed = _AT_ONCE
    while passed == _AT_ONCE:  # several keys at a time: a branch per key is unpredictable
        passed = 0
        for ahead in range(_AT_ONCE):
            passed += 1 if keys[np.uint64(j + ahead)] < edge else 0
        j += passed
    return j


@kernel
def _find_ranges(
    order: Ints, keys: Ints, first: int, stop: int, bits: int, slots: Ints, ranges: NDArray
) -> None:
    """Walk the references and the stream together, and file each range by channel."""
    left = right = 0
    for i in range(len(order)):
        channel = order[i] & ((1 << bits) - 1)
        left = _advance(keys, left, order[i] - channel + (first << bits))
        right = _advance(keys, right, order[i] - channel + (stop << bits))
        slot = np.uint64(slots[np.uint64(channel)])
        ranges[slot, 0], ranges[slot, 1] = left, right
        slots[np.uint64(channel)] += 1


@kernel
def _in_stream_order(keys: Ints, bits: int, weights: Floats, cursors: Ints) -> Floats:
    ordered = np.empty(len(keys) - PADDING)
    for i in range(len(ordered)):
        channel = keys[i] & ((1 << bits) - 1)
        ordered[i] = weights[cursors[channel]]
        cursors[channel] += 1
    return ordered
