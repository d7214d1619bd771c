"""When each unit was observed. Every statistic takes that from here."""

import functools
from typing import NamedTuple

import numpy as np

from .._engine import Floats, Ints
from .._inputs import intervals
from .._inputs.spikes import Spikes

_MOST_BORDERS = 256  # enough to say which spikes had a partner to be seen, at a bounded cost


class _Trains(NamedTuple):
    """The trains of all sides in turn. The targets' units are numbered after the references'."""

    cell: Ints  # unit * n_trials + trial
    trial: Ints
    spans: Floats  # (trains, 2); NaN where an end is not known
    pieces: dict[int, Floats]  # by train, its intervals, if its span does not say it all


class Observation:
    """Each unit's intervals in each trial, for the units of all `sides` in turn.

    A pool was observed when any of its trains was. A unit that a trial lacks was silent there, and
    observed whenever another was. A train with no span of its own was observed throughout the
    epochs, if there are any; else for the others' span, widened to its own spikes.
    """

    def __init__(self, sides: list[Spikes], *, has_epochs: bool = False) -> None:
        n_trials = sides[0].n_trials
        n_units = sum(len(side.units) for side in sides)
        trains = _all_trains(sides)

        # By trial: how far the data reach, and how far a train with an open end may reach.
        own_extents = np.vstack([_extents(side) for side in sides])
        self.extents = intervals.hulls(own_extents, trains.trial, n_trials)
        self._limits = _limits_in_epochs(self.extents, trains) if has_epochs else self.extents

        # An end that is not known lies at infinity here; `by_any` cuts it to the limits.
        is_open = np.isnan(trains.spans[:, 0]) | np.isnan(trains.spans[:, 1])
        is_open[list(trains.pieces)] = False
        self.has_open_ends = bool(is_open.any())
        known = trains.spans[is_open]
        trains.spans[is_open] = np.where(np.isnan(known), intervals.ALWAYS, known)

        # By unit and trial: the first start and the last stop. Few also have gaps between those.
        spans = intervals.hulls(trains.spans, trains.cell, n_units * n_trials)
        self._spans = spans.reshape(n_units, n_trials, 2)
        self._with_gaps = _with_gaps(trains, n_units, n_trials)

    def by_any(self) -> list[Floats]:
        """For each trial, when some unit was observed."""
        starts, stops = self._spans.T
        all_overlap = starts.max(axis=1) <= stops.min(axis=1)
        firsts = np.maximum(starts.min(axis=1), self._limits[:, 0])
        lasts = np.minimum(stops.max(axis=1), self._limits[:, 1])
        hulls = np.column_stack([firsts, lasts])
        result = []
        for trial, with_gaps in enumerate(self._with_gaps):
            if all_overlap[trial] and not with_gaps and firsts[trial] <= lasts[trial]:
                result.append(hulls[trial : trial + 1])  # the usual case, and quick for many trials
                continue
            spans = np.delete(self._spans[:, trial], list(with_gaps), axis=0)
            observed = _union([spans[spans[:, 0] <= spans[:, 1]], *with_gaps.values()])
            first, last = self._limits[trial]
            result.append(np.clip(observed, first, last) if first <= last else intervals.NEVER)
        return result

    def by_all(self) -> list[Floats]:
        """For each trial, when no unit was missing."""
        result = []
        for trial, by_any in enumerate(self.by_any()):
            starts, stops = self._spans[:, trial].T
            is_present = starts <= stops
            start = starts.max(where=is_present, initial=-np.inf)
            stop = stops.min(where=is_present, initial=np.inf)
            sets = [by_any, *_distinct(list(self._with_gaps[trial].values()))]
            span = np.array([[start, max(start, stop)]])
            result.append(functools.reduce(intervals.intersection, sets, span))
        return result

    def seconds(self, trials: Ints, starts: Floats, stops: Floats) -> Floats:
        """(units, stretches): for how long each unit was observed in each stretch of a trial."""
        # A unit that a trial lacks has the empty span (inf, -inf), and counts as observed.
        is_absent = self._spans[:, :, :1] > self._spans[:, :, 1:]
        first, last = np.moveaxis(np.where(is_absent, intervals.ALWAYS, self._spans), 2, 0)
        seconds = np.minimum(last[:, trials], stops) - np.maximum(first[:, trials], starts)
        np.maximum(seconds, 0, out=seconds)
        for trial, with_gaps in enumerate(self._with_gaps):
            if not with_gaps:
                continue
            own = np.flatnonzero(trials == trial)
            for unit, observed in with_gaps.items():
                if np.isfinite(observed).all():
                    seconds[unit, own] = intervals.overlap(observed, starts[own], stops[own])
        return seconds

    @functools.cached_property
    def borders(self) -> Floats:
        """The times at which some unit's observation begins or ends, or a few hundred of them."""
        sets = [x.ravel() for with_gaps in self._with_gaps for x in with_gaps.values()]
        times = np.unique(np.concatenate([self._spans.ravel(), *sets]))
        every = len(times) // _MOST_BORDERS + 1
        return times[np.isfinite(times)][::every]


def _all_trains(sides: list[Spikes]) -> _Trains:
    n_trials = sides[0].n_trials
    cell = np.empty(0, np.int64)
    pieces = {}
    n_units = 0
    for side in sides:
        pieces.update({len(cell) + i: own for i, own in side.columns.observed.items()})
        cell = np.append(cell, n_units * n_trials + side.cells)
        n_units += len(side.units)
    spans = np.vstack([side.columns.spans for side in sides])
    return _Trains(cell, cell % n_trials, spans, pieces)


def _with_gaps(trains: _Trains, n_units: int, n_trials: int) -> list[dict[int, Floats]]:
    """By trial, the intervals of the units that may have gaps in it.

    Those have a train with gaps, or are a pool in which one train starts after another has ended.
    """
    cells = trains.cell
    latest_start = np.full(n_units * n_trials, -np.inf)
    np.fmax.at(latest_start, cells, trains.spans[:, 0])
    has_gaps = np.zeros(len(latest_start), bool)
    has_gaps[cells[trains.spans[:, 1] < latest_start[cells]]] = True
    has_gaps[cells[list(trains.pieces)]] = True

    sets: list[dict[int, list[Floats]]] = [{} for _ in range(n_trials)]
    for i in np.flatnonzero(has_gaps[cells]).tolist():
        own = trains.pieces.get(i, trains.spans[i])
        unit, trial = divmod(int(cells[i]), n_trials)
        sets[trial].setdefault(unit, []).append(own)
    return [{unit: _union(own) for unit, own in by_unit.items()} for by_unit in sets]


def _extents(spikes: Spikes) -> Floats:
    """For each train, its span; or, where that is open, as far as its spikes reach."""
    columns = spikes.columns
    bounds = np.tile(columns.spans, 2)  # the span, and room for the first and the last spike
    for i in np.flatnonzero(np.isnan(columns.spans).any(axis=1) & (spikes.sizes > 0)):
        bounds[i, 2:] = columns.times[i].min(), columns.times[i].max()
        bounds[i, 2:] *= columns.seconds_per_unit[i]
    return np.column_stack([np.fmin.reduce(bounds, axis=1), np.fmax.reduce(bounds, axis=1)])


def _limits_in_epochs(extents: Floats, trains: _Trains) -> Floats:
    """How far open ends reach. Trials that follow each other on one clock share out the time.

    One ends where the next is known to start, or else halfway between their spikes.
    """
    limits = np.tile(intervals.ALWAYS, (len(extents), 1))
    are_in_a_row = np.isfinite(extents).all() and (np.diff(extents.ravel()) > 0).all()
    if are_in_a_row:
        has_start = np.isin(range(len(extents)), trains.trial[~np.isnan(trains.spans[:, 0])])
        middles = (extents[:-1, 1] + extents[1:, 0]) / 2
        limits[:-1, 1] = limits[1:, 0] = np.where(has_start[1:], extents[1:, 0], middles)
    return limits


def _distinct(sets: list[Floats]) -> list[Floats]:
    return list({x.tobytes(): x for x in sets}.values())


def _union(sets: list[Floats]) -> Floats:
    return intervals.union(*_distinct(sets), gap=intervals.ROUNDING)
