"""The spike time tiling coefficient (Cutts & Eglen 2014)."""

import numpy as np

from .._engine import Floats, Ints, Run
from .._engine.borders import Runs, count_tiled_across, tiled_in_shared_time
from .._engine.tiles import count_tiled, tiled_time, tiling_of
from .._inputs.spikes import Train
from .._recording.clocks.grid import Grid, LagAxis
from .._recording.recording import Raster, Recording, for_both
from .._recording.time import pauses
from .._recording.time.pieces import Pieces, pieces_of, warn_if_apart


def tiling_coefficients(recording: Recording, run: Run) -> Floats:
    """Return all pairs' coefficients, for a recording whose bin is one tile, from -dt to dt."""
    recording.intervals.require_finite()
    recording.raise_warnings()

    latest = np.abs(recording.intervals.bounds).max(initial=0)
    reach = _reach(recording.axis.grid, recording.axis.bins.width, latest)
    references, others = recording.end_to_end(reach + 1)
    near = count_tiled(references, others, reach, run)
    near_back = near if others is references else count_tiled(others, references, reach, run)
    pieces = pieces_of(recording)
    with np.errstate(invalid="ignore", divide="ignore"):  # a silent unit gives NaN
        if pieces is None:
            times = for_both(
                lambda x: _share_of_time(recording, x), recording.references, recording.targets
            )
            forth = _term(near / references.sizes[:, None], times[1])
            back = _term(near_back / others.sizes[:, None], times[0])
        else:
            warn_if_apart(recording, pieces, "The tiling coefficients")
            forth = back = _in_shared_time(near, pieces, recording.axis, reach)
            if others is not references:
                swapped = Pieces(pieces.cut, pieces.targets, pieces.references)
                back = _in_shared_time(near_back, swapped, recording.axis, reach)
    return (forth + back.T) / 2


def _in_shared_time(near: Ints, pieces: Pieces, axis: LagAxis, reach: int) -> Floats:
    """Return the half of each coefficient that has the reference's spikes in the target's tiles."""
    intervals = pieces.cut.interval
    placed = for_both(lambda side: side.placed(intervals), *pieces[1:])
    runs = [Runs(x.is_observed.copy(), y.until) for x, y in zip(pieces[1:], placed, strict=True)]
    ends = intervals.searchsorted(intervals), intervals.searchsorted(intervals, "right") - 1
    near = near - count_tiled_across(*placed, *ends, reach)
    starts, stops = axis.grid.ticks(pieces.cut.bounds).T.copy()
    half = axis.bin_seconds / 2 / axis.grid.tick
    tiled = tiled_in_shared_time(runs[0], runs[1], placed[1], starts, stops, half)
    shared = runs[0].is_observed * (stops - starts).astype(float) @ runs[1].is_observed.T
    n_spikes, _ = pieces.spikes()
    return _term(
        near / np.where(n_spikes, n_spikes, np.nan), tiled / np.where(shared, shared, np.nan)
    )


def tiling_of_a_pair(first: Train, second: Train, dt: float) -> float | None:
    """Return the coefficient of two trains with one span, without the set-up of a recording.

    It is None if they need more care: a warning, an error, or spikes outside their span.
    """
    span = np.array([first.t_start, first.t_stop])
    are_plain = all(x.times.dtype == np.float64 and len(x.times) for x in (first, second))
    if not are_plain or (second.t_start, second.t_stop) != (first.t_start, first.t_stop):
        return None
    grid = Grid.fine(2 * dt)
    latest = float(np.abs(span).max())
    if not (first.t_start < first.t_stop and latest * np.finfo(float).eps < grid.tick):
        return None

    start, stop = np.rint(span / grid.step).astype(np.int64).tolist()
    trains = [np.sort(np.rint(x.times * (x.seconds_per_unit / grid.step))) for x in (first, second)]
    if not all(start <= x[0] and x[-1] <= stop for x in trains):
        return None
    a, b = (x.astype(np.int64) for x in trains)
    reach = _reach(grid, grid.width, latest)
    spikes, time, longest_pause = np.transpose(
        [tiling_of(x, y, start, stop, reach, dt / grid.tick) for x, y in ((a, b), (b, a))]
    )
    if pauses.is_long(longest_pause.min() * grid.tick, (stop - start) * grid.tick, len(a) + len(b)):
        return None
    with np.errstate(invalid="ignore"):
        return float(_term(spikes, time).sum() / 2)


def _reach(grid: Grid, width: int, latest: float) -> int:
    """Return dt in ticks, and as much more as rounding can add to a lag at the `latest` time."""
    reach = width // 2 + grid.lag_tolerance
    if grid.is_a_clock:
        return reach
    return reach + int(2 * np.finfo(float).eps * latest / grid.tick)


def _share_of_time(recording: Recording, raster: Raster) -> Floats:
    grid = recording.axis.grid
    intervals = recording.intervals
    n_units = len(raster.ids)
    starts, stops = grid.ticks(intervals.start), grid.ticks(intervals.stop)
    half = recording.axis.bin_seconds / 2 / grid.tick
    tiled = tiled_time(raster.events, np.tile(starts, n_units), np.tile(stops, n_units), half)
    by_unit = tiled.reshape(raster.covered.shape).sum(axis=1)
    with np.errstate(invalid="ignore"):  # no time at all gives NaN
        return by_unit / (stops - starts).sum(dtype=float)


def _term(spikes: Floats, time: Floats) -> Floats:
    """Return one half of the coefficient, from the shares of spikes and of time in the tiles."""
    return np.where(spikes * time == 1, 1.0, (spikes - time) / (1 - spikes * time))
