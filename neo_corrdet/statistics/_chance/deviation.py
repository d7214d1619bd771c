"""A test's statistic: how far a count is from its expectation."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._engine import Floats, Ints
from ..._engine.jit import helper, kernel

TIE = 1e-9  # counts equally far above and below the expectation tie, whatever its rounding


class Tails(NamedTuple):
    """The sides that are tested."""

    lower: bool
    upper: bool


ALTERNATIVES = {
    "two-sided": Tails(lower=True, upper=True),
    "greater": Tails(lower=False, upper=True),
    "less": Tails(lower=True, upper=False),
}


@helper
def distance(count: Any, expected: Any, tails: Tails) -> float:
    """In counts. It is negative on a side that is not tested."""
    if expected <= 0:  # only a spike on a trial's very end can give a pair there
        return 0.0
    if tails.lower and tails.upper:
        return abs(count - expected)
    return count - expected if tails.upper else expected - count


@helper
def scale(expected: Any) -> float:
    """What makes distances at different lags comparable. A lone pair in an empty bin is no peak."""
    return math.sqrt(max(expected, 1.0))


@helper
def largest_deviation(counts: Ints, expected: Floats, tails: Tails) -> float:
    """One pair's largest scaled distance."""
    largest = -math.inf
    for k in range(len(counts)):
        largest = max(largest, distance(counts[k], expected[k], tails) / scale(expected[k]))
    return largest


@kernel
def largest_deviations(counts: Ints, expected: Floats, tails: Tails) -> tuple[Floats, Ints]:
    """Each pair's largest scaled distance, and the bin that has it."""
    largest, bins = np.full(counts.shape[:2], -np.inf), np.zeros(counts.shape[:2], np.int64)
    for i, j, k in np.ndindex(counts.shape):
        deviation = distance(counts[i, j, k], expected[i, j, k], tails) / scale(expected[i, j, k])
        if deviation > largest[i, j]:
            largest[i, j], bins[i, j] = deviation, k
    return largest, bins
