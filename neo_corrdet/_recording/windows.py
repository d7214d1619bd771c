"""The windows within which spikes are counted: observed time, cut by epochs and exclusions."""

from typing import NamedTuple

import numpy as np

from .._engine import MAX_TICK, Floats, Ints
from .._inputs import intervals
from .._inputs.epochs import Epochs
from .._inputs.intervals import ROUNDING
from .grid import Grid

ENOUGH_COVERED = 0.99  # a unit that was observed for less of the time gets a warning


class Windows(NamedTuple):
    """A window is a stretch of a trial without a gap, cut to one epoch. No pair spans two."""

    trial: Ints
    epoch: Ints  # 0 without epochs
    repeat: Ints  # equal for the windows that gaps make of one epoch in one trial
    start: Floats  # seconds
    stop: Floats
    onset: Floats  # what its spikes are aligned to: its repeat's start, had nothing cut that off
    first_tick: Ints  # it has the spikes from this tick on
    stop_tick: Ints  # and before this one

    @property
    def n(self) -> int:
        return len(self.trial)

    @property
    def duration(self) -> Floats:
        return self.stop - self.start

    @property
    def bounds(self) -> Floats:
        return np.column_stack([self.start, self.stop])

    def take(self, which: np.ndarray | slice) -> "Windows":
        return Windows._make(array[which] for array in self)

    def moved(self, seconds: Floats) -> "Windows":
        return self._replace(
            start=self.start + seconds, stop=self.stop + seconds, onset=self.onset + seconds
        )

    def overlap(self) -> bool:
        """Whether a stretch of some trial is in two windows."""
        order = np.lexsort((self.start, self.trial))
        ordered = self.take(order[self.duration[order] > 0])
        in_one_trial = ordered.trial[1:] == ordered.trial[:-1]
        return bool((in_one_trial & (ordered.stop[:-1] - ordered.start[1:] > ROUNDING)).any())

    def require_finite(self) -> None:
        if not np.isfinite(self.duration).all():
            raise ValueError("This needs a finite t_start and t_stop. Set them, or pass epochs.")


class Cutter(NamedTuple):
    """Makes windows, whose ticks are on each trial's clock."""

    grid: Grid
    phases: Floats  # by trial, the time of a sample
    data_ends: Floats  # by trial, the last t_stop or spike

    def whole(self, observed: list[Floats], *, with_strays: bool = True) -> Windows:
        """A window per observed interval. Strays are spikes before or after a trial's span."""
        trial = np.repeat(np.arange(len(observed)), [len(x) for x in observed])
        start, stop = np.concatenate(observed).T
        first_tick = self.grid.tick_from(start - self.phases[trial])
        stop_tick = self.grid.tick_after(stop - self.phases[trial])
        if with_strays:
            first_tick[np.diff(trial, prepend=-1) > 0] = -MAX_TICK
            stop_tick[np.diff(trial, append=len(observed)) > 0] = MAX_TICK
        return Windows(
            trial,
            epoch=np.zeros_like(trial),
            repeat=np.arange(len(trial)),
            start=start,
            stop=stop,
            onset=start,
            first_tick=first_tick,
            stop_tick=stop_tick,
        )

    def within(self, whole: Windows, epochs: Epochs | None) -> Windows:
        """What each epoch shares with the `whole` windows, with the repeats told apart."""
        if epochs is None:
            epochs = Epochs(intervals.ALWAYS[None], [0])
        windows, epoch = self._cut(
            whole, epochs.bounds, includes_start=True, includes_stop=epochs.includes_ends
        )

        # A window without a stop ends with its trial's data.
        with_the_data = np.maximum(self.data_ends[windows.trial], windows.start)
        stop = np.where(np.isinf(windows.stop), with_the_data, windows.stop)
        windows = windows._replace(epoch=epoch, stop=stop)

        windows = windows._replace(repeat=_number_repeats(windows, n_trials=len(self.phases)))
        windows = windows._replace(onset=_onsets(windows, epochs.bounds[:, 0]))
        return windows.take(np.argsort(windows.repeat, kind="stable"))

    def without(self, windows: Windows, exclusions: list[Epochs | None]) -> Windows:
        """What is left of the windows. An exclusion inside one parts it in two."""
        for excluded in exclusions:
            if excluded is None or not len(excluded.bounds):
                continue
            starts, stops = excluded.bounds.T
            bounds = excluded.bounds[(stops > starts) | excluded.includes_ends]
            kept = intervals.gaps(intervals.union(bounds, gap=ROUNDING))
            kept = kept[kept[:, 0] < np.inf]
            windows, _ = self._cut(
                windows, kept, includes_start=not excluded.includes_ends, includes_stop=False
            )
        return windows

    def _cut(
        self, windows: Windows, bounds: Floats, *, includes_start: bool, includes_stop: bool
    ) -> tuple[Windows, Ints]:
        """What each window shares with each of these intervals, and which interval that is."""
        rows, which = intervals.meeting(windows.bounds, bounds)
        if not includes_stop:  # an interval that stops where a window starts has nothing of it
            is_later = bounds[which, 1] > windows.start[rows] + ROUNDING
            rows = rows[is_later]
            which = which[is_later]
        outer = windows.take(rows)
        start, stop = bounds[which].T
        phases = self.phases[outer.trial]
        first = self.grid.tick_from if includes_start else self.grid.tick_after
        last = self.grid.tick_after if includes_stop else self.grid.tick_from
        inner = outer._replace(
            start=np.clip(start, outer.start, outer.stop),
            stop=np.clip(stop, outer.start, outer.stop),
            first_tick=np.maximum(first(start - phases), outer.first_tick),
            stop_tick=np.minimum(last(stop - phases), outer.stop_tick),
        )
        return inner, which


def _number_repeats(windows: Windows, n_trials: int) -> Ints:
    """A repeat is one epoch in one trial. So far, `repeat` numbers the observed intervals.

    A single recording that was observed only in many intervals, such as one that was restricted to
    its trials, has those as its trials: if each epoch holds more of them than there are epochs.
    """
    epochs, n_intervals = np.unique(windows.epoch, return_counts=True)
    intervals_are_trials = n_trials == 1 and (n_intervals > len(epochs)).all()
    trial = windows.repeat if intervals_are_trials else windows.trial
    keys = trial * (epochs.max(initial=0) + 1) + windows.epoch
    _, repeat = np.unique(keys, return_inverse=True)
    return repeat


def _onsets(windows: Windows, epoch_starts: Floats) -> Floats:
    """An epoch's start; but its repeat's, if the epoch is in several trials or has no start."""
    _, first_windows = np.unique(windows.repeat, return_index=True)
    n_repeats = np.bincount(windows.epoch[first_windows], minlength=len(epoch_starts))
    is_own = (n_repeats == 1) & np.isfinite(epoch_starts)
    repeat_starts = windows.start[first_windows]
    epoch = windows.epoch
    return np.where(is_own[epoch], epoch_starts[epoch], repeat_starts[windows.repeat])
