"""The neurons of each pool, for averages over them."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._engine import Events, Ints
from ..._engine.ticks import stable_order
from ..._inputs.senders import distinct, positions
from ..._inputs.spikes import Spikes, Train, Unit
from ..._warn import listing, warn
from .identity import IdNumbers, Trains, identify


class Membership(NamedTuple):
    """An entry for each neuron of each unit, silent ones too."""

    unit: Ints
    id: Ints
    row: Ints  # its unit in the recording's observation
    neuron: Ints  # equal for one neuron in several pools, on either side
    version: Ints  # equal only where that neuron has all the same spikes, and is no time slice


class Listing(NamedTuple):
    """One side's neurons, before it is known which are the same."""

    source: Ints  # equal for the same object
    id: Ints
    unit: Ints
    row: Ints  # its unit among all sides' `as_single_neurons`, which a merged pool's members share
    entries: Ints  # of each spike, train by train


def list_neurons(sides: list[Spikes]) -> list[Listing]:
    id_numbers = IdNumbers()
    rows = itertools.count()
    return [_list_side(side, id_numbers, rows) for side in sides]


def find_memberships(listings: list[Listing], read: Callable[[], Trains]) -> list[Membership]:
    sources, ids = np.hstack([(own.source, own.id) for own in listings])
    pools = np.concatenate([2 * own.unit + side for side, own in enumerate(listings)])
    numbers = np.split(np.array(identify(sources, ids, pools, read)), [len(listings[0].id)], axis=1)
    return [
        Membership(x.unit, x.id, x.row, *own) for x, own in zip(listings, numbers, strict=False)
    ]


def split_by_label(pools: Events, labels: Ints, n_labels: int, n_each: int) -> Events:
    """Turn `n_each` packed channels per pool into as many per label.

    The weights are the spikes' entries in the membership, and `labels` has one for each entry.
    """
    assert pools.weights is not None
    places = np.repeat(np.arange(pools.n_channels) % n_each, pools.sizes)
    channels = labels[pools.weights.astype(np.int64)] * n_each + places
    sizes = np.bincount(channels, minlength=n_labels * n_each)
    return Events.from_sizes(pools.times[stable_order(channels)], sizes)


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
    return spikes.with_units(units), np.array(pools, np.int64)


def _by_neuron(unit: Unit) -> Iterable[list[int]]:
    """Return the positions of each neuron's trains, one per trial.

    A merged pool counts as one here.
    """
    trains: dict[int, list[int]] = {}
    for i, neuron in enumerate(unit.neuron_of_trains):
        trains.setdefault(neuron, []).append(i)
    return trains.values()


def _list_side(spikes: Spikes, id_numbers: IdNumbers, rows: Iterator[int]) -> Listing:
    sources: list[int] = []
    ids: list[int] = []
    units: list[int] = []
    singles: list[int] = []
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
            singles += [next(rows)] * (len(ids) - len(singles))
        units += [position] * (len(ids) - len(units))
        entries += [by_train[i] for i in range(len(unit.trains))]
    columns = np.array([sources, ids, units, singles], np.int64)
    return Listing._make([*columns, np.concatenate([np.empty(0, np.int64), *entries])])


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
