"""A value with its standard error."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ..._engine import Floats
from ..._inputs import quantity
from ..._result.correlograms import Correlograms
from ..._result.pair_matrix import PairAxes
from ..._types import DataFrame
from .._shapes.false_discovery import adjusted
from .._spectra.result import coherence_p_values
from .statistic import Statistic

_BOTH = "The estimate and what is subtracted"


class Estimate:
    """A value with its standard error, from :func:`jackknife`. The constructor is private.

    ``a - b`` is the difference of two estimates **from separate times**, such as two conditions.
    Their variances add, and the degrees of freedom are Welch's. Pairs are matched by id, unless
    the function returned a plain array. For two statistics of the same data, subtract them inside
    one function, and jackknife that. A number or an array, such as a theory's value, can be
    subtracted too.

    Attributes
    ----------
    value
        What the function returned for all the data; for a ``Correlograms``, its ``values``.
    error
        The standard error, in the value's shape and unit.
    degrees_of_freedom
        The number of blocks with data, less one. If values differ in that, it has their shape.
    correlograms
        The function's result if that was a ``Correlograms``; otherwise, or for a difference, None.
    """

    __array_ufunc__ = None  # So array - estimate is an error, and no array of estimates.

    def __init__(
        self, _statistic: Statistic, _error: Floats, _degrees_of_freedom: float | Floats
    ) -> None:
        if not isinstance(_statistic, Statistic):
            raise TypeError("The constructor of Estimate is private. Get one from jackknife().")
        self._statistic = _statistic
        self._error = _error
        self.value: Any = _statistic.value
        self.error: Any = _statistic.with_unit(_error)
        self.degrees_of_freedom: Any = _degrees_of_freedom
        source = _statistic.source
        self.correlograms = source if isinstance(source, Correlograms) else None

    def interval(self, alpha: float = 0.05) -> tuple[Any, Any]:
        """Return Student's confidence interval, for each value on its own.

        Parameters
        ----------
        alpha
            The chance that the interval misses the truth.

        Returns
        -------
        tuple
            The lower and the upper limit, each like `error`.
        """
        level = quantity.fraction(alpha, "alpha", open_ends=True)
        margin = -special.stdtrit(self.degrees_of_freedom, level / 2) * self._error
        numbers = self._statistic.numbers
        lower, upper = np.asarray(numbers - margin), np.asarray(numbers + margin)
        if self._coherence_axes:
            lower, upper = lower.clip(0, 1), upper.clip(0, 1)
        return self._statistic.with_unit(lower), self._statistic.with_unit(upper)

    @property
    def _coherence_axes(self) -> PairAxes | None:
        axes = self._statistic.axes
        return None if axes is None or axes.n_averaged is None else axes

    @property
    def p_value(self) -> NDArray[np.float64]:
        """The two-sided p-value against zero, not corrected for the number of values.

        It is NaN where the error is 0, as for a coefficient of a unit with itself. Chance alone
        gives some coherence, so that is tested as by ``coherence_threshold``, and is NaN at 0 Hz.
        """
        numbers = self._statistic.numbers
        if axes := self._coherence_axes:
            return self._statistic.as_p_values(coherence_p_values(numbers, axes))
        t = numbers / np.where(self._error > 0, self._error, np.nan)
        return self._statistic.as_p_values(2 * special.stdtr(self.degrees_of_freedom, -np.abs(t)))

    def to_dataframe(self, alpha: float = 0.05) -> DataFrame:
        """Return a pandas table with a row per value, or per pair of distinct units and lag.

        Parameters
        ----------
        alpha
            The chance that an interval misses the truth.

        Returns
        -------
        pandas.DataFrame
            The ids or positions, then ``value``, ``error``, ``lower``, ``upper``, ``p_value``, and
            the ``q_value``: the least false discovery rate at which a row is reported.
        """
        import pandas

        lower, upper = self.interval(alpha)
        table = self._statistic.table(
            value=self._statistic.numbers,
            error=self._error,
            lower=lower,
            upper=upper,
            p_value=self.p_value,
        )
        return pandas.DataFrame(table | {"q_value": adjusted(table["p_value"])})

    def __sub__(self, other: Estimate | ArrayLike) -> Estimate:
        own = self._statistic
        if not isinstance(other, Estimate):
            constant = Statistic.of(other)
            if constant.axes is not None:
                subtracted = constant.numbers_like(own, _BOTH)
            else:
                scale = constant.scale_to(own, _BOTH) if constant.numbers.any() else 1
                try:
                    subtracted = np.broadcast_to(constant.numbers * scale, own.numbers.shape)
                except ValueError:
                    raise ValueError(
                        f"{_BOTH} have the shapes {own.numbers.shape} and "
                        f"{constant.numbers.shape}. Subtract one number, or one for each value."
                    ) from None
            is_symmetric = constant.numbers.ndim == 0 or _is_symmetric(own.by_pair(subtracted))
            return self._less(subtracted, is_symmetric, self._error, self.degrees_of_freedom)

        theirs = other._statistic
        subtracted = theirs.numbers_like(own, _BOTH)
        other_error = theirs._replace(numbers=other._error).numbers_like(own, _BOTH)
        error = np.asarray(np.hypot(self._error, other_error))
        with np.errstate(invalid="ignore"):  # Where both errors are 0, either count will do.
            share = np.nan_to_num((self._error / error) ** 2, nan=1.0)
        n_free = theirs.in_order_of(own, other.degrees_of_freedom, _BOTH)
        welch = 1 / (share**2 / self.degrees_of_freedom + (1 - share) ** 2 / n_free)
        return self._less(subtracted, theirs.axes is None or theirs.axes.is_symmetric, error, welch)

    def _less(
        self, subtracted: NDArray, is_symmetric: bool, error: Floats, degrees_of_freedom: Any
    ) -> Estimate:
        own = self._statistic
        if own.axes is not None:
            is_symmetric &= own.axes.is_symmetric
            axes = own.axes._replace(is_symmetric=is_symmetric, is_difference=True, n_averaged=None)
            own = own._replace(axes=axes)
        numbers = np.asarray(np.subtract(own.numbers, subtracted, dtype=float))
        statistic = own._replace(value=own.with_unit(numbers), numbers=numbers)
        difference = Estimate(statistic, error, degrees_of_freedom)
        difference.correlograms = None
        return difference

    def __repr__(self) -> str:
        unit = self._statistic.unit
        name = f" {unit.dimensionality}" if unit is not None and unit.dimensionality else ""
        if self._error.ndim == 0:
            return (
                f"<Estimate: {float(self._statistic.numbers):.4g} ± {float(self._error):.2g}{name} "
                f"(standard error), {self.degrees_of_freedom:.3g} degrees of freedom>"
            )
        options: dict[str, Any] = {"precision": 4, "threshold": 100, "prefix": "value "}
        value, error = (
            np.array2string(x, **options) for x in (self._statistic.numbers, self._error)
        )
        return f"<Estimate of shape {self._error.shape}>\nvalue {value}{name}\nerror {error}{name}"


def _is_symmetric(values: NDArray) -> bool:
    """Return False for a square matrix whose two halves differ."""
    if values.ndim < 2 or len(values) != values.shape[1]:
        return True
    return np.allclose(values, values.swapaxes(0, 1), atol=0, equal_nan=True)


def statistic_of(estimate: Estimate) -> Statistic:
    """Return what is known of an estimate's pairs, and of its lags or frequencies."""
    return estimate._statistic
