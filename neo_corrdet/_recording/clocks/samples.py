"""Put spikes on the samples of one clock."""

import math
from typing import NamedTuple

import numpy as np

from ..._engine import Events, Floats, Ints
from ..._inputs import quantity
from ..._inputs.interval_sets import ROUNDING
from ..._inputs.spikes import Spikes
from .grid import LagAxis
from .sampling_interval import MOST, SamplingInterval, rate_of

_SAMPLE = 4096  # spikes from which offsets are found
_FEWEST_PER_TRAIN = 4  # So every trial shows its offset, however many there are.
_PRINTED = 0.51e-6  # seconds by which a border moves when it is written in whole microseconds
_ROUNDED = 2.5e-6  # seconds that rounding to microseconds, and a rate fitted to that, may add up to
_FEWEST_INTERVALS = 8  # fewer can all be whole samples by chance
_CLEAR_OFFSET = 12  # standard deviations of Rayleigh's statistic; chance never gets there
_ALL_AGREE = 1 - 1e-6  # Exact times reach this share of that statistic's maximum, however few.
_MANY_SAMPLES = 1000  # In a bin of so many, one more or less is lost in the noise.
_NEARLY_WHOLE = 0.01  # samples; rounded times blur a bin's edges by more than this
_FURTHEST = 0.3  # samples by which a time may lie beside a sample of a rate that its source states
_LOG_CHANCE = -14  # Unrelated times fit a stated rate as well with at most this log probability.


class Clocked(NamedTuple):
    axis: LagAxis  # the one that the events are on
    offsets: Floats  # by segment, the time of a sample, from which its ticks count
    events: list[Events]  # for each side, a channel per train, not yet sorted
    clocks: list[Ints] | None = None  # for each side, each unit's row in the axis' clocks
    moved: float = 0.0  # the most seconds by which a spike went to its sample

    def seconds(self, side: int, spikes: Spikes) -> Floats:
        """Return the times of that side's samples."""
        offsets = np.repeat(self.offsets[spikes.segment_of_trains], spikes.sizes)
        return self.axis.grid.steps(self.events[side].times) * self.axis.grid.step + offsets


class _Sample(NamedTuple):
    """The first few spikes of each train."""

    times: Floats  # in samples
    trials: Ints
    follows: np.ndarray  # whether the spike before it is of the same train


def put_on_grid(sides: list[Spikes], axis: LagAxis) -> Clocked:
    """Put the spikes on the axis' sampling grid if it has one, and else on its fine grid.

    Times that are exact, but on several clocks within a trial, stay where they are. Two probes, or
    a pause, give such times. No one set of samples could hold them.
    """
    clocked = _put_on_samples(sides, axis) if axis.grid.is_a_clock else None
    if clocked is not None:
        return clocked
    axis = axis.without_clock() if axis.grid.is_a_clock else axis
    return Clocked(axis, np.zeros(sides[0].n_segments), [axis.grid.events(x)[0] for x in sides])


def on_one_clock(
    sides: list[Spikes], axis: LagAxis, period: SamplingInterval | None, fullest: Spikes
) -> Clocked | None:
    """Put the spikes on the clock that they show or that their source states, if that helps.

    No spike moves further than it was rounded.
    """
    if period is not None and period.is_exact:
        if not makes_bins_uneven(period, axis):
            return None
        return _if_within(2 * ROUNDING, sides, axis, rate_of(period, fullest))

    stated = fullest.trains[np.argmax(fullest.sizes)].stated_rate
    if stated is not None and (clocked := _if_within(_FURTHEST / stated, sides, axis, stated)):
        n_free = sum(side.sizes.sum() for side in sides) - fullest.n_segments
        if clocked.moved and n_free * math.log(2 * clocked.moved * stated) < _LOG_CHANCE:
            return clocked
    return period and _if_within(_ROUNDED, sides, axis, rate_of(period, fullest))


def makes_bins_uneven(period: SamplingInterval, axis: LagAxis) -> bool:
    """Return whether the bins hold noticeably unequal numbers of samples."""
    per_bin = axis.bin_seconds / period.seconds
    tolerance = quantity.STEP_TOLERANCE if period.is_exact else _NEARLY_WHOLE
    is_whole = abs(per_bin - max(round(per_bin), 1)) <= tolerance
    return not is_whole and per_bin <= _MANY_SAMPLES


def _if_within(seconds: float, sides: list[Spikes], axis: LagAxis, rate: float) -> Clocked | None:
    """Return the spikes on a clock of this rate, unless one is more `seconds` from its sample."""
    axis = axis.on_clock(rate)
    quiet = axis._replace(grid=axis.grid._replace(coarse=math.inf))  # The fit is the check here.
    clocked = _put_on_samples(sides, quiet)
    if clocked is None or clocked.moved > seconds or _float32_spacing(sides) > 0.5 / rate:
        return None
    return clocked


def _float32_spacing(sides: list[Spikes]) -> float:
    """Return the most seconds between two neighbouring narrow floats, or 0 if there are none."""
    spacings = (
        float(np.spacing(np.abs(times).max())) * scale
        for side in sides
        for times, scale in zip(side.columns.times, side.columns.seconds_per_unit, strict=True)
        if times.itemsize < 8 and times.dtype.kind == "f" and len(times)
    )
    return max(spacings, default=0.0)


def _put_on_samples(sides: list[Spikes], axis: LagAxis) -> Clocked | None:
    grid = axis.grid
    sample = _sample(sides, grid.step)
    latest = np.abs(sample.times).max(initial=0)
    rounding = ROUNDING / grid.step + quantity.RELATIVE_TOLERANCE * latest  # in samples
    offsets = _find_offsets(sample, sides[0].n_segments, rounding) * grid.step
    placed = [grid.events(side, offsets[side.segment_of_trains]) for side in sides]
    moved = max(samples for _, samples in placed)
    if moved > rounding and _has_whole_intervals(sample, rounding):
        return None

    # A border of an epoch may be as far off its sample as the spikes were, and printed besides.
    border_tolerance = min(moved + _PRINTED / grid.step, 0.5)
    axis = axis._replace(grid=grid._replace(border_tolerance=border_tolerance))
    return Clocked(axis, offsets, [events for events, _ in placed], moved=moved * grid.step)


def _sample(sides: list[Spikes], period: float) -> _Sample:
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
        parts.append(_Sample(times[is_finite], side.segment_of_trains[trains], follows))
    return _Sample._make(map(np.concatenate, zip(*parts, strict=True)))


def _has_whole_intervals(sample: _Sample, rounding: float) -> bool:
    """Return whether the times are exact, whatever their offsets. `rounding` is in samples."""
    intervals = np.diff(sample.times)[sample.follows[1:]]
    is_whole = np.abs(intervals - np.rint(intervals)) <= rounding
    return len(intervals) >= _FEWEST_INTERVALS and is_whole.mean() >= MOST


def _find_offsets(sample: _Sample, n_trials: int, rounding: float) -> Floats:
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
