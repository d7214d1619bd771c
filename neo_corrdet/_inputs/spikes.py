"""The one form that all spikes take at the door: units, each with its trains."""

import dataclasses
import functools
import itertools
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import Floats, Ints
from . import interval_sets, quantity

ID_KEYS = ("cluster_id", "id", "unit_id", "channel_index", "channel_id", "name")


class Train(NamedTuple):
    """One neuron's spikes in one trial. Only `times` and `argument` are needed."""

    times: NDArray  # flat, in any order, and of the type that they were given in
    argument: str  # where the user put them, for messages: "spiketrains[3]"
    seconds_per_unit: float = 1.0
    t_start: float = math.nan  # seconds; NaN if unknown
    t_stop: float = math.nan
    name: Any = None
    annotations: Mapping[str, Any] = {}
    segment: int = 0
    source: Any = None  # the user's object, if there is one for this train alone
    key: Any = None  # what its mapping or table calls it
    observed: Floats | None = None  # (n, 2) starts and stops, if the span does not say it all

    def observed_during(self, intervals: Floats) -> "Train":
        """Return this train with its observation, given as sorted intervals that lie apart."""
        if not len(intervals):
            return self._replace(observed=intervals)
        t_start, t_stop = intervals[0, 0].item(), intervals[-1, 1].item()
        observed = intervals if len(intervals) > 1 else None
        return self._replace(t_start=t_start, t_stop=t_stop, observed=observed)

    def label(self, key: str) -> Any:
        """Return the value of one of the ID_KEYS as a plain number or string, or else None."""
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
    def neuron_id(self) -> Any:
        """Its id, or else its `key`.

        A channel or a name is no id here, since neurons share those.
        """
        return next((x for x in map(self.label, ID_KEYS[:3]) if x is not None), self.key)

    @property
    def address(self) -> int:
        """A number that is equal for one object that was passed twice."""
        return id(self if self.source is None else self.source)

    @property
    def neo_segment(self) -> Any:
        """The neo.Segment that holds it, or None."""
        return getattr(self.source, "segment", None)

    @property
    def senders(self) -> NDArray | None:
        """Each spike's neuron, if a reader has merged a pool into this train."""
        return getattr(self.source, "array_annotations", {}).get("sender")

    @property
    def stated_rate(self) -> float | None:
        """The sampling rate in Hz that its source states, unless that is neo's default."""
        rate = getattr(self.source, "sampling_rate", self.annotations.get("sampling_rate"))
        if not isinstance(rate, pq.Quantity) or rate.size != 1:
            return None
        hertz = rate.item() * (quantity.factor(rate, pq.Hz) or 0)
        return hertz if 1 < hertz < math.inf else None

    @property
    def is_merged(self) -> bool:
        return "members" in self.annotations or self.senders is not None

    def __str__(self) -> str:
        names = dict.fromkeys(x for x in (self.own_id, self.label("name")) if x is not None)
        return f"{self.argument} ({', '.join(map(repr, names))})" if names else self.argument


class Unit(NamedTuple):
    """A neuron or a pool, which gets one row of the result. A detector calls it a channel."""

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
        has_several = self.pooled and len(set(self.neuron_of_trains)) > 1
        return has_several or any(x.is_merged for x in self.trains[:1])

    @property
    def overlaps(self) -> bool:
        """Whether the spans of some of its trains overlap in time."""
        spans = sorted((train.t_start, train.t_stop) for train in self.trains)
        return any(b[0] < a[1] - interval_sets.ROUNDING for a, b in itertools.pairwise(spans))

    @property
    def name(self) -> str:
        """The name that its trains agree on, if it is no pool."""
        if self.pooled:
            return ""
        names = {train.label("name") for train in self.trains if train.name is not None} - {None}
        return str(names.pop()) if len(names) == 1 else ""


class Columns(NamedTuple):
    """The trains' fields that counting needs, with an entry per train in each."""

    times: list[NDArray]
    seconds_per_unit: Floats
    spans: Floats  # (trains, 2)
    observed: dict[int, Floats]  # by train, if the span does not say it all
    sources: Ints  # the addresses of the user's objects


@dataclasses.dataclass(frozen=True, eq=False)
class Spikes:
    units: Sequence[Unit]
    n_segments: int = 1
    sampling_rate: float | None = None  # Hz, if all times are whole samples of one clock
    segments: list[Any] | None = None  # each trial's Segment, if the trials' order is our choice
    excluded: Floats = dataclasses.field(default_factory=interval_sets.union)  # by the file itself
    resampling: Any = None  # The state of the jackknife that these spikes are under, if any.
    cuts: list | None = None  # A surrogate test collects each call's epochs and exclusions here.

    @functools.cached_property
    def trains(self) -> list[Train]:
        return [train for unit in self.units for train in unit.trains]

    @functools.cached_property
    def columns(self) -> Columns:
        trains = self.trains
        return Columns(
            [train.times for train in trains],
            np.array([train.seconds_per_unit for train in trains], float),
            np.array([(x.t_start, x.t_stop) for x in trains], float).reshape(-1, 2),
            {i: train.observed for i, train in enumerate(trains) if train.observed is not None},
            np.array([train.address for train in trains], np.int64),
        )

    @functools.cached_property
    def sizes(self) -> Ints:
        """The number of spikes of each of the `trains`."""
        return np.fromiter(map(len, self.columns.times), np.int64)

    @functools.cached_property
    def cells(self) -> Ints:
        """Each train's index among all units and segments: unit * n_segments + segment."""
        units = np.repeat(np.arange(len(self.units)), [len(unit.trains) for unit in self.units])
        return units * self.n_segments + np.array(
            [train.segment for train in self.trains], np.int64
        )

    @property
    def unit_of_trains(self) -> Ints:
        return self.cells // self.n_segments

    @property
    def segment_of_trains(self) -> Ints:
        return self.cells % self.n_segments

    @functools.cached_property
    def own_ids(self) -> list[Any]:
        """The units' ids as they were given, with None where there is none."""
        return [unit.id for unit in self.units]

    @functools.cached_property
    def ids(self) -> NDArray:
        """The units' ids, as numbers or as strings if all are, and else as they were given."""
        ids = [i if key is None else key for i, key in enumerate(self.own_ids)]
        if all(isinstance(x, numbers.Real) for x in ids):
            array = np.array(ids)
            if array.dtype != object:
                return array
        if all(isinstance(x, str) for x in ids):
            return np.array(ids, str)
        return np.fromiter(map(_plain, ids), object, len(ids))

    @functools.cached_property
    def names(self) -> NDArray:
        return np.array([unit.name for unit in self.units], str)

    @functools.cached_property
    def is_pool(self) -> NDArray[np.bool_]:
        return np.array([unit.is_pool for unit in self.units], bool)

    def in_order(self, positions: list[int]) -> "Spikes":
        return self.with_units([self.units[i] for i in positions])

    def with_times(self, seconds: Floats) -> "Spikes":
        """Return the same trains with other times, which are given one train after another."""
        ends = np.cumsum(self.sizes).tolist()
        bounds = zip(self.trains, [0, *ends], ends, strict=False)
        return self.with_trains(
            [x._replace(times=seconds[a:b], seconds_per_unit=1.0) for x, a, b in bounds]
        )

    def with_trains(self, trains: list[Train]) -> "Spikes":
        """Return the same units, with another train in place of each."""
        new = iter(trains)
        return self.with_units(
            [x._replace(trains=[next(new) for _ in x.trains]) for x in self.units]
        )

    def changed(self, **changes: Any) -> "Spikes":
        """Return plain Spikes with some other fields, whatever subclass this is."""
        return Spikes(**{x.name: getattr(self, x.name) for x in dataclasses.fields(self)} | changes)

    def with_units(self, units: Sequence[Unit]) -> "Spikes":
        return self.changed(units=units)


def _plain(key: Any) -> Any:
    """Return a key with Python's numbers and strings in place of numpy's."""
    if isinstance(key, tuple):
        return tuple(map(_plain, key))
    return key.item() if isinstance(key, np.generic) else key
