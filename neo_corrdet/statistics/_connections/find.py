"""Putative monosynaptic connections."""

from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Floats, Run
from ..._inputs import quantity
from ..._result.correlograms import Correlograms, unpack
from ..._result.histograms import Histograms
from ..._warn import warn
from .adaptive import AdaptiveTest
from .convolution import find_by_convolution, hollow_baseline
from .findings import Connections
from .lags import latency_bins
from .pooling import fdr_threshold

_MAX_LATENCY = {"adaptive": 10 * pq.ms, "convolution": 4 * pq.ms}
_WIDEST_BIN = 0.004  # s


def find_connections(
    ccg: Correlograms,
    *,
    alpha: float = 0.001,
    fdr: float | None = None,
    method: str | None = None,
    min_latency: pq.Quantity = 0.8 * pq.ms,
    max_latency: pq.Quantity | None = None,
    sigma: pq.Quantity | None = None,
    hollow_fraction: float | None = None,
    n_jobs: int | None = None,
) -> Connections:
    """Find references that seem to excite or inhibit a target, the most significant first.

    Parameters
    ----------
    ccg
        Correlograms of any references and targets, best in bins of 1 ms or less up to ±50 ms.
        The raw counts are tested, whatever the normalisation, weights or subtracted predictor.
    alpha
        The chance of a false report per ordered pair.
    fdr
        Report the pairs that pass this false discovery rate (Benjamini & Hochberg), in place of
        `alpha`.
    method
        ``"adaptive"`` or ``"convolution"``. By default the first, unless `sigma` or
        `hollow_fraction` is given.
    min_latency, max_latency
        The lags at which an effect may start. `max_latency` is 10 ms by default, or 4 ms for
        ``"convolution"``.
    sigma, hollow_fraction
        The convolution's kernel, by default 10 ms and 0.6; see :func:`connection_baseline`.
    n_jobs
        Threads for the adaptive method; by default, every core that this process may use.

    Notes
    -----
    ``"adaptive"`` fits synaptic shapes of several delays and widths to the square roots of the
    counts, beside a Gaussian-process baseline whose smoothness is chosen per pair. A shape scores
    only what synchrony, a broad bump or a synapse in the other direction cannot explain, and the
    echoes that bursts make of a stronger peak are dropped. The pairs inform each other: about the
    usual baselines, how widely unconnected pairs scatter, the usual shapes, and each reference's
    sign. So a pair's p-value depends somewhat on which other pairs `ccg` holds.

    ``"convolution"`` tests each bin against its :func:`connection_baseline` λ, pair by pair. For a
    count n and X ~ Poisson(λ), the p-value of a peak is P(X > n) + P(X = n) / 2, and likewise for a
    trough. The smallest is multiplied by the number of lags and the two signs. The bins tested must
    also sum to a departure of that sign. If the bins nearer to zero than `min_latency` depart in
    the same direction, the tested bin must depart significantly further; if they hold a peak, the
    same goes for the bin at the opposite lag. Bursts can mislead this method.

    The adaptive method misses synapses whose effect is a smooth, broad bump. To both, common input
    with a delay or a spike sorter's dead time can look like a connection.
    """
    histograms, run = _spike_counts(ccg), Run(n_jobs)
    method = _choose_method(method, sigma, hollow_fraction)
    tested = _tested_lags(histograms, method, min_latency, max_latency)
    level = quantity.fraction(alpha, "alpha", open_ends=True)
    if fdr is not None:
        level = quantity.fraction(fdr, "fdr", open_ends=True)
    n_pairs = _count_testable_pairs(histograms)

    def threshold(p_values: Floats) -> float:
        return level if fdr is None else fdr_threshold(p_values, n_pairs, level)

    if method == "convolution":
        findings = find_by_convolution(histograms, tested, level, *_kernel(sigma, hollow_fraction))
    else:
        findings = AdaptiveTest(histograms, tested, run).find(level, threshold)
    largest = threshold(np.array([x.p_value for x in findings]))
    return Connections([x for x in findings if x.p_value <= largest], histograms, largest * n_pairs)


def connection_baseline(
    ccg: Correlograms,
    *,
    method: str | None = None,
    min_latency: pq.Quantity = 0.8 * pq.ms,
    max_latency: pq.Quantity | None = None,
    sigma: pq.Quantity | None = None,
    hollow_fraction: float | None = None,
    n_jobs: int | None = None,
) -> NDArray[np.float64]:
    """Return what :func:`find_connections` tests against, in counts, for the same arguments.

    The ``"adaptive"`` baseline is all that was fitted but the synapse under test, so it follows
    synchrony and a connection in the other direction too.

    For ``"convolution"``, the counts are smoothed with a Gaussian of width `sigma`, whose centre
    bin is lowered by the `hollow_fraction` (Stark & Abeles 2009). Beforehand, counts are clipped to
    four Poisson standard deviations around their running median. That leaves chance fluctuations
    alone, and keeps a sharp peak from lifting the baseline until its own flanks pass for
    inhibition. The latencies do not matter to it. It is the default for bins wider than 4 ms,
    in which no synapse can be told from its baseline.
    """
    histograms, run = _spike_counts(ccg), Run(n_jobs)
    if method is None and max_latency is None and histograms.bin_seconds > _WIDEST_BIN:
        method = "convolution"
    method = _choose_method(method, sigma, hollow_fraction)
    if method == "convolution":
        return hollow_baseline(
            histograms.without_self_pairs().counts, histograms, *_kernel(sigma, hollow_fraction)
        )
    tested = _tested_lags(histograms, method, min_latency, max_latency)
    return AdaptiveTest(histograms, tested, run).baseline()


def _spike_counts(ccg: Any) -> Histograms:
    """The histograms, once it is sure that they count pairs of spikes, as both tests assume."""
    histograms = unpack(ccg)
    if histograms.counts.dtype.kind == "f":
        raise ValueError(
            "ccg holds expected counts, as a jitter predictor does, and a test needs observed "
            "ones. Pass what correlograms() returns for the same spike trains."
        )
    if histograms.counted == "steps":
        raise ValueError(
            "ccg comes from the spin detector, which counts time steps in the up state and not "
            "pairs of spikes. Pass what correlograms() returns for spike trains."
        )
    if histograms.predictor is not None:
        warn(
            "A predictor was subtracted from ccg, but connections are tested on the raw counts, "
            "against a baseline of their own. Pass the uncorrected correlograms."
        )
    return histograms


def _choose_method(method: str | None, sigma: Any, hollow_fraction: Any) -> str:
    has_kernel = sigma is not None or hollow_fraction is not None
    if method is None:
        return "convolution" if has_kernel else "adaptive"
    if method not in ("adaptive", "convolution"):
        raise ValueError(f'method must be "adaptive" or "convolution", but it is {method!r}.')
    if method == "adaptive" and has_kernel:
        raise ValueError(
            f'sigma ({sigma}) and hollow_fraction ({hollow_fraction}) have no meaning for method="'
            'adaptive". Leave them out, or use method="convolution".'
        )
    return method


def _kernel(sigma: Any, hollow_fraction: float | None) -> tuple[pq.Quantity, float]:
    if sigma is None:
        sigma = 10 * pq.ms
    if hollow_fraction is None:
        hollow_fraction = 0.6
    return sigma, hollow_fraction


def _tested_lags(histograms: Histograms, method: str, min_latency: Any, max_latency: Any) -> range:
    if max_latency is None:
        max_latency = _MAX_LATENCY[method]
    return latency_bins(histograms, min_latency, max_latency)


def _count_testable_pairs(histograms: Histograms) -> int:
    """The ordered pairs of two units that both have spikes."""
    both_fire = np.outer(histograms.references.spikes > 0, histograms.targets.spikes > 0)
    return int(np.count_nonzero(both_fire & ~histograms.same_unit))
