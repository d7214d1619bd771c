"""Merge all targets into one sorted stream, and find each reference spike's window in it.

A key is ``time << bits | channel``, with time counted from the stream's origin. In the finished
stream each bin's width is stretched to a power of two, which turns the division of a lag by the
width into a shift, exactly, for any width.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .events import Events, Floats, Ints
from .jit import helper, kernel
from .sort import sort_keys

_PADDING = 4  # keys past the end of a stream, larger than any other


class Layout(NamedTuple):
    """How a time becomes a key."""

    offset: int  # a reference's time plus this is the start of its window, from the origin
    width: int
    shift: int  # a stretched bin is 1 << shift long
    bits: int


class Stream(NamedTuple):
    """Spike s of reference r pairs with ``keys[slice(*windows[slots[r] + s])]``."""

    keys: Ints
    weights: Floats
    windows: NDArray[np.integer]
    slots: Ints
    layout: Layout


def longest_span(n_channels: int) -> int:
    """The longest stretch of time whose keys fit in int64."""
    return 2 ** (61 - n_channels.bit_length())


def merge(references: Events, targets: Events, first: int, stop: int, width: int) -> Stream:
    """The stream for lags in [first, stop). Cost and memory are linear in the spikes."""
    origin = min(references.extent()[0] + min(first, 0), targets.extent()[0])
    bits = max(references.n_channels, targets.n_channels).bit_length()
    layout = Layout(first - origin, width, (width - 1).bit_length(), bits)
    keys = _sorted_keys(targets, origin, bits)
    if _is_time_slice(references, targets):  # then one sort serves both
        skipped = int((references.begin - targets.begin).sum())
        order = keys[skipped : skipped + references.size]
    else:
        order = _sorted_keys(references, origin, bits)[:-_PADDING]
    slots = np.cumsum(references.sizes) - references.sizes
    windows = np.empty((references.size, 2), np.uint32 if len(keys) < 2**32 else np.int64)
    _find_windows(order, keys, first, stop, bits, slots.copy(), windows)
    weights = np.empty(0)
    if targets.weights is not None:
        weights = _in_stream_order(keys, bits, targets.weights, targets.begin.copy())
    if width != 1 << layout.shift:
        _stretch(keys, layout)
    return Stream(keys, weights, windows, slots, layout)


def _is_time_slice(part: Events, whole: Events) -> bool:
    """Whether `part` is all that `whole` has in some stretch of time."""
    if part.times is not whole.times or part.n_channels != whole.n_channels:
        return False
    first, last = part.extent()
    within = whole.between(first, last + 1)
    return np.array_equal(within.begin, part.begin) and np.array_equal(within.end, part.end)


def _sorted_keys(events: Events, origin: int, bits: int) -> Ints:
    keys = np.empty(events.size + _PADDING, np.int64)
    keys[-_PADDING:] = np.iinfo(np.int64).max
    _fill_keys(events.times, events.begin, events.end, origin, bits, keys)
    if events.n_channels > 1:
        sort_keys(keys[:-_PADDING], np.empty_like(keys))
    return keys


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
    """The first index from j on whose key is at least `edge`."""
    passed = _PADDING
    while passed == _PADDING:  # several keys at a time: a branch per key is unpredictable
        passed = 0
        for ahead in range(_PADDING):
            passed += keys[np.uint64(j + ahead)] < edge
        j += passed
    return j


@kernel
def _find_windows(
    order: Ints, keys: Ints, first: int, stop: int, bits: int, slots: Ints, windows: NDArray
) -> None:
    """Walk the sorted references and the stream together, filing each window by channel."""
    left = right = 0
    for i in range(len(order)):
        channel = order[i] & ((1 << bits) - 1)
        left = _advance(keys, left, order[i] - channel + (first << bits))
        right = _advance(keys, right, order[i] - channel + (stop << bits))
        slot = np.uint64(slots[np.uint64(channel)])
        windows[slot, 0], windows[slot, 1] = left, right
        slots[np.uint64(channel)] += 1


@kernel
def _in_stream_order(keys: Ints, bits: int, weights: Floats, cursors: Ints) -> Floats:
    ordered = np.empty(len(keys) - _PADDING)
    for i in range(len(ordered)):
        channel = keys[i] & ((1 << bits) - 1)
        ordered[i] = weights[cursors[channel]]
        cursors[channel] += 1
    return ordered


@helper
def key_at(time: int, layout: Layout) -> int:
    """The smallest stretched key at a non-negative time."""
    if layout.width != 1 << layout.shift:
        whole = time // layout.width
        time += whole * ((1 << layout.shift) - layout.width)
    return time << layout.bits


@kernel
def _stretch(keys: Ints, layout: Layout) -> None:
    for i in range(len(keys) - _PADDING):
        keys[i] = key_at(keys[i] >> layout.bits, layout) | keys[i] & ((1 << layout.bits) - 1)
