"""Pairs at lag zero within a channel, which the two kinds of result count differently."""

import numpy as np

from .events import Floats, Ints
from .jit import kernel
from .totals import two_sum


@kernel
def coincident(times: Ints, begin: Ints, new: Ints, end: Ints, weights: Floats | None) -> Floats:
    """Sum, per channel and over its spikes from index `new` on, w, w² and the same-step products.

    The last has each unordered pair of two spikes on one step once. Cost: linear in the spikes.
    """
    sums, errors = np.zeros((3, len(begin))), np.zeros((3, len(begin)))
    for channel in range(len(begin)):
        before = before_error = 0.0  # the weight of the earlier spikes on this step
        for i in range(begin[channel], end[channel]):
            if i > begin[channel] and times[i] != times[i - 1]:
                before = before_error = 0.0
            weight = 1.0 if weights is None else weights[i]
            if i >= new[channel]:
                terms = weight, weight * weight, weight * (before + before_error)
                for kind in range(3):
                    sums[kind, channel], lost = two_sum(sums[kind, channel], terms[kind])
                    errors[kind, channel] += lost
            before, lost = two_sum(before, weight)
            before_error += lost
    return sums + errors
