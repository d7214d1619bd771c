"""The two tests: by jittering spikes, and by shuffling trials."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any, Literal

import numpy as np
import quantities as pq

from ..._counting.tally import count_recording, plain_counts
from ..._engine import Ints, Run
from ..._inputs import quantity
from ..._inputs.epochs import read_epochs
from ..._recording.reading import read_recording
from ..._recording.recording import Recording
from ..._recording.submatrices import Submatrix, submatrices_of
from ..._recording.time.pieces import cut_of
from ..._result.correlograms import Correlograms
from ..._result.histograms import Histograms
from ..._result.normalize import named_pairs
from ..._types import Intervals, SpikeSource
from ..._warn import warn
from .._shapes.dispersion import warn_if_overdispersed
from .assembly import AssembledNull, Null, assembled_histograms, each, with_same_draws
from .bartlett import widen_variance
from .deviation import read_alternative
from .flanks import remove_flanks
from .jitter import Jitter, cut_for_jitter, window_steps
from .moments import Moments
from .outcome import JitterTest
from .saddlepoint import Saddlepoint
from .shuffled_variance import N_SHUFFLES, shuffled_variance
from .surrogates import Surrogates, bytes_per_bin
from .trials import Shuffle

_SADDLEPOINT_BYTES = 48  # six arrays of the size of the counts
_ENOUGH_PAIRS = 2000  # So many pairs tell whether the counts are overdispersed.


def jitter_test(
    spiketrains: SpikeSource,
    targets: SpikeSource | None = None,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    jitter_window: pq.Quantity,
    n_surrogates: int | None = None,
    alternative: Literal["two-sided", "greater", "less"] = "two-sided",
    seed: int | np.random.Generator | None = None,
    epochs: Intervals | None = None,
    exclude: Intervals | None = None,
    sampling_rate: pq.Quantity | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> JitterTest:
    """Test for correlation on time scales below `jitter_window`, by interval jitter.

    Each trial is divided into fixed windows from its start. The null hypothesis is that, given
    each unit's number of spikes in each window, the spikes lie uniformly and independently within
    them. Rates may covary on slower scales. A shared rhythm or response that is not much slower
    than the window breaks it. Epochs that overlap are joined.

    Parameters
    ----------
    jitter_window
        The windows' length. On a sample clock it is taken to whole samples.
    n_surrogates
        By default none are drawn. The p-values then come from each bin's exact mean and variance,
        allow for bursts and regular firing, and can be small enough for any correction. A one-sided
        test also leaves out what jitter spreads of a clear effect on the other side. With a number,
        it is the published test: each surrogate redraws both units' spikes, and a p-value is
        (1 + surrogates as extreme) / (1 + surrogates). That flags too many regular units.
    alternative
        ``"two-sided"``; ``"greater"`` for peaks only; or ``"less"`` for troughs only.
    seed
        An int or a Generator, for the surrogates.
    sampling_rate
        Surrogate spikes then lie on samples too. Give it if a window is only a few samples long.
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file.
    targets
        Other units to pair them with, in the same forms. By default, the same ones.
    bin_size
        The width of a bin.
    max_lag
        The centre of the last bin, a multiple of `bin_size`.
    epochs
        The intervals to use, such as a ``neo.Epoch`` or an (n, 2) Quantity of starts and stops.
    exclude
        Intervals that were not observed, such as artefacts, in the forms of `epochs`.
    n_jobs
        The threads, or the executor's workers to keep busy. By default, one for each core.
    executor
        A :class:`concurrent.futures.Executor` to do the work, in place of threads.
    progress
        Whether to show a bar. By default, one appears once a run is long.

    Returns
    -------
    JitterTest
        The p-values of all pairs, with the expectation and the bands.

    See Also
    --------
    shuffle_test : For trials with sharp responses.
    neo_corrdet.plotting.plot_test : Draw one pair's result.

    References
    ----------
    Amarasingham, Harrison, Hatsopoulos & Geman (2012). Journal of Neurophysiology 107, 517–531.

    Examples
    --------
    >>> a, b = np.random.default_rng(0).uniform(0, 100, (2, 1000))
    >>> units = {"a": a * pq.s, "b": np.append(b, a[::10] + 0.003) * pq.s}
    >>> bins = {"bin_size": 1 * pq.ms, "max_lag": 20 * pq.ms}
    >>> test = jitter_test(units, **bins, jitter_window=10 * pq.ms)
    >>> bool(test.p_global[0, 1] < 1e-10)
    True
    """
    run = Run(n_jobs, executor, progress)
    tails = read_alternative(alternative)
    n = None if n_surrogates is None else quantity.count(n_surrogates, "n_surrogates")
    recording = read_recording(
        spiketrains,
        targets,
        bin_size=bin_size,
        max_lag=max_lag,
        epochs=(read := read_epochs(epochs)) and read.joined(),
        exclude=exclude,
        sampling_rate=sampling_rate,
        bytes_per_bin=_bytes_per_bin(n),
    )
    recording.raise_warnings()
    recording.intervals.require_finite()
    rng = with_same_draws(np.random.default_rng(seed))

    def null_of(own: Recording, counts: Ints) -> Saddlepoint | Surrogates:
        jitter = Jitter(own, jitter_window)
        moments = Moments(jitter, run)
        if n is not None:
            return Surrogates(counts, moments.mean(), jitter.count_surrogate, tails, n, rng(), run)
        mean, variance = moments.mean_and_variance()
        widen_variance(variance, mean, jitter, run)
        if not all(tails):
            remove_flanks(mean, counts, variance, jitter, tails)
        return Saddlepoint(counts, mean, variance, own.same_unit, tails, run)

    window_steps(jitter_window, recording)  # A bad one is refused before the count.
    ccg = count_recording(recording, False, run)
    parts = submatrices_of(recording, cut_for_jitter(recording, jitter_window))
    null: Null
    if parts is None:
        null = null_of(recording, ccg.counts)
    else:

        def of_part(part: Submatrix) -> Saddlepoint | Surrogates:
            own = parts.with_even_lags(part)
            return null_of(own, plain_counts(own, run))

        null = AssembledNull(ccg.counts, each(parts, of_part, run))
    rows, columns = np.nonzero(~recording.same_unit)
    some = rows[:: len(rows) // _ENOUGH_PAIRS + 1], columns[:: len(rows) // _ENOUGH_PAIRS + 1]
    warn_if_overdispersed(ccg.counts[some], null.expected[some])
    return _outcome(ccg, null, alternative, None)


def shuffle_test(
    trials: SpikeSource,
    targets: SpikeSource | None = None,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    n_surrogates: int | None = 1000,
    alternative: Literal["two-sided", "greater", "less"] = "two-sided",
    seed: int | np.random.Generator | None = None,
    epochs: Intervals | None = None,
    labels: Any = None,
    exclude: Intervals | None = None,
    sampling_rate: pq.Quantity | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> JitterTest:
    """Test for correlation that is not locked to the trials' starts, by shuffling the trials.

    The null hypothesis is that the targets' trials could be in any order. It holds for independent
    units however sharply they respond to a stimulus. Gains or latencies that covary from trial to
    trial break it: :func:`jitter_test` allows for those. If rates drift, trials are shuffled only
    within runs of neighbours, and the result's ``run_length`` says how long those were.

    Trials that are shuffled must be alike, so they are cut to the time that they share. If that
    would lose over a tenth, they are shuffled in groups of like duration, of at least eight. An
    epoch ends where the next begins. If several are cut out of every ``Segment``, each is compared
    only with itself.

    Parameters
    ----------
    trials
        A Block, a list of Segments or an elephant ``Trials``; or one recording, with `epochs`.
    targets
        Other units to pair them with, in the same forms. By default, the same ones.
    labels
        Each trial's condition, or the name of a column of the epochs' table. By default, an
        ``Epoch``'s labels serve if all recur.
    n_surrogates
        The number of random orders. A p-value is (1 + surrogates as extreme) / (1 + surrogates).
        Where none is as extreme, ``p_global`` is the analytic one if that is smaller. ``None``
        takes only that, from the variance of 30 orders. It is faster, but has less power.
    alternative
        ``"two-sided"``; ``"greater"`` for peaks only; or ``"less"`` for troughs only.
    seed
        An int or a Generator.
    bin_size
        The width of a bin.
    max_lag
        The centre of the last bin, a multiple of `bin_size`.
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

    Returns
    -------
    JitterTest
        Its ``expected`` is the exact mean over all orders, the true one among them.

    See Also
    --------
    shift_predictor : One such order, to subtract.
    """
    run = Run(n_jobs, executor, progress)
    tails = read_alternative(alternative)
    n = None if n_surrogates is None else quantity.count(n_surrogates, "n_surrogates")
    recording = read_recording(
        trials,
        targets,
        bin_size=bin_size,
        max_lag=max_lag,
        epochs=(read := read_epochs(epochs)) and read.trimmed(),
        exclude=exclude,
        sampling_rate=sampling_rate,
        labels=labels,
        has_conditions=True,
        bytes_per_bin=_bytes_per_bin(n),
    )
    groups = recording.trials.exchangeable(recording.intervals)
    recording.raise_warnings()
    rng = with_same_draws(np.random.default_rng(seed))

    run_lengths = []

    def test(own: Recording, groups: list[Ints]) -> tuple[Histograms, Saddlepoint | Surrogates]:
        shuffle = Shuffle(own, groups, in_runs=True)
        run_lengths.append(shuffle.run_length)
        shuffle.tabulate(n or N_SHUFFLES, run)
        ccg = count_recording(shuffle.recording, False, run)
        mean = shuffle.mean(run)

        def analytic() -> Saddlepoint:
            variance = shuffled_variance(shuffle, mean, rng(), run)
            in_twos = np.zeros(mean.shape[:2], bool)  # across trials, no pair is counted twice
            return Saddlepoint(ccg.counts, mean, variance, in_twos, tails, run)

        if n is None:
            return ccg, analytic()
        null = Surrogates(ccg.counts, mean, shuffle.count_surrogate, tails, n, rng(), run)
        # Where no surrogate reaches the data, the formula continues the tail.
        is_beyond = (null.p_global == null.least_p_value) & ~ccg.same_unit
        if is_beyond.any():
            null.p_global[is_beyond] = np.minimum(analytic().p_global, null.p_global)[is_beyond]
        return ccg, null

    parts = submatrices_of(recording, cut_of(recording))
    if parts is None:
        return _outcome(*test(recording, groups), alternative, run_lengths[0])

    def of_part(part: Submatrix) -> tuple[Histograms, Saddlepoint | Surrogates] | None:
        if not (own := recording.trials.comparable(part.recording.intervals)):
            return None
        ccg, null = test(parts.with_even_lags(part), own)
        if part.widths is not None:
            ccg = count_recording(Shuffle(part.recording, own).recording, False, run)
        return ccg, null

    tests = each(parts, of_part, run)
    ccg = assembled_histograms(recording, [(index, own) for index, (own, _) in tests])
    null = AssembledNull(ccg.counts, [(index, own) for index, (_, own) in tests])
    return _outcome(ccg, null, alternative, max(run_lengths))


def _outcome(ccg: Histograms, null: Null, alternative: str, run_length: int | None) -> JitterTest:
    is_apart = ccg.shared_seconds == 0
    if ccg.pair_exposure is not None and is_apart.any():
        null.p_global[is_apart] = np.nan
        lack = "no observed time" if run_length is None else "fewer than two like trials"
        warn(f"The p-values are NaN for pairs that share {lack} ({named_pairs(ccg, is_apart)}).")
    return JitterTest(Correlograms(ccg), null, alternative, run_length)


def _bytes_per_bin(n_surrogates: int | None) -> int:
    return _SADDLEPOINT_BYTES if n_surrogates is None else bytes_per_bin(n_surrogates)
