"""How far NEST's order of delivery can move a detector's result.

NEST hands spikes to a detector a slice of `min_delay` at a time. Within a slice one neuron's
spikes come in order of time, and different neurons' in any order. The functions here find the
pairs whose fate depends on that order, and count them through the engine.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._engine import Bins, Events, Floats, Ints, Run, count_pairs
from ..detectors.parameters import Steps


class Arrivals(NamedTuple):
    """The spikes that a detector got, as flat arrays in order of time."""

    step: Ints
    channel: Ints
    neuron: Ints  # spikes with the same number are known to arrive in order
    weight: Floats

    def take(self, index: np.ndarray) -> "Arrivals":
        return Arrivals(*(array[index] for array in self))

    def between(self, start: int, stop: int) -> "Arrivals":
        return self.take(np.arange(*np.searchsorted(self.step, [start, max(start, stop)])))

    def events(self, n_channels: int) -> Events:
        order = np.lexsort((self.step, self.channel))
        sizes = np.bincount(self.channel, minlength=n_channels)
        return Events.from_sizes(self.step[order], sizes, self.weight[order])


class Leeway(NamedTuple):
    """Pairs in doubt, shaped (references, targets, lags): their number and weighted sums."""

    pairs: Ints
    total: Floats  # of w1 w2
    size: Floats  # of |w1 w2|

    def __add__(self, other: tuple) -> "Leeway":
        return Leeway(*(a + b for a, b in zip(self, other, strict=True)))


class Delivery:
    """The spikes that a detector got, and its slices, counting window and bins, all in steps."""

    def __init__(
        self, spikes: Arrivals, n_channels: int, slice_: int, window: Steps, bins: Bins, run: Run
    ) -> None:
        self.spikes = spikes
        self.n_channels = n_channels
        self.slice = slice_
        self.window = window
        self.bins = bins
        self.run = run

    def across_border(self, border: int) -> Leeway:
        """Pairs of different neurons within one slice, of which just one is before `border`.

        NEST counts a pair if the spike that arrives second is in the window. At Tstart it may
        so miss these pairs, and at Tstop it may count them.
        """
        first = (border - 1) // self.slice * self.slice + 1
        stop = first + self.slice
        if border == self.window.first:
            stop = min(stop, self.window.stop)
        else:
            first = max(first, self.window.first)
        before, after = self.spikes.between(first, border), self.spikes.between(border, stop)
        # Two different numbers differ in a highest bit, so each such pair is in just one group.
        total = self._count(before.take(np.arange(0)), after)
        _, neurons = np.unique(np.append(before.neuron, after.neuron), return_inverse=True)
        a, b = neurons[: len(before.step)], neurons[len(before.step) :]
        for bit in range(int(neurons.max(initial=0)).bit_length()):
            one, other = self._apart(before, a >> bit), self._apart(after, (b >> bit) ^ 1)
            total += self._count(one, other) + self._count(other, one)
        return total

    def dropped_early(self) -> Leeway:
        """Pairs that the pair detector may lose in its outer bins, for port 0 against port 1.

        Each arrival makes the detector forget the other port's spikes that are too old for it.
        So a spike misses the partners that are too old for any later spike of its own port and
        slice, if that one arrives first.
        """
        nothing = self.spikes.take(np.arange(0))
        total = self._count(nothing, nothing)
        for port, reach in ((0, -self.bins.first), (1, self.bins.stop - 1)):
            own = self.spikes.take(np.flatnonzero(self.spikes.channel == port))
            others = self.spikes.take(np.flatnonzero(self.spikes.channel != port))
            for late, old in self._at_risk(own, others, reach):
                total += self._count(old, late) if port else self._count(late, old)
        return total

    def _at_risk(
        self, own: Arrivals, others: Arrivals, reach: int
    ) -> Iterator[tuple[Arrivals, Arrivals]]:
        """Groups of late spikes, each moved apart with the partners that it may have lost."""
        slices = (own.step - 1) // self.slice
        numbers, group = np.unique(slices, return_inverse=True)
        last = np.searchsorted(slices, numbers, "right") - 1
        start = numbers * self.slice
        first = np.searchsorted(others.step, start + 1 - reach)
        rival = own.neuron != own.neuron[last][group]
        runner_up = np.full(len(last), -1)
        np.maximum.at(runner_up, group[rival], np.flatnonzero(rival))
        counted = (own.step >= self.window.first) & (own.step < self.window.stop)
        # The last spike of a slice can overtake all other neurons', and the last of those, its own.
        for overtaker, overtaken in ((last, rival), (runner_up, ~rival)):
            late = np.flatnonzero(overtaken & counted)
            too_old = np.searchsorted(others.step, own.step[overtaker] - reach)
            stop = np.where(overtaker >= 0, too_old, 0)
            ranges = Events(np.arange(len(others.step)), first, np.maximum(first, stop)).packed()
            old_groups = np.repeat(np.arange(len(last)), ranges.sizes)
            yield (
                self._apart(own.take(late), group[late], start),
                self._apart(others.take(ranges.times), old_groups, start),
            )

    def _apart(self, spikes: Arrivals, group: Ints, start: Ints | None = None) -> Arrivals:
        """Move each group out of the others' reach; its spikes lie near its `start`."""
        steps = spikes.step if start is None else spikes.step - start[group]
        return spikes._replace(step=steps + group * 2 * (self.bins.reach + self.slice))

    def _count(self, references: Arrivals, targets: Arrivals) -> Leeway:
        a, b = references.events(self.n_channels), targets.events(self.n_channels)
        signed = unsigned = count_pairs(a, b, self.bins, self.run)
        if (references.weight < 0).any() or (targets.weight < 0).any():
            a, b = (side._replace(weights=np.abs(side.weights_or_ones())) for side in (a, b))
            unsigned = count_pairs(a, b, self.bins, self.run)
        return Leeway(signed.counts, signed.sums, unsigned.sums)
