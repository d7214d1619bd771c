"""Sort neurons by their clocks, as those of two probes, and give each two clocks their bin widths.

Two neurons share a clock if the short lags between them are whole samples. Those survive a pause,
and an alignment to another probe.
"""

import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._engine import Events, Floats, Ints
from ..._engine.limits import require_memory
from ..._inputs.spikes import Spikes, Unit
from .grid import Clocks, LagAxis, OwnSamples, lattice_widths
from .samples import Clocked, makes_bins_uneven, on_one_clock
from .sampling_interval import SamplingInterval, infer_sampling_interval

_N_LAGS = 256  # Of so many lags, the shortest quarter say whether a neuron is on a clock.
_N_PHASES = 16_384  # The same for the phases between two clocks, which need more.
_MOST_TRAINS = 32  # Of a neuron with more trials, a sample is looked at.
_MOST_LAGS = 0.75  # This share must be whole samples.
_EXACT, _ROUNDED = 5e-8, 2.5e-6  # seconds by which such a lag may be off
_MICROSECOND = 1e-6
_FEWEST_LENGTHS = 20  # Fewer different intervals may have a common divisor by chance.
_LONGEST_CYCLE = 16  # Two clocks' samples meet again within so many, or else hardly ever.
_CLEAR_PHASE = 12  # Rayleigh's statistic, which chance exceeds once in 160,000 times


class _Clock(NamedTuple):
    period: SamplingInterval
    founder: Ints  # The trains of its fullest neuron.
    samples: OwnSamples | None


class _Trains:
    """The trains of all sides, on the fine grid."""

    def __init__(self, sides: list[Spikes], clocked: Clocked) -> None:
        trains = [train for side in sides for train in side.trains]
        self.spikes = sides[0].with_units([Unit(None, [train]) for train in trains])
        self.segments = self.spikes.segment_of_trains.tolist()
        self.ticks = [x for events in clocked.events for x in _channels(events)]
        self.axis = clocked.axis
        units = [unit for side in sides for unit in side.units]
        keys = [(i, neuron) for i, unit in enumerate(units) for neuron in unit.neuron_of_trains]
        self.unit = np.array([i for i, _ in keys], np.int64)
        neurons: dict[tuple[int, int], list[int]] = {}
        for train in np.flatnonzero(self.spikes.sizes).tolist():
            neurons.setdefault(keys[train], []).append(train)
        sizes = self.spikes.sizes
        self.neurons = sorted(map(np.array, neurons.values()), key=lambda x: -sizes[x].sum())

    def by_segment(self, neuron: Ints) -> dict[int, Ints]:
        return {self.segments[train]: np.sort(self.ticks[train]) for train in neuron}

    def short_lags(self, reference: dict[int, Ints], neuron: Ints, n: int) -> Floats:
        """Return the shortest of n lags in seconds, each from the nearest reference spike."""
        trains = [train for train in neuron if self.segments[train] in reference]
        trains = trains[:: len(trains) // _MOST_TRAINS + 1]
        lags = [np.empty(0, np.int64)]
        for train in trains:
            own, other = self.ticks[train], reference[self.segments[train]]
            own = own[:: len(own) * len(trains) // n + 1]
            after = other.searchsorted(own)
            early, late = (own - other.take(x, mode="clip") for x in (after - 1, after))
            nearest = np.where(np.abs(early) < np.abs(late), early, late)
            order = np.argsort(
                np.abs(nearest)
            )  # Each reference spike serves only its shortest lag.
            lags.append(nearest[order][np.unique((own - nearest)[order], return_index=True)[1]])
        seconds = np.concatenate(lags).astype(float) * self.axis.grid.tick
        return seconds[np.argsort(np.abs(seconds))[: max(len(seconds) // 4, _FEWEST_LENGTHS)]]

    def is_on(self, period: SamplingInterval, founder: dict[int, Ints], neuron: Ints) -> bool:
        """Return whether the neuron has the founder's samples, and not just every n-th."""
        samples = self.short_lags(founder, neuron, _N_LAGS) / period.seconds
        errors = np.abs(samples - np.rint(samples)) * period.seconds
        n_whole = np.count_nonzero(errors <= (_EXACT if period.is_exact else _ROUNDED))
        if n_whole <= _MOST_LAGS * len(errors):
            return False
        own = self.ticks[neuron[np.argmax(self.spikes.sizes[neuron])]][:_N_LAGS]
        lengths = np.unique(np.rint(np.diff(own) * (self.axis.grid.tick / period.seconds)))
        return len(lengths) < _FEWEST_LENGTHS or np.gcd.reduce(lengths.astype(np.int64)) == 1

    def put_on_samples(self, trains: Ints, period: SamplingInterval) -> OwnSamples | None:
        """Treat these trains as if they were alone. That moves rounded times to their samples."""
        alone = self.spikes.in_order(trains.tolist())
        clocked = on_one_clock([alone], self.axis, period, alone)
        if clocked is None:
            return None
        if not period.is_exact:
            ticks = clocked.events[0]._replace(
                times=self.axis.grid.ticks(clocked.seconds(0, alone))
            )
            for train, moved in zip(trains, _channels(ticks), strict=True):
                self.ticks[train][:] = moved
        return OwnSamples(clocked.axis, clocked.offsets)


def on_several_clocks(sides: list[Spikes], clocked: Clocked) -> Clocked:
    """Give spikes on the fine grid their units' clocks. A pool mixes those of its neurons."""
    trains = _Trains(sides, clocked)
    clocks, of_trains = _find_clocks(trains)
    spikes = np.zeros((sum(len(side.units) for side in sides), len(clocks) + 1))
    np.add.at(spikes, (trains.unit, of_trains), trains.spikes.sizes)
    spikes[~spikes.any(axis=1)] = np.eye(len(clocks) + 1)[
        0
    ]  # A silent unit needs no row of its own.
    shares, rows = np.unique(
        spikes / spikes.sum(axis=1, keepdims=True), axis=0, return_inverse=True
    )
    require_memory((len(shares), len(shares), clocked.axis.bins.n), 32)
    widths = np.einsum("ia,abk,jb->ijk", shares, _widths(clocks, trains), shares, optimize=True)
    samples = [*(clock.samples for clock in clocks), None]
    periods = np.array([*(clock.period.seconds for clock in clocks), 0])[shares.argmax(axis=1)]
    table = Clocks(
        widths.round(9), periods, [samples[x.argmax()] if x.max() == 1 else None for x in shares]
    )
    if (table.widths == 1).all():
        return clocked
    by_side = np.split(rows.ravel(), [len(sides[0].units)])[: len(sides)]
    return clocked._replace(axis=clocked.axis._replace(clocks=table), clocks=by_side)


def _find_clocks(trains: _Trains) -> tuple[list[_Clock], Ints]:
    """Return the clocks, and each train's, which is -1 if it has none."""
    clocks: list[_Clock] = []
    of_trains = np.full(len(trains.ticks), -1)
    for founder in trains.neurons:
        if of_trains[founder[0]] >= 0 or trains.spikes.sizes[founder].sum() <= _FEWEST_LENGTHS:
            continue
        if period := infer_sampling_interval(trains.spikes, founder):
            reference = trains.by_segment(founder)
            for neuron in trains.neurons:
                is_free = of_trains[neuron[0]] < 0
                if neuron is founder or (is_free and trains.is_on(period, reference, neuron)):
                    of_trains[neuron] = len(clocks)
            samples = trains.put_on_samples(np.flatnonzero(of_trains == len(clocks)), period)
            if samples is not None:
                period = SamplingInterval(samples.axis.grid.step, is_exact=True)
            clocks.append(_Clock(period, founder, samples))
    return clocks, of_trains


def _widths(clocks: list[_Clock], trains: _Trains) -> Floats:
    """Return each two clocks' bin widths in bin sizes. The last row is for neurons without one."""
    axis = trains.axis
    widths = np.ones((len(clocks) + 1, len(clocks) + 1, axis.bins.n))
    for i, clock in enumerate(clocks):
        widths[i, i] = _own_widths(clock.period, axis)
        reference = trains.by_segment(clock.founder)
        for j, other in itertools.islice(enumerate(clocks), i):
            ratio = Fraction(clock.period.seconds / other.period.seconds)
            ratio = ratio if ratio < 1 else 1 / ratio
            n_parts = max(ratio.limit_denominator(_LONGEST_CYCLE).numerator, 1)
            step = min(clock.period.seconds, other.period.seconds) / n_parts
            phases = trains.short_lags(reference, other.founder, _N_PHASES) / step % 1
            if abs(np.exp(2j * np.pi * phases).sum()) ** 2 > _CLEAR_PHASE * max(len(phases), 1):
                widths[i, j] = _mixed_widths(step, phases, axis)
                widths[j, i] = _mixed_widths(step, -phases % 1, axis)
    return widths


def _own_widths(period: SamplingInterval, axis: LagAxis) -> Floats:
    if not makes_bins_uneven(period, axis):
        return np.ones(axis.bins.n)
    if period.is_exact:
        return lattice_widths(axis.bins.edges, period.seconds / axis.grid.tick, axis.bins.width)
    edges = np.ceil(axis.bins.edges * axis.grid.tick / _MICROSECOND)
    return lattice_widths(edges, period.seconds / _MICROSECOND, axis.bin_seconds / _MICROSECOND)


def _mixed_widths(step: float, phases: Floats, axis: LagAxis) -> Floats:
    """Return the widths if each lag is a whole number of steps, and one of these parts of one."""
    whole, part = np.divmod((axis.bins.edges - 0.5) * axis.grid.tick / step, 1)
    below = whole + np.sort(phases).searchsorted(part) / len(phases)
    return np.diff(below) * step / axis.bin_seconds


def _channels(events: Events) -> list[Ints]:
    return [events.times[begin:end] for begin, end in zip(events.begin, events.end, strict=True)]
