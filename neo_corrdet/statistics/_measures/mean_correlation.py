"""The mean count correlation of pools, without the matrix of all their neurons.

Let each neuron's counts be centred and scaled to length 1. The product of two such vectors is the
neurons' coefficient. So the product of two pools' sums is the sum of all their coefficients, in
which each neuron that the pools share adds 1 with itself.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._engine import Events, Floats, Ints
from ..._recording.neurons.pools import Membership

ROUNDING = 1e-12  # Of a sum of squares. A variance below this is none.


class Condition(NamedTuple):
    """The binned spikes of trials that share their means and variances."""

    binned: Events  # A channel per pool. Times are bins, and weights number the neurons.
    places: Ints  # For each bin, the number that it shares with those that have the same mean.


class _Counts(NamedTuple):
    by_bin: sparse.csr_array  # (rows, bins)
    by_place: sparse.csr_array  # Their sums, over the root of the number of bins at each place.

    @classmethod
    def of(cls, condition: Condition, n_neurons: int) -> "_Counts":
        binned, places = condition
        assert binned.weights is not None
        cells = binned.weights.astype(np.int64), binned.times
        by_bin = sparse.csr_array((np.ones(binned.size), cells), (n_neurons, len(places)))
        scales = 1 / np.sqrt(np.bincount(places)[places])
        return cls(by_bin, by_bin @ sparse.csr_array((scales, (np.arange(len(places)), places))))

    def variances(self) -> Floats:
        """Return each row's mean square about its places' means."""
        squares, of_means = (x.multiply(x) @ np.ones(x.shape[1]) for x in self)
        left = squares - of_means
        return np.where(left > ROUNDING * squares, left, 0) / self.by_bin.shape[1]


def mean_coefficients(conditions: list[Condition], membership: Membership, n_pools: int) -> Floats:
    """Return the mean over pairs of distinct neurons that vary; NaN where there is no such pair."""
    n_neurons = len(membership.unit)
    counts = [_Counts.of(condition, n_neurons) for condition in conditions]
    variances = [own.variances() for own in counts]
    # A neuron's z-scores have a squared length of the number of bins in which it varies.
    n_bins = np.zeros(n_neurons)
    for own, variance in zip(counts, variances, strict=True):
        n_bins += own.by_bin.shape[1] * (variance > 0)

    products = np.zeros((n_pools, n_pools))
    cells = membership.unit, np.arange(n_neurons)
    for own, variance in zip(counts, variances, strict=True):
        scales = 1 / np.sqrt(np.where(variance > 0, variance * n_bins, np.inf))
        summing = sparse.csr_array((scales, cells), (n_pools, n_neurons))
        by_bin, by_place = (summing @ x for x in own)
        products += (by_bin @ by_bin.T - by_place @ by_place.T).toarray()

    varies = (n_bins > 0).astype(float)
    members = sparse.csr_array(
        (varies, (membership.unit, membership.neuron)), (n_pools, n_neurons + 1)
    )
    shared = (members @ members.T).toarray()
    sizes = np.bincount(membership.unit, varies, n_pools)
    n_pairs = np.outer(sizes, sizes) - shared
    return (products - shared) / np.where(n_pairs > 0, n_pairs, np.nan)
