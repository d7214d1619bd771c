"""Put a recording's spikes on a grid, and find out how many lags each bin can hold.

If bins hold unequal numbers of a clock's samples, the counts are right but ripple. A chance level
must ripple with them, so it needs each unit's clock.
"""

import numpy as np

from ..._inputs import quantity
from ..._inputs.spikes import Spikes
from ..._warn import ClockWarning, warn
from ..stored_warnings import TooFewDigits
from .grid import LagAxis
from .other_grids import other_grids
from .samples import Clocked, makes_bins_uneven, on_one_clock, put_on_grid
from .sampling_interval import SamplingInterval, infer_sampling_interval
from .several import on_several_clocks

_SAME_GRID = 1.01  # A stated sampling rate may be this factor off the true one.
_DAY = 86_400.0  # seconds


def put_on_own_clocks(sides: list[Spikes], axis: LagAxis) -> Clocked:
    """Put the spikes on the sampling grids that they show, if the bins or rounding need it."""
    fullest = max(sides, key=lambda side: side.sizes.max(initial=0))
    first = infer_sampling_interval(fullest)
    if first is not None:
        _warn_of_sample_numbers(first.seconds, axis, fullest)
    clocked = None if axis.grid.is_a_clock else on_one_clock(sides, axis, first, fullest)
    clocked = clocked or put_on_grid(sides, axis)

    others = other_grids(sides, first, axis.bin_seconds)
    late = [x for x in others.late_steps if makes_bins_uneven(SamplingInterval(x, False), axis)]
    if late:
        warning = TooFewDigits(max(late), axis.bin_seconds)
        warning.warn()  # That spoils the counts themselves.
        return clocked._replace(axis=clocked.axis._replace(warning=warning))

    periods = others.periods if first is None else [first, *others.periods]
    uneven = [x.seconds for x in periods if makes_bins_uneven(x, axis)]
    if clocked.axis.grid.is_a_clock:
        if max(uneven, default=0) <= _SAME_GRID * clocked.axis.grid.step:
            return clocked
        # Some trains use only every n-th of its samples.
        moved = [side.with_times(clocked.seconds(i, side)) for i, side in enumerate(sides)]
        return on_several_clocks(moved, put_on_grid(moved, axis.without_clock()))
    is_rounded = first is not None and not first.is_exact
    return on_several_clocks(sides, clocked) if uneven or is_rounded else clocked


def _warn_of_sample_numbers(period: float, axis: LagAxis, spikes: Spikes) -> None:
    if quantity.nearest_whole(period) != 1 or axis.bin_seconds >= 1:
        return
    fullest = np.argmax(spikes.sizes)
    latest = spikes.columns.times[fullest].max() * spikes.columns.seconds_per_unit[fullest]
    if latest > _DAY:
        warn(
            f"The spike times are whole seconds, up to {latest:.3g} s. If they are sample numbers, "
            "divide them by the sampling rate, as in samples / 30_000 * pq.s.",
            ClockWarning,
        )
