"""When spikes were observed, and the windows within which they are counted."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._engine import MAX_TICK, Floats, Ints
from .._warn import warn
from . import intervals
from .epochs import Epochs
from .grid import Grid
from .spikes import Spikes, Train

ENOUGH_COVERED = 0.99  # a unit that was observed for less of the time gets a warning


class Windows(NamedTuple):
    """A window is a stretch of a trial without a gap, cut to one epoch. No pair spans two."""

    trial: Ints
    epoch: Ints  # 0 without epochs
    start: Floats  # seconds
    stop: Floats
    onset: Floats  # what its spikes are aligned to: the start, had nothing cut it off
    first_tick: Ints  # it has the spikes from this tick on
    stop_tick: Ints  # and before this one

    @property
    def n(self) -> int:
        return len(self.trial)

    @property
    def duration(self) -> Floats:
        return self.stop - self.start

    def take(self, which: Ints) -> "Windows":
        return Windows._make(array[which] for array in self)

    def repeats(self, grid: Grid) -> list[Ints]:
        """Groups of windows that repeat each other: an epoch's recurrences, or else all windows."""
        self.require_finite()
        # An epoch that only touches a trial is not a trial itself.
        windows = np.flatnonzero(self.duration > grid.tick * (grid.slack + 0.5))
        epochs = self.epoch[windows]
        groups = [windows]
        if len(np.unique(epochs)) < len(epochs):
            groups = [windows[epochs == epoch] for epoch in np.unique(epochs)]
        if min(map(len, groups)) < 2:
            raise ValueError(
                "This predictor needs at least two trials. Pass a Block, an elephant Trials, or "
                "epochs=. With both, each epoch must lie in several trials, or each in just one. "
                "No epoch may cross a gap in the observation."
            )
        return groups

    def overlap(self, grid: Grid) -> bool:
        """Whether a stretch of some trial is in two windows."""
        order = np.lexsort((self.start, self.trial))
        ordered = self.take(order[self.duration[order] > 0])
        in_one_trial = ordered.trial[1:] == ordered.trial[:-1]
        shared = ordered.stop[:-1] - ordered.start[1:]
        return bool((in_one_trial & (shared > grid.tick * (grid.slack + 1))).any())

    def require_finite(self) -> None:
        if not np.isfinite(self.duration).all():
            raise ValueError("This needs a finite t_start and t_stop. Set them, or pass epochs.")


def observed_by_any(trains: list[Train]) -> Floats:
    """The intervals of one trial. A train with no span has the others', widened to its spikes."""
    with_gaps = _with_gaps(trains)
    bounds = [x.t_start for x in trains] + [x.t_stop for x in trains]
    if not with_gaps:
        for train in trains:
            if math.isnan(train.t_stop) and len(train.times):
                extremes = train.times.min(), train.times.max()
                bounds += [float(time) * train.seconds_per_unit for time in extremes]
    known = [bound for bound in bounds if not math.isnan(bound)]
    span = [min(known), max(known)] if known else []
    return intervals.union(span, *with_gaps)


def shared_by_all(windows: Windows, trials: list[list[Train]]) -> Windows:
    """The parts of the windows that no train misses. Their ticks stay those of the whole."""
    by_trial = [_observed_by_all(trains) for trains in trials]
    parts = [
        intervals.intersection(by_trial[trial], np.array([[start, stop]]))
        for trial, start, stop in zip(windows.trial, windows.start, windows.stop, strict=True)
    ]
    start, stop = np.concatenate([np.empty((0, 2)), *parts]).T
    shared = windows.take(np.repeat(np.arange(windows.n), np.array(list(map(len, parts)), int)))
    shared = shared._replace(start=start, stop=stop)
    if shared.duration.sum() < ENOUGH_COVERED * windows.duration.sum():
        warn(
            f"The trains' spans differ. Only the time they share, {shared.duration.sum():g} s of "
            f"{windows.duration.sum():g} s, is used."
        )
    return shared


def _observed_by_all(trains: list[Train]) -> Floats:
    start = np.fmax.reduce([x.t_start for x in trains], initial=-np.inf)
    stop = np.fmin.reduce([x.t_stop for x in trains], initial=np.inf)
    span = np.array([[start, max(start, stop)]])
    return functools.reduce(intervals.intersection, _with_gaps(trains), span)


def _with_gaps(trains: list[Train]) -> list[Floats]:
    return list({id(x.observed): x.observed for x in trains if x.observed is not None}.values())


def covered(spikes: Spikes, windows: Windows) -> Floats:
    """For how many seconds of each window each unit was observed.

    Where a unit has no train or no span, it was observed throughout.
    """
    trains, cells = spikes.trains, spikes.cells
    starts, stops = np.full((2, len(spikes.units), spikes.n_trials), np.nan)
    np.fmin.at(starts.ravel(), cells, [train.t_start for train in trains])
    np.fmax.at(stops.ravel(), cells, [train.t_stop for train in trains])
    start = np.fmax(starts[:, windows.trial], windows.start)
    seconds = np.maximum(np.fmin(stops[:, windows.trial], windows.stop) - start, 0)
    for row, unit in zip(seconds, spikes.units, strict=True):
        for trial in {train.trial for train in unit.trains if train.observed is not None}:
            observed = observed_by_any([train for train in unit.trains if train.trial == trial])
            own = windows.trial == trial
            row[own] = intervals.overlap(observed, windows.start[own], windows.stop[own])
    return seconds


def find_windows(observed: list[Floats], epochs: Epochs | None, grid: Grid) -> Windows:
    """Each trial's observed intervals; or, given epochs, what each epoch shares with each."""
    sizes = np.array([len(x) for x in observed])
    trial = np.repeat(np.arange(len(observed)), sizes)
    start, stop = np.concatenate(observed).T
    has_gaps = sizes[trial] > 1  # else all of the trial's spikes are in its one window
    first_tick = np.where(has_gaps, grid.ticks(start) - grid.slack, -MAX_TICK)
    stop_tick = np.where(has_gaps, grid.ticks(stop) + grid.slack + 1, MAX_TICK)
    windows = Windows(trial, np.zeros_like(trial), start, stop, start, first_tick, stop_tick)
    return windows if epochs is None else _within_epochs(windows, epochs, grid)


def _within_epochs(whole: Windows, epochs: Epochs, grid: Grid) -> Windows:
    begin, end = epochs.bounds.T
    first_tick, stop_tick = grid.ticks(begin) - grid.slack, grid.ticks(end) - grid.slack
    meets = (first_tick <= grid.ticks(whole.stop)[:, None]) & (
        stop_tick > grid.ticks(whole.start)[:, None]
    )
    _warn_of_missed(epochs, whole, np.count_nonzero(meets, axis=0) > 0)
    which, epoch = np.nonzero(meets)
    outer = whole.take(which)
    start = np.clip(begin[epoch], outer.start, outer.stop)
    in_several = meets.sum(axis=0)[epoch] > 1  # then the trials' starts are what spikes lock to
    return Windows(
        outer.trial,
        epoch,
        start,
        np.clip(end[epoch], outer.start, outer.stop),
        np.where(in_several, start, begin[epoch]),
        np.maximum(first_tick[epoch], outer.first_tick),
        np.minimum(stop_tick[epoch], outer.stop_tick),
    )


def _warn_of_missed(epochs: Epochs, whole: Windows, used: np.ndarray) -> None:
    if not used.any():
        warn(
            f"No epoch overlaps the spike trains, so nothing is counted in the {len(used)} epochs. "
            "Check times and units."
        )
    elif not used.all():
        start, stop = epochs.bounds[np.argmin(used)]
        warn(
            f"{np.count_nonzero(~used)} of {len(used)} epochs lie outside the time in which the "
            f"spike trains were observed ({whole.start.min():g} to {whole.stop.max():g} s), and "
            f"count nothing. The first runs from {start:g} to {stop:g} s. Check times and units."
        )
