"""Leave one block of time out of every recording that a function reads.

The function first runs on all the data, which shows what time it uses. That time is divided into
blocks once, so that all of the function's calls lose the same block together.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from .._engine import Floats, Ints
from .._inputs import interval_sets
from .._inputs.interval_sets import ROUNDING
from .recording import Recording
from .time.analysis_intervals import AnalysisIntervals
from .time.trials import Trials

FEWEST_BLOCKS = 5
NO_BLOCK = -1  # With this left out, a recording is cut at the blocks' borders, but loses nothing.
_LEAST_EFFECTIVE_TRIALS = 4  # By their durations. With fewer, one trial holds most of the data.
_MOST_KEPT = 4  # Recordings, so that a function with a long loop does not fill the memory.


class NeedsWholeTrialsError(ValueError):
    """A statistic that compares trials was given pieces of them."""


class _WholeTrials(Trials):
    def exchangeable(self, intervals: AnalysisIntervals) -> list[Ints]:
        return self.comparable(intervals)  # A block may have taken the rest of a trial's label.


class _TrialsInPieces(Trials):
    def exchangeable(self, intervals: AnalysisIntervals) -> list[Ints]:
        raise NeedsWholeTrialsError(
            "This statistic compares trials, so the jackknife must leave them out whole, and needs "
            "at least five of similar length. Pass more trials."
        )


class _UsedTime(NamedTuple):
    """The analysis intervals of one call, without its spikes."""

    intervals: AnalysisIntervals
    bin_seconds: float


class Resampling:
    """The state of one jackknife. `read_recording` gets its recordings from here."""

    def __init__(self) -> None:
        self.left_out: int | None = None  # The block; or None, while all data are used.
        self.cuts_trials = False
        self._joins_trials = True  # Trials that overlap are then left out together.
        self._used: dict[Hashable, _UsedTime] = {}
        self._whole: dict[Hashable, Recording] = {}
        self._divided: dict[Hashable, tuple[Recording, Ints]] = {}
        self._place_in_time = np.empty(0, np.int64)  # For each segment.
        self._offsets = np.empty(0)  # These put all segments on one axis, in order.
        self._borders = np.empty(0)  # Between the blocks, on that axis.

    @property
    def was_read(self) -> bool:
        return bool(self._used)

    def recording(self, key: Hashable, read: Callable[[], Recording]) -> Recording:
        """Return what `read` gives, without the block that is left out. Equal keys read alike."""
        if self.left_out is None:
            recording = self._whole.get(key) or read()
            recording.intervals.require_finite()
            assert recording.observation is not None
            self._place_in_time = recording.observation.place_in_time
            self._used[key] = _UsedTime(recording.intervals, recording.axis.bin_seconds)
            if len(self._whole) < _MOST_KEPT:
                self._whole[key] = recording
            return recording
        if key in self._whole and key not in self._divided:
            self._divided[key] = self._divide(self._whole[key])
        recording, blocks = self._divided.get(key) or self._divide(read())
        return recording.in_intervals(np.flatnonzero(blocks != self.left_out))

    def make_blocks(self, n_wanted: int, *, joins_trials: bool = True) -> Floats:
        """Divide the time that was used, and return each block's share of it."""
        self._joins_trials = joins_trials
        self._divided.clear()
        used = list(self._used.values())
        times = np.concatenate([[0], *(x.intervals.bounds.ravel() for x in used)])
        self._offsets = self._place_in_time * (2 * np.ptp(times) + 1)
        cut = [x for x in used if self._is_cut(x.intervals)]
        self.cuts_trials = bool(cut)
        if cut:
            self._borders = self._borders_in_time(used, max(x.bin_seconds for x in cut), n_wanted)
        else:
            self._borders = _borders_between([self._trials(x.intervals)[0] for x in used], n_wanted)
        seconds = np.zeros(len(self._borders) + 1)
        for own in used:
            _, pieces, blocks = self._pieces(*own)
            seconds += np.bincount(blocks, pieces.duration, len(seconds))
        return seconds / (seconds.sum() or 1)

    def _on_axis(self, intervals: AnalysisIntervals) -> Floats:
        return intervals.bounds + self._offsets[intervals.segment, None]

    def _trials(self, intervals: AnalysisIntervals) -> tuple[Floats, Ints]:
        """Return the spans of what is left out whole, in order, and each interval's."""
        n_trials = intervals.trial.max(initial=0) + 1
        spans = interval_sets.hulls(self._on_axis(intervals), intervals.trial, n_trials)
        real = np.flatnonzero(spans[:, 1] - spans[:, 0] > ROUNDING)
        real = real[np.argsort(spans[real, 0], kind="stable")]
        starts, stops = spans[real].T
        begins_anew = starts > np.maximum.accumulate(np.append(-np.inf, stops))[:-1] - ROUNDING
        joined = np.zeros(n_trials, np.int64)
        joined[real] = np.cumsum(begins_anew | (not self._joins_trials)) - 1
        return interval_sets.hulls(spans[real], joined[real], joined.max() + 1), joined[
            intervals.trial
        ]

    def _is_cut(self, intervals: AnalysisIntervals) -> bool:
        """Return whether there are too few trials to leave them out whole."""
        durations = np.bincount(self._trials(intervals)[1], intervals.duration)
        are_alike = durations.sum() ** 2 >= _LEAST_EFFECTIVE_TRIALS * (durations**2).sum()
        return len(durations) < FEWEST_BLOCKS or not are_alike

    def _borders_in_time(self, used: list[_UsedTime], shortest: float, n_wanted: int) -> Floats:
        """Return borders that divide the used time equally, into blocks of at least a bin."""
        stretches = interval_sets.union(*(self._on_axis(x.intervals) for x in used))
        lengths = np.diff(stretches).ravel()
        n_blocks = min(n_wanted, int((lengths.sum() + ROUNDING) / shortest))
        if n_blocks < 2:
            return np.empty(0)
        elapsed = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)]).ravel()
        levels = np.arange(1, n_blocks) * lengths.sum() / n_blocks
        return np.interp(levels, elapsed, stretches.ravel())

    def _pieces(
        self, intervals: AnalysisIntervals, bin_seconds: float
    ) -> tuple[Ints | None, AnalysisIntervals, Ints]:
        """Return each piece's interval, unless none was cut; the pieces; and their blocks."""
        if not self._is_cut(intervals):
            spans, own = self._trials(intervals)
            return None, intervals, self._borders.searchsorted(spans.mean(axis=1)[own], "right")
        blocks = interval_sets.gaps(np.repeat(self._borders, 2))
        rows, block = interval_sets.meeting(self._on_axis(intervals), blocks)
        outer = intervals.take(rows)
        # Cuts lie whole bins from the interval's start, so that no spike count bin is lost.
        from_start = blocks[block].T - self._offsets[outer.segment] - outer.start
        cuts = outer.start + np.rint(from_start / bin_seconds) * bin_seconds
        start, stop = np.clip(cuts, outer.start, outer.stop)
        kept = np.flatnonzero(stop - start > ROUNDING)
        return rows[kept], outer._replace(start=start, stop=stop).take(kept), block[kept]

    def _divide(self, recording: Recording) -> tuple[Recording, Ints]:
        """Return the recording, cut at the borders if need be, and each interval's block."""
        rows, pieces, blocks = self._pieces(recording.intervals, recording.axis.bin_seconds)
        if rows is None:
            return recording._replace(trials=_WholeTrials(*recording.trials)), blocks
        whole = recording.in_intervals(rows)._replace(trials=_TrialsInPieces(*recording.trials))
        return whole.cut_to(pieces.start, pieces.stop), blocks


def _borders_between(calls: list[Floats], n_wanted: int) -> Floats:
    """Return borders between equally many trials. Each call's are given as their spans.

    What lies within a trial's period of another call's trial is taken for a window of that one.
    """
    calls = sorted(calls, key=len, reverse=True)
    middles = calls[0].mean(axis=1)
    period = np.median(np.diff(middles))
    for spans in calls[1:]:
        own = spans.mean(axis=1)
        is_apart = middles.searchsorted(own - period) == middles.searchsorted(own + period)
        middles = np.sort(np.append(middles, own[is_apart]))
    sizes = list(map(len, np.array_split(middles, min(n_wanted, len(middles)))))
    firsts = np.cumsum(sizes[:-1])

    # A border goes into the widest gap between any windows there.
    everyone = np.sort(np.concatenate(calls).mean(axis=1))
    gaps = np.diff(everyone)
    ranges = everyone.searchsorted([middles[firsts - 1], middles[firsts]]).T
    widest = np.array([a + np.argmax(gaps[a : max(b, a + 1)]) for a, b in ranges], np.int64)
    return everyone[widest] + gaps[widest] / 2
