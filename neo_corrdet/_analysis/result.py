"""The Correlograms result."""

import functools
import os
from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._warn import listing
from . import signals, storage
from .normalize import normalized, warn_of_gaps
from .tally import Tally, read_only


class Correlograms:
    """The correlograms of all pairs of some reference units and some target units.

    Get one from :func:`correlograms`, a detector's ``to_correlograms``, :meth:`from_neo` or
    :meth:`load`; the constructor is private. The lag is the target's time minus the reference's.

    ``ccg[i, j]`` is one pair's :class:`neo.AnalogSignal`, by position. Slices, lists of
    positions and masks give a smaller ``Correlograms``. :meth:`pair` and :meth:`select` do
    the same by unit id.
    """

    def __init__(self, _tally: Tally, _kind: str = "counts") -> None:
        self._tally, self._kind = _tally, _kind

    @property
    def counts(self) -> NDArray[np.int64]:
        """The raw pair counts, with shape (references, targets, lags)."""
        return self._tally.counts

    @functools.cached_property
    def values(self) -> pq.Quantity:
        """The correlograms in the current normalisation, shaped like :attr:`counts`; read-only."""
        return read_only(normalized(self._tally, self._kind))  # they may be the counts themselves

    @property
    def normalization(self) -> str:
        """``"counts"``, or the kind that was given to :meth:`normalize`."""
        return self._kind

    @property
    def bin_size(self) -> pq.Quantity:
        """The width of a bin."""
        return self._tally.bin_size.copy()

    @property
    def lags(self) -> pq.Quantity:
        """The bins' centres."""
        return np.arange(-self._tally.n_side, self._tally.n_side + 1) * self.bin_size

    @property
    def edges(self) -> pq.Quantity:
        """The bins' edges, one more than :attr:`lags`. A bin includes its left edge."""
        return (np.arange(-self._tally.n_side, self._tally.n_side + 2) - 0.5) * self.bin_size

    @property
    def reference_ids(self) -> NDArray:
        """The references' ids, or their positions where they have none."""
        return self._tally.references.id

    @property
    def target_ids(self) -> NDArray:
        """The targets' ids, or their positions where they have none."""
        return self._tally.targets.id

    @property
    def reference_spike_counts(self) -> NDArray[np.int64]:
        """Each reference's spikes, over all trials or epochs."""
        return self._tally.references.spikes

    @property
    def target_spike_counts(self) -> NDArray[np.int64]:
        """Each target's spikes, over all trials or epochs."""
        return self._tally.targets.spikes

    @property
    def duration(self) -> pq.Quantity:
        """The summed duration of the trials or epochs, or of a detector's counting window."""
        return pq.Quantity(self._tally.duration, pq.s)

    def normalize(self, kind: str) -> "Correlograms":
        """Return a new result whose :attr:`values` are normalised and corrected for edges.

        With T the summed duration, ν = spikes / T, and O(τ) the sum over trials of
        max(duration - abs(τ), 0), `kind` is one of:

        ================  ==================================  ==========================
        kind              value                               independent trains give
        ================  ==================================  ==========================
        ``"density"``     counts / (bin_size · O), in Hz²     ν_reference · ν_target
        ``"rate"``        density / ν_reference, in Hz        ν_target
        ``"covariance"``  density - ν_reference · ν_target    0
        ``"relative"``    density / (ν_reference · ν_target)  1
        ``"counts"``      the counts again
        ================  ==================================  ==========================

        A detector's weighted result has the weights' products in place of the counts, and their
        sums in place of the spikes. 0/0 is NaN, with a warning.
        """
        result = Correlograms(self._tally, kind)
        _ = result.values
        warn_of_gaps(self._tally, kind)
        return result

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, tuple) or len(index) != 2:
            raise TypeError(
                "Index by reference and target, as in ccg[0, 1] or ccg[0, :]. For unit ids, use "
                "ccg.pair() or ccg.select(); for the numbers, ccg.counts or ccg.values."
            )
        rows, columns = map(_positions, index, self.counts.shape, ("reference", "target"))
        part = Correlograms(self._tally.take(np.ravel(rows), np.ravel(columns)), self._kind)
        return part if rows.ndim or columns.ndim else part.to_neo()

    def pair(self, reference: Any, target: Any) -> neo.AnalogSignal:
        """Return one pair's correlogram, by unit id."""
        return self[_find(self.reference_ids, reference), _find(self.target_ids, target)]

    def select(self, references: Any = None, targets: Any = None) -> "Correlograms":
        """Return the pairs of these unit ids, in the order given. ``None`` keeps all."""
        index = [
            slice(None) if wanted is None else [_find(ids, x) for x in np.ravel(wanted).tolist()]
            for wanted, ids in ((references, self.reference_ids), (targets, self.target_ids))
        ]
        return self[index[0], index[1]]

    def to_neo(self) -> neo.AnalogSignal:
        """Return a signal with a row per lag and a channel per pair, row-major.

        The array annotations ``reference_id`` and ``target_id`` name each channel's pair.
        """
        name = "correlograms"
        if self.counts.shape[:2] == (1, 1):
            name = f"correlogram {self.reference_ids[0]} -> {self.target_ids[0]}"
        return signals.to_signal(self._tally.copy(), self._kind, name)

    @classmethod
    def from_neo(cls, signal: neo.AnalogSignal) -> "Correlograms":
        """Rebuild a result from :meth:`to_neo` or from a detector's signal, also after NixIO.

        NEST's one-sided matrix becomes two-sided, without each spike's pairing with itself.
        """
        return cls(*signals.from_signal(signal))

    def save(self, path: str | os.PathLike) -> None:
        """Write to exactly `path`, as ``.npz``. A file there is replaced whole or not at all."""
        storage.save(path, self._tally, self._kind)

    @classmethod
    def load(cls, path: str | os.PathLike) -> "Correlograms":
        """Read what :meth:`save` wrote."""
        return cls(*storage.load(path))

    def __repr__(self) -> str:
        n_references, n_targets, n_lags = self.counts.shape
        width, unit = self._tally.bin_size.item(), self._tally.bin_size.dimensionality
        return (
            f"<Correlograms: {n_references} references × {n_targets} targets × {n_lags} lags, "
            f"±{n_lags // 2 * width:g} {unit} in bins of {width:g} {unit}, "
            f"{'weighted ' * (self._tally.sums is not None)}{self._kind}, "
            f"{self.counts.sum():,} pairs in {self._tally.duration:g} s>"
        )


def _positions(index: Any, n: int, role: str) -> NDArray:
    try:
        positions = np.arange(n)[index]
    except IndexError:
        raise IndexError(
            f"{index!r} is not a position among the {n} {role}s. "
            "For unit ids, use ccg.pair() or ccg.select()."
        ) from None
    if not positions.size:
        raise IndexError(f"{index!r} selects no {role}.")
    return positions


def _find(ids: NDArray, wanted: Any) -> int:
    found = np.flatnonzero(ids == (str(wanted) if ids.dtype.kind == "U" else wanted))
    if len(found) > 1:
        raise KeyError(f"{len(found)} units have the id {wanted!r}. Select by position: ccg[i, j].")
    if len(found) == 0:
        raise KeyError(f"No unit has the id {wanted!r}. The ids are {listing(ids.tolist())}.")
    return int(found[0])


def unpack(ccg: Any) -> tuple[Tally, str]:
    """The data and the normalisation of a Correlograms, or of a signal that stands for one."""
    if isinstance(ccg, neo.AnalogSignal):
        ccg = Correlograms.from_neo(ccg)
    if not isinstance(ccg, Correlograms):
        raise TypeError(f"ccg must be what correlograms() returns, not a {type(ccg).__name__}.")
    return ccg._tally, ccg._kind
