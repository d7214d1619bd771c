"""What all detectors share: NEST's way of getting and setting, and recording call by call."""

from __future__ import annotations

import copy
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, ClassVar, Self, TypeVar

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Run
from ..._inputs import quantity
from ..._result.correlograms import Correlograms
from ..._result.histograms import read_only
from ..._types import SpikeSource
from .channels import read_channels
from .parameters import TIMES
from .state import State

SomeState = TypeVar("SomeState", bound=State)


class Detector:
    """NEST's interface to a state, which does the counting."""

    _STATE: ClassVar[type[State]]
    _RESULTS: ClassVar[tuple[str, ...]]
    _state: State

    def __init__(
        self,
        N_channels: int = 1,
        *,
        delta_tau: pq.Quantity | None = None,
        tau_max: pq.Quantity | None = None,
        Tstart: pq.Quantity | None = None,
        Tstop: pq.Quantity | None = None,
        start: pq.Quantity | None = None,
        stop: pq.Quantity | None = None,
        origin: pq.Quantity = 0 * pq.ms,
        resolution: pq.Quantity = 0.1 * pq.ms,
    ) -> None:
        times = delta_tau, tau_max, Tstart, Tstop, start, stop, origin, resolution
        self._state = new_state(self._STATE, N_channels, times)

    def _take_clearing_setting(self, changes: dict[str, Any]) -> int | None:
        """Remove the one setting that is no time; if it was there, return the channels to have."""
        if "N_channels" not in changes:
            return None
        return quantity.count(changes.pop("N_channels"), "N_channels")

    @property
    def lags(self) -> pq.Quantity:
        """The lags at the centres of the result's bins."""
        return self._state.lags

    @property
    def n_events(self) -> NDArray[np.int64]:
        """Each channel's spikes in the counting window."""
        return read_only(self._state.n_events)

    def record(
        self,
        channels: SpikeSource,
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
            For each channel, a train or a list of them, which is pooled. Or anything else that
            :func:`correlograms` takes, with a channel per unit. No spike may be on an earlier step
            than one that is already recorded.
        weights
            Nested like `channels`: a number or a per-spike array for each train, or one number
            for a whole pool. They may have units. By default, 1.
        n_jobs
            The threads, or the executor's workers to keep busy. By default, one for each core.
        executor
            A :class:`concurrent.futures.Executor` to do the work, in place of threads.
        progress
            Whether to show a bar. By default, one appears once a run is long.

        Returns
        -------
        detector
            This same one, so that calls can be chained.
        """
        run = Run(n_jobs, executor, progress)
        spikes = read_channels(channels)
        if len(spikes.units) != self._state.n_channels:
            other_fix = ", or set N_channels" if "N_channels" in self._state.settings() else ""
            raise ValueError(
                f"This detector has {self._state.n_channels} channels, but got "
                f"{len(spikes.units)}. Pass a SpikeTrain or a list of them for each{other_fix}."
            )
        self._state = self._state.recorded(spikes, weights, run)
        return self

    def get(self, key: str | list[str] | None = None) -> Any:
        """Return one parameter or result by NEST's name, or a dict of several or all of them.

        Times are Quantities, a bound that is not set is ``None``, and arrays are copies.

        Parameters
        ----------
        key
            A name, a list of names, or nothing for all.

        Returns
        -------
        object or dict
            The value of one name, or else a dict by name.
        """
        settings = self._state.settings()
        known = [*settings, *self._RESULTS]
        if not isinstance(key, str):
            return {name: self.get(name) for name in (known if key is None else key)}
        if key not in known:
            raise KeyError(f"{type(self).__name__} has no {key!r}. It has {', '.join(known)}.")
        return settings[key] if key in settings else np.array(getattr(self, key))

    def set(self, parameters: dict[str, Any] | None = None, /, **changes: Any) -> None:
        """Change parameters, given as keywords or as a dict. All change, or none.

        As in NEST, setting `delta_tau`, `tau_max`, `Tstart`, `Tstop` or `N_channels` clears the
        results, and so does setting the pair detector's `n_events` to ``[0, 0]``. Setting
        `start`, `stop` or `origin` keeps them. A new `resolution` clears them too.
        Parameters can also be read and set as attributes.

        Parameters
        ----------
        parameters, changes
            The new values by name, as in ``set(tau_max=20 * pq.ms)``.
        """
        changes = {**(parameters or {}), **changes}
        n_channels = self._take_clearing_setting(changes)
        unknown = [name for name in changes if name not in TIMES]
        if unknown:
            raise TypeError(
                f"{type(self).__name__} cannot set {unknown[0]!r}. "
                f"Its parameters are {', '.join(self._state.settings())}."
            )
        new = self._state.checked(self._state.parameters.as_given() | changes)
        if n_channels is None and changes.keys() <= {"start", "stop", "origin"}:
            self._state = replace(self._state, parameters=new)
        else:
            self._state = self._state.cleared(new, n_channels or self._state.n_channels)

    def reset(self) -> None:
        """Clear the results and forget all spikes. The parameters stay."""
        self._state = self._state.cleared(self._state.parameters, self._state.n_channels)

    def to_neo(self, weighted: bool = False) -> neo.AnalogSignal:
        """Return the counts, or the weighted sums, as a signal with a row per lag.

        Parameters
        ----------
        weighted
            Take the sums of the weights' products in place of the counts.

        Returns
        -------
        neo.AnalogSignal
            What the function of this detector's name returns.
        """
        return copy.deepcopy(self._state.signal(weighted))

    def to_correlograms(self, weighted: bool = False) -> Correlograms:
        """Return the result as :class:`Correlograms`, to normalise, plot or save it.

        Its exposure follows from the counting window and the trains' `t_start` and `t_stop`.

        Parameters
        ----------
        weighted
            Take the sums of the weights' products in place of the counts.

        Returns
        -------
        Correlograms
            With this package's convention: a lag is the target's time minus the reference's.
        """
        return Correlograms(self._state.histograms(weighted))

    def __getattr__(self, name: str) -> Any:
        """Read a parameter as an attribute, as on a NEST node."""
        if not name.startswith("_") and name in self._state.settings():
            return self.get(name)
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}.")

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_"):
            super().__setattr__(name, value)
        elif name in (*TIMES, "N_channels", "n_events"):
            self.set({name: value})
        else:
            raise AttributeError(
                f"{type(self).__name__} cannot set {name!r}. "
                f"Its parameters are {', '.join(self._state.settings())}."
            )

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._state.settings()]

    def __repr__(self) -> str:
        shown = [f"{name}={x}" for name, x in self._state.settings().items() if x is not None]
        return f"<{type(self).__name__}: {', '.join(shown)}; {self.n_events.sum():,} events>"


def new_state(kind: type[SomeState], n_channels: Any, times: tuple) -> SomeState:
    """Return an empty state. `times` has the values of the TIMES, in their order."""
    parameters = kind.checked(dict(zip(TIMES, times, strict=True)))
    return kind.cleared(parameters, quantity.count(n_channels, "N_channels"))


def run_once(
    kind: type[State], channels: Any, weights: Any, times: tuple, run: Run
) -> neo.AnalogSignal:
    """Return the signal of a new detector that has recorded these channels."""
    spikes = read_channels(channels)
    if not spikes.units:
        raise ValueError("channels is empty. Pass at least one SpikeTrain, even an empty one.")
    state = new_state(kind, len(spikes.units), times).recorded(spikes, weights, run)
    return state.signal(weighted=weights is not None)
