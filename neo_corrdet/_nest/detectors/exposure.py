"""For how long a detector could see a pair at each lag."""

import numpy as np

from ..._engine import Floats
from ..._inputs import intervals


def exposure(seen: Floats, start: float, stop: float, lags: Floats) -> Floats:
    """Per lag, the time in [start, stop] that was seen, and also was |lag| earlier."""
    if not len(seen):
        return np.zeros(len(lags))
    if not np.isfinite(seen).all():
        return np.full(len(lags), np.inf)
    total = np.zeros(len(lags))
    for first, last in np.clip(seen, start, stop):
        total += intervals.overlap(seen, first - np.abs(lags), last - np.abs(lags))
    return np.where(total > 1e-12 * np.abs(seen).max(), total, 0.0)
