"""What the pair and the matrix detector share: histograms of weighted spike pairs."""

import abc
import dataclasses
import functools
from typing import Any, Self

import numpy as np
import quantities as pq

from ..._engine import MAX_TICK, Events, Floats, Ints, Run, Totals
from ..._engine.coincident import OwnSums, own_sums
from ..._inputs import interval_sets, quantity
from ..._inputs.spikes import Spikes
from ..._recording.stored_warnings import Silence
from ..._recording.time import pauses
from ..._result.histograms import Histograms
from ..._warn import warn
from .channels import steps_by_channel
from .parameters import Parameters
from .state import State

_ON_THE_BORDER = 1e-3  # steps by which a call's t_start or t_stop may miss it


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class HistogramState(State):
    totals: Totals
    tail: Events  # the spikes that later ones can still pair with
    own_counts: OwnSums
    own_sums: OwnSums
    weight_unit: pq.Quantity | None = None  # None until the first spike or weight
    # The start and the stop of the longest pauses that have ended, in seconds.
    longest_pauses: Floats = dataclasses.field(
        default_factory=lambda: np.zeros((pauses.N_LONGEST, 2))
    )

    @property
    def sums(self) -> Floats:
        """The weighted sums, which without weights are the counts."""
        return self.totals.sums if self.totals.weighted else self._counts_as_floats

    @functools.cached_property
    def _counts_as_floats(self) -> Floats:
        """The counts as floats, which are kept so that covariance[i][j] in a loop is cheap."""
        return self.totals.counts.astype(float)

    @classmethod
    @abc.abstractmethod
    def _shape(cls, parameters: Parameters, n_channels: int) -> tuple[int, int, int]:
        """Return the shape of the totals."""

    @abc.abstractmethod
    def _count(self, spikes: Events, new: Ints, same_step: tuple, into: Totals, run: Run) -> None:
        """Add the pairs that have a spike at or after the index `new` of its channel.

        `same_step` has, per channel, the number and the sum of those whose spikes share a step.
        """

    @classmethod
    def cleared(cls, parameters: Parameters, n_channels: int) -> Self:
        no_spikes = np.zeros(n_channels, np.int64)
        return cls(
            parameters=parameters,
            n_events=no_spikes,
            totals=Totals.zeros(cls._shape(parameters, n_channels), weighted=False),
            tail=Events.from_sizes(np.empty(0, np.int64), no_spikes),
            own_counts=OwnSums.zeros(n_channels, np.int64),
            own_sums=OwnSums.zeros(n_channels, float),
        )

    def recorded(self, spikes: Spikes, weights: Any, run: Run) -> Self:
        state = self
        p = self.parameters
        events, unit = steps_by_channel(spikes, p.h, weights)
        order = self.order_of(spikes)
        spikes = spikes.in_order(order)
        events = events.channels(np.array(order)).between(*p.active)
        if events.size:
            first, last = events.extent()
            self.check_first_step(first)
            self.warn_if_before_origin(events)
            _warn_of_shared_border(self, events, spikes)
            events, unit = _in_known_unit(events, unit, self.weight_unit)
            state = dataclasses.replace(self.counted(events, run), latest=last, weight_unit=unit)
        elif self.weight_unit is None and unit.dimensionality:
            state = dataclasses.replace(self, weight_unit=unit)
        state = state.after_observing(spikes, p.counted, events.between(*p.counted))
        if events.size:
            ended = np.vstack([self.longest_pauses, self._pauses_up_to(events)])
            longest = np.argsort(state._counted_seconds(ended))[-pauses.N_LONGEST :]
            state = dataclasses.replace(state, longest_pauses=ended[longest])
        return state

    def _pauses_up_to(self, events: Events) -> Floats:
        """Return the long pauses from the last spike that was recorded to the last of these."""
        h = self.parameters.h
        first, last = events.extent()
        borders = np.linspace(first * h, last * h, pauses.N_FINE_SLICES + 1)[1:-1]
        extents = pauses.empty_extents(1, pauses.N_FINE_SLICES)
        rows = np.zeros(events.n_channels, np.int64)
        pauses.widen(extents, rows, borders, events, h, np.zeros(1))
        starts, stops = np.vstack(pauses.between(extents))[:, :-1]
        return np.column_stack([np.maximum(starts, self.latest * h), stops])[stops > starts]

    def _counted_seconds(self, stretches: Floats) -> Floats:
        """Return the time in each stretch that was both observed and counted."""
        p = self.parameters
        starts, stops = np.clip(stretches, *p.counted.seconds(p.h)).T
        return interval_sets.overlap(self.seen[np.isfinite(self.seen).all(axis=1)], starts, stops)

    def _silences(self, duration: float) -> tuple[Silence, ...]:
        """Return any suspect silence. Only normalising the detector's result warns of it."""
        stretches = np.vstack([self.longest_pauses, [self.latest * self.parameters.h, np.inf]])
        seconds = self._counted_seconds(stretches)
        n_spikes = int(self.n_events.sum())
        if not duration or not pauses.is_suspect(seconds, duration, n_spikes).any():
            return ()
        ends = np.clip(stretches[np.argmax(seconds)], self.seen.min(), self.seen.max())
        start, stop = ends.round(9).tolist()
        share = seconds.max().item() / duration
        return (Silence(start, stop, share, share * n_spikes, "detector"),)

    def counted(self, events: Events, run: Run) -> Self:
        """Return the state after counting `events`, which all exist for the device."""
        p = self.parameters
        events = events.between(-MAX_TICK, p.counted.stop)
        if not events.size:
            return self
        spikes = self.tail.followed_by(events) if self.tail.size else events
        new = np.maximum(spikes.begin + self.tail.sizes, spikes.position(p.counted.first))
        totals = Totals.zeros(self.totals.counts.shape, spikes.weights is not None)
        if self.n_events.any():
            totals.add(self.totals)
        counts, sums = own_sums(spikes, new)
        self._count(spikes, new, (counts.same_step, sums.same_step), totals, run)
        return dataclasses.replace(
            self,
            n_events=self.n_events + counts.spikes,
            totals=totals,
            tail=spikes.between(spikes.extent().last - p.bins.reach, MAX_TICK).packed(),
            own_counts=self.own_counts.plus(counts),
            own_sums=self.own_sums.plus(sums),
        )

    def _totals(self, weighted: bool, *, include_self: bool) -> Histograms:
        """Return the totals themselves, with all channels as references and as targets."""
        p = self.parameters
        exposure = self.exposure(p.counted)
        weight = self.own_sums.spikes if weighted else self.n_events.astype(float)
        side = self.side(self.n_events, weight, exposure[p.n_side])
        result = Histograms(self.totals.counts, side, side, p.bin_size, exposure, include_self)
        result = result._replace(warnings=self._silences(result.duration))
        if self.missed:
            result = self.missed.in_shared_time(result, self.missed.spikes[int(weighted)])
        if not weighted:
            return result
        unit = pq.dimensionless if self.weight_unit is None else self.weight_unit
        return result._replace(sums=self.sums, weight_unit=unit)


def _warn_of_shared_border(state: HistogramState, events: Events, spikes: Spikes) -> None:
    border = state.latest
    h = state.parameters.h
    if not len(state.seen):
        return
    now = events.between(border, border + 1)
    before = state.tail.between(border, border + 1)
    if not np.logical_and(now.sizes, before.sizes).any():
        return
    t_start = np.fmin.reduce([train.t_start for train in spikes.trains])
    ends = np.array([state.seen.max(), t_start])  # of the last call, and of this one
    if (np.abs(ends / h - border) < _ON_THE_BORDER).all():
        warn(
            f"This call and the last both have a spike on their border, {quantity.ms(border * h)}, "
            "and both are counted. time_slice() includes both ends; to have each spike once, "
            "cut with train[(train > start) & (train <= stop)]."
        )


def _in_known_unit(
    events: Events, unit: pq.Quantity, known: pq.Quantity | None
) -> tuple[Events, pq.Quantity]:
    """Return the events with their weights in the unit of earlier calls."""
    if known is None:
        return events, unit
    scale = quantity.factor(unit, known)
    if scale is None:
        raise ValueError(
            f"These weights are {unit.dimensionality}, but the recorded ones are "
            f"{known.dimensionality}. Give all the same kind of unit, or call reset() first."
        )
    if scale != 1:
        events = events._replace(weights=events.weights_or_ones() * scale)
    return events, known
