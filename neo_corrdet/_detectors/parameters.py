"""A detector's parameters under NEST's names, checked and expressed in steps."""

import math
from typing import Any

import quantities as pq

from .._engine import MAX_TICK, Bins
from .._inputs import units

TIMES = ("delta_tau", "tau_max", "Tstart", "Tstop", "start", "stop", "origin", "resolution")
_UNBOUNDED = {"Tstart": -math.inf, "start": -math.inf, "Tstop": math.inf, "stop": math.inf}


class Parameters:
    """`given` holds a Quantity or None for each of the TIMES; `odd` is the matrix's rule."""

    def __init__(self, given: dict[str, Any], odd: bool) -> None:
        self.h = h = units.positive(given["resolution"], "s", "resolution")
        self.width = self._width(given["delta_tau"], odd)
        self.n_side = 10
        if given["tau_max"] is not None:
            tau_max = units.positive(given["tau_max"], "s", "tau_max", or_zero=True)
            self.n_side = units.multiple(tau_max, self.width * h, "tau_max", "delta_tau")
        if (self.n_side + 1) * self.width > 2**57:
            raise ValueError("delta_tau or tau_max is too many steps long. Check their units.")
        self.bins = Bins.centred(self.width, self.n_side)
        origin = 0.0 if given["origin"] is None else units.scalar(given["origin"], "s", "origin")
        self.seconds = {name: _bound(given[name], name, h) for name in _UNBOUNDED}
        self.seconds |= {"delta_tau": self.width * h, "tau_max": self.n_side * self.width * h}
        self.seconds |= {"origin": origin, "resolution": h}
        offset, start, stop = (self._on_grid(name) for name in ("origin", "start", "stop"))
        for early, late in (("start", "stop"), ("Tstart", "Tstop")):
            if self.seconds[late] < self.seconds[early] - units.STEP_TOLERANCE * h:
                raise ValueError(
                    f"{late} ({units.ms(self.seconds[late])}) must not be before {early} "
                    f"({units.ms(self.seconds[early])}). Set both in one call."
                )
        # Half-open ranges of steps: where spikes exist for the device, and where they count.
        self.active = _clipped(offset + start + 1), _clipped(offset + stop + 1)
        first, last = (self.seconds[name] / h for name in ("Tstart", "Tstop"))
        self.counted = _clipped(_step(first, math.ceil)), _clipped(_step(last, math.floor) + 1)

    def _width(self, delta_tau: Any, odd: bool) -> int:
        if delta_tau is None:
            return 5
        h, seconds = self.h, units.positive(delta_tau, "s", "delta_tau")
        n = units.nearest_whole(seconds / h)
        if n and (n % 2 or not odd):
            return n
        allowed = 2 if odd else 1
        below = max(1 + (seconds / h - 1) // allowed * allowed, 1)
        raise ValueError(
            f"delta_tau must be {'an odd' if odd else 'a'} multiple of the resolution "
            f"({units.ms(h)}), but {units.ms(seconds)} is {seconds / h:.10g} steps. "
            f"Use {units.ms(below * h)} or {units.ms((below + allowed) * h)}, "
            "or correlograms(), which takes any bin width."
        )

    def _on_grid(self, name: str) -> float:
        seconds = self.seconds[name]
        if math.isinf(seconds):
            return seconds
        return units.multiple(seconds, self.h, name, "the resolution")

    def quantities(self, unbounded_as_none: bool = True) -> dict[str, pq.Quantity | None]:
        """The parameters in ms."""
        values = {name: self.seconds[name] for name in TIMES}
        return {
            name: None if unbounded_as_none and math.isinf(x) else units.in_ms(x)
            for name, x in values.items()
        }


def _bound(value: Any, name: str, h: float) -> float:
    """A bound in seconds. NEST's own "never", the largest float, is no bound as well."""
    if value is None:
        return _UNBOUNDED[name]
    seconds = units.scalar(value, "s", name, infinite=True)
    return seconds if abs(seconds) < MAX_TICK * h else math.copysign(math.inf, seconds)


def _step(steps: float, rounding: Any) -> float:
    if math.isinf(steps):
        return steps
    whole = units.nearest_whole(steps)
    return rounding(steps) if whole is None else whole


def _clipped(step: float) -> int:
    return int(min(max(step, -MAX_TICK), MAX_TICK))
