"""The Correlograms result."""

from __future__ import annotations

import functools
import io
import os
import pkgutil
from collections.abc import Iterable
from types import EllipsisType
from typing import Any, BinaryIO, cast, overload

import neo
import numpy as np
import quantities as pq
from numpy.typing import ArrayLike, NDArray

from .._engine import edge_bins, lag_bins
from .._optional import optional
from .._types import DataArray, Normalization, UnitId
from . import combine, signals, storage
from .histograms import Histograms, UnitTable, in_bin_sizes, read_only
from .normalize import normalized, unit_of, warn_of_gaps, with_normalization

Position = int | np.integer
Positions = ArrayLike | slice | EllipsisType


class Correlograms:
    """The correlograms of all pairs of some reference units and some target units.

    Get one from :func:`correlograms`, a detector's ``to_correlograms``, :meth:`from_neo` or
    :meth:`load`; the constructor is private. The lag is the target's time minus the reference's.
    Its arrays are read-only, since results that are derived from each other share them.

    ``ccg[i, j]`` is one pair's :class:`neo.AnalogSignal`, by position. Slices, lists of
    positions and masks give a smaller ``Correlograms``. :meth:`pair` and :meth:`select` do
    the same by unit id or name.

    ``ccg - predictor`` is a corrected result: its :attr:`values` are the difference, in ``ccg``'s
    normalisation, and its :attr:`counts` stay ``ccg``'s. The predictor is first scaled to
    ``ccg``'s exposure. It may also be an array of expected counts, such as a jitter test's.
    ``ccg + other`` and ``sum(results)`` pool trials or sessions: counts and exposures add, and the
    normalisation is ``ccg``'s. Both need the same bins and the same units, which are matched by
    id. If both are normalised, as two conditions may be, ``a - b`` is the difference of their
    :attr:`values`.
    """

    __array_ufunc__ = None  # array - ccg is an error, and no array of results

    def __init__(self, _histograms: Histograms) -> None:
        if not isinstance(_histograms, Histograms):
            raise TypeError(
                f"Correlograms cannot be made from a {type(_histograms).__name__}, which lacks the "
                "bins, spike counts and observed time. Get one from correlograms(), a detector's "
                "to_correlograms(), Correlograms.from_neo() or Correlograms.load(). For a NEST "
                "detector's counts, record its spikes and pass them to the detector of that name."
            )
        self._histograms = _histograms

    @property
    def counts(self) -> NDArray:
        """The pair counts, (references, targets, lags): int64, or a jitter predictor's floats."""
        return read_only(self._histograms.counts)

    @functools.cached_property
    def values(self) -> pq.Quantity:
        """The correlograms in the current normalisation, shaped like :attr:`counts`."""
        return read_only(normalized(self._histograms))

    @property
    def normalization(self) -> Normalization:
        """The normalisation: ``"counts"``, or the kind that was given to :meth:`normalize`."""
        return cast(Normalization, self._histograms.normalization)

    @property
    def bin_size(self) -> pq.Quantity:
        """The width of a bin."""
        return self._histograms.bin_size.copy()

    @property
    def lags(self) -> pq.Quantity:
        """The bins' centres."""
        return in_bin_sizes(lag_bins(self._histograms.n_side), self.bin_size)

    @property
    def edges(self) -> pq.Quantity:
        """The bins' edges, one more than :attr:`lags`. A bin includes its left edge."""
        return in_bin_sizes(edge_bins(self._histograms.n_side), self.bin_size)

    @property
    def reference_ids(self) -> NDArray:
        """The references' ids, or their positions where they have none."""
        return read_only(self._histograms.references.id)

    @property
    def target_ids(self) -> NDArray:
        """The targets' ids, or their positions where they have none."""
        return read_only(self._histograms.targets.id)

    @property
    def reference_spike_counts(self) -> NDArray[np.int64]:
        """Each reference's spikes, over all trials or epochs."""
        return read_only(self._histograms.references.spikes)

    @property
    def target_spike_counts(self) -> NDArray[np.int64]:
        """Each target's spikes, over all trials or epochs."""
        return read_only(self._histograms.targets.spikes)

    @property
    def duration(self) -> pq.Quantity:
        """The counted time in which any unit was observed, summed over the trials or epochs."""
        return pq.Quantity(self._histograms.duration, pq.s)

    def normalize(self, kind: Normalization) -> Correlograms:
        """Return a new result whose :attr:`values` are normalised and corrected for edges.

        Each pair is judged on the time in which both of its units were observed. With T its
        duration, r = spikes / T, and O the sum over its unbroken stretches of
        max(duration - abs(lag), 0), `kind` is one of:

        ================  =======================================  ==============================
        kind              value                                    independent trains give
        ================  =======================================  ==============================
        ``"density"``     counts / (bin_size · O), in Hz²          r_reference · r_target
        ``"rate"``        density / r_reference, in Hz             r_target
        ``"covariance"``  density - r_reference · r_target         0
        ``"relative"``    density / (r_reference · r_target)       1
        ``"geometric"``   counts / (O · sqrt(r_ref · r_tar))       bin_size · sqrt(r_ref · r_tar)
        ``"counts"``      the counts again
        ================  =======================================  ==============================

        ``"geometric"`` is coincidences per spike (Bair et al. 2001). A corrected result has the
        difference in place of the counts, so there independent trains give 0 in every kind. A
        detector's weighted result has the weights' products in place of the counts, and their
        sums in place of the spikes. An average has the mean density of its pairs of neurons, and
        their mean of r_reference or of r_reference · r_target. 0/0 is NaN, with a warning.

        Parameters
        ----------
        kind
            A name from the table.

        Returns
        -------
        Correlograms
            With the same :attr:`counts`, and the new :attr:`values`.

        References
        ----------
        Bair, Zohary & Newsome (2001). Journal of Neuroscience 21, 1676–1697.
        """
        result = Correlograms(with_normalization(self._histograms, kind))
        _ = result.values  # so that an error comes from this call
        warn_of_gaps(self._histograms, kind)
        return result

    def __sub__(self, predictor: Correlograms | neo.AnalogSignal | NDArray) -> Correlograms:
        mine = self._histograms
        if isinstance(predictor, Correlograms | neo.AnalogSignal):
            other = combine.aligned(unpack(predictor), mine, "The predictor")
            return Correlograms(combine.difference(mine, other))
        if type(predictor) is not np.ndarray or predictor.shape != self.counts.shape:
            raise TypeError(
                f"A predictor must be a Correlograms, or a plain array of counts with the shape "
                f"{self.counts.shape}, but it is a {type(predictor).__name__} with the shape "
                f"{np.shape(predictor)}. For other arithmetic, use ccg.values."
            )
        return Correlograms(combine.subtracted(mine, predictor))

    def __add__(self, other: Correlograms | neo.AnalogSignal) -> Correlograms:
        return Correlograms(combine.added(self._histograms, unpack(other, "What is added")))

    def __radd__(self, other: int) -> Correlograms:
        return self if isinstance(other, int) and other == 0 else NotImplemented  # as sum() starts

    @overload
    def __getitem__(self, index: tuple[Position, Position]) -> neo.AnalogSignal: ...

    @overload
    def __getitem__(self, index: tuple[Positions, Positions]) -> Correlograms: ...

    def __getitem__(self, index: tuple) -> neo.AnalogSignal | Correlograms:
        if not isinstance(index, tuple) or len(index) != 2:
            raise TypeError(
                "Index by reference and target, as in ccg[0, 1] or ccg[0, :]. For unit ids, use "
                "ccg.pair() or ccg.select(); for the numbers, ccg.counts or ccg.values."
            )
        rows, columns = map(_positions, index, self.counts.shape, ("reference", "target"))
        part = Correlograms(self._histograms.take(np.ravel(rows), np.ravel(columns)))
        return part if rows.ndim or columns.ndim else part.to_neo()

    def pair(self, reference: UnitId, target: UnitId) -> neo.AnalogSignal:
        """Return one pair's correlogram.

        Parameters
        ----------
        reference, target
            Each a unit's id, or a name that is unique.

        Returns
        -------
        neo.AnalogSignal
            The values, with a row per lag.
        """
        return self[
            self._histograms.references.find(reference), self._histograms.targets.find(target)
        ]

    def select(
        self,
        references: UnitId | Iterable[UnitId] | None = None,
        targets: UnitId | Iterable[UnitId] | None = None,
    ) -> Correlograms:
        """Return the pairs of these unit ids or names, in the order given.

        Parameters
        ----------
        references, targets
            One id or name, or a list of them. ``None`` keeps all.

        Returns
        -------
        Correlograms
            A smaller result.
        """
        rows = _find_all(self._histograms.references, references)
        return self[rows, _find_all(self._histograms.targets, targets)]

    def to_xarray(self) -> DataArray:
        """Return :attr:`values` as a DataArray with the dimensions reference, target and lag.

        Returns
        -------
        xarray.DataArray
            The units of the values and of the lags are in their ``attrs``. This needs xarray.
        """
        return labelled(self.values.magnitude.copy(), self._histograms, "to_xarray")

    def to_neo(self) -> neo.AnalogSignal:
        """Return a signal with a row per lag and a channel per pair, row-major.

        Returns
        -------
        neo.AnalogSignal
            Its array annotations ``reference_id`` and ``target_id`` name each channel's pair.
        """
        name = "correlograms"
        if self.counts.shape[:2] == (1, 1):
            name = f"correlogram {self.reference_ids[0]} -> {self.target_ids[0]}"
        return signals.to_signal(self._histograms.copy(), name)

    @classmethod
    def from_neo(cls, signal: neo.AnalogSignal) -> Correlograms:
        """Rebuild a result from :meth:`to_neo` or from a detector's signal, also after NixIO.

        NEST's one-sided matrix becomes two-sided, without each spike's pairing with itself.

        Parameters
        ----------
        signal
            With its annotations, and neither reversed, scaled nor cut in time.

        Returns
        -------
        Correlograms
            The result that the signal stands for.
        """
        return cls(_all_pairs(signals.from_signal(signal)))

    def save(self, path: str | os.PathLike) -> None:
        """Write to exactly `path`, as ``.npz``. A file there is replaced whole or not at all.

        Parameters
        ----------
        path
            The file's name. No suffix is added.
        """
        storage.save(path, self._histograms)

    @classmethod
    def load(cls, path: str | os.PathLike | BinaryIO) -> Correlograms:
        """Read what :meth:`save` wrote.

        Parameters
        ----------
        path
            A path, or an open binary file.

        Returns
        -------
        Correlograms
            The result as it was saved, by this release or an earlier one.
        """
        return cls(storage.load(path))

    def __reduce__(self) -> tuple:
        """Pickle the file format and a public name, so that later releases open it."""
        file = _PickledFile()
        storage.write(file, self._histograms)
        ours = ("_histograms", "values")
        users = {name: value for name, value in vars(self).items() if name not in ours}
        return _PickledLoader(), (file,), users or None

    def __repr__(self) -> str:
        n_references, n_targets, n_lags = self.counts.shape
        width = self._histograms.bin_size.item()
        unit = self._histograms.bin_size.dimensionality
        kind = self._histograms.normalization
        if self._histograms.sums is not None:
            kind = f"weighted {kind}"
        if self._histograms.members is not None:
            kind = f"{kind} over pairs of neurons"
        if self._histograms.predictor is not None:
            kind = f"{kind} minus a predictor"
        return (
            f"<Correlograms: {n_references} references × {n_targets} targets × {n_lags} lags, "
            f"±{n_lags // 2 * width:g} {unit} in bins of {width:g} {unit}, "
            f"{kind}, {round(self.counts.sum()):,} {self._histograms.counted} in "
            f"{self._histograms.duration:g} s>"
        )


class _PickledLoader:
    """`Correlograms.load`, which unpickles by its public name and not by this module's."""

    def __call__(self, file: BinaryIO) -> Correlograms:
        return Correlograms.load(file)

    def __reduce__(self) -> tuple:
        return pkgutil.resolve_name, ("neo_corrdet:Correlograms.load",)


class _PickledFile(io.BytesIO):
    """A file that unpickles as a plain BytesIO, which by itself pickles only from protocol 2 on."""

    def __reduce_ex__(self, _: Any) -> tuple:
        return io.BytesIO, (self.getvalue(),)


def labelled(values: Any, histograms: Histograms, function: str) -> DataArray:
    """Return these values of the histograms as an xarray.DataArray."""
    lags = in_bin_sizes(lag_bins(histograms.n_side), histograms.bin_size)
    lag = "lag", lags.magnitude, {"units": lags.dimensionality.string}
    return optional("xarray", function).DataArray(
        values,
        {"reference": histograms.references.id, "target": histograms.targets.id, "lag": lag},
        dims=("reference", "target", "lag"),
        name=histograms.normalization,
        attrs={"units": unit_of(histograms).dimensionality.string},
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


def _find_all(side: UnitTable, wanted: Any) -> slice | list[int]:
    if wanted is None:
        return slice(None)
    if (
        isinstance(wanted, str)
        or not np.iterable(wanted)
        or (isinstance(wanted, tuple) and wanted in side.id.tolist())
    ):
        wanted = [wanted]
    return [side.find(x) for x in wanted]


def _all_pairs(histograms: Histograms) -> Histograms:
    if histograms.only_autos:
        raise ValueError(
            "This signal has only autocorrelograms, and Correlograms holds all pairs. "
            "Use correlograms() on the spike trains."
        )
    return histograms


def unpack(ccg: Any, name: str = "ccg", *, autos: bool = False) -> Histograms:
    """Return the data of a Correlograms, or of a signal that stands for one."""
    if isinstance(ccg, neo.AnalogSignal):
        histograms = signals.from_signal(ccg)
        return histograms if autos else _all_pairs(histograms)
    if not isinstance(ccg, Correlograms):
        raise TypeError(f"{name} must be what correlograms() returns, not a {type(ccg).__name__}.")
    return ccg._histograms


def refuse_average(histograms: Histograms, function: str) -> None:
    if histograms.members is not None:
        raise ValueError(
            f"{function} needs the correlograms of single units, but this is an average over the "
            "neurons of pools. Count without average=True."
        )
