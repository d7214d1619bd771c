"""Find the long pauses between spikes, and tell which are too long to have been recorded."""

from typing import Any, NamedTuple

import numpy as np

from ..._engine import Events, Floats, Ints
from ..._engine.events import first_from
from ..._engine.jit import kernel

# A pause is suspect if it passes all of these limits.
LEAST_SHARE = 0.05  # Of the observed time. Independent units then lie 5 % above chance.
LEAST_EXPECTED = 100  # Spikes at the mean rate. A slow unit pauses for long by chance.
_LEAST_SECONDS = 0.002  # A shorter pause may be the step of a coarse sampling grid.
_LEAST_RATIO = 20  # To the usual long pause. A bursting network has many of like length.
N_LONGEST = 20  # The usual long pause is the last of this many.

# A pause that is longer than a slice of time cannot hide inside one.
N_COARSE_SLICES = round(1 / LEAST_SHARE)  # These show every suspect pause,
N_FINE_SLICES = N_COARSE_SLICES * _LEAST_RATIO  # These show all that could excuse one.


class Pauses(NamedTuple):
    """The times before each slice's first spike, and after the last. Empty slices give none."""

    start: Floats  # (rows, slices + 1) seconds; -inf before the first spike
    stop: Floats  # inf after the last spike


def is_long(seconds: Any, duration: float, n_spikes: Any) -> Any:
    """Return whether pauses pass the limits that do not depend on the other pauses."""
    is_large_share = seconds > max(LEAST_SHARE * duration, _LEAST_SECONDS)
    return is_large_share & (n_spikes * seconds >= LEAST_EXPECTED * duration)


def is_suspect(seconds: Floats, duration: float, n_spikes: Any) -> np.ndarray:
    """Return which pauses are suspect. The last axis has a train's pauses, at least `N_LONGEST`."""
    usual = np.partition(seconds, -N_LONGEST)[..., -N_LONGEST, None]
    return is_long(seconds, duration, n_spikes) & (seconds >= _LEAST_RATIO * usual)


def empty_extents(n_rows: int, n_slices: int) -> Floats:
    """Return an array for the first and the last spike of each row in each slice of time."""
    extents = np.empty((n_rows, n_slices, 2))
    extents[:] = np.inf, -np.inf
    return extents


def widen(
    extents: Floats, rows: Ints, borders: Floats, events: Events, tick: float, shifts: Floats
) -> None:
    """Take these spikes into the `extents`. `borders` are the seconds between the slices.

    The channels are in one group per entry of `rows`, which says where that group's spikes go.
    Within a group, each channel is moved by its entry of `shifts`.
    """
    _widen_extents(extents, rows, borders, events.times, events.begin, events.end, tick, shifts)


def between(extents: Floats) -> Pauses:
    """Return the pauses between the slices' spikes."""
    n_rows, n_slices, _ = extents.shape
    start = np.full((n_rows, n_slices + 1), -np.inf)
    np.maximum.accumulate(extents[:, :, 1], axis=1, out=start[:, 1:])
    stop = np.full_like(start, np.inf)
    stop[:, :-1] = np.where(extents[:, :, 0] < np.inf, extents[:, :, 0], start[:, :-1])
    return Pauses(start, stop)


@kernel
def _widen_extents(
    extents: Floats,
    rows: Ints,
    borders: Floats,
    times: Ints,
    begin: Ints,
    end: Ints,
    tick: float,
    shifts: Floats,
) -> None:
    """Widen each slice's extent to its spikes. This costs a bisection per channel and slice."""
    for channel in range(len(begin)):
        own = extents[rows[channel // len(shifts)]]
        shift = shifts[channel % len(shifts)]
        i = begin[channel]
        k = 0
        while i < end[channel]:
            first = times[i] * tick + shift
            k = first_from(borders, k, len(borders), first)
            stop = (borders[k] - shift) / tick if k < len(borders) else np.inf
            i = first_from(times, i + 1, end[channel], stop)
            own[k, 0] = min(own[k, 0], first)
            own[k, 1] = max(own[k, 1], times[i - 1] * tick + shift)
