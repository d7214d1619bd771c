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

    def repeats(self) -> list[Ints]:
        """The windows, in groups of repeats that are alike: an epoch's recurrences, or else all."""
        self.require_finite()
        # An epoch that only touches a trial is not a trial itself.
        windows = np.flatnonzero(self.duration > ROUNDING)
        epochs, groups = self.epoch[windows], [windows]
        if len(np.unique(epochs)) < len(np.unique(self.repeat[windows])):
            order = np.argsort(epochs, kind="stable")
            groups = np.split(windows[order], np.flatnonzero(np.diff(epochs[order])) + 1)
        if min(len(np.unique(self.repeat[group])) for group in groups) < 2:
            raise ValueError(
                "This needs at least two trials. Pass a Block, an elephant Trials, or epochs=. "
                "With both, each epoch must lie in several trials, or each in just one."
            )
        return groups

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

    def whole(self, observed: list[Floats], *, with_strays: bool = True) -> Windows:
        """A window per observed interval. Strays are spikes before or after a trial's span."""
        trial = np.repeat(np.arange(len(observed)), [len(x) for x in observed])
        start, stop = np.concatenate(observed).T
        first_tick = self.grid.tick_from(start - self.phases[trial])
        stop_tick = self.grid.tick_after(stop - self.phases[trial])
        if with_strays:
            first_tick[np.diff(trial, prepend=-1) > 0] = -MAX_TICK
            stop_tick[np.diff(trial, append=len(observed)) > 0] = MAX_TICK
        pieces = np.arange(len(trial))
        return Windows(trial, 0 * trial, pieces, start, stop, start, first_tick, stop_tick)

    def within(self, whole: Windows, epochs: Epochs | None) -> Windows:
        """What each epoch shares with the `whole` windows, with the repeats told apart."""
        if epochs is None:
            epochs = Epochs(intervals.ALWAYS[None], [0])
        windows, epoch = self._cut(whole, epochs.bounds, True, epochs.includes_ends)
        _, n_pieces = np.unique(epoch, return_counts=True)
        # Observed intervals are the trials if there are no others, and they outnumber the epochs.
        pieces_are_trials = len(self.phases) == 1 and (n_pieces > len(n_pieces)).all()
        trials = windows.repeat if pieces_are_trials else windows.trial
        _, first, repeat = np.unique(
            trials * len(epochs.bounds) + epoch, return_index=True, return_inverse=True
        )
        onset = epochs.bounds[epoch, 0]
        recurs = np.bincount(epoch[first], minlength=len(epochs.bounds))[epoch] > 1
        # An epoch in several trials, or one without a start, has the trials' starts to lock to.
        onset = np.where(recurs | np.isinf(onset), windows.start[first][repeat], onset)
        windows = windows._replace(epoch=epoch, repeat=repeat, onset=onset)
        return windows.take(np.argsort(repeat, kind="stable"))

    def without(self, windows: Windows, excluded: Epochs) -> Windows:
        if not len(excluded.bounds):
            return windows
        starts, stops = excluded.bounds.T
        bounds = excluded.bounds[(stops > starts) | excluded.includes_ends]
        kept = intervals.gaps(intervals.union(bounds, gap=ROUNDING))
        windows, _ = self._cut(
            windows, kept[kept[:, 0] < np.inf], not excluded.includes_ends, False
        )
        return windows

    def _cut(
        self, windows: Windows, bounds: Floats, includes_start: bool, includes_stop: bool
    ) -> tuple[Windows, Ints]:
        """What each window shares with each of these intervals, and which interval that is."""
        rows, which = intervals.meeting(windows.bounds, bounds)
        if not includes_stop:
            is_later = bounds[which, 1] > windows.start[rows] + ROUNDING
            rows, which = rows[is_later], which[is_later]
        outer, (start, stop) = windows.take(rows), bounds[which].T
        first = self.grid.tick_from if includes_start else self.grid.tick_after
        last = self.grid.tick_after if includes_stop else self.grid.tick_from
        inner = outer._replace(
            start=np.clip(start, outer.start, outer.stop),
            stop=np.clip(stop, outer.start, outer.stop),
            first_tick=np.maximum(first(start - self.phases[outer.trial]), outer.first_tick),
            stop_tick=np.minimum(last(stop - self.phases[outer.trial]), outer.stop_tick),
        )
        return inner, which
