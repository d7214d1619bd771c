"""The check of observed time: where no unit fires for long, they were probably not recorded."""

import math

import numpy as np

from .._engine import Events, Floats
from .._engine.events import first_from
from .._engine.jit import kernel
from .._inputs import intervals
from .._inputs.intervals import ROUNDING
from .windows import Windows

# A silence is suspect if it passes both. In real recordings the longest is under 0.1 % of the
# time; but for a pair of slow units it is often over 5 %, where few spikes are missing.
_LEAST_SHARE = 0.05
_LEAST_MISSING = 100  # spikes
_LEAST_SECONDS = 0.002  # a shorter one may be the step of a coarse clock

_N_SLICES = round(1 / _LEAST_SHARE)  # so that no suspect silence fits inside one slice

_DIGITS = 9  # of a window's own border in a message, which drops the noise of floats
_MARKS = 1e4  # per second; a message gives the ends of a silence to 0.1 ms
_ON_A_MARK = 0.01  # marks; a spike this close to one is taken to be on it


def doubt_of_time(sides: list[Events], windows: Windows, tick: float) -> str | None:
    """A warning about the longest silence in the windows, laid end to end, if it is suspect.

    Each side has a channel per unit and window, in ticks of `tick` seconds.
    """
    ends = np.cumsum(windows.duration)
    if not windows.n or not 0 < ends[-1] < np.inf:
        return None
    duration = ends[-1]
    shifts = ends - windows.stop  # from a window's own time to the time end to end
    gaps = long_gaps(sides, tick, shifts, duration).clip(0, duration)
    start, stop = gaps[np.argmax(gaps[:, 1] - gaps[:, 0])]
    n_spikes = sum(events.size for events in sides)
    if not is_suspect(stop - start, duration, n_spikes):
        return None

    quiet = windows._replace(
        start=np.maximum(windows.start, start - shifts),
        stop=np.minimum(windows.stop, stop - shifts),
    )
    # A silence begins just before the end of the window with the last spike. That says nothing.
    quiet = quiet.take(quiet.duration > _LEAST_SHARE * quiet.duration.max())
    where, fix = _in_words(quiet, windows)
    return silence_message(where, stop - start, duration, n_spikes, fix)


def is_suspect(seconds: float, duration: float, n_spikes: int) -> bool:
    """Whether a silence of so many seconds is too long for units that were observed."""
    is_long = seconds > max(_LEAST_SHARE * duration, _LEAST_SECONDS)
    return is_long and n_spikes * seconds >= _LEAST_MISSING * duration


def silence_message(where: str, seconds: float, duration: float, n_spikes: int, fix: str) -> str:
    share = seconds / duration
    return (
        f"No unit has a spike {where}. That is {100 * share:.0f} % of the time that counts as "
        f"observed, and their rate would put {share * n_spikes:,.0f} spikes there. If they were "
        f"not recorded then, rates are too low, and independent units look correlated. {fix}"
    )


def _in_words(quiet: Windows, windows: Windows) -> tuple[str, str]:
    """Where the silent parts of these windows are, and what to pass."""
    start, stop = float(quiet.start[0]), float(quiet.stop[-1])
    first_trial, last_trial = quiet.trial[[0, -1]]
    if first_trial != last_trial and (quiet.start[1:] < quiet.stop[:-1]).any():
        where = f"from {start:g} s in trial {first_trial} to {stop:g} s in trial {last_trial}"
        return where, "Leave out those trials, or correct their t_start= and t_stop=."

    start, stop = float(quiet.start.min()), float(quiet.stop.max())
    is_late_start = start <= windows.start[windows.trial == first_trial].min() + ROUNDING
    is_early_end = stop >= windows.stop[windows.trial == last_trial].max() - ROUNDING
    # An end at a spike is rounded inwards, so that excluding the silence keeps that spike.
    if is_late_start:
        start = round(start, _DIGITS)
    else:
        start = (math.floor(start * _MARKS + _ON_A_MARK) + 1) / _MARKS
    if is_early_end:
        stop = round(stop, _DIGITS)
    else:
        stop = (math.ceil(stop * _MARKS - _ON_A_MARK) - 1) / _MARKS
    where = f"from {start} to {stop} s"
    if first_trial == last_trial and windows.trial.any():
        where += f" in trial {first_trial}"
    fix = f"Pass exclude=[[{start}, {stop}]] * pq.s"
    if is_late_start and not is_early_end:
        fix += f", or load the spikes with t_start={stop} * pq.s"
    if is_early_end and not is_late_start:
        fix += f", or load the spikes with t_stop={start} * pq.s"
    return where, f"{fix}."


def long_gaps(sides: list[Events], tick: float, shifts: Floats, duration: float) -> Floats:
    """Intervals without a spike, among them all that are long enough to be suspect.

    Channel c is moved by ``shifts[c % len(shifts)]`` seconds, to lie from 0 to `duration`.
    """
    extents = np.tile([np.inf, -np.inf], (_N_SLICES, 1))
    for times, begin, end, _ in sides:
        _widen_extents(extents, duration / _N_SLICES, times, begin, end, tick, shifts)
    return intervals.gaps(extents[extents[:, 0] < np.inf])


@kernel
def _widen_extents(
    extents: Floats,
    slice_length: float,
    times: np.ndarray,
    begin: np.ndarray,
    end: np.ndarray,
    tick: float,
    shifts: Floats,
) -> None:
    """Each row gets its slice's first and last spike. Cost: a bisection per channel and slice."""
    for channel in range(len(begin)):
        shift = shifts[channel % len(shifts)]
        i = begin[channel]
        while i < end[channel]:
            first = times[i] * tick + shift
            row = int(min(max(first / slice_length, 0.0), len(extents) - 1.0))
            i = first_from(times, i + 1, end[channel], ((row + 1) * slice_length - shift) / tick)
            extents[row, 0] = min(extents[row, 0], first)
            extents[row, 1] = max(extents[row, 1], times[i - 1] * tick + shift)
