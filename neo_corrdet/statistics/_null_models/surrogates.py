"""A test's null distribution from surrogates, which are not kept."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._engine import Floats, Ints, Run
from ..._engine.jit import helper, kernel
from ..._engine.limits import require_memory
from ..._engine.run import in_row_blocks
from .deviation import TIE, Tails, distance, largest_deviation, largest_deviations

_LEVELS = 48
_ROUNDING = 1e-6  # relative; the largest deviations are kept as float32
_LEAST_DECAY = 0.3  # standard deviations; that of the largest of a hundred Gaussian values
_MARGIN = 2  # decay lengths; the largest surrogate's own place is that uncertain


def bytes_per_bin(n_surrogates: int) -> int:
    return 33 + (_LEVELS + 1) * (2 if n_surrogates < 2**16 else 4)


class Surrogates:
    """A null distribution from surrogates, with p-values and bands.

    For the quantiles, each bin has a histogram around its mean. Its levels double in width when a
    count falls outside.
    """

    def __init__(
        self,
        observed: Ints,
        mean: Floats,
        count_surrogate: Callable[[np.random.Generator, Run], Ints],
        tails: Tails,
        n: int,
        rng: np.random.Generator,
        run: Run,
    ) -> None:
        self.description = f"{n} surrogates"
        self._n = n
        self.observed = observed
        self.mean = self.expected = mean
        dtype = np.promote_types(np.min_scalar_type(n), np.uint16)
        require_memory((*mean.shape[:2], n), 4, "Use fewer surrogates or units.", "deviations")
        require_memory(mean.shape, bytes_per_bin(n) + 4 * n // mean.shape[2])
        self._levels = np.zeros((*mean.shape, _LEVELS), dtype)
        self._shifts = np.zeros(mean.shape, np.uint8)
        hits = np.zeros(mean.shape, dtype)
        self._largest = np.empty((n, *mean.shape[:2]), np.float32)
        quiet = run.without_bar
        with run.bar(n, "Drawing surrogates") as advance:
            for largest in self._largest:
                counts = count_surrogate(rng, quiet)
                arrays = counts, observed, mean, hits, largest, self._shifts, self._levels
                in_row_blocks(_add, arrays, (tails,), run)
                del counts, arrays  # before the next are made
                advance(1)
        self._largest.sort(axis=0)
        self._observed_largest = largest_deviations(observed, mean, tails)
        self.least_p_value = 1 / (1 + n)
        self.p_values = (1.0 + hits) / (1 + n)
        as_large = np.zeros(mean.shape[:2])
        for largest in self._largest:
            as_large += _with_margin(largest) >= self._observed_largest
        self.p_global = (1 + as_large) / (1 + n)

    def extrapolated_p_global(self) -> Floats:
        """Estimate the p-values of more surrogates, since a maximum's tail falls exponentially."""
        top_tenth = self._largest[-max(self._n // 10, 2) :]
        decay = np.maximum(top_tenth.mean(axis=0) - top_tenth[0], _LEAST_DECAY)
        beyond = np.maximum(self._observed_largest - top_tenth[-1] - _MARGIN * decay, 0)
        return self.p_global * np.exp(-beyond / decay)

    def _rank(self, level: float) -> int:
        """Return how many surrogates may lie beyond a limit, with the data."""
        rank = int(level * (self._n + 1) + TIE)
        if rank < 1:
            raise ValueError(
                f"{self._n} surrogates are too few for bands at this alpha. Use at least "
                f"{int(np.ceil(1 / level)) - 1}."
            )
        return rank

    def quantiles(self, level: float) -> tuple[Floats, Floats]:
        rank = self._rank(level)
        histograms = (self.mean, self._shifts, self._levels)
        return _at_rank(rank, *histograms), _at_rank(self._n + 1 - rank, *histograms)

    def critical_deviation(self, alpha: float, pairs: tuple[slice, slice]) -> Floats:
        return _with_margin(self._largest[self._n - self._rank(alpha)][pairs])


def _with_margin(deviations: NDArray[np.float32]) -> Floats:
    """Add a float32 tolerance, so that ties with the observed statistic still count."""
    return deviations + (np.abs(deviations, dtype=float) * _ROUNDING + TIE)


@kernel
def _add(
    counts: Ints,
    observed: Ints,
    mean: Floats,
    hits: NDArray,
    largest: NDArray,
    shifts: NDArray[np.uint8],
    levels: NDArray,
    tails: Tails,
) -> None:
    """Take in one surrogate. Cost: one pass over the bins."""
    half = _LEVELS // 2
    for i, j in np.ndindex(largest.shape):
        own = counts[i, j]
        centres = mean[i, j]
        largest[i, j] = largest_deviation(own, centres, tails)
        for k in range(len(own)):
            as_far = distance(observed[i, j, k], centres[k], tails) - TIE
            hits[i, j, k] += 1 if distance(own[k], centres[k], tails) >= as_far else 0
        for k in range(len(own)):
            offset = own[k] - np.int64(centres[k] + 0.5)
            while not -half <= offset >> shifts[i, j, k] < half:
                _widen(levels[i, j, k])
                shifts[i, j, k] += 1
            levels[i, j, k, np.uint64(half + (offset >> shifts[i, j, k]))] += 1


@helper
def _widen(levels: NDArray) -> None:
    """Merge each two levels, from the middle outwards."""
    half = _LEVELS // 2
    for n in range(half):
        inside = n < half // 2
        levels[half + n] = levels[half + 2 * n] + levels[half + 2 * n + 1] if inside else 0
        levels[half - 1 - n] = levels[half - 1 - 2 * n] + levels[half - 2 - 2 * n] if inside else 0


@kernel
def _at_rank(rank: int, mean: Floats, shifts: NDArray[np.uint8], levels: NDArray) -> Floats:
    """Return each bin's rank-th smallest count, from 1."""
    values = np.empty(mean.shape)
    for cell in np.ndindex(mean.shape):
        own = levels[cell]
        level = 0
        below = 0
        while below + int(own[level]) < rank:
            below += int(own[level])
            level += 1
        share = (rank - below - 0.5) / own[level]
        offset = np.floor((level - _LEVELS // 2 + share) * 2.0 ** shifts[cell])
        values[cell] = np.int64(mean[cell] + 0.5) + offset
    return values
