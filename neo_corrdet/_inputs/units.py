"""Quantities to plain numbers. quantities takes 0.2 ms per conversion, so factors are cached."""

import functools
import itertools
import math
import numbers
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import NDArray

# A time within this many steps of a whole step is on it. The relative part covers the rounding
# of a few operations; the absolute part covers times that were once larger, as in t - t_event.
STEP_TOLERANCE = 1e-6
RELATIVE_TOLERANCE = 4 * float(np.finfo(float).eps)

_KINDS = {"s": ("a time", "ms"), "Hz": ("a rate", "Hz"), "mV": ("a voltage", "mV")}
_KINDS |= {"nS": ("a conductance", "nS"), "pA": ("a current", "pA")}
_dimensions = operator.attrgetter("_dimensionality")  # the public property makes a copy


@functools.lru_cache(maxsize=256)
def _factor(powers: tuple, unit_powers: tuple) -> float | None:
    source, unit = (pq.dimensionality.Dimensionality(dict(x)) for x in (powers, unit_powers))
    try:
        return float(pq.Quantity(1.0, source).rescale(unit))
    except ValueError:
        return None


def factor(value: pq.Quantity, unit: pq.Quantity) -> float | None:
    """What turns the magnitude of `value` into `unit`; None if their kinds differ."""
    return _factor(tuple(_dimensions(value).items()), tuple(_dimensions(unit).items()))


def seconds_per_unit(values: Sequence[pq.Quantity], name: Callable[[int], str]) -> NDArray:
    """The factor to seconds of each of many time quantities, which mostly share their unit."""
    kinds = list(map(_dimensions, values))
    alike = bool(kinds) and all(map(dict.__eq__, kinds, itertools.repeat(kinds[0])))
    factors = [factor(value, pq.s) for value in (values[:1] if alike else values)]
    if None in factors:
        i = factors.index(None)
        raise ValueError(
            f"{name(i)} is in {values[i].dimensionality}, which is not a unit of time. "
            "Give it in s, ms or another time unit."
        )
    return np.full(len(values), factors[0]) if alike else np.array(factors, float)


def magnitudes(value: Any, unit: str, name: str) -> NDArray[np.float64]:
    """A Quantity of any shape as float64 in `unit`, widened before it is rescaled."""
    kind, usual = _KINDS[unit]
    if not isinstance(value, pq.Quantity):
        example = value if isinstance(value, numbers.Real) else "[1, 2]"
        raise TypeError(
            f"{name} must be {kind} as one Quantity, but it is a plain {type(value).__name__}. "
            f"Write, for example, {name}={example} * pq.{usual} (import quantities as pq)."
        )
    scale = factor(value, getattr(pq, unit))
    if scale is None:
        raise ValueError(f"{name} must be {kind}, but it is in {value.dimensionality}.")
    return np.asarray(value, np.float64) * scale


def scalar(value: Any, unit: str, name: str, *, infinite: bool = False) -> float:
    """A single Quantity as a float in `unit`."""
    array = magnitudes(value, unit, name)
    if array.size != 1:
        raise ValueError(f"{name} must be a single value, but it has {array.size}.")
    number = array.item()
    if value.dtype == np.float32:  # take 0.1 as it was typed, not as 0.10000000149
        number *= (
            float(str(value.magnitude.flat[0])) / value.item() if 0 < abs(number) < math.inf else 1
        )
    if math.isnan(number) or (math.isinf(number) and not infinite):
        raise ValueError(f"{name} must be finite, but it is {value}.")
    return number


def positive(value: Any, unit: str, name: str, *, or_zero: bool = False) -> float:
    number = scalar(value, unit, name)
    if number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be positive{' or zero' * or_zero}, but it is {value}.")
    return number


def count(value: Any, name: str) -> int:
    """A whole number of at least 1."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, but it is {value!r}.")
    if int(value) < 1:
        raise ValueError(f"{name} must be at least 1, but it is {value}.")
    return int(value)


def nearest_whole(x: float) -> int | None:
    """The integer that x is but for floating-point error, if there is one."""
    return round(x) if abs(x - round(x)) <= STEP_TOLERANCE + RELATIVE_TOLERANCE * abs(x) else None


def multiple(seconds: float, step: float, name: str, step_name: str) -> int:
    """How many steps a time is, which must be a whole number."""
    n = nearest_whole(seconds / step)
    if n is None:
        below = math.floor(seconds / step) * step
        raise ValueError(
            f"{name} must be a multiple of {step_name} ({ms(step)}), but {ms(seconds)} is "
            f"{seconds / step:.10g} times that. Use {ms(below)} or {ms(below + step)}."
        )
    return n


def ms(seconds: float) -> str:
    """A time for a message."""
    return f"{float(f'{seconds * 1e3:.12g}')} ms"


def in_ms(seconds: float) -> pq.Quantity:
    """A time for a result, without the last digit's noise."""
    return pq.Quantity(float(f"{seconds * 1e3:.15g}"), pq.ms)


def fraction(value: Any, name: str, *, open_ends: bool = False) -> float:
    """A plain number from 0 to 1."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a plain number from 0 to 1, but it is {value!r}.")
    if not 0 <= float(value) <= 1 or (open_ends and value in (0, 1)):
        raise ValueError(f"{name} must be between 0 and 1, but it is {value}.")
    return float(value)
