"""Notice two units that share most of their spikes, which then make a peak at lag zero."""

import numpy as np
from numpy.typing import NDArray

from .._engine import Events
from .._engine.shared import count_shared
from .._recording.clocks.grid import LagAxis
from .._recording.neurons.identity import FEWEST_SPIKES
from .._result.histograms import Histograms
from .._warn import listing, warn

_MOST = 0.9  # Real units and synchronous pools can share over half of their spikes.
_MOST_COMPARED = 64  # The pairs with the highest peaks are compared. The warning lists only a few.


def warn_of_copies(
    at_zero: NDArray, counted: Histograms, references: Events, targets: Events, axis: LagAxis
) -> None:
    """Compare the spikes of the pairs whose central bin is high enough. Each unit has a channel."""
    own, other = counted.references.spikes, counted.targets.spikes
    fewer = np.minimum.outer(own, other)
    rows, columns = np.nonzero((at_zero > _MOST * fewer) & (fewer >= FEWEST_SPIKES))
    is_open: NDArray = counted.references.serial[rows] != counted.targets.serial[columns]
    if references is targets:
        is_open &= rows < columns
    if not is_open.any():
        return
    rows, columns = rows[is_open], columns[is_open]
    first, last = targets.extent()
    chance = own[rows] * (other[columns] * (axis.bins.width / max(last - first, axis.bins.width)))
    shares = (at_zero[rows, columns] - chance) / fewer[rows, columns]
    highest = np.argsort(-shares, kind="stable")[:_MOST_COMPARED]
    highest = highest[shares[highest] > _MOST / 2]  # A crowded grid gives a high chance level.
    rows, columns = rows[highest], columns[highest]
    shared = count_shared(
        references.channels(rows), targets.channels(columns), axis.grid.lag_tolerance
    )
    found = np.column_stack([rows, columns])[shared > _MOST * fewer[rows, columns]]
    if len(found):
        own_ids, other_ids = counted.references.id.tolist(), counted.targets.id.tolist()
        pairs = [f"{own_ids[i]!r} and {other_ids[j]!r}" for i, j in sorted(found.tolist())]
        warn(
            f"Some units have the same spikes, for the most part ({listing(pairs, 4)}), which "
            "makes a peak at lag 0. If they hold one neuron, as duplicates, subsets and "
            "overlapping pools do, its spikes are paired with themselves there: disregard that "
            "bin, or keep one of them. If they are different neurons, the peak is real, and "
            "include_self=True counts it without this warning."
        )
