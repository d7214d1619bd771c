"""Pair each trial's references with another trial's targets: the next one's, or any."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._counting.tally import as_histograms
from ..._engine import MAX_TICK, Floats, Ints, Run, count_pairs
from ..._engine.run import without_bars
from ..._inputs import interval_sets
from ..._inputs.interval_sets import ROUNDING
from ..._recording.recording import Raster, Recording, for_both
from ..._recording.time.analysis_intervals import ENOUGH_COVERED, AnalysisIntervals
from ..._result.combine import added
from ..._result.histograms import Histograms, UnitTable
from ..._warn import warn

_ENOUGH_SHARED = 0.9  # Trials that share less of their time are shuffled in two groups.
_FEWEST = 8  # trials in such a group, which then has 40,320 orders


def shift_trials(recording: Recording, groups: list[Ints], shift: int = 1) -> Recording:
    """Pair each trial's references with the targets `shift` trials later, in their shared time."""
    intervals = recording.intervals
    aligned = intervals.bounds - recording.onsets[:, None]
    own, following = np.hstack([_with_later_trial(intervals, aligned, x, shift) for x in groups])
    starts, stops = aligned.T
    start = np.maximum(starts[own], starts[following])
    stop = np.maximum(np.minimum(stops[own], stops[following]), start)
    return Recording(
        _cut(recording, recording.references, own, start, stop),
        _cut(recording, recording.targets, following, start, stop),
        intervals.take(own)._replace(start=start, stop=stop),
        recording.trials,
        recording.axis,
    )


def count_shifted(shifted: Recording, run: Run) -> Histograms:
    counts = count_pairs(*shifted.end_to_end(), shifted.axis.bins, run).counts
    return as_histograms(counts, shifted, include_self=False)


def warn_if_trials_differ(shared: float, recording: Recording) -> None:
    whole = recording.intervals.duration.sum()
    if shared < ENOUGH_COVERED * whole:
        warn(
            f"The trials differ in length or in their gaps, so the predictor covers {shared:.6g} s "
            f"of {whole:.6g} s. ccg - predictor scales it up, which is wrong if the rates change "
            "within a trial. Pass epochs of one length to both."
        )


def mean_over_shifts(recording: Recording, groups: list[Ints], run: Run) -> Histograms:
    """Return the mean of the shift predictors for all shifts, within each group."""
    return functools.reduce(added, (_mean_over_shifts(recording, x, run) for x in groups))


def _mean_over_shifts(recording: Recording, group: Ints, run: Run) -> Histograms:
    _, n_intervals = np.unique(recording.intervals.trial[group], return_counts=True)
    n_trials = len(n_intervals)
    aligned = recording.intervals.bounds[group] - recording.onsets[group, None]
    if np.ptp(n_intervals) == 0 and np.ptp(aligned.reshape(n_trials, -1), axis=0).max() <= ROUNDING:
        # The overlaid trials have the pairs of all shifts, and also those within each trial.
        shuffle = Shuffle(recording, [group])
        own = shuffle.recording
        within = count_pairs(*own.end_to_end(), own.axis.bins, run).counts
        own.remove_self_pairs(within)
        mean = (np.rint(n_trials * shuffle.mean(run)) - within) / (n_trials - 1)
        return as_histograms(mean, own, include_self=False)

    with run.bar(n_trials - 1, "Shifting trials") as advance, without_bars():
        total = count_shifted(shift_trials(recording, [group]), run)
        for shift in range(2, n_trials):
            advance(1)
            total = added(total, count_shifted(shift_trials(recording, [group], shift), run))
        advance(1)

    def mean_side(side: UnitTable) -> UnitTable:
        weight, covered = side.weight / (n_trials - 1), side.covered / (n_trials - 1)
        return side._replace(
            spikes=np.rint(weight).astype(np.int64), weight=weight, covered=covered
        )

    return total._replace(
        counts=total.counts / (n_trials - 1),
        exposure=total.exposure / (n_trials - 1),
        references=mean_side(total.references),
        targets=mean_side(total.targets),
    )


class _Exchangeable(NamedTuple):
    """Trials that may be shuffled among each other."""

    intervals: Ints  # The analysis interval that holds each stretch, as (trials, stretches).
    shared: Floats  # The seconds after their onsets that all of them share, as (stretches, 2).


class Shuffle:
    """Trials that are cut to the time they share, so that their targets can be in any order."""

    def __init__(self, recording: Recording, conditions: list[Ints]) -> None:
        intervals = recording.intervals
        aligned = intervals.bounds - recording.onsets[:, None]
        groups = [part for own in conditions for part in _by_duration(intervals, aligned, own)]
        which = np.concatenate([group.intervals.ravel() for group in groups])
        bounds = [np.tile(group.shared, (len(group.intervals), 1)) for group in groups]
        start, stop = np.concatenate(bounds).T
        used, whole = (stop - start).sum(), intervals.duration.sum()
        if used < ENOUGH_COVERED * whole:
            warn(
                f"The trials differ in length or in their gaps, so only the {used:.6g} s of "
                f"{whole:.6g} s that like trials share are tested. Pass epochs of one length."
            )
        cut = functools.partial(_cut, recording, which=which, start=start, stop=stop)
        rasters = for_both(cut, recording.references, recording.targets)
        shared = intervals.take(which)._replace(start=start, stop=stop)
        self.recording = Recording(
            *rasters, shared, recording.trials, recording.axis, warnings=recording.warnings
        )

        # Each group's analysis intervals in that recording, as (trials, shared stretches).
        self.groups: list[Ints] = []
        n_before = 0
        for group in groups:
            self.groups.append(
                n_before + np.arange(group.intervals.size).reshape(group.intervals.shape)
            )
            n_before += group.intervals.size

    def count_surrogate(self, rng: np.random.Generator, run: Run) -> Ints:
        return self.count(self.draw_order(rng), run)

    def draw_order(self, rng: np.random.Generator) -> Ints:
        """Return, for each analysis interval, the one whose targets it gets."""
        return np.concatenate([rng.permutation(group).ravel() for group in self.groups])

    def count(self, order: Ints, run: Run) -> Ints:
        recording = self.recording
        shuffled = recording._replace(targets=recording.targets.in_intervals(order))
        counts = count_pairs(*shuffled.end_to_end(), recording.axis.bins, run).counts
        unmoved = np.flatnonzero(order == np.arange(len(order)))
        recording.in_intervals(unmoved).remove_self_pairs(counts)
        return counts

    def mean(self, run: Run) -> Floats:
        """Return the mean over all orders, which is the overlaid trials' count per trial."""
        axis = self.recording.axis
        mean = np.zeros((*self.recording.same_unit.shape, axis.bins.n))
        for intervals in (column for group in self.groups for column in group.T):
            part = self.recording.in_intervals(intervals)
            overlaid = for_both(Raster.overlaid, part.references, part.targets)
            counts = count_pairs(*overlaid, axis.bins, run).counts
            part.remove_self_pairs(counts)
            mean += counts / len(intervals)
        return mean


def _by_duration(
    intervals: AnalysisIntervals, aligned: Floats, group: Ints
) -> Iterator[_Exchangeable]:
    """Sort the trials by duration, and halve them until each part shares most of its time.

    `aligned` has each analysis interval's start and stop, from its trial's onset.
    """

    def seconds(own: Ints) -> float:
        return np.diff(aligned[own]).sum()

    def split(trials: list[Ints]) -> Iterator[_Exchangeable]:
        shared = functools.reduce(interval_sets.intersection, (aligned[own] for own in trials))
        shared = shared[np.diff(shared).ravel() > ROUNDING]
        used = np.diff(shared).sum() * len(trials)
        half = len(trials) // 2
        if used < _ENOUGH_SHARED * seconds(np.hstack(trials)) and half >= _FEWEST:
            yield from split(trials[:half])
            yield from split(trials[half:])
        else:
            middles = shared.mean(axis=1)
            holding = [own[np.searchsorted(aligned[own, 1], middles)] for own in trials]
            yield _Exchangeable(np.array(holding), shared)

    trials = np.split(group, np.flatnonzero(np.diff(intervals.trial[group])) + 1)
    return split(sorted(trials, key=lambda own: round(seconds(own), 6)))  # to a microsecond


def _with_later_trial(
    intervals: AnalysisIntervals, aligned: Floats, group: Ints, shift: int
) -> Ints:
    """Return two rows: the group's intervals, and those of a later trial that they overlap."""
    _, trial = np.unique(intervals.trial[group], return_inverse=True)
    aligned = aligned[group]
    # Laid out by trial, an interval can meet only those of the trial that is put in its place.
    spacing = 2 * np.ptp(aligned)
    before = (trial - shift) % (trial.max() + 1)
    places = aligned + spacing * trial[:, None], aligned + spacing * before[:, None]
    return group[np.array(interval_sets.meeting(*places))]


def _cut(recording: Recording, raster: Raster, which: Ints, start: Floats, stop: Floats) -> Raster:
    """Return these intervals' spikes from `start` to `stop`, with all times from their onsets."""
    intervals = recording.intervals.take(which)
    grid = recording.axis.grid
    onsets = recording.onsets[which]
    start, stop = onsets + start, onsets + stop
    rounding = grid.tick * (grid.lag_tolerance + 0.5)
    starts_later = start > intervals.start + rounding
    stops_earlier = stop < intervals.stop - rounding
    first_ticks = np.where(starts_later, grid.tick_from(start), -MAX_TICK)
    stop_ticks = np.where(stops_earlier, grid.tick_from(stop), MAX_TICK)
    part = raster.in_intervals(which).between(first_ticks, stop_ticks)
    return part.aligned(grid.ticks(onsets))
