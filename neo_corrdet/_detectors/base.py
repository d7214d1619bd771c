"""What the two detectors share: parameters, streaming and results."""

import abc
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, ClassVar, Self

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._analysis.result import Correlograms
from .._analysis.tally import Side, Tally, read_only
from .._engine import MAX_TICK, Events, Ints, Run, Totals
from .._engine.coincident import coincident
from .._inputs import units
from .._inputs.grid import Grid
from .._inputs.pools import Pools
from .exposure import exposure, with_interval
from .parameters import TIMES, Parameters
from .state import State, check_order, check_origin, in_known_unit


class Detector(abc.ABC):
    _IS_MATRIX: ClassVar[bool]
    _RESULTS: ClassVar[tuple[str, ...]]
    _state: State

    @abc.abstractmethod
    def _shape(self, parameters: Parameters, n_channels: int) -> tuple[int, int, int]: ...

    @abc.abstractmethod
    def _count(self, spikes: Events, new: Ints, totals: Totals, run: Run) -> None:
        """Add the pairs that have a spike at or after the index `new` of its channel."""

    @abc.abstractmethod
    def _signal(self, weighted: bool, copy: bool) -> neo.AnalogSignal: ...

    def _cleared(self, parameters: Parameters, n_channels: int) -> State:
        totals = Totals.zeros(self._shape(parameters, n_channels), weighted=False)
        tail = Events.from_sizes(np.empty(0, np.int64), np.zeros(n_channels, np.int64))
        own = (3, n_channels)
        return State(parameters, totals, tail, np.zeros(own, np.int64), np.zeros(own))

    @property
    def n_events(self) -> NDArray[np.int64]:
        """Each channel's spikes from `Tstart` to `Tstop`."""
        return read_only(self._state.own_counts[0])

    def record(
        self,
        channels: Any,
        weights: Any = None,
        *,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Count these spikes, with each other and with earlier calls', and return the detector.

        After an error or Ctrl-C, the detector is as it was.

        Parameters
        ----------
        channels
            For each channel, a SpikeTrain or a list of them, which is pooled. No spike may be on
            an earlier step than one that is already recorded.
        weights
            Nested like `channels`: a number or a per-spike array for each train, or one number
            for a whole pool. They may have units. By default, 1.
        n_jobs, executor, progress
            As in :func:`correlograms`.
        """
        run, state = Run(n_jobs, executor, progress), self._state
        p, pools = state.parameters, Pools(channels)
        if len(pools) != state.tail.n_channels:
            raise ValueError(
                f"This detector has {state.tail.n_channels} channels, but got {len(pools)}. Pass "
                f"a SpikeTrain or a list of them for each{', or set N_channels' * self._IS_MATRIX}."
            )
        events, unit = pools.events(Grid.of_nest(p.h), weights)
        events = events.between(*p.active)
        start, stop = pools.span()
        if events.size:
            check_order(state, events, start)
            check_origin(p, events)
            events, unit = in_known_unit(events, unit, state.weight_unit)
            latest = events.extent()[1]
            state = self._with(state, events, run)
            state = replace(state, latest=latest, weight_unit=unit)
        elif state.weight_unit is None and unit.dimensionality:
            state = replace(state, weight_unit=unit)
        start, stop = max(start, (p.active[0] - 1) * p.h), min(stop, (p.active[1] - 1) * p.h)
        seen = with_interval(state.seen, start, stop, gap=1.5 * p.h)
        self._state = replace(state, seen=seen, ids=pools.ids() if state.ids is None else state.ids)
        return self

    def _with(self, state: State, events: Events, run: Run) -> State:
        """The state after counting `events`, which all exist for the device."""
        events = events.between(-MAX_TICK, state.parameters.counted[1])
        if not events.size:
            return state
        spikes = state.tail.followed_by(events) if state.tail.size else events
        counted_from = spikes.position(state.parameters.counted[0])
        new = np.maximum(spikes.begin + state.tail.sizes, counted_from)
        totals = Totals.zeros(state.totals.counts.shape, spikes.weights is not None)
        if state.own_counts.any():
            totals.add(state.totals)
        self._count(spikes, new, totals, run)
        counts, sums = coincident(spikes, new)
        if self._IS_MATRIX:  # the engine counts two spikes on one step in both orders, NEST once
            totals.add_to_own_first_bins(-counts[2], -sums[2])
        tail = spikes.between(spikes.extent()[1] - state.parameters.bins.reach, MAX_TICK).packed()
        return replace(
            state,
            totals=totals,
            tail=tail,
            own_counts=state.own_counts + counts,
            own_sums=state.own_sums + sums,
        )

    def get(self, key: str | list[str] | None = None) -> Any:
        """Return one parameter or result by NEST's name, or a dict of several or all of them.

        Times are Quantities, a bound that is not set is ``None``, and arrays are copies.
        """
        parameters = self._parameters()
        known = [*parameters, *self._RESULTS]
        if not isinstance(key, str):
            return {name: self.get(name) for name in (known if key is None else key)}
        if key not in known:
            raise KeyError(f"{type(self).__name__} has no {key!r}. It has {', '.join(known)}.")
        return parameters[key] if key in parameters else np.array(getattr(self, key))

    def _parameters(self) -> dict[str, Any]:
        return self._state.parameters.quantities()

    def set(self, parameters: dict[str, Any] | None = None, /, **changes: Any) -> None:
        """Change parameters, given as keywords or as a dict. All change, or none.

        As in NEST, setting `delta_tau`, `tau_max`, `Tstart`, `Tstop` or `N_channels` clears the
        results, and so does setting the pair detector's `n_events` to ``[0, 0]``. Setting
        `start`, `stop` or `origin` keeps them. A new `resolution` clears them too.
        Parameters can also be read and set as attributes.
        """
        changes = {**(parameters or {}), **changes}
        n_channels, clear = self._take_own_settings(changes)
        if unknown := [name for name in changes if name not in TIMES]:
            raise TypeError(
                f"{type(self).__name__} cannot set {unknown[0]!r}. "
                f"Its parameters are {', '.join(self._parameters())}."
            )
        new = Parameters(self._state.parameters.quantities() | changes, self._IS_MATRIX)
        if clear or changes.keys() - {"start", "stop", "origin"}:
            self._state = self._cleared(new, n_channels)
        else:
            self._state = replace(self._state, parameters=new)

    @abc.abstractmethod
    def _take_own_settings(self, changes: dict[str, Any]) -> tuple[int, bool]:
        """Remove what only this detector can set; return the channels, and whether to clear."""

    def reset(self) -> None:
        """Clear the results and forget all spikes. The parameters stay."""
        self._state = self._cleared(self._state.parameters, self._state.tail.n_channels)

    def to_neo(self, weighted: bool = False) -> neo.AnalogSignal:
        """Return the counts, or the weighted sums, as a signal with a row per lag."""
        return self._signal(weighted, copy=True)

    def to_correlograms(self, weighted: bool = False) -> Correlograms:
        """Return the result as :class:`Correlograms`, to normalise, plot or save it.

        Its exposure follows from the counting window and the trains' `t_start` and `t_stop`.
        """
        return Correlograms.from_neo(self._signal(weighted, copy=False))

    def _tally(self, weighted: bool, rows: slice, columns: slice) -> Tally:
        state, p = self._state, self._state.parameters
        lags = np.arange(-p.n_side, p.n_side + 1, dtype=np.float64) * (p.width * p.h)
        # A step stands for the stretch of time that ends at it.
        seconds = exposure(state.seen, (p.counted[0] - 1) * p.h, (p.counted[1] - 1) * p.h, lags)
        serials = np.arange(state.tail.n_channels)
        spikes = state.own_counts[0]
        side = Side(
            serials if state.ids is None else state.ids,
            serials,
            spikes,
            state.own_sums[0] if weighted else spikes.astype(float),
            np.full(len(serials), seconds[p.n_side]),
        )
        bin_size = units.in_ms(p.width * p.h)
        sides = side.take(rows), side.take(columns)
        tally = Tally(state.totals.counts, *sides, bin_size, seconds, include_self=self._IS_MATRIX)
        if not weighted:
            return tally
        unit = pq.dimensionless if state.weight_unit is None else state.weight_unit
        return tally._replace(sums=state.sums, weight_unit=unit)

    def _annotations(self) -> dict[str, Any]:
        times = self._state.parameters.quantities(unbounded_as_none=False)
        return self._parameters() | times | {"n_events": self.get("n_events")}

    def __getattr__(self, name: str) -> Any:
        """As on a NEST node, a parameter can be read and set as an attribute."""
        if not name.startswith("_") and name in self._parameters():
            return self.get(name)
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}.")

    def __setattr__(self, name: str, value: Any) -> None:
        if name in (*TIMES, "N_channels", "n_events"):
            self.set({name: value})
        else:
            super().__setattr__(name, value)

    def __repr__(self) -> str:
        shown = [f"{name}={x}" for name, x in self._parameters().items() if x is not None]
        return f"<{type(self).__name__}: {', '.join(shown)}; {self.n_events.sum():,} events>"
