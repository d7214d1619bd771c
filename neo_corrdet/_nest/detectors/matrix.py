"""NEST's correlomatrix_detector."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Bins, Events, Ints, Run, Totals, count_pairs
from ..._result.histograms import Histograms, read_only, unfolded
from ..._result.signals import to_signal
from ..._types import SpikeSource
from .base import Detector, run_once
from .histogram import HistogramState
from .parameters import Parameters


class MatrixState(HistogramState):
    @classmethod
    def checked(cls, times: dict[str, Any]) -> Parameters:
        return Parameters(times, odd_width=True)

    @classmethod
    def _shape(cls, parameters: Parameters, n_channels: int) -> tuple[int, int, int]:
        return n_channels, n_channels, parameters.n_side + 1

    @property
    def lags(self) -> pq.Quantity:
        return super().lags[self.parameters.n_side :]

    def _count(self, spikes: Events, new: Ints, same_step: tuple, into: Totals, run: Run) -> None:
        p = self.parameters
        bins = Bins(-(p.width // 2), p.width, p.n_side + 1)
        backward = spikes.reversed()  # the engine's lag is column - row, and NEST's the opposite
        border = len(spikes.times) - new
        old = backward._replace(begin=border)
        fresh = backward._replace(end=border)
        count_pairs(fresh, backward, bins, run, into)
        count_pairs(old, fresh, bins, run, into)
        # The engine counts two spikes on one step in both orders, and NEST counts them once.
        counts, sums = same_step
        into.add_to_own_first_bins(-counts, -sums)

    def _zero_lag_offsets(self) -> list[NDArray]:
        """Return what takes C[i][i][0] to an autocorrelogram's centre, in counts and in sums."""
        return [own.same_step - own.self_pairs for own in (self.own_counts, self.own_sums)]

    def histograms(self, weighted: bool) -> Histograms:
        return unfolded(self._totals(weighted, include_self=True), *self._zero_lag_offsets())

    def signal(self, weighted: bool) -> neo.AnalogSignal:
        notes = self.annotations()
        counts, sums = self._zero_lag_offsets()
        notes["zero_lag_count_offset"] = counts
        if weighted:
            notes["zero_lag_sum_offset"] = sums
        histograms = self._totals(weighted, include_self=True)
        return to_signal(histograms, "correlomatrix_detector", layout="one-sided", **notes)


class CorrelomatrixDetector(Detector):
    """NEST's ``correlomatrix_detector``: one-sided histograms for all pairs of channels.

    ``C[i][j][k]`` holds the pairs whose t_i - t_j is within half a bin of k · delta_tau, so the
    **row** fires later. In ``C[i][i][0]``, a spike with itself counts once, two spikes on the
    same step once, and two on different steps twice. Result attributes are read-only arrays.

    Parameters
    ----------
    N_channels
        The number of channels.
    delta_tau
        The bin width, an odd multiple of `resolution`. By default 5 steps.
    tau_max
        The centre of the last bin, a multiple of `delta_tau`. By default 10 `delta_tau`.
    Tstart, Tstop
        A pair counts if its later spike has Tstart <= t <= Tstop. ``None`` is no bound.
    start, stop, origin
        Only spikes with origin + start < t <= origin + stop exist for the device.
    resolution
        NEST's time step. A time between two steps goes up to the later one.

    Examples
    --------
    >>> a = neo.SpikeTrain([1.0, 1.5, 2.7, 4.0, 5.1], units="ms", t_stop=6)
    >>> b = neo.SpikeTrain([0.9, 1.8, 2.1, 2.3, 3.5, 3.8, 4.9], units="ms", t_stop=6)
    >>> detector = CorrelomatrixDetector(N_channels=2, tau_max=2.5 * pq.ms)
    >>> detector.record([a, b]).count_covariance[0, 1]
    array([3, 4, 1, 3, 3, 0])
    """

    _STATE = MatrixState
    _state: MatrixState
    _RESULTS = ("n_events", "count_covariance", "covariance")

    @property
    def count_covariance(self) -> NDArray[np.int64]:
        """The pairs in each bin, with shape (N_channels, N_channels, K + 1)."""
        return read_only(self._state.totals.counts)

    @property
    def covariance(self) -> NDArray[np.float64]:
        """The compensated sum of the weights' products in each bin, in the weights' unit²."""
        return read_only(self._state.sums)


def correlomatrix_detector(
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
    """Run a :class:`CorrelomatrixDetector` on N channels, each a train or a list of them.

    Parameters
    ----------
    channels
        For each channel, a train or a list of them, which is pooled.
    weights
        A number, or one per channel, train or spike, nested as the trains are. By default, 1.
    n_jobs
        The threads, or the executor's workers to keep busy. By default, one for each core.
    executor
        A :class:`concurrent.futures.Executor` to do the work, in place of threads.
    progress
        Whether to show a bar. By default, one appears once a run is long.
    delta_tau
        The bin width, an odd multiple of `resolution`. By default 5 steps.
    tau_max
        The centre of the last bin, a multiple of `delta_tau`. By default 10 `delta_tau`.
    Tstart, Tstop
        A pair counts if its later spike has Tstart <= t <= Tstop. ``None`` is no bound.
    start, stop, origin
        Only spikes with origin + start < t <= origin + stop exist for the device.
    resolution
        NEST's time step. A time between two steps goes up to the later one.

    Returns
    -------
    neo.AnalogSignal
        Of shape (K + 1, N · N). Its channel ``i * N + j`` is NEST's ``C[i][j]``, whose reference,
        i, fires later. It holds the weighted sums if there are `weights`, else the counts.
    """
    times = delta_tau, tau_max, Tstart, Tstop, start, stop, origin, resolution
    run = Run(n_jobs, executor, progress)
    return run_once(MatrixState, channels, weights, times, run)
