"""Shuffle trials: pair each trial's references with any like trial's targets."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._engine import MAX_TICK, Floats, Ints, Run, count_pairs
from ..._engine.shared import self_pairs
from ..._inputs import interval_sets
from ..._inputs.interval_sets import ROUNDING
from ..._recording.recording import Raster, Recording, for_both
from ..._recording.time.analysis_intervals import ENOUGH_COVERED, AnalysisIntervals
from ..._warn import warn
from .drift import drifts

_ENOUGH_SHARED = 0.9  # Trials that share less of their time are shuffled in two groups.
_SHORTEST_RUN = 4  # trials that are shuffled among each other under drift
_MOST_CELLS = 2**22  # in a table of all intervals against all
_FEW_SPIKES = 5000  # A count of fewer takes hardly longer than calling it does.
_FEWEST = 8  # trials in such a group, which then has 40,320 orders


class _Exchangeable(NamedTuple):
    """Trials that may be shuffled among each other."""

    intervals: Ints  # The analysis interval that holds each stretch, as (trials, stretches).
    shared: Floats  # The seconds after their onsets that all of them share, as (stretches, 2).


class Shuffle:
    """Trials that are cut to the time they share, so that their targets can be in any order."""

    def __init__(
        self, recording: Recording, conditions: list[Ints], *, in_runs: bool = False
    ) -> None:
        intervals = recording.intervals
        groups = _like_trials(recording, conditions)
        which = np.concatenate([group.intervals.ravel() for group in groups])
        bounds = [np.tile(group.shared, (len(group.intervals), 1)) for group in groups]
        start, stop = np.concatenate(bounds).T
        used, whole = (stop - start).sum(), intervals.duration[np.concatenate(conditions)].sum()
        if used < ENOUGH_COVERED * whole:
            warn(
                f"The trials differ in length or in their gaps, so only the {used:.6g} s of "
                f"{whole:.6g} s that like trials share are tested. Pass epochs of one length."
            )
        cut = functools.partial(aligned_raster, recording, which=which, start=start, stop=stop)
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
        self.groups = [group for group in self.groups if group.size]
        self.run_length = max(map(len, self.groups), default=0)
        self._table: Ints | None = None
        if in_runs:
            self._keep_to_runs(intervals.trial[which])

    def _keep_to_runs(self, trials: Ints) -> None:
        """Halve the groups in time, until no two units drift enough within them to matter."""
        runs = [group[np.argsort(trials[group[:, 0]])] for group in self.groups]
        while self.run_length >= 2 * _SHORTEST_RUN and drifts(self.recording, runs):
            runs = [
                x for run in runs for x in np.array_split(run, 1 + (len(run) >= 2 * _SHORTEST_RUN))
            ]
            self.groups, self.run_length = runs, max(map(len, runs))

    def tabulate(self, n_orders: int, run: Run) -> None:
        """Count every interval against every other, if that is cheaper than so many orders."""
        recording = self.recording
        n = recording.intervals.n
        same_unit = recording.same_unit
        if same_unit.size * n * n * recording.axis.bins.n > _MOST_CELLS:
            return
        events = recording.references.events, recording.targets.events
        if n > n_orders and events[0].size + events[1].size > _FEW_SPIKES:
            return
        table = count_pairs(*events, recording.axis.bins, run).counts
        is_own = np.kron(same_unit, np.eye(n, dtype=bool))
        table[is_own, recording.axis.n_side] -= self_pairs(
            *events, is_own, recording.axis.grid.lag_tolerance
        )
        table = table.reshape(len(same_unit), n, -1, n, table.shape[2])
        self._table = np.ascontiguousarray(table.transpose(1, 3, 0, 2, 4))

    def count_surrogate(self, rng: np.random.Generator, run: Run) -> Ints:
        return self.count(self.draw_order(rng), run)

    def draw_order(self, rng: np.random.Generator) -> Ints:
        """Return, for each analysis interval, the one whose targets it gets."""
        order = np.arange(self.recording.intervals.n)
        for group in self.groups:
            order[group] = group[rng.permutation(len(group))]
        return order

    def count(self, order: Ints, run: Run) -> Ints:
        if self._table is not None:
            return self._table[np.arange(len(order)), order].sum(axis=0)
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
            if self._table is not None:
                mean += self._table[np.ix_(intervals, intervals)].sum(axis=(0, 1)) / len(intervals)
                continue
            part = self.recording.in_intervals(intervals)
            overlaid = for_both(Raster.overlaid, part.references, part.targets)
            counts = count_pairs(*overlaid, axis.bins, run).counts
            part.remove_self_pairs(counts)
            mean += counts / len(intervals)
        return mean


def shared_durations(recording: Recording, conditions: list[Ints]) -> Floats:
    """Return the seconds of the stretches to which a `Shuffle` would cut the trials."""
    return np.concatenate([np.diff(x.shared).ravel() for x in _like_trials(recording, conditions)])


def _like_trials(recording: Recording, conditions: list[Ints]) -> list[_Exchangeable]:
    aligned = recording.aligned_bounds
    return [part for own in conditions for part in _by_duration(recording.intervals, aligned, own)]


def _by_duration(
    intervals: AnalysisIntervals, aligned: Floats, group: Ints
) -> Iterator[_Exchangeable]:
    """Sort the trials by duration, and halve them until each part shares most of its time.

    `aligned` has each analysis interval's start and stop, from its trial's onset.
    """

    seconds = np.diff(aligned).ravel()

    def split(trials: list[Ints]) -> Iterator[_Exchangeable]:
        shared = interval_sets.intersection(*(aligned[own] for own in trials))
        shared = shared[np.diff(shared).ravel() > ROUNDING]
        used = np.diff(shared).sum() * len(trials)
        half = len(trials) // 2
        if used < _ENOUGH_SHARED * seconds[np.concatenate(trials)].sum() and half >= _FEWEST:
            yield from split(trials[:half])
            yield from split(trials[half:])
        else:
            middles = shared.mean(axis=1)
            holding = [own[aligned[own, 1].searchsorted(middles)] for own in trials]
            yield _Exchangeable(np.array(holding), shared)

    trials = np.split(group, np.flatnonzero(np.diff(intervals.trial[group])) + 1)
    return split(sorted(trials, key=lambda own: round(seconds[own].sum(), 6)))  # to a microsecond


def aligned_raster(
    recording: Recording, raster: Raster, which: Ints, start: Floats, stop: Floats
) -> Raster:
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
