"""Spikes that are cut into analysis intervals, and how those are laid end to end for the engine."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._engine import MAX_TICK, Events, Floats, Ints
from .._engine.limits import require_memory
from .._engine.shared import self_pairs
from .._engine.ticks import sort_channels
from .._inputs import interval_sets
from .clocks.grid import LagAxis
from .neurons.pools import Membership, split_by_label
from .stored_warnings import StoredWarning
from .time.analysis_intervals import AnalysisIntervals
from .time.observation import Observation
from .time.trials import Trials

Given = TypeVar("Given")
Result = TypeVar("Result")

FEWER_EPOCHS = "Count fewer epochs at a time, and add the results."


def for_both(
    function: Callable[[Given], Result], references: Given, targets: Given
) -> tuple[Result, Result]:
    """Apply a function to the references and the targets; only once, if they are the same."""
    first = function(references)
    return first, first if targets is references else function(targets)


class Raster(NamedTuple):
    """The references or the targets, by unit and analysis interval."""

    events: Events  # channel unit * n_intervals + analysis interval
    covered: Floats  # (units, analysis intervals) seconds observed; in an average, by all neurons
    ids: NDArray
    names: NDArray
    serials: Ints  # equal where a reference and a target are the same unit
    is_pool: NDArray[np.bool_]
    clock: Ints  # Its row in the axis' table of clocks, if there is one.
    membership: Membership | None  # if there is one, each spike's weight is its entry in it

    @property
    def n_spikes(self) -> Ints:
        return self.events.sizes.reshape(self.covered.shape).sum(axis=1)

    def of_unit(self, unit: int) -> Events:
        """Return a channel per analysis interval."""
        n_intervals = self.covered.shape[1]
        return self.events.channels(slice(unit * n_intervals, (unit + 1) * n_intervals))

    def in_intervals(self, which: Ints) -> "Raster":
        channels = np.arange(len(self.ids))[:, None] * self.covered.shape[1] + which
        events = self.events.channels(channels.ravel())
        return self._replace(events=events, covered=self.covered[:, which])

    def of_units(self, units: Ints) -> "Raster":
        channels = np.arange(self.events.n_channels).reshape(self.covered.shape)[units]
        by_unit = (array[units] for array in self[1:-1])
        return Raster._make([self.events.channels(channels.ravel()), *by_unit, None])

    def by_label(self, labels: Ints, n_labels: int) -> Events:
        """Return a channel per label and interval. `labels` has one for each of the membership."""
        return split_by_label(self.events.packed(), labels, n_labels, self.covered.shape[1])

    def aligned(self, origins: Ints) -> "Raster":
        """Return the spikes with each interval's times counted from its own origin."""
        return self._replace(events=self.events.shifted(-np.tile(origins, len(self.ids))))

    def overlaid(self) -> Events:
        """Return a channel per unit, with all its analysis intervals laid over each other."""
        events = self.events.packed().joined(len(self.ids))
        sort_channels(events)
        return events

    def between(self, first_ticks: Ints, stop_ticks: Ints) -> "Raster":
        """Return the spikes with each interval cut to its own half-open range."""
        first = np.tile(first_ticks, len(self.ids))
        stop = np.tile(stop_ticks, len(self.ids))
        return self._replace(events=self.events.between(first, stop))


class Recording(NamedTuple):
    references: Raster
    targets: Raster  # the very same object, if no targets were given
    intervals: AnalysisIntervals
    trials: Trials
    axis: LagAxis
    observation: Observation | None = None  # None once the analysis intervals have been aligned
    offsets: Floats = np.zeros(1)  # For each segment, what its intervals' times count from.
    warnings: tuple[StoredWarning, ...] = ()

    @property
    def rasters(self) -> list[Raster]:
        """The references, and the targets if they are others."""
        if self.targets is self.references:
            return [self.references]
        return [self.references, self.targets]

    @property
    def onsets(self) -> Floats:
        """The onset of each analysis interval's trial, in seconds."""
        return self.trials.onset[self.intervals.trial]

    @property
    def aligned_bounds(self) -> Floats:
        """Each analysis interval's start and stop, in seconds from its trial's onset."""
        return self.intervals.bounds - self.onsets[:, None]

    def raise_warnings(self) -> None:
        for warning in self.warnings:
            warning.warn()

    @property
    def same_unit(self) -> NDArray[np.bool_]:
        return self.references.serials[:, None] == self.targets.serials

    def remove_self_pairs(self, counts: NDArray) -> None:
        same_unit = self.same_unit
        counts[same_unit, counts.shape[2] // 2] -= self.self_pairs(same_unit)

    def self_pairs(self, same_unit: NDArray[np.bool_]) -> Ints:
        """Return the spikes that are in both the reference and the target, for these pairs."""
        events = self.references.events, self.targets.events
        return self_pairs(*events, same_unit, self.axis.grid.lag_tolerance)

    def in_intervals(self, which: Ints) -> "Recording":
        rasters = for_both(lambda raster: raster.in_intervals(which), self.references, self.targets)
        intervals = self.intervals.take(which)
        return Recording(
            *rasters, intervals, self.trials, self.axis, self.observation, self.offsets
        )

    def cut_to(self, start: Floats, stop: Floats) -> "Recording":
        """Return the recording with each analysis interval cut to these seconds."""
        outer, grid = self.intervals, self.axis.grid
        rounding = interval_sets.ROUNDING
        first_ticks = np.where(start > outer.start + rounding, grid.tick_from(start), -MAX_TICK)
        stop_ticks = np.where(stop < outer.stop - rounding, grid.tick_from(stop), MAX_TICK)
        shares = (stop - start) / np.where(outer.duration > 0, outer.duration, 1)
        references, targets = for_both(
            lambda x: x.between(first_ticks, stop_ticks)._replace(covered=x.covered * shares),
            self.references,
            self.targets,
        )
        intervals = outer._replace(start=start, stop=stop)
        return self._replace(references=references, targets=targets, intervals=intervals)

    def end_to_end(self, reach: int | None = None) -> tuple[Events, Events]:
        """Return both sides with a channel per unit, and the intervals too far apart to pair."""
        reach = self.axis.bins.reach if reach is None else reach
        if self.intervals.n == 1:
            return self.references.events, self.targets.events
        sides = [raster.events for raster in self.rasters]
        require_memory((sum(x.size for x in sides),), 16, FEWER_EPOCHS, "spikes in epochs")
        shifts = _shifts_apart(sides, self.intervals.n, reach)

        def lay_out(raster: Raster) -> Events:
            n_units = len(raster.ids)
            return raster.events.shifted(np.tile(shifts, n_units)).joined(n_units)

        return for_both(lay_out, self.references, self.targets)


def _shifts_apart(sides: list[Events], n_intervals: int, reach: int) -> Ints:
    """Return shifts that make each interval's spikes begin `reach` after the one before."""
    first = np.full(n_intervals, MAX_TICK)
    last = np.full(n_intervals, -MAX_TICK)
    for events in sides:
        if not events.size:
            continue
        is_used = (events.sizes > 0).reshape(-1, n_intervals)
        firsts = events.times.take(events.begin, mode="clip").reshape(is_used.shape)
        lasts = events.times.take(events.end - 1, mode="clip").reshape(is_used.shape)
        first = np.minimum(first, firsts.min(axis=0, where=is_used, initial=MAX_TICK))
        last = np.maximum(last, lasts.max(axis=0, where=is_used, initial=-MAX_TICK))
    lengths = np.where(first <= last, last - first + reach, 0)
    if lengths.sum(dtype=float) > MAX_TICK:
        raise ValueError("The trials last too long for 64-bit integers. Pass fewer at a time.")
    return np.cumsum(lengths) - lengths - first
