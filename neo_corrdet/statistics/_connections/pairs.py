"""The correlograms to search, from a result or from spikes, handed out a submatrix at a time."""

import functools
import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._counting.tally import without_counts
from ..._engine import Bins, Events, Ints, Run, count_own_pairs, count_pairs, remove_self_pairs
from ..._engine.ticks import sort_channels
from ..._recording.recording import Raster, Recording, for_both
from ..._recording.time.pieces import pieces_of
from ..._result.correlograms import refuse_average, unpack
from ..._result.histograms import Histograms, UnitTable, evened
from ..._result.normalize import raise_stored_warnings
from ..._result.pair_table import PairTable
from ..._warn import warn

_SUBMATRIX_UNITS = 256  # units
BATCH = 512  # Pairs, whose arrays then stay in the processor's cache.
_FEW = 32  # more units make at least two submatrices, for two threads


def spike_pairs(ccg: Any, function: str) -> Histograms:
    """Return the histograms, once it is sure that they count observed pairs of spikes."""
    histograms = unpack(ccg)
    refuse_average(histograms, function)
    if histograms.counts.dtype.kind == "f":
        raise ValueError(
            "ccg holds expected counts, as a jitter predictor does, and this needs observed "
            "ones. Pass what correlograms() returns for the same spike trains."
        )
    if histograms.counted == "steps":
        raise ValueError(
            "ccg comes from the spin detector, which counts time steps in the up state and not "
            "pairs of spikes. Pass what correlograms() returns for spike trains."
        )
    if histograms.predictor is not None:
        warn(
            "A predictor was subtracted from ccg, but connections are tested on the raw counts, "
            "against a baseline of their own. Pass the uncorrected correlograms."
        )
    raise_stored_warnings(histograms, uses_chance=False)
    return histograms.with_equal_widths()


def _read_neighbours(neighbours: Any, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    matrix = np.asarray(neighbours)
    if matrix.dtype != bool:
        raise TypeError(
            f"neighbours must be True, False or a matrix of booleans, but it holds {matrix.dtype}. "
            "From depths in µm, write abs(depth[:, None] - depth) < 100."
        )
    if matrix.ndim and matrix.shape != shape:
        raise ValueError(
            f"neighbours needs a row per reference and a column per target, {shape}, but it has "
            f"the shape {matrix.shape}. Give the units in the order in which they were counted."
        )
    return np.broadcast_to(matrix, shape)


class Submatrix(NamedTuple):
    """The counts of some references and targets, or the spikes to count them from."""

    source: NDArray | tuple[Events, Events, Bins]
    widths: PairTable | None = None

    def counts(self, run: Run = Run(1)) -> NDArray:
        """Return the counts, which may hold self pairs."""
        if isinstance(self.source, np.ndarray):
            return self.source
        counts = count_pairs(*self.source, run.without_bar).counts
        return counts if self.widths is None else evened(counts, self.widths.at())


class Pairs:
    """Unit pairs whose correlograms have already been counted."""

    def __init__(self, metadata: Histograms, run: Run = Run(), neighbours: Any = True) -> None:
        self.run = run
        self.are_neighbours = _read_neighbours(neighbours, metadata.counts.shape[:2])
        self.metadata = metadata  # all that is known beside the counts

    @property
    def n_tested(self) -> int:
        own, other = (
            x.serial[x.spikes > 0] for x in (self.metadata.references, self.metadata.targets)
        )
        n_same = np.bincount(other, minlength=own.max(initial=0) + 1)[own].sum()
        return int(len(own) * len(other) - n_same)

    def indices(self) -> Iterable[tuple[Ints, ...]]:
        """Return each submatrix's rows and columns, which follow from the sizes alone."""
        sizes = self.metadata.counts.shape[:2]
        n_parts = [max(math.ceil(n / _SUBMATRIX_UNITS), 1 + (n > _FEW)) for n in sizes]
        return itertools.product(*map(np.array_split, map(np.arange, sizes), n_parts))

    def is_tested(self, rows: Ints, columns: Ints) -> NDArray[np.bool_]:
        """Return which pairs are of two units that both have spikes."""
        own, other = self.metadata.references.take(rows), self.metadata.targets.take(columns)
        return np.outer(own.spikes > 0, other.spikes > 0) & (own.serial[:, None] != other.serial)

    def submatrix(self, rows: Ints, columns: Ints) -> Submatrix:
        return Submatrix(self.metadata.counts[np.ix_(rows, columns)])

    @functools.cached_property
    def autos(self) -> tuple[NDArray, NDArray]:
        """The references' and the targets' autocorrelograms; zeros where the result has none."""
        metadata = self.metadata
        serials, rows, columns = np.intersect1d(
            metadata.references.serial, metadata.targets.serial, return_indices=True
        )
        known = metadata.counts[rows, columns]
        if metadata.include_self:
            remove_self_pairs(known[:, None], True, metadata.references.spikes[rows])

        def of(side: UnitTable) -> NDArray:
            autos = np.zeros((len(side.id), len(metadata.exposure)), known.dtype)
            is_known = np.isin(side.serial, serials)
            autos[is_known] = known[serials.searchsorted(side.serial[is_known])]
            return autos

        return for_both(of, metadata.references, metadata.targets)

    def pooled(self, axis: int) -> NDArray:
        """Return each reference's (0) or target's (1) counts with the whole other side."""
        return self.metadata.without_self_pairs().counts.sum(axis=1 - axis)


class UncountedPairs(Pairs):
    """Unit pairs of a recording, whose correlograms are counted when they are needed."""

    def __init__(self, recording: Recording, run: Run, neighbours: Any) -> None:
        self._references, self._targets = recording.end_to_end()
        self._bins = recording.axis.bins
        self._whole = recording
        metadata = without_counts(recording, include_self=False)
        self._widths = metadata.pair_widths
        if (pieces := pieces_of(recording)) is not None:
            with_target, with_reference = pieces.spikes()
            metadata = metadata._replace(with_target=with_target, with_reference=with_reference)
        super().__init__(metadata._replace(pair_widths=None), run, neighbours)

    def submatrix(self, rows: Ints, columns: Ints) -> Submatrix:
        references = targets = self._references.channels(rows).packed()  # The engine mirrors these.
        if self._references is not self._targets or not np.array_equal(rows, columns):
            targets = self._targets.channels(columns).packed()
        widths = self._widths and self._widths.take(rows, columns)
        return Submatrix((references, targets, self._bins), widths)

    @functools.cached_property
    def autos(self) -> tuple[NDArray, NDArray]:
        def of(raster: Raster) -> NDArray:
            events = self._references if raster is self._whole.references else self._targets
            autos = count_own_pairs(events, self._bins, Run(self.run.n_jobs, None, False)).counts
            remove_self_pairs(autos, True, events.sizes)
            if (clocks := self._whole.axis.clocks) is None:
                return autos[:, 0]
            return evened(autos[:, 0], clocks.widths[raster.clock, raster.clock])

        return for_both(of, self._whole.references, self._whole.targets)

    def pooled(self, axis: int) -> NDArray:
        sides = [self._references, self._targets]
        sides[1 - axis] = sides[1 - axis].packed().joined(1)
        sort_channels(sides[1 - axis])
        counts = Submatrix((sides[0], sides[1], self._bins)).counts(self.run).sum(axis=1 - axis)
        n_self_pairs = self.metadata.same_unit.sum(axis=1 - axis) * sides[axis].sizes
        remove_self_pairs(counts[:, None], True, n_self_pairs)
        return counts
