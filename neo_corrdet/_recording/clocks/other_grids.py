"""Find all sampling grids that some train lies on, early or late in the recording."""

from typing import NamedTuple

import numpy as np

from ..._engine import Floats, Ints
from ..._engine.jit import kernel
from ..._inputs.spikes import Spikes
from .sampling_interval import MOST, N_INTERVALS, ROUNDED, SamplingInterval, infer_sampling_interval

_MOST_NEURONS = 128  # Of more, an evenly spaced sample is looked at.
_N_INTERVALS = 48  # At each end of a train.
_FEWEST_INTERVALS = 32  # Fewer may be a few times that were typed in.
_ENOUGH_SPIKES = 200  # A neuron with fewer is searched together with others.
_MOST_SEARCHES = 4  # For the grids of the trains that are not on the first.
_MICROSECOND = SamplingInterval(1e-6, is_exact=True)  # Times with few decimals are its multiples.
_EXACT = 2e-9  # Seconds by which an exact interval may be off its grid.
_SAME_STEP = 1e-3  # Two estimates of one step differ by less than this share.
_ENOUGH_BITS = 30  # Of evidence for a coarse grid. Chance gives that once in a billion trains.


class Grids(NamedTuple):
    """The grids that were found besides the first."""

    periods: list[SamplingInterval]  # Of some trains, from their first spike on.
    late_steps: list[float]  # Seconds; of trains whose late spikes alone are this coarse.


def other_grids(sides: list[Spikes], first: SamplingInterval | None, bin_seconds: float) -> Grids:
    """Return the grids of the trains that are not simply on the `first`, the fullest train's."""
    periods = []
    late_steps = []
    for side in sides:
        own = _other_grids(side, first, bin_seconds)
        periods += own.periods
        late_steps += own.late_steps
    return Grids(periods, late_steps)


def _other_grids(spikes: Spikes, first: SamplingInterval | None, bin_seconds: float) -> Grids:
    neurons = spikes.unit_of_trains if spikes.n_segments > 1 else np.arange(len(spikes.sizes))
    trains = _fullest_of_some(spikes.sizes, neurons)
    if not len(trains):
        return Grids([], [])
    early, late = _intervals_at_the_ends(spikes, trains)
    periods = _periods(spikes, neurons, trains, early, first)

    # A train may also be on every n-th sample of a grid, throughout or only late.
    known = periods if first is None else [first, *periods]
    bases = np.array([(x.seconds, _tolerance(x)) for x in (_MICROSECOND, *known)])
    early_steps, late_steps = _coarsest_steps(early, bases), _coarsest_steps(late, bases)
    finest = min(bin_seconds, early_steps.min(), *(x.seconds for x in known))
    for step in set(early_steps[_evident(early, early_steps, finest)].tolist()):
        if not np.isclose(step, bases[:, 0], rtol=_SAME_STEP, atol=0).any():
            periods.append(SamplingInterval(step, is_exact=False))
    rows = _evident(late, late_steps, finest)
    if len(rows):
        rows = rows[_are_mostly_off_grid(early[rows], late_steps[rows])]
    return Grids(periods, late_steps[rows].tolist())


def _fullest_of_some(sizes: Ints, neurons: Ints) -> Ints:
    """Return the fullest train of each neuron that has an interval, or of a sample of those."""
    order = np.lexsort((-sizes, neurons))
    trains = order[np.diff(neurons[order], prepend=-1) > 0]
    trains = trains[sizes[trains] > 1]
    return trains[:: len(trains) // _MOST_NEURONS + 1]


def _intervals_at_the_ends(spikes: Spikes, trains: Ints) -> Floats:
    """Return these trains' first and last intervals in seconds, padded with NaN."""
    n = _N_INTERVALS + 1
    ends = np.full((2, len(trains), n), np.nan)
    arrays = [spikes.columns.times[train] for train in trains.tolist()]
    is_filled = np.arange(n) < spikes.sizes[trains, None]
    ends[0, is_filled] = np.concatenate([times[:n] for times in arrays])
    ends[1, is_filled] = np.concatenate([times[-n:] for times in arrays])
    for row in np.flatnonzero((np.diff(ends) < 0).any(axis=(0, 2))).tolist():
        times = np.sort(arrays[row])
        ends[:, row, : len(times)] = times[:n], times[-n:]
    ends[np.isinf(ends)] = np.nan  # Those are refused later.
    return np.diff(ends) * spikes.columns.seconds_per_unit[trains, None]


def _periods(
    spikes: Spikes, neurons: Ints, trains: Ints, intervals: Floats, first: SamplingInterval | None
) -> list[SamplingInterval]:
    """Search the trains that no period explains so far, the fullest first."""
    periods = []
    period = first
    left = np.argsort(-spikes.sizes[trains], kind="stable")
    for search in range(_MOST_SEARCHES):
        if period is not None:
            n_intervals = np.isfinite(intervals[left]).sum(axis=1)
            left = left[_on_grid(intervals[left], period).sum(axis=1) < MOST * n_intervals]
        elif search or spikes.sizes.max() >= N_INTERVALS:  # That one was searched on its own.
            left = left[max(len(left) // 3, 1) :]
        if not len(left):
            break
        own = np.flatnonzero(neurons == neurons[trains[left[0]]])
        if spikes.sizes[own].sum() < _ENOUGH_SPIKES:
            own = np.flatnonzero(np.isin(neurons, neurons[trains[left]]))
        period = infer_sampling_interval(spikes, own)
        if period is not None:
            periods.append(period)
    return periods


def _on_grid(intervals: Floats, period: SamplingInterval) -> np.ndarray:
    errors = np.abs(intervals - period.seconds * np.rint(intervals / period.seconds))
    return errors <= _tolerance(period)


def _tolerance(period: SamplingInterval) -> float:
    return _EXACT if period.is_exact else ROUNDED


def _are_mostly_off_grid(intervals: Floats, steps: Floats) -> np.ndarray:
    errors = np.abs(intervals - steps[:, None] * np.rint(intervals / steps[:, None]))
    return (errors > ROUNDED).mean(axis=1) > 0.5


def _coarsest_steps(intervals: Floats, bases: Floats) -> Floats:
    """Return each row's greatest common divisor, as a multiple of one of the `bases`.

    Each base is a step with its tolerance. A row that fits none gets the first. NaN ends a row.
    """
    steps = np.full(len(intervals), bases[0, 0])
    for base, tolerance in bases.tolist():
        _raise_to_divisors(steps, intervals, base, tolerance)
    return steps


@kernel
def _raise_to_divisors(steps: Floats, intervals: Floats, base: float, tolerance: float) -> None:
    for row in range(len(steps)):
        divisor = 0
        for k in range(intervals.shape[1]):
            if not intervals[row, k] >= 0:
                break
            n_samples = int(intervals[row, k] / base + 0.5)
            if abs(intervals[row, k] - n_samples * base) > tolerance:
                divisor = 0
                break
            while n_samples and divisor != 1:  # This is Euclid's algorithm.
                divisor, n_samples = n_samples, divisor % n_samples
        if divisor * base > steps[row]:
            steps[row] = divisor * base


def _evident(intervals: Floats, steps: Floats, finest: float) -> Ints:
    """Return the rows with too many different intervals to be on their coarse grid by chance."""
    bits_each = np.log2(steps / finest)
    has_enough = np.isfinite(intervals[:, _FEWEST_INTERVALS - 1])
    rows = np.flatnonzero(has_enough & (bits_each * _N_INTERVALS >= _ENOUGH_BITS))
    if not len(rows):
        return rows
    n_changes = (np.diff(np.sort(intervals[rows])) > steps[rows, None] / 2).sum(axis=1)
    return rows[n_changes * bits_each[rows] >= _ENOUGH_BITS]
