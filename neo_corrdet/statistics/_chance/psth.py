"""Jitter that keeps each unit's PSTH: a spike is redrawn from its interval's in all trials."""

import functools
from typing import Any

import numpy as np

from ..._engine import MAX_TICK, Bins, Events, Floats, Ints, Run, count_pairs
from ..._engine.jit import kernel
from ..._engine.run import in_row_blocks
from ..._inputs.recording import Raster, Recording, for_both
from .jitter import interval_steps


class Psth:
    """The references or the targets in trials that repeat each other, cut into intervals."""

    def __init__(self, raster: Raster, onsets: Ints, borders: Ints) -> None:
        raster = raster.aligned(onsets)
        self.borders, self.by_trial, self.n_units = borders, raster.events, len(raster.ids)
        self.pooled = raster.overlaid()

    def interval(self, number: int) -> tuple[Events, Floats]:
        """Its spikes of all trials, and the share of those that each unit has in each trial."""
        first, stop = self.borders[number : number + 2]
        spikes = self.pooled.between(first, stop)
        by_trial = self.by_trial.between(first, stop).sizes.reshape(self.n_units, -1)
        return spikes, by_trial / np.maximum(spikes.sizes, 1)[:, None]


def psth_jitter_mean(recording: Recording, jitter_window: Any, run: Run) -> Floats:
    """The exact mean of the counts.

    A pair of one trial becomes any pair of the same two intervals, from any two trials, with equal
    chance. So the mean is the pooled trials' correlogram, weighted by pair of intervals.
    """
    grid, bins = recording.axis.grid, recording.axis.bins
    length = interval_steps(jitter_window, recording)
    shape = (*recording.same_unit.shape, bins.n)
    mean = np.zeros(shape)
    for group in recording.windows.repeats():
        trials = recording.in_windows(group)
        span = (trials.windows.stop - trials.windows.onset).max() / grid.step
        n_intervals = max(int(np.ceil(span / length - 1e-6)), 1)
        starts = np.rint(np.arange(n_intervals + 1) * length).astype(np.int64)
        borders = grid.ticks_of_steps(starts) - grid.slack
        borders[0], borders[-1] = -MAX_TICK, MAX_TICK  # for spikes on a trial's very ends
        onsets = grid.ticks(trials.windows.onset)
        cut = functools.partial(Psth, onsets=onsets, borders=borders)
        own, other = for_both(cut, trials.references, trials.targets)
        n_near = int(bins.reach / (length * grid.ticks_per_step)) + 1
        with run.bar(n_intervals, "Jittering") as advance:
            for number in range(n_intervals):
                near = range(max(number - n_near, 0), min(number + n_near + 1, n_intervals))
                _add_interval(mean, own, other, number, near, trials, run)
                advance(1)
    return mean


def _add_interval(
    mean: Floats, own: Psth, other: Psth, number: int, near: range, trials: Recording, run: Run
) -> None:
    """Add the pairs whose reference spike is in this interval."""
    references, shares = own.interval(number)
    bins, quiet = trials.axis.bins, Run(run.n_jobs, run.executor, False)
    for other_number in near:
        targets, target_shares = other.interval(other_number)
        lags = _bins_in_reach(references, targets, bins)
        if lags and other is own and other_number == number:  # the engine can mirror these
            margin = min(lags.start, bins.n - lags.stop)
            targets, lags = references, range(margin, bins.n - margin)
        if not lags:
            continue
        weights = _chances(shares, np.ascontiguousarray(target_shares.T))
        if other_number == number:  # a spike is not paired with its own new place
            weights -= np.where(trials.same_unit, 1 / np.maximum(references.sizes, 1)[:, None], 0)
        some_bins = Bins(bins.first + lags.start * bins.width, bins.width, len(lags))
        counts = count_pairs(references, targets, some_bins, quiet).counts
        in_row_blocks(_add_weighted, (counts, np.maximum(weights, 0), mean), (lags.start,), run)


@kernel
def _chances(by_trial: Floats, targets_by_trial: Floats) -> Floats:
    """That two spikes are from one trial. After a matrix product, BLAS's threads would spin."""
    chances = np.zeros((len(by_trial), targets_by_trial.shape[1]))
    for i, trial in np.ndindex(by_trial.shape):
        share = by_trial[i, trial]
        if share > 0:
            for j in range(chances.shape[1]):
                chances[i, j] += share * targets_by_trial[trial, j]
    return chances


def _bins_in_reach(references: Events, targets: Events, bins: Bins) -> range:
    if not references.size or not targets.size:
        return range(0)
    (first, last), (target_first, target_last) = references.extent(), targets.extent()
    low, high = target_first - last - bins.first, target_last - first - bins.first
    return range(max(low // bins.width, 0), min(high // bins.width + 1, bins.n))


@kernel
def _add_weighted(counts: Ints, weights: Floats, mean: Floats, first_bin: int) -> None:
    for i, j in np.ndindex(weights.shape):
        source, sink = counts[i, j], mean[i, j, first_bin:]
        for k in range(len(source)):
            sink[k] += weights[i, j] * source[k]
