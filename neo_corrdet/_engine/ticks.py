"""Round real times to integer ticks, and sort them."""

from typing import Any

import numpy as np

from .events import Events, Floats, Ints
from .jit import kernel
from .sort import sort_keys
from .stream import FEW_SPIKES

_WITHOUT_SIGN = 0x7FFFFFFFFFFFFFFF
_TIE = (
    1e-6  # All ties go up, or else the integers would take unequal numbers of a finer grid's steps.
)


def round_in_place(
    values: Floats,
    end: Ints,
    scales: Floats,
    shifts: Floats,
    relative_tolerances: Floats,
    floor: float,
    stretch: float,
) -> tuple[Floats, Floats]:
    """Overwrite each train's `values` with int64 ticks.

    With `floor` 0, ``value * scale - shift`` goes to the nearest integer, is multiplied by
    `stretch` and is rounded again. Otherwise it goes up, unless it is within ``floor +
    relative_tolerances |value|`` above an integer. Returns each train's largest |value × scale|,
    and the furthest that one was moved to a nearest integer. The largest is NaN if there is one;
    ticks are meaningful only if it is in range.
    """
    largest, moved = np.zeros((2, len(end)))
    _round(
        values.view(np.int64),
        end,
        scales,
        shifts,
        relative_tolerances,
        floor,
        stretch,
        largest,
        moved,
    )
    return largest, moved


@kernel
def _round(
    bits: Ints,
    end: Ints,
    scales: Floats,
    shifts: Floats,
    relative_tolerances: Floats,
    floor: float,
    stretch: float,
    largest: Floats,
    moved: Floats,
) -> None:
    start = 0
    for train in range(len(end)):
        scale = scales[train]
        shift = shifts[train]
        relative = relative_tolerances[train]
        top = furthest = 0  # floats without their sign order as their bits do, NaN last
        for i in range(np.uint64(start), np.uint64(end[train])):
            top = max(top, bits[i] & _WITHOUT_SIGN)
            x = np.int64(bits[i]).view(np.float64) * scale - shift
            if floor:
                x = np.ceil(x - min(floor + relative * abs(x), 0.5))
            else:
                nearest = np.rint(x + _TIE)
                error: Any = np.float64(x - nearest).view(np.int64)
                furthest = max(furthest, error & _WITHOUT_SIGN)
                x = np.rint(nearest * stretch)
            bits[i] = np.int64(x)
        largest[train] = np.int64(top).view(np.float64) * scale
        moved[train] = np.int64(furthest).view(np.float64)
        start = end[train]


def sort_channels(events: Events) -> None:
    """Sort freshly made events in place, each weight moving with its spike."""
    times, begin, end, weights = events
    descents = np.zeros(len(begin), np.int64)
    _count_descents(times, begin, end, descents)
    for channel in np.flatnonzero(descents):
        own = slice(begin[channel], end[channel])
        if weights is None and len(times) <= FEW_SPIKES:
            times[own].sort()
        elif weights is None:
            sort_keys(times[own], np.empty_like(times[own]))
        else:
            order = stable_order(times[own])
            times[own] = times[own][order]
            weights[own] = weights[own][order]


def stable_order(times: Ints) -> Ints:
    """Return a stable argsort, several times faster where a time and an index fit in a key."""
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
def _count_descents(times: Ints, begin: Ints, end: Ints, descents: Ints) -> None:
    for channel in range(len(begin)):
        n = 0
        for i in range(begin[channel] + 1, end[channel]):
            n += 1 if times[np.uint64(i)] < times[np.uint64(i - 1)] else 0
        descents[channel] = n
