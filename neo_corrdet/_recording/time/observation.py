"""When each unit was observed. Every statistic takes that from here."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._engine import Floats, Ints
from ..._engine.limits import require_memory
from ..._inputs import interval_sets
from ..._inputs.spikes import Spikes
from .pauses import LEAST_EXPECTED

FEWER_UNITS = "Pass fewer units, or epochs in which all of them were observed."
_NO_TIME = 1e-7  # seconds; a shorter piece lies between two borders that are one but for rounding


class Cuts(NamedTuple):
    """Intervals that were cut wherever some unit's observation begins or ends."""

    interval: Ints  # The one that each piece is part of.
    bounds: Floats  # (pieces, 2)
    follows_a_stop: NDArray[np.bool_]  # Then a spike on its start belongs to the piece before.
    is_observed: NDArray[np.bool_]  # (units, pieces)


class _Trains(NamedTuple):
    """The trains of all sides in turn. The targets' units are numbered after the references'."""

    cell: Ints  # unit * n_segments + segment
    segment: Ints
    spans: Floats  # (trains, 2); NaN where an end is not known
    pieces: dict[int, Floats]  # by train, its intervals, if its span does not say it all


class Observation:
    """Each unit's intervals in each segment, for the units of all `sides` in turn.

    A pool was observed when any of its trains was. A unit that a segment lacks was silent there,
    and observed whenever another was. A train with no span of its own was observed throughout the
    epochs, if there are any; else for the others' span, widened to its own spikes.
    A span that ends on its own first or last spike was probably made from that, and is widened too.
    """

    def __init__(self, sides: list[Spikes], *, has_epochs: bool = False) -> None:
        n_segments = sides[0].n_segments
        n_units = sum(len(side.units) for side in sides)
        self.n_segments = n_segments
        self._sides = sides
        trains = _all_trains(sides)

        # By segment: how far the data reach, and how far a train with an open end may reach.
        own_extents = np.vstack([_extents(side) for side in sides])
        self.extents = interval_sets.hulls(own_extents, trains.segment, n_segments)
        self._limits = _limits_in_epochs(self.extents, trains) if has_epochs else self.extents

        extended = _extend_ends_on_spikes(trains, sides, self.extents)
        self._take_spans(trains, n_units)
        self.by_any = self._by_any()  # For each segment, when some unit was observed.
        if extended is not None:
            self._take_spans(trains._replace(spans=extended), n_units)

    def _take_spans(self, trains: _Trains, n_units: int) -> None:
        n_segments = self.n_segments
        # An end that is not known lies at infinity here; `by_any` cuts it to the limits.
        is_open = np.isnan(trains.spans[:, 0]) | np.isnan(trains.spans[:, 1])
        is_open[list(trains.pieces)] = False
        self.has_open_ends = bool(is_open.any())
        known = trains.spans[is_open]
        trains.spans[is_open] = np.where(np.isnan(known), interval_sets.ALWAYS, known)

        # By unit and segment: the first start and the last stop. Few also have gaps between those.
        spans = interval_sets.hulls(trains.spans, trains.cell, n_units * n_segments)
        self._spans = spans.reshape(n_units, n_segments, 2)
        self._with_gaps = _with_gaps(trains, n_units, n_segments)

    @functools.cached_property
    def place_in_time(self) -> Ints:
        """Each segment's rank: by time if their spans lie on one clock, and else as given."""
        order = np.argsort(self.extents[:, 0], kind="stable")
        starts, stops = self.extents[order].T
        if self.has_open_ends or (starts[1:] < stops[:-1] - interval_sets.ROUNDING).any():
            return np.arange(self.n_segments)
        return np.argsort(order)

    def spikes_around(self, time: float) -> tuple[float, float]:
        """Return the last spike before `time` and the first from it on, in any unit or segment."""
        before, after = -np.inf, np.inf
        for side in self._sides:
            for times, scale in zip(side.columns.times, side.columns.seconds_per_unit, strict=True):
                seconds = np.multiply(times, scale, dtype=float)
                before = seconds.max(where=seconds < time, initial=before)
                after = seconds.min(where=seconds >= time, initial=after)
        return float(before), float(after)

    def _by_any(self) -> list[Floats]:
        starts, stops = self._spans.T
        all_overlap = starts.max(axis=1) <= stops.min(axis=1)
        firsts = np.maximum(starts.min(axis=1), self._limits[:, 0])
        lasts = np.minimum(stops.max(axis=1), self._limits[:, 1])
        hulls = np.column_stack([firsts, lasts])
        result = []
        for segment, with_gaps in enumerate(self._with_gaps):
            if all_overlap[segment] and not with_gaps and firsts[segment] <= lasts[segment]:
                # This is the usual case, and is quick for many segments.
                result.append(hulls[segment : segment + 1])
                continue
            spans = np.delete(self._spans[:, segment], list(with_gaps), axis=0)
            observed = _union([spans[spans[:, 0] <= spans[:, 1]], *with_gaps.values()])
            first, last = self._limits[segment]
            result.append(np.clip(observed, first, last) if first <= last else interval_sets.NEVER)
        return result

    @property
    def starts(self) -> Floats:
        """When each unit's observation begins in the first segment; -inf if that is not known."""
        starts, stops = self._spans[:, 0].T
        return np.where(starts <= stops, starts, -np.inf)

    def shared_by(self, first: Ints, second: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the intervals that each two units share: their pair, segment and bounds."""
        pairs, segments, bounds = [], [], []
        for pair, units in enumerate(zip(first.tolist(), second.tolist(), strict=True)):
            for segment, with_gaps in enumerate(self._with_gaps):
                sets = [with_gaps.get(x, self._spans[x, segment][None]) for x in units]
                present = [x for x in sets if (x[:, 0] <= x[:, 1]).all()]
                shared = functools.reduce(interval_sets.intersection, present, self.by_any[segment])
                pairs += [pair] * len(shared)
                segments += [segment] * len(shared)
                bounds.append(shared)
        return np.array(pairs, np.int64), np.array(segments, np.int64), np.concatenate(bounds)

    def seconds(self, segments: Ints, starts: Floats, stops: Floats) -> Floats:
        """Return how long each unit was observed in each stretch, as (units, stretches)."""
        # A unit that a segment lacks has the empty span (inf, -inf), and counts as observed.
        is_absent = self._spans[:, :, :1] > self._spans[:, :, 1:]
        first, last = np.moveaxis(np.where(is_absent, interval_sets.ALWAYS, self._spans), 2, 0)
        seconds = np.minimum(last[:, segments], stops) - np.maximum(first[:, segments], starts)
        np.maximum(seconds, 0, out=seconds)
        for segment, with_gaps in enumerate(self._with_gaps):
            if not with_gaps:
                continue
            own = np.flatnonzero(segments == segment)
            for unit, observed in with_gaps.items():
                if np.isfinite(observed).all():
                    seconds[unit, own] = interval_sets.overlap(observed, starts[own], stops[own])
        return seconds

    def cut(self, segments: Ints, bounds: Floats) -> Cuts:
        """Cut these finite intervals of these segments into pieces."""
        places, is_stop = self._borders
        # A unit that stops where an interval starts may have a spike there, and so gets a piece.
        outer = places + 2j * interval_sets.ROUNDING * np.where(is_stop, 1, -1)
        begin = outer.searchsorted(segments + 1j * (bounds[:, 0] + interval_sets.ROUNDING))
        end = outer.searchsorted(segments + 1j * (bounds[:, 1] - interval_sets.ROUNDING))
        interval, border = interval_sets.ranges(begin - 1, np.maximum(end, begin))
        require_memory(
            (len(self._spans), len(interval)), 64, FEWER_UNITS, "units by pieces of time"
        )
        is_first = np.diff(interval, prepend=-1) > 0
        starts = np.where(is_first, bounds[interval, 0], places.imag[border])
        starts = np.clip(starts, *bounds[interval].T)
        stops = np.where(np.roll(is_first, -1), bounds[interval, 1], np.roll(starts, -1))
        # A piece without length holds the spikes on a border, which both of its sides observed.
        margin = np.where(stops - starts < _NO_TIME, _NO_TIME, 0)
        seconds = self.seconds(segments[interval], starts - margin, stops + margin)
        pieces = np.column_stack([starts, stops])
        return Cuts(interval, pieces, is_stop[border] & ~is_first, seconds > (stops - starts) / 2)

    @functools.cached_property
    def _borders(self) -> tuple[NDArray, NDArray[np.bool_]]:
        """All distinct starts and stops in order, and which are stops.

        Each is a complex number of its segment and its time, which numpy sorts by both.
        """
        sets = [self._spans.reshape(-1, 2)]
        segments = [np.tile(np.arange(self.n_segments), len(self._spans))]
        for segment, with_gaps in enumerate(self._with_gaps):
            sets += _distinct(list(with_gaps.values()))
            segments += [np.full(len(x), segment) for x in sets[len(segments) :]]
        times = np.concatenate(sets)
        rows, is_stop = np.nonzero(np.isfinite(times))
        table = np.column_stack([np.concatenate(segments)[rows], times[rows, is_stop], is_stop])
        _, kept = np.unique(table.round(9), axis=0, return_index=True)
        return table[kept, 0] + 1j * table[kept, 1], table[kept, 2] > 0


def _all_trains(sides: list[Spikes]) -> _Trains:
    n_segments = sides[0].n_segments
    cell = np.empty(0, np.int64)
    pieces = {}
    n_units = 0
    for side in sides:
        pieces.update({len(cell) + i: own for i, own in side.columns.observed.items()})
        cell = np.append(cell, n_units * n_segments + side.cells)
        n_units += len(side.units)
    spans = np.vstack([side.columns.spans for side in sides])
    return _Trains(cell, cell % n_segments, spans, pieces)


def _extend_ends_on_spikes(trains: _Trains, sides: list[Spikes], extents: Floats) -> Floats | None:
    """Return the spans with each end that lies on a spike moved to the segment's, if there is one.

    Otherwise the rate would be too high. But in a single recording the end stays if many spikes
    would be missing beyond it.
    """
    spans = trains.spans.copy()
    finite = np.where(np.isfinite(spans), spans, np.nan)
    beyond = (extents[trains.segment] - finite) * [-1, 1]
    suspects = np.argwhere((beyond > interval_sets.ROUNDING) & (beyond < np.inf)).tolist()
    if not suspects:
        return None
    times = [x for side in sides for x in side.columns.times]
    scales = np.concatenate([side.columns.seconds_per_unit for side in sides])
    lengths = np.diff(finite).ravel()
    for i, end in suspects:
        if i in trains.pieces or not len(times[i]):
            continue
        spike = float(times[i].max() if end else times[i].min()) * scales[i]
        is_plausible = len(times[i]) * beyond[i, end] < LEAST_EXPECTED * lengths[i]
        if abs(spike - trains.spans[i, end]) <= interval_sets.ROUNDING and (
            is_plausible or len(extents) > 1 or len(times[i]) == 1
        ):
            spans[i, end] = extents[trains.segment[i], end]
    return None if np.array_equal(spans, trains.spans, equal_nan=True) else spans


def _with_gaps(trains: _Trains, n_units: int, n_segments: int) -> list[dict[int, Floats]]:
    """Return, for each segment, the intervals of the units that may have gaps in it.

    Those have a train with gaps, or are a pool in which one train starts after another has ended.
    """
    cells = trains.cell
    latest_start = np.full(n_units * n_segments, -np.inf)
    np.fmax.at(latest_start, cells, trains.spans[:, 0])
    has_gaps = np.zeros(len(latest_start), bool)
    has_gaps[cells[trains.spans[:, 1] < latest_start[cells]]] = True
    has_gaps[cells[list(trains.pieces)]] = True

    sets: list[dict[int, list[Floats]]] = [{} for _ in range(n_segments)]
    for i in np.flatnonzero(has_gaps[cells]).tolist():
        own = trains.pieces.get(i, trains.spans[i])
        unit, segment = divmod(int(cells[i]), n_segments)
        sets[segment].setdefault(unit, []).append(own)
    return [{unit: _union(own) for unit, own in by_unit.items()} for by_unit in sets]


def _extents(spikes: Spikes) -> Floats:
    """Return, for each train, its span; or, where that is open, as far as its spikes reach."""
    columns = spikes.columns
    bounds = np.tile(columns.spans, 2)  # the span, and room for the first and the last spike
    for i in np.flatnonzero(np.isnan(columns.spans).any(axis=1) & (spikes.sizes > 0)):
        bounds[i, 2:] = columns.times[i].min(), columns.times[i].max()
        bounds[i, 2:] *= columns.seconds_per_unit[i]
    return np.column_stack([np.fmin.reduce(bounds, axis=1), np.fmax.reduce(bounds, axis=1)])


def _limits_in_epochs(extents: Floats, trains: _Trains) -> Floats:
    """Return how far open ends reach. Segments that follow each other share out the time.

    One ends where the next is known to start, or else halfway between their spikes.
    """
    limits = np.tile(interval_sets.ALWAYS, (len(extents), 1))
    are_in_a_row = np.isfinite(extents).all() and (np.diff(extents.ravel()) > 0).all()
    if are_in_a_row:
        has_start = np.isin(range(len(extents)), trains.segment[~np.isnan(trains.spans[:, 0])])
        middles = (extents[:-1, 1] + extents[1:, 0]) / 2
        limits[:-1, 1] = limits[1:, 0] = np.where(has_start[1:], extents[1:, 0], middles)
    return limits


def _distinct(sets: list[Floats]) -> list[Floats]:
    return list({x.tobytes(): x for x in sets}.values())


def _union(sets: list[Floats]) -> Floats:
    return interval_sets.union(*_distinct(sets), gap=interval_sets.ROUNDING)
