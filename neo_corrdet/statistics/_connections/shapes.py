"""What a correlogram may be made of: a smooth baseline, a synapse, and things that mimic one.

Times are in milliseconds here. Each list of sizes is a ladder whose neighbours look much alike, so
that whatever lies between two of them is matched almost as well.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from ..._engine import Floats, edge_bins

NO_RIVAL = 0  # the first of the rivals is zero at all lags

_RISE_TIMES = (0.25, 0.5, 1.0, 2.0)  # of alpha functions, from a single bin to a slow synapse
_SLOW_DECAY = 6.0  # of an effect that starts at once and lasts, as strong inhibition does
_LATE = 4.0  # how far past the tested lags a synapse can start and still pass for an earlier one
_SYNCHRONY_WIDTHS = 0.25 * np.sqrt(2) ** np.arange(10)  # standard deviations
_SYNCHRONY_LAGS = (-0.5, 0.0, 0.5)
_BUMP_WIDTHS = (4.0, 8.0)  # of shared input, which can arrive at any lag
_CUTOFFS = (5.0, 10.0, 20.0, 40.0, 80.0)  # Hz
_RHYTHMS = np.geomspace(25, 200, 15)  # Hz
_BANDWIDTH = 0.15  # of a rhythm, relative to its frequency
_FREE = 1e-12  # the precision of what can take any value
_STIFF_CUTOFF, _STIFF_POWER = 20.0, 3.0**6  # follows shared input, but no sharp peak
_DISPERSIONS = (1.0, 1.5, 2.25)  # the noise's variance, relative to Poisson's; bursts raise it


class Shapes(NamedTuple):
    """Shapes are rows of cosine coefficients. Those of a smooth baseline are independent."""

    cosines: NDArray[np.float32]  # (lags, frequencies): the orthogonal transform
    synapses: NDArray[np.float32]  # each with a peak of 1
    n_tested: int  # the synapses from here on start too late, and are fitted only to be told apart
    filters: NDArray[np.float32]  # the synapses, weighted to give z against a stiff baseline
    extents: list[range]  # the lags, in bins from zero, that hold most of each tested synapse
    rivals: NDArray[np.float32]  # what else a peak or trough could be
    first_bump: int  # the rivals from here on are bumps, which cannot be negative
    precisions: NDArray[np.float32]  # a row per kind of baseline: 1 / its variance plus noise's
    dispersions: NDArray[np.float32]  # per kind of baseline, the noise's variance
    synapse_information: NDArray[np.float32]  # (kinds, synapses): 1 / variance of their heights
    rival_information: NDArray[np.float32]


@functools.lru_cache(maxsize=4)
def make_shapes(n_side: int, bin_ms: float, tested: range) -> Shapes:
    """The shapes for correlograms of 2 n_side + 1 bins, with synapses that start in `tested`."""
    edges = edge_bins(n_side) * bin_ms
    starts = range(1, min(tested.stop + round(_LATE / bin_ms), n_side + 1))
    by_start = {start: _synapses(edges - (start - 0.5) * bin_ms) for start in starts}
    early = [shape for start in starts if start < tested.start for shape in by_start[start]]
    onsets = [start for start in starts if start >= tested.start]
    forwards = [shape for start in onsets for shape in by_start[start]]
    backwards = [shape[::-1] for start in starts for shape in by_start[start]]
    synchrony = [
        _peak(edges - lag, width) for width in _SYNCHRONY_WIDTHS for lag in _SYNCHRONY_LAGS
    ]
    sharp = [np.zeros(2 * n_side + 1), *synchrony, *backwards, *early]

    cosines = fft.dct(np.eye(2 * n_side + 1), norm="ortho")
    synapses, rivals = np.array(forwards) @ cosines, np.array(sharp + _bumps(edges)) @ cosines
    hertz = np.arange(2 * n_side + 1) / (2 * (2 * n_side + 1) * bin_ms / 1000)
    precisions, dispersions = _baseline_kinds(hertz)
    stiff = _precision(_STIFF_POWER * _roll_off(hertz / _STIFF_CUTOFF))
    return Shapes(
        cosines=cosines.astype(np.float32),
        synapses=synapses.astype(np.float32),
        n_tested=sum(len(by_start[start]) for start in tested),
        filters=(synapses * stiff / np.sqrt(synapses**2 @ stiff)[:, None]).astype(np.float32),
        extents=[_extent(start, shape) for start in tested for shape in by_start[start]],
        rivals=rivals.astype(np.float32),
        first_bump=len(sharp),
        precisions=precisions.astype(np.float32),
        dispersions=dispersions.astype(np.float32),
        synapse_information=(precisions @ synapses.T**2).astype(np.float32),
        rival_information=(precisions @ rivals.T**2).astype(np.float32),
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


def _extent(start: int, shape: Floats) -> range:
    last = np.flatnonzero(shape >= 0.1).max() - len(shape) // 2
    return range(start, last + 1)


def _baseline_kinds(hertz: Floats) -> tuple[Floats, Floats]:
    """The precisions of baselines from flat to rough or rhythmic, and the noise on each."""
    slow = [3.0**step * _roll_off(hertz / cutoff) for cutoff in _CUTOFFS for step in range(10)]
    kinds = [(noise, power) for noise in _DISPERSIONS for power in [np.zeros(len(hertz)), *slow]]
    for rhythm in _RHYTHMS:
        band = _roll_off((hertz - rhythm) / (_BANDWIDTH * rhythm))
        kinds += [(1.0, 5.0**step * band) for step in range(1, 6)]
    precisions = np.array([_precision(power, noise) for noise, power in kinds])
    return precisions, np.array([noise for noise, _ in kinds])


def _roll_off(frequency: Floats) -> Floats:
    """The power spectrum of a Matérn 3/2 process, with frequency in units of its cutoff."""
    return 1 / (1 + frequency**2) ** 2


def _precision(power: Floats, noise: float = 1.0) -> Floats:
    """1 / the variance of noise on a baseline of this power. The mean is left free."""
    return np.append(_FREE, 1 / (noise * (1 + power[1:])))
