"""Pairs at lag zero within a channel, which the two kinds of result count differently."""

import numpy as np

from .events import Events, Floats, Ints
from .jit import kernel
from .totals import two_sum


def coincident(spikes: Events, new: Ints) -> tuple[Ints, Floats]:
    """Per channel, over its spikes from index `new` on: the sums of w, of w² and of w1 w2.

    The last has each unordered pair of two spikes on one step once. The first result takes all
    weights as 1. Both have the shape (3, channels). The cost is linear in the spikes.
    """
    times, begin, end, weights = spikes
    counts = np.array([end - new, end - new, _count_same_step(times, begin, new, end)])
    if weights is None:
        return counts, counts.astype(float)
    return counts, _sum_same_step(times, begin, new, end, weights)


@kernel
def _count_same_step(times: Ints, begin: Ints, new: Ints, end: Ints) -> Ints:
    pairs = np.zeros(len(begin), np.int64)
    for channel in range(len(begin)):
        before = total = 0
        for i in range(begin[channel] + 1, end[channel]):
            before = (before + 1) * (times[np.uint64(i)] == times[np.uint64(i - 1)])
            total += before * (i >= new[channel])
        pairs[channel] = total
    return pairs


@kernel
def _sum_same_step(times: Ints, begin: Ints, new: Ints, end: Ints, weights: Floats) -> Floats:
    sums, errors = np.zeros((3, len(begin))), np.zeros((3, len(begin)))
    for channel in range(len(begin)):
        before = before_error = 0.0  # the weight of the earlier spikes on this step
        for i in range(begin[channel], end[channel]):
            if i > begin[channel] and times[i] != times[i - 1]:
                before = before_error = 0.0
            weight = weights[i]
            if i >= new[channel]:
                terms = weight, weight * weight, weight * (before + before_error)
                for kind in range(3):
                    sums[kind, channel], lost = two_sum(sums[kind, channel], terms[kind])
                    errors[kind, channel] += lost
            before, lost = two_sum(before, weight)
            before_error += lost
    return sums + errors
