"""When each unit was observed. Every statistic takes that from here."""

import functools

import numpy as np

from .._engine import Floats, Ints
from .._inputs import intervals
from .._inputs.spikes import Spikes


class Observation:
    """Each unit's intervals in each trial, for the units of all `sides` in turn.

    A pool was observed when any of its trains was. A unit that a trial lacks was silent there, and
    observed whenever another was. A train with no span of its own was observed throughout the
    epochs, if there are any; else for the others' span, widened to its own spikes.
    """

    def __init__(self, sides: list[Spikes], *, has_epochs: bool = False) -> None:
        n_trials, first_units = sides[0].n_trials, np.cumsum([0, *(len(x.units) for x in sides)])
        cells = np.concatenate([x.cells + first_units[i] * n_trials for i, x in enumerate(sides)])
        spans, first_trains = np.vstack([x.columns.spans for x in sides]), [0, len(sides[0].cells)]
        observed = {
            first + i: own
            for first, side in zip(first_trains, sides, strict=False)
            for i, own in side.columns.observed.items()
        }
        is_open = np.isnan(spans[:, 0]) | np.isnan(spans[:, 1])
        is_open[list(observed)] = False

        self.has_open_ends = bool(is_open.any())
        self.extents = intervals.hulls(
            np.vstack(list(map(_extents, sides))), cells % n_trials, n_trials
        )
        self._limits = self.extents
        if has_epochs:
            has_start = np.isin(range(n_trials), cells[~np.isnan(spans[:, 0])] % n_trials)
            self._limits = _limits_in_epochs(self.extents, has_start)
        spans[is_open] = np.where(np.isnan(spans[is_open]), intervals.ALWAYS, spans[is_open])
        hulls = intervals.hulls(spans, cells, first_units[-1] * n_trials)
        self._spans = hulls.reshape(-1, n_trials, 2)

        # By trial and unit, the intervals of those for whom a span does not say it all.
        self._with_gaps: list[dict[int, Floats]] = [{} for _ in range(n_trials)]
        earliest_stop, latest_start = intervals.hulls(spans[:, ::-1], cells, len(hulls)).T
        is_split = earliest_stop < latest_start
        is_split[cells[list(observed)]] = True
        parts: dict[int, list[Floats]] = {}
        for i in np.flatnonzero(is_split[cells]):
            parts.setdefault(int(cells[i]), []).append(observed.get(int(i), spans[i]))
        for cell, sets in parts.items():
            unit, trial = divmod(cell, n_trials)
            self._with_gaps[trial][unit] = _union(sets)

    def by_any(self) -> list[Floats]:
        """For each trial, when some unit was observed."""
        starts, stops = self._spans.T
        is_one_piece, result = starts.max(axis=1) <= stops.min(axis=1), []
        firsts = np.maximum(starts.min(axis=1), self._limits[:, 0])
        hulls = np.column_stack([firsts, np.minimum(stops.max(axis=1), self._limits[:, 1])])
        for trial, with_gaps in enumerate(self._with_gaps):
            if is_one_piece[trial] and not with_gaps and firsts[trial] <= hulls[trial, 1]:
                result.append(hulls[trial : trial + 1])  # the usual case, and quick for many trials
                continue
            spans = np.delete(self._spans[:, trial], list(with_gaps), axis=0)
            observed = _union([spans[spans[:, 0] <= spans[:, 1]], *with_gaps.values()])
            result.append(self._limited(observed, trial))
        return result

    def by_all(self) -> list[Floats]:
        """For each trial, when no unit was missing."""
        result = []
        for trial, by_any in enumerate(self.by_any()):
            starts, stops = self._spans[:, trial].T
            start = starts.max(where=starts <= stops, initial=-np.inf)
            stop = stops.min(where=starts <= stops, initial=np.inf)
            sets = [by_any, *_distinct(list(self._with_gaps[trial].values()))]
            span = np.array([[start, max(start, stop)]])
            result.append(functools.reduce(intervals.intersection, sets, span))
        return result

    def seconds(self, trials: Ints, starts: Floats, stops: Floats) -> Floats:
        """(units, stretches): for how long each unit was observed in each stretch of a trial."""
        is_absent = self._spans[:, :, :1] > self._spans[:, :, 1:]
        first, last = np.moveaxis(np.where(is_absent, intervals.ALWAYS, self._spans), 2, 0)
        seconds = np.minimum(last[:, trials], stops) - np.maximum(first[:, trials], starts)
        np.maximum(seconds, 0, out=seconds)
        for trial, with_gaps in enumerate(self._with_gaps):
            own = np.flatnonzero(trials == trial) if with_gaps else trials[:0]
            for unit, observed in with_gaps.items():
                if np.isfinite(observed).all():
                    seconds[unit, own] = intervals.overlap(observed, starts[own], stops[own])
        return seconds

    @functools.cached_property
    def borders(self) -> Floats:
        """The times at which some unit's observation begins or ends, or a few hundred of them."""
        sets = [x.ravel() for with_gaps in self._with_gaps for x in with_gaps.values()]
        times = np.unique(np.concatenate([self._spans.ravel(), *sets]))
        return times[np.isfinite(times)][:: len(times) // 256 + 1]

    def _limited(self, observed: Floats, trial: int) -> Floats:
        first, last = self._limits[trial]
        return np.clip(observed, first, last) if first <= last else observed[:0]


def _extents(spikes: Spikes) -> Floats:
    """For each train, its span; or, where that is open, as far as its spikes reach."""
    times, scales, spans, *_ = spikes.columns
    bounds = np.tile(spans, 2)
    for i in np.flatnonzero(np.isnan(spans).any(axis=1)):
        if len(times[i]):
            bounds[i, 2:] = float(times[i].min()) * scales[i], float(times[i].max()) * scales[i]
    return np.column_stack([np.fmin.reduce(bounds, axis=1), np.fmax.reduce(bounds, axis=1)])


def _limits_in_epochs(extents: Floats, has_start: np.ndarray) -> Floats:
    """How far open ends reach. Trials that follow each other on one clock share out the time."""
    limits = np.tile(intervals.ALWAYS, (len(extents), 1))
    if len(extents) > 1 and np.isfinite(extents).all() and (np.diff(extents.ravel()) > 0).all():
        middles = (extents[:-1, 1] + extents[1:, 0]) / 2
        limits[:-1, 1] = limits[1:, 0] = np.where(has_start[1:], extents[1:, 0], middles)
    return limits


def _distinct(sets: list[Floats]) -> list[Floats]:
    return list({x.tobytes(): x for x in sets}.values())


def _union(sets: list[Floats]) -> Floats:
    return intervals.union(*_distinct(sets), gap=intervals.ROUNDING)
