"""The neurons of each pool, for averages over them."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._engine import Floats, Ints
from ..._inputs.senders import distinct, positions
from ..._inputs.spikes import Spikes, Train, Unit
from ..._warn import listing, warn
from .identity import NO_ID, Candidates, IdNumbers, fingerprints, number_alike

FEWEST_SPIKES = 3  # two neurons may well have fewer than this, all at the same times


class Membership(NamedTuple):
    """An entry for each neuron of each unit, silent ones too."""

    unit: Ints
    id: Ints
    neuron: Ints  # equal for one neuron in several pools, on either side


class _Listing(NamedTuple):
    """One side's neurons, before it is known which are the same."""

    candidates: Candidates  # an entry's group is its unit
    entries: Ints  # of each spike, train by train


def list_neurons(sides: list[Spikes]) -> tuple[list[Membership], list[Floats]]:
    """Return each side's membership table, and each spike's entry in it.

    The entry travels with the spike as its weight.
    """
    id_numbers = IdNumbers()
    listings = [_list_side(side, id_numbers) for side in sides]
    sizes = [len(own.candidates.id) for own in listings]

    @functools.cache
    def fingerprint() -> Floats:
        entries = [own.entries for own in listings]
        return np.concatenate(list(map(fingerprints, sides, entries, sizes)))

    everyone = Candidates(*np.hstack([own.candidates for own in listings]))
    everyone.group[sizes[0] :] += len(sides[0].units)  # the targets' pools are other groups
    _, neurons = np.unique(number_alike(everyone, fingerprint), return_inverse=True)
    if (everyone.id == NO_ID).any():
        _warn_of_copies(sides, listings, everyone, neurons, fingerprint())
    memberships = [
        Membership(own.candidates.group, own.candidates.id, numbers)
        for own, numbers in zip(listings, np.split(neurons, [sizes[0]]), strict=False)
    ]
    return memberships, [own.entries.astype(float) for own in listings]


def warn_of_pooled_trials(spikes: Spikes, *, are_averaged: bool) -> None:
    """Warn of pools that may be one neuron's trials, which are then laid over each other."""
    if spikes.n_segments > 1:
        return
    suspects = [unit.id for unit in spikes.units if _may_be_trials(unit, are_averaged)]
    if suspects:
        warn(
            f"The lists {listing(suspects)} are pools, whose trains count as simultaneous. But "
            "their trains have one id, or come from a Segment each. If they are one neuron's "
            "trials, pass a Block or a list of Segments. If they are neurons, give each its own id."
        )


def _may_be_trials(unit: Unit, are_averaged: bool) -> bool:
    trains = unit.trains
    if not unit.pooled or len(trains) < 2:
        return False
    first = trains[0].neuron_id
    if any(train.neuron_id != first or train.is_merged for train in trains):
        return False
    segments = {id(train.neo_segment) for train in trains if train.neo_segment is not None}
    # Who asks for the average over a pool's neurons has said that they are neurons.
    have_one_id = first is not None and not are_averaged
    return (len(segments) == len(trains) or have_one_id) and unit.overlaps


def as_single_neurons(spikes: Spikes) -> tuple[Spikes, Ints]:
    """Return the spikes with a unit per neuron that has its own trains, and each one's pool."""
    units = []
    pools = []
    for position, unit in enumerate(spikes.units):
        for own in _by_neuron(unit):
            units.append(Unit(None, [unit.trains[i] for i in own]))
            pools.append(position)
    return dataclasses.replace(spikes, units=units), np.array(pools, np.int64)


def _by_neuron(unit: Unit) -> Iterable[list[int]]:
    """Return the positions of each neuron's trains, one per trial.

    A merged pool counts as one here.
    """
    trains: dict[int, list[int]] = {}
    for i, neuron in enumerate(unit.neuron_of_trains):
        trains.setdefault(neuron, []).append(i)
    return trains.values()


def _list_side(spikes: Spikes, id_numbers: IdNumbers) -> _Listing:
    sources: list[int] = []
    ids: list[int] = []
    units: list[int] = []
    entries: list[Ints] = []
    for position, unit in enumerate(spikes.units):
        by_train = {}
        for own in _by_neuron(unit):
            trains = [unit.trains[i] for i in own]
            # The shift leaves room in int64 to number a merged pool's members from here on.
            source = hash(tuple((train.address, train.segment) for train in trains)) >> 2
            if any(train.is_merged for train in trains):
                members = _members(trains, id_numbers)
                for i, train in zip(own, trains, strict=True):
                    by_train[i] = len(ids) + positions(_senders(train, id_numbers), members)
                ids += members.tolist()
                sources += range(source, source + len(members))
            else:
                for i, train in zip(own, trains, strict=True):
                    by_train[i] = np.full(len(train.times), len(ids))
                ids.append(id_numbers[trains[0].neuron_id])
                sources.append(source)
        units += [position] * (len(ids) - len(units))
        entries += [by_train[i] for i in range(len(unit.trains))]
    candidates = Candidates(*np.array([sources, ids, units], np.int64))
    return _Listing(candidates, np.concatenate([np.empty(0, np.int64), *entries]))


def _members(trains: list[Train], id_numbers: IdNumbers) -> Ints:
    """Return the ids that a reader was given for this pool, and any others that fire in it."""
    given = [_as_numbers(train.annotations.get("members", []), id_numbers) for train in trains]
    firing = [distinct(_senders(train, id_numbers)) for train in trains]
    return distinct(np.concatenate(given + firing))


def _senders(train: Train, id_numbers: IdNumbers) -> Ints:
    if train.senders is None and len(train.times):
        raise ValueError(
            f"{train} stands for a pool, but has no sender for each spike. Read every trial with "
            "pools=, or pass the pool as a list with a train per neuron."
        )
    return _as_numbers([] if train.senders is None else train.senders, id_numbers)


def _as_numbers(ids: np.ndarray | list, id_numbers: IdNumbers) -> Ints:
    ids = np.ravel(ids)
    if ids.dtype.kind in "iuf":
        return ids.astype(np.int64, copy=False)
    labels, indices = np.unique(ids, return_inverse=True)
    return np.array([id_numbers[label] for label in labels.tolist()], np.int64)[indices]


def _warn_of_copies(
    sides: list[Spikes],
    listings: list[_Listing],
    everyone: Candidates,
    neurons: Ints,
    prints: Floats,
) -> None:
    """Warn of two neurons with the same spikes, where no id says whether they are one."""
    by_side = [np.bincount(x.entries, minlength=len(x.candidates.id)) for x in listings]
    n_spikes = np.concatenate(by_side)
    firing = np.flatnonzero(n_spikes >= FEWEST_SPIKES)
    order = firing[np.lexsort((prints[firing], n_spikes[firing]))]  # copies become neighbours
    first, second = order[:-1], order[1:]
    are_copies = (prints[first] == prints[second]) & (neurons[first] != neurons[second])
    are_copies &= (everyone.id[first] == NO_ID) | (everyone.id[second] == NO_ID)
    if are_copies.any():
        names = [name for side in sides for name in side.ids.tolist()]
        groups = np.unique(everyone.group[[first[are_copies], second[are_copies]]])
        warn(
            f"Some neurons of the pools {listing([names[i] for i in groups])} have the same "
            "spikes, as copies do, and no id. They count as different neurons, so each spike pairs "
            "with itself in a peak at lag 0. Pass the very same objects, or give each neuron an id "
            "with train.annotate(id=...)."
        )
