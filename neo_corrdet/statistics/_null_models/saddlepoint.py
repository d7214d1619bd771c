"""A test's null distribution from each bin's mean and variance, without surrogates.

A bin's count is taken to be binomial if its variance is below its mean, and negative binomial if
above; Poisson's lies between. One formula covers all three, with the dispersion
c = variance / mean - 1, and its tails follow from the saddlepoint approximation of Lugannani and
Rice (1980) in Daniels's (1987) form for counts. Its relative error stays small far into the tails.
It fails for counts that come in rare clumps, whose tail is summed instead.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._engine import Floats, Ints, Run
from ..._engine.jit import helper, kernel
from ..._engine.run import in_row_blocks
from .deviation import TIE, Tails, distance, largest_deviation, scale

_ALIKE = 0.005  # relative; a mean that differs by less changes a p-value by a few per cent
_LEAST = 1e-300  # the smallest p-value
_PER_UNIT = 128  # entries of the table, which ends where the normal density underflows
_MILLS_RATIOS = special.erfcx(np.arange(40 * _PER_UNIT) / _PER_UNIT / 2**0.5) * (np.pi / 2) ** 0.5
# A binomial count ends at -mean / c. That is only estimated, so a count is kept well inside.
_MOST_OF_RANGE = 0.8
_LEAST_DISPERSION = -0.9  # At -1 nothing would vary.
_POISSON = 1e-9  # stands in for a dispersion of 0, which the formulas divide by
_AT_THE_MEAN = 1e-2  # standard deviations; nearer than this, the formula is 0 / 0
_SERIES = 0.02  # up to here, four terms of the logarithm's series are right to 1e-9
_SUM_PRECISION = 1e-6  # relative
_BAND_PRECISION = 1e-3  # standard deviations


class Saddlepoint:
    """A null distribution by the saddlepoint approximation, with p-values and bands."""

    description = "analytic approximation"
    least_p_value = _LEAST

    def __init__(
        self,
        observed: Ints,
        mean: Floats,
        variance: Floats,
        same_unit: NDArray,
        tails: Tails,
        run: Run,
    ) -> None:
        self._arrays = (observed, mean, variance, same_unit)
        self.observed = observed
        self.mean = self.expected = mean
        self._tails = tails
        self._run = Run(run.n_jobs)
        self.p_global = np.empty(mean.shape[:2])
        in_row_blocks(_p_global, (*self._arrays, self.p_global), (tails,), run)

    @functools.cached_property
    def p_values(self) -> Floats:
        """The single bins' p-values, which are slow to compute and seldom needed."""
        values = np.empty(self._arrays[0].shape)
        in_row_blocks(_p_values, (*self._arrays, values), (self._tails,), self._run)
        return values

    def extrapolated_p_global(self) -> Floats:
        return self.p_global

    def quantiles(self, level: float) -> tuple[Floats, Floats]:
        """Return each bin's counts below and above which there is at most this probability."""
        _, mean, variance, same_unit = self._arrays
        lower, upper = np.empty(mean.shape), np.empty(mean.shape)
        in_row_blocks(_quantiles, (mean, variance, same_unit, lower, upper), (level,), self._run)
        return lower, upper

    def critical_deviation(self, alpha: float, pairs: tuple[slice, slice]) -> Floats:
        """Return, per pair, the scaled distance beyond which p_global is at most alpha."""
        arrays = [np.ascontiguousarray(x[pairs]) for x in self._arrays]
        critical = np.empty(self.p_global[pairs].shape)
        in_row_blocks(_critical, (*arrays, critical), (self._tails, alpha), self._run)
        return critical


@helper
def _both_tails(k: float, mean: float, variance: float) -> tuple[float, float]:
    """Return P(X < k) and P(X ≥ k), each accurate where it is small."""
    if k <= 0:
        return 0.0, 1.0
    if mean <= 0:
        return 1.0, 0.0
    c = max(variance / mean - 1, _LEAST_DISPERSION, -_MOST_OF_RANGE * mean / k)
    if abs(c) < _POISSON:
        c = _POISSON
    if k == 1:
        log_of_none = -mean * math.log1p(c) / c
        return math.exp(log_of_none), -math.expm1(log_of_none)
    if mean < 2 * c:
        above = _summed_tail(k, mean, c)
        return 1 - above, above
    tilt = k * (1 + c) / (mean + c * k)  # e to the saddlepoint
    spread = math.sqrt(k * (mean + c * k) / mean)
    u = (1 - 1 / tilt) * spread
    if abs(u) < _AT_THE_MEAN:  # there w is u and the correction is its limit
        w = u
        correction = (1 - c) / (3 * spread)
    else:
        exponent = k * math.log(tilt) - mean / c * _log1p(c * (k - mean) / ((1 + c) * mean))
        w = math.copysign(math.sqrt(2 * max(exponent, _LEAST)), u)
        correction = (w - u) / (u * w)
    density = math.exp(-w * w / 2) / math.sqrt(2 * math.pi)
    if w < 0:
        below = min(max(density * (_mills_ratio(-w) - correction), 0.0), 1.0)
        return below, 1 - below
    above = min(max(density * (_mills_ratio(w) + correction), 0.0), 1.0)
    return 1 - above, above


@helper
def _summed_tail(k: float, mean: float, c: float) -> float:
    """Return P(X ≥ k) of a negative binomial count."""
    shape = mean / c
    ratio = c / (1 + c)
    ways = math.lgamma(k + shape) - math.lgamma(shape) - math.lgamma(k + 1)
    term = math.exp(ways + k * math.log(ratio) - shape * math.log1p(c))
    total = 0.0
    while term > _SUM_PRECISION * total * (1 - ratio):
        total += term
        term = term * ratio * (k + shape) / (k + 1)
        k += 1
    return min(total, 1.0)


@helper
def _log1p(x: float) -> float:
    """Return log(1 + x); by its series if x is small, which is faster."""
    return x * (1 - x * (1 / 2 - x * (1 / 3 - x / 4))) if abs(x) < _SERIES else math.log1p(x)


@helper
def _mills_ratio(z: float) -> float:
    """Return the normal distribution's tail over its density. A table is faster than erfc."""
    index = min(z * _PER_UNIT, len(_MILLS_RATIOS) - 2)
    i = int(index)
    return _MILLS_RATIOS[i] + (index - i) * (_MILLS_RATIOS[i + 1] - _MILLS_RATIOS[i])


@helper
def _below(k: float, mean: float, variance: float) -> float:
    below, _ = _both_tails(k, mean, variance)
    return below


@helper
def _at_least(k: float, mean: float, variance: float) -> float:
    _, at_least = _both_tails(k, mean, variance)
    return at_least


@helper
def _step(is_auto: Any, k: int, n_bins: int) -> float:
    """Return the step of a bin's count. An autocorrelogram's centre has each pair twice."""
    return 2.0 if is_auto and k == n_bins // 2 else 1.0


@helper
def _tail_probability(far: float, mean: float, variance: float, step: float, tails: Tails) -> float:
    """Return the probability of a count that deviates from its mean by `far` or more."""
    probability = 0.0
    far = far / step
    mean = mean / step
    variance = variance / step**2
    if tails.upper:
        probability += _at_least(np.ceil(mean + far - TIE), mean, variance)
    if tails.lower:
        probability += _below(np.floor(mean - far + TIE) + 1, mean, variance)
    return min(probability, 1.0)


@helper
def _family_wise_probability(
    deviation: float, mean: Floats, variance: Floats, is_auto: Any, tails: Tails
) -> float:
    """Return the probability that any lag deviates so far, taking the lags as independent.

    Neighbours that are much alike share one evaluation.
    """
    probability = 0.0
    here = 0.0
    centre = -1.0
    spread = -1.0
    for k in range(len(mean)):
        if abs(mean[k] - centre) > _ALIKE * centre or abs(variance[k] - spread) > _ALIKE * spread:
            centre = float(mean[k])
            spread = float(variance[k])
            step = _step(is_auto, k, len(mean))
            here = _tail_probability(deviation * scale(centre), centre, spread, step, tails)
        probability += here * (1 - probability)
    return probability


@kernel
def _p_values(
    observed: Ints, mean: Floats, variance: Floats, same_unit: NDArray, values: Floats, tails: Tails
) -> None:
    for i, j, k in np.ndindex(values.shape):
        far = distance(observed[i, j, k], mean[i, j, k], tails)
        step = _step(same_unit[i, j], k, values.shape[2])
        probability = _tail_probability(
            far, float(mean[i, j, k]), float(variance[i, j, k]), step, tails
        )
        values[i, j, k] = max(probability, _LEAST)


@kernel
def _p_global(
    observed: Ints, mean: Floats, variance: Floats, same_unit: NDArray, values: Floats, tails: Tails
) -> None:
    for i, j in np.ndindex(values.shape):
        largest = largest_deviation(observed[i, j], mean[i, j], tails)
        probability = _family_wise_probability(
            largest, mean[i, j], variance[i, j], same_unit[i, j], tails
        )
        values[i, j] = max(probability, _LEAST)


@kernel
def _quantiles(
    mean: Floats, variance: Floats, same_unit: NDArray, lower: Floats, upper: Floats, level: float
) -> None:
    """A walk from the normal distribution's quantiles, which are a few counts off at most."""
    z = math.sqrt(max(-2 * math.log(level) - 2 * math.log(1 - 2 * math.log(level)) + 0.5, 0.0))
    for i, j, k in np.ndindex(mean.shape):
        step = _step(same_unit[i, j], k, mean.shape[2])
        centre = float(mean[i, j, k]) / step
        spread = float(variance[i, j, k]) / step**2
        margin = z * math.sqrt(max(spread, 0.0))
        low, high = max(math.floor(centre - margin), 0), math.floor(centre + margin)
        while _below(low, centre, spread) > level:
            low -= 1
        while _below(low + 1, centre, spread) <= level:
            low += 1
        while _at_least(high + 1, centre, spread) > level:
            high += 1
        while _at_least(high, centre, spread) <= level:
            high -= 1
        lower[i, j, k], upper[i, j, k] = low * step, high * step


@kernel
def _critical(
    observed: Ints,
    mean: Floats,
    variance: Floats,
    same_unit: NDArray,
    critical: Floats,
    tails: Tails,
    alpha: float,
) -> None:
    """A bisection, which first tries the observed deviation, so that it agrees with p_global."""
    for i, j in np.ndindex(critical.shape):
        largest = largest_deviation(observed[i, j], mean[i, j], tails)
        low = -math.inf
        high = math.inf
        middle = largest
        while high - low > _BAND_PRECISION:
            probability = _family_wise_probability(
                middle, mean[i, j], variance[i, j], same_unit[i, j], tails
            )
            if probability <= alpha:
                high = middle
            else:
                low = middle
            middle = (low + high) / 2
            if math.isinf(middle):  # no bracket yet
                middle = 2 * abs(low) + 1 if math.isinf(high) else min(high - 1, high / 2, 3.0)
        critical[i, j] = low + TIE
