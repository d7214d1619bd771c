"""The correlation of binned counts, for each pair over the bins that both were observed in."""

import numpy as np
from numpy.typing import NDArray

from ..._engine import Events, Floats, Ints, Run
from ..._engine.binned import products_at_lag_zero
from .mean_correlation import ROUNDING


def pairwise_complete(
    binned: Events, n_bins: int, touched: Ints, is_observed: NDArray[np.bool_], run: Run
) -> Floats:
    """Return the coefficients. `touched` has the first bin of each piece of time, and its stop."""
    borders = np.unique(np.append(touched, [0, n_bins]))
    n_missed = np.cumsum(np.pad(~is_observed, ((0, 0), (1, 0))), axis=1)
    first = touched[1].searchsorted(borders[:-1], "right")
    stop = np.maximum(touched[0].searchsorted(borders[1:]), first)
    is_whole = (
        n_missed[:, stop] == n_missed[:, first]
    )  # by unit and run of bins between two borders

    n_units, n_runs = is_whole.shape
    runs = binned.channels(np.repeat(np.arange(n_units), n_runs))
    runs = runs.between(np.tile(borders[:-1], n_units), np.tile(borders[1:], n_units))
    runs = runs._replace(end=np.where(is_whole.ravel(), runs.end, runs.begin)).packed()

    # The k-th spike in a bin raises the square of its count by 2 k - 1.
    is_first = np.diff(runs.times, prepend=-1) != 0
    is_first[runs.begin[runs.sizes > 0]] = True
    places = np.arange(runs.size)
    rises = 2 * (places - np.maximum.accumulate(places * is_first)) + 1
    so_far = np.append(0, np.cumsum(rises))

    whole = is_whole.astype(float)
    n = np.maximum(whole * np.diff(borders) @ whole.T, 1)
    sums = runs.sizes.reshape(whole.shape) @ whole.T
    squares = (so_far[runs.end] - so_far[runs.begin]).reshape(whole.shape) @ whole.T
    covariance = products_at_lag_zero(runs.joined(n_units), n_bins, run) - sums * sums.T / n
    variance = squares - sums**2 / n
    variance[variance <= ROUNDING * squares] = np.nan
    return np.clip(covariance / np.sqrt(variance * variance.T), -1, 1)
