"""Means over pools from the matrix of all their neurons, which each pair's own time needs."""

import numpy as np
from numpy.typing import NDArray

from ..._engine.limits import require_memory
from ..._recording.recording import Recording
from ..._recording.time.observation import FEWER_UNITS
from ..._recording.time.pieces import Cut


def as_neurons(recording: Recording, cut: Cut, bytes_per_pair: int) -> tuple[Recording, Cut]:
    """Return an average's recording and pieces, with a unit for each neuron of each pool."""
    pools = recording.references
    members = pools.membership
    assert members is not None
    n = len(members.unit)
    require_memory((n, n), bytes_per_pair, FEWER_UNITS, "pairs of neurons")
    neurons = pools.of_units(members.unit)._replace(events=pools.by_label(np.arange(n), n))
    singles = recording._replace(references=neurons, targets=neurons)
    return singles, cut._replace(is_observed=cut.is_observed[members.row])


def mean_over_pairs(values: NDArray, recording: Recording) -> NDArray:
    """Return each two pools' mean over their pairs of distinct neurons that are not NaN."""
    members = recording.references.membership
    assert members is not None
    is_member = (np.arange(len(recording.references.ids))[:, None] == members.unit).astype(float)
    is_used = ~np.isnan(values.T) & (members.neuron[:, None] != members.neuron)
    n_pairs = is_member @ is_used @ is_member.T
    sums = is_member @ np.where(is_used, values.T, 0) @ is_member.T
    return (sums / np.where(n_pairs, n_pairs, np.nan)).T
