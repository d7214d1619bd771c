"""Interval jitter: surrogate spikes, and the exact expectation of their correlograms."""

import itertools

import numpy as np

from .._engine import Bins, Events, Floats, Ints, Run, count_pairs
from .._engine.ticks import sort_channels
from .._inputs.grid import Binning
from .._inputs.recording import Population, Recording


class Intervals:
    """Each trial is tiled with fixed intervals from its start; the last may be shorter.

    Trials lie end to end, out of each other's reach, on one axis of numbered intervals.
    """

    def __init__(self, recording: Recording, binning: Binning, seconds: float) -> None:
        self.self_pairs, self.bins, grid = recording.self_pairs(), binning.bins, binning.grid
        exact = seconds / grid.tick
        self.length = length = round(exact)
        self.n_near = self.bins.reach // length + 1  # intervals further apart hold no pair
        origins = grid.ticks(recording.starts)
        spans = np.maximum(grid.ticks(recording.stops) - origins, 1)
        # A border's place follows from the exact length, so that rounding does not add up.
        n_intervals = np.maximum(np.ceil((spans - grid.slack - 0.5) / exact), 1).astype(np.int64)
        rests = spans - np.rint((n_intervals - 1) * exact).astype(np.int64)
        rests = np.where(rests < length - grid.slack, np.maximum(rests, 1), length)
        firsts = np.cumsum(n_intervals + self.n_near) - n_intervals - self.n_near

        def numbered(side: Population) -> tuple[Events, Ints]:
            events = side.events.packed()
            trial = np.repeat(np.tile(np.arange(len(spans)), len(side.ids)), events.sizes)
            offsets = events.times - origins[trial] + grid.slack
            number = np.clip(offsets // exact, 0, n_intervals[trial] - 1).astype(np.int64)
            lengths = np.where(number == n_intervals[trial] - 1, rests[trial], length)
            return Events.from_sizes(firsts[trial] + number, side.n_spikes), lengths

        self.sides = [numbered(side) for side in recording.sides]

    def surrogate_counts(self, rng: np.random.Generator, run: Run) -> Ints:
        """The correlograms after each spike has moved to a uniform place in its interval."""
        sides = []
        for numbers, lengths in self.sides:
            moves = (rng.random(len(lengths)) * lengths).astype(np.int64)
            sides.append(numbers._replace(times=numbers.times * self.length + moves))
        if len(sides) == 2:
            self._share_moves(*sides)
        for events in sides:
            sort_channels(events)
        counts = count_pairs(sides[0], sides[-1], self.bins, run).counts
        counts[:, :, self.bins.n // 2] -= self.self_pairs
        return counts

    def _share_moves(self, references: Events, targets: Events) -> None:
        """A unit that is on both sides is one train, and moves as one."""
        pairs = np.argwhere(self.self_pairs)
        copies = [(references, i, targets, j) for i, j in pairs]
        for source, i, sink, j in copies + [(targets, j, references, i) for i, j in pairs]:
            sink.times[sink.begin[j] : sink.end[j]] = source.times[source.begin[i] : source.end[i]]

    def expected_counts(self, run: Run) -> Floats:
        """The mean of `surrogate_counts`.

        A pair's chance of each bin depends on how many intervals apart its spikes are, and on
        those two intervals' lengths. So the engine counts the pairs by intervals apart.
        """
        classes = [_by_length(*side) for side in self.sides]
        apart = Bins.centred(1, self.n_near)
        expected = np.zeros((*self.self_pairs.shape, self.bins.n))
        for (a, references), (b, targets) in itertools.product(classes[0], classes[-1]):
            if a != b and self.length not in (a, b):
                continue  # the last intervals of two different trials
            counts = count_pairs(references, targets, apart, run).counts
            if a == b:
                counts[:, :, self.n_near] -= (self.self_pairs > 0) * references.sizes[:, None]
            expected += counts @ self._chances(a, b)
        return expected

    def _chances(self, a: int, b: int) -> Floats:
        """By intervals apart and bin, for a reference uniform on a ticks and a target on b."""
        edges = self.bins.first + self.bins.width * np.arange(self.bins.n + 1)
        offsets = np.arange(-self.n_near, self.n_near + 1)[:, None] * self.length
        x = np.clip(edges - offsets, 1 - a, b).astype(float)

        def triangle(n: Floats) -> Floats:
            return np.maximum(n, 0) * (n + 1) / 2

        # The pairs of ticks (u, v) in [0, a) × [0, b) with v - u < x.
        below = triangle(x + a - 1) - triangle(x - 1) - triangle(x + a - 1 - b)
        return np.maximum(np.diff(below, axis=1), 0) / (float(a) * b)


def _by_length(numbers: Events, lengths: Ints) -> list[tuple[int, Events]]:
    """The spikes, grouped by the length of their interval."""
    order = np.argsort(lengths, kind="stable")
    values, starts = np.unique(lengths[order], return_index=True)
    return [
        (
            int(value),
            Events(numbers.times[own], *np.searchsorted(own, [numbers.begin, numbers.end])),
        )
        for value, own in zip(values, np.split(order, starts[1:]), strict=False)
    ]
