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
_MOST_PER_SPIKE = 4  # bins; with more, memory would follow the bins and not the spikes


class Condition(NamedTuple):
    """The binned spikes of trials that share their means and variances."""

    binned: Events  # A channel per pool. Times are bins, and weights number the neurons.
    n_bins: int
    places: Ints  # For each spike, a number that is equal for the bins that have the same mean.
    n_alike: Ints | int  # and how many bins those are.


class _Counts(NamedTuple):
    by_bin: sparse.csr_array  # (rows, bins)
    by_place: sparse.csr_array  # Their sums, over the root of the number of bins at each place.

    n_bins: int

    @classmethod
    def of(cls, condition: Condition, n_neurons: int) -> "_Counts":
        binned = condition.binned
        assert binned.weights is not None
        neurons = binned.weights.astype(np.int64)

        def summed(values: Floats, columns: Ints) -> sparse.csr_array:
            if columns.max(initial=0) > _MOST_PER_SPIKE * len(columns):  # Leave the empty ones out.
                columns = np.unique(columns, return_inverse=True)[1]
            shape = n_neurons, columns.max(initial=0) + 1
            return sparse.csr_array((values, (neurons, columns)), shape)

        ones = np.ones(binned.size)
        by_place = summed(ones / np.sqrt(condition.n_alike), condition.places)
        return cls(summed(ones, binned.times), by_place, condition.n_bins)

    def variances(self) -> Floats:
        """Return each row's mean square about its places' means."""
        squares, of_means = (
            x.multiply(x) @ np.ones(x.shape[1]) for x in (self.by_bin, self.by_place)
        )
        left = squares - of_means
        return np.where(left > ROUNDING * squares, left, 0) / self.n_bins


def mean_coefficients(conditions: list[Condition], membership: Membership, n_pools: int) -> Floats:
    """Return the mean over pairs of distinct neurons that vary; NaN where there is no such pair."""
    n_neurons = len(membership.unit)
    counts = [_Counts.of(condition, n_neurons) for condition in conditions]
    variances = [own.variances() for own in counts]
    # A neuron's z-scores have a squared length of the number of bins in which it varies.
    n_bins = np.zeros(n_neurons)
    for own, variance in zip(counts, variances, strict=True):
        n_bins += own.n_bins * (variance > 0)

    products = np.zeros((n_pools, n_pools))
    cells = membership.unit, np.arange(n_neurons)
    for own, variance in zip(counts, variances, strict=True):
        scales = 1 / np.sqrt(np.where(variance > 0, variance * n_bins, np.inf))
        summing = sparse.csr_array((scales, cells), (n_pools, n_neurons))
        by_bin, by_place = summing @ own.by_bin, summing @ own.by_place
        products += (by_bin @ by_bin.T - by_place @ by_place.T).toarray()

    varies = (n_bins > 0).astype(float)
    members = sparse.csr_array(
        (varies, (membership.unit, membership.neuron)), (n_pools, n_neurons + 1)
    )
    shared = (members @ members.T).toarray()
    sizes = np.bincount(membership.unit, varies, n_pools)
    n_pairs = np.outer(sizes, sizes) - shared
    return (products - shared) / np.where(n_pairs > 0, n_pairs, np.nan)
