"""Quantiles of many streams of counts, in memory that does not grow with the streams' length."""

import numpy as np
from numpy.typing import NDArray

from .._engine import Floats, Ints
from .._engine.jit import kernel
from .._engine.totals import require_memory

_LEVELS = 64


class Quantiles:
    """A histogram per cell around its centre. Its levels double in width when a count overflows."""

    def __init__(self, centres: Floats) -> None:
        require_memory(centres.shape, 4 * _LEVELS + 80)
        self._centres = np.rint(centres).astype(np.int64)
        self._shifts = np.zeros(centres.size, np.uint8)
        self._levels = np.zeros((centres.size, _LEVELS), np.uint32)

    def add(self, counts: Ints) -> None:
        _add((counts - self._centres).ravel(), self._shifts, self._levels)

    def at_rank(self, rank: int) -> Floats:
        """Each cell's rank-th smallest count, from 1."""
        return self._centres + _at_rank(rank, self._shifts, self._levels).reshape(
            self._centres.shape
        )


@kernel
def _add(values: Ints, shifts: NDArray[np.uint8], levels: NDArray[np.uint32]) -> None:
    half = _LEVELS // 2
    for cell in range(len(values)):
        while not -half <= values[cell] >> shifts[cell] < half:
            finer = levels[cell].copy()
            levels[cell] = 0
            for level in range(_LEVELS):
                levels[cell, half // 2 + level // 2] += finer[level]
            shifts[cell] += 1
        levels[cell, half + (values[cell] >> shifts[cell])] += 1


@kernel
def _at_rank(rank: int, shifts: NDArray[np.uint8], levels: NDArray[np.uint32]) -> Floats:
    values = np.empty(len(levels))
    for cell in range(len(levels)):
        level, below = 0, 0
        while below + levels[cell, level] < rank:
            below += levels[cell, level]
            level += 1
        share = (rank - below - 0.5) / levels[cell, level]
        values[cell] = np.floor((level - _LEVELS // 2 + share) * (1 << shifts[cell]))
    return values
