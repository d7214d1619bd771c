"""Pair each trial's references with another trial's targets: the next one's, or any."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._counting.tally import side_of
from ..._engine import MAX_TICK, Floats, Ints, Run, count_pairs
from ..._inputs import intervals
from ..._recording.conditions import like_repeats
from ..._recording.recording import Raster, Recording, for_both
from ..._recording.windows import ENOUGH_COVERED, Windows
from ..._result.normalize import warn_if_not_covered
from ..._warn import warn

_ENOUGH_SHARED = 0.9  # of their time; trials that share less are shuffled in two groups
_FEWEST = 8  # trials in such a group, which then has 40,320 orders


def trial_groups(recording: Recording, epochs: Any, labels: Any) -> list[Ints]:
    """The windows of the trials that can stand in for each other, with a warning if they cannot."""
    groups = like_repeats(recording, epochs, labels)
    sides = for_both(side_of, recording.references, recording.targets)
    warn_if_not_covered(*sides, recording.windows.duration.sum(), "comparisons across trials")
    return groups


def shift_trials(recording: Recording, groups: list[Ints]) -> Recording:
    """With each repeat's targets replaced by its group's next, in the time that the two share."""
    windows = recording.windows
    own, following = np.hstack([_with_next_trial(windows, x) for x in groups])
    starts, stops = windows.start - windows.onset, windows.stop - windows.onset
    start = np.maximum(starts[own], starts[following])
    stop = np.maximum(np.minimum(stops[own], stops[following]), start)
    shared, whole = (stop - start).sum(), windows.duration.sum()
    if shared < ENOUGH_COVERED * whole:
        warn(
            f"The trials differ in length or in their gaps, so the predictor covers {shared:.6g} s "
            f"of {whole:.6g} s. ccg - predictor scales it up, which is wrong if the rates change "
            "within a trial. Pass epochs of one length to both."
        )
    return Recording(
        _cut(recording, recording.references, own, start, stop),
        _cut(recording, recording.targets, following, start, stop),
        windows.take(own)._replace(start=start, stop=stop),
        recording.axis,
        doubts=recording.doubts,
    )


class Alike(NamedTuple):
    """Repeats that may be shuffled among each other."""

    windows: Ints  # (repeats, intervals): the window that holds each interval
    intervals: Floats  # (intervals, 2): the seconds after their onsets that all of them share


class Shuffle:
    """Trials that are cut to the time they share, so that their targets can be in any order."""

    def __init__(self, recording: Recording, conditions: list[Ints]) -> None:
        windows = recording.windows
        groups = [alike for group in conditions for alike in _alike(windows, group)]
        which = np.concatenate([group.windows.ravel() for group in groups])
        bounds = [np.tile(group.intervals, (len(group.windows), 1)) for group in groups]
        start, stop = np.concatenate(bounds).T
        used, whole = (stop - start).sum(), windows.duration.sum()
        if used < ENOUGH_COVERED * whole:
            warn(
                f"The trials differ in length or in their gaps, so only the {used:.6g} s of "
                f"{whole:.6g} s that like trials share are tested. Pass epochs of one length."
            )
        cut = functools.partial(_cut, recording, which=which, start=start, stop=stop)
        rasters = for_both(cut, recording.references, recording.targets)
        aligned = windows.take(which)._replace(start=start, stop=stop)
        self.recording = Recording(*rasters, aligned, recording.axis, doubts=recording.doubts)

        # Each group's windows in that recording, as (repeats, shared intervals).
        self.groups: list[Ints] = []
        n_before = 0
        for group in groups:
            self.groups.append(
                n_before + np.arange(group.windows.size).reshape(group.windows.shape)
            )
            n_before += group.windows.size

    def count_surrogate(self, rng: np.random.Generator, run: Run) -> Ints:
        recording = self.recording
        order = np.concatenate([rng.permutation(group).ravel() for group in self.groups])
        shuffled = recording._replace(targets=recording.targets.in_windows(order))
        counts = count_pairs(*shuffled.end_to_end(), recording.axis.bins, run).counts
        unmoved = np.flatnonzero(order == np.arange(len(order)))
        recording.in_windows(unmoved).remove_self_pairs(counts)
        return counts

    def mean(self, run: Run) -> Floats:
        """A repeat meets any with equal chance, so this is the overlaid count per repeat."""
        axis = self.recording.axis
        mean = np.zeros((*self.recording.same_unit.shape, axis.bins.n))
        for windows in (column for group in self.groups for column in group.T):
            part = self.recording.in_windows(windows)
            overlaid = for_both(Raster.overlaid, part.references, part.targets)
            counts = count_pairs(*overlaid, axis.bins, run).counts
            part.remove_self_pairs(counts)
            mean += counts / len(windows)
        return mean


def _alike(windows: Windows, group: Ints) -> Iterator[Alike]:
    """Sort the repeats by duration, and halve them until each part shares most of its time."""
    aligned = windows.bounds - windows.onset[:, None]

    def seconds(own: Ints) -> float:
        return np.diff(aligned[own]).sum()

    def split(repeats: list[Ints]) -> Iterator[Alike]:
        shared = functools.reduce(intervals.intersection, (aligned[own] for own in repeats))
        shared = shared[np.diff(shared).ravel() > intervals.ROUNDING]
        used = np.diff(shared).sum() * len(repeats)
        half = len(repeats) // 2
        if used < _ENOUGH_SHARED * seconds(np.hstack(repeats)) and half >= _FEWEST:
            yield from split(repeats[:half])
            yield from split(repeats[half:])
        else:
            middles = shared.mean(axis=1)
            holding = [own[np.searchsorted(aligned[own, 1], middles)] for own in repeats]
            yield Alike(np.array(holding), shared)

    repeats = np.split(group, np.flatnonzero(np.diff(windows.repeat[group])) + 1)
    return split(sorted(repeats, key=lambda own: round(seconds(own), 6)))  # to a microsecond


def _with_next_trial(windows: Windows, group: Ints) -> Ints:
    """Two rows: each window of the group, and one of the next repeat that shares time with it."""
    _, repeat = np.unique(windows.repeat[group], return_inverse=True)
    aligned = windows.bounds[group] - windows.onset[group, None]
    # Laid out by repeat, a window can meet only those of the repeat that is put in its place.
    spacing = 2 * np.ptp(aligned)
    before = (repeat - 1) % (repeat.max() + 1)
    places = aligned + spacing * repeat[:, None], aligned + spacing * before[:, None]
    return group[np.array(intervals.meeting(*places))]


def _cut(recording: Recording, raster: Raster, which: Ints, start: Floats, stop: Floats) -> Raster:
    """These windows, from `start` to `stop` after their onsets, with times from the onsets."""
    windows = recording.windows.take(which)
    grid = recording.axis.grid
    start, stop = windows.onset + start, windows.onset + stop
    rounding = grid.tick * (grid.slack + 0.5)
    starts_later = start > windows.start + rounding
    stops_earlier = stop < windows.stop - rounding
    first_ticks = np.where(starts_later, grid.tick_from(start), -MAX_TICK)
    stop_ticks = np.where(stops_earlier, grid.tick_from(stop), MAX_TICK)
    part = raster.in_windows(which).between(first_ticks, stop_ticks)
    return part.aligned(grid.ticks(windows.onset))
