"""Turn counts into values whose noise is white and has a variance of 1, or less.

The noise of a correlogram has the spectra of both units: a burst makes one chance coincidence count
several times, and repeats a true peak at other lags. Each unit's autoregressive filter takes that
out, and the Anscombe transform then makes the Poisson variance constant.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from ..._engine import Floats, Ints
from ..._engine.jit import kernel
from .._shapes.lags import CentralLags

# Limits without a formula were chosen on the development data that docs/validation.md lists.
_MEMORY = 25.0  # The filter's length in ms, which covers refractoriness and bursts.
_BURST_SPAN = 1.5  # Spikes within this many ms act as one, since a merged bin cannot part them.
_PSEUDO_COUNT = 20  # These extra spikes shrink a sparse unit's filter towards none.
_LEAST_POWER = 0.05  # An estimated spectrum can be negative. This is relative to Poisson's.
_LEAST_EXPOSURE = 0.1  # Dividing by a smaller share of the exposure would only magnify noise.
_OVERSAMPLING = 8  # Then no dip of the spectrum lies between two frequencies.


class WhiteningFilters(NamedTuple):
    """Each unit's autoregressive whitening filter and burst size, from its autocorrelogram."""

    filters: NDArray[np.float32]  # (units, taps): what leaves only the unpredictable part
    burst_sizes: Floats  # 1 + the excess of near-coincident spikes per spike; it divides the counts
    n_spikes: Ints

    def take(self, units: Ints | slice) -> "WhiteningFilters":
        return WhiteningFilters(self.filters[units], self.burst_sizes[units], self.n_spikes[units])


class StabilizedCounts(NamedTuple):
    """Whitened counts after the Anscombe transform, with a row per pair."""

    values: NDArray[np.float32]  # less those of a flat correlogram, and with a mean of 0
    level: NDArray[np.float32]  # (pairs, 1): the transformed counts' mean, which scales heights

    def take(self, pairs: NDArray | slice) -> "StabilizedCounts":
        return StabilizedCounts(self.values[pairs], self.level[pairs])


def fit_whitening_filters(autos: NDArray, n_spikes: Ints, lags: CentralLags) -> WhiteningFilters:
    """Fit the filters by the Yule-Walker equations, to autocorrelograms without self pairs.

    A row of zeros stands for a Poisson train.
    """
    order = min(max(round(_MEMORY / lags.ms), 1), lags.n_side // 2)
    exposure = lags.exposure[lags.n_side :] / lags.exposure[lags.n_side]
    half = lags.merge(autos)[:, lags.n_side :] / np.maximum(exposure, _LEAST_EXPOSURE)
    excess = half[:, : order + 1] - half[:, order:].mean(axis=1, keepdims=True)
    at_once = excess[:, 0] + 2 * excess[:, 1] * (lags.ms < _BURST_SPAN)
    burst_sizes = 1 + np.maximum(at_once, 0) / np.maximum(n_spikes, 1)

    covariance = excess / (n_spikes[:, None] + _PSEUDO_COUNT)
    covariance[:, 0] = 1 + np.maximum(covariance[:, 0], 0)
    spectrum = fft.hfft(covariance, _OVERSAMPLING * order)
    covariance = fft.ihfft(np.maximum(spectrum, _LEAST_POWER)).real[:, : order + 1]
    # The equations of Yule and Walker.
    weights = np.array([linalg.solve_toeplitz(own[:-1], own[1:]) for own in covariance])
    filters = np.column_stack([np.ones(len(autos)), -weights])
    return WhiteningFilters(filters.astype(np.float32), burst_sizes, n_spikes)


def stabilize_counts(
    counts: NDArray, references: WhiteningFilters, targets: WhiteningFilters, lags: CentralLags
) -> StabilizedCounts:
    """Whiten the counts and apply the Anscombe transform. All arrays have a row per pair."""
    merged = lags.merge(counts)
    # A sorter loses spikes that overlap. Left open, that trough cuts a central peak into two.
    before, centre, after = merged[:, lags.n_side - 1 : lags.n_side + 2].T
    rim = np.min([before, after, merged.mean(axis=1)], axis=0)
    merged[:, lags.n_side] = np.maximum(centre, rim)

    merged /= (references.burst_sizes * targets.burst_sizes).astype(np.float32)[:, None]
    flat = merged.sum(axis=1, keepdims=True) * (lags.exposure / lags.exposure.sum()).astype("f4")
    rest = _filtered(merged - flat, references.filters, targets.filters)
    stabilized = _anscombe(np.maximum(flat + rest, 0))
    values = stabilized - _anscombe(flat)
    return StabilizedCounts(
        values - values.mean(axis=1, keepdims=True), stabilized.mean(axis=1, keepdims=True)
    )


def _anscombe(counts: NDArray) -> NDArray:
    return 2 * np.sqrt(counts + np.float32(3 / 8))


@kernel
def _filtered(rows: NDArray, references: NDArray, targets: NDArray) -> NDArray[np.float32]:
    """Filter each row: by the target's filter back along the lag, and the reference's ahead."""
    n = rows.shape[1]
    reach = references.shape[1] - 1
    result = np.zeros_like(rows)
    padded = np.empty(n + 2 * reach, np.float32)  # a row, mirrored at both ends
    once = np.empty(n + reach, np.float32)
    for pair in range(len(rows)):
        for k in range(len(padded)):
            padded[k] = rows[pair, n - 1 - abs(n - 1 - abs(k - reach))]
        once[:] = 0
        for tap in range(reach + 1):
            weight = targets[pair, tap]
            source = padded[reach - tap :]
            for k in range(len(once)):
                once[k] += weight * source[k]
        sink = result[pair]
        for tap in range(reach + 1):
            weight = references[pair, tap]
            source = once[tap:]
            for k in range(n):
                sink[k] += weight * source[k]
    return result
