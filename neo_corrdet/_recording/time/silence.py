"""The check of observed time: where units are silent for long, they may not have been recorded.

The one test of `pauses.py` is applied in three ways: to all spikes in order of time, to all spikes
with the trials laid over each other, and to each unit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._engine import Events, Floats, Ints
from ..._inputs import interval_sets
from ..recording import Recording
from ..stored_warnings import (
    LackingUnits,
    Silence,
    SilenceInEveryTrial,
    SilenceOfSomeUnits,
    StoredWarning,
)
from . import pauses
from .analysis_intervals import ENOUGH_COVERED, AnalysisIntervals
from .regular_pauses import find_regular_pauses

_LEAST_UNITS = 1 / 3  # Of all units. In real recordings, up to a fifth have a suspect pause.
_N_SCREENED_INTERVALS = 200  # Ten for each coarse slice are enough to screen the time in order.
_N_SCREENED_SPIKES = 2000  # So many are enough to screen the overlaid trials.
_MOST_OF_IT = 0.9  # Of a silence. An exclusion that covers less is not advised.

_DIGITS = 9  # Of an interval's own border in a message, which drops the noise of floats.
_MARKS = 1e4  # Per second. A message gives the ends of a silence to 0.1 ms.
_MARGIN = 1e-6  # Seconds that an exclusion keeps from a spike, besides a sample.


class _Timeline(NamedTuple):
    """The analysis intervals on one axis, along which the observed time accumulates."""

    shifts: Floats  # Seconds from each analysis interval's own time to the axis.
    knots: Floats  # The times on the axis at which an analysis interval starts or stops.
    elapsed: Floats  # The observed seconds up to each knot.

    @classmethod
    def of(cls, intervals: AnalysisIntervals, shifts: Floats) -> _Timeline:
        borders = np.concatenate([intervals.start + shifts, intervals.stop + shifts])
        order = np.argsort(borders, kind="stable")
        knots = borders[order]
        n_open = np.cumsum(np.where(order < intervals.n, 1, -1))
        elapsed = np.append(0, np.cumsum(n_open[:-1] * np.diff(knots)))
        return cls(shifts, knots, elapsed)

    @property
    def duration(self) -> float:
        return float(self.elapsed[-1])

    def observed_until(self, times: Floats) -> Floats:
        return np.interp(times, self.knots, self.elapsed)

    def slice_borders(self, n_slices: int) -> Floats:
        """Return the times that divide the observed time equally."""
        return np.interp(
            np.arange(1, n_slices) * self.duration / n_slices, self.elapsed, self.knots
        )


class _Suspects(NamedTuple):
    """The suspect pauses, with their times on the axis of a `_Timeline`."""

    row: Ints
    start: Floats
    stop: Floats
    seconds: Floats  # The observed time between the two.


class _Spikes(NamedTuple):
    """Spikes to be tested, in rows. A row is one unit, or all of them together."""

    events: list[Events]  # For each side, a channel per unit and analysis interval.
    rows: list[Ints]  # For each side, each unit's row.
    n_spikes: Ints  # For each row.
    tick: float

    def pauses(self, timeline: _Timeline, n_slices: int) -> tuple[pauses.Pauses, Floats]:
        """Return each row's long pauses, and the observed seconds in them."""
        borders = timeline.slice_borders(n_slices)
        extents = pauses.empty_extents(len(self.n_spikes), n_slices)
        for events, rows in zip(self.events, self.rows, strict=True):
            pauses.widen(extents, rows, borders, events, self.tick, timeline.shifts)
        found = pauses.between(extents)
        return found, timeline.observed_until(found.stop) - timeline.observed_until(found.start)

    def longest_pauses(self, timeline: _Timeline, step: int) -> Floats:
        """Return a quick upper bound for each row, from every `step`-th analysis interval."""
        n_intervals = len(timeline.shifts)
        some = [_every_nth_interval(events, n_intervals, step) for events in self.events]
        thinned = timeline._replace(shifts=timeline.shifts[::step].copy())
        _, seconds = self._replace(events=some).pauses(thinned, pauses.N_COARSE_SLICES)
        return seconds.max(axis=1)

    def suspects(self, timeline: _Timeline) -> _Suspects:
        found, seconds = self.pauses(timeline, pauses.N_FINE_SLICES)
        where = np.nonzero(pauses.is_suspect(seconds, timeline.duration, self.n_spikes[:, None]))
        start, stop = np.clip([found.start[where], found.stop[where]], *timeline.knots[[0, -1]])
        return _Suspects(where[0], start, stop, seconds[where])


def _every_nth_interval(events: Events, n_intervals: int, step: int) -> Events:
    begin, end = (
        x.reshape(-1, n_intervals)[:, ::step].flatten() for x in (events.begin, events.end)
    )
    return Events(events.times, begin, end)


def checked(recording: Recording, lacking: LackingUnits | None = None) -> Recording:
    """Return the recording with what the checks of observed time and of the clock found."""
    silence = _find_silence(recording) or find_regular_pauses(recording)
    if lacking and isinstance(silence, SilenceOfSomeUnits):  # Both have one cause.
        silence = None
    found = silence, lacking, recording.axis.warning
    return recording._replace(warnings=tuple(filter(None, found)))


def _find_silence(recording: Recording) -> StoredWarning | None:
    """Return the first kind of suspect silence that the recording has, if any."""
    intervals = recording.intervals
    by_unit = _by_unit(recording)
    n_spikes = by_unit.n_spikes.sum(keepdims=True)
    if n_spikes < pauses.LEAST_EXPECTED or not 0 < intervals.duration.sum() < np.inf:
        return None
    together = by_unit._replace(rows=[np.zeros_like(x) for x in by_unit.rows], n_spikes=n_spikes)
    in_order = _Timeline.of(intervals, shifts_into_order(recording))

    # Most recordings end here with little work: no pause of all units is longer than any unit's.
    longest = by_unit.longest_pauses(in_order, intervals.n // _N_SCREENED_INTERVALS + 1)
    silence: StoredWarning | None = None
    if pauses.is_long(longest.min(), in_order.duration, n_spikes):
        silence = _silence_in_time(recording, together, in_order)
    silence = silence or _silence_in_every_trial(recording, together)
    least_units = max(math.ceil(_LEAST_UNITS * len(longest)), 2)
    if pauses.is_long(longest, in_order.duration, by_unit.n_spikes).sum() >= least_units:
        silence = silence or _silence_of_some_units(recording, by_unit, in_order, least_units)
    return silence


def _by_unit(recording: Recording) -> _Spikes:
    """Return the spikes with a row per serial, so that a unit on both sides has one."""
    rasters = recording.rasters
    n_spikes = np.zeros(max(raster.serials.max() for raster in rasters) + 1, np.int64)
    for raster in rasters:
        n_spikes[raster.serials] = raster.n_spikes
    events = [raster.events for raster in rasters]
    return _Spikes(events, [x.serials for x in rasters], n_spikes, recording.axis.grid.tick)


def shifts_into_order(recording: Recording) -> Floats:
    """Return shifts that put each segment after the one before; zeros if it is there already."""
    intervals = recording.intervals
    assert recording.observation is not None
    place = recording.observation.place_in_time[intervals.segment]
    if not place.any():
        return np.zeros(intervals.n)
    _, place = np.unique(place, return_inverse=True)
    starts, stops = interval_sets.hulls(intervals.bounds, place, place.max() + 1).T
    overlaps = stops[:-1] - starts[1:]
    return np.append(0, np.cumsum(overlaps * (overlaps > interval_sets.ROUNDING)))[place]


def _longest(
    together: _Spikes, timeline: _Timeline, step: int
) -> tuple[float, float, float] | None:
    """Return the longest suspect pause: its start, its stop and its share of the observed time."""
    bound = together.longest_pauses(timeline, step)
    if not pauses.is_long(bound, timeline.duration, together.n_spikes).any():
        return None
    suspects = together.suspects(timeline)
    if not len(suspects.row):
        return None
    longest = np.argmax(suspects.seconds)
    share = suspects.seconds[longest] / timeline.duration
    return float(suspects.start[longest]), float(suspects.stop[longest]), float(share)


def _silence_in_time(
    recording: Recording, together: _Spikes, timeline: _Timeline
) -> Silence | None:
    longest = _longest(together, timeline, recording.intervals.n // _N_SCREENED_INTERVALS + 1)
    if longest is None:
        return None
    start, stop, share = longest
    n_expected = share * together.n_spikes.item()
    start, stop, segments = _in_own_time(recording.intervals, timeline, start, stop)
    if len(set(segments)) > 1:
        return Silence(start, stop, share, n_expected, "trials", segments)

    # An exclusion acts on all segments, and on the time between epochs. So look at every spike.
    assert recording.observation is not None
    grid = recording.axis.grid
    margin = _MARGIN + (grid.step if grid.is_a_clock else 0)
    before, after = recording.observation.spikes_around((start + stop) / 2)
    first = start if start > before + margin else math.ceil((before + margin) * _MARKS) / _MARKS
    last = stop if stop < after - margin else math.floor((after - margin) * _MARKS) / _MARKS
    if last - first < _MOST_OF_IT * (stop - start):
        return Silence(start, stop, share, n_expected, "trials", segments)
    silence = Silence(first, last, share, n_expected, "exclude", segments)
    if recording.observation.n_segments > 1 or np.isinf(before) == np.isinf(after):
        return silence
    return Silence(first, last, share, n_expected, "t_start" if np.isinf(before) else "t_stop")


def _in_own_time(
    intervals: AnalysisIntervals, timeline: _Timeline, start: float, stop: float
) -> tuple[float, float, tuple[int, ...]]:
    """Return a silence's ends on its segments' clocks, and those segments if they need naming."""
    starts = np.maximum(intervals.start, start - timeline.shifts)
    stops = np.minimum(intervals.stop, stop - timeline.shifts)
    # A silence also has the last moments of the analysis interval before it, which say nothing.
    quiet = np.flatnonzero(stops - starts > pauses.LEAST_SHARE * (stops - starts).max())
    first = quiet[np.argmin((starts + timeline.shifts)[quiet])]
    last = quiet[np.argmax((stops + timeline.shifts)[quiet])]
    segments = int(intervals.segment[first]), int(intervals.segment[last])
    is_within_one = intervals.segment.any() and segments[0] == segments[1]
    named = segments if is_within_one or timeline.shifts.any() else ()
    return round(float(starts[first]), _DIGITS), round(float(stops[last]), _DIGITS), named


def _silence_in_every_trial(recording: Recording, together: _Spikes) -> SilenceInEveryTrial | None:
    intervals = recording.intervals
    if intervals.trial.min() == intervals.trial.max():
        return None
    overlaid = _Timeline.of(intervals, -recording.onsets)
    # Every trial spans all slices, so a few trials rule most pauses out.
    longest = _longest(together, overlaid, together.n_spikes.item() // _N_SCREENED_SPIKES + 1)
    if longest is None:
        return None
    start, stop, share = longest
    n_expected = share * together.n_spikes.item()
    return SilenceInEveryTrial(round(start, _DIGITS), round(stop, _DIGITS), share, n_expected)


def _silence_of_some_units(
    recording: Recording, by_unit: _Spikes, timeline: _Timeline, least_units: int
) -> SilenceOfSomeUnits | None:
    # A unit whose own span says that it was not observed is not tested.
    n_spikes = by_unit.n_spikes.copy()
    for raster in recording.rasters:
        is_partial = raster.covered.sum(axis=1) < ENOUGH_COVERED * timeline.duration
        n_spikes[raster.serials[is_partial]] = 0
    suspects = by_unit._replace(n_spikes=n_spikes).suspects(timeline)
    sharing = _most_sharing(suspects, timeline)
    if len(sharing) < least_units:
        return None

    start, stop = suspects.start[sharing].max(), suspects.stop[sharing].min()
    share = np.diff(timeline.observed_until(np.array([start, stop]))).item() / timeline.duration
    start, stop, segments = _in_own_time(recording.intervals, timeline, start, stop)
    silent = suspects.row[sharing]
    n_expected = share * n_spikes[silent].sum().item()
    by_side = [x.ids[np.isin(x.serials, silent)].tolist() for x in recording.rasters]
    ids = tuple(dict.fromkeys(str(key) for own in by_side for key in own))
    return SilenceOfSomeUnits(
        start, stop, share, n_expected, ids, len(silent), len(n_spikes), segments
    )


def _most_sharing(suspects: _Suspects, timeline: _Timeline) -> Ints:
    """Return the most pauses that all hold one stretch of the least suspect length."""
    if not len(suspects.row):
        return np.empty(0, np.int64)
    # A pause holds the stretches that begin between these two times.
    earliest = timeline.observed_until(suspects.start)
    latest = earliest + suspects.seconds - pauses.LEAST_SHARE * timeline.duration
    n_begun = np.searchsorted(np.sort(earliest), earliest, side="right")
    n_ended = np.searchsorted(np.sort(latest), earliest, side="left")
    best = earliest[np.argmax(n_begun - n_ended)]
    return np.flatnonzero((earliest <= best) & (latest >= best))
