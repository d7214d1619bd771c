"""Putative monosynaptic connections."""

from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray
from scipy import ndimage, special

from .._analysis.histograms import Histograms as Tally
from .._analysis.result import Correlograms, unpack
from .._engine import Floats, Ints
from .._inputs import quantity
from ._dispersion import warn_if_rough

_OUTLIER = 4.0  # Poisson standard deviations from the running median
_SYNCHRONY_LEVEL = 0.05


class Connection(NamedTuple):
    """A record from :func:`find_connections`."""

    reference: Any
    """The id of the presynaptic unit."""
    target: Any
    """The id of the postsynaptic unit."""
    sign: int
    """+1 for excitation, -1 for inhibition."""
    latency: pq.Quantity
    """The centre of the most significant bin."""
    p_value: float
    """That bin's p-value, times the number of lags tested and the two signs."""
    transmission: float
    """Target spikes above the baseline at the lags tested, per reference spike."""


def connection_baseline(
    ccg: Correlograms, *, sigma: pq.Quantity = 10 * pq.ms, hollow_fraction: float = 0.6
) -> NDArray[np.float64]:
    """Return the slow baseline that :func:`find_connections` tests against, in counts.

    The counts are smoothed with a Gaussian of width `sigma`, whose centre bin is lowered by the
    `hollow_fraction` (Stark & Abeles 2009). Beforehand, counts are clipped to four Poisson standard
    deviations around their running median. That leaves chance fluctuations alone, and keeps a
    sharp peak from lifting the baseline until its own flanks pass for inhibition.
    """
    tally = unpack(ccg)
    return _baseline(tally.without_self_pairs().counts, tally, sigma, hollow_fraction)


def _baseline(counts: Ints, tally: Tally, sigma: Any, hollow_fraction: float) -> Floats:
    width = quantity.positive(sigma, "s", "sigma") / tally.bin_seconds
    if not 1 <= width <= tally.n_side * (1 + 1e-9):
        raise ValueError(
            f"sigma ({sigma}) must lie between bin_size and max_lag. Count with bins of 1 ms or "
            "less and lags up to 50 ms, or change sigma."
        )
    offsets = np.arange(-round(3 * width), round(3 * width) + 1)
    weights = np.exp(-0.5 * (offsets / width) ** 2)
    weights[offsets == 0] *= 1 - quantity.fraction(hollow_fraction, "hollow_fraction")
    # Short trials thin out the long lags. That slope is taken out, and put back afterwards.
    taper = np.ones(counts.shape[2])
    if 0 < tally.duration < np.inf:
        taper = tally.exposure / tally.duration
    size = 2 * round(1.5 * width) + 1
    median = ndimage.median_filter(counts, size=(1, 1, size), mode="reflect")
    margin = _OUTLIER * np.sqrt(median + 1.0)
    calm = np.clip(counts, median - margin, median + margin)
    smooth = ndimage.convolve1d(calm, weights, axis=2, mode="reflect")
    norm = ndimage.convolve1d(taper, weights, mode="reflect")
    return smooth * np.divide(taper, norm, out=np.zeros(len(taper)), where=norm > 0)


def find_connections(
    ccg: Correlograms,
    *,
    alpha: float = 0.001,
    min_latency: pq.Quantity = 0.8 * pq.ms,
    max_latency: pq.Quantity = 4 * pq.ms,
    sigma: pq.Quantity = 10 * pq.ms,
    hollow_fraction: float = 0.6,
) -> list[Connection]:
    """Find references that seem to excite or inhibit a target, the most significant first.

    Each bin centred from `min_latency` to `max_latency` is tested against its
    :func:`connection_baseline` λ. For a count n and X ~ Poisson(λ), the p-value of a peak is
    P(X > n) + P(X = n) / 2, and likewise for a trough. A pair is reported if its smallest p-value,
    times the number of lags and the two signs, is below `alpha`; so that is the chance of a false
    report per ordered pair.

    The bins tested must also sum to a departure of that sign. And synchrony is no connection: if
    the bins nearer to zero than `min_latency` depart in the same direction, the tested bin must
    depart significantly further; if they hold a peak, the same goes for the bin at the opposite
    lag. Bursts make counts vary more than Poisson's, and common input with a delay or a spike
    sorter's dead time can look like a connection.
    """
    tally = unpack(ccg)
    level = quantity.fraction(alpha, "alpha", open_ends=True)
    causal, central = _windows(tally, min_latency, max_latency)
    counts = tally.without_self_pairs().counts
    baseline = _baseline(counts, tally, sigma, hollow_fraction)
    warn_if_rough(counts[~tally.same_unit], baseline[~tally.same_unit])
    n, expected = counts[:, :, causal], baseline[:, :, causal]
    excess = (n - expected).sum(axis=2, keepdims=True)
    p_values = []
    for sign in (1, -1):
        explained = _explained_by_synchrony(counts, baseline, causal, central, sign, level)
        p = np.minimum(_mid_p(n, expected, sign) * 2 * len(causal), 1)
        p_values.append(np.where(explained | (sign * excess <= 0), 1.0, p))
    both = np.concatenate(p_values, axis=2)
    surprise = np.tile(np.abs(n - expected) / np.sqrt(np.maximum(expected, 1e-12)), 2)
    found = []
    for i, j in np.argwhere((both.min(axis=2) < level) & ~tally.same_unit):
        best = np.lexsort((-surprise[i, j], both[i, j]))[0]  # p-values underflow to a tie at 0
        found.append(
            Connection(
                tally.references.id[i].item(),
                tally.targets.id[j].item(),
                1 if best < len(causal) else -1,
                (causal[best % len(causal)] - tally.n_side) * tally.bin_size,
                float(both[i, j, best]),
                float(excess[i, j, 0] / tally.references.spikes[i]),
            )
        )
    return sorted(found, key=lambda connection: connection.p_value)


def _explained_by_synchrony(
    counts: Ints, baseline: Floats, causal: NDArray, central: NDArray, sign: int, level: float
) -> NDArray[np.bool_]:
    """Where a tested bin may be the flank of what happens at lag zero, or its echo."""
    n = counts[:, :, causal]

    def no_further(others: Ints, expected: Floats, n_bins: int) -> NDArray[np.bool_]:
        alike = _mid_p(others, expected, sign) < _SYNCHRONY_LEVEL
        return alike & (_share_p(n, others, 1 / (1 + n_bins), sign) * len(causal) >= level)

    centre, expected = (x[:, :, central].sum(axis=2, keepdims=True) for x in (counts, baseline))
    # Shared spikes bring each unit's refractory gap and bursts along, to both sides of zero.
    echo = no_further(counts[:, :, -1 - causal], baseline[:, :, -1 - causal], 1)
    return no_further(centre, expected, len(central)) | echo & (_mid_p(centre, expected, 1) < level)


def _windows(tally: Tally, min_latency: Any, max_latency: Any) -> tuple[NDArray, NDArray]:
    """The indices of the bins to test, and of those nearer to lag zero."""
    first = (
        quantity.positive(min_latency, "s", "min_latency") / tally.bin_seconds
        - quantity.STEP_TOLERANCE
    )
    last = (
        quantity.positive(max_latency, "s", "max_latency") / tally.bin_seconds
        + quantity.STEP_TOLERANCE
    )
    lags = np.arange(-tally.n_side, tally.n_side + 1)
    causal = np.flatnonzero((lags >= first) & (lags <= last) & (lags > 0))
    if not len(causal) or last >= tally.n_side + 1:
        raise ValueError(
            f"The lags from {min_latency} to {max_latency} must be within the correlograms and "
            "hold a bin's centre. Count with bins of 1 ms or less and lags up to 50 ms."
        )
    return causal, np.flatnonzero(np.abs(lags) < lags[causal[0]])


def _mid_p(n: Ints, mean: Floats, sign: int) -> Floats:
    """The Poisson tail beyond n, above or below, plus half the probability of n."""
    tail, before_zero = (special.pdtrc, 1.0) if sign > 0 else (special.pdtr, 0.0)
    return (tail(n, mean) + np.where(n > 0, tail(np.maximum(n - 1, 0), mean), before_zero)) / 2


def _share_p(n: Ints, others: Ints, share: float, sign: int) -> Floats:
    """The binomial chance that a bin with this share of n + others has n, or is more extreme."""
    own, rest, p = (n, others, share) if sign > 0 else (others, n, 1 - share)
    return np.where(own > 0, special.betainc(np.maximum(own, 1), rest + 1, p), 1.0)
