"""Each unit's firing rate through time, to see when it was recorded."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from matplotlib.axes import Axes

from .._engine import Floats
from .._inputs import interval_sets
from .._recording.reading import read_recording
from .._recording.recording import Recording
from .._recording.time.silence import shifts_into_order
from .._types import Intervals, SpikeSource
from ._images import draw_image
from ._style import name_ticks, new_axes

_FEWEST_COLUMNS = 50
_MOST_COLUMNS = 400  # An axes of the default size has about as many pixels.
_SPIKES_PER_CELL = 10  # For the median unit. With fewer, empty cells would pass for silences.
_HIGHEST = 3  # Times a unit's mean rate. The colours end here, so that silences stand out.
_LEAST_OBSERVED = 1e-6  # Of a column. Less than this is the rounding of a border.


class _Activity(NamedTuple):
    edges: Floats  # Of the columns, in seconds.
    relative_rates: Floats  # (units, columns); NaN where a unit was not observed.


def plot_activity(
    spiketrains: SpikeSource,
    *,
    epochs: Intervals | None = None,
    exclude: Intervals | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw each unit's rate through time, relative to its mean. Unobserved time is grey.

    A dark stretch counts as observed but has no spike. If the unit was not recorded then, its
    rate is too low and its chance levels are wrong. Trials whose times overlap, such as those that
    all start at 0, are drawn one after the other. A column that was partly observed shows the rate
    in that part.

    Parameters
    ----------
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file.
    epochs
        The intervals to use, such as a ``neo.Epoch`` or an (n, 2) Quantity of starts and stops.
    exclude
        Intervals that were not observed, such as artefacts, in the forms of `epochs`.
    ax
        Where to draw; by default, in a new figure.
    style
        For matplotlib's ``imshow``. `label` names the colour bar.

    Returns
    -------
    matplotlib.axes.Axes
    """
    recording = read_recording(
        spiketrains,
        None,
        bin_size=1 * pq.s,
        max_lag=0 * pq.s,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=None,
        bytes_per_bin=0,
        has_lags=False,
    )
    recording.intervals.require_finite()
    if not recording.intervals.duration.sum() > 0:
        raise ValueError("No time was observed. Check t_start, t_stop, epochs and exclude.")
    shifts = shifts_into_order(recording)
    edges, rates = _activity(recording, shifts)

    ax = ax or new_axes()
    style.setdefault("extent", (edges[0], edges[-1], len(rates) - 0.5, -0.5))
    style.setdefault("origin", "upper")
    label = "rate / the unit's mean rate"
    draw_image(ax, rates, style, label, limits=(0, _HIGHEST), diverges=False, extend="max")
    name_ticks(ax.yaxis, recording.references.ids.tolist())
    ax.set(xlabel="time, trial after trial (s)" if shifts.any() else "time (s)", ylabel="unit")
    return ax


def _activity(recording: Recording, shifts: Floats) -> _Activity:
    """Return the relative rates. `shifts` move each analysis interval onto the plot's time axis."""
    assert recording.observation is not None
    intervals = recording.intervals
    raster = recording.references
    bounds = intervals.bounds + shifts[:, None]
    n_well_filled = np.median(raster.n_spikes) // _SPIKES_PER_CELL
    n_columns = int(np.clip(n_well_filled, _FEWEST_COLUMNS, _MOST_COLUMNS))
    span = bounds.min(), bounds.max()
    if not shifts.any():  # Then the time before and after the epochs has a place too.
        times = np.append(bounds, recording.observation.extents)
        span = times[np.isfinite(times)].min(), times[np.isfinite(times)].max()
    edges = np.linspace(*span, n_columns + 1)

    # Cut the intervals at the columns' edges. Each piece lies in one interval and one column.
    interval, column = interval_sets.meeting(bounds, np.column_stack([edges[:-1], edges[1:]]))
    starts, stops = (
        np.clip([edges[column], edges[column + 1]], *bounds[interval].T) - shifts[interval]
    )
    observed = recording.observation.seconds(intervals.segment[interval], starts, stops)

    tick = recording.axis.grid.tick
    counts = np.zeros((len(raster.ids), n_columns))
    seconds = np.zeros_like(counts)
    for unit in range(len(counts)):
        events = raster.of_unit(unit).packed()
        times = events.times * tick + np.repeat(shifts, events.sizes)
        counts[unit], _ = np.histogram(times.clip(*span), n_columns, span)
        seconds[unit] = np.bincount(column, observed[unit], n_columns)

    seconds[seconds < _LEAST_OBSERVED * (edges[1] - edges[0])] = np.nan
    mean_rates = np.maximum(counts.sum(axis=1), 1) / np.maximum(np.nansum(seconds, axis=1), tick)
    return _Activity(edges, counts / seconds / mean_rates[:, None])
