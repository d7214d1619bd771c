"""The jitter test's null distribution without surrogates.

A bin's count is taken to be binomial if its variance is below its mean, and negative binomial if
above; Poisson's lies between. One formula covers all three, with the dispersion
c = variance / mean - 1, and its tails follow from the saddlepoint approximation of Lugannani and
Rice (1980) in Daniels's (1987) form for counts. Its relative error stays small far into the tails.
"""

import math

import numpy as np
from scipy import special

from ..._engine import Floats, Ints, Run
from ..._engine.jit import helper, kernel
from ..._engine.run import in_row_blocks
from .deviation import TIE, Tails, distance, largest_deviation, scale

_ALIKE = 0.005  # relative
_PER_UNIT = 128  # entries of the table, which ends where the normal density underflows
_MILLS_RATIOS = special.erfcx(np.arange(40 * _PER_UNIT) / _PER_UNIT / 2**0.5) * (np.pi / 2) ** 0.5


class ClosedForm:
    """Like `Surrogates`, it has p-values, and the limits of bands."""

    description = "closed form"

    def __init__(
        self, observed: Ints, mean: Floats, variance: Floats, tails: Tails, run: Run
    ) -> None:
        self._arrays, self._tails, self._run = (observed, mean, variance), tails, Run(run.n_jobs)
        self.p_values, self.p_global = np.empty(mean.shape), np.empty(mean.shape[:2])
        in_row_blocks(_p_values, (*self._arrays, self.p_values, self.p_global), (tails,), run)

    def quantiles(self, level: float) -> tuple[Floats, Floats]:
        """Per bin, the counts below and above which there is at most this chance each."""
        _, mean, variance = self._arrays
        lower, upper = np.empty(mean.shape), np.empty(mean.shape)
        in_row_blocks(_quantiles, (mean, variance, lower, upper), (level,), self._run)
        return lower, upper

    def critical_deviation(self, alpha: float) -> Floats:
        """Per pair, the scaled distance beyond which p_global is at most alpha."""
        critical = np.empty(self.p_global.shape)
        in_row_blocks(_critical, (*self._arrays, critical), (self._tails, alpha), self._run)
        return critical


@helper
def _both_tails(k: float, mean: float, variance: float) -> tuple[float, float]:
    """P(X < k) and P(X ≥ k), each accurate where it is small."""
    if k <= 0:
        return 0.0, 1.0
    if mean <= 0:
        return 1.0, 0.0
    # A binomial count ends at -mean / c. That is only estimated, so it is kept well beyond k.
    c = max(variance / mean - 1, -0.9, -0.8 * mean / k)
    c = c if abs(c) > 1e-9 else 1e-9
    if k == 1:
        log_of_none = -mean * math.log1p(c) / c
        return math.exp(log_of_none), -math.expm1(log_of_none)
    tilt = k * (1 + c) / (mean + c * k)  # e to the saddlepoint
    spread = math.sqrt(k * (mean + c * k) / mean)
    u = (1 - 1 / tilt) * spread
    if abs(u) < 1e-2:  # at the mean, w is u and the correction is its limit
        w, correction = u, (1 - c) / (3 * spread)
    else:
        exponent = k * math.log(tilt) - mean / c * _log1p(c * (k - mean) / ((1 + c) * mean))
        w = math.copysign(math.sqrt(2 * max(exponent, 1e-12)), u)
        correction = (w - u) / (u * w)
    density = math.exp(-w * w / 2) / math.sqrt(2 * math.pi)
    if w < 0:
        below = min(max(density * (_mills_ratio(-w) - correction), 0.0), 1.0)
        return below, 1 - below
    above = min(max(density * (_mills_ratio(w) + correction), 0.0), 1.0)
    return 1 - above, above


@helper
def _log1p(x: float) -> float:
    """The series is faster, and x is mostly small."""
    return x * (1 - x * (1 / 2 - x * (1 / 3 - x / 4))) if abs(x) < 0.02 else math.log1p(x)


@helper
def _mills_ratio(z: float) -> float:
    """The normal distribution's tail over its density. A table is faster than erfc."""
    place = min(z * _PER_UNIT, len(_MILLS_RATIOS) - 2)
    i = int(place)
    return _MILLS_RATIOS[i] + (place - i) * (_MILLS_RATIOS[i + 1] - _MILLS_RATIOS[i])


@helper
def _below(k: float, mean: float, variance: float) -> float:
    below, _ = _both_tails(k, mean, variance)
    return below


@helper
def _at_least(k: float, mean: float, variance: float) -> float:
    _, at_least = _both_tails(k, mean, variance)
    return at_least


@helper
def _chance_as_far(far: float, mean: float, variance: float, tails: Tails) -> float:
    """That a count's distance from the mean is at least `far`."""
    chance = 0.0
    if tails.upper:
        chance += _at_least(np.ceil(mean + far - TIE), mean, variance)
    if tails.lower:
        chance += _below(np.floor(mean - far + TIE) + 1, mean, variance)
    return min(chance, 1.0)


@helper
def _chance_at_any_lag(deviation: float, mean: Floats, variance: Floats, tails: Tails) -> float:
    """The lags are taken as independent. Neighbours that are much alike share one evaluation."""
    chance, here, centre, spread = 0.0, 0.0, -1.0, -1.0
    for k in range(len(mean)):
        if abs(mean[k] - centre) > _ALIKE * centre or abs(variance[k] - spread) > _ALIKE * spread:
            centre, spread = float(mean[k]), float(variance[k])
            here = _chance_as_far(deviation * scale(centre), centre, spread, tails)
        chance += here * (1 - chance)
    return chance


@kernel
def _p_values(
    observed: Ints, mean: Floats, variance: Floats, p_values: Floats, p_global: Floats, tails: Tails
) -> None:
    for i, j in np.ndindex(p_global.shape):
        for k in range(mean.shape[2]):
            far = distance(observed[i, j, k], mean[i, j, k], tails)
            p_values[i, j, k] = _chance_as_far(far, mean[i, j, k], variance[i, j, k], tails)
        largest = largest_deviation(observed[i, j], mean[i, j], tails)
        p_global[i, j] = _chance_at_any_lag(largest, mean[i, j], variance[i, j], tails)


@kernel
def _quantiles(mean: Floats, variance: Floats, lower: Floats, upper: Floats, level: float) -> None:
    """A walk from the normal distribution's quantiles, which are a few counts off at most."""
    z = math.sqrt(max(-2 * math.log(level) - 2 * math.log(1 - 2 * math.log(level)) + 0.5, 0.0))
    for i, j, k in np.ndindex(mean.shape):
        centre, spread = float(mean[i, j, k]), float(variance[i, j, k])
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
        lower[i, j, k], upper[i, j, k] = low, high


@kernel
def _critical(
    observed: Ints, mean: Floats, variance: Floats, critical: Floats, tails: Tails, alpha: float
) -> None:
    """A bisection, which first tries the observed deviation, so that it agrees with p_global."""
    for i, j in np.ndindex(critical.shape):
        largest = largest_deviation(observed[i, j], mean[i, j], tails)
        low, high, middle = -math.inf, math.inf, largest
        while high - low > 1e-3:
            if _chance_at_any_lag(middle, mean[i, j], variance[i, j], tails) <= alpha:
                high = middle
            else:
                low = middle
            middle = (low + high) / 2
            if math.isinf(middle):  # no bracket yet
                middle = 2 * abs(low) + 1 if math.isinf(high) else min(high - 1, high / 2, 3.0)
        critical[i, j] = low + TIE
