"""A detector's channels: each is one train or a pool of them, with optional weights."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import Events, Floats, Ints
from .._engine.ticks import sort_channels
from . import units
from .grid import Grid
from .trains import describe, id_array, is_train, loaded, members, spans, train_list, unit_ids


class Pools:
    """The trains of all channels in one flat list."""

    def __init__(self, channels: Any) -> None:
        items = members(channels, "channels")
        pools = [train_list(item, f"channels[{i}]") for i, item in enumerate(items)]
        self.single = [is_train(item) for item in items]
        self.trains = loaded([train for pool in pools for train in pool])
        self.first: Ints = np.cumsum([0, *map(len, pools)])  # each channel's first train

    def __len__(self) -> int:
        return len(self.single)

    def name(self, i: int) -> str:
        channel = int(np.searchsorted(self.first, i, side="right")) - 1
        inner = "" if self.single[channel] else f"[{i - self.first[channel]}]"
        return describe(self.trains[i], f"channels[{channel}]{inner}")

    def ids(self) -> NDArray:
        """The units' ids if each channel is one train, else the channels' positions."""
        return unit_ids(self.trains) if all(self.single) else id_array(range(len(self)))

    def span(self) -> tuple[float, float]:
        """The earliest t_start and the latest t_stop, in seconds."""
        starts, stops = spans(self.trains, self.name)
        return float(starts.min(initial=np.inf)), float(stops.max(initial=-np.inf))

    def by_train(self, grid: Grid, weights: Any) -> tuple[Events, pq.Quantity]:
        """A channel per train, not yet sorted, and the weights' unit."""
        events = grid.events(self.trains, self.name)
        if weights is None:
            return events, pq.dimensionless
        values, unit = _read_weights(self, weights, events)
        return events._replace(weights=values), unit

    def events(self, grid: Grid, weights: Any) -> tuple[Events, pq.Quantity]:
        """A sorted channel per pool, and the weights' unit."""
        events, unit = self.by_train(grid, weights)
        borders = np.append(0, events.end)[self.first]
        pooled = Events.from_sizes(events.times, np.diff(borders), events.weights)
        sort_channels(pooled)
        return pooled, unit


class _Piece(NamedTuple):
    """Weights as they were given for the trains from `first` to before `stop`."""

    first: int
    stop: int
    value: Any
    per_train: bool = False


def _is_number(value: Any) -> bool:
    return getattr(value, "ndim", None) == 0 or not isinstance(value, Iterable)


def _pieces(pools: Pools, weights: Any) -> Iterable[_Piece]:
    if _is_number(weights):
        yield _Piece(0, len(pools.trains), weights)
        return
    entries = _entries(weights, len(pools), "weights", "channel")
    for channel, entry in enumerate(entries):
        first, stop = pools.first[channel : channel + 2].tolist()
        if pools.single[channel] or _is_number(entry):
            yield _Piece(first, stop, entry)
            continue
        inner = _entries(entry, stop - first, f"weights[{channel}]", "train of that pool")
        if isinstance(inner, np.ndarray) and inner.ndim == 1 and inner.dtype != object:
            yield _Piece(first, stop, inner, per_train=True)
        else:
            yield from (_Piece(i, i + 1, value) for i, value in enumerate(inner, first))


def _entries(values: Any, n: int, name: str, owner: str) -> Any:
    if isinstance(values, dict | set | str):
        raise TypeError(f"{name} must be a number or a list, not a {type(values).__name__}.")
    entries = values if isinstance(values, np.ndarray) else list(values)
    if len(entries) != n:
        raise ValueError(
            f"{name} must be one number, or have an entry for each {owner} ({n}), but it has "
            f"{len(entries)}. Nest the weights as the spike trains are nested."
        )
    return entries


def _read_weights(pools: Pools, weights: Any, events: Events) -> tuple[Floats, pq.Quantity]:
    """One weight per spike, in the unit of the first weight."""
    values, unit = np.empty(len(events.times)), None
    borders = [0, *events.end.tolist()]
    for first, stop, value, per_train in _pieces(pools, weights):
        if first == stop:
            continue
        try:
            array, own_unit = _numbers(value)
            if array.size or own_unit is not pq.dimensionless:  # a bare [] suits any unit
                unit = _plain_unit(own_unit) if unit is None else unit
                array = array * _conversion(own_unit, unit)
            n_spikes = borders[stop] - borders[first]
            if not np.isfinite(array).all():
                first += int(np.argmin(np.isfinite(array))) if per_train else 0
                raise ValueError("NaN and infinite weights cannot be summed. Replace them.")
            if per_train:
                array = np.repeat(array, np.diff(borders[first : stop + 1]))
            elif array.ndim and array.shape != (n_spikes,):
                raise ValueError(
                    f"give one number or one per spike ({n_spikes}), not shape {array.shape}."
                )
        except (TypeError, ValueError) as error:
            raise type(error)(f"Bad weights for {pools.name(first)}: {error}") from None
        values[borders[first] : borders[stop]] = array
    return values, pq.dimensionless if unit is None else unit


def _numbers(value: Any) -> tuple[Floats, pq.Quantity]:
    """A number or a sequence as float64, and something that has its unit."""
    if isinstance(value, Iterable) and not isinstance(value, np.ndarray | str):
        value = list(value)
        if any(isinstance(x, pq.Quantity) for x in value):  # np.asarray would drop their units
            parts = list(map(_numbers, value))
            unit = parts[0][1]
            return np.array([x * _conversion(own, unit) for x, own in parts]), unit
    array = np.asarray(value)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"weights must be real numbers, but they are {value!r:.40}.")
    unit = value if isinstance(value, pq.Quantity) else pq.dimensionless
    return array.astype(np.float64, copy=False), unit


def _plain_unit(value: pq.Quantity) -> pq.Quantity:
    """The value's unit, or its SI base if that is a CompoundUnit, which files cannot name."""
    compound = any(isinstance(part, pq.CompoundUnit) for part in value.dimensionality)
    return value.units.simplified.units if compound else value.units


def _conversion(value: pq.Quantity, unit: pq.Quantity) -> float:
    scale = units.factor(value, unit)
    if scale is None:
        raise ValueError(
            f"they are in {value.dimensionality}, but earlier ones are in {unit.dimensionality}. "
            "Give all weights the same kind of unit."
        )
    return scale
