"""Jitter that keeps each unit's PSTH.

Each spike takes the time of a random spike of its unit in the same jitter window, from any trial.
So for each two jitter windows, the mean is the correlogram of the overlaid trials, times the share
of its pairs whose spikes are of one trial.

Those correlograms are counted as in the engine's sweep. A jitter window has few bins, so `LANES`
targets lie side by side in each bin, and fill the processor's vectors.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._counting.tally import plain_counts
from ..._engine import Floats, Ints, Run
from ..._engine.jit import helper, kernel
from ..._engine.limits import require_memory
from ..._engine.run import Flag, in_order, threads
from ..._engine.sweep import Phased, in_phase_order, new_cells
from ..._engine.vectors import LANES, add_lanes
from ..._inputs import quantity
from ..._inputs.interval_sets import hulls
from ..._recording.recording import Raster, Recording
from .jitter import Jitter, window_steps
from .moments import Moments

_LONGER_WINDOW = "Use a longer jitter_window."


class Overlay(NamedTuple):
    """The references or the targets, with their trials laid over each other."""

    spikes: Phased  # The references are grouped by window; the targets by block and window.
    trials: Ints  # of each of those spikes, whose channels are their units
    sizes: Ints  # (units, jitter windows)
    first_bin: Ints  # by jitter window, the first and the last bin that has a spike
    last_bin: Ints


class ByTrial(NamedTuple):
    """The units of the references' spikes, in groups by jitter window and trial."""

    units: Ints
    borders: Ints  # group jitter window * n_trials + trial lies between two of these
    n_trials: int


class Job(NamedTuple):
    references: Overlay
    targets: Overlay
    by_trial: ByTrial
    same_unit: NDArray[np.bool_]
    n_near: int  # jitter windows that are further apart have no pair


def psth_jitter_mean(
    recording: Recording, groups: list[Ints], jitter_window: Any, run: Run
) -> Floats:
    """Return the exact mean of the counts.

    Each group of analysis intervals has a PSTH of its own.
    """
    length = window_steps(jitter_window, recording)
    aligned, whole = _in_whole_windows(recording, groups, length * recording.axis.grid.step)
    mean = np.zeros((*recording.same_unit.shape, recording.axis.bins.n))
    for group in groups:
        _add_group(mean, _job(whole.in_intervals(group), length), run)

    # Redrawn from the PSTH, the spikes of a window that a trial cuts would spread beyond that
    # trial. So those at its end get plain jitter, and those after a gap stay where they are.
    def jittered(part: Recording, run: Run) -> Floats:
        return Moments(Jitter(part, jitter_window), run).mean()

    for more, fewer, count in (aligned, whole, jittered), (recording, aligned, plain_counts):
        differ = np.flatnonzero(more.intervals.duration > fewer.intervals.duration)
        if len(differ):
            mean += count(more.in_intervals(differ), run) - count(fewer.in_intervals(differ), run)
    return np.maximum(mean, 0, out=mean)


def _in_whole_windows(
    recording: Recording, groups: list[Ints], seconds: float
) -> tuple[Recording, Recording]:
    """Return the recording without the windows that a trial begins in, and without all cut ones.

    A border cuts nothing if it is the outermost of its condition.
    """
    intervals, onsets = recording.intervals, recording.onsets
    places = recording.aligned_bounds / seconds
    rounding = max(recording.axis.grid.step / seconds, quantity.STEP_TOLERANCE)
    is_inside = np.abs(places - np.rint(places)) > rounding
    cuts = np.zeros_like(is_inside)
    for group in groups:
        own = places[group]
        cuts[group] = is_inside[group] & (own > own.min() + rounding) & (own < own.max() - rounding)
    if not cuts.any():
        return recording, recording
    start = np.where(cuts[:, 0], onsets + np.ceil(places[:, 0]) * seconds, intervals.start)
    start = np.minimum(start, intervals.stop)
    stop = np.where(cuts[:, 1], onsets + np.floor(places[:, 1]) * seconds, intervals.stop)
    stop = np.maximum(stop, start)
    has_other_windows = is_inside[:, 0] & ~cuts[:, 0]  # Plain jitter lays them from the start.
    aligned = recording.cut_to(start, np.where(has_other_windows, stop, intervals.stop))
    return aligned, recording.cut_to(start, stop)


def _job(trials: Recording, length: float) -> Job:
    """Lay the trials over each other. `length` is that of a jitter window, in steps."""
    grid = trials.axis.grid
    bins = trials.axis.bins
    intervals = trials.intervals
    longest = (intervals.stop - trials.onsets).max() / grid.step
    n_windows = max(int(np.ceil(longest / length - quantity.STEP_TOLERANCE)), 1)
    require_memory((sum(trials.same_unit.shape), n_windows), 32, _LONGER_WINDOW, "intervals")
    require_memory((n_windows, intervals.n), 16, _LONGER_WINDOW, "intervals")

    starts = np.rint(np.arange(1, n_windows) * length).astype(np.int64)
    borders = grid.ticks_of_steps(starts) - grid.lag_tolerance
    onsets = grid.ticks(trials.onsets)
    references = _overlay(trials.references.aligned(onsets), borders, 0, bins.width, by_unit=False)
    targets = _overlay(
        trials.targets.aligned(onsets), borders, bins.first, bins.width, by_unit=True
    )
    n_near = int(bins.reach / (length * grid.ticks_per_step)) + 1
    return Job(references, targets, _by_trial(references, intervals.n), trials.same_unit, n_near)


def _overlay(raster: Raster, borders: Ints, origin: int, width: int, *, by_unit: bool) -> Overlay:
    events = raster.events
    n_units, n_trials = raster.covered.shape
    n_windows = len(borders) + 1
    windows = np.searchsorted(borders, events.times, side="right")
    cells = np.repeat(np.arange(n_units) * n_windows, raster.n_spikes) + windows
    sizes = np.bincount(cells, minlength=n_units * n_windows).reshape(n_units, n_windows)
    if by_unit:
        groups = cells // (n_windows * LANES) * n_windows + windows
        spikes = in_phase_order(events, origin, width, groups, _n_blocks(n_units) * n_windows)
    else:
        spikes = in_phase_order(events, origin, width, windows, n_windows)
    units, trials = np.divmod(spikes.channels, n_trials)

    bins = ((events.times - origin) // width).astype(float)
    spans = hulls(np.column_stack([bins, bins]), windows, n_windows)
    first_bin, last_bin = np.nan_to_num(spans, posinf=0, neginf=-1).T.astype(np.int64, order="C")
    return Overlay(spikes._replace(channels=units), trials, sizes, first_bin, last_bin)


def _by_trial(references: Overlay, n_trials: int) -> ByTrial:
    sizes = np.diff(references.spikes.borders)
    groups = np.repeat(np.arange(len(sizes)) * n_trials, sizes) + references.trials
    borders = np.append(0, np.cumsum(np.bincount(groups, minlength=len(sizes) * n_trials)))
    units = references.spikes.channels[np.argsort(groups, kind="stable")]
    return ByTrial(units, borders, n_trials)


def _add_group(mean: Floats, job: Job, run: Run) -> None:
    n_references, n_targets, n_bins = mean.shape
    own_span = int((job.references.last_bin - job.references.first_bin).max(initial=0)) + 1
    other_span = int((job.targets.last_bin - job.targets.first_bin).max(initial=0)) + 1
    most_pairs = int(job.references.sizes.max()) * int(job.targets.sizes.max())

    def add(block: int, stop: Flag) -> None:
        cells = new_cells(n_references, (own_span + other_span) * LANES, most_pairs)
        per_bin = np.empty((other_span + 1) * LANES, cells.dtype)
        sums = np.zeros((n_references, n_bins, LANES))
        _add_block(job, block, per_bin, cells, stop, sums)
        own = mean[:, block * LANES : (block + 1) * LANES]
        own += sums.transpose(0, 2, 1)[:, : own.shape[1]]

    n_blocks = _n_blocks(n_targets)
    with threads(run.n_workers) as (pool, stop), run.bar(n_blocks, "Jittering") as advance:
        for _ in in_order(pool, add, ((x, stop) for x in range(n_blocks)), 4 * run.n_workers):
            advance(1)


def _n_blocks(n_targets: int) -> int:
    return -(-n_targets // LANES)


@kernel
def _add_block(
    job: Job, block: int, per_bin: NDArray, cells: NDArray, stop: Flag, sums: Floats
) -> None:
    """Add all references' pairs with one block of targets. `per_bin` and `cells` are scratch.

    Cost: a sweep for each two jitter windows that are near each other.
    """
    own = job.references
    other = job.targets
    n_windows = len(own.first_bin)
    n_references, n_bins, _ = sums.shape
    targets = range(block * LANES, min((block + 1) * LANES, len(other.sizes)))
    in_one_trial = np.zeros((n_references, LANES), np.int64)
    shares = np.zeros(LANES)
    for theirs in range(n_windows):
        group = block * n_windows + theirs
        if stop[0] or other.spikes.borders[group] == other.spikes.borders[group + 1]:
            continue
        for mine in range(max(theirs - job.n_near, 0), min(theirs + job.n_near + 1, n_windows)):
            # A lag is one bin lower if the target lies earlier in its bin than the reference.
            lowest = other.first_bin[theirs] - 1
            first = lowest - own.last_bin[mine]
            last = min(other.last_bin[theirs] - own.first_bin[mine], n_bins - 1)
            if last < max(first, 0) or own.first_bin[mine] > own.last_bin[mine]:
                continue
            _count_partners(job.by_trial, mine, other, group, in_one_trial)
            _sweep(
                own.spikes, mine, own.last_bin[mine], other.spikes, group, lowest, per_bin, cells
            )
            for row in range(n_references):
                n_spikes = own.sizes[row, mine]
                for target in targets:
                    n_pairs = in_one_trial[row, target % LANES]
                    if mine == theirs and job.same_unit[row, target]:
                        # A spike is not paired with its own new place.
                        n_pairs -= min(n_spikes, other.sizes[target, theirs])
                    shares[target % LANES] = n_pairs / max(
                        n_spikes * other.sizes[target, theirs], 1
                    )
                _add_shares(sums[row], cells[row], shares, first, last)
            cells[:] = 0


@helper
def _sweep(
    references: Phased,
    window: int,
    last_bin: int,
    targets: Phased,
    group: int,
    lowest: int,
    per_bin: NDArray,
    cells: NDArray,
) -> None:
    """Add the pairs of two groups to `cells`, whose first lag is ``lowest - last_bin``."""
    j = targets.borders[group]
    end = targets.borders[group + 1]
    per_bin[:] = 0
    for m in range(j, end):
        per_bin[(targets.bins[m] - lowest) * LANES + targets.channels[m] % LANES] += 1
    for i in range(references.borders[window], references.borders[window + 1]):
        while j < end and targets.phases[j] < references.phases[i]:
            index = (targets.bins[j] - lowest) * LANES + targets.channels[j] % LANES
            per_bin[index] -= 1
            per_bin[index - LANES] += 1
            j += 1
        row = cells[references.channels[i]]
        start = (last_bin - references.bins[i]) * LANES
        for k in range(0, len(per_bin), LANES):
            add_lanes(row, start + k, per_bin, k)


@helper
def _add_shares(sums: Floats, cells: NDArray, shares: Floats, first: int, last: int) -> None:
    for k in range(max(first, 0), last + 1):
        sink = sums[k]
        source = cells[(k - first) * LANES :]
        for lane in range(len(shares)):
            sink[lane] += shares[lane] * source[lane]


@helper
def _count_partners(
    by_trial: ByTrial, window: int, targets: Overlay, group: int, n_pairs: Ints
) -> None:
    """Count each reference's and target's pairs within a trial, for one jitter window of each."""
    n_pairs[:] = 0
    for j in range(targets.spikes.borders[group], targets.spikes.borders[group + 1]):
        own = window * by_trial.n_trials + targets.trials[j]
        lane = np.uint64(targets.spikes.channels[j] % LANES)
        for i in range(np.uint64(by_trial.borders[own]), np.uint64(by_trial.borders[own + 1])):
            n_pairs[np.uint64(by_trial.units[i]), lane] += 1
