"""Quantities to plain numbers. quantities takes 0.2 ms per conversion, so factors are cached."""

import functools
import itertools
import math
import numbers
import operator
from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .foreign import a_plain, how_to_add_a_unit

# A time within this many steps of a whole step is on it. The relative part covers the rounding
# of a few operations; the absolute part covers times that were once larger, as in t - t_event.
STEP_TOLERANCE = 1e-6
RELATIVE_TOLERANCE = 4 * float(np.finfo(float).eps)

_LARGEST_FLOAT32 = 1e38  # about; converting a larger number would warn of an overflow

_KINDS = {  # by unit: what it measures, and an example
    "s": ("a time", "1 * pq.ms, which is 0.001 * pq.s"),
    "Hz": ("a rate", "20 * pq.Hz, or 30 * pq.kHz"),
    "mV": ("a voltage", "1 * pq.mV"),
    "nS": ("a conductance", "1 * pq.nS"),
    "pA": ("a current", "1 * pq.pA"),
}
# The public property makes a copy, which would take most of the time for short trains.
_dimensions = operator.attrgetter("_dimensionality")
_USUAL_TIME_UNITS = ((_dimensions(pq.s), 1.0), (_dimensions(pq.ms), 1e-3))


@functools.lru_cache(maxsize=256)
def _factor(powers: tuple, unit_powers: tuple) -> float | None:
    source, unit = (pq.dimensionality.Dimensionality(dict(x)) for x in (powers, unit_powers))
    try:
        return float(pq.Quantity(1.0, source).rescale(unit))
    except ValueError:
        return None


def factor(value: pq.Quantity, unit: pq.Quantity) -> float | None:
    """Return the factor from the unit of `value` to `unit`, or None if their kinds differ."""
    return _factor(tuple(_dimensions(value).items()), tuple(_dimensions(unit).items()))


def seconds_per_unit(value: pq.Quantity) -> float | None:
    """Return the factor from the unit of `value` to seconds, or None if it is no time."""
    for dimensions, seconds in _USUAL_TIME_UNITS:
        if dict.__eq__(_dimensions(value), dimensions):  # quantities' own == is slow.
            return seconds
    return factor(value, pq.s)


def have_one_unit(values: list[Any]) -> bool:
    try:
        first = itertools.repeat(_dimensions(values[0]))
        return all(map(dict.__eq__, map(_dimensions, values), first))
    except AttributeError:  # a plain number
        return False


def magnitudes(value: Any, unit: str, name: str) -> NDArray[np.float64]:
    """Return a Quantity of any shape as float64 in `unit`, widened before it is rescaled."""
    kind, example = _KINDS[unit]
    if not isinstance(value, pq.Quantity):
        if isinstance(value, list | tuple):
            example = "[...] *" + example.split(",")[0].partition("*")[2]
        fix = how_to_add_a_unit(value, name, unit) or (
            f"Multiply it by the unit that it is in, as in {name}={example} "
            "(import quantities as pq)."
        )
        if isinstance(value, list | tuple) and any(isinstance(x, pq.Quantity) for x in value):
            fix = f"Write [float(x.rescale(pq.{unit})) for x in {name}] * pq.{unit}."
        raise TypeError(f"{name} must be {kind} as one Quantity, but it is {a_plain(value)}. {fix}")
    scale = factor(value, getattr(pq, unit))
    if scale is None:
        raise ValueError(f"{name} must be {kind}, but it is in {value.dimensionality}.")
    if value.dtype.kind == "m" and np.datetime_data(value.dtype)[0] != "generic":
        own_scale = np.ones((), value.dtype) / np.timedelta64(1, "s")
        if not math.isclose(own_scale, scale):
            raise TypeError(
                f"{name} is a {value.dtype} that would be read as {value.dimensionality}. "
                f"{how_to_add_a_unit(value, name)}"
            )
    return np.asarray(value, np.float64) * scale


def are_whole(values: NDArray) -> bool:
    """Return whether these are integers, or floats that are all whole numbers."""
    if values.dtype.kind == "f":
        return bool(np.isfinite(values).all() and not (values % 1).any())
    return values.dtype.kind in "iu"


def flat_if_column(array: NDArray) -> NDArray:
    """Flatten an array of shape (n, 1), which is how Kilosort and MATLAB write a list."""
    return array.ravel() if array.shape[1:] == (1,) else array


def as_typed(value: Any) -> Any:
    """Return a single narrow float as float64: 0.1 as it was typed, and not 0.10000000149."""
    if not isinstance(value, pq.Quantity) or value.size != 1 or value.dtype.kind != "f":
        return value
    number = value.item()
    if value.itemsize < 8:
        return pq.Quantity(float(str(value.magnitude.flat[0])), value.dimensionality)
    short = float(f"{number:.4g}")  # np.float32(0.1) * pq.ms has been widened already
    if short != number and abs(short) < _LARGEST_FLOAT32 and float(np.float32(short)) == number:
        return pq.Quantity(short, value.dimensionality)
    return value


def scalar(value: Any, unit: str, name: str, *, infinite: bool = False) -> float:
    """Return a single Quantity as a float in `unit`."""
    array = magnitudes(as_typed(value), unit, name)
    if array.size != 1:
        raise ValueError(f"{name} must be a single value, but it has {array.size}.")
    number = array.item()
    if math.isnan(number) or (math.isinf(number) and not infinite):
        raise ValueError(f"{name} must be finite, but it is {value}.")
    return number


def positive(value: Any, unit: str, name: str, *, or_zero: bool = False) -> float:
    number = scalar(value, unit, name)
    if number < 0 or (number == 0 and not or_zero):
        wanted = "positive or zero" if or_zero else "positive"
        raise ValueError(f"{name} must be {wanted}, but it is {value}.")
    return number


def count(value: Any, name: str) -> int:
    """Return a whole number of at least 1."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, but it is {value!r}.")
    if int(value) < 1:
        raise ValueError(f"{name} must be at least 1, but it is {value}.")
    return int(value)


def nearest_whole(x: float) -> int | None:
    """Return the integer that x is but for floating-point error, if there is one."""
    return round(x) if abs(x - round(x)) <= STEP_TOLERANCE + RELATIVE_TOLERANCE * abs(x) else None


def multiple(seconds: float, step: float, name: str, step_name: str) -> int:
    """Return how many steps a time is, which must be a whole number."""
    n = nearest_whole(seconds / step)
    if n is None:
        below = math.floor(seconds / step) * step
        raise ValueError(
            f"{name} must be a multiple of {step_name} ({ms(step)}), but {ms(seconds)} is "
            f"{seconds / step:.10g} times that. Use {ms(below)} or {ms(below + step)}."
        )
    return n


def ms(seconds: float) -> str:
    """Return a time for a message."""
    return f"{float(f'{seconds * 1e3:.12g}')} ms"


def in_ms(seconds: float) -> pq.Quantity:
    """Return a time for a result, without the last digit's noise."""
    return pq.Quantity(float(f"{seconds * 1e3:.15g}"), _dimensions(pq.ms))


def fraction(value: Any, name: str, *, open_ends: bool = False) -> float:
    """Return a plain number from 0 to 1."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a plain number from 0 to 1, but it is {value!r}.")
    if not 0 <= float(value) <= 1 or (open_ends and value in (0, 1)):
        raise ValueError(f"{name} must be between 0 and 1, but it is {value}.")
    return float(value)
