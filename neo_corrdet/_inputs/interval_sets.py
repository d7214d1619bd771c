"""Sets of time intervals, as arrays of shape (n, 2) with starts and stops in seconds."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine import Floats, Ints
from .._engine.limits import require_memory

ALWAYS = np.array([-np.inf, np.inf])
NEVER = np.empty((0, 2))
ROUNDING = 2e-9  # seconds; borders as close as this are one


def check(intervals: Floats, name: str) -> None:
    starts, stops = intervals.T
    valid = np.isfinite(starts) & (stops >= starts)
    if not valid.all():
        row = int(np.argmin(valid))
        raise ValueError(
            f"{name} must each have a finite start and a duration that is not negative, but "
            f"number {row} runs from {starts[row]:g} to {stops[row]:g} s. Correct it, or pass "
            "only the others."
        )


def union(*sets: ArrayLike, gap: float = 0.0) -> Floats:
    """Return sorted intervals that lie more than `gap` apart. The functions below need such."""
    both = np.concatenate([NEVER, *(np.reshape(x, (-1, 2)) for x in sets if np.size(x))])
    if len(both) < 2:
        return both
    starts, stops = both[np.argsort(both[:, 0])].T
    reached = np.maximum.accumulate(stops)
    apart = starts[1:] > reached[:-1] + gap
    return np.column_stack([starts[np.append(True, apart)], reached[np.append(apart, True)]])


def intersection(*sets: Floats) -> Floats:
    """Return the time outside all sets' gaps."""
    return union(np.concatenate([gaps(x) for x in sets])).ravel()[1:-1].reshape(-1, 2)


def gaps(intervals: Floats) -> Floats:
    """Return the time before, between and after them."""
    return np.concatenate([[-np.inf], intervals.ravel(), [np.inf]]).reshape(-1, 2)


def contain(intervals: Floats, times: NDArray) -> NDArray[np.bool_]:
    """Return whether each time is in an interval, both ends included."""
    starts, stops = intervals.T
    return np.searchsorted(starts, times, side="right") > np.searchsorted(stops, times)


def overlap(intervals: Floats, starts: ArrayLike, stops: ArrayLike) -> Floats:
    """Return how many seconds of these finite intervals lie between each start and stop."""
    if not len(intervals):
        return np.zeros(np.shape(starts))
    lengths = np.diff(intervals).ravel()
    elapsed = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)]).ravel()
    before, after = (np.interp(np.asarray(x), intervals.ravel(), elapsed) for x in (starts, stops))
    return after - before


def hulls(intervals: Floats, groups: Ints, n_groups: int) -> Floats:
    """Return each group's first start and last stop, NaN aside; (inf, -inf) for an empty group."""
    starts, stops = np.full(n_groups, np.inf), np.full(n_groups, -np.inf)
    np.fmin.at(starts, groups, intervals[:, 0])
    np.fmax.at(stops, groups, intervals[:, 1])
    return np.column_stack([starts, stops])


def meeting(first: Floats, second: Floats) -> tuple[Ints, Ints]:
    """Return the rows of every two intervals that overlap or touch. The sets may be unsorted."""
    order = np.argsort(second[:, 0], kind="stable")
    begin = np.searchsorted(np.maximum.accumulate(second[order, 1]), first[:, 0] - ROUNDING)
    end = np.searchsorted(second[order, 0], first[:, 1] + ROUNDING, side="right")
    end = np.maximum(end, begin)
    require_memory((int((end - begin).sum()),), 128, "Pass fewer epochs at a time.", "windows")
    rows, indices = ranges(begin, end)
    others = order[indices]
    meets = second[others, 1] >= first[rows, 0] - ROUNDING
    return rows[meets], others[meets]


def ranges(begin: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Return the indices from each `begin` up to its `end`, after the number of their range."""
    sizes = end - begin
    rows = np.repeat(np.arange(len(sizes)), sizes)
    return rows, np.arange(len(rows)) + np.repeat(end - np.cumsum(sizes), sizes)
