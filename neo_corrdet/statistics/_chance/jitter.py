"""Interval jitter: the intervals that spikes are in, and surrogate spikes."""

from typing import Any, NamedTuple

import numpy as np

from ..._engine import MAX_TICK, Events, Floats, Ints, Run, count_pairs
from ..._engine.jit import kernel
from ..._engine.ticks import sort_channels
from ..._inputs import quantity
from ..._recording.recording import Raster, Recording, for_both


def interval_steps(jitter_window: Any, recording: Recording) -> float:
    """The length of an interval in steps of the grid: a whole number, if those are samples."""
    seconds = quantity.positive(jitter_window, "s", "jitter_window")
    axis = recording.axis
    if 4 * seconds * max(recording.windows.n, 1) / axis.grid.tick > MAX_TICK:
        raise ValueError(f"jitter_window ({jitter_window}) is far too long. Check its unit.")
    if seconds < axis.bin_seconds * (1 - quantity.STEP_TOLERANCE):
        raise ValueError(
            f"jitter_window ({jitter_window}) must be at least bin_size ({axis.bin_size})."
        )
    steps = seconds / axis.grid.step
    return max(round(steps), 1) if axis.grid.is_a_clock else steps


class Numbered(NamedTuple):
    """Spikes as the intervals that they are in."""

    events: Events  # a channel per unit; the times are the intervals' numbers
    by_window: Events  # the same, with a channel per unit and window
    lengths: Ints  # of each spike's interval, in steps


class Jitter:
    """Each window is tiled with fixed intervals from its start; the last may be shorter.

    Windows lie end to end, out of each other's reach, on one axis of numbered intervals.
    """

    def __init__(self, recording: Recording, jitter_window: Any) -> None:
        recording.windows.require_finite()
        self.recording = recording
        self.axis = recording.axis
        self.same_unit = recording.same_unit & (recording.references.n_spikes > 0)[:, None]
        self.edges = self.axis.edges_in_steps()
        grid = self.axis.grid
        exact = interval_steps(jitter_window, recording)
        self.length = length = round(exact)
        self.n_near = int(np.abs(self.edges).max()) // length + 1  # further apart there is no pair

        # By window, in steps. A border's place follows from the exact length of an interval, so
        # that rounding does not add up.
        slack = 0 if grid.is_a_clock else grid.slack
        origins = grid.steps(grid.ticks(recording.windows.start))
        spans = np.maximum(grid.steps(grid.ticks(recording.windows.stop)) - origins, 1)
        n_intervals = np.maximum(np.ceil((spans - slack - 0.5) / exact), 1).astype(np.int64)
        rests = spans - np.rint((n_intervals - 1) * exact).astype(np.int64)
        rests = np.where(rests < length - slack, np.maximum(rests, 1), length)

        # The intervals are numbered through all windows, with `n_near` unused between two.
        n_numbers = n_intervals + self.n_near
        firsts = np.cumsum(n_numbers) - n_numbers
        self.lasts = firsts + n_intervals - 1  # each window's last interval,
        self.rests = rests  # and its length

        def numbered(raster: Raster) -> Numbered:
            events = raster.events.packed()
            steps = events._replace(times=grid.steps(events.times))
            lengths = _number(steps, origins - slack, exact, n_intervals, firsts, rests, length)
            return Numbered(steps.joined(len(raster.ids)), steps, lengths)

        self.references, self.targets = for_both(numbered, recording.references, recording.targets)

    def count_surrogate(self, rng: np.random.Generator, run: Run) -> Ints:
        """The counts after every spike has moved to a uniform place in its interval."""

        def moved(spikes: Numbered) -> Events:
            events, _, lengths = spikes
            steps = _move(events.times, lengths, self.length, rng.random(len(lengths)))
            events = events._replace(times=self.axis.grid.ticks_of_steps(steps))
            sort_channels(events)
            return events

        references, targets = for_both(moved, self.references, self.targets)
        if targets is not references:
            self._share_moves(references, targets)
        counts = count_pairs(references, targets, self.axis.bins, run).counts
        self.recording.remove_self_pairs(counts)
        return counts

    def _share_moves(self, references: Events, targets: Events) -> None:
        """A unit that is on both sides is one train, and moves as one."""
        pairs = np.argwhere(self.same_unit)
        copies = [(references, i, targets, j) for i, j in pairs]
        for source, i, sink, j in copies + [(targets, j, references, i) for i, j in pairs]:
            sink.times[sink.begin[j] : sink.end[j]] = source.times[source.begin[i] : source.end[i]]


@kernel
def _number(
    events: Events,
    origins: Ints,
    exact: float,
    n_intervals: Ints,
    firsts: Ints,
    rests: Ints,
    length: int,
) -> Ints:
    """Overwrite each time with its interval's number, and return that interval's length."""
    times, begin, end, _ = events
    lengths = np.empty(len(times), np.int64)
    for channel in range(len(begin)):
        window = channel % len(origins)
        last = n_intervals[window] - 1
        for i in range(begin[channel], end[channel]):
            number = min(max(int((times[i] - origins[window]) / exact), 0), last)
            times[i] = firsts[window] + number
            lengths[i] = rests[window] if number == last else length
    return lengths


@kernel
def _move(numbers: Ints, lengths: Ints, length: int, shares: Floats) -> Ints:
    times = np.empty(len(numbers), np.int64)
    for i in range(len(numbers)):
        times[i] = numbers[i] * length + np.int64(shares[i] * lengths[i])
    return times
