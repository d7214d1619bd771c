"""Jitter spreads a peak over its window, so that the peak's flanks look like troughs."""

import numpy as np
from scipy import ndimage, sparse

from ..._engine import Floats, Ints, lag_bins
from .deviation import Tails
from .jitter import Jitter

_CLEAR = 4.0  # standard deviations; chance gives so many in one bin of 30,000
_N_PASSES = 8


def remove_flanks(
    mean: Floats, counts: Ints, variance: Floats, jitter: Jitter, tails: Tails
) -> None:
    """Take out of the mean what jitter has spread of clear effects on the untested side."""
    window = jitter.length * jitter.axis.grid.step / jitter.axis.bin_seconds
    # A lag lies between two whole numbers of windows, and jitter spreads it from both.
    below, part = np.divmod(lag_bins(jitter.axis.n_side) / window, 1)
    cells = np.tile(np.arange(len(part)), 2), (np.append(below, below + 1) - below[0]).astype(int)
    shares = sparse.csr_array((np.append(1 - part, part), cells))

    sign = 1 if tails.lower else -1
    for whole, own, squares in zip(mean, counts, variance, strict=True):
        limit = _CLEAR * np.sqrt(np.maximum(squares, 1))
        pairs = (sign * (own - whole) > limit).any(axis=1)
        level = whole[pairs]
        for _ in range(_N_PASSES if pairs.any() else 0):
            rest = own[pairs] - level
            is_effect = ndimage.binary_dilation(sign * rest > limit[pairs], [[1, 1, 1]])
            level = np.maximum(whole[pairs] - (rest * is_effect) @ shares @ shares.T / window, 0)
        whole[pairs] = level
