"""Time cut into pieces, within which no unit's observation begins or ends.

What two units share then follows from products of matrices of units by pieces. The usual recording,
in which all units were observed throughout, has no pieces and pays nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._engine import MAX_TICK, Bins, Events, Floats, Ints
from ..._engine.borders import Placed, Runs, count_crossing, shared_exposure
from ..._engine.limits import require_memory
from ..._inputs.interval_sets import ROUNDING
from ..._warn import pair_listing, warn
from ..clocks.grid import LagAxis
from ..recording import Recording, for_both
from .observation import FEWER_UNITS


class Side(NamedTuple):
    """The references or the targets, by piece."""

    events: Events  # It has a channel per unit and piece.
    is_observed: NDArray[np.bool_]  # (units, pieces)

    @property
    def spikes(self) -> Floats:
        """Each unit's spikes in each piece in which it was observed."""
        return self.events.sizes.reshape(self.is_observed.shape) * self.is_observed.astype(float)

    def take(self, units: Ints | slice, pieces: Ints | slice = slice(None)) -> "Side":
        channels = np.arange(self.events.n_channels).reshape(self.is_observed.shape)
        events = self.events.channels(channels[units][:, pieces].ravel())
        return Side(events, self.is_observed[units][:, pieces])

    def placed(self, intervals: Ints) -> Placed:
        begin, end = (x.reshape(self.is_observed.shape) for x in self.events[1:3])
        return Placed(self.events.times, begin, end, Runs.of(self.is_observed, intervals).until)


class Cut(NamedTuple):
    """The pieces, in order of time within each analysis interval."""

    interval: Ints
    bounds: Floats  # (pieces, 2) in seconds
    ticks: Ints  # (2, pieces); a piece has the spikes from the first, and before the second
    is_observed: NDArray[np.bool_]  # It has a row per unit of the recording's observation.

    @property
    def seconds(self) -> Floats:
        return self.bounds[:, 1] - self.bounds[:, 0]

    def side(self, by_interval: Events, rows: Ints | slice) -> Side:
        """Cut spikes that have a channel per analysis interval for each of these rows."""
        is_observed = self.is_observed[rows]
        n_units = len(is_observed)
        channels = np.arange(by_interval.n_channels).reshape(n_units, -1)[:, self.interval]
        events = by_interval.channels(channels.ravel()).between(*np.tile(self.ticks, n_units))
        return Side(events._replace(weights=None), is_observed)


class Pieces(NamedTuple):
    cut: Cut
    references: Side
    targets: Side

    def exposure(self, axis: LagAxis, *, only_autos: bool) -> tuple[Ints, Ints, Floats]:
        """Return the references' and the targets' groups, and each two groups' exposure per lag."""
        observed = self.references.is_observed, self.targets.is_observed
        lags = axis.bin_seconds, axis.n_side
        cut = self.cut
        return exposure_by_group(*observed, cut.interval, cut.seconds, lags, only_autos=only_autos)

    def spikes(self) -> tuple[Floats, Floats]:
        """Return the reference's and the target's spikes in that time."""
        own, other = self.references, self.targets
        of_references = own.spikes @ other.is_observed.T
        return of_references, of_references.T if own is other else own.is_observed @ other.spikes.T

    def crossing(self, bins: Bins, *, only_autos: bool = False) -> Ints | None:
        """Count the pairs of spikes that lie across a border of their units, if there are any."""
        intervals = self.cut.interval
        some = np.flatnonzero(np.bincount(intervals)[intervals] > 1)
        if not len(some):
            return None
        intervals = intervals[some]
        sides = for_both(lambda x: x.take(slice(None), some).placed(intervals), *self[1:])
        columns = targets_of(len(sides[0].until), len(sides[1].until), only_autos)
        require_memory((*columns.shape, bins.n), 24, FEWER_UNITS)
        counts = np.zeros((*columns.shape, bins.n), np.int64)
        count_crossing(
            *sides, columns, intervals.searchsorted(intervals, "right") - 1, bins, counts
        )
        return counts if counts.any() else None


def cut_of(recording: Recording) -> Cut | None:
    """Return the recording's pieces, or None if all units were observed throughout."""
    intervals = recording.intervals
    is_partial = any((x.covered < intervals.duration - ROUNDING).any() for x in recording.rasters)
    if recording.observation is None or not is_partial or np.isinf(intervals.duration).any():
        return None
    offsets = recording.offsets[intervals.segment, None]
    cuts = recording.observation.cut(intervals.segment, intervals.bounds + offsets)
    if cuts.is_observed.all():
        return None
    bounds = cuts.bounds - offsets[cuts.interval]
    grid = recording.axis.grid
    starts = bounds[:, 0]
    firsts = np.where(cuts.follows_a_stop, grid.tick_after(starts), grid.tick_from(starts))
    is_first = np.diff(cuts.interval, prepend=-1) > 0
    firsts[is_first] = -MAX_TICK
    while (is_early := ~is_first & (firsts < np.roll(firsts, 1))).any():  # Borders share a tick.
        firsts[is_early] = np.roll(firsts, 1)[is_early]
    stops = np.where(np.roll(is_first, -1), MAX_TICK, np.roll(firsts, -1))
    return Cut(cuts.interval, bounds, np.array([firsts, stops]), cuts.is_observed)


def pieces_of(recording: Recording) -> Pieces | None:
    """Return the units' spikes by piece, or None if all units were observed throughout."""
    cut = cut_of(recording)
    if cut is None:
        return None
    own, other = recording.references, recording.targets
    references = cut.side(own.events, slice(len(own.ids)))
    targets = references if other is own else cut.side(other.events, slice(len(own.ids), None))
    return Pieces(cut, references, targets)


def warn_if_apart(recording: Recording, pieces: Pieces, what: str) -> None:
    """Say which pairs share no time. `what` names the values that are NaN for them."""
    (own, rows), (other, columns) = (groups_of(x.is_observed) for x in pieces[1:])
    is_apart = own * pieces.cut.seconds @ other.T == 0
    if is_apart.any():
        ids = recording.references.ids, recording.targets.ids
        pairs = pair_listing(*ids, is_apart[np.ix_(rows, columns)])
        warn(f"{what} are NaN for pairs that share no observed time ({pairs}).")


def targets_of(n_references: int, n_targets: int, only_autos: bool) -> Ints:
    """Return each reference's targets: all of them, or only itself."""
    if only_autos:
        return np.arange(n_references)[:, None]
    return np.tile(np.arange(n_targets), (n_references, 1))


def groups_of(is_observed: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], Ints]:
    """Return the distinct rows, and each unit's among them."""
    numbers: dict[bytes, int] = {}
    groups = np.array([numbers.setdefault(x.tobytes(), len(numbers)) for x in is_observed])
    return is_observed[np.unique(groups, return_index=True)[1]], groups


def exposure_by_group(
    references: NDArray[np.bool_],
    targets: NDArray[np.bool_],
    intervals: Ints,
    seconds: Floats,
    lags: tuple[float, int],
    *,
    only_autos: bool = False,
) -> tuple[Ints, Ints, Floats]:
    """Return the references' and the targets' groups, and each two groups' exposure per lag.

    The first two arguments say in which pieces the units were observed. `lags` has the bin size
    and the number of bins to each side.
    """
    (own, rows), (other, columns) = for_both(groups_of, references, targets)
    pairs = targets_of(len(own), len(other), only_autos)
    require_memory((*pairs.shape, 2 * lags[1] + 1), 24, FEWER_UNITS)
    runs = Runs.of(own, intervals), Runs.of(other, intervals)
    exposure = shared_exposure(*runs, pairs, np.append(0, np.cumsum(seconds)), *lags)
    return rows, np.zeros(1, np.int64) if only_autos else columns, exposure
