"""A closer look at one pair that passed: where does its effect lie, and is it only an echo?"""

import numpy as np
from scipy import ndimage

from .._engine import Floats, Ints
from ._lags import root

_MEDIAN_SPAN = 0.015  # s, to each side: wide beside a synapse
_NOTABLE = 2.0  # standard deviations
_DISTINCT = 3.0


def is_echo(roots: Floats, extent: range, sign: int, bin_seconds: float) -> bool:
    """Whether the effect has a twin on the other side of a stronger peak or trough.

    Bursts and refractory gaps repeat any feature of a correlogram, at the same distance to both
    sides. So a synapse in the other direction, or synchrony, casts echoes into the tested lags.
    """
    size = 2 * round(_MEDIAN_SPAN / bin_seconds) + 1
    excess = roots - ndimage.median_filter(roots, size, mode="reflect")
    width = min(len(extent), len(roots) // 2)
    z = np.convolve(excess, np.ones(width) / np.sqrt(width))[width - 1 :]  # by the first bin
    own = len(roots) // 2 + extent.start
    source = int(np.abs(z).argmax())
    twin = 2 * source - own
    if abs(source - own) < width or not 0 <= twin < len(z):
        return False
    twin_z = (sign * z[max(twin - 1, 0) : twin + 2]).max()  # the source may lie between two bins
    return bool(twin_z > _NOTABLE and sign * z[own] - twin_z < _DISTINCT * np.sqrt(2))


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
