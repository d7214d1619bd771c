"""The check for trials that were passed as one recording: many like pauses of all units."""

import numpy as np

from ..._engine import Floats, Ints
from ..._engine.events import first_from
from ..._engine.jit import kernel
from ..recording import Recording
from ..stored_warnings import RegularPauses
from .pauses import LEAST_SHARE

_FEWEST = 10  # pauses
_LEAST_EXPECTED = 20  # spikes in each, at the mean rate
_SHORTEST = 0.1  # seconds; a shorter pause or trial may be a network's rhythm
_ALIKE = 0.1  # Lengths are alike if their interquartile range is under this share of their median.
# Pauses are first looked for at these shares of the time, which fall into step with no trials.
_PROBES = np.arange(1, 101) * (5**0.5 - 1) / 2 % 1


def find_regular_pauses(recording: Recording) -> RegularPauses | None:
    intervals = recording.intervals
    total = intervals.duration.sum()
    n_spikes = sum(x.events.size for x in recording.rasters)
    if n_spikes < _FEWEST * _LEAST_EXPECTED or not 0 < total < np.inf:
        return None
    least = max(_LEAST_EXPECTED * total / n_spikes, _SHORTEST)
    longest = int(np.argmax(intervals.duration))
    duration = intervals.duration[longest]
    if duration < _FEWEST * least:
        return None

    # A unit of the other side could only shorten a pause, so the fuller side screens them.
    grid = recording.axis.grid
    sides = [x.events.channels(slice(longest, None, intervals.n)) for x in recording.rasters]
    fuller = max(sides, key=lambda events: events.size)
    probes = grid.ticks(intervals.start[longest] + _PROBES * duration)
    if not _is_any_in_a_pause(fuller.times, fuller.begin, fuller.end, probes, least / grid.tick):
        return None

    times = np.sort(np.concatenate([x.packed().times for x in sides])) * grid.tick
    before = np.flatnonzero(np.diff(times) >= least)
    lengths = times[before + 1] - times[before]
    share = lengths.sum() / duration
    if len(lengths) < _FEWEST or share <= LEAST_SHARE:
        return None
    trials = times[before[1:]] - times[before[:-1] + 1]
    if np.median(trials) < _SHORTEST or not (_are_alike(lengths) or _are_alike(trials)):
        return None
    return RegularPauses(len(lengths), float(np.median(lengths)), float(share))


def _are_alike(lengths: Floats) -> bool:
    low, median, high = np.percentile(lengths, [25, 50, 75])
    return bool(high - low < _ALIKE * median)


@kernel
def _is_any_in_a_pause(times: Ints, begin: Ints, end: Ints, probes: Ints, least: float) -> bool:
    """Return whether a probe lies in a pause this long. A few units mostly suffice to deny it."""
    for probe in probes:
        before = after = least
        for channel in range(len(begin)):
            k = first_from(times, begin[channel], end[channel], probe)
            if k > begin[channel]:
                before = min(before, probe - times[k - 1])
            if k < end[channel]:
                after = min(after, times[k] - probe)
            if before + after < least:
                break
        if before + after >= least:
            return True
    return False
