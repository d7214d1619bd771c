"""Measure an effect on the raw counts: its lags and its baseline.

All arrays have a row per pair. The lags are found in merged bins, so that the size of the bins that
were counted hardly matters.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..._engine import Floats, Ints
from .._shapes.lags import CentralLags

# Limits without a formula were chosen on the development data that docs/validation.md lists.
_BASELINE_WIDTH = 5.0  # The smoothing's standard deviation in ms, well above a synapse's.
_PEAK_WIDTH = 0.4  # A sharp synapse has this standard deviation, in ms.
_CORE = 2  # An effect is first taken to cover this many merged bins to each side of its peak.
_FOOT = 0.1  # An effect ends at this share of its peak, unless that is still above the noise.
STEEP = 3.0  # Chance gives a step of this many standard deviations in one bin of 700.
_ONSET = 1.0  # Just before a steep step, one of this many standard deviations belongs to it.
_SHADOW = 2.0  # A bin this many standard deviations below the baseline is no foot of an effect.
_ONE_SIDED = 2.0  # A synapse's peak is at least this many times any up to lag zero.
# A departure counts half for the baseline when it is this large, in both senses.
_OUTLIER = 4.0  # Chance hardly gives this many standard deviations in a hundred bins.
_OUTLIER_SHARE = 0.25  # Smoothing itself errs by this share of the baseline on a hill.
_BRIDGE = 1e-4  # This share of the mean is added to a smoothed value, to bridge any gap.


class Effects(NamedTuple):
    first: Floats  # ms; the lags between these two hold the effect
    last: Floats
    peak: Ints  # in fine bins from zero


def smooth_baseline(counts: NDArray, lags: CentralLags, first: Floats, last: Floats) -> Floats:
    """Return a weighted mean of each bin's neighbours, so it can never leave the counts' range.

    The lags from `first` to `last` are left out, and so are those too short for a synapse. Other
    sharp peaks and troughs, such as a synapse in the other direction, then count for little.
    """
    is_used = ~between(lags.fine_lags, first, last) & ~lags.is_too_short
    baseline = _weighted_mean(counts, is_used.astype(float), lags)
    level = baseline * lags.ms / lags.fine_ms  # per merged bin
    rest = _sharpest((counts - baseline) * is_used, lags) * lags.ms / lags.fine_ms
    margin = np.maximum(_OUTLIER * np.sqrt(level + 1), _OUTLIER_SHARE * level)
    return _weighted_mean(counts, is_used / (1 + (rest / margin) ** 4), lags)


def between(lags: NDArray, first: Floats, last: Floats) -> NDArray[np.bool_]:
    return (lags >= first[:, None]) & (lags <= last[:, None])


def steps(merged: NDArray, lags: CentralLags) -> Floats:
    """Return the rise from each merged bin to the next, in standard deviations."""
    exposure = np.maximum(lags.exposure, 1e-9)
    variance = (merged + 0.5) / exposure**2
    rises = np.diff(merged / exposure) / np.sqrt(variance[:, 1:] + variance[:, :-1])
    return np.pad(rises, ((0, 0), (0, 1)))


def _sharpest(values: Floats, lags: CentralLags) -> Floats:
    """Smooth away the detail that is finer than any synapse."""
    return ndimage.gaussian_filter1d(values, _PEAK_WIDTH / lags.fine_ms)


def _weighted_mean(counts: NDArray, weights: Floats, lags: CentralLags) -> Floats:
    def smooth(values: Floats) -> Floats:
        floor = _BRIDGE * values.mean(axis=1, keepdims=True)
        width = max(_BASELINE_WIDTH / lags.fine_ms, 1)
        return ndimage.gaussian_filter1d(values, width, mode="constant") + floor

    exposure = np.maximum(smooth(lags.fine_exposure * weights), np.finfo(float).tiny)
    return smooth(counts * weights) / exposure * lags.fine_exposure


def measure(
    counts: NDArray, templates: NDArray, signs: Ints, lags: CentralLags
) -> tuple[Effects, Ints, Floats]:
    """Return the effects that these templates were fitted to, their signs and their baselines.

    A template only says where to look for the peak. The rest follows from the counts.
    """
    is_causal = lags.lags > 0

    def departure(is_left_out: NDArray) -> tuple[NDArray, NDArray]:
        """Return the counts less the baseline, in the effect's direction: raw, and smoothed."""
        rest = counts - smooth_baseline(counts, lags, *_ends(is_left_out, lags))
        rough = signs[:, None] * lags.merge(rest) * is_causal
        return rough, ndimage.convolve1d(rough, [0.25, 0.5, 0.25])

    is_top, signs = _cause(counts, templates >= 0.5, signs, lags)
    _, smooth = departure(is_top)
    top = np.where(is_top, smooth, -np.inf).argmax(axis=1, keepdims=True)
    from_top = np.arange(len(lags.lags)) - top
    rough, smooth = departure((np.abs(from_top) <= _CORE) & is_causal)
    # An effect rises at once, and fades into the noise.
    merged = lags.merge(counts)
    noise = np.sqrt(np.median(merged, axis=1, keepdims=True) + 1)
    foot = np.minimum(_FOOT * np.take_along_axis(smooth, top, axis=1), noise)
    # Hills and echoes bend the baseline, but leave the steps: one starts a peak, the next ends it.
    upwards = steps(merged, lags) * (signs[:, None] > 0)
    rises = upwards > STEEP
    is_on_the_rise = np.roll(upwards, 1, axis=1) > np.where(rises, _ONSET, STEEP)
    has_begun = (rough >= foot) | (is_on_the_rise & (rough > -_SHADOW * noise))
    has_ended = (smooth < foot) | rises
    is_low = np.where(from_top < 0, ~has_begun, has_ended) & (from_top != 0)
    stretch = np.cumsum(is_low, axis=1)  # the same number from one low bin up to the next
    is_inside = (stretch == np.take_along_axis(stretch, top, axis=1)) & ~is_low & is_causal

    first, last = _ends(is_inside, lags)
    baseline = smooth_baseline(counts, lags, first, last)
    rest = counts - baseline
    heights = _sharpest(signs[:, None] * rest * ~lags.is_too_short, lags)
    heights[~between(lags.fine_lags, first, last)] = -np.inf
    tested = np.array(lags.fine_tested)
    peak = tested[heights[:, lags.fine_centre + tested].argmax(axis=1)]
    return Effects(first, last, peak), signs, baseline


def _cause(
    counts: NDArray, is_top: NDArray, signs: Ints, lags: CentralLags
) -> tuple[NDArray, Ints]:
    """Return where to look, and for which sign: at a taller and earlier peak, if there is one.

    A strong peak is followed by a refractory trough, and by the echoes of the reference's bursts.
    Whitening leaves some of each, and a template may have been fitted to that.
    """
    nowhere = np.full(len(counts), np.inf)
    rest = lags.merge(counts - smooth_baseline(counts, lags, nowhere, nowhere))
    is_earlier = ~np.logical_or.accumulate(is_top, axis=1) & (lags.lags >= lags.tested[0] * lags.ms)
    earlier = rest * is_earlier
    tallest = earlier.max(axis=1)
    own = (signs[:, None] * rest * is_top).max(axis=1)
    moves = tallest > np.maximum(own, _ONE_SIDED * (rest * (lags.lags <= 0)).max(axis=1))
    return np.where(moves[:, None], earlier == tallest[:, None], is_top), np.where(moves, 1, signs)


def _ends(is_inside: NDArray, lags: CentralLags) -> tuple[Floats, Floats]:
    """Return the outer edges of these merged bins, in ms."""
    first = lags.lags[is_inside.argmax(axis=1)]
    last = lags.lags[-1 - is_inside[:, ::-1].argmax(axis=1)]
    return first - lags.ms / 2, last + lags.ms / 2
