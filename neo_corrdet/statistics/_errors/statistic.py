"""Whatever the user's function returns, as numbers with a unit and with what they stand for."""

import contextlib
import numbers
from typing import Any, NamedTuple

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import lag_bins
from ..._inputs import quantity
from ..._result.correlograms import Correlograms, unpack
from ..._result.histograms import Histograms
from ..._result.pair_matrix import PairAxes, axes_of, axes_of_histograms, with_axes
from ..._result.signals import is_ours
from ..._warn import listing
from .._spectra.result import Spectra


class Statistic(NamedTuple):
    value: Any  # What the user sees as the result's value.
    numbers: NDArray
    unit: pq.Quantity | None
    source: Correlograms | neo.AnalogSignal | None  # It knows the pairs and the lags, if any.
    histograms: Histograms | None  # What the numbers are the values of, if that is known.
    axes: PairAxes | None

    @classmethod
    def of(cls, result: Any) -> "Statistic":
        source = result if isinstance(result, Correlograms | neo.AnalogSignal) else None
        value = result.values if isinstance(result, Correlograms) else result
        value = value.coherence if isinstance(value, Spectra) else value
        if isinstance(value, list) and value and all(isinstance(x, pq.Quantity) for x in value):
            value = pq.Quantity(
                [x.rescale(value[0].units).magnitude for x in value], value[0].units
            )
        is_array = isinstance(value, list | numbers.Real) or hasattr(value, "__array__")
        if not is_array or np.asarray(value).dtype.kind not in "biuf":
            raise TypeError(
                "The function must return a real number, an array, a Quantity, a signal or a "
                f"Correlograms, but it returned a {type(result).__name__}. Return one of its "
                "parts, or stack several in an array."
            )
        if not isinstance(value, np.ndarray | numbers.Real):
            value = np.asarray(value)
        unit = value.units if isinstance(value, pq.Quantity) else None
        histograms = None
        if isinstance(source, Correlograms) or is_ours(source):
            with contextlib.suppress(ValueError):  # The signal may have been sliced or scaled.
                histograms = unpack(source, autos=True)
        axes = axes_of(value) if histograms is None else _axes_with_lags(histograms)
        return cls(value, np.asarray(value), unit, source, histograms, axes)

    @property
    def is_total(self) -> bool | None:
        """Whether the numbers grow with the time, if that is known."""
        if self.histograms is not None:
            return self.histograms.normalization == "counts"
        return None if self.axes is None or self.axes.may_be_total else False

    def by_pair(self, values: NDArray) -> NDArray:
        """Return a view of values that are shaped like the numbers, with the references first."""
        if self.histograms is None or isinstance(self.source, Correlograms):
            return values
        return np.moveaxis(values.reshape(-1, *self.histograms.counts.shape[:2]), 0, 2)

    def with_unit(self, values: NDArray) -> Any:
        """Return these numbers in this statistic's unit. A single plain one is a scalar."""
        return self._with_ids(values if self.unit is None else pq.Quantity(values, self.unit))

    def _with_ids(self, values: Any) -> Any:
        if not np.ndim(values) and not isinstance(values, pq.Quantity):
            return np.asarray(values)[()]
        return with_axes(values, self.axes) if self.source is None else values

    def as_p_values(self, values: Any) -> Any:
        axes = self.axes and self.axes._replace(kind="p-value", is_difference=False)
        return self._replace(axes=axes)._with_ids(values)

    def table(self, **arrays: Any) -> dict[str, NDArray]:
        """Return the columns of a table, with a row per value that is no mirror image."""
        shaped = {
            name: np.broadcast_to(np.asarray(x), self.numbers.shape) for name, x in arrays.items()
        }
        if self.axes is None:
            places = np.indices(self.numbers.shape).reshape(self.numbers.ndim, self.numbers.size)
            names = ["index"] if len(places) == 1 else [f"index_{i}" for i in range(len(places))]
            return dict(zip(names, places, strict=True)) | {k: x.ravel() for k, x in shaped.items()}
        return self.axes.table(**{name: self.by_pair(x) for name, x in shaped.items()})

    def numbers_like(self, other: "Statistic", both: str) -> NDArray:
        """Return the numbers in the `other`'s unit and order, once they surely mean the same."""
        if self.numbers.shape != other.numbers.shape:
            raise ValueError(
                f"{both} have the shapes {other.numbers.shape} and {self.numbers.shape}. Compute "
                "the same values each time: choose pairs or connections once, beforehand."
            )
        own, others = self._meaning(), other._meaning()
        for what in sorted(own.keys() & others.keys()):
            if own[what] != others[what]:
                raise ValueError(
                    f"{both} differ in their {what}: {listing(others[what])} against "
                    f"{listing(own[what])}. Use the same options."
                )
        scale = self.scale_to(other, both)
        ordered = self.in_order_of(other, self.numbers, both)
        return ordered if scale == 1 else ordered * scale

    def scale_to(self, other: "Statistic", both: str) -> float:
        units = [pq.dimensionless if x.unit is None else x.unit for x in (self, other)]
        scale = quantity.factor(*units)
        if scale is None:
            raise ValueError(
                f"{both} are in {units[1].dimensionality} and in {units[0].dimensionality}. "
                "Give both as the same quantity."
            )
        return scale

    def in_order_of(self, other: "Statistic", values: Any, both: str) -> Any:
        """Return values that are shaped like the numbers, with the units in the other's order."""
        if self.axes is None or other.axes is None or not np.ndim(values):
            return values
        for axis, sides in enumerate(zip(self.axes[:2], other.axes[:2], strict=True)):
            if sides[0] is None or sides[1] is None:
                continue
            own, wanted = sides[0].id.tolist(), sides[1].id.tolist()
            if own == wanted:
                continue
            places = {key: place for place, key in enumerate(own)}
            if len(places) < len(own) or places.keys() != set(wanted):
                raise ValueError(
                    f"{both} differ in their units' ids: {listing(wanted)} against {listing(own)}. "
                    "Use the same units, each with an id of its own."
                )
            ordered = np.empty(values.shape, values.dtype)
            order = [places[x] for x in wanted]
            self.by_pair(ordered)[...] = self.by_pair(values).take(order, axis)
            values = ordered
        return values

    def _meaning(self) -> dict[str, list]:
        """Return what is known of the numbers, besides their units."""
        meaning: dict[str, list] = {}
        if self.histograms is not None:
            meaning["bin size"] = [quantity.ms(self.histograms.bin_seconds)]
            meaning["normalisation"] = [self.histograms.normalization]
        elif isinstance(self.source, neo.AnalogSignal):
            period = quantity.scalar(self.source.sampling_period, "s", "sampling_period")
            meaning["bin size"] = [quantity.ms(period)]
        elif self.axes is not None and self.axes.last is not None:
            name, values = self.axes.last
            meaning[name] = values.round(9).tolist()
        return meaning


def _axes_with_lags(histograms: Histograms) -> PairAxes:
    lags = (lag_bins(histograms.n_side) * histograms.bin_seconds * 1e3).round(9)
    return axes_of_histograms(histograms)._replace(
        is_symmetric=histograms.normalization != "rate", last=("lag_ms", lags)
    )
