"""Round real times to integer ticks, and sort them."""

from typing import Any

import numpy as np

from .events import Events, Floats, Ints
from .jit import kernel
from .sort import sort_keys

_WITHOUT_SIGN = 0x7FFFFFFFFFFFFFFF


@kernel
def round_in_place(
    values: Floats,
    end: Ints,
    scales: Floats,
    shifts: Floats,
    fuzz: Floats,
    floor: float,
    stretch: float,
) -> tuple[Floats, Floats]:
    """Overwrite each train's `values` with int64 ticks.

    With `floor` 0, ``value * scale - shift`` goes to the nearest integer, is multiplied by
    `stretch` and is rounded again. Otherwise it goes up, unless it is within ``floor + fuzz
    |value|`` above an integer. Returns each train's largest |value × scale|, and the furthest that
    one was moved to a nearest integer. The largest is NaN if there is one; ticks are meaningful
    only if it is in range.
    """
    largest = np.zeros(len(end))
    moved = np.zeros(len(end))
    bits = values.view(np.int64)
    start = 0
    for train in range(len(end)):
        scale = scales[train]
        shift = shifts[train]
        relative = fuzz[train]
        top = furthest = 0  # floats without their sign order as their bits do, NaN last
        for i in range(np.uint64(start), np.uint64(end[train])):
            top = max(top, bits[i] & _WITHOUT_SIGN)
            x = np.int64(bits[i]).view(np.float64) * scale - shift
            if floor:
                x = np.ceil(x - min(floor + relative * abs(x), 0.5))
            else:
                error: Any = np.float64(x - np.rint(x)).view(np.int64)
                furthest = max(furthest, error & _WITHOUT_SIGN)
                x = np.rint(np.rint(x) * stretch)
            bits[i] = np.int64(x)
        largest[train] = np.int64(top).view(np.float64) * scale
        moved[train] = np.int64(furthest).view(np.float64)
        start = end[train]
    return largest, moved


def sort_channels(events: Events) -> None:
    """Sort freshly made events in place, each weight moving with its spike."""
    times, begin, end, weights = events
    for channel in np.flatnonzero(_unsorted(times, begin, end)):
        own = slice(begin[channel], end[channel])
        if weights is None:
            sort_keys(times[own], np.empty_like(times[own]))
        else:
            order = stable_order(times[own])
            times[own] = times[own][order]
            weights[own] = weights[own][order]


def stable_order(times: Ints) -> Ints:
    """As a stable argsort, and several times faster where a time and an index fit in one key."""
    if not len(times):
        return np.empty(0, np.int64)
    bits = len(times).bit_length()
    origin = int(times.min())
    if (int(times.max()) - origin).bit_length() + bits > 62:
        return np.argsort(times, kind="stable")
    keys = times - origin
    keys <<= bits
    keys |= np.arange(len(times))
    sort_keys(keys, np.empty_like(keys))
    keys &= (1 << bits) - 1
    return keys


@kernel
def _unsorted(times: Ints, begin: Ints, end: Ints) -> Ints:
    descents = np.zeros(len(begin), np.int64)
    for channel in range(len(begin)):
        own = times[begin[channel] : end[channel]]
        n = 0
        for i in range(len(own) - 1):
            n += 1 if own[i + 1] < own[i] else 0
        descents[channel] = n
    return descents
