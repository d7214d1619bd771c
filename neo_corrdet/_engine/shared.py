"""Spikes that two channels share, and that so pair with themselves at lag zero."""

import numpy as np
from numpy.typing import NDArray

from .events import Events, Ints
from .jit import kernel


def count_shared(first: Events, second: Events, tolerance: int) -> Ints:
    """Return how many spikes each channel shares with the same channel of `second`."""
    if first.times is second.times and np.array_equal(first[1:3], second[1:3]):
        return first.sizes
    shared = np.zeros(first.n_channels, np.int64)
    _count_shared(first[:3], second[:3], tolerance, shared)
    return shared


def self_pairs(references: Events, targets: Events, same_unit: NDArray, tolerance: int) -> Ints:
    """Return the shared spikes of the `same_unit` pairs, in the order of ``np.nonzero``.

    A unit may have several channels in a row, equally many on both sides.
    """
    n_each = references.n_channels // len(same_unit)
    rows, columns = (x[:, None] * n_each + np.arange(n_each) for x in np.nonzero(same_unit))
    own, other = references.channels(rows.ravel()), targets.channels(columns.ravel())
    return count_shared(own, other, tolerance).reshape(rows.shape).sum(axis=1)


@kernel
def _count_shared(first: tuple, second: tuple, tolerance: int, shared: Ints) -> None:
    """Walk both channels in step. Cost: one step per spike."""
    times, begin, end = first
    other_times, other_begin, other_end = second
    for channel in range(len(begin)):
        i, j = begin[channel], other_begin[channel]
        while i < end[channel] and j < other_end[channel]:
            lag = other_times[j] - times[i]
            shared[channel] += abs(lag) <= tolerance
            i += lag >= -tolerance
            j += lag <= tolerance
