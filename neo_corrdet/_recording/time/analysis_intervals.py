"""The intervals within which spikes are counted: observed time, cut by epochs and exclusions."""

from typing import NamedTuple

import numpy as np

from ..._engine import MAX_TICK, Floats, Ints
from ..._inputs import interval_sets
from ..._inputs.epochs import Epochs
from ..._inputs.interval_sets import ROUNDING
from ..clocks.grid import Grid

ENOUGH_COVERED = 0.99  # This share of the time counts as all of it.


class AnalysisIntervals(NamedTuple):
    """An analysis interval is a stretch of a trial without a gap. No pair of spikes spans two."""

    segment: Ints
    epoch: Ints  # This is 0 without epochs.
    trial: Ints  # Its row in the table of trials, once `find_trials` has made that.
    start: Floats  # seconds
    stop: Floats
    first_tick: Ints  # It has the spikes from this tick on,
    stop_tick: Ints  # and before this one.

    @property
    def n(self) -> int:
        return len(self.segment)

    @property
    def duration(self) -> Floats:
        return self.stop - self.start

    @property
    def bounds(self) -> Floats:
        return np.column_stack([self.start, self.stop])

    def take(self, which: np.ndarray | slice) -> "AnalysisIntervals":
        return AnalysisIntervals._make(array[which] for array in self)

    def moved(self, seconds: Floats) -> "AnalysisIntervals":
        return self._replace(start=self.start + seconds, stop=self.stop + seconds)

    def require_finite(self) -> None:
        if not np.isfinite(self.duration).all():
            raise ValueError("This needs a finite t_start and t_stop. Set them, or pass epochs.")


class Cutter(NamedTuple):
    """The maker of analysis intervals, whose ticks are on each segment's clock."""

    grid: Grid
    offsets: Floats  # For each segment, the time of a sample.
    data_ends: Floats  # For each segment, the last t_stop or spike.

    def whole(self, observed: list[Floats], *, with_outside: bool = True) -> AnalysisIntervals:
        """Return the observed intervals, by default with the spikes outside the span too."""
        segment = np.repeat(np.arange(len(observed)), [len(x) for x in observed])
        start, stop = np.concatenate(observed).T
        first_tick = self.grid.tick_from(start - self.offsets[segment])
        stop_tick = self.grid.tick_after(stop - self.offsets[segment])
        if with_outside:
            first_tick[np.diff(segment, prepend=-1) > 0] = -MAX_TICK
            stop_tick[np.diff(segment, append=len(observed)) > 0] = MAX_TICK
        unknown = np.zeros_like(segment)
        return AnalysisIntervals(segment, unknown, unknown, start, stop, first_tick, stop_tick)

    def within(self, whole: AnalysisIntervals, epochs: Epochs | None) -> AnalysisIntervals:
        """Return what each epoch shares with the `whole` analysis intervals."""
        if epochs is None:
            epochs = Epochs(interval_sets.ALWAYS[None], [0])
        intervals, epoch = self._cut(
            whole, epochs.bounds, includes_start=True, includes_stop=epochs.includes_ends
        )

        # An analysis interval without a stop ends with its segment's data.
        with_the_data = np.maximum(self.data_ends[intervals.segment], intervals.start)
        stop = np.where(np.isinf(intervals.stop), with_the_data, intervals.stop)
        return intervals._replace(epoch=epoch, stop=stop)

    def without(
        self, intervals: AnalysisIntervals, exclusions: list[Epochs | None]
    ) -> AnalysisIntervals:
        """Return what the exclusions leave of the intervals. One inside an interval splits it."""
        for excluded in exclusions:
            if excluded is None or not len(excluded.bounds):
                continue
            starts, stops = excluded.bounds.T
            bounds = excluded.bounds[(stops > starts) | excluded.includes_ends]
            kept = interval_sets.gaps(interval_sets.union(bounds, gap=ROUNDING))
            kept = kept[kept[:, 0] < np.inf]
            intervals, _ = self._cut(
                intervals, kept, includes_start=not excluded.includes_ends, includes_stop=False
            )
        return intervals

    def _cut(
        self,
        intervals: AnalysisIntervals,
        bounds: Floats,
        *,
        includes_start: bool,
        includes_stop: bool,
    ) -> tuple[AnalysisIntervals, Ints]:
        """Return what each interval shares with each of the `bounds`, and which that is."""
        rows, which = interval_sets.meeting(intervals.bounds, bounds)
        if not includes_stop:  # Bounds that stop where an interval starts have nothing of it.
            is_later = bounds[which, 1] > intervals.start[rows] + ROUNDING
            rows = rows[is_later]
            which = which[is_later]
        outer = intervals.take(rows)
        start, stop = bounds[which].T
        offsets = self.offsets[outer.segment]
        first = self.grid.tick_from if includes_start else self.grid.tick_after
        last = self.grid.tick_after if includes_stop else self.grid.tick_from
        inner = outer._replace(
            start=np.clip(start, outer.start, outer.stop),
            stop=np.clip(stop, outer.start, outer.stop),
            first_tick=np.maximum(first(start - offsets), outer.first_tick),
            stop_tick=np.minimum(last(stop - offsets), outer.stop_tick),
        )
        return inner, which
