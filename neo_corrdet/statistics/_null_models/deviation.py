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


def read_alternative(alternative: str) -> Tails:
    if alternative not in ALTERNATIVES:
        raise ValueError(f"alternative must be one of {tuple(ALTERNATIVES)}, not {alternative!r}.")
    return ALTERNATIVES[alternative]


@helper
def distance(count: Any, expected: Any, tails: Tails) -> float:
    """Return a count's distance from its expectation.

    It is negative on a side that is not tested.
    """
    if expected <= 0:  # only a spike on a trial's very end can give a pair there
        return 0.0
    if tails.lower and tails.upper:
        return abs(count - expected)
    return count - expected if tails.upper else expected - count


@helper
def scale(expected: Any) -> float:
    """Return the divisor that makes lags comparable. A lone pair in an empty bin is no peak."""
    return math.sqrt(max(expected, 1.0))


@helper
def largest_deviation(counts: Ints, expected: Floats, tails: Tails) -> float:
    """Return one pair's largest scaled distance."""
    largest = -math.inf
    for k in range(len(counts)):
        largest = max(largest, distance(counts[k], expected[k], tails) / scale(expected[k]))
    return largest


@kernel
def largest_deviations(counts: Ints, expected: Floats, tails: Tails) -> Floats:
    """Return the largest scaled distance of every reference and target."""
    largest = np.empty(counts.shape[:2])
    for i, j in np.ndindex(largest.shape):
        largest[i, j] = largest_deviation(counts[i, j], expected[i, j], tails)
    return largest


@kernel
def most_deviant_bins(
    counts: Ints, expected: Floats, rows: Ints, columns: Ints, tails: Tails
) -> tuple[Ints, np.ndarray]:
    """Return the bin of each pair's largest scaled distance, and whether it expects any count."""
    bins = np.zeros(len(rows), np.int64)
    expects_any = np.zeros(len(rows), np.bool_)
    for pair in range(len(rows)):
        own = counts[rows[pair], columns[pair]]
        centres = expected[rows[pair], columns[pair]]
        largest = -math.inf
        for k in range(len(own)):
            deviation = distance(own[k], centres[k], tails) / scale(centres[k])
            expects_any[pair] |= centres[k] != 0
            if deviation > largest:
                largest = deviation
                bins[pair] = k
    return bins, expects_any
