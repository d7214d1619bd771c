"""A detector's parameters under NEST's names, checked and expressed in steps."""

import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import quantities as pq
from numpy.typing import NDArray

from ..._engine import MAX_TICK, Bins, Ints
from ..._inputs import quantity

TIMES = ("delta_tau", "tau_max", "Tstart", "Tstop", "start", "stop", "origin", "resolution")
_UNBOUNDED = {"Tstart": -math.inf, "start": -math.inf, "Tstop": math.inf, "stop": math.inf}
_DEFAULT_WIDTH = 5  # steps in a bin, as in NEST
_DEFAULT_N_SIDE = 10  # bins on each side; with the default width, that is NEST's tau_max
_MOST_STEPS = 2**57  # So many lags to one side fit in int64 beside MAX_TICK.


class Steps(NamedTuple):
    """A half-open range of steps."""

    first: int
    stop: int

    @classmethod
    def clipped(cls, first: float, stop: float) -> "Steps":
        return cls(*(int(min(max(step, -MAX_TICK), MAX_TICK)) for step in (first, stop)))

    def contain(self, steps: Ints) -> NDArray:
        return (steps >= self.first) & (steps < self.stop)

    def seconds(self, h: float) -> tuple[float, float]:
        """Return the seconds that the steps cover. A step stands for the time that ends at it."""
        return (self.first - 1) * h, (self.stop - 1) * h


class Parameters:
    """A detector's parameters. `given` holds a Quantity or None for each of the TIMES."""

    def __init__(self, given: dict[str, Any], *, odd_width: bool = False) -> None:
        _require_units(given)
        self.h = h = quantity.positive(given["resolution"], "s", "resolution")
        self.width = _width(given["delta_tau"], h, odd_width)
        self.n_side = _DEFAULT_N_SIDE
        if given["tau_max"] is not None:
            tau_max = quantity.positive(given["tau_max"], "s", "tau_max", or_zero=True)
            self.n_side = quantity.multiple(tau_max, self.width * h, "tau_max", "delta_tau")
        if (self.n_side + 1) * self.width > _MOST_STEPS:
            raise ValueError("delta_tau or tau_max is too many steps long. Check their units.")
        self.bins = Bins.centred(self.width, self.n_side)

        self.seconds = {name: _bound(given[name], name, h) for name in _UNBOUNDED}
        self.seconds |= {
            "delta_tau": self.width * h,
            "tau_max": self.n_side * self.width * h,
            "origin": 0.0,
            "resolution": h,
        }
        if given["origin"] is not None:
            self.seconds["origin"] = quantity.scalar(given["origin"], "s", "origin")
        origin, start, stop = (self._on_grid(name) for name in ("origin", "start", "stop"))
        self._check_order("start", "stop")
        self._check_order("Tstart", "Tstop")
        first = _step(self.seconds["Tstart"] / h, math.ceil)
        last = _step(self.seconds["Tstop"] / h, math.floor)
        self.active = Steps.clipped(origin + start + 1, origin + stop + 1)  # where spikes exist
        self.counted = Steps.clipped(first, last + 1)  # where a pair's later spike must be

    @property
    def bin_size(self) -> pq.Quantity:
        return quantity.in_ms(self.seconds["delta_tau"])

    def _on_grid(self, name: str) -> float:
        seconds = self.seconds[name]
        if math.isinf(seconds):
            return seconds
        return quantity.multiple(seconds, self.h, name, "the resolution")

    def _check_order(self, early: str, late: str) -> None:
        if self.seconds[late] < self.seconds[early] - quantity.STEP_TOLERANCE * self.h:
            raise ValueError(
                f"{late} ({quantity.ms(self.seconds[late])}) must not be before {early} "
                f"({quantity.ms(self.seconds[early])}). Set both in one call."
            )

    def in_ms(self) -> dict[str, pq.Quantity]:
        """Return all parameters. A bound that is not set is infinite."""
        return {name: quantity.in_ms(self.seconds[name]) for name in TIMES}

    def as_given(self) -> dict[str, pq.Quantity | None]:
        """Return all parameters. A bound that is not set is None."""
        return {name: None if math.isinf(x.item()) else x for name, x in self.in_ms().items()}


def _require_units(given: dict[str, Any]) -> None:
    for name, value in given.items():
        if isinstance(value, numbers.Real):
            raise TypeError(
                f"{name} must be a time, but it is a plain number. Multiply it by the unit that "
                f"it is in: {name}={value} * pq.ms if it is from NEST, or {name}={value} * pq.s if "
                "it is in seconds (import quantities as pq)."
            )


def _width(delta_tau: Any, h: float, odd: bool) -> int:
    if delta_tau is None:
        return _DEFAULT_WIDTH
    seconds = quantity.positive(delta_tau, "s", "delta_tau")
    n = quantity.nearest_whole(seconds / h)
    if n and (n % 2 or not odd):
        return n
    spacing = 2 if odd else 1  # of the widths that are allowed
    below = max(1 + (seconds / h - 1) // spacing * spacing, 1)
    raise ValueError(
        f"delta_tau must be {'an odd' if odd else 'a'} multiple of the resolution "
        f"({quantity.ms(h)}), but {quantity.ms(seconds)} is {seconds / h:.10g} steps. "
        f"Use {quantity.ms(below * h)} or {quantity.ms((below + spacing) * h)}, "
        "or correlograms(), which takes any bin width."
    )


def _bound(value: Any, name: str, h: float) -> float:
    """Return a bound in seconds. NEST's own "never", the largest float, is no bound as well."""
    if value is None:
        return _UNBOUNDED[name]
    seconds = quantity.scalar(value, "s", name, infinite=True)
    return seconds if abs(seconds) < MAX_TICK * h else math.copysign(math.inf, seconds)


def _step(steps: float, rounding: Callable[[float], int]) -> float:
    if math.isinf(steps):
        return steps
    whole = quantity.nearest_whole(steps)
    return rounding(steps) if whole is None else whole
