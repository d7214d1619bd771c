"""Put a recording's spikes on its grid, and check that its bins suit the clock of the spikes.

If bins hold unequal numbers of a clock's samples, the counts are right but ripple. A chance level
must ripple with them, so it needs the clock. Where that cannot be had, it gets a warning.
"""

from typing import NamedTuple

import numpy as np

from ..._engine import Events, Floats, Ints, edge_bins
from ..._inputs import quantity
from ..._inputs.interval_sets import ROUNDING
from ..._inputs.spikes import Spikes
from ..._warn import ClockWarning, warn
from ..stored_warnings import RoundedSamples, SeveralClocks, StoredWarning, TooFewDigits
from .grid import LagAxis
from .other_grids import other_grids
from .sampling_interval import (
    MOST,
    SamplingInterval,
    infer_sampling_interval,
    refine_sampling_interval,
)

_SAMPLE = 4096  # spikes from which offsets are found
_FEWEST_PER_TRAIN = 4  # So every trial shows its offset, however many there are.
_PRINTED = 0.51e-6  # seconds by which a border moves when it is written in whole microseconds
_FEWEST_INTERVALS = 8  # fewer can all be whole samples by chance
_CLEAR_OFFSET = 12  # standard deviations of Rayleigh's statistic; chance never gets there
_ALL_AGREE = 1 - 1e-6  # Exact times reach this share of that statistic's maximum, however few.
_MANY_SAMPLES = 1000  # In a bin of so many, one more or less is lost in the noise.
_NEARLY_WHOLE = 0.01  # samples; rounded times blur a bin's edges by more than this
_SAME_GRID = 1.01  # A stated sampling rate may be this factor off the true one.
_DAY = 86_400.0  # seconds


class Clocked(NamedTuple):
    axis: LagAxis  # the one that the events are on
    offsets: Floats  # by trial, the time of a sample, from which its ticks count
    events: list[Events]  # for each side, a channel per train, not yet sorted


class Sample(NamedTuple):
    """The first few spikes of each train."""

    times: Floats  # in samples
    trials: Ints
    follows: np.ndarray  # whether the spike before it is of the same train


def put_on_grid(sides: list[Spikes], axis: LagAxis) -> Clocked:
    """Put the spikes on the axis' sampling grid if it has one, and else on its fine grid.

    Times that are exact, but on several clocks within a trial, stay where they are. Two probes, or
    a pause, give such times. No one set of samples could hold them.
    """
    grid = axis.grid
    n_trials = sides[0].n_segments
    if not grid.is_a_clock:
        return Clocked(axis, np.zeros(n_trials), [grid.events(side)[0] for side in sides])

    sample = _sample(sides, grid.step)
    latest = np.abs(sample.times).max(initial=0)
    rounding = ROUNDING / grid.step + quantity.RELATIVE_TOLERANCE * latest  # in samples
    offsets = _find_offsets(sample, n_trials, rounding) * grid.step
    placed = [grid.events(side, offsets[side.segment_of_trains]) for side in sides]
    moved = max(samples for _, samples in placed)
    are_on_several_clocks = moved > rounding and _has_whole_intervals(sample, rounding)
    if are_on_several_clocks:
        warning = None if axis.period is None else SeveralClocks(grid.step, axis.bin_seconds)
        return put_on_grid(sides, axis.without_clock()._replace(warning=warning))

    # A border of an epoch may be as far off its sample as the spikes were, and printed besides.
    border_tolerance = min(moved + _PRINTED / grid.step, 0.5)
    axis = axis._replace(grid=grid._replace(border_tolerance=border_tolerance))
    return Clocked(axis, offsets, [events for events, _ in placed])


def put_on_inferred_grid(sides: list[Spikes], axis: LagAxis) -> Clocked:
    """Put the spikes on the sampling grid that they show, if the bins need it. None moves."""
    fullest = max(sides, key=lambda side: side.sizes.max(initial=0))
    period = infer_sampling_interval(fullest)
    if period is not None:
        _warn_of_sample_numbers(period.seconds, axis, fullest)
    clocked = _put_on_period(sides, axis, period, fullest)
    warning = _check_other_grids(sides, clocked.axis, period)
    if warning is None:
        return clocked
    if isinstance(warning, TooFewDigits):  # That spoils the counts themselves.
        warning.warn()
    return clocked._replace(axis=clocked.axis._replace(warning=warning))


def _put_on_period(
    sides: list[Spikes], axis: LagAxis, period: SamplingInterval | None, fullest: Spikes
) -> Clocked:
    if period is None or axis.grid.is_a_clock or not _makes_bins_uneven(period, axis):
        return put_on_grid(sides, axis)

    # Use the clock if no spike has to move for it.
    seconds = refine_sampling_interval(period.seconds, fullest)
    if not period.is_exact:
        return put_on_grid(sides, axis._replace(warning=RoundedSamples(seconds, axis.bin_seconds)))
    clocked = put_on_grid(sides, axis.on_clock(1 / seconds))
    grid = clocked.axis.grid
    none_moved = grid.border_tolerance * grid.step <= _PRINTED + 2 * ROUNDING
    if grid.is_a_clock and none_moved:
        return clocked
    return put_on_grid(sides, axis._replace(warning=SeveralClocks(seconds, axis.bin_seconds)))


def _makes_bins_uneven(period: SamplingInterval, axis: LagAxis) -> bool:
    """Return whether the bins hold noticeably unequal numbers of samples."""
    per_bin = axis.bin_seconds / period.seconds
    tolerance = quantity.STEP_TOLERANCE if period.is_exact else _NEARLY_WHOLE
    is_whole = abs(per_bin - max(round(per_bin), 1)) <= tolerance
    return not is_whole and per_bin <= _MANY_SAMPLES


def _shows(period: SamplingInterval, axis: LagAxis) -> bool:
    """Return whether two of these bins differ. With nearly whole samples, only distant ones do."""
    samples_before = np.ceil(edge_bins(axis.n_side) * axis.bin_seconds / period.seconds)
    return bool(np.ptp(np.diff(samples_before)))


def _check_other_grids(
    sides: list[Spikes], axis: LagAxis, first: SamplingInterval | None
) -> StoredWarning | None:
    """Return a warning if the bins do not suit a grid that the `axis` does not allow for."""
    others = other_grids(sides, first, axis.bin_seconds)
    late = [
        step
        for step in others.late_steps
        if _makes_bins_uneven(SamplingInterval(step, False), axis)
    ]
    if late:
        return TooFewDigits(max(late), axis.bin_seconds)

    periods = others.periods if first is None else [first, *others.periods]
    uneven = [x.seconds for x in periods if _makes_bins_uneven(x, axis) and _shows(x, axis)]
    if axis.grid.is_a_clock:  # Its own grid is allowed for, and finer ones were moved to it.
        uneven = [step for step in uneven if step > _SAME_GRID * axis.grid.step]
    has_one_grid = len(periods) < 2 and axis.warning is not None
    if not uneven or has_one_grid or isinstance(axis.warning, RoundedSamples):
        return None
    steps = tuple(period.seconds for period in periods if period.is_exact)
    return SeveralClocks(max(uneven), axis.bin_seconds, steps)


def _warn_of_sample_numbers(period: float, axis: LagAxis, spikes: Spikes) -> None:
    if quantity.nearest_whole(period) != 1 or axis.bin_seconds >= 1:
        return
    fullest = np.argmax(spikes.sizes)
    latest = spikes.columns.times[fullest].max() * spikes.columns.seconds_per_unit[fullest]
    if latest > _DAY:
        warn(
            f"The spike times are whole seconds, up to {latest:.3g} s. If they are sample numbers, "
            "divide them by the sampling rate, as in samples / 30_000 * pq.s.",
            ClockWarning,
        )


def _sample(sides: list[Spikes], period: float) -> Sample:
    parts = []
    for side in sides:
        most = max(_SAMPLE // max(len(side.cells), 1), _FEWEST_PER_TRAIN)
        firsts = [times[:most] for times in side.columns.times]
        trains = np.repeat(np.arange(len(firsts)), np.minimum(side.sizes, most))
        times = np.concatenate([np.empty(0), *firsts], dtype=np.float64)
        times *= (side.columns.seconds_per_unit / period)[trains]
        is_finite = np.isfinite(times)
        trains = trains[is_finite]
        follows = np.diff(trains, prepend=-1) == 0
        parts.append(Sample(times[is_finite], side.segment_of_trains[trains], follows))
    return Sample._make(map(np.concatenate, zip(*parts, strict=True)))


def _has_whole_intervals(sample: Sample, rounding: float) -> bool:
    """Return whether the times are exact, whatever their offsets. `rounding` is in samples."""
    intervals = np.diff(sample.times)[sample.follows[1:]]
    is_whole = np.abs(intervals - np.rint(intervals)) <= rounding
    return len(intervals) >= _FEWEST_INTERVALS and is_whole.mean() >= MOST


def _find_offsets(sample: Sample, n_trials: int, rounding: float) -> Floats:
    """Return each trial's offset in samples, or 0 if the times show none.

    Each time is an arrow, turned by its fraction of a sample. On a clock all point the same way.
    """
    arrows = np.exp(2j * np.pi * (sample.times % 1))
    sums = np.zeros(n_trials, complex)
    np.add.at(sums, sample.trials, arrows)
    sizes = np.bincount(sample.trials, minlength=n_trials)

    # Rayleigh's statistic: 1 for times that are on no clock, and their number if they are on one.
    powers = np.abs(sums[sizes > 0]) ** 2 / sizes[sizes > 0]
    all_agree = powers.sum() > len(arrows) * _ALL_AGREE
    is_clear = (powers - 1).sum() >= _CLEAR_OFFSET * np.sqrt(len(powers))
    if not (all_agree or is_clear):
        return np.zeros(n_trials)
    offsets = np.angle(sums) / (2 * np.pi)
    return np.where(np.abs(offsets) > rounding / 2, offsets, 0)
