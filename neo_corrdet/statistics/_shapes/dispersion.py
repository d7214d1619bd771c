"""Notice counts that vary more than a null hypothesis allows for."""

import numpy as np

from ..._engine import Floats, Ints
from ..._warn import warn

_POISSON_MEDIAN = 0.455  # This is the median of a squared standard normal.
_LEAST_EXPECTED = 5  # pairs, from which on a Poisson count is nearly normal
_FEWEST_BINS = 40  # A median needs this many.
_OVERDISPERSED = 1.5  # times Poisson's variance; a p-value of 0.001 is then too small sevenfold
_MARGIN = 15  # over the root of the number of bins: about five standard errors of that median


def warn_if_overdispersed(counts: Ints, expected: Floats) -> None:
    """Warn if most bins jump from their neighbours. Both arrays are (pairs, lags)."""
    usable = expected[:, 1:-1] >= _LEAST_EXPECTED
    n_bins = np.count_nonzero(usable)
    if n_bins < _FEWEST_BINS:
        return
    # Second differences hardly see a real peak's slopes, and have six times a bin's variance.
    squares = np.diff(counts - expected, 2)[usable] ** 2 / (6 * expected[:, 1:-1][usable])
    factor = np.median(squares) / _POISSON_MEDIAN
    if factor > _OVERDISPERSED + _MARGIN / np.sqrt(n_bins):
        warn(
            f"Counts vary from bin to bin {factor:.1f} times as much as Poisson counts, which "
            "can make p-values too small. If the times lie on a grid, make bin_size a whole number "
            "of its steps. Repeated spike times and overlapping epochs have the same effect."
        )
