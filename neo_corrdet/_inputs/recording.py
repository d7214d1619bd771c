"""Cut a recording into windows (trials or epochs), and lay those end to end for the engine."""

from typing import Any, NamedTuple

import neo
import numpy as np
from numpy.typing import NDArray

from .._engine import MAX_TICK, Events, Floats, Ints
from .._engine.ticks import sort_channels
from .._warn import warn
from . import units
from .grid import Grid
from .trains import describe, loaded, spans
from .trials import Table, read_table


class Population(NamedTuple):
    """The references or the targets. Channel ``unit * n_windows + window`` has the spikes."""

    events: Events
    ids: NDArray
    serials: Ints  # equal where a reference and a target are the same unit
    covered: Floats  # seconds of all windows that lie within each unit's t_start and t_stop

    @property
    def n_spikes(self) -> Ints:
        return self.events.sizes.reshape(len(self.ids), -1).sum(axis=1)


class Recording(NamedTuple):
    references: Population
    targets: Population  # the very same object, if no targets were given
    starts: Floats  # of the windows, in seconds
    stops: Floats
    epochs: Ints  # each window's epoch; 0 without epochs

    @property
    def sides(self) -> list[Population]:
        """The references, then the targets if they are others."""
        same = self.targets is self.references
        return [self.references] if same else [self.references, self.targets]

    def finite_durations(self) -> Floats:
        durations = self.stops - self.starts
        if not np.isfinite(durations).all():
            raise ValueError("This needs a finite t_start and t_stop. Set them, or pass epochs.")
        return durations

    def self_pairs(self) -> Ints:
        """For each reference and target, the spikes that are on both sides."""
        same_unit = self.references.serials[:, None] == self.targets.serials
        return same_unit * self.references.n_spikes[:, None]


class _Windows(NamedTuple):
    trials: Ints
    starts: Floats
    stops: Floats
    epochs: Ints
    cuts: tuple[Ints, Ints] | None  # the ticks between which an epoch has its spikes


def read_recording(spiketrains: Any, targets: Any, epochs: Any, grid: Grid) -> Recording:
    tables = {"spiketrains": read_table(spiketrains, "spiketrains")}
    serials = [np.arange(len(tables["spiketrains"].ids))]
    if targets is not None:
        tables["targets"] = read_table(targets, "targets")
        serials = _serials(*tables.values())
    sides = [_read_side(table, name, grid) for name, table in tables.items()]
    bounds = np.concatenate([bounds for _, bounds in sides], axis=1)
    windows = _windows(np.fmin.reduce(bounds[0]), np.fmax.reduce(bounds[1]), epochs, grid)
    populations = [
        _population(*side, table.ids, serial, windows)
        for side, table, serial in zip(sides, tables.values(), serials, strict=True)
    ]
    return Recording(populations[0], populations[-1], windows.starts, windows.stops, windows.epochs)


def _serials(references: Table, targets: Table) -> list[Ints]:
    """A target is a reference's unit if both are the same objects in every trial."""
    n_trials = references.places.shape[1], targets.places.shape[1]
    if n_trials[0] != n_trials[1]:
        raise ValueError(
            f"spiketrains has {n_trials[0]} trials and targets has {n_trials[1]}. "
            "Give both for the same trials."
        )

    known: dict[bytes, int] = {}

    def numbered(table: Table) -> Ints:
        objects = np.array([*map(id, table.trains), 0])[table.places]
        return np.array([known.setdefault(row.tobytes(), len(known)) for row in objects])

    return [numbered(references), numbered(targets)]


def _read_side(table: Table, name: str, grid: Grid) -> tuple[Events, Floats]:
    """A channel per unit and trial, and their spans with shape (2, units, trials)."""
    trains = loaded(table.trains)

    def train_name(i: int) -> str:
        unit, trial = np.argwhere(table.places == i)[0]
        suffix = f" in trial {trial}" if table.places.shape[1] > 1 else ""
        return describe(trains[i], f"{name}[{unit}]") + suffix

    events = grid.events(trains, train_name)
    sort_channels(events)
    events = events._replace(begin=np.append(events.begin, 0), end=np.append(events.end, 0))
    bounds = np.column_stack([spans(trains, train_name), [np.nan, np.nan]])
    return events.channels(table.places.ravel()), bounds[:, table.places]


def _windows(starts: Floats, stops: Floats, epochs: Any, grid: Grid) -> _Windows:
    """Each trial; or, given epochs, each epoch within each trial that it meets."""
    if epochs is None:
        trials = np.flatnonzero(starts <= stops)  # a trial without any train has no span
        return _Windows(trials, starts[trials], stops[trials], np.zeros_like(trials), None)
    begin, end = _epoch_bounds(epochs)
    cuts = grid.ticks(begin) - grid.slack, grid.ticks(end) - grid.slack
    first, last = grid.ticks(starts)[:, None], grid.ticks(stops)[:, None]
    meets = (cuts[0] <= last) & (cuts[1] > first) & (starts <= stops)[:, None]
    trials, which = np.nonzero(meets)
    if not len(trials):
        warn("No epoch overlaps the spike trains, so nothing is counted. Check times and units.")
    clipped = (np.clip(x[which], starts[trials], stops[trials]) for x in (begin, end))
    return _Windows(trials, next(clipped), next(clipped), which, (cuts[0][which], cuts[1][which]))


def _epoch_bounds(epochs: Any) -> tuple[Floats, Floats]:
    if getattr(epochs, "proxy_for", None) is neo.Epoch:
        epochs = epochs.load()
    if not isinstance(epochs, neo.Epoch):
        raise TypeError(
            f"epochs must be a neo.Epoch, but it is a {type(epochs).__name__}. "
            "Use neo.Epoch(times=starts * pq.s, durations=lengths * pq.s)."
        )
    begin = units.magnitudes(epochs.times, "s", "epochs.times").ravel()
    lengths = units.magnitudes(epochs.durations, "s", "epochs.durations").ravel()
    if lengths.size != begin.size or not (np.isfinite(begin).all() and (lengths >= 0).all()):
        raise ValueError("Each epoch needs a finite time and a duration that is not negative.")
    return begin, begin + lengths


def _population(
    events: Events, bounds: Floats, ids: NDArray, serials: Ints, windows: _Windows
) -> Population:
    _, n_units, n_trials = bounds.shape
    events = events.channels((np.arange(n_units)[:, None] * n_trials + windows.trials).ravel())
    if windows.cuts is not None:
        events = events.between(*(np.tile(cut, n_units) for cut in windows.cuts))
    starts = np.fmax(bounds[0][:, windows.trials], windows.starts)  # no train: silent throughout
    stops = np.fmin(bounds[1][:, windows.trials], windows.stops)
    return Population(events, ids, serials, np.maximum(stops - starts, 0).sum(axis=1))


def end_to_end(sides: list[Population], reach: int, origins: list[Ints] | None = None) -> list:
    """Each side's events with one channel per unit, and windows `reach` apart.

    Within a window, each side's times count from its own origin, if origins are given.
    """
    n_windows = sides[0].events.n_channels // len(sides[0].ids)
    if n_windows == 0:
        return [Events.from_sizes(side.events.times, [0] * len(side.ids)) for side in sides]
    if origins is None:
        if n_windows == 1:
            return [side.events for side in sides]
        origins = [np.zeros(n_windows, np.int64)] * len(sides)
    extents = [_extents(s.events, origin) for s, origin in zip(sides, origins, strict=True)]
    first = np.min([low for low, _ in extents], axis=0)
    last = np.max([high for _, high in extents], axis=0)
    lengths = np.where(first <= last, last - first + reach, 0)
    if lengths.sum(dtype=float) > MAX_TICK:
        raise ValueError("The trials last too long for 64-bit integers. Pass fewer at a time.")
    shifts = np.cumsum(lengths) - lengths - first
    return [
        side.events.joined(np.tile(shifts - origin, len(side.ids)), len(side.ids))
        for side, origin in zip(sides, origins, strict=True)
    ]


def _extents(events: Events, origins: Ints) -> tuple[Ints, Ints]:
    """Each window's first and last spike, from its origin."""
    used = np.flatnonzero(events.sizes)
    windows = used % len(origins)
    first, last = np.full(len(origins), MAX_TICK), np.full(len(origins), -MAX_TICK)
    np.minimum.at(first, windows, events.times[events.begin[used]] - origins[windows])
    np.maximum.at(last, windows, events.times[events.end[used] - 1] - origins[windows])
    return first, last
