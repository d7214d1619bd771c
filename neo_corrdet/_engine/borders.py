"""What depends on the borders of two units' observation, pair by pair.

Time is cut into pieces, within which no unit's observation begins or ends. For one pair, a *run* is
a row of pieces in one analysis interval, through which neither unit's observation changes. All
kernels walk each pair's runs, so their cost is the pairs times their borders. `columns` has each
reference's targets.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .events import Bins, Floats, Ints, first_from
from .jit import helper, kernel


class Runs(NamedTuple):
    """Some units' observation. The arrays are (units, pieces)."""

    is_observed: NDArray[np.bool_]
    until: Ints  # The next piece in which that changes, or in which another interval begins.

    @classmethod
    def of(cls, is_observed: NDArray[np.bool_], intervals: Ints) -> "Runs":
        """Take the analysis interval of each piece."""
        n_pieces = len(intervals)
        until = np.full(is_observed.shape, n_pieces)
        changes = (is_observed[:, 1:] != is_observed[:, :-1]) | (np.diff(intervals) != 0)
        until[:, :-1] = np.where(changes, np.arange(1, n_pieces), n_pieces)
        until = np.minimum.accumulate(until[:, ::-1], axis=1)[:, ::-1]
        return cls(np.array(is_observed, order="C"), until.copy())


class Placed(NamedTuple):
    """Some units' spikes. Unit u has ``times[begin[u, p]:end[u, p]]`` in piece p."""

    times: Ints
    begin: Ints
    end: Ints
    until: Ints  # Each unit's runs end before these pieces.


@kernel
def shared_exposure(
    references: Runs, targets: Runs, columns: Ints, elapsed: Floats, width: float, n_side: int
) -> Floats:
    """Return the sum of max(duration - |lag|, 0) over the runs that both units were observed in.

    `elapsed` has the seconds before each piece, and `width` is that of a bin.
    """
    exposure = np.zeros((*columns.shape, 2 * n_side + 1))
    seconds = np.zeros(n_side + 1)  # These two are by the last lag that a run is longer than.
    n_runs = np.zeros(n_side + 1)
    for i, place in np.ndindex(columns.shape):
        j = columns[i, place]
        first = 0
        while first < len(elapsed) - 1:
            stop = min(references.until[i, first], targets.until[j, first])
            duration = elapsed[stop] - elapsed[first]
            if references.is_observed[i, first] and targets.is_observed[j, first] and duration > 0:
                last = int(min(duration / width * (1 - 1e-9), n_side))
                seconds[last] += duration
                n_runs[last] += 1
            first = stop
        total = number = 0.0
        for k in range(n_side, -1, -1):
            total, number = total + seconds[k], number + n_runs[k]
            seconds[k] = n_runs[k] = 0
            exposure[i, place, n_side + k] = total - number * k * width
            exposure[i, place, n_side - k] = total - number * k * width
    return exposure


@kernel
def count_crossing(
    references: Placed, targets: Placed, columns: Ints, last: Ints, bins: Bins, counts: Ints
) -> None:
    """Add the pairs of spikes between which either unit's observation begins or ends.

    Each is counted with the run of its earlier spike. `last` is the last piece of each interval.
    """
    for i, place in np.ndindex(columns.shape):
        j = int(columns[i, place])
        first = 0
        while first < len(last):
            stop = min(references.until[i, first], targets.until[j, first])
            if stop <= last[first]:
                row = counts[i, place]
                _count_across(references, i, targets, j, first, stop, last[first], 1, bins, row)
                _count_across(targets, j, references, i, first, stop, last[first], -1, bins, row)
            first = stop


@helper
def _count_across(
    early: Placed,
    i: int,
    late: Placed,
    j: int,
    first: int,
    stop: int,
    last: int,
    sign: int,
    bins: Bins,
    counts: Ints,
) -> None:
    """Pair unit i's spikes in a run with unit j's after it."""
    for a in range(early.end[i, stop - 1] - 1, early.begin[i, first] - 1, -1):
        b = late.begin[j, stop]
        while b < late.end[j, last]:
            k = (sign * (late.times[b] - early.times[a]) - bins.first) // bins.width
            if not 0 <= k < bins.n:
                break
            counts[k] += 1
            b += 1
        if b == late.begin[j, stop]:
            return


@kernel
def count_tiled_across(
    references: Placed, targets: Placed, firsts: Ints, lasts: Ints, reach: int
) -> Ints:
    """Count the references' spikes that have a target within reach, but none in their own run.

    `firsts` and `lasts` are the first and the last piece of each piece's interval.
    """
    counts = np.zeros((len(references.until), len(targets.until)), np.int64)
    times = references.times
    for i, j in np.ndindex(counts.shape):
        first = 0
        while first < len(lasts):
            stop = min(references.until[i, first], targets.until[j, first])
            a, end = references.begin[i, first], references.end[i, stop - 1]
            low, high = targets.begin[j, first], targets.end[j, stop - 1]
            if low > targets.begin[j, firsts[first]]:  # The target has a spike before the run.
                while a < end and times[a] - reach <= targets.times[low - 1]:
                    counts[i, j] += _has_none(targets.times, low, high, times[a], reach)
                    a += 1
            if high < targets.end[j, lasts[first]]:
                while a < end and times[end - 1] + reach >= targets.times[high]:
                    counts[i, j] += _has_none(targets.times, low, high, times[end - 1], reach)
                    end -= 1
            first = stop
    return counts


@helper
def _has_none(times: Ints, low: int, high: int, time: int, reach: int) -> int:
    k = first_from(times, low, high, time - reach)
    return 0 if k < high and times[k] <= time + reach else 1


@kernel
def tiled_in_shared_time(
    references: Runs, targets: Runs, spikes: Placed, starts: Ints, stops: Ints, half_width: float
) -> Floats:
    """Return the ticks that each target's tiles cover, of those that it shares with a reference."""
    times = spikes.times
    covered = np.zeros(len(times))  # By the tiles up to each spike, from an arbitrary start.
    for k in range(1, len(times)):
        covered[k] = covered[k - 1] + min(max(times[k] - times[k - 1], 0), 2 * half_width)
    tiled = np.zeros((len(references.until), len(targets.until)))
    for i, j in np.ndindex(tiled.shape):
        first = 0
        while first < len(starts):
            stop = min(references.until[i, first], targets.until[j, first])
            a, b = spikes.begin[j, first], spikes.end[j, stop - 1] - 1
            if references.is_observed[i, first] and targets.is_observed[j, first] and a <= b:
                tiled[i, j] += covered[b] - covered[a]
                tiled[i, j] += min(times[a] - starts[first], half_width)
                tiled[i, j] += min(stops[stop - 1] - times[b], half_width)
            first = stop
    return tiled
