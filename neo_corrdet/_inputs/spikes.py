"""The one form that all spikes take at the door: units, each with its trains."""

import dataclasses
import functools
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine import Floats, Ints
from . import intervals

ID_KEYS = ("cluster_id", "id", "unit_id", "channel_index", "channel_id", "name")


class Train(NamedTuple):
    """One neuron's spikes in one trial. Only `times` and `place` are needed."""

    times: NDArray  # flat, in any order, and of the type that they were given in
    place: str  # where the user put them, for messages: "spiketrains[3]"
    seconds_per_unit: float = 1.0
    t_start: float = math.nan  # seconds; NaN if unknown
    t_stop: float = math.nan
    name: Any = None
    annotations: Mapping[str, Any] = {}
    trial: int = 0
    source: Any = None  # the user's object, if there is one for this train alone
    key: Any = None  # what its mapping or table calls it
    observed: Floats | None = None  # (n, 2) starts and stops, if the span does not say it all
    is_view: bool = False  # whether its library hands out the same spikes in ever new objects

    def observed_during(self, intervals: Floats) -> "Train":
        """This train with its observation, given as sorted intervals that lie apart."""
        if not len(intervals):
            return self._replace(observed=intervals)
        t_start, t_stop = intervals[0, 0].item(), intervals[-1, 1].item()
        observed = intervals if len(intervals) > 1 else None
        return self._replace(t_start=t_start, t_stop=t_stop, observed=observed)

    def label(self, key: str) -> Any:
        """The value of one of the ID_KEYS as a plain number or string, or else None."""
        value = self.name if key == "name" else self.annotations.get(key)
        if value is None or type(value) is int:
            return value
        if isinstance(value, np.generic | np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        if isinstance(value, str):
            return value or None  # NixIO's "no name" is empty
        if isinstance(value, numbers.Real) and not math.isnan(value):
            return value
        return None

    @property
    def own_id(self) -> Any:
        """The first label that it has, or None."""
        return next((x for x in map(self.label, ID_KEYS) if x is not None), None)

    @property
    def senders(self) -> NDArray | None:
        """Each spike's neuron, if a reader has merged a pool into this train."""
        return getattr(self.source, "array_annotations", {}).get("sender")

    @property
    def is_merged(self) -> bool:
        return "members" in self.annotations or self.senders is not None

    def __str__(self) -> str:
        names = dict.fromkeys(x for x in (self.own_id, self.label("name")) if x is not None)
        return f"{self.place} ({', '.join(map(repr, names))})" if names else self.place


class Unit(NamedTuple):
    """What gets a row of the result: a neuron or a pool. A detector calls it a channel."""

    id: Any  # None stands for its position
    trains: list[Train]  # in order of trial; several in one trial are pooled
    pooled: bool = False
    neurons: list[int] | None = None  # for each train of a pool, unless each is another neuron

    @property
    def neuron_of_trains(self) -> Sequence[int]:
        if self.neurons is not None:
            return self.neurons
        return range(len(self.trains)) if self.pooled else [0] * len(self.trains)

    @property
    def is_pool(self) -> bool:
        return len(set(self.neuron_of_trains)) > 1 or any(x.is_merged for x in self.trains[:1])

    @property
    def name(self) -> str:
        """The name that its trains agree on, if it is no pool."""
        if self.pooled:
            return ""
        names = {train.label("name") for train in self.trains} - {None}
        return str(names.pop()) if len(names) == 1 else ""


@dataclasses.dataclass(frozen=True, eq=False)
class Spikes:
    units: list[Unit]
    n_trials: int = 1
    sampling_rate: float | None = None  # Hz, if all times are whole samples of one clock
    segments: list[Any] | None = None  # each trial's Segment, if the trials' order is our choice
    excluded: Floats = dataclasses.field(default_factory=intervals.union)  # what its file rules out

    @functools.cached_property
    def trains(self) -> list[Train]:
        return [train for unit in self.units for train in unit.trains]

    @functools.cached_property
    def cells(self) -> Ints:
        """For each of the `trains`, unit * n_trials + trial."""
        units = np.repeat(np.arange(len(self.units)), [len(unit.trains) for unit in self.units])
        return units * self.n_trials + np.array([train.trial for train in self.trains], np.int64)

    @property
    def ids(self) -> NDArray:
        """Numbers if all ids are, else strings."""
        ids = [place if unit.id is None else unit.id for place, unit in enumerate(self.units)]
        if all(isinstance(x, numbers.Real) for x in ids):
            array = np.array(ids)
            if array.dtype != object:
                return array
        return np.array(list(map(str, ids)))

    @property
    def names(self) -> NDArray:
        return np.array([unit.name for unit in self.units], str)

    @property
    def is_pool(self) -> NDArray[np.bool_]:
        return np.array([unit.is_pool for unit in self.units], bool)

    def in_order(self, positions: list[int]) -> "Spikes":
        return dataclasses.replace(self, units=[self.units[i] for i in positions])


def number_trains(sides: list[Spikes]) -> list[Ints]:
    """For each side's trains, numbers that are equal for a train that is passed twice."""
    known: dict[Any, int] = {}

    def content(train: Train) -> tuple:
        sample = train.times[:: len(train.times) // 16 + 1]
        return train.key, len(train.times), sample.tobytes()

    for train in (x for side in sides for x in side.trains if x.is_view):
        # One that has no object of its own stands for itself.
        own = train if train.source is None else train.source
        known[id(own)] = known.setdefault(content(train), len(known))
    numbers = [
        [known.setdefault(id(x if x.source is None else x.source), len(known)) for x in side.trains]
        for side in sides
    ]
    return [
        np.array(own, np.int64) * side.n_trials + side.cells % side.n_trials
        for own, side in zip(numbers, sides, strict=True)
    ]
