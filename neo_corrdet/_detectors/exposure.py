"""For how long a detector could see a pair at each lag."""

import numpy as np

from .._engine import Floats

Intervals = tuple[tuple[float, float], ...]  # sorted and apart, in seconds


def with_interval(intervals: Intervals, start: float, stop: float, gap: float) -> Intervals:
    """The union of `intervals` and one more, with gaps up to `gap` closed."""
    if not start < stop:
        return intervals
    apart = [(a, b) for a, b in intervals if b + gap < start or stop + gap < a]
    joined = [(start, stop), *set(intervals).difference(apart)]
    return tuple(sorted([*apart, (min(a for a, _ in joined), max(b for _, b in joined))]))


def exposure(seen: Intervals, start: float, stop: float, lags: Floats) -> Floats:
    """Per lag, the time in [start, stop] that was seen, and also was |lag| earlier."""
    if not seen:
        return np.zeros(len(lags))
    borders = np.array(seen)
    if not np.isfinite(borders).all():
        return np.full(len(lags), np.inf)
    lengths = borders[:, 1] - borders[:, 0]
    before = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)])
    total = np.zeros(len(lags))
    for interval in np.clip(borders, start, stop):
        seen_until = np.interp(interval[:, None] - np.abs(lags), borders.ravel(), before.ravel())
        total += seen_until[1] - seen_until[0]
    return np.where(total > 1e-12 * np.abs(borders).max(), total, 0.0)
