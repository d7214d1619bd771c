"""The functions that search for connections."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any, Literal

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Run
from ..._engine.limits import require_memory
from ..._inputs import quantity
from ..._inputs.epochs import read_epochs
from ..._recording.reading import read_recording
from ..._result.correlograms import Correlograms
from ..._result.histograms import Histograms
from ..._types import Intervals, SpikeSource
from ..._warn import warn
from .._shapes.lags import CentralLags, latency_bins
from .convolution import hollow_baseline
from .findings import Connections
from .pairs import Pairs, UncountedPairs, spike_pairs
from .search import Threshold, adaptive_baselines, search_adaptively, search_by_convolution
from .templates import LONGEST_LATENCY

_WIDEST_BIN = 0.004 * (1 + 1e-9)  # s
_SCREENED_LAGS = 0.05  # seconds; lags beyond say little about the baseline near zero
_USUAL_LATENCY = 10  # ms that are searched even in short correlograms

# The convolution method's defaults: the kernel, and the ms up to which it looks.
_SIGMA_MS = 10
_HOLLOW_FRACTION = 0.6
_CONVOLUTION_LATENCY = 4


def find_connections(
    ccg: Correlograms,
    *,
    alpha: float = 0.001,
    fdr: float | None = None,
    min_probability: float | None = None,
    method: Literal["adaptive", "convolution"] | None = None,
    neighbours: bool | NDArray[np.bool_] = True,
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
        Correlograms of any references and targets, best in bins of 1 ms or less up to ±50 ms. The
        raw counts are tested, whatever the normalisation, weights or subtracted predictor. A unit's
        bursts are allowed for only if `ccg` holds its autocorrelogram.
    alpha
        The nominal false-positive rate per ordered pair. The adaptive method's p-values come from a
        Bayes factor. They are approximate, and were too large for all unconnected units that we
        tried, except under sharp shared input.
    fdr
        Report the pairs that pass this false discovery rate (Benjamini & Hochberg 1995), in place
        of `alpha`. The rate is that of chance peaks. Sharp input from unrecorded neurons adds real
        peaks that are no synapses: where that was strong, 67 % of the reports at 0.05 were false.
    min_probability
        Report the pairs whose posterior probability of a synapse is at least this, in place of
        `alpha`. At 0.5, there are the fewest errors of both kinds together.
    method
        ``"adaptive"``, which is the default, or ``"convolution"``.
    neighbours
        Which pairs a sorter could have confused: all, none, or a boolean matrix of references by
        targets. Only those are set aside as duplicates, split neurons or a sorter's gap. Pass False
        for a simulation, or for two brain regions.
    min_latency, max_latency
        The lags at which an effect may start. By default `max_latency` is half of `max_lag`, from
        10 up to 22 ms; or 4 ms for ``"convolution"``.
    sigma, hollow_fraction
        The convolution's kernel, by default 10 ms and 0.6; see :func:`connection_baseline`.
    n_jobs
        Threads for the adaptive method; by default, every core that this process may use.

    Returns
    -------
    Connections
        A list of :class:`Connection`, with all pairs' probabilities and what was set aside.

    See Also
    --------
    screen_connections : The same from spikes, for recordings of any size.
    neo_corrdet.plotting.plot_connections : Look at what was found.

    Notes
    -----
    ``"adaptive"`` compares, for each pair, a hypothesis with a synapse against one with only a
    smooth background, synchrony, shared input or a synapse in the other direction. The priors are
    fitted to the recording (empirical Bayes), so a pair's result depends on which other units are
    included: on related ones somewhat, on unrelated ones hardly, and not on their order.

    ``"convolution"`` tests each bin against its :func:`connection_baseline` b, pair by pair. For a
    count n and X ~ Poisson(b), the p-value of a peak is P(X > n) + P(X = n) / 2, and likewise for a
    trough. The smallest is multiplied by the number of lags and the two signs. The bins tested must
    also sum to a departure of that sign. If the bins nearer to zero than `min_latency` depart in
    the same direction, the tested bin must depart significantly further; if they hold a peak, the
    same goes for the bin at the opposite lag. Bursts and sorting artefacts can mislead this method.

    To both, sharp common input with unequal delays looks like a connection.

    References
    ----------
    Stark & Abeles (2009). Journal of Neuroscience Methods 179, 90–100.

    Examples
    --------
    >>> from neo_corrdet import correlograms
    >>> a, b = np.random.default_rng(0).uniform(0, 500, (2, 5000))
    >>> units = {"a": a * pq.s, "b": np.append(b, a[::10] + 0.002) * pq.s}
    >>> (found,) = find_connections(correlograms(units, bin_size=1 * pq.ms, max_lag=50 * pq.ms))
    >>> found.reference, found.target, round(found.transmission, 2)
    ('a', 'b', 0.1)
    """
    threshold = Threshold.of(alpha, fdr, min_probability)
    run = Run(n_jobs)
    pairs = Pairs(spike_pairs(ccg, "A search for connections"), run, neighbours)
    return _search(pairs, threshold, method, min_latency, max_latency, sigma, hollow_fraction, run)


def screen_connections(
    spiketrains: SpikeSource,
    targets: SpikeSource | None = None,
    *,
    bin_size: pq.Quantity | None = None,
    max_lag: pq.Quantity | None = None,
    epochs: Intervals | None = None,
    exclude: Intervals | None = None,
    sampling_rate: pq.Quantity | None = None,
    alpha: float = 0.001,
    fdr: float | None = None,
    min_probability: float | None = None,
    method: Literal["adaptive", "convolution"] | None = None,
    neighbours: bool | NDArray[np.bool_] = True,
    min_latency: pq.Quantity = 0.8 * pq.ms,
    max_latency: pq.Quantity | None = None,
    sigma: pq.Quantity | None = None,
    hollow_fraction: float | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Connections:
    """Go from spikes to connections block by block, without ever holding all correlograms.

    With the same bins, this equals ``find_connections(correlograms(...))``; but it also counts the
    autocorrelograms of units that are only references or only targets. It fits its priors once for
    the whole recording, so `fdr` holds over all pairs.

    Parameters
    ----------
    bin_size, max_lag
        By default 0.5 ms, in which a sorter's double counts show, and about 50 ms.
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file.
    targets
        Other units to pair them with, in the same forms. By default, the same ones.
    epochs
        The intervals to use, such as a ``neo.Epoch`` or an (n, 2) Quantity of starts and stops.
    exclude
        Intervals that were not observed, such as artefacts, in the forms of `epochs`.
    sampling_rate
        The rate of a clock, to whose nearest sample each time is moved first.
    n_jobs
        The threads, or the executor's workers to keep busy. By default, one for each core.
    executor
        A :class:`concurrent.futures.Executor` to do the work, in place of threads.
    progress
        Whether to show a bar. By default, one appears once a run is long.
    alpha
        The nominal false-positive rate per ordered pair.
    fdr
        A false discovery rate over all pairs, as the threshold in place of `alpha`.
    min_probability
        The least posterior probability of a synapse, as the threshold in place of `alpha`.
    method
        ``"adaptive"``, which is the default, or ``"convolution"``.
    neighbours
        Which pairs a sorter could have confused: all, none, or a boolean matrix of references by
        targets. Only those are set aside as duplicates, split neurons or a sorter's gap. Pass False
        for a simulation, or for two brain regions.
    min_latency, max_latency
        The lags at which an effect may start.
    sigma, hollow_fraction
        The convolution's kernel, by default 10 ms and 0.6.

    Returns
    -------
    Connections

    Examples
    --------
    >>> a, b = np.random.default_rng(0).uniform(0, 500, (2, 5000))
    >>> units = {"a": a * pq.s, "b": np.append(b, a[::10] + 0.002) * pq.s}
    >>> [(x.reference, x.target, x.sign) for x in screen_connections(units)]
    [('a', 'b', 1)]
    """
    threshold = Threshold.of(alpha, fdr, min_probability)
    run = Run(n_jobs, executor, progress)
    bin_size = 0.5 * pq.ms if bin_size is None else bin_size
    if max_lag is None:
        max_lag = round(_SCREENED_LAGS / quantity.positive(bin_size, "s", "bin_size")) * bin_size
    recording = read_recording(
        spiketrains,
        targets,
        bin_size=bin_size,
        max_lag=max_lag,
        epochs=(read := read_epochs(epochs)) and read.joined(),
        exclude=exclude,
        sampling_rate=sampling_rate,
        bytes_per_bin=0,
    )
    require_memory(
        (len(recording.references.ids), len(recording.targets.ids)), 8, "Pass fewer units.", "pairs"
    )
    pairs = UncountedPairs(recording, run, neighbours)
    return _search(pairs, threshold, method, min_latency, max_latency, sigma, hollow_fraction, run)


def _search(
    pairs: Pairs,
    threshold: Threshold,
    method: str | None,
    min_latency: Any,
    max_latency: Any,
    sigma: Any,
    hollow_fraction: float | None,
    run: Run,
) -> Connections:
    method = _choose_method(method, sigma, hollow_fraction)
    tested = _tested_lags(pairs.metadata, method, min_latency, max_latency)
    if method == "convolution":
        return search_by_convolution(pairs, tested, threshold, _kernel(sigma, hollow_fraction), run)
    return search_adaptively(pairs, CentralLags(pairs.metadata, tested), threshold, run)


def connection_baseline(
    ccg: Correlograms,
    *,
    method: Literal["adaptive", "convolution"] | None = None,
    min_latency: pq.Quantity = 0.8 * pq.ms,
    max_latency: pq.Quantity | None = None,
    sigma: pq.Quantity | None = None,
    hollow_fraction: float | None = None,
    n_jobs: int | None = None,
) -> NDArray[np.float64]:
    """Return the baseline against which :func:`find_connections` judges an effect.

    The ``"adaptive"`` baseline is a Gaussian-weighted mean, 5 ms wide, of the neighbouring counts.
    It leaves out the lags of a likely synapse, those around zero, and other sharp departures.

    For ``"convolution"``, the counts are smoothed with a Gaussian of width `sigma`, whose centre
    bin is lowered by the `hollow_fraction` (Stark & Abeles 2009). Beforehand, counts are clipped to
    four Poisson standard deviations around their running median. That leaves chance fluctuations
    alone, and keeps a sharp peak from lifting the baseline until its own flanks pass for
    inhibition. The latencies do not matter to it. It is the default for bins wider than 4 ms,
    in which no synapse can be told from its baseline.

    Parameters
    ----------
    ccg
        The correlograms, best in bins of 1 ms or less up to ±50 ms.
    method
        ``"adaptive"``, which is the default, or ``"convolution"``.
    min_latency, max_latency
        The lags at which an effect may start.
    sigma, hollow_fraction
        The convolution's kernel, by default 10 ms and 0.6.
    n_jobs
        The threads; by default, one for each core.

    Returns
    -------
    numpy.ndarray
        Counts, shaped like ``ccg.counts``.
    """
    histograms = spike_pairs(ccg, "A search for connections")
    run = Run(n_jobs)
    if method is None and max_latency is None and histograms.bin_seconds > _WIDEST_BIN:
        method = "convolution"
    chosen = _choose_method(method, sigma, hollow_fraction)
    if chosen == "convolution":
        return hollow_baseline(
            histograms.without_self_pairs().counts, histograms, *_kernel(sigma, hollow_fraction)
        )
    tested = _tested_lags(histograms, chosen, min_latency, max_latency)
    return adaptive_baselines(Pairs(histograms, run), CentralLags(histograms, tested), run)


def _choose_method(method: str | None, sigma: Any, hollow_fraction: Any) -> str:
    has_kernel = sigma is not None or hollow_fraction is not None
    if method is None:
        method = "adaptive"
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
        sigma = _SIGMA_MS * pq.ms
    if hollow_fraction is None:
        hollow_fraction = _HOLLOW_FRACTION
    return sigma, hollow_fraction


def _tested_lags(histograms: Histograms, method: str, min_latency: Any, max_latency: Any) -> range:
    if method == "adaptive" and histograms.bin_seconds > _WIDEST_BIN:
        warn(
            f"In bins of {histograms.bin_size}, a synapse can hardly be told from its baseline. "
            "Count with bins of 1 ms or less and lags up to 50 ms."
        )
    if max_latency is None:
        max_lag = 1000 * histograms.n_side * histograms.bin_seconds
        longest = min(max(max_lag / 2, _USUAL_LATENCY), LONGEST_LATENCY)
        longest = max(longest, 1000 * histograms.bin_seconds)
        max_latency = (_CONVOLUTION_LATENCY if method == "convolution" else longest) * pq.ms
    return latency_bins(histograms, min_latency, max_latency)
