"""What the pair and the matrix detector share: histograms of weighted spike pairs."""

import abc
import dataclasses
import functools
from typing import Any

import numpy as np
import quantities as pq

from .._analysis.histograms import Histograms
from .._engine import MAX_TICK, Events, Floats, Ints, Run, Totals
from .._engine.coincident import OwnSums, own_sums
from .._inputs import quantity
from .._inputs.channels import steps_by_channel
from .._inputs.spikes import Spikes
from .._warn import warn
from .base import Detector
from .parameters import Parameters
from .state import State


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class HistogramState(State):
    totals: Totals
    tail: Events  # the spikes that later ones can still pair with
    own_counts: OwnSums
    own_sums: OwnSums
    weight_unit: pq.Quantity | None = None  # None until the first spike or weight

    @property
    def sums(self) -> Floats:
        """The weighted sums, which without weights are the counts."""
        return self.totals.sums if self.totals.weighted else self._counts_as_floats

    @functools.cached_property
    def _counts_as_floats(self) -> Floats:
        """Kept, so that covariance[i][j] in a loop is cheap."""
        return self.totals.counts.astype(float)


class HistogramDetector(Detector):
    _state: HistogramState

    @abc.abstractmethod
    def _shape(self, parameters: Parameters, n_channels: int) -> tuple[int, int, int]:
        """That of the totals."""

    @abc.abstractmethod
    def _count(self, spikes: Events, new: Ints, totals: Totals, run: Run) -> None:
        """Add the pairs that have a spike at or after the index `new` of its channel."""

    def _correct_same_step(self, totals: Totals, counts: OwnSums, sums: OwnSums) -> None:
        """Change how a channel's spikes on one step count with each other, if NEST does."""
        return

    def _cleared(self, parameters: Parameters, n_channels: int) -> HistogramState:
        no_spikes = np.zeros(n_channels, np.int64)
        return HistogramState(
            parameters=parameters,
            n_events=no_spikes,
            totals=Totals.zeros(self._shape(parameters, n_channels), weighted=False),
            tail=Events.from_sizes(np.empty(0, np.int64), no_spikes),
            own_counts=OwnSums.zeros(n_channels, np.int64),
            own_sums=OwnSums.zeros(n_channels, float),
        )

    def _recorded(self, spikes: Spikes, weights: Any, run: Run) -> HistogramState:
        state, p = self._state, self._state.parameters
        events, unit = steps_by_channel(spikes, p.h, weights)
        order = state.order_of(spikes)
        spikes = spikes._replace(units=[spikes.units[channel] for channel in order])
        events = events.channels(np.array(order)).between(*p.active)
        if events.size:
            first, last = events.extent()
            state.check_first_step(first)
            state.warn_if_before_origin(events)
            _warn_of_shared_border(state, events, spikes)
            events, unit = _in_known_unit(events, unit, state.weight_unit)
            state = dataclasses.replace(self._with(events, run), latest=last, weight_unit=unit)
        elif state.weight_unit is None and unit.dimensionality:
            state = dataclasses.replace(state, weight_unit=unit)
        return state.after_observing(spikes, p.counted)

    def _with(self, events: Events, run: Run) -> HistogramState:
        """The state after counting `events`, which all exist for the device."""
        state, p = self._state, self._state.parameters
        events = events.between(-MAX_TICK, p.counted.stop)
        if not events.size:
            return state
        spikes = state.tail.followed_by(events) if state.tail.size else events
        new = np.maximum(spikes.begin + state.tail.sizes, spikes.position(p.counted.first))
        totals = Totals.zeros(state.totals.counts.shape, spikes.weights is not None)
        if state.n_events.any():
            totals.add(state.totals)
        self._count(spikes, new, totals, run)
        counts, sums = own_sums(spikes, new)
        self._correct_same_step(totals, counts, sums)
        _, last = spikes.extent()
        return dataclasses.replace(
            state,
            n_events=state.n_events + counts.spikes,
            totals=totals,
            tail=spikes.between(last - p.bins.reach, MAX_TICK).packed(),
            own_counts=state.own_counts.plus(counts),
            own_sums=state.own_sums.plus(sums),
        )

    def _histograms(self, weighted: bool, copy: bool, *, include_self: bool) -> Histograms:
        """The totals, with all channels as references and as targets."""
        state, p = self._state, self._state.parameters
        exposure = state.exposure(p.counted)
        weight = state.own_sums.spikes if weighted else state.n_events.astype(float)
        units = state.units(state.n_events, weight, exposure[p.n_side])
        bin_size = quantity.in_ms(p.width * p.h)
        result = Histograms(state.totals.counts, units, units, bin_size, exposure, include_self)
        if weighted:
            unit = pq.dimensionless if state.weight_unit is None else state.weight_unit
            result = result._replace(sums=state.sums, weight_unit=unit)
        return result.copy() if copy else result


def _warn_of_shared_border(state: HistogramState, events: Events, spikes: Spikes) -> None:
    border, h = state.latest, state.parameters.h
    if not len(state.seen):
        return
    now, before = events.between(border, border + 1), state.tail.between(border, border + 1)
    if not np.logical_and(now.sizes, before.sizes).any():
        return
    t_start = np.fmin.reduce([train.t_start for train in spikes.trains])
    if abs(t_start / h - border) < 1e-3 and abs(state.seen.max() / h - border) < 1e-3:
        warn(
            f"This call and the last both have a spike on their border, {quantity.ms(border * h)}, "
            "and both are counted. time_slice() includes both ends; to have each spike once, "
            "cut with train[(train > start) & (train <= stop)]."
        )


def _in_known_unit(
    events: Events, unit: pq.Quantity, known: pq.Quantity | None
) -> tuple[Events, pq.Quantity]:
    """The events with their weights in the unit of earlier calls."""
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
