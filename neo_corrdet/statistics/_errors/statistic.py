"""Whatever the user's function returns, as numbers with a unit."""

import numbers
from typing import Any, NamedTuple

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._inputs import quantity
from ..._result.correlograms import Correlograms, unpack
from ..._result.histograms import Histograms
from ..._result.signals import is_ours
from ..._warn import listing


class Statistic(NamedTuple):
    value: Any  # What the user sees as the estimate's value.
    numbers: NDArray
    unit: pq.Quantity | None
    source: Correlograms | neo.AnalogSignal | None  # It knows the pairs and the lags, if any.

    @classmethod
    def of(cls, result: Any) -> "Statistic":
        source = result if isinstance(result, Correlograms | neo.AnalogSignal) else None
        value = result.values if isinstance(result, Correlograms) else result
        if isinstance(value, list) and value and all(isinstance(x, pq.Quantity) for x in value):
            value = pq.Quantity(
                [x.rescale(value[0].units).magnitude for x in value], value[0].units
            )
        is_array = isinstance(value, list | numbers.Real) or hasattr(value, "__array__")
        if not is_array or np.asarray(value).dtype.kind not in "biuf":
            raise TypeError(
                "The function must return a number, an array, a Quantity, a signal or a "
                f"Correlograms, but it returned a {type(result).__name__}. Return one of its "
                "parts, or stack several in an array."
            )
        if not isinstance(value, np.ndarray | numbers.Real):
            value = np.asarray(value)
        unit = value.units if isinstance(value, pq.Quantity) else None
        return cls(value, np.asarray(value), unit, source)

    @property
    def histograms(self) -> Histograms | None:
        """What the numbers are the values of, if that is known."""
        if isinstance(self.source, Correlograms):
            return unpack(self.source)
        try:
            return unpack(self.source, autos=True) if is_ours(self.source) else None
        except ValueError:  # The signal was sliced or scaled.
            return None

    @property
    def is_total(self) -> bool | None:
        """Whether the numbers grow with the time, if that is known."""
        histograms = self.histograms
        return histograms and histograms.normalization == "counts"

    def by_pair_and_lag(self, values: NDArray, histograms: Histograms) -> NDArray:
        """Return a view of values that are shaped like the numbers, in the shape of the counts."""
        if isinstance(self.source, Correlograms):
            return values
        return np.moveaxis(values.reshape(-1, *histograms.counts.shape[:2]), 0, 2)

    def with_unit(self, values: NDArray) -> Any:
        """Return these numbers in this statistic's unit. A single plain one is a scalar."""
        return values[()] if self.unit is None else pq.Quantity(values, self.unit)

    def numbers_like(self, other: "Statistic", both: str) -> NDArray:
        """Return the numbers in the `other`'s unit, once it is sure that they mean the same."""
        if self.numbers.shape != other.numbers.shape:
            raise ValueError(
                f"{both} have the shapes {other.numbers.shape} and {self.numbers.shape}. Compute "
                "the same values each time: choose pairs or connections once, beforehand."
            )
        own, others = self._meaning(), other._meaning()
        for what in own.keys() & others.keys():
            if own[what] != others[what]:
                raise ValueError(
                    f"{both} differ in their {what}: {listing(others[what])} against "
                    f"{listing(own[what])}. Use the same units, in one order, and the same options."
                )
        units = [pq.dimensionless if x.unit is None else x.unit for x in (self, other)]
        scale = quantity.factor(*units)
        if scale is None:
            raise ValueError(
                f"{both} are in {units[1].dimensionality} and in {units[0].dimensionality}. "
                "Compute the same quantity each time."
            )
        return self.numbers if scale == 1 else self.numbers * scale

    def _meaning(self) -> dict[str, list]:
        """Return all that is known about what the numbers stand for."""
        if isinstance(self.source, Correlograms):
            histograms = unpack(self.source)
            return {
                "references' ids": histograms.references.id.tolist(),
                "targets' ids": histograms.targets.id.tolist(),
                "bin size": [quantity.ms(histograms.bin_seconds)],
                "normalisation": [histograms.normalization],
            }
        if self.source is None:
            return {}
        period = quantity.scalar(self.source.sampling_period, "s", "sampling_period")
        meaning = {"bin size": [quantity.ms(period)]}
        if is_ours(self.source):
            by_channel = self.source.array_annotations
            meaning["references' ids"] = np.ravel(by_channel.get("reference_id")).tolist()
            meaning["targets' ids"] = np.ravel(by_channel.get("target_id")).tolist()
            meaning["normalisation"] = [self.source.annotations["normalization"]]
        return meaning
