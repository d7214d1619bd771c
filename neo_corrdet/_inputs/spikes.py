"""The one form that all spikes take at the door: units, each with its trains."""

import dataclasses
import functools
import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine import Floats, Ints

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
    observed: Floats | None = None  # (n, 2) starts and stops, if the observation has gaps

    def observed_during(self, intervals: Floats) -> "Train":
        """This train with its observation, given as sorted intervals that lie apart."""
        if len(intervals) != 1:
            return self._replace(observed=intervals)
        t_start, t_stop = intervals.ravel().tolist()
        return self._replace(t_start=t_start, t_stop=t_stop)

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
    def identity(self) -> Any:
        """Equal for a train that is passed twice. A library hands out fresh arrays each time."""
        if self.source is not None:
            return id(self.source)
        sample = self.times[:: len(self.times) // 16 + 1]
        return self.key, self.trial, len(self.times), sample.tobytes()

    def __str__(self) -> str:
        names = dict.fromkeys(x for x in (self.own_id, self.label("name")) if x is not None)
        return f"{self.place} ({', '.join(map(repr, names))})" if names else self.place


class Unit(NamedTuple):
    """What gets a row of the result: a neuron or a pool. A detector calls it a channel."""

    id: Any  # None stands for its position
    trains: list[Train]  # in order of trial; several in one trial are pooled
    pooled: bool = False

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

    def in_order(self, positions: list[int]) -> "Spikes":
        return dataclasses.replace(self, units=[self.units[i] for i in positions])

    def trains_by_trial(self) -> list[list[Train]]:
        trials: list[list[Train]] = [[] for _ in range(self.n_trials)]
        for train in self.trains:
            trials[train.trial].append(train)
        return trials
