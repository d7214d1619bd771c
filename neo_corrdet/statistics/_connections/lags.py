"""The lags at which connections are sought, and the counts there on a scale of even noise."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..._engine import Floats, Ints
from ..._inputs import quantity
from ..._result.histograms import Histograms

_WORKING_BIN = 0.001  # s. Finer bins hold too few counts for their roots to be Gaussian.
_REACH = 0.05  # s. Lags beyond this say little about the baseline near zero.
_SMOOTHING = 0.01  # s, to each side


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


def root(counts: NDArray) -> Floats:
    """Anscombe's transform. It gives Poisson counts a variance of 1, or less if they are few."""
    return 2 * np.sqrt(counts + 0.375)


def mean_count(mean_root: Floats) -> Floats:
    """The mean of the Poisson counts whose `root` has this mean."""
    plain = np.maximum(np.maximum(mean_root, 0) ** 2 / 4 - 0.375, 0)
    # Squaring a mean loses the variance: a quarter of a count, and less where counts are rare.
    return plain - 0.25 * np.expm1(-1.7 * plain)


class CentralLags:
    """The central lags of some correlograms, with fine bins merged to at most a millisecond.

    All arrays have a row per pair.
    """

    def __init__(self, histograms: Histograms, tested: range) -> None:
        self.fine_seconds = histograms.bin_seconds
        self.fine_exposure = relative_exposure(histograms)
        # An odd number keeps lag zero in the middle of a bin, which must hold no tested lag.
        fitting = int(_WORKING_BIN / histograms.bin_seconds + quantity.STEP_TOLERANCE)
        most = min(fitting, 2 * tested.start - 1, 2 * (histograms.n_side - max(tested)) + 1)
        self.factor = max(range(1, most + 1, 2), default=1)
        self.seconds = self.factor * histograms.bin_seconds
        self.tested = range(round(tested.start / self.factor), round(max(tested) / self.factor) + 1)

        available = (histograms.n_side - self.factor // 2) // self.factor
        self.n_side = min(available, max(round(_REACH / self.seconds), 2 * max(self.tested)))
        reach = self.n_side * self.factor + self.factor // 2
        self.span = slice(histograms.n_side - reach, histograms.n_side + reach + 1)
        self.exposure = self.merge(self.fine_exposure[None])[0]

    def merge(self, counts: NDArray) -> NDArray:
        central = counts[:, self.span]
        if self.factor == 1:
            return central
        return central.reshape(len(counts), 2 * self.n_side + 1, self.factor).sum(axis=2)

    def roots(self, counts: Ints) -> tuple[Floats, Floats]:
        """The merged counts' roots, and those of a flat correlogram with the same total."""
        merged = self.merge(counts)
        flat = merged.sum(axis=1, keepdims=True) * (self.exposure / self.exposure.sum())
        return root(merged), root(flat)

    def running_mean(self, counts: Ints) -> Floats:
        """A rough baseline at all lags of the counts."""
        size = 2 * round(_SMOOTHING / self.fine_seconds) + 1
        rate = _per_exposure(
            ndimage.uniform_filter1d(counts, size, output=float),
            ndimage.uniform_filter1d(self.fine_exposure, size),
        )
        return np.maximum(rate, 0) * self.fine_exposure

    def to_fine_bins(self, baseline: Floats, counts: Ints) -> Floats:
        """A baseline at all lags of the counts. Beyond the span it is their running mean."""
        result = self.running_mean(counts)
        rate = np.repeat(_per_exposure(baseline, self.exposure), self.factor, axis=1)
        result[:, self.span] = rate * self.fine_exposure[self.span]
        return result

    def fine_lags(self, lags: range) -> range:
        """The lags of the counts that these working bins hold."""
        half = self.factor // 2
        return range(lags.start * self.factor - half, max(lags) * self.factor + half + 1)


def _per_exposure(counts: Floats, exposure: Floats) -> Floats:
    return np.divide(counts, exposure, out=np.zeros(counts.shape), where=exposure > 1e-9)
