"""NEST's correlospinmatrix_detector."""

from __future__ import annotations

import dataclasses
from concurrent.futures import Executor
from typing import Any, Self

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Events, Ints, Run
from ..._engine.limits import require_memory
from ..._engine.pulses import Pulses, add_overlaps
from ..._inputs import quantity
from ..._inputs.spikes import Spikes
from ..._result.histograms import Histograms, read_only
from ..._result.signals import to_signal
from ..._types import SpikeSource
from .base import Detector, run_once
from .channels import steps_by_train
from .parameters import Parameters
from .state import State
from .transitions import Neurons, find_pulses

_DEFAULT_DELTA_TAU = 0.1 * pq.ms  # both as in NEST
_DEFAULT_TAU_MAX = 1 * pq.ms


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class SpinState(State):
    counts: Ints  # NEST's count_covariance
    neurons: Neurons
    kept: Pulses  # the completed ones that a later pulse may overlap in part
    forgotten: Ints  # per channel, the steps of the other completed pulses

    @classmethod
    def checked(cls, times: dict[str, Any]) -> Parameters:
        if times["delta_tau"] is None:
            fits = _is_multiple(_DEFAULT_DELTA_TAU, times["resolution"], "resolution")
            times["delta_tau"] = _DEFAULT_DELTA_TAU if fits else times["resolution"]
        if times["tau_max"] is None and _is_multiple(
            _DEFAULT_TAU_MAX, times["delta_tau"], "delta_tau"
        ):
            times["tau_max"] = _DEFAULT_TAU_MAX
        return Parameters(times)

    @classmethod
    def cleared(cls, parameters: Parameters, n_channels: int) -> Self:
        shape = n_channels, n_channels, parameters.bins.n
        require_memory(shape, bytes_per_cell=24)
        return cls(
            parameters=parameters,
            n_events=np.zeros(n_channels, np.int64),
            counts=np.zeros(shape, np.int64),
            neurons=Neurons.none(),
            kept=Pulses(*np.zeros((3, 0), np.int64)),
            forgotten=np.zeros(n_channels, np.int64),
        )

    def recorded(self, spikes: Spikes, weights: Any, run: Run) -> Self:
        p = self.parameters
        spikes = spikes.in_order(self.order_of(spikes))
        events, _ = steps_by_train(spikes, p.h, None)
        neurons, neuron = self.neurons.including(spikes)
        exists = p.active.contain(events.times)
        if exists.any():
            state = self.counted(events.times[exists], neuron[exists], neurons, run)
        else:
            state = dataclasses.replace(self, neurons=neurons)
        return state.after_observing(spikes, p.active)

    def counted(self, steps: Ints, neuron: Ints, neurons: Neurons, run: Run) -> Self:
        """Return the state after these spikes, which all exist for the device."""
        p = self.parameters
        self.check_first_step(int(steps.min()))
        self.warn_if_before_origin(Events.from_sizes(np.sort(steps), [len(steps)]))
        new = find_pulses(steps, neuron, neurons, p.h)
        pulses = self.kept.and_also(new)
        # The lags from 0 up. The others are the same with the two channels swapped.
        half = np.zeros((self.n_channels, self.n_channels, p.n_side + 1), np.int64)
        add_overlaps(new, pulses, p.width, run, half)
        add_overlaps(self.kept, new, p.width, run, half)
        # Only a pulse from step 0 can meet a forgotten one, and it covers that at every lag.
        from_zero = np.bincount(new.channel[new.up == 0], minlength=self.n_channels)
        covering = np.outer(from_zero, self.forgotten)
        half += (covering + covering.T)[:, :, None]
        both = np.concatenate([half[:, :, :0:-1], half.transpose(1, 0, 2)], axis=2)

        latest = int(steps.max())
        reach = p.n_side * p.width
        next_up = neurons.up_since[neurons.is_up].min(initial=latest)
        is_past = (pulses.up > reach) & (pulses.down < next_up - reach)
        return dataclasses.replace(
            self,
            n_events=self.n_events + np.bincount(neurons.channels[neuron], minlength=len(half)),
            latest=latest,
            counts=self.counts + both,
            neurons=neurons,
            kept=pulses.take(~is_past),
            forgotten=self.forgotten + pulses.take(is_past).steps_up(self.n_channels),
        )

    def _totals(self) -> Histograms:
        """Return C as the correlogram of trains with a spike on each up step."""
        p = self.parameters
        exposure = self.exposure(p.active)
        steps_up = self.forgotten + self.kept.steps_up(self.n_channels)
        side = self.side(steps_up, steps_up.astype(float), exposure[p.n_side])
        totals = Histograms(
            self.counts,
            side,
            side,
            p.bin_size,
            exposure,
            include_self=True,
            widths=np.full(p.bins.n, 1 / p.width),
            counted="steps",
        )
        return self.missed.in_shared_time(totals, None) if self.missed else totals

    def histograms(self, weighted: bool) -> Histograms:
        return self._totals().with_lags_reversed()

    def signal(self, weighted: bool) -> neo.AnalogSignal:
        notes = self.annotations()
        return to_signal(self._totals(), "correlospinmatrix_detector", layout="row-later", **notes)


class CorrelospinmatrixDetector(Detector):
    """NEST's ``correlospinmatrix_detector``: for how long binary neurons are up together.

    Two spikes of a neuron on one step switch it up, and a lone spike switches it down. Its state s
    is 1 on the steps [up, down); a first down ends a pulse that began at step 0. A pool's state is
    the sum of its neurons'. ``C[i][j][K + k]`` is the sum over steps t of
    s_i(t + k · delta_tau) · s_j(t), so the **row** is later. A pulse counts once its down is
    recorded. As in NEST, weights have no effect.

    Parameters
    ----------
    N_channels
        The number of channels.
    delta_tau
        The distance between lags, a multiple of `resolution`. By default 0.1 ms, or one step if
        that is no multiple.
    tau_max
        The last lag, a multiple of `delta_tau`. By default 1 ms, or 10 `delta_tau` if that is none.
    Tstart, Tstop
        These have no effect, as in NEST, except that setting them clears the result.
    start, stop, origin
        Only spikes with origin + start < t <= origin + stop exist for the device.
    resolution
        NEST's time step. A time between two steps goes up to the later one.

    Examples
    --------
    >>> a, b = [1.0, 1.0, 1.4, 3.0, 3.0] * pq.ms, [1.2, 1.2, 1.5] * pq.ms
    >>> detector = CorrelospinmatrixDetector(N_channels=2, tau_max=0.3 * pq.ms)
    >>> detector.record([a, b]).count_covariance[0, 1]
    array([2, 3, 3, 2, 1, 0, 0])
    """

    _STATE = SpinState
    _state: SpinState
    _RESULTS = ("n_events", "count_covariance")

    @property
    def count_covariance(self) -> NDArray[np.int64]:
        """The steps at each lag, with shape (N_channels, N_channels, 2K + 1)."""
        return read_only(self._state.counts)


def _is_multiple(default: pq.Quantity, step: Any, name: str) -> bool:
    seconds = default.item() * 1e-3
    return bool(quantity.nearest_whole(seconds / quantity.positive(step, "s", name)))


def correlospinmatrix_detector(
    channels: SpikeSource,
    *,
    weights: Any = None,
    delta_tau: pq.Quantity | None = None,
    tau_max: pq.Quantity | None = None,
    Tstart: pq.Quantity | None = None,
    Tstop: pq.Quantity | None = None,
    start: pq.Quantity | None = None,
    stop: pq.Quantity | None = None,
    origin: pq.Quantity = 0 * pq.ms,
    resolution: pq.Quantity = 0.1 * pq.ms,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> neo.AnalogSignal:
    """Run a :class:`CorrelospinmatrixDetector` on N channels, each a train or a list of them.

    Parameters
    ----------
    channels
        For each channel, a train or a list of them, which is pooled.
    weights
        These have no effect, as in NEST.
    n_jobs
        The threads, or the executor's workers to keep busy. By default, one for each core.
    executor
        A :class:`concurrent.futures.Executor` to do the work, in place of threads.
    progress
        Whether to show a bar. By default, one appears once a run is long.
    delta_tau
        The distance between lags, a multiple of `resolution`. By default 0.1 ms, or one step.
    tau_max
        The last lag, a multiple of `delta_tau`. By default 1 ms, or 10 `delta_tau`.
    Tstart, Tstop
        These have no effect, as in NEST.
    start, stop, origin
        Only spikes with origin + start < t <= origin + stop exist for the device.
    resolution
        NEST's time step. A time between two steps goes up to the later one.

    Returns
    -------
    neo.AnalogSignal
        Of shape (2K + 1, N · N). Its channel ``i * N + j`` is NEST's ``C[i][j]``: at a positive lag
        the reference, i, is later.
    """
    times = delta_tau, tau_max, Tstart, Tstop, start, stop, origin, resolution
    run = Run(n_jobs, executor, progress)
    return run_once(SpinState, channels, weights, times, run)
