"""What a correlogram may be made of: a smooth baseline, a synapse, and things that mimic one.

Times are in milliseconds here. Each list of sizes is a ladder whose neighbours look much alike, so
that whatever lies between two of them is matched almost as well.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from .._engine import Floats

_RISE_TIMES = (0.15, 0.5, 1.0, 2.0)  # of alpha functions, from a single bin to a slow synapse
_SLOW_DECAY = 6.0  # of an effect that starts at once and lasts, as strong inhibition does
_LATE = 4.0  # how far past the tested lags a synapse can start and still pass for an earlier one
_SYNCHRONY_WIDTHS = (0.2, 0.6, 1.0, 1.6, 2.5, 4.0)  # standard deviations
_SYNCHRONY_LAGS = (-0.5, 0.0, 0.5)
_BUMP_WIDTHS = (4.0, 8.0)  # of shared input, which can arrive at any lag
_CUTOFFS = (5.0, 10.0, 20.0, 40.0, 80.0)  # Hz
_RHYTHMS = np.geomspace(25, 250, 17)  # Hz
_DISPERSIONS = (1.0, 1.5, 2.25)  # the noise's variance, relative to Poisson's


class Shapes(NamedTuple):
    """Shapes are rows of cosine coefficients. Those of a smooth baseline are independent."""

    cosines: NDArray[np.float32]  # (lags, frequencies): the orthogonal transform
    synapses: NDArray[np.float32]  # the shapes to test, each with a peak of 1
    extents: list[range]  # the lags, in bins from zero, that hold most of each synapse
    rivals: NDArray[np.float32]  # the other explanations; the first is none at all
    first_bump: int  # the rivals from here on are bumps, which cannot be negative
    precisions: NDArray[np.float32]  # a row per kind of baseline: 1 / its variance plus noise's
    dispersions: NDArray[np.float32]  # per kind of baseline, the noise's variance
    synapse_information: NDArray[np.float32]  # (kinds, synapses): 1 / variance of their heights
    rival_information: NDArray[np.float32]


@functools.lru_cache(maxsize=4)
def make_shapes(n_side: int, bin_ms: float, tested: range) -> Shapes:
    """The shapes for correlograms of 2 n_side + 1 bins, with synapses that start in `tested`."""
    edges = (np.arange(-n_side, n_side + 2) - 0.5) * bin_ms
    starts = range(1, min(tested.stop + round(_LATE / bin_ms), n_side + 1))
    by_start = {start: _synapses(edges - (start - 0.5) * bin_ms) for start in starts}
    synapses = [shape for start in tested for shape in by_start[start]]
    untested = [shape for start in starts if start not in tested for shape in by_start[start]]
    backwards = [shape[::-1] for shapes in by_start.values() for shape in shapes]
    synchrony = [
        _peak(edges - lag, width) for width in _SYNCHRONY_WIDTHS for lag in _SYNCHRONY_LAGS
    ]
    sharp = [np.zeros(2 * n_side + 1), *synchrony, *backwards, *untested]

    cosines = fft.dct(np.eye(2 * n_side + 1), norm="ortho")
    variances, dispersions = _baseline_kinds(2 * n_side + 1, bin_ms)
    tests, rivals = np.array(synapses) @ cosines, np.array(sharp + _bumps(edges)) @ cosines
    return Shapes(
        cosines=cosines.astype(np.float32),
        synapses=tests.astype(np.float32),
        extents=[_extent(shape) for shape in synapses],
        rivals=rivals.astype(np.float32),
        first_bump=len(sharp),
        precisions=(1 / variances).astype(np.float32),
        dispersions=dispersions.astype(np.float32),
        synapse_information=(1 / variances @ tests.T**2).astype(np.float32),
        rival_information=(1 / variances @ rivals.T**2).astype(np.float32),
    )


def _synapses(edges: Floats) -> list[Floats]:
    """Effects that start at time zero, summed over the bins between these edges."""
    elapsed = np.maximum(edges, 0)
    integrals = [special.gammainc(2, elapsed / rise) for rise in _RISE_TIMES]
    integrals.append(-np.expm1(-elapsed / _SLOW_DECAY))
    return [_to_bins(integral) for integral in integrals]


def _peak(edges: Floats, width: float) -> Floats:
    return _to_bins(special.ndtr(edges / width))


def _bumps(edges: Floats) -> list[Floats]:
    bumps = []
    for width in _BUMP_WIDTHS:
        n = int(edges.max() / (width / 2))
        bumps += [_peak(edges - lag, width) for lag in np.arange(-n, n + 1) * width / 2]
    return bumps


def _to_bins(integral: Floats) -> Floats:
    bins = np.diff(integral)
    return bins / bins.max()


def _extent(shape: Floats) -> range:
    lags = np.flatnonzero(shape >= 0.1) - len(shape) // 2
    return range(lags.min(), lags.max() + 1)


def _baseline_kinds(n_lags: int, bin_ms: float) -> tuple[Floats, Floats]:
    """Power spectra from flat to rough, and with rhythms; and the share of each that is noise."""
    hertz = np.arange(n_lags) / (2 * n_lags * bin_ms / 1000)
    slow = [1 / (1 + (hertz / cutoff) ** 2) ** 2 for cutoff in _CUTOFFS]
    rhythmic = [1 / (1 + ((hertz / rhythm - 1) / 0.15) ** 2) ** 2 for rhythm in _RHYTHMS]
    powers = [np.zeros(n_lags)] + [3.0**step * shape for shape in slow for step in range(10)]
    kinds = [(noise, power) for noise in _DISPERSIONS for power in powers]
    kinds += [(1.0, 5.0**step * shape) for shape in rhythmic for step in range(1, 6)]
    variances = np.array([noise * (1 + power) for noise, power in kinds])
    variances[:, 0] = 1e12  # the mean is free
    return variances, np.array([noise for noise, _ in kinds])
