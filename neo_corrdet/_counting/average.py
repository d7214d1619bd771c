"""Correlograms that are averaged over the neurons of pools.

The pairs of distinct neurons are those of the whole pools, less each shared neuron's own. In these
recordings, a spike's weight is its neuron's entry in the membership table.
"""

import numpy as np

from .._engine import Bins, Events, Ints, Run, count_pairs, remove_self_pairs
from .._engine.labelled import count_by_label, count_within_labels
from .._engine.run import in_order, threads
from .._recording.neurons.identity import equal_pairs
from .._recording.neurons.pools import Membership
from .._recording.recording import Raster, Recording, for_both
from .._recording.time.pieces import cut_of
from .._result.histograms import Histograms
from .._result.members import Members
from .average_time import average_in_shared_time
from .tally import over_all_time


def average_pairs(recording: Recording, run: Run) -> Histograms:
    bins = recording.axis.bins
    references, targets = recording.end_to_end()
    unlabelled = for_both(lambda events: events._replace(weights=None), references, targets)
    counts = count_pairs(*unlabelled, bins, run).counts

    # Each neuron that is in a reference's pool and in a target's has paired with itself there.
    own, other = _membership(recording.references), _membership(recording.targets)
    entries, other_entries = equal_pairs(own.neuron, other.neuron)
    cells = own.unit[entries] * counts.shape[1] + other.unit[other_entries]
    is_copy = own.version[entries] == other.version[other_entries]
    by_cell = counts.reshape(-1, bins.n)
    shared_cells, groups = _grouped(entries[is_copy], cells[is_copy])
    by_cell[shared_cells] -= _own_pairs(references, own, groups, bins, run)
    for i, j, cell in np.column_stack([entries, other_entries, cells])[~is_copy]:  # time slices
        versions = _of_entry(references, own, i), _of_entry(targets, other, j)
        by_cell[cell] -= count_pairs(*versions, bins, run.without_bar).counts[0, 0]

    return _as_average(over_all_time(counts, recording, include_self=False), recording)


def average_autos(recording: Recording, include_self: bool, run: Run) -> Histograms:
    bins = recording.axis.bins
    events, _ = recording.end_to_end()
    membership = _membership(recording.references)
    units, groups = _grouped(np.arange(len(membership.unit)), membership.unit)
    counts = np.zeros((events.n_channels, 1, bins.n), np.int64)
    counts[units, 0] = _own_pairs(events, membership, groups, bins, run)
    if not include_self:
        remove_self_pairs(counts, True, events.sizes)
    return _as_average(over_all_time(counts, recording, include_self, only_autos=True), recording)


def _as_average(histograms: Histograms, recording: Recording) -> Histograms:
    histograms = histograms._replace(members=_members(recording))
    cut = cut_of(recording)
    return histograms if cut is None else average_in_shared_time(histograms, recording, cut)


def _membership(raster: Raster) -> Membership:
    assert raster.membership is not None
    return raster.membership


def _of_entry(pools: Events, membership: Membership, entry: int) -> Events:
    """Return one neuron's spikes, as one channel."""
    unit = membership.unit[entry]
    pool = slice(pools.begin[unit], pools.end[unit])
    times = pools.times[pool][pools.weights_or_ones()[pool] == entry]
    return Events.from_sizes(times, [len(times)])


def _grouped(values: Ints, keys: Ints) -> tuple[Ints, list[Ints]]:
    """Return the distinct keys, and each one's values."""
    order = np.argsort(keys, kind="stable")
    distinct, firsts = np.unique(keys[order], return_index=True)
    return distinct, np.split(values[order], firsts)[1:]


def _own_pairs(
    pools: Events, membership: Membership, groups: list[Ints], bins: Bins, run: Run
) -> Ints:
    """Return, for each group of one pool's entries, the sum of those neurons' autocorrelograms."""

    def count(entries: Ints) -> Ints:
        unit = membership.unit[entries[0]]
        first, stop = np.searchsorted(membership.unit, [unit, unit + 1])
        repeats = np.bincount(entries - first, minlength=stop - first)
        return count_within_labels(pools, unit, first, repeats, bins)

    with threads(run.n_workers) as (pool, _):
        counts = list(in_order(pool, count, zip(groups), 2 * run.n_workers))
    return np.array(counts, np.int64).reshape(-1, bins.n)


def _members(recording: Recording) -> Members:
    """List the neurons, in order of id within a unit.

    A unit that is on both sides is listed once.
    """
    parts = []
    listed = np.empty(0, np.int64)
    for raster in recording.rasters:
        membership = _membership(raster)
        serials, first_units = np.unique(raster.serials, return_index=True)
        is_new = np.isin(membership.unit, first_units[~np.isin(serials, listed)])
        n_spikes = count_by_label(raster.events, len(membership.unit))
        table = np.array(
            [raster.serials[membership.unit], membership.neuron, n_spikes, membership.id]
        )
        parts.append(table[:, is_new])
        listed = serials
    serial, neuron, n_spikes, ids = np.hstack(parts)
    return Members(serial, neuron, n_spikes).take(np.lexsort((ids, serial)))
