"""Jitter that keeps each unit's PSTH: a spike is redrawn from its interval's in all trials.

A pair of one trial becomes any pair of the same two intervals, from any two trials, with equal
chance. So the mean is the correlogram of the overlaid trials, weighted by pair of intervals.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._engine import Floats, Ints, Run
from ..._engine.jit import kernel
from ..._engine.limits import require_memory
from ..._engine.run import Flag, in_order, threads
from ..._engine.sweep import Phased, in_phase_order, new_cells, sweep
from ..._inputs.intervals import hulls
from ..._recording.recording import Raster, Recording
from .jitter import interval_steps


class Overlay(NamedTuple):
    """The references or the targets, with trials that repeat each other laid over each other."""

    spikes: Phased  # the references' groups are the intervals; the targets' are by unit, too
    trials: Ints  # of each of those spikes
    sizes: Ints  # (units, intervals)
    reach: Ints  # (intervals, 2): the first and the last bin that has a spike


def psth_jitter_mean(recording: Recording, jitter_window: Any, run: Run) -> Floats:
    """The exact mean of the counts."""
    length = interval_steps(jitter_window, recording)
    mean = np.zeros((*recording.same_unit.shape, recording.axis.bins.n))
    for group in recording.windows.repeats():
        _add_trials(mean, recording.in_windows(group), length, run)
    return mean


def _add_trials(mean: Floats, trials: Recording, length: float, run: Run) -> None:
    grid, bins, windows = trials.axis.grid, trials.axis.bins, trials.windows
    n_rows, n_columns, _ = mean.shape
    n_intervals = max(
        int(np.ceil((windows.stop - windows.onset).max() / grid.step / length - 1e-6)), 1
    )
    require_memory(
        (n_rows + n_columns, n_intervals), 32, "Use a longer jitter_window.", "intervals"
    )
    starts = np.rint(np.arange(1, n_intervals) * length).astype(np.int64)
    borders, onsets = grid.ticks_of_steps(starts) - grid.slack, grid.ticks(windows.onset)
    own = _overlay(trials.references.aligned(onsets), borders, 0, bins.width, by_unit=False)
    other = _overlay(trials.targets.aligned(onsets), borders, bins.first, bins.width, by_unit=True)
    n_near = int(bins.reach / (length * grid.ticks_per_step)) + 1
    same_unit = trials.same_unit.T.copy()
    n_spanned, n_other = (int(np.diff(x.reach).max(initial=0)) + 1 for x in (own, other))
    most = int(own.sizes.max()) * int(other.sizes.max())

    # The references' units by interval and trial, and where each of those begins.
    keys = np.repeat(np.arange(n_intervals) * windows.n, np.diff(own.spikes.borders)) + own.trials
    require_memory((n_intervals, windows.n), 16, "Use a longer jitter_window.", "intervals")
    firsts = np.append(0, np.cumsum(np.bincount(keys, minlength=n_intervals * windows.n)))
    by_trial = own.spikes.channels[np.argsort(keys, kind="stable")], firsts

    def add(target: int, stop: Flag) -> None:
        cells = new_cells(n_rows, min(n_spanned + n_other, bins.n), most)
        per_bin = np.empty(n_spanned + cells.shape[1] + 2, cells.dtype)
        column = np.zeros((n_rows, bins.n))
        _add_target(
            own, other, target, same_unit[target], n_near, by_trial, per_bin, cells, stop, column
        )
        mean[:, target] += column

    with threads(run.n_workers) as (pool, stop), run.bar(n_columns, "Jittering") as advance:
        for _ in in_order(pool, add, ((x, stop) for x in range(n_columns)), 4 * run.n_workers):
            advance(1)


def _overlay(raster: Raster, borders: Ints, origin: int, width: int, *, by_unit: bool) -> Overlay:
    events, (n_units, n_trials), n = raster.events, raster.covered.shape, len(borders) + 1
    intervals = np.searchsorted(borders, events.times, side="right")
    cells = np.repeat(np.arange(n_units) * n, raster.n_spikes) + intervals
    sizes = np.bincount(cells, minlength=n_units * n).reshape(n_units, n)
    groups, n_groups = (cells, sizes.size) if by_unit else (intervals, n)
    spikes = in_phase_order(events, origin, width, groups, n_groups)
    units, trials = np.divmod(spikes.channels, n_trials)
    bins = np.repeat((events.times - origin)[:, None] // width, 2, axis=1)
    reach = np.nan_to_num(hulls(bins.astype(float), intervals, n), posinf=0, neginf=-1)
    return Overlay(spikes._replace(channels=units), trials, sizes, reach.astype(np.int64))


@kernel
def _add_target(
    own: Overlay,
    other: Overlay,
    target: int,
    same_unit: NDArray,
    n_near: int,
    own_by_trial: tuple[Ints, Ints],
    per_bin: NDArray,
    cells: NDArray,
    stop: Flag,
    column: Floats,
) -> None:
    """Add all references' pairs with one target to `column`, interval by interval."""
    n_intervals, n_bins = len(own.reach), column.shape[1]
    (units, by_trial), shared = own_by_trial, np.zeros(len(cells), np.int64)
    n_trials = (len(by_trial) - 1) // n_intervals
    for theirs in range(n_intervals):
        group = target * n_intervals + theirs
        trials = other.trials[other.spikes.borders[group] : other.spikes.borders[group + 1]]
        for mine in range(max(theirs - n_near, 0), min(theirs + n_near + 1, n_intervals)):
            first = max(other.reach[theirs, 0] - own.reach[mine, 1] - 1, 0)
            n = min(other.reach[theirs, 1] - own.reach[mine, 0] + 1, n_bins) - first
            if n <= 0 or not len(trials) or stop[0] or own.reach[mine, 0] > own.reach[mine, 1]:
                continue
            for trial in trials:  # the pairs of the two intervals that share a trial
                for i in range(
                    by_trial[mine * n_trials + trial], by_trial[mine * n_trials + trial + 1]
                ):
                    shared[units[i]] += 1
            sweep(own.spikes, mine, own.reach[mine, 0], other.spikes, group, first, per_bin, cells)
            for row in range(len(cells)):
                n_spikes = own.sizes[row, mine]
                # A spike is not paired with its own new place.
                n_pairs = shared[row] - (n_spikes if same_unit[row] and mine == theirs else 0)
                if n_pairs:
                    chance = n_pairs / (n_spikes * len(trials))
                    for k in range(n):
                        column[row, np.uint64(first + k)] += chance * cells[row, k]
            cells[:], shared[:] = 0, 0
