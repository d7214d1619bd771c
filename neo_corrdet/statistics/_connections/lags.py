"""The lags at which connections are sought."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._engine import Floats, edge_bins, lag_bins
from ..._engine.jit import helper, kernel
from ..._inputs import quantity
from ..._result.histograms import Histograms

SHORTEST_LATENCY = 0.8  # ms
_MERGED_BIN = 1.0  # ms. Finer bins hold too few counts for their roots to be Gaussian.
_REACH = 50.0  # ms. Lags beyond this say little about the baseline near zero.
_ENOUGH_EXPOSURE = 0.3  # of that at lag zero; short epochs leave longer lags too little
_DEAD_TIME = 3.0  # ms, at most
_FEWEST_BINS = 4  # to each side


def relative_exposure(histograms: Histograms) -> Floats:
    """What independent units' counts are proportional to, per lag.

    Short trials thin out the long lags, and on a sample clock bins can differ in width.
    """
    if 0 < histograms.duration < np.inf:
        return histograms.relative_widths * histograms.exposure / histograms.duration
    return histograms.relative_widths


def latency_bins(histograms: Histograms, min_latency: Any, max_latency: Any) -> range:
    """The lags to test, in bins from zero."""
    shortest = quantity.positive(min_latency, "s", "min_latency") / histograms.bin_seconds
    longest = quantity.positive(max_latency, "s", "max_latency") / histograms.bin_seconds
    first = max(math.ceil(shortest - quantity.STEP_TOLERANCE), 1)
    last = math.floor(longest + quantity.STEP_TOLERANCE)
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
    """The lags near zero, with fine bins merged to a millisecond. All arrays have a row per pair.

    A fine bin that lies across a border is shared out, which can only lower the noise.
    """

    def __init__(self, histograms: Histograms, tested: range) -> None:
        self.fine_ms, self.fine_tested = 1000 * histograms.bin_seconds, tested
        self.fine_lags = lag_bins(histograms.n_side) * self.fine_ms
        self.fine_exposure = relative_exposure(histograms)
        self.ms = max(self.fine_ms, _MERGED_BIN)
        first, last = (round(x * self.fine_ms / self.ms) for x in (tested.start, max(tested)))

        is_seen = self.fine_exposure >= _ENOUGH_EXPOSURE * histograms.relative_widths
        seen = self.fine_lags[is_seen & (self.fine_exposure > 0)].max(initial=0) + self.fine_ms / 2
        available = int(seen / self.ms - 0.5 + quantity.STEP_TOLERANCE)
        self.n_side = min(available, max(round(_REACH / self.ms), 2 * last))
        self.tested = range(max(first, 1), min(max(last, 1), self.n_side) + 1)

        edges = edge_bins(self.n_side) * self.ms
        below = np.clip((edges - self.fine_lags[:, None]) / self.fine_ms + 0.5, 0, 1)
        self._shares = sparse.csc_array(np.diff(below, axis=1).round(9))
        self.exposure = self.fine_exposure @ self._shares

    @property
    def are_enough(self) -> bool:
        """Whether a synapse can be told from a baseline."""
        return bool(self.tested) and self.n_side >= _FEWEST_BINS

    def merge(self, counts: NDArray, *, tame_centre: bool = False) -> NDArray[np.float32]:
        """With `tame_centre`, a sorter's double counts and dead time are taken out first."""
        shortest = min(SHORTEST_LATENCY, self.fine_tested.start * self.fine_ms)
        inner = math.ceil(shortest / self.fine_ms - quantity.STEP_TOLERANCE)
        outer = max(round(_DEAD_TIME / self.fine_ms), inner)
        if not tame_centre or 2 * outer > len(self.fine_lags) // 2:
            inner = 0
        shares = self._shares.indptr, self._shares.indices, self._shares.data.astype(np.float32)
        return _merge(counts, *shares, inner, outer)


@kernel
def _merge(
    counts: NDArray, borders: NDArray, bins: NDArray, shares: NDArray, inner: int, outer: int
) -> NDArray[np.float32]:
    merged = np.zeros((len(counts), len(borders) - 1), np.float32)
    own = np.empty(counts.shape[1], np.float32)
    for pair in range(len(counts)):
        for k in range(len(own)):
            own[k] = counts[pair, k]
        if inner:
            _tame_centre(own, inner, outer)
        for k in range(merged.shape[1]):
            for entry in range(np.uint64(borders[k]), np.uint64(borders[k + 1])):
                merged[pair, k] += shares[entry] * own[np.uint64(bins[entry])]
    return merged


@helper
def _tame_centre(counts: NDArray, inner: int, outer: int) -> None:
    """Fill a dead time of up to `outer` bins. Or clip the `inner` ones to their neighbours."""
    centre, level, dead = len(counts) // 2, 0.0, inner - 1
    for k in range(outer + 1, 2 * outer + 1):
        level += (counts[centre - k] + counts[centre + k]) / (2 * outer)
    while dead <= outer and max(counts[centre - dead], counts[centre + dead]) < level / 4 - 1:
        dead += 1
    if dead > inner:
        for k in range(centre - dead + 1, centre + dead):
            counts[k] = level
        return
    low = high = max(counts[centre - inner], counts[centre + inner])
    for k in range(inner, outer + 1):
        low = min(low, counts[centre - k], counts[centre + k])
    for k in range(centre - inner + 1, centre + inner):
        counts[k] = min(max(counts[k], low - 2 * np.sqrt(low)), high + 2 * np.sqrt(high + 1))
