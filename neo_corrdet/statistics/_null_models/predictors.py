"""Predictors: what a correlogram would be without fast interactions."""

from __future__ import annotations

import functools
from concurrent.futures import Executor
from typing import Any

import quantities as pq

from ..._counting.tally import as_histograms
from ..._engine import Floats, Run
from ..._recording.reading import read_recording
from ..._recording.recording import Recording
from ..._recording.time.pieces import cut_of
from ..._result.correlograms import Correlograms
from ..._types import Intervals, SpikeSource
from .assembly import mean_in_shared_time
from .jitter import Jitter, cut_for_jitter
from .moments import Moments
from .psth import psth_jitter_mean
from .shifts import shifted_counts


def shift_predictor(
    trials: SpikeSource,
    targets: SpikeSource | None = None,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    epochs: Intervals | None = None,
    labels: Any = None,
    exclude: Intervals | None = None,
    sampling_rate: pq.Quantity | None = None,
    all_shifts: bool = False,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Correlograms:
    """Count each trial's references against the next trial's targets, and the last's the first's.

    Trials are taken in order of time, and spike times count from each trial's onset. What is
    locked to that onset survives the shift, and interactions within a trial do not; so subtracting
    the predictor from :func:`~neo_corrdet.correlograms` leaves the interactions. That assumes
    trials that are alike: gains or latencies that covary across trials remain as well. If trials
    differ in length or in their gaps, each stretch is paired with the nearest trial that covers it.
    If several epochs are cut out of every ``Segment``, each is compared only with itself.

    Parameters
    ----------
    trials
        Trials in any form that :func:`~neo_corrdet.correlograms` takes, or one recording with
        `epochs`.
    labels
        Each trial's condition, such as its stimulus; by default an ``Epoch``'s labels, if all
        recur. Trials are then shifted only within a label. Give an entry per epoch in any form that
        :func:`~neo_corrdet.correlograms_by_epoch` takes, or an entry per trial. If an epoch has
        several tags, their set is its condition.
    all_shifts
        Return the mean over all pairings of different trials, which is far less noisy. Its counts
        are floats. For trials of one length it takes one count of the overlaid trials; otherwise
        it takes one for each trial.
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
    Correlograms
        The predictor, for ``ccg - predictor``.

    See Also
    --------
    shuffle_test : Test against all orders of the trials.

    References
    ----------
    Perkel, Gerstein & Moore (1967). Biophysical Journal 7, 419–440.
    """
    run = Run(n_jobs, executor, progress)
    recording = read_recording(
        trials,
        targets,
        bin_size=bin_size,
        max_lag=max_lag,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=sampling_rate,
        labels=labels,
        has_conditions=True,
        bytes_per_bin=32 if all_shifts else 8,
    )
    recording.trials.exchangeable(recording.intervals)
    recording.raise_warnings()
    shifted = functools.partial(shifted_counts, all_shifts=all_shifts, run=run)
    counts = mean_in_shared_time(recording, cut_of(recording), shifted, run, moves_trials=True)
    return Correlograms(as_histograms(counts, recording, include_self=False))


def jitter_predictor(
    spiketrains: SpikeSource,
    targets: SpikeSource | None = None,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    jitter_window: pq.Quantity,
    keep_psth: bool = False,
    epochs: Intervals | None = None,
    labels: Any = None,
    exclude: Intervals | None = None,
    sampling_rate: pq.Quantity | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Correlograms:
    """Return the exact mean of the correlograms under interval jitter, without drawing any.

    ``ccg - predictor`` then holds only the correlation on time scales below `jitter_window`. The
    predictor's ``counts`` are that mean too, and so are floats.

    Parameters
    ----------
    jitter_window
        Each trial is divided into windows of this length from its start, and each spike of both
        units moves to a uniform place in its own. On a sample clock it is taken to whole samples.
    keep_psth
        Redraw a spike from its unit's spikes in that window over all trials instead (Smith &
        Kohn 2008), so that the predictor also holds what is locked to the trials' starts.
        If several epochs are cut out of every ``Segment``, each has its own PSTH.
    labels
        With `keep_psth`, each trial's condition, or the name of a column of the epochs' table.
        Each label then has a PSTH of its own.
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
    Correlograms
        The predictor, for ``ccg - predictor``.

    See Also
    --------
    jitter_test : Test against the same jitter.

    References
    ----------
    Amarasingham, Harrison, Hatsopoulos & Geman (2012). Journal of Neurophysiology 107, 517–531.

    Smith & Kohn (2008). Journal of Neuroscience 28, 12591–12603.
    """
    run = Run(n_jobs, executor, progress)
    if labels is not None and not keep_psth:
        raise ValueError(
            "labels needs keep_psth=True. Without it no spike leaves its trial, so conditions make "
            "no difference."
        )
    recording = read_recording(
        spiketrains,
        targets,
        bin_size=bin_size,
        max_lag=max_lag,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=sampling_rate,
        labels=labels,
        has_conditions=keep_psth,
        bytes_per_bin=24,
    )
    recording.raise_warnings()
    if keep_psth:
        recording.trials.exchangeable(recording.intervals)

    def mean(own: Recording) -> Floats:
        if not keep_psth:
            return Moments(Jitter(own, jitter_window), run).mean()
        return psth_jitter_mean(
            own, own.trials.comparable(own.intervals, fewest=1), jitter_window, run
        )

    cut = cut_of(recording) if keep_psth else cut_for_jitter(recording, jitter_window)
    means = mean_in_shared_time(recording, cut, mean, run, moves_trials=keep_psth)
    return Correlograms(as_histograms(means, recording, include_self=False))
