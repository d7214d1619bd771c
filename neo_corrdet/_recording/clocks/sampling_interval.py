"""Find from the spikes alone whether they lie on the samples of a clock, and how far apart."""

from typing import NamedTuple

import numpy as np

from ..._engine import Floats, Ints
from ..._inputs.interval_sets import ROUNDING
from ..._inputs.spikes import Spikes

MOST = 0.9  # This share of the intervals must be whole samples. A few may span a pause.

N_INTERVALS = 2048  # Two of so many differ by one sample, even at 0.1 Hz and 30 kHz.
# Regular firing has few different intervals, and is no sign of a clock. But so has a large pool
# that fires on most steps, which is faster than any neuron.
_FEWEST_LENGTHS = 20
_FASTEST_NEURON = 1.001e-3  # seconds between spikes
_PRINTED = 1.01e-6  # seconds by which an interval is off if times were written in microseconds
_DISTINCT = 2.5 * _PRINTED  # two intervals of equally many samples differ by 2 * _PRINTED at most
ROUNDED = 1.5 * _PRINTED  # what such an interval may be off its multiple of a fitted period
_SHORTEST = 4  # tolerances in a period; at this, half of all intervals fit it by chance
_LONGEST = 2e-3  # seconds; a longer period is looked for only in the least difference
_COMMON = 12  # differences within 3 µs of each other; fewer may be chance
_N_SHORT = 128  # distinct intervals
_N_FITS = 5  # lengths of which the median fit is taken, because one may span a pause
_GROWTH = 3  # a period that fits n samples tells the number in this many times n for certain


class SamplingInterval(NamedTuple):
    seconds: float
    is_exact: bool  # False if the times were rounded after sampling


def infer_sampling_interval(spikes: Spikes, among: Ints | None = None) -> SamplingInterval | None:
    """Return the longest step of which the interspike intervals are multiples, or None.

    Intervals do not depend on a clock's phase, which may differ between units and trials.
    `among` has the positions of the trains to look at; by default all.
    """
    trains = _fullest_trains(spikes, np.arange(len(spikes.sizes)) if among is None else among)
    intervals = np.concatenate([np.empty(0), *map(np.diff, trains)])
    intervals = np.sort(np.abs(intervals[np.isfinite(intervals)]))
    differences = np.diff(intervals)
    distinct = np.flatnonzero(differences > _DISTINCT)
    n = len(intervals)
    is_dense = n > N_INTERVALS // 2 and intervals[n // 2] < _FASTEST_NEURON
    if len(distinct) < (1 if is_dense else _FEWEST_LENGTHS):
        return None

    # One sample is the least difference that is common, or else the least of all.
    common = _least_common(differences[distinct])
    closest = distinct[np.argmin(np.abs(differences[distinct] - (common or 0)))]
    guess = common or differences[closest]
    lengths = np.append(differences, np.abs(intervals - intervals[closest]))
    found = _fitted(guess, lengths, intervals)
    if common is None or (found is not None and found.is_exact):
        return found

    # An alignment to another probe shifts the times now and then, but few short intervals span
    # that.
    short = intervals[distinct[:_N_SHORT] + 1]
    of_short = _fitted(guess, np.append(np.diff(short), short), short)
    return found if found and not (of_short and of_short.is_exact) else of_short


def _least_common(differences: Floats) -> float | None:
    """Return the least value that recurs far more often than those below it, if there is one."""
    microseconds = differences[differences < _LONGEST] * 1e6
    if len(microseconds) < _COMMON:
        return None
    n_near = np.convolve(
        np.bincount(np.rint(microseconds).astype(np.int64), minlength=4), np.ones(3)
    )
    first = int(np.argmax(n_near >= n_near.max() / 2))
    peak = first + int(np.argmax(n_near[first : first + 3])) - 1
    if n_near[first:][:3].max() < _COMMON or peak <= _SHORTEST * ROUNDED * 1e6:
        return None
    near = microseconds[np.abs(microseconds - peak) <= 1.5]
    return float(np.median(near)) / 1e6


def _fitted(guess: float, lengths: Floats, intervals: Floats) -> SamplingInterval | None:
    """Return the period that fits the `lengths`, if most `intervals` are its multiples."""
    period = _refined(guess, np.sort(lengths))
    errors = np.abs(intervals - period * np.rint(intervals / period))
    for tolerance in (ROUNDING, ROUNDED):
        if period > _SHORTEST * tolerance and np.mean(errors <= tolerance) >= MOST:
            return SamplingInterval(period, is_exact=tolerance == ROUNDING)
    return None


def rate_of(period: SamplingInterval, spikes: Spikes) -> float:
    """Return the rate in Hz, refined until it can number the samples of a whole recording.

    Of the rates that rounded times allow, it is the one with the fewest digits.
    """
    fullest = np.argmax(spikes.sizes)
    times = spikes.columns.times[fullest]
    some = times[:: len(times) // N_INTERVALS + 1].astype(float)
    some = np.sort(some[np.isfinite(some)]) * spikes.columns.seconds_per_unit[fullest]
    rate = 1 / _refined(period.seconds, some - some[0])
    rates = [] if period.is_exact else [round(rate, decimals) for decimals in range(12)]
    return next((x for x in rates if abs(x / rate - 1) * np.ptp(some) <= _PRINTED), rate)


def _refined(period: float, lengths: Floats) -> float:
    """Fit a rough period to ever longer `lengths`, which are sorted and should be its multiples."""
    reach = period
    while reach < lengths[-1]:
        reach *= _GROWTH
        stop = lengths.searchsorted(reach)
        longest = lengths[max(stop - _N_FITS, 0) : stop].tolist()
        fits = sorted(x / round(x / period) for x in longest if x > period / 2)
        if fits:
            period = fits[len(fits) // 2]
    return float(period)


def _fullest_trains(spikes: Spikes, among: Ints) -> list[Floats]:
    """Return the first seconds of as few trains as hold enough spikes.

    Two units may have two clocks.
    """
    times = spikes.columns.times
    scales = spikes.columns.seconds_per_unit
    trains = []
    n_wanted = N_INTERVALS
    for i in among[np.argsort(-spikes.sizes[among])[:N_INTERVALS]]:
        trains.append(times[i][:n_wanted].astype(float) * scales[i])
        n_wanted -= len(trains[-1])
        if n_wanted <= 0 or len(times[i]) < 2:
            break
    return trains
