"""Put spike times on an integer grid."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import neo
import numpy as np
import quantities as pq

from .._engine import MAX_TICK, Bins, Events, Floats, Ints
from .._engine.ticks import round_in_place
from .._warn import warn
from . import units

_FINE_TICK = 1e-9  # seconds; a fine grid's tick is the first bin_size / 2**k at or below this
# Each time is rounded by up to half a tick, and so is the trial start it may be measured from.
# A lag that is truly on a bin edge therefore comes out at most two ticks below it.
_FINE_SLACK = 2


class Grid(NamedTuple):
    """Times go to the nearest `step`, or up to the next, and are then counted in ticks."""

    step: float  # seconds
    upward: bool = False
    ticks_per_step: float = 1.0
    slack: int = 0  # ticks by which rounding can shorten a lag
    coarse: float = math.inf  # seconds; floats spaced wider than this get a warning
    width: int = 0  # of a bin in ticks, if lags on its edges rest on the times' precision
    advice: str = "Load or compute the times as float64"

    @classmethod
    def of_nest(cls, resolution: float) -> "Grid":
        return cls(resolution, upward=True, coarse=resolution / 20)

    @classmethod
    def fine(cls, width: float) -> "Grid":
        """A grid on which a bin of this width is a power of two."""
        n_ticks = 2 ** max(math.ceil(math.log2(width / _FINE_TICK)), 10)
        advice = "Load the times as float64, or count with sampling_rate"
        return cls(
            width / n_ticks, slack=_FINE_SLACK, coarse=width / 100, width=n_ticks, advice=advice
        )

    @property
    def tick(self) -> float:
        return self.step / self.ticks_per_step

    def ticks(self, seconds: Floats) -> Ints:
        """The nearest ticks to borders of trials or epochs, which may be infinite."""
        ticks = np.rint(np.rint(seconds / self.step) * self.ticks_per_step)
        return np.clip(np.nan_to_num(ticks), -MAX_TICK, MAX_TICK).astype(np.int64)

    def events(self, trains: Sequence[neo.SpikeTrain], name: Callable[[int], str]) -> Events:
        """One channel per train, not yet sorted."""
        scales = units.seconds_per_unit(trains, name) / self.step
        arrays = list(map(np.asarray, trains))
        dtypes = [array.dtype for array in arrays]
        epsilons = {dtype: _epsilon(dtype) for dtype in set(dtypes)}
        epsilon = np.array([epsilons[dtype] for dtype in dtypes], float)
        for i in np.flatnonzero(np.isnan(epsilon))[:1].tolist():
            raise TypeError(f"{name(i)} has times of type {dtypes[i]}. Use floats or integers.")
        values = np.concatenate([np.empty(0), *arrays], dtype=np.float64)
        events = Events.from_sizes(values.view(np.int64), list(map(len, arrays)))
        fuzz = np.maximum(1.5 * epsilon, units.RELATIVE_TOLERANCE)
        floor = units.STEP_TOLERANCE if self.upward else 0.0
        largest = round_in_place(values, events.end, scales, fuzz, floor, self.ticks_per_step)
        self._check_range(largest, name)
        self._check_spacing(events, largest * self.step, epsilon, dtypes, name)
        return events

    def _check_range(self, largest: Floats, name: Callable[[int], str]) -> None:
        for i in np.flatnonzero(~(largest < MAX_TICK / self.ticks_per_step))[:1].tolist():
            if not np.isfinite(largest[i]):
                raise ValueError(
                    f"{name(i)} has NaN or infinite spike times. Remove them, for example with "
                    "train[np.isfinite(train.magnitude)]."
                )
            raise ValueError(
                f"{name(i)} has a spike at {largest[i] * self.step:.3g} s, past the "
                f"±{MAX_TICK * self.tick:.3g} s that 64-bit integers hold in steps of "
                f"{self.tick:.3g} s. Check its units, or subtract the recording's start."
            )

    def _check_spacing(
        self,
        events: Events,
        largest: Floats,
        epsilon: Floats,
        dtypes: list,
        name: Callable[[int], str],
    ) -> None:
        spacing, narrow = largest * epsilon, epsilon > np.finfo(float).eps
        # Narrow floats are never good to a fine grid's tick. Wide ones are relied on to be.
        limit = np.where(narrow, self.coarse, min(self.coarse, self.step))
        coarse = spacing > limit
        if self.width and narrow.any() and not coarse.any():
            coarse = narrow & self._blurs_edges(events, narrow * spacing / self.tick)
        for i in np.flatnonzero(coarse)[:1].tolist():
            advice = self.advice if narrow[i] else "Count time from the recording's start"
            warn(
                f"{name(i)} has {dtypes[i]} times that are only good to about "
                f"{spacing[i] * 1e3:.2g} ms. That is coarse enough to move pairs to a "
                f"neighbouring bin. {advice}."
            )

    def _blurs_edges(self, events: Events, errors: Floats) -> bool:
        """Whether far more intervals than by chance lie just beside a bin edge: on a clock's."""
        error = np.repeat(errors, events.sizes)[1:]
        distance = np.abs(np.diff(events.times) % self.width - self.width // 2)
        beside = np.count_nonzero((distance > self.slack) & (distance <= error))
        return bool(beside > 4 + 2 * (2 * error / self.width).sum())


def _epsilon(dtype: np.dtype) -> float:
    """The relative spacing of times of this type once they are float64; NaN if they cannot be."""
    if dtype.kind not in "fiu":
        return math.nan
    return float(np.finfo(dtype if dtype.kind == "f" and dtype.itemsize < 8 else float).eps)


class Binning(NamedTuple):
    """The bins of a correlogram of recorded spikes, and a grid that has their edges on it."""

    grid: Grid
    bins: Bins
    bin_size: pq.Quantity
    bin_seconds: float

    @classmethod
    def of(cls, bin_size: Any, max_lag: Any, sampling_rate: Any = None) -> "Binning":
        width = units.positive(bin_size, "s", "bin_size")
        reach = units.positive(max_lag, "s", "max_lag", or_zero=True)
        n_side = units.multiple(reach, width, "max_lag", "bin_size")
        grid = Grid.fine(width)
        n_ticks = grid.width
        if sampling_rate is not None:
            rate = units.positive(sampling_rate, "Hz", "sampling_rate")
            if n_samples := units.nearest_whole(width * rate):
                n_ticks, grid = n_samples, Grid(1 / rate, coarse=0.5 / rate)
            else:
                grid = Grid(1 / rate, False, n_ticks / (width * rate), _FINE_SLACK, 0.5 / rate)
        if (n_side + 1) * n_ticks > 2**57:
            raise ValueError(f"Lags of ±{reach + width / 2:.3g} s are too long. Check the units.")
        plain = bin_size.dimensionality.string in ("s", "ms", "us")  # what files can name
        shown = pq.Quantity(float(bin_size.item()), bin_size.units) if plain else units.in_ms(width)
        return cls(grid, Bins.centred(n_ticks, n_side, grid.slack), shown, width)
