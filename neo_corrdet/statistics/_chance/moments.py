"""The mean and the variance of correlograms under interval jitter, without drawing a surrogate.

A count is a sum over pairs of spikes, each of which falls into the bin with some chance. Two pairs
covary only if they share a spike. So the variance needs the triples too: a spike of one unit with a
*couple* of the other's, which lie at most two intervals apart if both can be in one bin.

Among whole intervals, the chances depend only on the distances, and the engine counts by those.
A window's last interval may be shorter, and gets chances of its own.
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
from .chances import Tables, tabulate
from .jitter import Jitter, Numbered

_GAPS = (0, 1, 2)  # intervals between the spikes of a couple


class Occupancy(NamedTuple):
    """The references or the targets. An interval's *depth* is its distance from a window's last."""

    whole: Events  # each unit's whole intervals that have spikes, weighted by how many
    at_depth: Callable[[int], Floats]  # the spikes there, as (windows with a short end, units)


class AtEnds(NamedTuple):
    """Pairs or triples with a spike in a short interval. Each array has a row per window.

    Two units have the product of their factors. A unit with itself has fewer.
    """

    references: Floats
    targets: Floats
    with_itself: Floats  # by reference
    chances: Tables


class Moments:
    def __init__(self, jitter: Jitter, run: Run) -> None:
        self.jitter = jitter
        self.run = run
        self.same_unit = jitter.same_unit
        self.shape = (*self.same_unit.shape, jitter.axis.bins.n)
        self.offsets = lag_bins(jitter.n_near) * jitter.length  # of the intervals near one
        self.short = np.flatnonzero(jitter.rests < jitter.length)  # the windows with a short end
        self.references, self.targets = for_both(self._occupancy, jitter.references, jitter.targets)

    def mean(self) -> Floats:
        mean = np.zeros(self.shape)
        self._add_by_distance(mean, *self._whole_pairs())
        for pairs in self._pairs_at_ends():
            self._add_by_window(mean, pairs)
        return self._in_true_widths(mean)

    def mean_and_variance(self) -> tuple[Floats, Floats]:
        """The variance is exact for two units. For a unit with itself, it is a bound."""
        mean = np.zeros(self.shape)
        variance = np.zeros(self.shape)
        counts, chances = self._whole_pairs()
        self._add_by_distance(mean, counts, chances)
        self._add_by_distance(variance, counts, _variances(chances))
        del counts  # to free its memory
        for pairs in self._pairs_at_ends():
            self._add_by_window(mean, pairs)
            self._add_by_window(variance, pairs._replace(chances=_variances(pairs.chances)))
        of_pairs = variance[self.same_unit]
        for gap in _GAPS:
            self._add_triples(variance, gap)

        # Within one unit, a spike is also the reference of one pair and the target of another. By
        # the Cauchy-Schwarz inequality, that adds at most the triples' part once more, and that of
        # triples whose couple is one spike twice.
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
        """The pairs by the distance of their intervals, and each distance's chances."""
        length = self.jitter.length
        counts = self._count(self.references.whole, self.targets.whole)
        remove_self_pairs(counts, self.same_unit, _totals(self.references.whole))
        return counts, tabulate(self.jitter.edges, length, length, (self.offsets, length))

    def _pairs_at_ends(self) -> Iterator[AtEnds]:
        for depth, partner, _ in self._depths(gap=0):
            references = self.references.at_depth(depth)
            targets = self.targets.at_depth(partner)
            with_itself = references * self._other_spikes(depth, partner)
            used = np.flatnonzero(references.any(axis=1) & targets.any(axis=1))
            chances = self._tabulate_ends(self.jitter.edges, used, depth, partner)
            yield AtEnds(references[used], targets[used], with_itself[used], chances)

    def _add_triples(self, variance: Floats, gap: int) -> None:
        """The covariance of two pairs that share one spike, whose other two are `gap` apart."""
        # The shared spike is the reference's.
        edges = self.jitter.edges
        counts = self._count_triples(self.references, self.targets, self.same_unit, gap)
        self._add_by_distance(variance, counts, self._tabulate_triples(edges, gap))
        for triples in self._triples_at_ends(self.references, self.targets, edges, gap):
            self._add_by_window(variance, triples)

        # The shared spike is the target's. That is the same with the roles swapped and with the
        # lags running backwards, so both are turned round again before they are added.
        edges = 1 - edges[::-1]  # in whole steps, [a, b) negated is [1 - b, 1 - a)
        n_bins = self.shape[2]
        if self.targets is not self.references:
            counts = self._count_triples(self.targets, self.references, self.same_unit.T, gap)
        chances = self._tabulate_triples(edges, gap).reversed(n_bins)
        self._add_by_distance(variance, counts.transpose(1, 0, 2).copy(), chances)
        at_ends = self._triples_at_ends(self.targets, self.references, edges, gap)
        for targets, references, with_itself, chances in at_ends:
            triples = AtEnds(references, targets, with_itself, chances.reversed(n_bins))
            self._add_by_window(variance, triples)

    def _count_triples(
        self, single: Occupancy, coupled: Occupancy, same_unit: NDArray, gap: int
    ) -> Floats:
        """One side's spikes with the other's ordered couples, by the distance of their first."""
        couples = Events.from_sizes(*_couples(coupled.whole, gap))
        counts = self._count(single.whole, couples)
        own = same_unit * _totals(couples)
        # A spike is not its own partner. It could be the couple's first, or its second.
        for distance in (0, -gap) if gap <= self.jitter.n_near else (0,):
            counts[:, :, self.jitter.n_near + distance] -= own
        return 2 * counts

    def _tabulate_triples(self, edges: Ints, gap: int) -> Tables:
        length = self.jitter.length
        couple = (self.offsets, length), (self.offsets + gap * length, length)
        return tabulate(edges, length, length, *couple)

    def _triples_at_ends(
        self, single: Occupancy, coupled: Occupancy, edges: Ints, gap: int
    ) -> Iterator[AtEnds]:
        """With the `single` side in the references' place."""
        for depth, first, second in self._depths(gap):
            spikes = single.at_depth(depth)
            couples = _ordered(coupled.at_depth(first), coupled.at_depth(second), gap)
            others = self._other_spikes(depth, first), self._other_spikes(depth, second)
            with_itself = self.references.at_depth(depth) * _ordered(*others, gap)
            used = np.flatnonzero(spikes.any(axis=1) & couples.any(axis=1))
            chances = self._tabulate_ends(edges, used, depth, first, second)
            yield AtEnds(spikes[used], couples[used], with_itself[used], chances)

    def _other_spikes(self, depth: int, partner: int) -> Floats:
        """For a reference's spike at `depth`, its unit's other spikes at the depth `partner`."""
        return self.references.at_depth(partner) - (depth == partner)

    def _count(self, first: Events, second: Events) -> Floats:
        return correlate_bins(first, second, Bins.centred(1, self.jitter.n_near), self.run)

    def _occupancy(self, spikes: Numbered) -> Occupancy:
        whole = Events.from_sizes(*_occupied(spikes.events, spikes.lengths, self.jitter.length))
        n_units = spikes.events.n_channels
        channels = np.arange(n_units) * len(self.jitter.lasts) + self.short[:, None]
        events = spikes.by_window.channels(channels.ravel())
        lasts = np.repeat(self.jitter.lasts[self.short], n_units)

        @functools.lru_cache(maxsize=8)
        def at_depth(depth: int) -> Floats:
            sizes = events.between(lasts - depth, lasts - depth + 1).sizes
            return sizes.reshape(channels.shape).astype(float)

        return Occupancy(whole, at_depth)

    def _depths(self, gap: int) -> Iterator[tuple[int, int, int]]:
        """Those of a spike and a couple, wherever one of the three is in a last interval."""
        for depth in range(self.jitter.n_near + 1 if len(self.short) else 0):
            yield 0, depth + gap, depth
            if depth:
                yield depth, gap, 0

    def _tabulate_ends(self, edges: Ints, used: Ints, depth: int, *partners: int) -> Tables:
        length = self.jitter.length
        rests, which = np.unique(self.jitter.rests[self.short[used]], return_inverse=True)

        def steps(depth: int) -> Ints:
            return np.full(len(rests), length) if depth else rests

        places = [((depth - x) * length, steps(x)) for x in partners]
        starts, values = tabulate(edges, length, steps(depth), *places)
        return Tables(starts[which], values[which])

    def _add_by_distance(self, total: Floats, counts: Floats, chances: Tables) -> None:
        in_row_blocks(_add_rows, (total, counts), chances, self.run)

    def _add_by_window(self, total: Floats, ends: AtEnds) -> None:
        rows = total, ends.references.T.copy(), ends.with_itself.T.copy(), self.same_unit
        in_row_blocks(_add_products, rows, (ends.targets, *ends.chances), self.run)


def _variances(chances: Tables) -> Tables:
    """Of a single pair, which is in a bin or is not."""
    return chances._replace(values=chances.values * (1 - chances.values))


def _totals(events: Events) -> Floats:
    passed = np.append(0, np.cumsum(events.weights_or_ones()))
    return passed[events.end] - passed[events.begin]


def _ordered(first: Floats, second: Floats, gap: int) -> Floats:
    """The ordered couples of two intervals with these numbers of spikes."""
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
def _couples(occupied: tuple, gap: int) -> tuple[Ints, Ints, Floats]:
    """The intervals in which couples begin, how many each unit has, and the couples in each."""
    numbers, begin, end, spikes = occupied
    kept = np.empty(len(numbers), np.int64)
    couples = np.empty(len(numbers))
    sizes = np.zeros(len(begin), np.int64)
    n = 0
    for unit in range(len(begin)):
        for i in range(begin[unit], end[unit]):
            for j in range(i, min(i + gap + 1, end[unit])):
                both = spikes[i] * (spikes[j] if gap else (spikes[i] - 1) / 2)
                if numbers[j] == numbers[i] + gap and both:
                    kept[n] = numbers[i]
                    couples[n] = both
                    n += 1
                    sizes[unit] += 1
    return kept[:n], sizes, couples[:n]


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
    for i, window in np.ndindex(references.shape):
        if references[i, window]:
            for j in range(total.shape[1]):
                weight = references[i, window] * targets[window, j]
                if weight:
                    weight = own[i, window] if same_unit[i, j] else weight
                    for k in range(values.shape[1]):
                        total[i, j, np.uint64(starts[window] + k)] += weight * values[window, k]
