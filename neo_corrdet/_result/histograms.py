"""Everything that a correlogram result knows, as plain arrays."""

import math
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import Floats, Ints, lag_bins
from .._inputs import quantity
from .._recording.stored_warnings import StoredWarning
from .._warn import listing
from .members import Members, PairSums
from .pair_table import PairTable

_LEVEL_BINS = 15


class UnitTable(NamedTuple):
    """The references or the targets; each array has one element per unit."""

    id: NDArray
    serial: Ints  # equal where a reference and a target are the same unit
    spikes: Ints
    weight: Floats  # the spikes' summed weights; without weights, their number
    covered: Floats  # seconds of the duration in which the unit was observed
    name: NDArray  # empty where a unit has none
    is_pool: NDArray[np.bool_]
    pile: Ints  # the most spikes at one moment, if those are three or more; else 1

    def take(self, index: Any) -> "UnitTable":
        return UnitTable(*(array[index] for array in self))

    def find(self, wanted: Any) -> int:
        """Return the position of the unit with this id, or with this name if that is unique."""
        if self.id.dtype == object or isinstance(wanted, tuple):
            is_wanted = [x == wanted for x in self.id.tolist()]
            by_id = np.flatnonzero(
                is_wanted if any(is_wanted) else [str(x) == str(wanted) for x in self.id]
            )
        else:
            by_id = np.flatnonzero(
                self.id == (str(wanted) if self.id.dtype.kind == "U" else wanted)
            )
        by_name = np.empty(0, int)
        if isinstance(wanted, str) and wanted:
            by_name = np.flatnonzero(self.name == wanted)
        for found in (by_id, by_name):
            if len(found) == 1:
                return int(found[0])
        if n_found := max(len(by_id), len(by_name)):
            raise KeyError(
                f"{n_found} units have the id or name {wanted!r}. Select by a unique name or "
                "by position, as in ccg[i, j]; or count a dict, whose keys become the ids."
            )
        names = [name for name in self.name.tolist() if name]
        raise KeyError(
            f"No unit has the id or name {wanted!r}. The ids are {listing(self.id.tolist())}."
            + (f" The names are {listing(names)}." if names else "")
        )


class Histograms(NamedTuple):
    """The data inside a `Correlograms`."""

    counts: NDArray  # (references, targets, lags); integers, unless they are an expectation
    references: UnitTable
    targets: UnitTable
    bin_size: pq.Quantity
    exposure: Floats  # per lag, the seconds in which some units' pairs could be seen
    include_self: bool
    widths: Floats | None = None  # per lag, the bin's true width in bin sizes, unless all are 1
    sums: Floats | None = None  # of the weights' products, like the counts
    weight_unit: pq.Quantity = pq.dimensionless
    predictor: Floats | None = None  # what was subtracted from `raw`
    normalization: str = "counts"
    counted: str = "pairs"  # of spikes; or "steps" in which binary neurons are up together
    # The next four are None if all units were observed throughout. An average has their means.
    pair_exposure: PairTable | None = None  # in the time that the two units share
    with_target: NDArray | None = None  # per pair, the reference's weight in that time
    with_reference: NDArray | None = None  # and the target's
    crossing: Ints | None = None  # the part of the counts that does not lie within that time
    pair_widths: PairTable | None = None  # in place of `widths`, if the units have their own clocks
    members: Members | None = None  # then the values are means over those neurons' pairs
    only_autos: bool = False  # then counts are (units, 1, lags), of each unit with itself
    warnings: tuple[StoredWarning, ...] = ()  # They are raised by whatever uses rates.

    @property
    def n_side(self) -> int:
        return len(self.exposure) // 2

    @property
    def bin_seconds(self) -> float:
        return quantity.scalar(self.bin_size, "s", "bin_size")

    @property
    def duration(self) -> float:
        return float(self.exposure[self.n_side])

    @property
    def relative_widths(self) -> Floats:
        return np.ones(len(self.exposure)) if self.widths is None else self.widths

    @property
    def step_seconds(self) -> float:
        """The simulation's step, if the counts are steps."""
        return float(self.bin_seconds * self.relative_widths[0])

    @property
    def exposures(self) -> PairTable:
        return self.pair_exposure or PairTable.uniform(self.exposure, self.counts.shape)

    @property
    def width_table(self) -> PairTable:
        return self.pair_widths or PairTable.uniform(self.relative_widths, self.counts.shape)

    @property
    def shared_seconds(self) -> Floats:
        """The time that each pair shares, as (references, targets)."""
        if self.pair_exposure is None:
            return np.full((1, 1), self.duration)
        return self.pair_exposure.at(self.n_side)

    def bin_exposure(self, lags: Any = slice(None)) -> Floats:
        """Return the counts of two independent trains of 1 Hz, in s², ready to broadcast."""
        values = self.pair_exposure.at(lags) if self.pair_exposure else self.exposure[lags].copy()
        values *= self.bin_seconds * self.relative_widths[lags]
        return values * self.pair_widths.at(lags) if self.pair_widths else values

    @property
    def raw(self) -> NDArray:
        """The values that normalisation starts from: the weighted sums, if there are weights."""
        return self.counts if self.sums is None else self.sums

    @property
    def corrected(self) -> NDArray:
        return self.raw if self.predictor is None else self.raw - self.predictor

    @property
    def in_shared_time(self) -> NDArray:
        """The corrected values without the pairs across a border. A predictor holds those too."""
        if self.crossing is None or self.predictor is not None:
            return self.corrected
        return self.raw - self.crossing

    def with_crossing(self, values: NDArray) -> NDArray:
        """Turn counts of the shared time into what stands beside the raw counts."""
        return values if self.crossing is None else values + self.crossing

    @property
    def same_unit(self) -> NDArray[np.bool_]:
        references, targets = self.per_pair(self.references.serial, self.targets.serial)
        return (references == targets)[:, :, 0]

    def bins_between(self, first: float, last: float) -> range:
        """Return the lags, in bins from zero, whose centres lie from `first` to `last` seconds."""
        start = math.ceil(first / self.bin_seconds - quantity.STEP_TOLERANCE)
        stop = math.floor(last / self.bin_seconds + quantity.STEP_TOLERANCE) + 1
        return range(start, stop)

    def per_pair(self, references: NDArray, targets: NDArray) -> tuple[NDArray, NDArray]:
        """Shape a value per reference and one per target to broadcast against the counts."""
        if self.only_autos:
            return references[:, None, None], targets[:, None, None]
        return references[:, None, None], targets[None, :, None]

    def pair_sums(self) -> PairSums | None:
        """Return the sums over pairs of neurons that an average is taken over, or None."""
        if self.members is None:
            return None
        if self.only_autos:
            return self.members.sums_of_autos(self.references.serial)
        return self.members.sums_of_pairs(self.references.serial, self.targets.serial)

    def shared_weights(self) -> tuple[NDArray, NDArray]:
        """Return each pair's spikes, or their weights, in its shared time, ready to broadcast.

        An average has the references' mean, and what gives the mean product when multiplied by it.
        """
        if self.with_target is not None and self.with_reference is not None:
            return self.with_target, self.with_reference
        if (sums := self.pair_sums()) is not None:
            return sums.spikes / np.maximum(sums.pairs, 1), sums.products / np.maximum(
                sums.spikes, 1
            )
        own, other = self.per_pair(self.references.weight, self.targets.weight)
        return own[:, :, 0], other[:, :, 0]

    def spikes_with_target(self) -> NDArray:
        """Return each reference's spikes while each target was observed."""
        with_target = self.unweighted().with_target if self.predictor is None else self.with_target
        if with_target is None or self.only_autos:
            return np.broadcast_to(self.references.spikes[:, None], self.counts.shape[:2])
        return np.rint(with_target).astype(np.int64)

    def with_equal_widths(self) -> "Histograms":
        """Return the counts that all pairs would have if their clocks made no bin wider."""
        if self.pair_widths is None:
            return self
        plain = self.without_self_pairs()
        return plain._replace(counts=evened(plain.counts, self.pair_widths.at()), pair_widths=None)

    def without_self_pairs(self) -> "Histograms":
        """Return the histograms without each spike's pairing with itself."""
        if not self.include_self:
            return self
        counts = self.counts.copy()
        counts[:, :, self.n_side] -= self.same_unit * self.spikes_with_target()
        return self._replace(counts=counts, include_self=False)

    def unweighted(self) -> "Histograms":
        if self.sums is None:
            return self
        if self.predictor is not None:
            raise ValueError(
                "This needs plain counts, but a weighted predictor was subtracted. "
                "Take both results without weights."
            )
        plain = self
        if self.with_target is not None and self.with_reference is not None:
            per_weight = (x.spikes / np.where(x.weight, x.weight, 1) for x in self[1:3])
            own, other = self.per_pair(*per_weight)
            plain = self._replace(
                with_target=self.with_target * own[:, :, 0],
                with_reference=self.with_reference * other[:, :, 0],
            )
        return plain._replace(
            sums=None,
            weight_unit=pq.dimensionless,
            references=self.references._replace(weight=self.references.spikes.astype(float)),
            targets=self.targets._replace(weight=self.targets.spikes.astype(float)),
        )

    def map_bins(self, function: Any) -> "Histograms":
        """Return the histograms with `function` applied to each array of pairs and lags."""
        return self._replace(
            counts=function(self.counts),
            sums=None if self.sums is None else function(self.sums),
            predictor=None if self.predictor is None else function(self.predictor),
            crossing=None if self.crossing is None else function(self.crossing),
        )

    def copy(self) -> "Histograms":
        return self.map_bins(np.ndarray.copy)

    def with_lags_reversed(self) -> "Histograms":
        return self.map_bins(lambda array: array[:, :, ::-1].copy())

    def take(self, rows: NDArray, columns: NDArray) -> "Histograms":
        part = self.map_bins(lambda array: array[np.ix_(rows, columns)])
        if self.members is not None:
            serials = np.append(self.references.serial[rows], self.targets.serial[columns])
            part = part._replace(members=self.members.take(np.isin(self.members.serial, serials)))
        pairs = np.ix_(rows, columns)
        return part._replace(
            references=self.references.take(rows),
            targets=self.targets.take(columns),
            pair_exposure=self.pair_exposure and self.pair_exposure.take(rows, columns),
            with_target=None if self.with_target is None else self.with_target[pairs],
            with_reference=None if self.with_reference is None else self.with_reference[pairs],
            pair_widths=self.pair_widths and self.pair_widths.take(rows, columns),
        )

    def within(self, n_side: int) -> "Histograms":
        """Return the histograms with only the lags up to `n_side` bins from zero."""
        inner = slice(self.n_side - n_side, self.n_side + n_side + 1)
        part = self.map_bins(lambda array: array[:, :, inner])
        widths = None if self.widths is None else self.widths[inner]
        return part._replace(
            exposure=self.exposure[inner],
            widths=widths,
            pair_exposure=self.pair_exposure and self.pair_exposure.within(inner),
            pair_widths=self.pair_widths and self.pair_widths.within(inner),
        )


def unfolded(matrix: Histograms, count_offsets: Ints, sum_offsets: Floats | None) -> Histograms:
    """Return NEST's one-sided matrix as two-sided correlograms, without self pairs.

    The offsets take each ``C[i][i][0]`` to the centre of an autocorrelogram.
    """
    both = matrix.map_bins(
        lambda half: np.concatenate([half[:, :, ::-1], half.transpose(1, 0, 2)[:, :, 1:]], axis=2)
    )
    own = np.arange(len(matrix.counts))
    both.counts[own, own, both.n_side] += count_offsets
    if both.sums is not None and sum_offsets is not None:
        both.sums[own, own, both.n_side] += sum_offsets
    return both._replace(include_self=False)


def evened(counts: NDArray, widths: Floats) -> Ints:
    """Take out the ripple that these widths give the local level. A sharp peak keeps its pairs."""
    from scipy.ndimage import uniform_filter1d

    level = uniform_filter1d(counts, _LEVEL_BINS, output=float)
    level /= np.maximum(uniform_filter1d(widths, _LEVEL_BINS), 1 / _LEVEL_BINS)
    return np.rint(np.maximum(counts - level * (widths - 1), 0)).astype(np.int64)


def trial_exposure(durations: Floats, bin_seconds: float, n_side: int) -> Floats:
    """Return, for each lag τ, the sum over trials of max(duration - |τ|, 0)."""
    lags = np.abs(lag_bins(n_side)) * bin_seconds
    ordered = np.sort(durations)[::-1]
    n_longer = np.searchsorted(-ordered, -lags * (1 + 1e-9))  # equal but for rounding is equal
    return np.append(0.0, np.cumsum(ordered))[n_longer] - n_longer * lags


def in_bin_sizes(bins: Any, bin_size: pq.Quantity) -> pq.Quantity:
    """Return lags as one would type them: 3 bins of 0.1 ms are exactly 0.3 ms."""
    width = bin_size.item()
    lags = np.multiply(bins, width)
    decimals = 6 - math.floor(math.log10(width))
    is_short = math.isclose(round(width, decimals - 1), width, rel_tol=1e-14)
    return pq.Quantity(lags.round(decimals) if is_short else lags, bin_size.dimensionality)


def read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view
