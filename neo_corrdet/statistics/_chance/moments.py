"""The mean and the variance of correlograms under interval jitter, without drawing a surrogate.

A count is a sum over pairs of spikes, each of which falls into the bin with some chance. Two pairs
covary only if they share a spike. So the variance needs the triples too: a spike of one unit with a
*couple* of the other's, which lie at most two intervals apart if both can be in one bin.

Among whole intervals, the chances depend only on the distances, and the engine counts by those.
A window's last interval may be shorter, and gets chances of its own.
"""

import functools
from collections.abc import Callable, Iterator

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


class Moments:
    def __init__(self, jitter: Jitter, run: Run) -> None:
        self.jitter, self.run, self.same_unit = jitter, run, jitter.same_unit
        self.shape = (*self.same_unit.shape, jitter.axis.bins.n)
        self.offsets = lag_bins(jitter.n_near) * jitter.length
        self.short = np.flatnonzero(jitter.rests < jitter.length)
        sides = jitter.references, jitter.targets
        self.whole = for_both(self._in_whole_intervals, *sides)
        self.ends = for_both(self._near_the_ends, *sides)

    def mean(self) -> Floats:
        mean = np.zeros(self.shape)
        for add, chances in self._pairs():
            add(mean, chances)
        return self._in_true_widths(mean)

    def _in_true_widths(self, values: Floats) -> Floats:
        shares = self.jitter.axis.shares_of_steps()
        if (shares != 1).any():
            values *= shares
        return values

    def mean_and_variance(self) -> tuple[Floats, Floats]:
        """The variance is exact for two units. For a unit with itself, it is a bound."""
        mean, variance = np.zeros(self.shape), np.zeros(self.shape)
        for add, chances in self._pairs():
            add(mean, chances)
            add(variance, chances._replace(values=chances.values * (1 - chances.values)))
        of_pairs = variance[self.same_unit]
        for gap in _GAPS:
            self._add_triples(variance, gap)
        # There a spike is also the reference of one pair and the target of another. By the
        # Cauchy-Schwarz inequality, that adds at most what one role does with repeats allowed.
        own, centre = variance[self.same_unit], self.jitter.axis.n_side
        share = np.diff(self.jitter.edges) / self.jitter.length
        bound = 2 * own - of_pairs + np.minimum(2 * share * mean[self.same_unit], of_pairs)
        bound[:, centre] = 2 * own[:, centre]  # which has each pair in both orders
        variance[self.same_unit] = bound
        return self._in_true_widths(mean), self._in_true_widths(variance)

    def _pairs(self) -> Iterator[tuple[Callable[[Floats, Tables], None], Tables]]:
        """For each kind of pair: a function that adds a table per such pair, and the chances."""
        (references, targets), length = self.whole, self.jitter.length
        counts = self._count(references, targets)
        remove_self_pairs(counts, self.same_unit, _totals(references))
        chances = tabulate(self.jitter.edges, length, length, (self.offsets, length))
        yield functools.partial(self._add_by_distance, counts), chances

        own, other = self.ends
        for depth, first, _ in self._depths(0):
            weights = own(depth), other(first), own(depth) * (own(first) - (depth == first))
            used = np.flatnonzero(weights[0].any(axis=1) & weights[1].any(axis=1))
            add = functools.partial(self._add_by_window, [x[used] for x in weights])
            yield add, self._tabulate_ends(self.jitter.edges, used, depth, first)

    def _add_triples(self, variance: Floats, gap: int) -> None:
        """First those with a couple of the target's spikes, then with one of the reference's."""
        length, n_bins = self.jitter.length, self.shape[2]
        counts = None
        for single, edges in enumerate((self.jitter.edges, 1 - self.jitter.edges[::-1])):
            if counts is None or self.whole[0] is not self.whole[1]:
                counts = self._count_triples(single, gap)
            partners = (self.offsets, length), (self.offsets + gap * length, length)
            tables = tabulate(edges, length, length, *partners)
            if single:
                counts, tables = counts.transpose(1, 0, 2).copy(), tables.reversed(n_bins)
            self._add_by_distance(counts, variance, tables)

            own, other, same = self.ends[single], self.ends[1 - single], self.ends[0]
            for depth, first, second in self._depths(gap):
                couples = _ordered(other(first), other(second), gap)
                apart = same(first) - (depth == first), same(second) - (depth == second)
                used = np.flatnonzero(own(depth).any(axis=1) & couples.any(axis=1))
                weights = [own(depth), couples, same(depth) * _ordered(*apart, gap)]
                tables = self._tabulate_ends(edges, used, depth, first, second)
                if single:
                    weights[:2], tables = weights[1::-1], tables.reversed(n_bins)
                self._add_by_window([x[used] for x in weights], variance, tables)

    def _count(self, first: Events, second: Events) -> Floats:
        return correlate_bins(first, second, Bins.centred(1, self.jitter.n_near), self.run)

    def _count_triples(self, single: int, gap: int) -> Floats:
        """Side `single`'s spikes against the other's ordered couples, by the couples' first."""
        couples = Events.from_sizes(*_couples(self.whole[1 - single], gap))
        counts = self._count(self.whole[single], couples)
        own = (self.same_unit.T if single else self.same_unit) * _totals(couples)
        for distance in (0, -gap) if gap <= self.jitter.n_near else (0,):
            counts[:, :, self.jitter.n_near + distance] -= own  # a spike is not its own partner
        return 2 * counts

    def _in_whole_intervals(self, spikes: Numbered) -> Events:
        """Each unit's whole intervals that have spikes, weighted by how many."""
        return Events.from_sizes(*_occupied(spikes.events, spikes.lengths, self.jitter.length))

    def _near_the_ends(self, spikes: Numbered) -> Callable[[int], Floats]:
        """A function that gives the spikes, as (short windows, units), at a depth from the end."""
        n_units, n_windows = spikes.events.n_channels, len(self.jitter.lasts)
        channels = np.arange(n_units) * n_windows + self.short[:, None]
        events = spikes.by_window.channels(channels.ravel())
        lasts = np.repeat(self.jitter.lasts[self.short], n_units)

        @functools.lru_cache(maxsize=8)
        def at_depth(depth: int) -> Floats:
            sizes = events.between(lasts - depth, lasts - depth + 1).sizes
            return sizes.reshape(channels.shape).astype(float)

        return at_depth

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

    def _add_by_distance(self, counts: Floats, total: Floats, tables: Tables) -> None:
        in_row_blocks(_add_rows, (total, counts), tables, self.run)

    def _add_by_window(self, weights: list[Floats], total: Floats, tables: Tables) -> None:
        """`weights` has the references', the targets', and those of each reference with itself."""
        references, targets, own = weights
        rows = total, references.T.copy(), own.T.copy(), self.same_unit
        in_row_blocks(_add_products, rows, (targets, *tables), self.run)


def _totals(events: Events) -> Floats:
    passed = np.append(0, np.cumsum(events.weights_or_ones()))
    return passed[events.end] - passed[events.begin]


def _ordered(first: Floats, second: Floats, gap: int) -> Floats:
    """The ordered couples of two intervals with these numbers of spikes."""
    return 2 * first * second if gap else first * (second - 1)


@kernel
def _occupied(events: Events, lengths: Ints, length: int) -> tuple[Ints, Ints, Floats]:
    numbers, begin, end, _ = events
    kept, spikes = np.empty(len(numbers), np.int64), np.zeros(len(numbers))
    sizes, n = np.zeros(len(begin), np.int64), 0
    for unit in range(len(begin)):
        for i in range(begin[unit], end[unit]):
            if lengths[i] == length:
                is_new = 1 if i == begin[unit] or numbers[i] != numbers[i - 1] else 0
                n, sizes[unit] = n + is_new, sizes[unit] + is_new
                kept[n - 1], spikes[n - 1] = numbers[i], spikes[n - 1] + 1
    return kept[:n], sizes, spikes[:n]


@kernel
def _couples(occupied: tuple, gap: int) -> tuple[Ints, Ints, Floats]:
    """The intervals in which couples begin, how many each unit has, and the couples in each."""
    numbers, begin, end, spikes = occupied
    kept, couples = np.empty(len(numbers), np.int64), np.empty(len(numbers))
    sizes, n = np.zeros(len(begin), np.int64), 0
    for unit in range(len(begin)):
        for i in range(begin[unit], end[unit]):
            for j in range(i, min(i + gap + 1, end[unit])):
                both = spikes[i] * (spikes[j] if gap else (spikes[i] - 1) / 2)
                if numbers[j] == numbers[i] + gap and both:
                    kept[n], couples[n] = numbers[i], both
                    n, sizes[unit] = n + 1, sizes[unit] + 1
    return kept[:n], sizes, couples[:n]


@kernel
def _add_rows(total: Floats, counts: Floats, starts: Ints, values: Floats) -> None:
    for i, j, row in np.ndindex(counts.shape):
        weight, start = counts[i, j, row], starts[row]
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
