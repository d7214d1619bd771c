"""Predictors: what a correlogram would be without fast interactions."""

from concurrent.futures import Executor
from typing import Any

import numpy as np
import quantities as pq

from ..._counting.tally import as_histograms
from ..._engine import MAX_TICK, Floats, Ints, Run, count_pairs
from ..._inputs import intervals
from ..._inputs.recording import Raster, Recording, read_recording
from ..._inputs.windows import ENOUGH_COVERED, Windows
from ..._result.correlograms import Correlograms
from ..._warn import warn
from .jitter import Jitter
from .psth import psth_jitter_mean


def shift_predictor(
    trials: Any,
    targets: Any = None,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    epochs: Any = None,
    exclude: Any = None,
    sampling_rate: pq.Quantity | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Correlograms:
    """Count each trial's references against the next trial's targets, and the last's the first's.

    Times count from each trial's or epoch's start. What is locked to that start survives the
    shift, and interactions within a trial do not; so subtracting the predictor from
    :func:`~neo_corrdet.correlograms`, whose arguments these are, leaves the interactions. That
    assumes trials that are alike: gains or latencies that covary across trials remain as well.
    Two trials of different lengths, or with gaps, are both cut to what they share. An epoch that
    recurs in all trials is paired with its own recurrence.
    """
    run = Run(n_jobs, executor, progress)
    recording = read_recording(trials, targets, bin_size, max_lag, epochs, exclude, sampling_rate)
    windows = recording.windows
    own, following = np.hstack([_with_next_trial(windows, x) for x in windows.repeats()])
    starts, stops = windows.start - windows.onset, windows.stop - windows.onset
    start = np.maximum(starts[own], starts[following])
    stop = np.maximum(np.minimum(stops[own], stops[following]), start)
    shared, whole = (stop - start).sum(), windows.duration.sum()
    if shared < ENOUGH_COVERED * whole:
        warn(
            f"The trials differ in length or in their gaps, so the predictor covers {shared:.6g} s of "
            f"{whole:.6g} s. ccg - predictor scales it up, which is wrong if the rates change "
            "within a trial. Pass epochs of one length to both."
        )
    shifted = Recording(
        _cut(recording, recording.references, own, start, stop),
        _cut(recording, recording.targets, following, start, stop),
        windows.take(own)._replace(start=start, stop=stop),
        recording.axis,
    )
    counts = count_pairs(*shifted.end_to_end(), recording.axis.bins, run).counts
    return Correlograms(as_histograms(counts, shifted, include_self=False))


def _with_next_trial(windows: Windows, group: Ints) -> Ints:
    """Two rows: each window of the group, and one of the next repeat that shares time with it."""
    _, repeat = np.unique(windows.repeat[group], return_inverse=True)
    aligned = windows.bounds[group] - windows.onset[group, None]
    # Laid out by repeat, a window can meet only those of the repeat that is put in its place.
    spacing, before = 2 * np.ptp(aligned), (repeat - 1) % (repeat.max() + 1)
    places = aligned + spacing * repeat[:, None], aligned + spacing * before[:, None]
    return group[np.array(intervals.meeting(*places))]


def _cut(recording: Recording, raster: Raster, which: Ints, start: Floats, stop: Floats) -> Raster:
    """These windows, from `start` to `stop` after their onsets, with times from the onsets."""
    windows, grid = recording.windows.take(which), recording.axis.grid
    start, stop = windows.onset + start, windows.onset + stop
    rounding = grid.tick * (grid.slack + 0.5)
    starts_later, stops_earlier = start > windows.start + rounding, stop < windows.stop - rounding
    first_ticks = np.where(starts_later, grid.tick_from(start), -MAX_TICK)
    stop_ticks = np.where(stops_earlier, grid.tick_from(stop), MAX_TICK)
    part = raster.in_windows(which).between(first_ticks, stop_ticks)
    return part.aligned(grid.ticks(windows.onset))


def jitter_predictor(
    spiketrains: Any,
    targets: Any = None,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    jitter_window: pq.Quantity,
    keep_psth: bool = False,
    epochs: Any = None,
    exclude: Any = None,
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
        Each trial is tiled with intervals of this length from its start, and each spike of both
        units moves to a uniform place in its own. On a sample clock it is taken to whole samples.
    keep_psth
        Redraw a spike from its unit's spikes in that interval over all trials instead (Smith &
        Kohn 2008), so that the predictor also holds what is locked to the trials' starts. Its cost
        grows with the square of the trials. An epoch that recurs has a PSTH of its own.
    spiketrains, targets, bin_size, max_lag, epochs, exclude, sampling_rate, n_jobs, executor,
    progress
        As in :func:`~neo_corrdet.correlograms`.
    """
    run = Run(n_jobs, executor, progress)
    recording = read_recording(
        spiketrains, targets, bin_size, max_lag, epochs, exclude, sampling_rate
    )
    if keep_psth:
        mean = psth_jitter_mean(recording, jitter_window, run)
    else:
        mean = Jitter(recording, jitter_window).mean(run)
    return Correlograms(as_histograms(mean, recording, include_self=False))
