"""Measure an effect on the raw counts: its lags, its baseline, and the spikes that it adds.

All arrays have a row per pair.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..._engine import Floats, Ints
from .lags import SHORTEST_LATENCY, CentralLags

_SMOOTHING = 5.0  # ms; the standard deviation of the baseline's kernel
_FOOT = 0.1  # of a shape's peak; its lags are those above this, and one more to each side
_NOTABLE = 2.0  # standard deviations of a bin
_OUTLIER = 4.0


class Effects(NamedTuple):
    first: Floats  # ms; the lags between these two hold the effect
    last: Floats
    peak: Ints  # in bins from zero
    excess: Floats  # pairs above the baseline


def smooth_baseline(counts: NDArray, lags: CentralLags, first: Floats, last: Floats) -> Floats:
    """A weighted mean of each bin's neighbours, so it can never leave the counts' range.

    The lags from `first` to `last` are left out, and so are those too short for a synapse. Other
    sharp peaks and troughs, such as a synapse in the other direction, are then left out too.
    """
    is_used = ~_between(lags, first, last) & (np.abs(lags.fine_lags) >= SHORTEST_LATENCY - 1e-6)
    baseline = _smoothed(counts, is_used, lags)
    # Judged over a millisecond, so that the size of the bins does not matter.
    size = 2 * int(0.5 / lags.fine_ms + 1e-6) + 1
    rest, level = (ndimage.uniform_filter1d(x, size) for x in (counts - baseline, baseline))
    is_outlier = np.abs(rest) > np.maximum(
        _OUTLIER * np.sqrt((np.abs(level) + 1) / size), 0.25 * level
    )
    is_outlier &= is_outlier.mean(axis=1, keepdims=True) < 0.2
    return _smoothed(counts, is_used & ~is_outlier, lags)


def _between(lags: CentralLags, first: Floats, last: Floats) -> NDArray[np.bool_]:
    return (lags.fine_lags >= first[:, None] - 1e-6) & (lags.fine_lags <= last[:, None] + 1e-6)


def _smoothed(counts: NDArray, is_used: NDArray, lags: CentralLags) -> Floats:
    """The kernel has a faint floor, which bridges any gap."""
    width = max(_SMOOTHING / lags.fine_ms, 1)
    pairs, exposure = (
        ndimage.gaussian_filter1d(x, width, mode="constant") + 1e-4 * x.mean(axis=1, keepdims=True)
        for x in (counts * is_used.astype(float), lags.fine_exposure * is_used)
    )
    return pairs / np.maximum(exposure, 1e-300) * lags.fine_exposure


def measure(
    counts: NDArray, shapes: NDArray, signs: Ints, lags: CentralLags
) -> tuple[Effects, Floats]:
    """The effects that these shapes were fitted to, and their baselines."""
    is_high = shapes[:, lags.n_side :] >= _FOOT
    first, last = is_high.argmax(axis=1), lags.n_side - is_high[:, ::-1].argmax(axis=1)
    baseline = smooth_baseline(counts, lags, *_in_ms(first, last, lags))
    merged, level = (lags.merge(x)[:, lags.n_side :] for x in (counts.astype(float), baseline))
    stands_out = signs[:, None] * (merged - level) > _NOTABLE * np.sqrt(level + 1)
    stands_out[:, 0] = False
    stands_out, pairs = np.pad(stands_out, ((0, 0), (0, 1))), np.arange(len(counts))
    for _ in range(4):  # whitening and the few forms can each leave a shape too short
        first = first - stands_out[pairs, np.maximum(first - 1, 0)]
        last = last + stands_out[pairs, last + 1]
    bounds = _in_ms(first, last, lags)
    baseline, inside = smooth_baseline(counts, lags, *bounds), _between(lags, *bounds)
    rest, centre = counts - baseline, len(lags.fine_lags) // 2
    is_tested = np.isin(np.arange(len(lags.fine_lags)) - centre, lags.fine_tested)
    departure = ndimage.gaussian_filter1d(signs[:, None] * rest * inside, 0.3 / lags.fine_ms)
    peak = np.where(is_tested, np.where(inside, departure, -1e300), -np.inf).argmax(axis=1) - centre
    return Effects(*bounds, peak, (rest * inside).sum(axis=1)), baseline


def _in_ms(first: Ints, last: Ints, lags: CentralLags) -> tuple[Floats, Floats]:
    """Merged bins, with one more to each side."""
    shortest = min(SHORTEST_LATENCY, lags.fine_tested.start * lags.fine_ms)
    return np.maximum((first - 1.5) * lags.ms, shortest), (last + 1.5) * lags.ms - 1e-3
