"""Choose the pairs from which the priors are fitted.

The choice follows from the spikes alone, so the order of the units does not matter. It keeps to
units that are related, so that adding unrelated ones does not dilute the fitted background.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ..._engine import Ints
from .._shapes.dispersion import warn_if_overdispersed
from .._shapes.lags import CentralLags
from . import effect
from .evidence import Model, evidence_against_flat
from .pairs import BATCH, Pairs
from .priors import ENOUGH_PAIRS
from .whiten import StabilizedCounts, WhiteningFilters, stabilize_counts

_MOST_PAIRS = 4000  # With half as many, the score on tspe-scalefree falls by 0.03.
_MOST_UNITS = 160  # References and targets among which they are sought. This bounds the cost.
_LINKED = 12.0  # The log Bayes factor of a link. Independent units reach it once in 100,000 pairs.
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # Large and odd, for hashing.


class Sample(NamedTuple):
    stabilized: StabilizedCounts
    share: float  # Of all pairs, those of related units. The priors hold among those.


def draw_sample(
    pairs: Pairs,
    references: WhiteningFilters,
    targets: WhiteningFilters,
    model: Model,
    lags: CentralLags,
) -> Sample:
    rows, columns = _some_units(pairs)
    counts = pairs.submatrix(rows, columns).counts(pairs.run)
    i, j = np.nonzero(pairs.is_tested(rows, columns) & counts.any(axis=2))
    # Sparse pairs can have equal counts, and then their units' autocorrelograms decide.
    keys = _hashes(pairs.autos[0][rows])[i], _hashes(pairs.autos[1][columns])[j]
    order = np.lexsort((*keys, _hashes(counts)[i, j]))
    i, j = i[order], j[order]

    def whitened(which: Ints | slice) -> StabilizedCounts:
        own = references.take(rows[i[which]]), targets.take(columns[j[which]])
        return stabilize_counts(counts[i[which], j[which]], *own, lags)

    few = counts[i[:BATCH], j[:BATCH]]
    nowhere = np.full(len(few), np.inf)
    warn_if_overdispersed(few, effect.smooth_baseline(few, lags, nowhere, nowhere))

    # Two units are related if a chain of links joins them. Pairs within a group need no test.
    first = pairs.metadata.references.serial[rows[i]]
    second = pairs.metadata.targets.serial[columns[j]]
    group = np.arange(np.max([first, second], initial=0) + 1)
    untested = np.arange(len(i))
    while len(untested):
        batch, untested = untested[:BATCH], untested[BATCH:]
        links = batch[evidence_against_flat(whitened(batch), model) > _LINKED]
        if len(links):
            group = _joined(group, first[links], second[links])
            untested = untested[group[first[untested]] != group[second[untested]]]
    related = np.flatnonzero(group[first] == group[second])
    if len(related) < ENOUGH_PAIRS:
        related = np.arange(len(i))
    return Sample(whitened(related[:_MOST_PAIRS]), (len(related) + 1) / (len(i) + 1))


def _joined(group: Ints, first: Ints, second: Ints) -> Ints:
    """Return each unit's group, once the groups of these pairs are one."""
    cells = group[first], group[second]
    links = sparse.coo_array((np.ones(len(first)), cells), (len(group), len(group)))
    _, joined = csgraph.connected_components(links, directed=False)
    return joined[group]


def _some_units(pairs: Pairs) -> tuple[Ints, Ints]:
    """Return rows and columns that have spikes. If one side has few, the other may have more."""
    sides = pairs.metadata.references, pairs.metadata.targets
    n_fewest = min(int(np.count_nonzero(side.spikes)) for side in sides)
    most = max(_MOST_UNITS, _MOST_UNITS**2 // max(n_fewest, 1))
    chosen = []
    for axis, side in enumerate(sides):
        units = np.flatnonzero(side.spikes)
        if len(units) > most:
            keys = _hashes(np.column_stack([side.spikes, pairs.autos[axis]]))[units]
            order = np.argsort(keys)
            if keys[order[most - 1]] == keys[order[most]]:  # Sparse autocorrelograms can tie.
                order = np.lexsort((_hashes(pairs.pooled(axis))[units], keys))
            units = np.sort(units[order[:most]])
        chosen.append(units)
    return chosen[0], chosen[1]


def _hashes(counts: NDArray) -> NDArray[np.uint64]:
    """Return a pseudo-random number for each row of counts, which depends on those alone."""
    weights = np.random.default_rng(0).integers(2**63, size=counts.shape[-1])
    mixed = (counts @ weights).view(np.uint64)
    return (mixed ^ (mixed >> np.uint64(32))) * _MIXER
