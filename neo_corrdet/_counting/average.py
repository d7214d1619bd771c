"""Correlograms that are averaged over the neurons of pools.

The pairs of distinct neurons are those of the whole pools, less each shared neuron's own.
"""

import numpy as np

from .._engine import Bins, Events, Ints, Run, count_pairs
from .._engine.labelled import count_within_labels, sum_by_label
from .._engine.run import in_order, threads
from .._recording.pools import NO_ID, Roster
from .._recording.recording import Raster, Recording, for_both
from .._result.histograms import Histograms
from .._result.members import Members
from .tally import as_histograms


def average_pairs(recording: Recording, run: Run) -> Histograms:
    sides, bins = recording.end_to_end(), recording.axis.bins
    counts = count_pairs(*for_both(lambda x: x._replace(weights=None), *sides), bins, run).counts

    rasters = [recording.references, recording.targets][: 1 if sides[0] is sides[1] else 2]
    neurons, spikes = _number_neurons(sides, rasters)
    entries, others = _matches(neurons[0], neurons[-1])
    cells = _roster(rasters[0]).unit[entries] * counts.shape[1] + _roster(rasters[-1]).unit[others]
    order = np.argsort(cells, kind="stable")
    shared, firsts = np.unique(cells[order], return_index=True)
    groups = np.split(entries[order], firsts)[1:]
    counts.reshape(-1, bins.n)[shared] -= _own_pairs(
        sides[0], _roster(rasters[0]), groups, bins, run
    )
    histograms = as_histograms(counts, recording, include_self=False)
    return histograms._replace(members=_members(rasters, neurons, spikes))


def average_autos(recording: Recording, include_self: bool, run: Run) -> Histograms:
    raster, (events, _), axis = recording.references, recording.end_to_end(), recording.axis
    roster, counts = _roster(raster), np.zeros((len(raster.ids), 1, axis.bins.n), np.int64)
    entries = np.arange(len(roster.unit))
    units, firsts = np.unique(roster.unit, return_index=True)
    counts[units, 0] = _own_pairs(events, roster, np.split(entries, firsts)[1:], axis.bins, run)
    if not include_self:
        counts[:, 0, axis.n_side] -= events.sizes
    spikes, _ = sum_by_label(events, len(entries))
    histograms = as_histograms(counts, recording, include_self, only_autos=True)
    return histograms._replace(members=_members([raster], [entries], [spikes]))


def _roster(raster: Raster) -> Roster:
    assert raster.roster is not None
    return raster.roster


def _own_pairs(pools: Events, roster: Roster, groups: list[Ints], bins: Bins, run: Run) -> Ints:
    """For each group of one pool's entries, the sum of those neurons' autocorrelograms."""

    def count(entries: Ints) -> Ints:
        unit = roster.unit[entries[0]]
        first, stop = np.searchsorted(roster.unit, [unit, unit + 1])
        repeats = np.bincount(entries - first, minlength=stop - first)
        return count_within_labels(pools, unit, first, repeats, bins)

    with threads(run.n_workers) as (pool, _):
        counts = list(in_order(pool, count, zip(groups), 2 * run.n_workers))
    return np.array(counts, np.int64).reshape(-1, bins.n)


def _number_neurons(
    sides: tuple[Events, Events], rasters: list[Raster]
) -> tuple[list[Ints], list[Ints]]:
    """For each side's entries: numbers that are equal for one neuron, and their spikes.

    One neuron is the same train; or the same id with the same spikes, as two probes may share ids.
    """
    keys, spikes = [], []
    for events, roster in zip(sides, map(_roster, rasters), strict=False):
        sizes, sums = sum_by_label(events, len(roster.unit))
        goes_by_id = (roster.id != NO_ID) & ((sizes > 0) | (roster.train < 0))
        keys.append([goes_by_id, np.where(goes_by_id, roster.id, roster.train), sizes, sums])
        spikes.append(sizes)
    joined = np.hstack(keys)
    order, numbers = np.lexsort(joined), np.empty(joined.shape[1], np.int64)
    numbers[order] = np.cumsum(np.diff(joined[:, order], prepend=-1).any(axis=0)) - 1
    return np.split(numbers, [len(spikes[0])])[: len(rasters)], spikes


def _matches(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """The places of every two equal numbers."""
    order = np.argsort(second, kind="stable")
    begin, end = np.searchsorted(second[order], [first, first + 1])
    return np.repeat(np.arange(len(first)), end - begin), Events(order, begin, end).packed().times


def _members(rasters: list[Raster], neurons: list[Ints], spikes: list[Ints]) -> Members:
    """A unit that is there twice is listed once. Within one, neurons are in order of id."""
    parts, listed = [], np.empty(0, np.int64)
    for raster, numbers, sizes in zip(rasters, neurons, spikes, strict=True):
        roster, (serials, firsts) = _roster(raster), np.unique(raster.serials, return_index=True)
        own = np.flatnonzero(np.isin(roster.unit, firsts[~np.isin(serials, listed)]))
        parts.append([raster.serials[roster.unit[own]], numbers[own], sizes[own], roster.id[own]])
        listed = serials
    serials, numbers, sizes, ids = np.hstack(parts)
    return Members(serials, numbers, sizes).take(np.lexsort((ids, serials)))
