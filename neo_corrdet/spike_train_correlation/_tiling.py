"""The spike time tiling coefficient."""

from typing import Any

import numpy as np
import quantities as pq

from .._counting.tally import side_of
from .._engine import Floats, Run
from .._engine.tiles import count_tiled, tiled_time
from .._inputs import quantity
from .._recording.reading import read_recording
from .._recording.recording import Raster, Recording
from .._result.normalize import warn_if_not_covered


def tiling_coefficients(
    spiketrains: Any, targets: Any, dt: Any, epochs: Any, exclude: Any, sampling_rate: Any, run: Run
) -> Floats:
    seconds = quantity.positive(dt, "s", "dt")
    tile = pq.Quantity(2 * seconds, pq.s)  # as a bin, which gives a grid with its ends on it
    recording = read_recording(
        spiketrains,
        targets,
        bin_size=tile,
        max_lag=0 * pq.s,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=sampling_rate,
        has_lags=False,
    )
    recording.windows.require_finite()
    recording.warn_of_doubts()
    sides = side_of(recording.references), side_of(recording.targets)
    warn_if_not_covered(*sides, recording.windows.duration.sum(), "tiling coefficients")

    reach = _reach(recording)
    references, others = recording.end_to_end(reach + 1)
    near = count_tiled(references, others, reach, run)
    near_back = near if others is references else count_tiled(others, references, reach, run)
    with np.errstate(invalid="ignore"):  # a silent unit gives NaN
        forth = _term(
            near / references.sizes[:, None], _share_of_time(recording, recording.targets)
        )
        back = _term(
            near_back / others.sizes[:, None], _share_of_time(recording, recording.references)
        )
    return (forth + back.T) / 2


def _reach(recording: Recording) -> int:
    """dt in ticks, and as much more as rounding can add to a lag."""
    grid = recording.axis.grid
    bins = recording.axis.bins
    windows = recording.windows
    if grid.is_a_clock:
        return bins.width // 2 + grid.slack
    latest = np.abs([windows.start, windows.stop]).max(initial=0)
    return bins.width // 2 + grid.slack + int(2 * np.finfo(float).eps * latest / grid.tick)


def _share_of_time(recording: Recording, raster: Raster) -> Floats:
    grid = recording.axis.grid
    windows = recording.windows
    n_units = len(raster.ids)
    starts, stops = grid.ticks(windows.start), grid.ticks(windows.stop)
    half = recording.axis.bin_seconds / 2 / grid.tick
    tiled = tiled_time(raster.events, np.tile(starts, n_units), np.tile(stops, n_units), half)
    return tiled.reshape(raster.covered.shape).sum(axis=1) / (stops - starts).sum(dtype=float)


def _term(spikes: Floats, time: Floats) -> Floats:
    """From the shares of one side's spikes, and of the time, that lie in the other's tiles."""
    return np.where(spikes * time == 1, 1.0, (spikes - time) / (1 - spikes * time))
