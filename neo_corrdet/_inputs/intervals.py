"""Sets of time intervals, as arrays of shape (n, 2) with starts and stops in seconds."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine import Floats


def checked(intervals: Floats, name: str) -> Floats:
    starts, stops = intervals.T
    valid = np.isfinite(starts) & (stops >= starts)
    if not valid.all():
        row = int(np.argmin(valid))
        raise ValueError(
            f"{name} must each have a finite start and a duration that is not negative, but "
            f"number {row} runs from {starts[row]:g} to {stops[row]:g} s. Correct it, or pass "
            "only the others."
        )
    return intervals


def union(*sets: ArrayLike, gap: float = 0.0) -> Floats:
    """Sorted intervals that lie more than `gap` apart. The functions below need such."""
    both = np.concatenate([np.empty((0, 2)), *(np.reshape(x, (-1, 2)) for x in sets)])
    if len(both) < 2:
        return both
    starts, stops = both[np.argsort(both[:, 0])].T
    reached = np.maximum.accumulate(stops)
    apart = starts[1:] > reached[:-1] + gap
    return np.column_stack([starts[np.append(True, apart)], reached[np.append(apart, True)]])


def intersection(first: Floats, second: Floats) -> Floats:
    """The time outside both sets' gaps."""
    gaps = union(_gaps(first), _gaps(second))
    return gaps.ravel()[1:-1].reshape(-1, 2)


def _gaps(intervals: Floats) -> Floats:
    return np.concatenate([[-np.inf], intervals.ravel(), [np.inf]]).reshape(-1, 2)


def contain(intervals: Floats, times: NDArray) -> NDArray[np.bool_]:
    """Whether each time is in an interval, both ends included."""
    starts, stops = intervals.T
    return np.searchsorted(starts, times, side="right") > np.searchsorted(stops, times)


def overlap(intervals: Floats, starts: ArrayLike, stops: ArrayLike) -> Floats:
    """How many seconds of these finite intervals lie between each start and stop."""
    if not len(intervals):
        return np.zeros(np.shape(starts))
    lengths = np.diff(intervals).ravel()
    elapsed = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)]).ravel()
    before, after = (np.interp(np.asarray(x), intervals.ravel(), elapsed) for x in (starts, stops))
    return after - before
