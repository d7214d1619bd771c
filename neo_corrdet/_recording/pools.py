"""The neurons of each pool, for averages over them."""

from typing import NamedTuple

import numpy as np

from .._engine import Floats, Ints
from .._inputs.senders import distinct, positions
from .._inputs.spikes import Spikes, Train

NO_ID = np.iinfo(np.int64).min


class Roster(NamedTuple):
    """An entry for each neuron of each unit, silent ones too."""

    unit: Ints
    id: Ints  # NO_ID unless it is a whole number
    train: Ints  # the number of its first train, or -1 if it has none to itself


def list_neurons(spikes: Spikes, train_numbers: Ints) -> tuple[Roster, Floats]:
    """Also each spike's entry, train by train, to travel with it as its weight."""
    rows: list[tuple[int, int, int]] = []  # unit, id and train
    merged: list[tuple[int, Ints, Ints]] = []  # a unit, its ids, and their entries
    entries: list = [None] * len(spikes.trains)
    n_entries, first_train, singles = 0, 0, []
    for position, unit in enumerate(spikes.units):
        by_neuron: dict[int, list[int]] = {}
        for i, neuron in enumerate(unit.neuron_of_trains, first_train):
            by_neuron.setdefault(neuron, []).append(i)
        first_train += len(unit.trains)
        for own in by_neuron.values():
            trains = [spikes.trains[i] for i in own]
            if any(train.is_merged for train in trains):
                ids = _members(trains)
                for i, train in zip(own, trains, strict=True):
                    entries[i] = n_entries + positions(_senders(train), ids)
                merged.append((position, ids, n_entries + np.arange(len(ids))))
                n_entries += len(ids)
            else:
                key = trains[0].annotations.get("id")
                rows.append((position, key if type(key) is int else NO_ID, train_numbers[own[0]]))
                for i, train in zip(own, trains, strict=True):
                    entries[i] = np.full(len(train.times), n_entries)
                singles.append(n_entries)
                n_entries += 1
    table = np.full((n_entries, 3), -1)
    table[singles] = np.reshape(rows, (-1, 3))
    for position, ids, places in merged:
        table[places, 0], table[places, 1] = position, ids
    return Roster(*table.T.copy()), np.concatenate([np.empty(0), *entries], dtype=float)


def _members(trains: list[Train]) -> Ints:
    """The ids that a reader was given for this pool, and any others that fire in it."""
    given = [np.ravel(train.annotations.get("members", [])).astype(np.int64) for train in trains]
    return distinct(np.concatenate([*given, *(distinct(_senders(train)) for train in trains)]))


def _senders(train: Train) -> Ints:
    if train.senders is None and len(train.times):
        raise ValueError(
            f"{train} stands for a pool, but has no sender for each spike. Read every trial with "
            "pools=, or pass the pool as a list with a train per neuron."
        )
    return np.asarray(() if train.senders is None else train.senders, np.int64)
