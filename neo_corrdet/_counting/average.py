"""Correlograms that are averaged over the neurons of pools.

The pairs of distinct neurons are those of the whole pools, less each shared neuron's own.
"""

import numpy as np

from .._engine import Events, Ints, Run, count_own_pairs, count_pairs
from .._inputs.pools import NO_ID, Roster
from .._inputs.recording import Raster, Recording, for_both
from .._inputs.senders import rows_by_pool
from .._result.histograms import Histograms
from .._result.members import Members
from .tally import as_histograms


def average_pairs(recording: Recording, run: Run) -> Histograms:
    sides, bins = recording.end_to_end(), recording.axis.bins
    pools = for_both(lambda events: events._replace(weights=None), *sides)
    counts = count_pairs(*pools, bins, run).counts

    rasters = recording.references, recording.targets
    n_sides = 1 if rasters[0] is rasters[1] else 2
    by_neuron = [_by_neuron(events, x) for events, x in zip(sides[:n_sides], rasters, strict=False)]
    neurons = _number_neurons(by_neuron, rasters[:n_sides])
    entries, others = _matches(neurons[0], neurons[-1])
    cells = _roster(rasters[0]).unit[entries] * counts.shape[1] + _roster(rasters[1]).unit[others]
    shared, sizes = np.unique(cells, return_counts=True)
    own = by_neuron[0].channels(entries[np.argsort(cells, kind="stable")])
    counts.reshape(-1, bins.n)[shared] -= count_own_pairs(own, bins, run, sizes).counts[:, 0]
    members = _members(rasters[:n_sides], neurons, by_neuron)
    return as_histograms(counts, recording, include_self=False)._replace(members=members)


def average_autos(recording: Recording, include_self: bool, run: Run) -> Histograms:
    raster, (events, _) = recording.references, recording.end_to_end()
    by_neuron, sizes = (
        _by_neuron(events, raster),
        np.bincount(_roster(raster).unit, minlength=len(raster.ids)),
    )
    counts = count_own_pairs(by_neuron, recording.axis.bins, run, sizes).counts
    if not include_self:
        counts[:, 0, recording.axis.n_side] -= events.sizes
    members = _members((raster,), [np.arange(by_neuron.n_channels)], [by_neuron])
    return as_histograms(counts, recording, include_self, only_autos=True)._replace(members=members)


def _roster(raster: Raster) -> Roster:
    assert raster.roster is not None
    return raster.roster


def _by_neuron(pools: Events, raster: Raster) -> Events:
    """A channel for each entry of the roster."""
    entries = np.arange(len(_roster(raster).unit))
    pools = pools if pools.size == len(pools.times) else pools.packed()
    rows = rows_by_pool(pools.weights_or_ones().astype(np.int64), entries, np.ones_like(entries))
    return rows._replace(times=pools.times[rows.times])


def _number_neurons(by_neuron: list[Events], rasters: tuple[Raster, ...]) -> list[Ints]:
    """For each side's entries, numbers that are equal for one neuron.

    That is the same train; or the same id with the same spikes, since two probes may share ids.
    """
    keys = []
    for events, raster in zip(by_neuron, rasters, strict=True):
        roster, fires, ends = (
            _roster(raster),
            events.sizes > 0,
            np.zeros(events.n_channels, np.int64),
        )
        ends[fires] = events.times[events.begin[fires]] + events.times[events.end[fires] - 1]
        goes_by_id = (roster.id != NO_ID) & (fires | (roster.train < 0))
        keys.append([goes_by_id, np.where(goes_by_id, roster.id, roster.train), events.sizes, ends])
    joined = np.hstack(keys)
    order, numbers = np.lexsort(joined), np.empty(joined.shape[1], np.int64)
    numbers[order] = np.cumsum(np.diff(joined[:, order], prepend=-1).any(axis=0)) - 1
    return np.split(numbers, [by_neuron[0].n_channels])[: len(rasters)]


def _matches(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """The places of every two equal numbers."""
    order = np.argsort(second, kind="stable")
    begin, end = np.searchsorted(second[order], [first, first + 1])
    return np.repeat(np.arange(len(first)), end - begin), Events(order, begin, end).packed().times


def _members(rasters: tuple[Raster, ...], neurons: list[Ints], by_neuron: list[Events]) -> Members:
    """A unit that is there twice is listed once. Within one, neurons are in order of id."""
    parts, listed = [], np.empty(0, np.int64)
    for raster, numbers, events in zip(rasters, neurons, by_neuron, strict=True):
        roster, (serials, firsts) = _roster(raster), np.unique(raster.serials, return_index=True)
        own = np.flatnonzero(np.isin(roster.unit, firsts[~np.isin(serials, listed)]))
        parts.append(
            [raster.serials[roster.unit[own]], numbers[own], events.sizes[own], roster.id[own]]
        )
        listed = serials
    serials, numbers, spikes, ids = np.hstack(parts)
    return Members(serials, numbers, spikes).take(np.lexsort((ids, serials)))
