"""NEST's correlomatrix_detector."""

from concurrent.futures import Executor
from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._analysis.histograms import read_only
from .._analysis.signals import to_signal
from .._engine import Bins, Events, Ints, Run, Totals, count_pairs
from .._engine.coincident import OwnSums
from .base import run_once
from .histogram import HistogramDetector
from .parameters import Parameters


class CorrelomatrixDetector(HistogramDetector):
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
    tau_max, Tstart, Tstop, start, stop, origin, resolution
        As in :class:`CorrelationDetector`.

    Examples
    --------
    >>> a = neo.SpikeTrain([1.0, 1.5, 2.7, 4.0, 5.1], units="ms", t_stop=6)
    >>> b = neo.SpikeTrain([0.9, 1.8, 2.1, 2.3, 3.5, 3.8, 4.9], units="ms", t_stop=6)
    >>> detector = CorrelomatrixDetector(N_channels=2, tau_max=2.5 * pq.ms)
    >>> detector.record([a, b]).count_covariance[0, 1]
    array([3, 4, 1, 3, 3, 0])
    """

    _RESULTS = ("n_events", "count_covariance", "covariance")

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
        self._start(N_channels, delta_tau, tau_max, Tstart, Tstop, start, stop, origin, resolution)

    @property
    def lags(self) -> pq.Quantity:
        """The bins' centres, from 0 to `tau_max`."""
        return np.arange(self._state.parameters.n_side + 1) * self.get("delta_tau")

    @property
    def count_covariance(self) -> NDArray[np.int64]:
        """The pairs in each bin, with shape (N_channels, N_channels, K + 1)."""
        return read_only(self._state.totals.counts)

    @property
    def covariance(self) -> NDArray[np.float64]:
        """The compensated sum of the weights' products in each bin, in the weights' unit²."""
        return read_only(self._state.sums)

    def _checked(self, times: dict[str, Any]) -> Parameters:
        return Parameters(times, odd_width=True)

    def _shape(self, parameters: Parameters, n_channels: int) -> tuple[int, int, int]:
        return n_channels, n_channels, parameters.n_side + 1

    def _count(self, spikes: Events, new: Ints, totals: Totals, run: Run) -> None:
        p = self._state.parameters
        bins = Bins(-(p.width // 2), p.width, p.n_side + 1)
        backward = spikes.reversed()  # the engine's lag is column - row, and NEST's the opposite
        border = len(spikes.times) - new
        old, fresh = backward._replace(begin=border), backward._replace(end=border)
        count_pairs(fresh, backward, bins, run, totals)
        count_pairs(old, fresh, bins, run, totals)

    def _correct_same_step(self, totals: Totals, counts: OwnSums, sums: OwnSums) -> None:
        """The engine counts two spikes on one step in both orders, and NEST counts them once."""
        totals.add_to_own_first_bins(-counts.same_step, -sums.same_step)

    def _signal(self, weighted: bool, copy: bool) -> neo.AnalogSignal:
        counts, sums, notes = self._state.own_counts, self._state.own_sums, self._annotations()
        # What takes C[i][i][0] to the centre of an autocorrelogram without self pairs.
        notes["zero_lag_count_offset"] = counts.same_step - counts.self_pairs
        if weighted:
            notes["zero_lag_sum_offset"] = sums.same_step - sums.self_pairs
        histograms = self._histograms(weighted, copy, include_self=True)
        return to_signal(histograms, "correlomatrix_detector", layout="one-sided", **notes)


def correlomatrix_detector(
    channels: Any,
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

    The signal has shape (K + 1, N · N), and its channel ``i * N + j`` is NEST's ``C[i][j]``: its
    reference, i, fires later. It holds the weighted sums if there are `weights`, else the counts.
    The other arguments are those of the class and of its ``record``.
    """
    times = delta_tau, tau_max, Tstart, Tstop, start, stop, origin, resolution
    run = Run(n_jobs, executor, progress)
    return run_once(CorrelomatrixDetector, channels, weights, times, run)
