"""Find the most spikes that a channel has within a short time."""

from .events import Ints
from .jit import kernel


@kernel
def largest_piles(times: Ints, begin: Ints, end: Ints, reach: int, piles: Ints) -> None:
    """Raise each channel's entry of `piles` to its most spikes within `reach`.

    Cost: one pass in vectors, and a second for the few channels that exceed their entry.
    """
    for channel in range(len(begin)):
        own = times[begin[channel] : end[channel]]
        size = piles[channel]
        later = own[size:]
        n_larger = 0
        for i in range(len(later)):
            n_larger += 1 if later[i] - own[i] <= reach else 0
        for i in range(len(own) if n_larger else 0):
            while i + size < len(own) and own[i + size] - own[i] <= reach:
                size += 1
        piles[channel] = size
