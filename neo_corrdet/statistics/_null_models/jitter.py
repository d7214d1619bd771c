"""Interval jitter: assign the spikes to jitter windows, and draw surrogates."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ..._engine import MAX_TICK, Events, Floats, Ints, Run, count_pairs
from ..._engine.jit import kernel
from ..._engine.ticks import sort_channels
from ..._inputs import quantity
from ..._recording.neurons.identity import equal_pairs
from ..._recording.recording import Raster, Recording, for_both
from ..._recording.submatrices import FEW_GROUPS
from ..._recording.time.pieces import Cut, cut_of, groups_of

_FEW_CUTS, _CUT_SHARE = 10, 0.01  # So many cut windows, or this share of all, are of no account.


def window_steps(jitter_window: Any, recording: Recording) -> float:
    """Return a jitter window's length in steps, which is whole if those are samples."""
    seconds = quantity.positive(jitter_window, "s", "jitter_window")
    axis = recording.axis
    if 4 * seconds * max(recording.intervals.n, 1) / axis.grid.tick > MAX_TICK:
        raise ValueError(f"jitter_window ({jitter_window}) is far too long. Check its unit.")
    if seconds < axis.bin_seconds * (1 - quantity.STEP_TOLERANCE):
        raise ValueError(
            f"jitter_window ({jitter_window}) must be at least bin_size ({axis.bin_size})."
        )
    steps = seconds / axis.grid.step
    return max(round(steps), 1) if axis.grid.is_a_clock else steps


def cut_for_jitter(recording: Recording, jitter_window: Any) -> Cut | None:
    """Return the pieces of time that jitter must keep apart.

    A spike stays in its window, so a unit's borders matter only in the windows that they cut. If
    the units have many different spans, those with few such windows count as always observed.
    """
    cut = cut_of(recording)
    if cut is None or len(groups_of(cut.is_observed)[0]) <= FEW_GROUPS:
        return cut
    seconds = window_steps(jitter_window, recording) * recording.axis.grid.step
    n_cuts = (np.diff(cut.is_observed) & (np.diff(cut.interval) == 0)).sum(axis=1)
    are_few = n_cuts <= np.maximum(
        _FEW_CUTS, _CUT_SHARE * (cut.is_observed @ cut.seconds) / seconds
    )
    return None if are_few.all() else cut._replace(is_observed=cut.is_observed | are_few[:, None])


class Numbered(NamedTuple):
    """Spikes as the jitter windows that they are in."""

    events: Events  # a channel per unit; the times are the jitter windows' numbers
    by_interval: Events  # the same, with a channel per unit and analysis interval
    lengths: Ints  # of each spike's jitter window, in steps


class Jitter:
    """Interval jitter.

    Each analysis interval is partitioned into jitter windows from its start, and the last may be
    shorter. Analysis intervals lie end to end, out of each other's reach, on one axis of numbered
    jitter windows.
    """

    def __init__(self, recording: Recording, jitter_window: Any) -> None:
        recording.intervals.require_finite()
        self.recording = recording
        self.axis = recording.axis
        self.same_unit = recording.same_unit & (recording.references.n_spikes > 0)[:, None]
        self.n_self_pairs = recording.self_pairs(self.same_unit)
        self.edges = self.axis.edges_in_steps()
        grid = self.axis.grid
        exact = window_steps(jitter_window, recording)
        self.length = length = round(exact)
        self.n_near = int(np.abs(self.edges).max()) // length + 1  # further apart there is no pair

        # These are by analysis interval, in steps. A border follows from the exact length of a
        # window, so that rounding does not add up.
        lag_tolerance = 0 if grid.is_a_clock else grid.lag_tolerance
        origins = grid.steps(grid.ticks(recording.intervals.start))
        spans = np.maximum(grid.steps(grid.ticks(recording.intervals.stop)) - origins, 1)
        n_windows = np.maximum(np.ceil((spans - lag_tolerance - 0.5) / exact), 1).astype(np.int64)
        last_lengths = spans - np.rint((n_windows - 1) * exact).astype(np.int64)
        last_lengths = np.where(
            last_lengths < length - lag_tolerance, np.maximum(last_lengths, 1), length
        )

        # The windows are numbered through all analysis intervals, with `n_near` unused between two.
        n_numbers = n_windows + self.n_near
        firsts = np.cumsum(n_numbers) - n_numbers
        self.lasts = firsts + n_windows - 1  # each analysis interval's last jitter window,
        self.last_lengths = last_lengths  # and its length

        def numbered(raster: Raster) -> Numbered:
            events = raster.events.packed()
            steps = events._replace(times=grid.steps(events.times))
            lengths = _number(
                steps, origins - lag_tolerance, exact, n_windows, firsts, last_lengths, length
            )
            return Numbered(steps.joined(len(raster.ids)), steps, lengths)

        self.references, self.targets = for_both(numbered, recording.references, recording.targets)

    def count_surrogate(self, rng: np.random.Generator, run: Run) -> Ints:
        """Return the counts after every spike has moved to a uniform place in its jitter window."""
        n_references = self.references.events.size
        shares = rng.random(sum(x.events.size for x in self.recording.rasters))
        for copies, originals in self._repeats:
            shares[copies] = shares[originals]

        def moved(spikes: Numbered) -> Events:
            events, _, lengths = spikes
            own = shares if spikes is self.references else shares[n_references:]
            steps = _move(events.times, lengths, self.length, own)
            events = events._replace(times=self.axis.grid.ticks_of_steps(steps))
            sort_channels(events)
            return events

        references, targets = for_both(moved, self.references, self.targets)
        counts = count_pairs(references, targets, self.axis.bins, run).counts
        counts[self.same_unit, self.axis.n_side] -= self.n_self_pairs
        return counts

    @functools.cached_property
    def _repeats(self) -> list[tuple[Ints, Ints]]:
        """The spikes that an earlier version of their unit has too, and so must move with it.

        Each entry has their positions and the earlier ones', among the references' spikes followed
        by the targets'.
        """
        rasters = self.recording.rasters
        serials = np.concatenate([x.serials for x in rasters])
        sides = [x.packed() for x in self.recording.end_to_end()[: len(rasters)]]
        trains = [x for side in sides for x in np.split(side.times, side.end[:-1])]
        firsts = np.cumsum([0, *map(len, trains)])
        tolerance = self.axis.grid.lag_tolerance
        repeats = []
        for early, late in zip(*equal_pairs(serials, serials), strict=True):
            if early < late and len(trains[early]):
                own, other = trains[late], trains[early]
                rank = np.arange(len(own)) - np.searchsorted(own, own)  # among repeated times
                found = np.minimum(np.searchsorted(other, own - tolerance) + rank, len(other) - 1)
                is_found = np.flatnonzero(np.abs(other[found] - own) <= tolerance)
                repeats.append((firsts[late] + is_found, firsts[early] + found[is_found]))
        return repeats


@kernel
def _number(
    events: Events,
    origins: Ints,
    exact: float,
    n_windows: Ints,
    firsts: Ints,
    last_lengths: Ints,
    length: int,
) -> Ints:
    """Overwrite each time with its jitter window's number, and return that window's length."""
    times, begin, end, _ = events
    lengths = np.empty(len(times), np.int64)
    for channel in range(len(begin)):
        interval = channel % len(origins)
        last = n_windows[interval] - 1
        for i in range(begin[channel], end[channel]):
            number = min(max(int((times[i] - origins[interval]) / exact), 0), last)
            times[i] = firsts[interval] + number
            lengths[i] = last_lengths[interval] if number == last else length
    return lengths


@kernel
def _move(numbers: Ints, lengths: Ints, length: int, shares: Floats) -> Ints:
    times = np.empty(len(numbers), np.int64)
    for i in range(len(numbers)):
        times[i] = numbers[i] * length + np.int64(shares[i] * lengths[i])
    return times
