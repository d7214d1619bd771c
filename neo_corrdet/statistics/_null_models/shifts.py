"""The shift predictor: each trial's references against another trial's targets."""

import numpy as np
from numpy.typing import NDArray

from ..._counting.tally import plain_counts
from ..._engine import Floats, Ints, Run, count_pairs
from ..._engine.run import without_bars
from ..._inputs.interval_sets import ROUNDING
from ..._recording.recording import Recording
from ..._warn import warn
from .trials import Shuffle, aligned_raster

_MOST_UNMATCHED = 0.1  # Of the time. The predictor then holds as much of any real correlation.


def shifted_counts(recording: Recording, all_shifts: bool, run: Run) -> NDArray:
    """Return the predictor. Time that no other trial has is taken as it was counted."""
    intervals = recording.intervals
    counts: NDArray = np.zeros((), float if all_shifts else np.int64)
    matched = np.zeros((intervals.n, 2)) + intervals.start[:, None]
    for group in recording.trials.comparable(intervals):
        table = _by_trial(recording, group)
        if table is not None:
            matched[group] = intervals.bounds[group]
            counts = counts + _of_like_trials(recording, table, all_shifts, run)
        else:
            own, matched[group] = _of_unlike_trials(recording, group, all_shifts, run)
            counts = counts + own
    unmatched = intervals.duration.sum() - np.diff(matched).sum()
    if unmatched <= ROUNDING * intervals.n and counts.ndim:
        return counts
    if unmatched > _MOST_UNMATCHED * intervals.duration.sum():
        warn(
            f"The trials differ so much in length or in their gaps that {unmatched:.3g} s of "
            f"{intervals.duration.sum():.3g} s have no counterpart in another trial. Subtracting "
            "the predictor removes all correlation in that time. Pass epochs that are more alike."
        )
    return counts + plain_counts(recording, run) - plain_counts(recording.cut_to(*matched.T), run)


def _by_trial(recording: Recording, group: Ints) -> Ints | None:
    """Return the group's intervals with a row per trial, if all trials have the same ones."""
    _, n_intervals = np.unique(recording.intervals.trial[group], return_counts=True)
    if np.ptp(n_intervals):
        return None
    table = group.reshape(len(n_intervals), -1)
    aligned = recording.aligned_bounds[table]
    return table if np.ptp(aligned, axis=0).max() <= ROUNDING else None


def _of_like_trials(recording: Recording, table: Ints, all_shifts: bool, run: Run) -> NDArray:
    group = table.ravel()
    if not all_shifts:
        start, stop = recording.aligned_bounds[group].T
        return _count(recording, group, np.roll(table, -1, axis=0).ravel(), start, stop, run)
    # The overlaid trials have the pairs of all shifts, and also those within each trial.
    shuffle = Shuffle(recording, [group])
    overlaid = np.rint(len(table) * shuffle.mean(run))
    return (overlaid - plain_counts(shuffle.recording, run)) / (len(table) - 1)


def _of_unlike_trials(
    recording: Recording, group: Ints, all_shifts: bool, run: Run
) -> tuple[NDArray, Floats]:
    """Pair each interval with those of other trials that cover most of it, or with the nearest.

    Returns the counts, and the part of each interval that was covered.
    """
    _, trial = np.unique(recording.intervals.trial[group], return_inverse=True)
    starts, stops = recording.aligned_bounds[group].T
    partners, covered = [], np.empty((len(group), 2))
    for i, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        shared = np.where(
            trial == trial[i], -np.inf, np.minimum(stops, stop) - np.maximum(starts, start)
        )
        best = np.flatnonzero(shared >= shared.max() - ROUNDING)
        if not all_shifts:  # Of two that are as near, the later one.
            best = best[[np.argmin(np.abs(trial[best] - trial[i] - 0.25))]]
        first = min(max(starts[best].max(), start), stop)
        covered[i] = first, np.clip(stops[best].min(), first, stop)
        partners.append(group[best])
    matched = covered + recording.onsets[group, None]
    if not all_shifts:
        return _count(
            recording, group, np.concatenate(partners), covered[:, 0], covered[:, 1], run
        ), matched

    mean: NDArray = np.zeros(())
    with run.bar(len(group), "Shifting trials") as advance, without_bars():
        for own, others, (start, stop) in zip(group, partners, covered, strict=True):
            references = aligned_raster(recording, recording.references, own[None], start, stop)
            targets = aligned_raster(recording, recording.targets, others, start, stop)
            counts = count_pairs(references.events, targets.overlaid(), recording.axis.bins, run)
            mean = mean + counts.counts / len(others)
            advance(1)
    return mean, matched


def _count(
    recording: Recording, own: Ints, others: Ints, start: Floats, stop: Floats, run: Run
) -> Ints:
    """Count these intervals' references against the others' targets, between two times."""
    shifted = recording._replace(
        references=aligned_raster(recording, recording.references, own, start, stop),
        targets=aligned_raster(recording, recording.targets, others, start, stop),
        intervals=recording.intervals.take(own),
    )
    return count_pairs(*shifted.end_to_end(), shifted.axis.bins, run).counts
