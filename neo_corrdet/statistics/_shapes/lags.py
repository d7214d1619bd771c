"""The lags at which connections are sought."""

import math

import numpy as np
import quantities as pq
from numpy.typing import NDArray
from scipy import sparse

from ..._engine import Floats, edge_bins, lag_bins
from ..._inputs import quantity
from ..._result.histograms import Histograms

SHORTEST_LATENCY = 0.8  # In ms. A spike needs about this long to cause another.
_MERGED_BIN = 1.0  # In ms. Finer bins hold too few counts for the Anscombe transform.
_REACH = 50.0  # In ms. Longer lags say little about the baseline near zero.
ENOUGH_EXPOSURE = 0.3  # Lags with a smaller share of the exposure at zero are not used.
_FEWEST_BINS = 4  # A baseline needs this many to each side.


def relative_exposure(histograms: Histograms) -> Floats:
    """Return what independent units' counts are proportional to, per lag.

    Short trials thin out the long lags, and on a sample clock bins can differ in width.
    """
    if 0 < histograms.duration < np.inf:
        return histograms.relative_widths * histograms.exposure / histograms.duration
    return histograms.relative_widths


def latency_bins(
    histograms: Histograms, min_latency: pq.Quantity, max_latency: pq.Quantity
) -> range:
    """Return the lags to test, in bins from zero."""
    shortest = quantity.positive(min_latency, "s", "min_latency")
    longest = quantity.positive(max_latency, "s", "max_latency")
    bins = histograms.bins_between(shortest, longest)
    first = max(bins.start, 1)
    last = bins.stop - 1
    if not first <= last <= histograms.n_side:
        raise ValueError(
            f"The lags from min_latency ({min_latency}) to max_latency ({max_latency}) must hold "
            f"a bin's centre and lie within the correlograms, which have bins of "
            f"{histograms.bin_size} up to {histograms.n_side * histograms.bin_size}. Change the "
            "latencies, or count with bins of 1 ms or less and lags up to 50 ms."
        )
    # At a lag as long as the longest trial nothing is expected, so any count would pass for a peak.
    last_seen = np.flatnonzero(relative_exposure(histograms)).max(initial=0) - histograms.n_side
    return range(first, max(min(last, int(last_seen)), first) + 1)


class CentralLags:
    """The *fine* bins that were counted, and those near lag zero merged to a millisecond.

    A fine bin that lies across a border is shared out, which can only lower the noise.
    """

    def __init__(self, histograms: Histograms, tested: range = range(1, 2)) -> None:
        self.fine_ms = 1000 * histograms.bin_seconds
        self.fine_tested = tested
        self.fine_centre = histograms.n_side
        self.fine_lags = lag_bins(histograms.n_side) * self.fine_ms
        self.fine_exposure = relative_exposure(histograms)
        self.n_too_short = math.ceil(SHORTEST_LATENCY / self.fine_ms - quantity.STEP_TOLERANCE)
        self.is_too_short = np.abs(lag_bins(histograms.n_side)) < self.n_too_short

        self.ms = max(self.fine_ms, _MERGED_BIN)
        first = max(round(tested[0] * self.fine_ms / self.ms), 1)
        last = max(round(tested[-1] * self.fine_ms / self.ms), 1)
        is_seen = self.fine_exposure > ENOUGH_EXPOSURE * histograms.relative_widths
        seen = self.fine_lags[is_seen].max(initial=0) + self.fine_ms / 2
        available = int(seen / self.ms - 0.5 + quantity.STEP_TOLERANCE)
        self.n_side = min(available, max(round(_REACH / self.ms), 2 * last, 2 * _FEWEST_BINS))
        self.tested = range(first, min(last, self.n_side) + 1)
        self.lags = lag_bins(self.n_side) * self.ms

        edges = edge_bins(self.n_side) * self.ms
        below = np.clip((edges - self.fine_lags[:, None]) / self.fine_ms + 0.5, 0, 1)
        self._shares = sparse.csc_array(np.diff(below, axis=1).round(9), dtype=np.float32)
        self.exposure = self.fine_exposure @ self._shares

    @property
    def are_enough(self) -> bool:
        """Whether a synapse can be told from a baseline."""
        return bool(self.tested) and self.n_side >= _FEWEST_BINS

    def merge(self, fine: NDArray) -> NDArray[np.float32]:
        """Merge the fine bins of (pairs, fine bins) to about a millisecond."""
        return np.ascontiguousarray(fine.astype(np.float32) @ self._shares)
