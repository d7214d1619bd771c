"""How much a count varies over the orders of the trials, from a few shuffles.

The variance over the mean changes slowly with the lag, so neighbouring lags are pooled. But a few
shuffles miss the rare order in which two units' busiest trials meet, which lifts their whole
correlogram. That part follows exactly from the trials' numbers of spikes.
"""

import numpy as np
from scipy import ndimage

from ..._engine import Floats, Ints, Run
from ..._recording.recording import Raster
from .trials import Shuffle

# Together these give the variance to about 6 %.
N_SHUFFLES = 30
_POOLED_LAGS = 21
_TINY = 1e-12  # This stands in for a divisor of zero.


def shuffled_variance(shuffle: Shuffle, mean: Floats, rng: np.random.Generator, run: Run) -> Floats:
    sampled = mean * _dispersion(shuffle, mean, rng, run)
    second, third = _moments_of_gain(shuffle)
    variance = np.maximum(sampled, mean + second[:, :, None] * mean**2)
    # A skew moves the quantile at z = 3 as far as this wider variance does (Cornish & Fisher 1938).
    skew = np.maximum(third, 0)[:, :, None] * mean**3 / np.maximum(variance, _TINY) ** 1.5
    return variance * (1 + skew)


def _dispersion(shuffle: Shuffle, mean: Floats, rng: np.random.Generator, run: Run) -> Floats:
    """Return the variance over the mean."""
    squares = np.zeros(mean.shape)
    quiet = run.without_bar
    # Each order is used with its inverse. Within one set of units, that needs no counting: its
    # correlogram [i, j] is the order's own [j, i] with the lags reversed.
    is_one_set = shuffle.recording.targets is shuffle.recording.references
    with run.bar(N_SHUFFLES // 2, "Shuffling") as advance:
        for _ in range(N_SHUFFLES // 2):
            order = shuffle.draw_order(rng)
            for own in [order] if is_one_set else [order, np.argsort(order)]:
                squares += (shuffle.count(own, quiet) - mean) ** 2
            advance(1)
    if is_one_set:
        squares = squares + squares.transpose(1, 0, 2)[:, :, ::-1]
    pooled_squares = ndimage.uniform_filter1d(squares / N_SHUFFLES, _POOLED_LAGS, mode="constant")
    pooled_mean = ndimage.uniform_filter1d(mean, _POOLED_LAGS, mode="constant")
    return pooled_squares / np.maximum(pooled_mean, _TINY)


def _moments_of_gain(shuffle: Shuffle) -> tuple[Floats, Floats]:
    """Return, per pair, the second and the third central moment of its gain over all orders.

    The gain is the sum over trials of the two units' spikes multiplied, relative to its mean.
    """
    recording = shuffle.recording
    mean, second, third = np.zeros((3, *recording.same_unit.shape))
    for group in shuffle.groups:
        n = len(group)
        seconds = max(recording.intervals.duration[group[0]].sum(), _TINY)
        own = _spikes_by_trial(recording.references, group) / seconds
        other = _spikes_by_trial(recording.targets, group)
        mean += np.outer(own.sum(axis=1), other.sum(axis=1)) / n
        second += np.outer(_central_sum(own, 2), _central_sum(other, 2)) / (n - 1)
        if n > 2:
            third += np.outer(_central_sum(own, 3), _central_sum(other, 3)) * n / (n - 1) / (n - 2)
    mean = np.maximum(mean, _TINY)
    return second / mean**2, third / mean**3


def _spikes_by_trial(raster: Raster, group: Ints) -> Ints:
    return raster.events.sizes.reshape(raster.covered.shape)[:, group].sum(axis=2)


def _central_sum(values: Floats | Ints, power: int) -> Floats:
    return np.sum((values - values.mean(axis=1, keepdims=True)) ** power, axis=1)
