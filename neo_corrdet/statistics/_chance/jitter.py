"""Interval jitter: surrogate spikes, and the mean and variance of their correlograms."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._engine import Bins, Events, Floats, Ints, Run, count_pairs
from ..._engine.jit import kernel
from ..._engine.limits import require_memory
from ..._engine.ticks import sort_channels
from ..._inputs import quantity
from ..._inputs.grid import LagAxis
from ..._inputs.recording import Raster, Recording, for_both


def interval_steps(jitter_window: Any, axis: LagAxis) -> float:
    """The length of an interval in steps of the grid: a whole number, if those are samples."""
    seconds = quantity.positive(jitter_window, "s", "jitter_window")
    if seconds < axis.bin_seconds * (1 - 1e-9):
        raise ValueError(
            f"jitter_window ({jitter_window}) must be at least bin_size ({axis.bin_size})."
        )
    steps = seconds / axis.grid.step
    return max(round(steps), 1) if axis.grid.is_a_clock else steps


class Numbered(NamedTuple):
    """Spikes as the intervals that they are in."""

    events: Events  # the times are the intervals' numbers
    lengths: Ints  # of each spike's interval, in steps


class Jitter:
    """Each window is tiled with fixed intervals from its start; the last may be shorter.

    Windows lie end to end, out of each other's reach, on one axis of numbered intervals.
    """

    def __init__(self, recording: Recording, jitter_window: Any) -> None:
        recording.windows.require_finite()
        self.axis, self.self_pairs = recording.axis, recording.self_pairs()
        self.edges, grid = self.axis.edges_in_steps(), self.axis.grid
        exact = interval_steps(jitter_window, self.axis)
        self.length = length = round(exact)
        self.n_near = int(np.abs(self.edges).max()) // length + 1  # further apart there is no pair
        slack = 0 if grid.is_a_clock else grid.slack
        origins = grid.steps(grid.ticks(recording.windows.start))
        spans = np.maximum(grid.steps(grid.ticks(recording.windows.stop)) - origins, 1)
        # A border's place follows from the exact length, so that rounding does not add up.
        n_intervals = np.maximum(np.ceil((spans - slack - 0.5) / exact), 1).astype(np.int64)
        rests = spans - np.rint((n_intervals - 1) * exact).astype(np.int64)
        rests = np.where(rests < length - slack, np.maximum(rests, 1), length)
        firsts = np.cumsum(n_intervals + self.n_near) - n_intervals - self.n_near

        def numbered(raster: Raster) -> Numbered:
            events = raster.events.packed()
            steps = events._replace(times=grid.steps(events.times))
            lengths = _number(steps, origins - slack, exact, n_intervals, firsts, rests, length)
            return Numbered(steps.joined(len(raster.ids)), lengths)

        self.references, self.targets = for_both(numbered, recording.references, recording.targets)

    def count_surrogate(self, rng: np.random.Generator, run: Run) -> Ints:
        """The counts after every spike has moved to a uniform place in its interval."""

        def moved(spikes: Numbered) -> Events:
            events, lengths = spikes
            steps = _move(events.times, lengths, self.length, rng.random(len(lengths)))
            events = events._replace(times=self.axis.grid.ticks_of_steps(steps))
            sort_channels(events)
            return events

        references, targets = for_both(moved, self.references, self.targets)
        if targets is not references:
            self._share_moves(references, targets)
        counts = count_pairs(references, targets, self.axis.bins, run).counts
        counts[:, :, self.axis.n_side] -= self.self_pairs
        return counts

    def _share_moves(self, references: Events, targets: Events) -> None:
        """A unit that is on both sides is one train, and moves as one."""
        pairs = np.argwhere(self.self_pairs)
        copies = [(references, i, targets, j) for i, j in pairs]
        for source, i, sink, j in copies + [(targets, j, references, i) for i, j in pairs]:
            sink.times[sink.begin[j] : sink.end[j]] = source.times[source.begin[i] : source.end[i]]

    def mean(self, run: Run) -> Floats:
        """The exact mean of the surrogates' counts."""
        mean = None
        for pairs, lengths in self._pairs_by_intervals_apart(run):
            mean = _add_product(mean, pairs, [self._chances(*both) for both in lengths])
        return np.zeros((*self.self_pairs.shape, self.axis.bins.n)) if mean is None else mean

    def mean_and_variance(self, run: Run) -> tuple[Floats, Floats]:
        """The variance is exact but for two pairs that share a spike.

        Those covary if the other unit has more spikes in one interval than in the next. For that,
        each unit's average over the recording stands in.
        """
        clustering = for_both(_clustering, self.references.events, self.targets.events)
        both = np.add.outer(*clustering)[:, :, None]
        mean = variance = None
        for pairs, lengths in self._pairs_by_intervals_apart(run):
            chances = [self._chances(*own) for own in lengths]
            mean = _add_product(mean, pairs, chances)
            terms = [p * (1 - p) for p in chances] + [self._covariances(*own) for own in lengths]
            variance = _add_product(variance, np.concatenate([pairs, both * pairs], axis=2), terms)
        if mean is None or variance is None:
            return self.mean(run), self.mean(run)
        variance[self.self_pairs > 0, self.axis.n_side] *= 2  # each pair is there in both orders
        return mean, variance

    def _pairs_by_intervals_apart(self, run: Run) -> Iterator[tuple[Floats, list[tuple[int, int]]]]:
        """A pair's chance of a bin depends on its intervals' distance and lengths.

        Yield the pairs by that distance, side by side for a few combinations of lengths.
        """
        require_memory((*self.self_pairs.shape, self.axis.bins.n), 16)
        own, others = for_both(_by_length, self.references, self.targets)
        # Two different short intervals are the last of two windows, and hold no pair.
        lengths = [
            (a, b) for a, b in itertools.product(own, others) if self.length in (a, b) or a == b
        ]
        apart = Bins.centred(1, self.n_near)
        at_once = max(self.axis.bins.n // apart.n // 2, 1)
        for start in range(0, len(lengths), at_once):
            parts = []
            for a, b in lengths[start : start + at_once]:
                counts = count_pairs(own[a], others[b], apart, run).counts
                if a == b:
                    counts[:, :, self.n_near] -= np.where(self.self_pairs, own[a].sizes[:, None], 0)
                parts.append(counts)
            yield np.concatenate(parts, axis=2, dtype=float), lengths[start : start + at_once]

    def _edges_by_intervals_apart(self) -> Ints:
        return self.edges - np.arange(-self.n_near, self.n_near + 1)[:, None] * self.length

    def _chances(self, a: int, b: int) -> Floats:
        """By intervals apart and bin, for a reference uniform on a steps and a target on b."""
        x = np.clip(self._edges_by_intervals_apart(), 1 - a, b).astype(float)

        def triangle(n: Floats) -> Floats:
            return np.maximum(n, 0) * (n + 1) / 2

        # The pairs of steps (u, v) in [0, a) × [0, b) with v - u < x.
        below = triangle(x + a - 1) - triangle(x - 1) - triangle(x + a - 1 - b)
        return np.maximum(np.diff(below, axis=1), 0) / (float(a) * b)

    def _covariances(self, a: int, b: int) -> Floats:
        """Of two targets in one interval: that chance's variance over the reference's place."""
        places = np.floor((np.arange(128) + 0.5) / 128 * a)[:, None, None]
        below = np.clip(places + self._edges_by_intervals_apart(), 0, b)
        return np.var(np.diff(below, axis=2) / b, axis=0)


def _add_product(total: Floats | None, pairs: Floats, factors: list[Floats]) -> Floats:
    product = pairs.reshape(-1, pairs.shape[2]) @ np.concatenate(factors)
    if total is not None:
        product += total.reshape(product.shape)
    return product.reshape(*pairs.shape[:2], -1)


def _by_length(spikes: Numbered) -> dict[int, Events]:
    """The spikes, grouped by the length of their interval."""
    events, lengths = spikes
    if not len(lengths):
        return {}
    longest = int(lengths.max())
    short = np.flatnonzero(lengths < longest)
    if not len(short):
        return {longest: events}
    members = {int(length): short[lengths[short] == length] for length in np.unique(lengths[short])}
    members[longest] = np.flatnonzero(lengths == longest)
    return {
        length: Events(
            events.times[own], own.searchsorted(events.begin), own.searchsorted(events.end)
        )
        for length, own in members.items()
    }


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


@kernel
def _clustering(events: Events) -> Floats:
    """Per unit, a spike's mean companions in its own interval, minus those in the next."""
    numbers, begin, end, _ = events
    excess = np.zeros(len(begin))
    for unit in range(len(begin)):
        here = before = 0  # the spikes so far in this interval, and those in the one before it
        for i in range(begin[unit], end[unit]):
            step = numbers[i] - numbers[i - 1] if i > begin[unit] else 2
            if step == 1:
                here, before = 0, here
            elif step > 1:
                here, before = 0, 0
            excess[unit] += 2 * here - before
            here += 1
        excess[unit] /= max(end[unit] - begin[unit], 1)
    return excess
