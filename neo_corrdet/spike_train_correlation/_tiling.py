"""The spike time tiling coefficient (Cutts & Eglen 2014)."""

import numpy as np

from .._counting.tally import unit_table_of
from .._engine import Floats, Run
from .._engine.tiles import count_tiled, tiled_time, tiling_of
from .._inputs.spikes import Train
from .._recording.clocks.grid import Grid
from .._recording.recording import Raster, Recording
from .._recording.time import pauses
from .._result.normalize import warn_if_not_covered


def tiling_coefficients(recording: Recording, run: Run) -> Floats:
    """Return all pairs' coefficients, for a recording whose bin is one tile, from -dt to dt."""
    recording.intervals.require_finite()
    recording.raise_warnings()
    sides = unit_table_of(recording.references), unit_table_of(recording.targets)
    warn_if_not_covered(*sides, recording.intervals.duration.sum(), "tiling coefficients")

    latest = np.abs(recording.intervals.bounds).max(initial=0)
    reach = _reach(recording.axis.grid, recording.axis.bins.width, latest)
    references, others = recording.end_to_end(reach + 1)
    near = count_tiled(references, others, reach, run)
    near_back = near if others is references else count_tiled(others, references, reach, run)
    reference_time = _share_of_time(recording, recording.references)
    target_time = _share_of_time(recording, recording.targets)
    with np.errstate(invalid="ignore"):  # a silent unit gives NaN
        forth = _term(near / references.sizes[:, None], target_time)
        back = _term(near_back / others.sizes[:, None], reference_time)
    return (forth + back.T) / 2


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
