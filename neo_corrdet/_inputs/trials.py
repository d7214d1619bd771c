"""Arrange the trains of one or many trials as a table of units by trials."""

import sys
from typing import Any, NamedTuple

import neo
import numpy as np
from numpy.typing import NDArray

from .trains import ID_KEYS, distinct, id_array, labels, members, train_list, unit_ids


class Table(NamedTuple):
    """``trains[places[unit, trial]]`` is a unit's train in a trial; -1 where it has none."""

    trains: list[Any]
    places: NDArray[np.int64]
    ids: NDArray


def read_table(source: Any, name: str) -> Table:
    trials = _trials(source, name)
    trains = [train for trial in trials for train in trial]
    if not trains:
        raise ValueError(f"{name} holds no spike trains. Pass at least one, even if it is empty.")
    if len(trials) == 1:
        return Table(trains, np.arange(len(trains))[:, None], unit_ids(trains))
    for key in ID_KEYS:
        if distinct(labels(trials[0], key)):
            found = [labels(trial, key) for trial in trials]
            if all(map(distinct, found)):
                return _matched_by_id(trains, found, key, name)
    _check_same_order(trials, name)
    index = np.arange(len(trains)).reshape(len(trials), -1).T
    return Table(trains, index, unit_ids(trials[0]))


def _trials(source: Any, name: str) -> list[list[Any]]:
    elephant_trials = sys.modules.get("elephant.trials")  # whoever has a Trials has imported it
    if elephant_trials is not None and isinstance(source, elephant_trials.Trials):
        parts = map(source.get_spiketrains_from_trial_as_list, range(source.n_trials))
        return [list(part) for part in parts]
    items = list(source.segments) if isinstance(source, neo.Block) else members(source, name)
    if all(isinstance(item, neo.Segment) for item in items):
        return [list(segment.spiketrains) for segment in items]
    return [train_list(items, name)]


def _matched_by_id(trains: list[Any], found: list[list[Any]], key: str, name: str) -> Table:
    """Units in order of first appearance. One that a trial lacks was silent there."""
    flat = [label for trial in found for label in trial]
    rows = {label: row for row, label in enumerate(dict.fromkeys(flat))}
    sizes = list(map(len, found))
    if len(rows) == len(flat) > max(sizes):
        raise ValueError(
            f"No {key} in {name} occurs in two trials, so the units cannot be matched. {_GIVE_IDS}"
        )
    ids = id_array(list(rows))
    if len(np.unique(ids)) < len(ids):
        raise ValueError(
            f"The {key} in {name} is a number in some trials and text in others. {_GIVE_IDS}"
        )
    if key == "unit_id":  # it is often counted per channel
        for channel in ("channel_index", "channel_id"):
            if len(set(zip(flat, labels(trains, channel), strict=True))) > len(rows):
                raise ValueError(f"A unit_id in {name} has more than one {channel}. {_GIVE_IDS}")
    index = np.full((len(rows), len(found)), -1)
    trial_of = np.repeat(np.arange(len(found)), sizes)
    index[[rows[label] for label in flat], trial_of] = np.arange(len(flat))
    return Table(trains, index, ids)


def _check_same_order(trials: list[list[Any]], name: str) -> None:
    """Position can match units only if nothing about them says otherwise."""
    first = trials[0]
    for number, trial in enumerate(trials):
        if len(trial) != len(first):
            raise ValueError(
                f"Trial {number} of {name} has {len(trial)} spike trains and trial 0 has "
                f"{len(first)}, and no ids tell which units they are. {_GIVE_IDS}"
            )
    trains = [train for trial in trials for train in trial]
    for key in ID_KEYS:
        found = labels(trains, key)
        if found != found[: len(first)] * len(trials):
            i = next(i for i, label in enumerate(found) if label != found[i % len(first)])
            number, position = divmod(i, len(first))
            raise ValueError(
                f"Train {position} of {name} has the {key} {found[position]!r} in trial 0 but "
                f"{found[i]!r} in trial {number}, and no ids tell all units apart. {_GIVE_IDS}"
            )


_GIVE_IDS = "Give each unit one id in all trials, with train.annotate(id=...)."
