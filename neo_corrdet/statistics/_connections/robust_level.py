"""Sum a window's excess over its flanks' level, which a peak or trough in them does not move."""

import numpy as np
from numpy.typing import NDArray

from ..._engine import Floats, Ints
from ..._engine.jit import helper, kernel

_OUTLIER = 3.0  # A part of a flank counts half when it departs by this many standard deviations.
_PART = 2  # ms to each side of a bin, over which that is judged
_N_PASSES = 4


@kernel
def sum_excess(
    counts: Floats,
    filters: Floats,
    flat: Floats,
    is_inside: NDArray,
    is_flank: NDArray,
    bins_per_ms: int,
    excess: Floats,
    weights: Floats,
) -> None:
    """Fill `excess` for each reference and target, and `weights` for each one's last target.

    A row of `filters` is a circular deconvolution's response, twice over. `flat` is what that makes
    of counts without any structure. Cost: the lags times the bins of the window and its flanks.
    """
    n_lags = counts.shape[2]
    for i in range(len(counts)):
        inside, flank = np.flatnonzero(is_inside[i]), np.flatnonzero(is_flank[i])
        lags = np.concatenate((inside, flank))
        matrix = np.empty((n_lags, len(lags)))
        for k in range(len(lags)):
            matrix[:, k] = filters[i, n_lags - lags[k] : 2 * n_lags - lags[k]]
        widths = flat[i][flank]
        inside_width = flat[i][inside].sum()
        clean = np.empty(len(lags))
        kept, sums, sizes = np.zeros(len(flank)), np.zeros(len(flank)), np.zeros(len(flank))
        _sum_nearby(widths, flank, _PART * bins_per_ms, sizes)
        for j in range(counts.shape[1]):
            clean[:] = 0
            for lag in range(n_lags):
                for k in range(len(lags)):
                    clean[k] += counts[i, j, lag] * matrix[lag, k]
            around = clean[len(inside) :]
            _sum_nearby(around, flank, _PART * bins_per_ms, sums)
            level = np.median(sums / sizes) if len(flank) else np.nan
            for _ in range(_N_PASSES):
                level = _reweighted(level, around, widths, sums, sizes, kept)
            excess[i, j] = clean[: len(inside)].sum() - level * inside_width
        weights[i][inside] = 1
        weights[i][flank] = -kept * inside_width / (kept * widths).sum()


@helper
def _sum_nearby(values: Floats, lags: Ints, reach: int, sums: Floats) -> None:
    for k in range(len(lags)):
        sums[k] = 0
        for other in range(max(k - reach, 0), min(k + reach + 1, len(lags))):
            sums[k] += values[other] if abs(lags[other] - lags[k]) <= reach else 0


@helper
def _reweighted(
    level: float, values: Floats, widths: Floats, sums: Floats, sizes: Floats, kept: Floats
) -> float:
    total = width = 0.0
    for k in range(len(values)):
        expected = level * sizes[k]
        square = (sums[k] - expected) ** 2 / (_OUTLIER**2 * (abs(expected) + 1))
        kept[k] = 1 / (1 + square * square)
        total += kept[k] * values[k]
        width += kept[k] * widths[k]
    return total / width if width else np.nan
