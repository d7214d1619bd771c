"""An array with a value per pair, which knows the pairs' units."""

from __future__ import annotations

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._engine import Floats, Ints
from .._types import DataFrame, UnitId
from .histograms import Histograms, UnitTable, read_only


class PairAxes(NamedTuple):
    """What the axes of some values stand for."""

    references: UnitTable
    targets: UnitTable | None  # None if there is a row per unit, or per connection
    is_symmetric: bool = True
    is_average: bool = False  # Then a pool with itself stands for pairs of distinct neurons.
    last: tuple[str, Floats] | None = None  # A further axis: its column's name, and its values.
    kind: str = ""  # What the values are, for a plot.
    is_difference: bool = False  # of two estimates, or of one and a theory's value
    may_be_total: bool = False  # Then the values may grow with the time.
    are_connections: bool = False  # Then each row's id is (reference, target).
    n_averaged: Floats | None = None  # Independent units have a mean coherence of 1 over this.

    def distinct_pairs(self) -> tuple[Ints, ...]:
        """Return the rows and the columns of the pairs of two units, each once."""
        if self.targets is None:
            return (np.arange(len(self.references.id)),)
        own, other = self.references.serial, self.targets.serial
        rows, columns = np.nonzero((own[:, None] != other) | self.is_average)
        first, second = own[rows], other[columns]
        if self.is_symmetric:
            first, second = np.minimum(first, second), np.maximum(first, second)
        keys = first * (second.max(initial=0) + 1) + second
        kept = np.sort(np.unique(keys, return_index=True)[1])
        return rows[kept], columns[kept]

    def table(self, **arrays: NDArray) -> dict[str, NDArray]:
        """Return the columns of a table, with these arrays' values after the ids."""
        index = self.distinct_pairs()
        ids = {"unit": self.references.id[index[0]]}
        if self.targets is not None:
            ids = {"reference": ids["unit"], "target": self.targets.id[index[1]]}
        elif self.are_connections:
            sides = (np.fromiter((x[k] for x in ids["unit"]), object) for k in (0, 1))
            ids = dict(zip(("reference", "target"), sides, strict=True))
        if self.last is not None:
            name, values = self.last
            ids = {key: np.repeat(x, len(values)) for key, x in ids.items()}
            ids[name] = np.tile(values, len(index[0]))
        return ids | {name: np.asarray(x)[index].ravel() for name, x in arrays.items()}


class _NotInherited(np.ndarray):
    """An array whose derived arrays are plain ones. numpy would give them its class."""

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array if array is self else np.asarray(array)[()]

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        def plain(x: Any) -> Any:
            if type(x) in (list, tuple):
                return type(x)(map(plain, x))
            return np.asarray(x) if isinstance(x, _NotInherited) else x

        return function(*plain(args), **{key: plain(x) for key, x in kwargs.items()})


def _of_plain_array(name: str) -> property:
    def get(self: NDArray) -> object:
        return getattr(np.asarray(self), name)

    return property(get)


for _name in """T mT real imag all any argmax argmin argpartition argsort astype clip compress conj
        copy cumprod cumsum diagonal dot flat flatten max mean min prod ravel repeat reshape round
        squeeze std sum swapaxes take transpose var view""".split():  # noqa: SIM905
    setattr(_NotInherited, _name, _of_plain_array(_name))


class _Labelled(_NotInherited):
    """An array that knows its axes, so that its `Estimate` has ids."""

    _axes: PairAxes

    def __array_finalize__(self, original: object) -> None:
        """A copy in another dtype, as from ``np.asanyarray``, has the same axes."""
        if isinstance(original, _Labelled) and original.shape == self.shape:
            self._axes = original._axes

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce__(self) -> tuple:
        return with_axes, (np.array(self), self._axes)

    def __copy__(self) -> Self:
        return with_axes(np.array(self), self._axes)

    def __deepcopy__(self, _: object) -> Self:
        return self.__copy__()


class PairMatrix(_Labelled):
    """An array with a row per reference and a column per target, which knows their ids.

    Whatever is derived from it, such as a slice, a transpose or a sum, is a plain array. So the ids
    are never stale. The constructor is private.
    """

    @property
    def reference_ids(self) -> NDArray:
        """The rows' ids."""
        return read_only(self._axes.references.id)

    @property
    def target_ids(self) -> NDArray:
        """The columns' ids."""
        return read_only((self._axes.targets or self._axes.references).id)

    def pair(self, reference: UnitId, target: UnitId) -> float | Floats:
        """Return one pair's value.

        Parameters
        ----------
        reference, target
            The units' ids or names.

        Returns
        -------
        float
            Or, for a spectrum, an array by frequency.
        """
        axes = self._axes
        return self[axes.references.find(reference), (axes.targets or axes.references).find(target)]

    def to_dataframe(self) -> DataFrame:
        """Return a pandas table with a row per pair of distinct units; once, if order is no matter.

        Returns
        -------
        pandas.DataFrame
            The ids ``reference`` and ``target``, and the ``value``. An average also has each pool
            with itself.
        """
        import pandas

        return pandas.DataFrame(self._axes.table(value=self))

    def __repr__(self) -> str:
        values = np.array2string(np.asarray(self), separator=", ", prefix="PairMatrix(")
        return f"PairMatrix({values})"


def with_axes(values: Any, axes: PairAxes | None) -> Any:
    """Return the values such that they know their axes. A Quantity stays one."""
    if axes is None:
        return values
    own = _Labelled if axes.targets is None else PairMatrix
    labelled = values.view(own if type(values) is np.ndarray else type(values))
    labelled._axes = axes
    return labelled


def axes_of(values: Any) -> PairAxes | None:
    return getattr(values, "_axes", None) if isinstance(values, np.ndarray) else None


def axes_of_histograms(histograms: Histograms) -> PairAxes:
    targets = None if histograms.only_autos else histograms.targets
    is_average = histograms.members is not None or histograms.same_unit.all()
    return PairAxes(histograms.references, targets, is_average=bool(is_average))


def axes_of_connections(references: UnitTable, targets: UnitTable) -> PairAxes:
    """Return the axes of values with a row for each reference and the target beside it."""
    ids = np.fromiter(zip(references.id.tolist(), targets.id.tolist(), strict=True), object)
    return PairAxes(references._replace(id=ids), None, are_connections=True)
