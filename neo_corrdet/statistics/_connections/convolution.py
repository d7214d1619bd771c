"""The convolution test: single bins against a hollow Gaussian baseline (Stark & Abeles 2009)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from ..._engine import Floats, Ints
from ..._inputs import quantity
from ..._result.histograms import Histograms
from .._shapes.dispersion import warn_if_overdispersed
from .._shapes.lags import relative_exposure
from .findings import Finding

_OUTLIER = 4.0  # Chance gives this many standard deviations in one bin of 16,000.
_SYNCHRONY_LEVEL = 0.05  # At this usual level, lag zero counts as departing too.
_REACH = 3  # The kernel and the running median span this many standard deviations.
_TINY = 1e-12  # This stands in for a divisor of zero.


def hollow_baseline(
    counts: Ints, histograms: Histograms, sigma: Any, hollow_fraction: float
) -> Floats:
    width = quantity.positive(sigma, "s", "sigma") / histograms.bin_seconds
    if not 1 <= width <= histograms.n_side * (1 + quantity.STEP_TOLERANCE):
        raise ValueError(
            f"sigma ({sigma}) must lie between bin_size and max_lag. Count with bins of 1 ms or "
            "less and lags up to 50 ms, or change sigma."
        )
    offsets = np.arange(-round(_REACH * width), round(_REACH * width) + 1)
    weights = np.exp(-0.5 * (offsets / width) ** 2)
    weights[offsets == 0] *= 1 - quantity.fraction(hollow_fraction, "hollow_fraction")
    taper = relative_exposure(histograms)  # its slope is taken out, and put back afterwards
    median = _running_median(counts, histograms.relative_widths, 2 * round(_REACH * width / 2) + 1)
    margin = _OUTLIER * np.sqrt(median + 1.0)
    calm = np.clip(counts, median - margin, median + margin)
    smooth = ndimage.convolve1d(calm, weights, axis=2, mode="reflect")
    norm = ndimage.convolve1d(taper, weights, mode="reflect")
    return smooth * np.divide(taper, norm, out=np.zeros(len(taper)), where=norm > 0)


def _running_median(counts: Ints, widths: Floats, size: int) -> Floats:
    """Return the running median. A bin that holds more samples has a median to match."""
    median = np.zeros(counts.shape)
    filled = widths > 0
    density = counts[:, :, filled] / widths[filled]
    median[:, :, filled] = ndimage.median_filter(density, size=(1, 1, size), mode="reflect")
    return median * widths


def find_by_convolution(
    histograms: Histograms, tested: range, level: float, sigma: Any, hollow_fraction: float
) -> list[Finding]:
    """Return the pairs whose p-value is below `level` at the `tested` lags, in bins."""
    causal = histograms.n_side + np.array(tested)
    central = histograms.n_side + np.arange(1 - tested.start, tested.start)
    counts = histograms.counts
    baseline = hollow_baseline(counts, histograms, sigma, hollow_fraction)
    warn_if_overdispersed(counts[~histograms.same_unit], baseline[~histograms.same_unit])
    n = counts[:, :, causal]
    expected = baseline[:, :, causal]
    excess = (n - expected).sum(axis=2, keepdims=True)
    widths = histograms.relative_widths
    p_values = []
    for sign in (1, -1):
        explained = _explained_by_synchrony(counts, baseline, widths, causal, central, sign, level)
        p = np.minimum(_mid_p(n, expected, sign) * 2 * len(causal), 1)
        p_values.append(np.where(explained | (sign * excess <= 0), 1.0, p))
    both = np.concatenate(p_values, axis=2)
    surprise = np.tile(np.abs(n - expected) / np.sqrt(np.maximum(expected, _TINY)), 2)
    found = []
    ms = 1000 * histograms.bin_seconds
    for i, j in np.argwhere((both.min(axis=2) < level) & ~histograms.same_unit):
        best = np.lexsort((-surprise[i, j], both[i, j]))[0]  # p-values underflow to a tie at 0
        found.append(
            Finding(
                row=i,
                column=j,
                sign=1 if best < len(causal) else -1,
                peak=tested[best % len(causal)],
                p_value=float(both[i, j, best]),
                counts=counts[i, j].copy(),
                first=tested.start * ms,
                last=max(tested) * ms,
            )
        )
    return found


def _explained_by_synchrony(
    counts: Ints,
    baseline: Floats,
    widths: Floats,
    causal: NDArray,
    central: NDArray,
    sign: int,
    level: float,
) -> NDArray[np.bool_]:
    """Return where a tested bin may be the flank of what happens at lag zero, or its echo."""
    n = counts[:, :, causal]

    def no_further(others: Ints, expected: Floats, width: Floats) -> NDArray[np.bool_]:
        alike = _mid_p(others, expected, sign) < _SYNCHRONY_LEVEL
        share = widths[causal] / np.maximum(widths[causal] + width, _TINY)
        return alike & (_share_p(n, others, share, sign) * len(causal) >= level)

    centre, expected = (x[:, :, central].sum(axis=2, keepdims=True) for x in (counts, baseline))
    # Shared spikes bring each unit's refractory gap and bursts along, to both sides of zero.
    echo = no_further(counts[:, :, -1 - causal], baseline[:, :, -1 - causal], widths[-1 - causal])
    flank = no_further(centre, expected, widths[central].sum())
    return flank | (echo & (_mid_p(centre, expected, 1) < level))


def _mid_p(n: Ints, mean: Floats, sign: int) -> Floats:
    """Return the Poisson tail beyond n, above or below, plus half the probability of n."""
    tail, before_zero = (special.pdtrc, 1.0) if sign > 0 else (special.pdtr, 0.0)
    return (tail(n, mean) + np.where(n > 0, tail(np.maximum(n - 1, 0), mean), before_zero)) / 2


def _share_p(n: Ints, others: Ints, share: Floats, sign: int) -> Floats:
    """Return the binomial tail probability of n among n + others, for a bin with this share."""
    own, rest, p = (n, others, share) if sign > 0 else (others, n, 1 - share)
    return np.where(own > 0, special.betainc(np.maximum(own, 1), rest + 1, p), 1.0)
