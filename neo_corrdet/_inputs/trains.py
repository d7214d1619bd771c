"""Find the spike trains in what the user passed, and read their ids and spans."""

import numbers
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import neo
import numpy as np
from neo.core.spiketrainlist import SpikeTrainList
from numpy.typing import NDArray

from .units import seconds_per_unit

ID_KEYS = ("cluster_id", "id", "unit_id", "channel_index", "channel_id", "name")


def is_train(item: Any) -> bool:
    """Whether this is a SpikeTrain, or a lazy proxy of one."""
    return isinstance(item, neo.SpikeTrain) or getattr(item, "proxy_for", None) is neo.SpikeTrain


def members(source: Any, name: str) -> list[Any]:
    """What a Segment, Group or iterable holds. A single train stands for a list of one."""
    if is_train(source):
        return [source]
    if isinstance(source, neo.Segment | neo.Group):
        return list(source.spiketrains)
    if isinstance(source, np.ndarray | str | dict) or not isinstance(source, Iterable):
        raise _not_a_train(source, name)
    return list(source)


def train_list(source: Any, name: str) -> list[Any]:
    """The members of `source`, all of which must be trains or proxies."""
    items = members(source, name)
    if set(map(type, items)) != {neo.SpikeTrain}:
        for i, item in enumerate(items):
            if not is_train(item):
                raise _not_a_train(item, f"{name}[{i}]")
    return items


def _not_a_train(item: Any, name: str) -> TypeError:
    fix = "Wrap times as neo.SpikeTrain(times, units='s', t_stop=...)."
    if isinstance(item, neo.Block):
        fix = "Pass one of its segments."
    elif isinstance(item, neo.Group | SpikeTrainList) or (
        isinstance(item, list | tuple) and any(map(is_train, item))
    ):
        fix = "Flatten the lists or, if they are trials, use elephant.trials.TrialsFromLists."
    return TypeError(f"{name} must be a neo.SpikeTrain, but it is a {type(item).__name__}. {fix}")


def loaded(trains: Sequence[Any]) -> list[neo.SpikeTrain]:
    return [train if isinstance(train, neo.SpikeTrain) else train.load() for train in trains]


def describe(train: Any, place: str) -> str:
    """A train's place and what it is called, for a message."""
    names = dict.fromkeys(x for x in (own_id(train), train.name) if x is not None)
    return f"{place} ({', '.join(map(repr, names))})" if names else place


def labels(trains: Sequence[Any], key: str) -> list[Any]:
    """Each train's value for one of the ID_KEYS as a plain number or string, or else None."""
    if key == "name":
        found = [train.name for train in trains]
    else:
        found = [train.annotations.get(key) for train in trains]
    if not set(map(type, found)) <= {int, str, type(None)}:
        found = list(map(_plain, found))
    return [None if x == "" else x for x in found] if "" in found else found  # NixIO's "no name"


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str | numbers.Real) and value == value else None


def own_id(train: Any) -> Any:
    return next((x for key in ID_KEYS if (x := labels([train], key)[0]) is not None), None)


def distinct(found: Sequence[Any]) -> bool:
    """Whether these labels tell all their trains apart."""
    unique = set(found)
    return len(unique) == len(found) and None not in unique


def unit_ids(trains: Sequence[Any]) -> NDArray:
    """The first kind of id that tells the trains apart; else each one's own id or position."""
    by_key = []
    for key in ID_KEYS:
        by_key.append(labels(trains, key))
        if distinct(by_key[-1]):
            return id_array(by_key[-1])
    candidates = zip(*by_key, range(len(trains)), strict=True)
    return id_array([next(x for x in row if x is not None) for row in candidates])


def id_array(ids: Sequence[Any]) -> NDArray:
    """Numbers if all ids are, else strings."""
    array = np.array(ids) if len(ids) else np.zeros(0, np.int64)
    return array.astype(str) if array.dtype == object else array


def spans(trains: Sequence[neo.SpikeTrain], name: Callable[[int], str]) -> NDArray[np.float64]:
    """Each train's t_start and t_stop in seconds, with shape (2, trains)."""
    result = np.empty((2, len(trains)))
    for row, key in zip(result, ("t_start", "t_stop"), strict=True):
        bounds = list(map(operator.attrgetter(key), trains))
        try:
            row[:] = seconds_per_unit(bounds, name)
        except AttributeError:
            i = next(i for i, bound in enumerate(bounds) if not hasattr(bound, "units"))
            raise TypeError(f"The {key} of {name(i)} has no units. Multiply it by pq.s.") from None
        row *= np.fromiter(map(np.ndarray.item, bounds), float, len(bounds))
    return result
