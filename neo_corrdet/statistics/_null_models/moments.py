"""The mean and the variance of correlograms under interval jitter, without any surrogate.

A count is a sum over pairs of spikes, each of which falls into the bin with some probability. Two
pairs covary only if they share a spike. So the variance needs the triples too: a spike of one unit
with two spikes of the other, a *within-unit pair*. Those two lie at most two jitter windows apart
if both can be in one bin.

Among whole jitter windows, the probabilities depend only on the distances, and the engine counts by
those. An analysis interval's last jitter window may be shorter, and gets probabilities of its own.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._engine import Bins, Events, Floats, Ints, Run, lag_bins, remove_self_pairs
from ..._engine.binned import correlate_bins
from ..._engine.jit import kernel
from ..._engine.run import in_row_blocks
from ..._recording.recording import for_both
from .jitter import Jitter, Numbered
from .probabilities import Tables, tabulate

_WINDOW_DISTANCES = (0, 1, 2)  # The jitter windows between the spikes of a within-unit pair.


class Occupancy(NamedTuple):
    """The spike counts per jitter window, of the references or the targets."""

    whole: Events  # each unit's whole jitter windows that have spikes, weighted by how many
    # The spikes at a distance from the last window, as (intervals with a short end, units).
    at_distance_from_end: Callable[[int], Floats]


class AtEnds(NamedTuple):
    """Pairs or triples that have a spike in a short last window.

    Each array has a row per analysis interval. Two units have the product of their factors. A unit
    with itself has fewer.
    """

    references: Floats
    targets: Floats
    with_itself: Floats  # by reference
    probabilities: Tables


class Moments:
    def __init__(self, jitter: Jitter, run: Run) -> None:
        self.jitter = jitter
        self.run = run
        self.same_unit = jitter.same_unit
        # For a unit and its time slice, this is the share of each one's spikes that both have.
        shared = np.zeros(self.same_unit.shape)
        shared[self.same_unit] = jitter.n_self_pairs
        sizes = jitter.references.events.sizes[:, None], jitter.targets.events.sizes
        self.of_references, self.of_targets = (shared / np.maximum(x, 1) for x in sizes)
        self.shape = (*self.same_unit.shape, jitter.axis.bins.n)
        self.offsets = lag_bins(jitter.n_near) * jitter.length  # of the jitter windows near one
        # These analysis intervals have a short last window.
        self.short = np.flatnonzero(jitter.last_lengths < jitter.length)
        self.references, self.targets = for_both(self._occupancy, jitter.references, jitter.targets)

    def mean(self) -> Floats:
        mean = np.zeros(self.shape)
        self._add_by_distance(mean, *self._whole_pairs())
        for pairs in self._pairs_at_ends():
            self._add_by_interval(mean, pairs)
        return self._in_true_widths(mean)

    def mean_and_variance(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance, which for a unit with itself is an upper bound."""
        mean = np.zeros(self.shape)
        variance = np.zeros(self.shape)
        counts, probabilities = self._whole_pairs()
        self._add_by_distance(mean, counts, probabilities)
        self._add_by_distance(variance, counts, _variances(probabilities))
        del counts  # to free its memory
        for pairs in self._pairs_at_ends():
            self._add_by_interval(mean, pairs)
            self._add_by_interval(
                variance, pairs._replace(probabilities=_variances(pairs.probabilities))
            )
        of_pairs = variance[self.same_unit]
        for gap in _WINDOW_DISTANCES:
            self._add_triples(variance, gap)

        # Within one unit, a spike is also the reference of one pair and the target of another. By
        # the Cauchy-Schwarz inequality, that adds at most the triples' part once more, and that of
        # triples whose within-unit pair is one spike twice.
        own = variance[self.same_unit]
        of_triples = own - of_pairs
        share = np.diff(self.jitter.edges) / self.jitter.length
        of_one_spike_twice = np.minimum(2 * share * mean[self.same_unit], of_pairs)
        bound = own + of_triples + of_one_spike_twice
        centre = self.jitter.axis.n_side
        bound[:, centre] = 2 * own[:, centre]  # which has each pair in both orders
        variance[self.same_unit] = bound
        return self._in_true_widths(mean), self._in_true_widths(variance)

    def _in_true_widths(self, values: Floats) -> Floats:
        shares = self.jitter.axis.shares_of_steps()
        if (shares != 1).any():
            values *= shares
        return values

    def _whole_pairs(self) -> tuple[Floats, Tables]:
        """Return the pairs by the distance of their windows, and each distance's probabilities."""
        length = self.jitter.length
        counts = self._count(self.references.whole, self.targets.whole)
        remove_self_pairs(counts, self.of_references, _totals(self.references.whole))
        return counts, tabulate(self.jitter.edges, length, length, (self.offsets, length))

    def _pairs_at_ends(self) -> Iterator[AtEnds]:
        for from_end, partner, _ in self._distances_from_end(gap=0):
            references = self.references.at_distance_from_end(from_end)
            targets = self.targets.at_distance_from_end(partner)
            with_itself = references * self._other_spikes(from_end, partner)
            used = np.flatnonzero(references.any(axis=1) & targets.any(axis=1))
            probabilities = self._tabulate_ends(self.jitter.edges, used, from_end, partner)
            yield AtEnds(references[used], targets[used], with_itself[used], probabilities)

    def _add_triples(self, variance: Floats, gap: int) -> None:
        """The covariance of two pairs that share one spike, whose other two are `gap` apart."""
        # The shared spike is the reference's.
        edges = self.jitter.edges
        counts = self._count_triples(self.references, self.targets, self.of_targets, gap)
        self._add_by_distance(variance, counts, self._tabulate_triples(edges, gap))
        for triples in self._triples_at_ends(self.references, self.targets, edges, gap):
            self._add_by_interval(variance, triples)

        # The shared spike is the target's. That is the same with the roles swapped and with the
        # lags running backwards, so both are turned round again before they are added.
        edges = 1 - edges[::-1]  # in whole steps, [a, b) negated is [1 - b, 1 - a)
        n_bins = self.shape[2]
        if self.targets is not self.references:
            counts = self._count_triples(self.targets, self.references, self.of_references.T, gap)
        probabilities = self._tabulate_triples(edges, gap).reversed(n_bins)
        self._add_by_distance(variance, counts.transpose(1, 0, 2).copy(), probabilities)
        at_ends = self._triples_at_ends(self.targets, self.references, edges, gap)
        for targets, references, with_itself, probabilities in at_ends:
            triples = AtEnds(references, targets, with_itself, probabilities.reversed(n_bins))
            self._add_by_interval(variance, triples)

    def _count_triples(
        self, single: Occupancy, paired: Occupancy, shared: Floats, gap: int
    ) -> Floats:
        """Count triples of a spike and a within-unit pair, by the distance to the pair's first."""
        own_pairs = Events.from_sizes(*_own_pairs(paired.whole, gap))
        counts = self._count(single.whole, own_pairs)
        own = shared * _totals(own_pairs)
        # A spike is not its own partner. It could be the pair's first, or its second.
        for distance in (0, -gap) if gap <= self.jitter.n_near else (0,):
            counts[:, :, self.jitter.n_near + distance] -= own
        return 2 * counts

    def _tabulate_triples(self, edges: Ints, gap: int) -> Tables:
        length = self.jitter.length
        own_pair = (self.offsets, length), (self.offsets + gap * length, length)
        return tabulate(edges, length, length, *own_pair)

    def _triples_at_ends(
        self, single: Occupancy, paired: Occupancy, edges: Ints, gap: int
    ) -> Iterator[AtEnds]:
        """Yield the triples at short last windows, with the `single` side as the references."""
        for from_end, first, second in self._distances_from_end(gap):
            spikes = single.at_distance_from_end(from_end)
            own_pairs = _ordered(
                paired.at_distance_from_end(first), paired.at_distance_from_end(second), gap
            )
            others = self._other_spikes(from_end, first), self._other_spikes(from_end, second)
            with_itself = self.references.at_distance_from_end(from_end) * _ordered(*others, gap)
            used = np.flatnonzero(spikes.any(axis=1) & own_pairs.any(axis=1))
            probabilities = self._tabulate_ends(edges, used, from_end, first, second)
            yield AtEnds(spikes[used], own_pairs[used], with_itself[used], probabilities)

    def _other_spikes(self, from_end: int, partner: int) -> Floats:
        """Return the other spikes that a reference's spike has in the window `partner`."""
        return self.references.at_distance_from_end(partner) - (from_end == partner)

    def _count(self, first: Events, second: Events) -> Floats:
        return correlate_bins(first, second, Bins.centred(1, self.jitter.n_near), self.run)

    def _occupancy(self, spikes: Numbered) -> Occupancy:
        whole = Events.from_sizes(*_occupied(spikes.events, spikes.lengths, self.jitter.length))
        n_units = spikes.events.n_channels
        channels = np.arange(n_units) * len(self.jitter.lasts) + self.short[:, None]
        events = spikes.by_interval.channels(channels.ravel())
        lasts = np.repeat(self.jitter.lasts[self.short], n_units)

        @functools.lru_cache(maxsize=8)
        def at_distance_from_end(from_end: int) -> Floats:
            sizes = events.between(lasts - from_end, lasts - from_end + 1).sizes
            return sizes.reshape(channels.shape).astype(float)

        return Occupancy(whole, at_distance_from_end)

    def _distances_from_end(self, gap: int) -> Iterator[tuple[int, int, int]]:
        """Yield the jitter windows of the triples that have a spike in a last window."""
        for from_end in range(self.jitter.n_near + 1 if len(self.short) else 0):
            yield 0, from_end + gap, from_end
            if from_end:
                yield from_end, gap, 0

    def _tabulate_ends(self, edges: Ints, used: Ints, from_end: int, *partners: int) -> Tables:
        length = self.jitter.length
        last_lengths, which = np.unique(
            self.jitter.last_lengths[self.short[used]], return_inverse=True
        )

        def steps(from_end: int) -> Ints:
            return np.full(len(last_lengths), length) if from_end else last_lengths

        places = [((from_end - x) * length, steps(x)) for x in partners]
        starts, values = tabulate(edges, length, steps(from_end), *places)
        return Tables(starts[which], values[which])

    def _add_by_distance(self, total: Floats, counts: Floats, probabilities: Tables) -> None:
        in_row_blocks(_add_rows, (total, counts), probabilities, self.run)

    def _add_by_interval(self, total: Floats, ends: AtEnds) -> None:
        rows = total, ends.references.T.copy(), ends.with_itself.T.copy(), self.same_unit
        in_row_blocks(_add_products, rows, (ends.targets, *ends.probabilities), self.run)


def _variances(probabilities: Tables) -> Tables:
    """Return the Bernoulli variances of single pairs, which are in a bin or are not."""
    return probabilities._replace(values=probabilities.values * (1 - probabilities.values))


def _totals(events: Events) -> Floats:
    passed = np.append(0, np.cumsum(events.weights_or_ones()))
    return passed[events.end] - passed[events.begin]


def _ordered(first: Floats, second: Floats, gap: int) -> Floats:
    """Return the ordered within-unit pairs of two windows with these numbers of spikes."""
    return 2 * first * second if gap else first * (second - 1)


@kernel
def _occupied(events: Events, lengths: Ints, length: int) -> tuple[Ints, Ints, Floats]:
    numbers, begin, end, _ = events
    kept = np.empty(len(numbers), np.int64)
    spikes = np.zeros(len(numbers))
    sizes = np.zeros(len(begin), np.int64)
    n = 0
    for unit in range(len(begin)):
        for i in range(begin[unit], end[unit]):
            if lengths[i] == length:
                is_new = 1 if i == begin[unit] or numbers[i] != numbers[i - 1] else 0
                n += is_new
                sizes[unit] += is_new
                kept[n - 1] = numbers[i]
                spikes[n - 1] += 1
    return kept[:n], sizes, spikes[:n]


@kernel
def _own_pairs(occupied: tuple, gap: int) -> tuple[Ints, Ints, Floats]:
    """Return the windows where within-unit pairs begin, their number by unit, and their pairs."""
    numbers, begin, end, spikes = occupied
    kept = np.empty(len(numbers), np.int64)
    own_pairs = np.empty(len(numbers))
    sizes = np.zeros(len(begin), np.int64)
    n = 0
    for unit in range(len(begin)):
        for i in range(begin[unit], end[unit]):
            for j in range(i, min(i + gap + 1, end[unit])):
                both = spikes[i] * (spikes[j] if gap else (spikes[i] - 1) / 2)
                if numbers[j] == numbers[i] + gap and both:
                    kept[n] = numbers[i]
                    own_pairs[n] = both
                    n += 1
                    sizes[unit] += 1
    return kept[:n], sizes, own_pairs[:n]


@kernel
def _add_rows(total: Floats, counts: Floats, starts: Ints, values: Floats) -> None:
    for i, j, row in np.ndindex(counts.shape):
        weight = counts[i, j, row]
        start = starts[row]
        if weight:
            for k in range(values.shape[1]):
                total[i, j, np.uint64(start + k)] += weight * values[row, k]


@kernel
def _add_products(
    total: Floats,
    references: Floats,
    own: Floats,
    same_unit: NDArray[np.bool_],
    targets: Floats,
    starts: Ints,
    values: Floats,
) -> None:
    for i, interval in np.ndindex(references.shape):
        if references[i, interval]:
            for j in range(total.shape[1]):
                weight = references[i, interval] * targets[interval, j]
                if weight:
                    weight = own[i, interval] if same_unit[i, j] else weight
                    for k in range(values.shape[1]):
                        total[i, j, np.uint64(starts[interval] + k)] += weight * values[interval, k]
