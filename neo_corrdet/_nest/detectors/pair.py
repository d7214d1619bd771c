"""NEST's correlation_detector."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Events, Ints, Run, Totals, count_pairs
from ..._result.histograms import Histograms, read_only
from ..._result.signals import to_signal
from ..._types import SpikeSource
from .base import Detector, new_state, run_once
from .histogram import HistogramState
from .parameters import Parameters


class PairState(HistogramState):
    @classmethod
    def _shape(cls, parameters: Parameters, n_channels: int) -> tuple[int, int, int]:
        return 1, 1, parameters.bins.n

    def _count(self, spikes: Events, new: Ints, same_step: tuple, into: Totals, run: Run) -> None:
        first, second = slice(0, 1), slice(1, 2)  # the two ports
        bins = self.parameters.bins
        old = spikes._replace(end=new)
        fresh = spikes._replace(begin=new)
        count_pairs(fresh.channels(first), spikes.channels(second), bins, run, into)
        count_pairs(old.channels(first), fresh.channels(second), bins, run, into)

    def settings(self) -> dict[str, Any]:
        return self.parameters.as_given()

    def histograms(self, weighted: bool) -> Histograms:
        both = self._totals(weighted, include_self=False)
        pair = both.map_bins(lambda array: np.broadcast_to(array, (2, 2, array.shape[2])))
        return pair.take(np.array([0]), np.array([1]))

    def signal(self, weighted: bool) -> neo.AnalogSignal:
        return to_signal(self.histograms(weighted), "correlation_detector", **self.annotations())


class CorrelationDetector(Detector):
    """NEST's ``correlation_detector``: the histogram of t2 - t1 over the spikes of two sources.

    With K = tau_max / delta_tau, bin n of 2K + 1 holds the lags in
    [(n - K - ½) delta_tau, (n - K + ½) delta_tau). Result attributes are read-only arrays.

    Parameters
    ----------
    delta_tau
        The bin width, a multiple of `resolution`. By default 5 steps.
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
    >>> a = neo.SpikeTrain([10.0], units="ms", t_stop=20)
    >>> b = neo.SpikeTrain([7.4, 7.5, 9.5, 10.4, 10.5, 12.4, 12.5], units="ms", t_stop=20)
    >>> detector = CorrelationDetector(delta_tau=1 * pq.ms, tau_max=2 * pq.ms)
    >>> detector.record([a, b]).count_histogram
    array([1, 0, 2, 1, 1])
    """

    _STATE = PairState
    _state: PairState
    _RESULTS = ("n_events", "count_histogram", "histogram", "histogram_correction")

    def __init__(
        self,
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
        self._state = new_state(self._STATE, 2, times)

    @property
    def count_histogram(self) -> NDArray[np.int64]:
        """The pairs in each bin."""
        return read_only(self._state.totals.counts[0, 0])

    @property
    def histogram(self) -> NDArray[np.float64]:
        """The compensated sum of w1 · w2 over the pairs in each bin, in the weights' unit²."""
        return read_only(self._state.sums[0, 0])

    @property
    def histogram_correction(self) -> NDArray[np.float64]:
        """The rounding error that is left in :attr:`histogram`; subtract it to get closer still.

        It depends on the order of summation, and so differs from NEST's.
        """
        totals = self._state.totals
        if not totals.weighted:
            return read_only(np.zeros(totals.counts.shape[2]))
        return read_only(-totals.errors[0, 0])

    def _take_clearing_setting(self, changes: dict[str, Any]) -> int | None:
        if "n_events" not in changes:
            return None
        value = changes.pop("n_events")
        if not np.array_equal(value, [0, 0]):
            raise ValueError(f"n_events can only be set to [0, 0], which clears, not to {value}.")
        return 2


def correlation_detector(
    source1: SpikeSource,
    source2: SpikeSource,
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
    """Run a :class:`CorrelationDetector` on two sources, each a train or a list of them.

    Parameters
    ----------
    source1, source2
        The spikes at NEST's ports 0 and 1. A list of trains is pooled.
    weights
        A number, or one per channel, train or spike, nested as the trains are. By default, 1.
    n_jobs
        The threads, or the executor's workers to keep busy. By default, one for each core.
    executor
        A :class:`concurrent.futures.Executor` to do the work, in place of threads.
    progress
        Whether to show a bar. By default, one appears once a run is long.
    delta_tau
        The bin width, a multiple of `resolution`. By default 5 steps.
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
        Of shape (2K + 1, 1). A positive lag means that `source2` fires later. It holds the weighted
        histogram if there are `weights`, else the counts.

    See Also
    --------
    compare_with_nest : Check a simulation's detector against its spikes.
    """
    times = delta_tau, tau_max, Tstart, Tstop, start, stop, origin, resolution
    return run_once(PairState, [source1, source2], weights, times, Run(n_jobs, executor, progress))
