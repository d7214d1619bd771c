"""The peaks and troughs that a correlogram may hold: synapses, and what can mimic one.

Times are in milliseconds. Each list of sizes is a ladder whose neighbours look much alike, so that
whatever lies between two of them is matched almost as well.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._engine import Floats, edge_bins, lag_bins
from .._shapes.lags import CentralLags

# Limits without a formula were chosen on the development data that docs/validation.md lists.
# A synapse's time course is a gamma density: these are the time constants of each order.
_TIME_CONSTANTS = {1: (3, 8), 2: (0.25, 0.5, 1, 2, 4), 5: (0.5, 1), 8: (0.2,)}
GAMMA_KERNELS = [(order, x) for order, own in _TIME_CONSTANTS.items() for x in own]
LONGEST_LATENCY = 22.0  # The development networks have delays of up to 20 ms.
_LATE = 4.0  # A synapse that starts this far past the tested lags can pass for an earlier one.

# Shared input makes a bump; these are standard deviations. A narrow one lies only at lag zero,
# because anywhere else it has the very shape of a synapse.
BUMP_WIDTHS = (1.2, 2.0, 4.0, 8.0)
_NARROW = 2  # A bump of up to this many merged bins is narrow.
_SYNCHRONY = ((0.4, 0.0), (0.5, -0.5), (0.5, 0.5), (0.7, 0.0))  # Each has a width and a lag.
_GAPS = (1, 2)  # A sorter's dead time empties this many bins to each side.
_NEGLIGIBLE = 1e-9  # A smaller share of a peak is taken as zero, because tiny numbers are slow.


class Templates:
    """The shapes that a correlogram may hold. `values` has a row for each, with a peak of 1.

    The `tested` synapses come first, and all else is their `nuisances`: other synapses, the `bumps`
    and the `central` templates.
    """

    def __init__(self, lags: CentralLags) -> None:
        edges = edge_bins(lags.n_side) * lags.ms
        last = max(max(lags.tested) + round(_LATE / lags.ms), round(LONGEST_LATENCY / lags.ms))
        starts = range(1, min(last, lags.n_side) + 1)
        others = [x for x in starts if x not in lags.tested] + [-x for x in starts]
        self.bin_ms = lags.ms
        self.n_starts = len(starts)
        # Each synapse has a gamma kernel, and a first bin that is negative if it runs backwards.
        self.start = np.repeat([*lags.tested, *others], len(GAMMA_KERNELS))
        self.gamma_kernel = np.arange(len(self.start)) % len(GAMMA_KERNELS)
        synapses = [
            _synapse(edges - (abs(start) - 0.5) * lags.ms, *GAMMA_KERNELS[gamma_kernel])[
                :: np.sign(start)
            ]
            for start, gamma_kernel in zip(self.start, self.gamma_kernel, strict=True)
        ]
        indices = [(x, lag) for x in BUMP_WIDTHS for lag in _bump_lags(x, lags)]
        self.bump_width, self.bump_lag = np.array(indices).T
        bumps = [_bump(edges - lag, width) for width, lag in indices]
        central = [_bump(edges - lag, width) for width, lag in _SYNCHRONY]
        central += [np.where(np.abs(lag_bins(lags.n_side)) <= n, 1.0, 0.0) for n in _GAPS]
        self.values = np.array([*synapses, *bumps, *central], np.float32)

        self.tested = slice(0, len(lags.tested) * len(GAMMA_KERNELS))
        self.nuisances = slice(self.tested.stop, None)
        self.bumps = slice(len(synapses), len(synapses) + len(bumps))
        self.central = slice(self.bumps.stop, None)
        self.is_synapse = np.arange(len(self.values)) < len(synapses)


def _synapse(edges: Floats, order: int, time_constant: float) -> Floats:
    return _to_bins(special.gammainc(order, np.maximum(edges, 0) / time_constant))


def _bump(edges: Floats, width: float) -> Floats:
    return _to_bins(special.ndtr(edges / width))


def _bump_lags(width: float, lags: CentralLags) -> NDArray:
    if width <= _NARROW * lags.ms:
        return np.zeros(1)
    step = width / 2
    return lag_bins(int((lags.n_side - 1) * lags.ms // step)) * step


def _to_bins(integral: Floats) -> Floats:
    bins = np.diff(integral)
    return np.where(bins > _NEGLIGIBLE * bins.max(), bins / bins.max(), 0)
