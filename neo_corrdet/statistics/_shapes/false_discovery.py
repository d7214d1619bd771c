"""The correction for many tests."""

import numpy as np

from ..._engine import Floats


def adjusted(p: Floats) -> Floats:
    """Return the least false discovery rate at which each is reported. NaN is no test."""
    from scipy.stats import false_discovery_control  # It is slow to import.

    q = np.array(p, float)
    is_tested = ~np.isnan(q)
    if is_tested.sum() > 1:
        q[is_tested] = false_discovery_control(q[is_tested])
    return q
