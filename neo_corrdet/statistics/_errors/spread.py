"""The spread of the jackknife's results, which are not kept.

A value may have data in only some blocks, as a pair that was observed for a part of the time has.
Leaving out any other block changes nothing, so each value counts the blocks that changed it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._engine import Floats, Run
from ..._engine.jit import helper, kernel
from ..._engine.run import in_row_blocks

_LARGE = 2**21  # Values. For more, the running arrays are float32, to halve their memory.
_ROUNDING = 1e-12  # Of a value. A smaller change is only the rounding of a constant.
_TINY = 1e-18
_STRIP = 2048  # values
_FEW_PER_BLOCK = 5  # A count with fewer may well have none in a block that has data.
_SLOPE = 2.0  # This makes up for the part of the serial correlation that is put down to chance.
_MOST_SERIAL = 0.9


class Spread:
    """Sums of each value's changes, of their squares, and of the steps between them.

    A *total*, such as a count, shrinks by each block's share of the time, and that is no error.
    """

    def __init__(self, centre: NDArray, *, of_totals: bool, run: Run) -> None:
        self._shape = centre.shape
        self._of_totals = of_totals
        self._run = run
        self._n = 0
        self._centre = _flat(centre)
        dtype = np.float32 if centre.size > _LARGE else float
        self._sums = [np.zeros(centre.size, dtype) for _ in range(4)]
        self._n_changes = np.zeros(centre.size, np.uint16)

    def add(self, result: NDArray, share: float) -> None:
        """Take the result without a block that has this share of the time."""
        self._n += 1
        if result.size:
            arrays = _flat(result), self._centre, self._n_changes, *self._sums
            in_row_blocks(_update, arrays, (share if self._of_totals else 0.0,), self._run)

    def are_totals(self) -> NDArray[np.bool_]:
        """Return where the blocks took away more than half of the value between them."""
        changes = self._sums[0].reshape(self._shape)
        return np.abs(changes + self._centre.reshape(self._shape)) < np.abs(changes)

    def finish(self) -> tuple[Floats, NDArray]:
        """Return the standard errors, and the blocks that each rests on."""
        del self._sums[3]
        error = np.empty(len(self._centre))
        if error.size:
            arrays = error, self._centre, self._n_changes, *self._sums
            in_row_blocks(_finish, arrays, (self._n, self._of_totals), self._run)
        del self._sums
        return error.reshape(self._shape), self._n_changes.reshape(self._shape)


def _flat(values: NDArray) -> NDArray:
    """Return the values in one of two types, so that few kernels are compiled."""
    flat = np.ravel(values if values.dtype == np.int64 else values.astype(float, copy=False)).view()
    flat.flags.writeable = False
    return flat


@kernel
def _update(
    result: NDArray,
    centre: NDArray,
    n_changes: NDArray,
    sums: NDArray,
    squares: NDArray,
    steps: NDArray,
    last: NDArray,
    share: float,
) -> None:
    """Cost: one pass. Each loop over a strip is simple enough to run in vectors."""
    for first in range(0, len(result), _STRIP):
        own = slice(first, first + _STRIP)
        changes = np.empty_like(sums[own])
        _find_changes(result[own], centre[own], share, changes)
        _add_changes(changes, n_changes[own], sums[own], squares[own], steps[own], last[own])


@helper
def _find_changes(result: NDArray, centre: NDArray, share: float, changes: NDArray) -> None:
    """Write what the share does not explain of each change. It is 0 only if there was none."""
    for i in range(len(result)):
        value = np.float64(centre[i])
        change = np.float64(result[i]) - value
        changes[i] = (
            0.0 if abs(change) <= _ROUNDING * abs(value) else change + share * value + _TINY
        )


@helper
def _add_changes(
    changes: NDArray,
    n_changes: NDArray,
    sums: NDArray,
    squares: NDArray,
    steps: NDArray,
    last: NDArray,
) -> None:
    for i in range(len(changes)):
        sums[i] += changes[i]
        squares[i] += changes[i] * changes[i]
    for i in range(len(changes)):
        step = changes[i] - last[i]
        steps[i] += step * step * np.float32((changes[i] != 0) & (last[i] != 0))
        last[i] = changes[i]
    for i in range(len(changes)):
        n_changes[i] += np.uint16(changes[i] != 0)


@kernel
def _finish(
    error: Floats,
    centre: NDArray,
    n_changes: NDArray,
    sums: NDArray,
    squares: NDArray,
    steps: NDArray,
    n_blocks: int,
    of_totals: bool,
) -> None:
    for i in range(len(error)):
        n = int(n_changes[i])
        total, square = np.float64(sums[i]), np.float64(squares[i])
        scatter = square - total * total / max(n, 1)
        is_sparse = centre[i] == np.rint(centre[i]) and 0 < centre[i] < _FEW_PER_BLOCK * n
        if n < n_blocks and (is_sparse or scatter <= 1e-6 * square):
            # The value moves in steps, so the blocks that left it alone have data too.
            unchanged = centre[i] / n_blocks if of_totals else 0.0
            total += (n_blocks - n) * unchanged
            square += (n_blocks - n) * unchanged**2
            n = n_blocks
            variance = max(square - total * total / n, 0.0)
        else:
            variance = scatter * _serial_factor(scatter, steps[i], n)
        variance *= n / (n - 1) if of_totals else (n - 1) / n
        is_rounding = variance <= (_ROUNDING * centre[i]) ** 2
        error[i] = 0.0 if is_rounding else np.sqrt(variance)
        n_changes[i] = n


@helper
def _serial_factor(scatter: Any, steps: Any, n: int) -> float:
    """Allow for blocks that resemble their neighbours, as an autoregression of order one."""
    if not scatter > 0:
        return 1.0
    by_chance = np.sqrt((n - 2) / (n * n - 1))  # The standard deviation of von Neumann's measure.
    rho = min(_SLOPE * (1 - steps / (2 * scatter) - by_chance), _MOST_SERIAL)
    if n < 3 or rho <= 0:
        return 1.0
    factor = (1 + rho) / (1 - rho) - 2 * rho * (1 - rho**n) / (n * (1 - rho) ** 2)
    return factor * (n - 1) / (n - factor)
