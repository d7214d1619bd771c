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
    counted = np.clip(seen, start, stop)
    for part in np.array_split(counted, len(counted) * len(lags) // 2**20 + 1):  # to save memory
        first, last = part.T[:, :, None] - np.abs(lags)
        total += intervals.overlap(seen, first, last).sum(axis=0)
    return np.where(total > 1e-12 * np.abs(seen).max(), total, 0.0)
