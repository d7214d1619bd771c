"""Put spike times on an integer grid."""

import math
from typing import Any, NamedTuple

import numpy as np
import quantities as pq

from ..._engine import MAX_TICK, Bins, Events, Floats, Ints
from ..._engine.ticks import round_in_place
from ..._inputs import quantity
from ..._inputs.spikes import Spikes
from ..._warn import ClockWarning, warn
from ..stored_warnings import StoredWarning

_FINE_TICK = 1e-9  # seconds; a fine grid's tick is the first bin_size / 2**k at or below this
# Each time is rounded by up to half a tick, and so is the trial start it may be measured from.
# A lag that is truly on a bin edge therefore comes out at most two ticks below it.
_FINE_LAG_TOLERANCE = 2
_FEWEST_BITS = 10  # A bin has at least 2**10 fine ticks, so the tolerance is a small part of it.
_FLOATS_PER_STEP = 20  # times with fewer distinct floats in one of NEST's steps get a warning
_FLOATS_PER_BIN = 100  # Without a sampling grid, times with fewer in a bin get one.
_OWN_ROUNDING = 1.5  # spacings of its own type of float by which a time may lie above its step
_FEW_BESIDE_EDGES = 4  # intervals beyond twice the expected number, which chance may still give
_SHARE_DIGITS = 9  # A share that is 1 but for rounding is then exactly 1.
_LONGEST_LAG = 2**57  # ticks; what MAX_TICK leaves room for
_MOST_FLOAT_TICKS = 1e200  # far beyond any lag, but a grid can still be computed without overflow
_FROM_THE_START = "Count with sampling_rate, or compute the times from the recording's start"


class Grid(NamedTuple):
    """An integer grid of time.

    Times go to the nearest `step`, or up to the next, and are then counted in ticks.
    """

    step: float  # seconds
    upward: bool = False
    ticks_per_step: float = 1.0
    lag_tolerance: int = 0  # ticks by which rounding can shorten a lag
    coarse: float = math.inf  # seconds; floats spaced wider than this get a warning
    width: int = 0  # of a bin in ticks, if lags on its edges rest on the times' precision
    border_tolerance: float = 0.5  # steps; a border this little beside a step is on it
    advice: str = "Load or compute the times as float64, since converting these cannot restore them"

    @classmethod
    def of_nest(cls, resolution: float) -> "Grid":
        return cls(resolution, upward=True, coarse=resolution / _FLOATS_PER_STEP)

    @classmethod
    def fine(cls, width: float) -> "Grid":
        """Return a grid on which a bin of this width is a power of two."""
        if width / _FINE_TICK > _MOST_FLOAT_TICKS:
            raise _too_long(width / 2)
        n_ticks = 2 ** max(math.ceil(math.log2(width / _FINE_TICK)), _FEWEST_BITS)
        advice = "Count with sampling_rate, or compute the times from their samples as float64"
        coarse = width / _FLOATS_PER_BIN
        return cls(
            width / n_ticks,
            lag_tolerance=_FINE_LAG_TOLERANCE,
            coarse=coarse,
            width=n_ticks,
            advice=advice,
        )

    @property
    def tick(self) -> float:
        return self.step / self.ticks_per_step

    @property
    def is_a_clock(self) -> bool:
        """Whether the steps are samples, and not just a fine grid."""
        return not self.width

    def steps(self, ticks: Ints) -> Ints:
        if self.ticks_per_step == 1:
            return ticks
        return np.rint(ticks / self.ticks_per_step).astype(np.int64)

    def ticks_of_steps(self, steps: Ints) -> Ints:
        if self.ticks_per_step == 1:
            return steps
        return np.rint(steps * self.ticks_per_step).astype(np.int64)

    def ticks(self, seconds: Floats) -> Ints:
        """Return the nearest ticks to borders of trials or epochs, which may be infinite."""
        return self._ticks_in_range(np.rint(seconds / self.step))

    def tick_from(self, seconds: Floats) -> Ints:
        """Return the first tick that a spike at or after each of these times can have."""
        return (
            self._ticks_in_range(np.ceil(seconds / self.step - self.border_tolerance))
            - self.lag_tolerance
        )

    def tick_after(self, seconds: Floats) -> Ints:
        """Return the first tick that only a later spike can have."""
        return (
            self._ticks_in_range(np.floor(seconds / self.step + self.border_tolerance))
            + self.lag_tolerance
            + 1
        )

    def _ticks_in_range(self, steps: Floats) -> Ints:
        ticks = np.minimum(np.maximum(np.rint(steps * self.ticks_per_step), -MAX_TICK), MAX_TICK)
        return np.where(np.isnan(ticks), 0, ticks).astype(np.int64)

    def events(self, spikes: Spikes, offsets: Floats | float = 0.0) -> tuple[Events, float]:
        """Return an unsorted channel per train, and the most steps by which a time was moved.

        Each train's times count from its offset, in seconds.
        """
        arrays = spikes.columns.times
        scales = spikes.columns.seconds_per_unit / self.step
        epsilon = _epsilons(arrays)
        values = np.concatenate([np.empty(0), *arrays], dtype=np.float64)
        events = Events.from_sizes(values.view(np.int64), spikes.sizes)
        relative_tolerances = np.maximum(_OWN_ROUNDING * epsilon, quantity.RELATIVE_TOLERANCE)
        floor = quantity.STEP_TOLERANCE if self.upward else 0.0
        shifts = np.zeros(len(arrays)) + offsets / self.step
        stretch = self.ticks_per_step
        largest, moved = round_in_place(
            values, events.end, scales, shifts, relative_tolerances, floor, stretch
        )
        self._check_range(spikes, largest)
        self._check_spacing(spikes, events, largest * self.step * epsilon, epsilon)
        return events, float(moved.max(initial=0))

    def _check_range(self, spikes: Spikes, largest: Floats) -> None:
        in_range = largest < MAX_TICK / self.ticks_per_step
        if in_range.all():
            return
        first = int(np.argmin(in_range))
        if not np.isfinite(largest[first]):
            raise ValueError(
                f"{spikes.trains[first]} has NaN or infinite spike times. Pass the others, for "
                "example as train[np.isfinite(train.magnitude)]."
            )
        raise ValueError(
            f"{spikes.trains[first]} has a spike at {largest[first] * self.step:.3g} s, past "
            f"the ±{MAX_TICK * self.tick:.3g} s that 64-bit integers hold in steps of "
            f"{self.tick:.3g} s. Check its units, or subtract the recording's start."
        )

    def _check_spacing(
        self, spikes: Spikes, events: Events, spacing: Floats, epsilon: Floats
    ) -> None:
        narrow = epsilon > np.finfo(float).eps
        # Narrow floats are never good to a fine grid's tick. Wide ones are relied on to be.
        limit = np.where(narrow, self.coarse, min(self.coarse, self.step))
        coarse = spacing > limit
        if not self.is_a_clock and narrow.any() and not coarse.any():
            coarse = narrow & self._blurs_edges(events, np.where(narrow, spacing / self.tick, 0))
        if coarse.any():
            first = int(np.argmax(coarse))
            train = spikes.trains[first]
            advice = self.advice if narrow[first] else _FROM_THE_START
            warn(
                f"{train} has {train.times.dtype} times that are only good to "
                f"about {spacing[first] * 1e3:.2g} ms. That is coarse enough to move pairs to a "
                f"neighbouring bin. {advice}.",
                ClockWarning,
            )

    def _blurs_edges(self, events: Events, errors: Floats) -> bool:
        """Return whether far more intervals than by chance lie just beside a bin's edge."""
        error = np.repeat(errors, events.sizes)[1:]
        distance = np.abs(np.diff(events.times) % self.width - self.width // 2)
        beside = np.count_nonzero((distance > self.lag_tolerance) & (distance <= error))
        by_chance = (2 * error / self.width).sum()
        return bool(beside > 2 * by_chance + _FEW_BESIDE_EDGES)


def _too_long(lag: float) -> ValueError:
    return ValueError(f"Lags of ±{lag:.3g} s are too long. Check the units.")


def _epsilons(arrays: list[np.ndarray]) -> Floats:
    """Return, for each array, the relative spacing of its times once they are float64."""
    by_type = {}
    for dtype in {array.dtype for array in arrays}:
        is_narrow = dtype.kind == "f" and dtype.itemsize < 8
        by_type[dtype] = float(np.finfo(dtype if is_narrow else float).eps)
    if len(by_type) == 1:  # the usual case, and quick for many trains
        return np.full(len(arrays), by_type[arrays[0].dtype])
    return np.array([by_type[array.dtype] for array in arrays])


class LagAxis(NamedTuple):
    """The bins of a correlogram of recorded spikes, and a grid that has their edges on it."""

    grid: Grid
    bins: Bins
    bin_size: pq.Quantity
    bin_seconds: float
    period: float | None = None  # seconds between samples, if a bin is no whole number of them
    clocks: "Clocks | None" = None  # if the units' clocks differ, and so the pairs' bin widths do
    warning: StoredWarning | None = None  # Set if the bins' true widths are unequal and not known.

    @classmethod
    def of(cls, bin_size: Any, max_lag: Any, sampling_rate: Any = None) -> "LagAxis":
        width = quantity.positive(bin_size, "s", "bin_size")
        reach = quantity.positive(max_lag, "s", "max_lag", or_zero=True)
        if reach / width > _MOST_FLOAT_TICKS:
            raise _too_long(reach)
        n_side = quantity.multiple(reach, width, "max_lag", "bin_size")
        shown = quantity.in_ms(width)
        if bin_size.dimensionality.string in ("s", "ms", "us"):  # what files can name
            shown = pq.Quantity(float(quantity.as_typed(bin_size).item()), bin_size.dimensionality)
        grid = Grid.fine(width)
        axis = cls(grid, Bins.centred(grid.width, n_side, grid.lag_tolerance), shown, width)
        if sampling_rate is not None:
            rate = quantity.positive(sampling_rate, "Hz", "sampling_rate")
            if width * rate < 1 - quantity.STEP_TOLERANCE:
                warn(
                    f"At a sampling_rate of {rate:g} Hz, spikes move to samples that are "
                    f"{quantity.ms(1 / rate)} apart, which is more than a bin. Check its unit.",
                    ClockWarning,
                )
            axis = axis.on_clock(rate)
        if (n_side + 1) * axis.bins.width > _LONGEST_LAG:
            raise _too_long(reach + width / 2)
        return axis

    def on_clock(self, rate: float) -> "LagAxis":
        """Return the axis on a sampling grid of this rate in Hz."""
        grid = Grid(1 / rate, coarse=0.5 / rate)
        samples_per_bin = self.bin_seconds * rate
        if whole := quantity.nearest_whole(samples_per_bin):
            return self._replace(grid=grid, bins=Bins.centred(whole, self.n_side))
        # The bins' edges lie between samples, so the fine grid's ticks stay.
        grid = grid._replace(
            ticks_per_step=self.bins.width / samples_per_bin, lag_tolerance=_FINE_LAG_TOLERANCE
        )
        return self._replace(grid=grid, period=1 / rate)

    def without_clock(self) -> "LagAxis":
        """Return the axis on a fine grid, for times that must not be moved to samples."""
        grid = Grid.fine(self.bin_seconds)
        bins = Bins.centred(grid.width, self.n_side, grid.lag_tolerance)
        return self._replace(grid=grid, bins=bins, period=None)

    @property
    def n_side(self) -> int:
        return self.bins.n // 2

    def edges_in_steps(self) -> Ints:
        """Return, for each edge, the first lag in whole steps that is on it or after it."""
        edges = self.bins.edges
        if self.grid.ticks_per_step == 1:
            return edges
        return np.ceil(edges / self.grid.ticks_per_step).astype(np.int64)

    def shares_of_steps(self) -> Floats:
        """Return each bin's true width over that of its whole steps, which is mostly 1."""
        widths = self.widths()
        if widths is None or not self.grid.is_a_clock:
            return np.ones(self.bins.n)
        n_steps = np.maximum(np.diff(self.edges_in_steps()), 1)
        return np.round(widths * self.bin_seconds / self.grid.step / n_steps, _SHARE_DIGITS)

    def widths(self) -> Floats | None:
        """Return each bin's true width in bin sizes, if bins hold different numbers of samples."""
        if self.period is None:
            return None
        return lattice_widths(self.bins.edges, self.period / self.grid.tick, self.bins.width)


class OwnSamples(NamedTuple):
    """The grid that some units would be counted on, if they were alone."""

    axis: LagAxis
    offsets: Floats  # By segment, the time of a sample.


class Clocks(NamedTuple):
    """The clocks of units that are counted together on a fine grid."""

    widths: Floats  # (clocks, clocks, lags), in bin sizes
    periods: Floats  # seconds; 0 for no clock
    samples: list[OwnSamples | None]


def lattice_widths(edges: Ints | Floats, period: float, width: float) -> Floats:
    """Return the bins' true widths over `width`, if lags are whole periods. All are in ticks."""
    # A lag within a tick of an edge falls to either side of it, as its two times were rounded.
    nearest = np.ceil((edges - 1) / period)
    share_below = np.clip(edges - nearest * period, 0, 1)
    return np.diff(nearest + share_below.round(3)) * period / width
