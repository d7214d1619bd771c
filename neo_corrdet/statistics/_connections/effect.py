"""A closer look at one pair that passed: where does its effect lie, and is it its own?"""

import numpy as np
from scipy import ndimage

from ..._engine import Floats, Ints
from .lags import root

_MEDIAN_SPAN = 0.015  # s, to each side: wide beside a synapse
_NOTABLE = 2.0  # standard deviations of a bin
_DISTINCT = 3.0


def is_side_effect(roots: Floats, extent: range, sign: int, bin_seconds: float) -> bool:
    """Whether the effect belongs to a stronger peak or trough, as its mirror image shows."""
    size = 2 * round(_MEDIAN_SPAN / bin_seconds) + 1
    departure = sign * (roots - ndimage.median_filter(roots, size, mode="reflect"))
    bins = len(roots) // 2 + np.array(extent)
    return _is_echo(departure, bins) or _is_flank_of_synchrony(departure, bins)


def _is_echo(departure: Floats, bins: Ints) -> bool:
    """Bursts and refractory gaps repeat a feature, at the same distance to both of its sides.

    So a synapse in the other direction, or synchrony, casts echoes into the tested lags.
    """
    own, source = bins[departure[bins].argmax()], np.abs(departure).argmax()
    if abs(departure[source]) < departure[own] + _NOTABLE:
        return False
    opposite = 2 * source - own + np.array([-1, 0, 1])  # the source may lie between two bins
    twin = departure.take(opposite, mode="clip").max()
    return bool(twin > _NOTABLE and (departure[own] - twin) / np.sqrt(2) < _DISTINCT)


def _is_flank_of_synchrony(departure: Floats, bins: Ints) -> bool:
    """No rival fits a tall central peak exactly, but what it leaves is the same on both sides."""
    if abs(departure[len(departure) // 2]) < max(departure[bins].max(), _DISTINCT):
        return False
    asymmetry = (departure - departure[::-1])[bins].sum() / np.sqrt(2 * len(bins))
    return bool(asymmetry < _DISTINCT)


def widen(extent: range, sign: int, counts: Ints, baseline: Floats) -> range:
    """Add the neighbouring positive lags that also stand out, where the shape fell short."""
    n_side = len(counts) // 2
    stands_out = sign * (root(counts) - root(baseline))[n_side:] > _NOTABLE
    first, last = extent.start, max(extent)
    while first > 1 and stands_out[first - 1]:
        first -= 1
    while last < n_side and stands_out[last + 1]:
        last += 1
    return range(first, last + 1)


def strongest_lag(extent: range, tested: range, sign: int, counts: Ints, baseline: Floats) -> int:
    """The tested lag of the effect that departs furthest from the baseline."""
    departure = sign * (counts - baseline)[len(counts) // 2 :]
    return max((lag for lag in extent if lag in tested), key=lambda lag: departure[lag])
