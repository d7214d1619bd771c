"""What every detector holds between calls, and whether new spikes fit with it."""

import abc
import dataclasses
import math
from typing import Any, Self

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import MAX_TICK, Events, Floats, Ints, Run, lag_bins
from ..._inputs import interval_sets, quantity
from ..._inputs.spikes import Spikes
from ..._recording.time.observation import Observation
from ..._result.histograms import Histograms, UnitTable, in_bin_sizes
from ..._warn import listing, warn
from .exposure import exposure
from .missed import Missed
from .parameters import Parameters, Steps

_NO_GAP = 1.5  # steps; a call that starts one step after the last one ended carries on from it


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class State(abc.ABC):
    """All that a detector knows. It is replaced whole, so a failed call leaves no trace.

    Each device adds its results, and says how to start, to count and to show them.
    """

    parameters: Parameters
    n_events: Ints
    latest: int = -MAX_TICK  # the step of the last spike
    seen: Floats = dataclasses.field(default_factory=interval_sets.union)
    missed: Missed | None = None  # what of `seen` some channels were not observed in
    ids: NDArray | None = None  # None until the first call of record
    names: NDArray | str = ""
    is_pool: NDArray | bool = False
    has_own_ids: bool = False

    @classmethod
    def checked(cls, times: dict[str, Any]) -> Parameters:
        return Parameters(times)

    @classmethod
    @abc.abstractmethod
    def cleared(cls, parameters: Parameters, n_channels: int) -> Self:
        """Return the state before any spike."""

    @abc.abstractmethod
    def recorded(self, spikes: Spikes, weights: Any, run: Run) -> Self:
        """Return a new state that also has these spikes."""

    @abc.abstractmethod
    def histograms(self, weighted: bool) -> Histograms:
        """Return a copy of the result, in the convention of `correlograms`."""

    @abc.abstractmethod
    def signal(self, weighted: bool) -> neo.AnalogSignal:
        """Return the result in NEST's layout. It may share memory with the state."""

    @property
    def n_channels(self) -> int:
        return len(self.n_events)

    @property
    def lags(self) -> pq.Quantity:
        return in_bin_sizes(lag_bins(self.parameters.n_side), self.parameters.bin_size)

    def settings(self) -> dict[str, Any]:
        return {"N_channels": self.n_channels} | self.parameters.as_given()

    def annotations(self) -> dict[str, Any]:
        return self.settings() | self.parameters.in_ms() | {"n_events": self.n_events.copy()}

    def after_observing(self, spikes: Spikes, counted: Steps, events: Events | None = None) -> Self:
        """Return the state with these channels' ids, and the time in which they were observed."""
        h = self.parameters.h
        observation = Observation([spikes])
        new = interval_sets.union(*observation.by_any)
        no_spans = all(math.isnan(x.t_start) and x.observed is None for x in spikes.trains)
        if no_spans and len(new) and len(self.seen):  # bare times carry on from the last call
            new = interval_sets.union(new, [self.seen.max(), new.max()])
        if len(spikes.excluded):
            new = interval_sets.intersection(new, interval_sets.gaps(spikes.excluded))
        new = np.clip(new, *self.parameters.active.seconds(h))
        new = new[new[:, 0] < new[:, 1]]
        missed = self.missed
        bounds = np.clip(new, *counted.seconds(h))
        if spikes.n_segments == 1 and np.isfinite(new).all():
            latest = Missed.of(observation, bounds[bounds[:, 0] < bounds[:, 1]], events, h)
            missed = missed.followed_by(latest) if missed and latest else missed or latest
        state = dataclasses.replace(
            self, seen=interval_sets.union(self.seen, new, gap=_NO_GAP * h), missed=missed
        )
        if self.ids is not None:
            return state
        return dataclasses.replace(
            state,
            ids=spikes.ids,
            names=spikes.names,
            is_pool=spikes.is_pool,
            has_own_ids=_have_ids(spikes),
        )

    def exposure(self, counted: Steps) -> Floats:
        p = self.parameters
        lags = lag_bins(p.n_side).astype(np.float64) * (p.width * p.h)
        return exposure(self.seen, *counted.seconds(p.h), lags)

    def side(self, spikes: Ints, weight: Floats, duration: float) -> UnitTable:
        serials = np.arange(self.n_channels)
        ids = serials if self.ids is None else self.ids
        return UnitTable(
            id=ids.copy(),
            serial=serials,
            spikes=spikes.copy(),
            weight=weight.copy(),
            covered=np.full(self.n_channels, duration),
            name=np.full(self.n_channels, self.names),
            is_pool=np.full(self.n_channels, self.is_pool),
            pile=np.ones_like(spikes),
        )

    def order_of(self, spikes: Spikes) -> list[int]:
        """Return which of these channels is each of the detector's, by id if both have one."""
        in_turn = list(range(self.n_channels))
        if self.ids is None or not (self.has_own_ids and _have_ids(spikes)):
            return in_turn
        known = self.ids.tolist()
        given = spikes.ids.tolist()
        places = {key: place for place, key in enumerate(given)}
        if len(places) < len(given) or len(set(known)) < len(known):
            return in_turn
        if places.keys() == set(known):
            return [places[key] for key in known]
        moved = [key for place, key in enumerate(known) if places.get(key, place) != place]
        if moved:
            raise ValueError(
                f"The units {listing(moved)} were on other channels in earlier calls, and not all "
                "units are the same. Pass the same ones each time, silent ones as empty trains."
            )
        return in_turn

    def check_first_step(self, first: int) -> None:
        h = self.parameters.h
        if first < self.latest:
            raise ValueError(
                f"A spike at {quantity.ms(first * h)} is earlier than one already recorded, at "
                f"{quantity.ms(self.latest * h)}. Record in order of time, or call reset() first."
            )

    def warn_if_before_origin(self, events: Events) -> None:
        p = self.parameters
        origin = p.seconds["origin"]
        if math.isinf(p.seconds["start"]) and events.between(1, round(origin / p.h) + 1).size:
            warn(
                f"Spikes up to the origin, {quantity.ms(origin)}, are counted, because start=None "
                "is no bound. NEST's default start is 0, which drops them: pass start=0 * pq.ms "
                "for that."
            )


def _have_ids(spikes: Spikes) -> bool:
    return all(unit.id is not None for unit in spikes.units)
