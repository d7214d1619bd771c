"""What all detectors share: NEST's way of getting and setting, and recording call by call."""

import abc
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, ClassVar, Self

import neo
import numpy as np
from numpy.typing import NDArray

from .._analysis.histograms import read_only
from .._analysis.result import Correlograms
from .._engine import Run
from .._inputs import quantity
from .._inputs.channels import read_channels
from .._inputs.spikes import Spikes
from .parameters import TIMES, Parameters
from .state import State


class Detector(abc.ABC):
    """A detector names its results, and says how to start, to count and to show the result."""

    _RESULTS: ClassVar[tuple[str, ...]]
    _state: State

    @abc.abstractmethod
    def _cleared(self, parameters: Parameters, n_channels: int) -> State:
        """The state before any spike."""

    @abc.abstractmethod
    def _recorded(self, spikes: Spikes, weights: Any, run: Run) -> State:
        """A new state that also has these spikes."""

    @abc.abstractmethod
    def _signal(self, weighted: bool, copy: bool) -> neo.AnalogSignal:
        """The result. Without `copy`, it may share memory with the state."""

    def _checked(self, times: dict[str, Any]) -> Parameters:
        return Parameters(times)

    def _settings(self) -> dict[str, Any]:
        return {"N_channels": self._state.n_channels} | self._state.parameters.as_given()

    def _take_clearing_setting(self, changes: dict[str, Any]) -> int | None:
        """Remove the one setting that is no time; if it was there, return the channels to have."""
        if "N_channels" not in changes:
            return None
        return quantity.count(changes.pop("N_channels"), "N_channels")

    def _start(self, n_channels: Any, *times: Any) -> None:
        parameters = self._checked(dict(zip(TIMES, times, strict=True)))
        self._state = self._cleared(parameters, quantity.count(n_channels, "N_channels"))

    @property
    def n_events(self) -> NDArray[np.int64]:
        """Each channel's spikes in the counting window."""
        return read_only(self._state.n_events)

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
            For each channel, a train or a list of them, which is pooled. Or anything else that
            :func:`correlograms` takes, with a channel per unit. No spike may be on an earlier step
            than one that is already recorded.
        weights
            Nested like `channels`: a number or a per-spike array for each train, or one number
            for a whole pool. They may have units. By default, 1.
        n_jobs, executor, progress
            As in :func:`correlograms`.
        """
        run, spikes = Run(n_jobs, executor, progress), read_channels(channels)
        if len(spikes.units) != self._state.n_channels:
            other_fix = ", or set N_channels" if "N_channels" in self._settings() else ""
            raise ValueError(
                f"This detector has {self._state.n_channels} channels, but got "
                f"{len(spikes.units)}. Pass a SpikeTrain or a list of them for each{other_fix}."
            )
        self._state = self._recorded(spikes, weights, run)
        return self

    def get(self, key: str | list[str] | None = None) -> Any:
        """Return one parameter or result by NEST's name, or a dict of several or all of them.

        Times are Quantities, a bound that is not set is ``None``, and arrays are copies.
        """
        settings = self._settings()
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
        """
        changes = {**(parameters or {}), **changes}
        n_channels = self._take_clearing_setting(changes)
        if unknown := [name for name in changes if name not in TIMES]:
            raise TypeError(
                f"{type(self).__name__} cannot set {unknown[0]!r}. "
                f"Its parameters are {', '.join(self._settings())}."
            )
        new = self._checked(self._state.parameters.as_given() | changes)
        if n_channels is None and changes.keys() <= {"start", "stop", "origin"}:
            self._state = replace(self._state, parameters=new)
        else:
            self._state = self._cleared(new, n_channels or self._state.n_channels)

    def reset(self) -> None:
        """Clear the results and forget all spikes. The parameters stay."""
        self._state = self._cleared(self._state.parameters, self._state.n_channels)

    def to_neo(self, weighted: bool = False) -> neo.AnalogSignal:
        """Return the counts, or the weighted sums, as a signal with a row per lag."""
        return self._signal(weighted, copy=True)

    def to_correlograms(self, weighted: bool = False) -> Correlograms:
        """Return the result as :class:`Correlograms`, to normalise, plot or save it.

        Its exposure follows from the counting window and the trains' `t_start` and `t_stop`.
        """
        return Correlograms.from_neo(self._signal(weighted, copy=False))

    def _annotations(self) -> dict[str, Any]:
        n_events = self._state.n_events.copy()
        return self._settings() | self._state.parameters.in_ms() | {"n_events": n_events}

    def __getattr__(self, name: str) -> Any:
        """As on a NEST node, a parameter can be read and set as an attribute."""
        if not name.startswith("_") and name in self._settings():
            return self.get(name)
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}.")

    def __setattr__(self, name: str, value: Any) -> None:
        if name in (*TIMES, "N_channels", "n_events"):
            self.set({name: value})
        else:
            super().__setattr__(name, value)

    def __repr__(self) -> str:
        shown = [f"{name}={x}" for name, x in self._settings().items() if x is not None]
        return f"<{type(self).__name__}: {', '.join(shown)}; {self.n_events.sum():,} events>"


def run_once(kind: Any, channels: Any, weights: Any, times: tuple, run: Run) -> neo.AnalogSignal:
    """The signal of a new matrix detector that has recorded these channels."""
    spikes = read_channels(channels)
    if not spikes.units:
        raise ValueError("channels is empty. Pass at least one SpikeTrain, even an empty one.")
    detector = kind(len(spikes.units), **dict(zip(TIMES, times, strict=True)))
    detector._state = detector._recorded(spikes, weights, run)
    return detector._signal(weights is not None, copy=False)
