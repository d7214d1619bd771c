"""Values per pair and lag that are equal within groups of units, and so are stored once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._engine import Floats, Ints


class PairTable(NamedTuple):
    rows: Ints  # Each reference's group.
    columns: Ints  # Each target's group.
    values: Floats  # (references' groups, targets' groups, lags)

    @classmethod
    def uniform(cls, values: Floats, shape: tuple[int, ...]) -> "PairTable":
        """Return the same values per lag for all pairs of this shape."""
        return cls(np.zeros(shape[0], np.int64), np.zeros(shape[1], np.int64), values[None, None])

    def at(self, lags: Any = slice(None)) -> Floats:
        """Return a new array of all pairs' values at these lags."""
        values = self.values[:, :, lags]
        cells = self.rows[:, None] * values.shape[1] + self.columns
        return values.reshape(-1, *values.shape[2:]).take(cells, axis=0)

    def take(self, rows: Any, columns: Any) -> "PairTable":
        """Return some pairs, without the groups that they do not need."""
        own, new_rows = np.unique(self.rows[rows], return_inverse=True)
        other, new_columns = np.unique(self.columns[columns], return_inverse=True)
        return PairTable(new_rows, new_columns, self.values[np.ix_(own, other)])

    def within(self, lags: slice) -> "PairTable":
        return self._replace(values=self.values[:, :, lags])

    def combined(self, other: "PairTable", function: Callable[..., Floats]) -> "PairTable":
        """Return a function of both tables' values, for the groups that are alike in both."""
        (own, rows), (theirs, columns) = (
            np.unique(np.array(both), axis=1, return_inverse=True)
            for both in zip(self[:2], other[:2], strict=True)
        )
        parts = (x.values[np.ix_(own[k], theirs[k])] for k, x in enumerate((self, other)))
        return PairTable(rows.ravel(), columns.ravel(), function(*parts))
