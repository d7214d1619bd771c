"""NEST's correlomatrix_detector."""

from concurrent.futures import Executor
from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._analysis.signals import to_signal
from .._analysis.tally import read_only
from .._engine import Bins, Events, Ints, Run, Totals, count_pairs
from .._inputs import units
from .._inputs.trains import members
from .base import Detector
from .parameters import TIMES, Parameters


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

    _IS_MATRIX = True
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
        times = delta_tau, tau_max, Tstart, Tstop, start, stop, origin, resolution
        parameters = Parameters(dict(zip(TIMES, times, strict=True)), self._IS_MATRIX)
        self._state = self._cleared(parameters, units.count(N_channels, "N_channels"))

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

    def _parameters(self) -> dict[str, Any]:
        return {"N_channels": self._state.tail.n_channels} | super()._parameters()

    def _take_own_settings(self, changes: dict[str, Any]) -> tuple[int, bool]:
        if "N_channels" not in changes:
            return self._state.tail.n_channels, False
        return units.count(changes.pop("N_channels"), "N_channels"), True

    def _signal(self, weighted: bool, copy: bool) -> neo.AnalogSignal:
        state, notes = self._state, self._annotations()
        # What takes C[i][i][0] to the centre of an autocorrelogram without self pairs.
        notes["zero_lag_count_offset"] = state.own_counts[2] - state.own_counts[1]
        if weighted:
            notes["zero_lag_sum_offset"] = state.own_sums[2] - state.own_sums[1]
        tally = self._tally(weighted, slice(None), slice(None))
        tally = tally.copy() if copy else tally
        return to_signal(tally, "counts", "correlomatrix_detector", layout="one-sided", **notes)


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
    """Run a :class:`CorrelomatrixDetector` on N channels, each a SpikeTrain or a list of them.

    The signal has shape (K + 1, N · N), and its channel ``i * N + j`` is NEST's ``C[i][j]``: its
    reference, i, fires later. It holds the weighted sums if there are `weights`, else the counts.
    The other arguments are those of the class and of its ``record``.
    """
    channels = members(channels, "channels")
    if not channels:
        raise ValueError("channels is empty. Pass at least one SpikeTrain, even an empty one.")
    times = delta_tau, tau_max, Tstart, Tstop, start, stop, origin, resolution
    detector = CorrelomatrixDetector(len(channels), **dict(zip(TIMES, times, strict=True)))
    detector.record(channels, weights, n_jobs=n_jobs, executor=executor, progress=progress)
    return detector._signal(weights is not None, copy=False)
