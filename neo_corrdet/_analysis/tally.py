"""Everything that a correlogram result knows, as plain arrays."""

from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._inputs import units

SIDES = ("reference", "target")  # as signals and files name them


class Side(NamedTuple):
    """The references or the targets; each array has one element per unit."""

    id: NDArray
    serial: NDArray[np.int64]  # equal where a reference and a target are the same unit
    spikes: NDArray[np.int64]
    weight: NDArray[np.float64]  # the spikes' summed weights; without weights, their number
    covered: NDArray[np.float64]  # seconds within the unit's own t_start and t_stop

    def take(self, index: Any) -> "Side":
        return Side(*(array[index] for array in self))


class Tally(NamedTuple):
    counts: NDArray[np.int64]  # (references, targets, lags)
    references: Side
    targets: Side
    bin_size: pq.Quantity
    exposure: NDArray[np.float64]  # per lag, the seconds in which such a pair could be seen
    include_self: bool
    sums: NDArray[np.float64] | None = None  # of the weights' products, like the counts
    weight_unit: pq.Quantity = pq.dimensionless

    @property
    def n_side(self) -> int:
        return self.counts.shape[2] // 2

    @property
    def bin_seconds(self) -> float:
        return units.scalar(self.bin_size, "s", "bin_size")

    @property
    def duration(self) -> float:
        return float(self.exposure[self.n_side])

    @property
    def raw(self) -> NDArray:
        """What normalisation starts from: the weighted sums, if there are weights."""
        return self.counts if self.sums is None else self.sums

    @property
    def same_unit(self) -> NDArray[np.bool_]:
        return self.references.serial[:, None] == self.targets.serial

    def without_self_pairs(self) -> NDArray[np.int64]:
        """The counts of pairs of two spikes."""
        if not self.include_self:
            return self.counts
        counts = self.counts.copy()
        counts[:, :, self.n_side] -= self.same_unit * self.references.spikes[:, None]
        return counts

    def unweighted(self) -> "Tally":
        references, targets = (
            side._replace(weight=side.spikes.astype(float))
            for side in (self.references, self.targets)
        )
        plain = self._replace(sums=None, weight_unit=pq.dimensionless)
        return plain._replace(references=references, targets=targets)

    def copy(self) -> "Tally":
        sums = None if self.sums is None else self.sums.copy()
        return self._replace(counts=self.counts.copy(), sums=sums)

    def take(self, rows: NDArray, columns: NDArray) -> "Tally":
        pairs = np.ix_(rows, columns)
        return self._replace(
            counts=self.counts[pairs],
            sums=None if self.sums is None else self.sums[pairs],
            references=self.references.take(rows),
            targets=self.targets.take(columns),
        )


def trial_exposure(durations: NDArray, bin_seconds: float, n_side: int) -> NDArray[np.float64]:
    """For each lag τ, the sum over trials of max(duration - |τ|, 0)."""
    lags = np.abs(np.arange(-n_side, n_side + 1)) * bin_seconds
    ordered = np.sort(durations)[::-1]
    n_longer = np.searchsorted(-ordered, -lags * (1 + 1e-9))  # equal but for rounding is equal
    return np.append(0.0, np.cumsum(ordered))[n_longer] - n_longer * lags


def read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view
