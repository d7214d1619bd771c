"""What a test returns."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Floats, Ints
from ..._inputs import quantity
from ..._result.correlograms import Correlograms, unpack
from ..._result.pair_matrix import PairAxes
from ..._result.text_table import N_ROWS, as_text
from ..._types import DataFrame
from ..._warn import warn
from .._shapes.false_discovery import adjusted
from .._shapes.sorting import artefact_names
from .assembly import Null
from .deviation import ALTERNATIVES, most_deviant_bins

_USUAL_LEVEL = 0.05


class Bands(NamedTuple):
    """Acceptance bands in counts. Each is (lower, upper), shaped like the correlograms.

    Attributes
    ----------
    pointwise
        Under the null hypothesis, a bin lies outside with probability alpha or less. Without
        surrogates, that holds approximately.
    simultaneous
        A correlogram leaves this band if and only if its ``p_global`` is at most alpha.
    """

    pointwise: tuple[NDArray[np.float64], NDArray[np.float64]]
    simultaneous: tuple[NDArray[np.float64], NDArray[np.float64]]


class JitterTest:
    """The result of :func:`jitter_test` or :func:`shuffle_test`. The constructor is private.

    Attributes
    ----------
    correlograms
        The data's correlograms, with their lags and ids.
    observed
        Their counts, with shape (references, targets, lags).
    expected
        The exact mean of the surrogates' counts.
    p_global
        The max-statistic p-value, family-wise over lags, and the one to report for a pair. It is
        the chance that any of its lags deviates as far
        as its most deviant lag does, measured as (count - expected) / sqrt(max(expected, 1)). It
        allows for the number of lags, but not for the number of pairs. The ``q_value`` of
        :meth:`to_dataframe` allows for both.
    run_length
        The most trials that were shuffled among each other; None for jitter.
    """

    correlograms: Correlograms
    observed: NDArray[np.int64]
    expected: NDArray[np.float64]
    p_global: NDArray[np.float64]
    run_length: int | None

    def __init__(
        self,
        _ccg: Correlograms,
        _null: Null,
        _alternative: str,
        _run_length: int | None,
    ) -> None:
        self.correlograms = _ccg
        self.observed = _ccg.counts
        self.expected = _null.expected
        self.p_global = _null.p_global
        self._null = _null
        self._alternative = _alternative
        self.run_length = _run_length

    @property
    def method(self) -> str:
        """What was done, in words for a report."""
        null = f"shuffling among up to {self.run_length} trials" if self.run_length else "jitter"
        return f"{null}, {self._null.description}, {self._alternative}"

    @functools.cached_property
    def p_values(self) -> NDArray[np.float64]:
        """The probability of a count as far from its expectation, for each pair and lag."""
        p_values = self._null.p_values
        p_values[np.isnan(self.p_global)] = np.nan
        return p_values

    def bands(self, alpha: float = 0.05) -> Bands:
        """Return the pointwise and the simultaneous acceptance band at the level `alpha`.

        The pointwise band has the null distribution's quantiles, alpha / 2 on each side of a
        two-sided test. Those of surrogates are exact where all stay within 24 counts of the
        expectation, and else interpolated in a histogram of 48 levels. A side that is not tested
        is infinite.

        Parameters
        ----------
        alpha
            The chance of leaving a band under the null hypothesis.

        Returns
        -------
        Bands
            Both bands, in counts.
        """
        alpha = quantity.fraction(alpha, "alpha", open_ends=True)
        tails = ALTERNATIVES[self._alternative]
        lower, upper = self._null.quantiles(alpha / 2 if all(tails) else alpha)
        return Bands(self._of_tested_sides(lower, upper), self._simultaneous(alpha, np.s_[:, :]))

    def _simultaneous(self, alpha: float, pairs: tuple[slice, slice]) -> tuple[Floats, Floats]:
        expected = self.expected[pairs]
        scale = np.sqrt(np.maximum(self._null.mean[pairs], 1))
        margin = self._null.critical_deviation(alpha, pairs)[:, :, None] * scale
        return self._of_tested_sides(expected - margin, expected + margin)

    def _of_tested_sides(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        tails = ALTERNATIVES[self._alternative]
        return np.where(tails.lower, lower, -np.inf), np.where(tails.upper, upper, np.inf)

    def to_dataframe(self) -> DataFrame:
        """Return a pandas table with a row for each pair of distinct units, once and not mirrored.

        Returns
        -------
        pandas.DataFrame
            ``reference`` and ``target`` are the ids. ``p_global`` is the pair's p-value, and
            ``q_value`` the least false discovery rate at which it is reported, among all rows
            (Benjamini & Hochberg 1995). ``lag_ms`` is where the deviation is largest, and
            ``excess`` the pairs above the expectation in that bin. ``artefact`` names an error of
            spike sorting that can explain that bin: duplicate units, double counts, the sorter's
            dead time, or piled spikes. It is empty if there is none. Bins wider than 2 ms show only
            the last.
        """
        import pandas

        rows, columns = _distinct_pairs(self.correlograms)
        q_values = adjusted(self.p_global[rows, columns])
        if too_few := self._too_few_surrogates(rows, columns, q_values):
            warn(too_few)
        return pandas.DataFrame(self._table(rows, columns, q_values))

    def _table(self, rows: Ints, columns: Ints, q_values: Floats) -> dict[str, NDArray]:
        ccg = self.correlograms
        tails = ALTERNATIVES[self._alternative]
        bins, expects_any = most_deviant_bins(self.observed, self.expected, rows, columns, tails)
        lags = ccg.lags.rescale(pq.ms).magnitude.round(9)[bins]
        excess = self.observed[rows, columns, bins] - self.expected[rows, columns, bins]
        return {
            "reference": ccg.reference_ids[rows],
            "target": ccg.target_ids[columns],
            "p_global": self.p_global[rows, columns],
            "q_value": q_values,
            "lag_ms": np.where(expects_any, lags, np.nan),
            "excess": excess,
            "artefact": artefact_names(unpack(ccg), self.expected, rows, columns, lags, excess),
        }

    def __repr__(self) -> str:
        rows, columns = _distinct_pairs(self.correlograms)
        p = self.p_global[rows, columns]
        shown = np.argsort(p, kind="stable")[:N_ROWS]
        q_values = adjusted(p)
        table = self._table(rows[shown], columns[shown], q_values[shown])
        n_small = np.count_nonzero(p <= _USUAL_LEVEL)
        text = (
            f"<JitterTest: {self.method}; "
            f"{n_small} of {p.size} pairs have p_global <= {_USUAL_LEVEL}>"
        ) + as_text(table, range(len(shown)), len(p))
        too_few = self._too_few_surrogates(rows, columns, q_values)
        return f"{text}\n{too_few}" if too_few else text

    def _too_few_surrogates(self, rows: Ints, columns: Ints, q_values: Floats) -> str | None:
        """Return a message if pairs fail the usual false discovery rate for want of surrogates."""
        null = self._null
        is_least = self.p_global[rows, columns] == null.least_p_value
        could_pass = adjusted(null.extrapolated_p_global()[rows, columns]) <= _USUAL_LEVEL
        n_held_back = np.count_nonzero(is_least & could_pass & (q_values > _USUAL_LEVEL))
        if not n_held_back:
            return None
        return (
            f"With {null.description} no p-value is below {null.least_p_value:.2g}. That keeps "
            f"{n_held_back} of the {len(rows):,} pairs from a q_value of {_USUAL_LEVEL}, though "
            "they deviate far more than any surrogate. Pass n_surrogates=None, or "
            f"{math.ceil(len(rows) / _USUAL_LEVEL):,} or more."
        )


def _distinct_pairs(ccg: Correlograms) -> tuple[Ints, ...]:
    """Return the rows and the columns of the pairs of two units, each where it stands first."""
    histograms = unpack(ccg)
    return PairAxes(histograms.references, histograms.targets).distinct_pairs()


def null_of(test: JitterTest) -> str:
    """Return the name of a test's null model: jitter, or shuffling."""
    return "jitter" if test.run_length is None else "shuffling"


def simultaneous_band(
    test: JitterTest, row: int, column: int, alpha: float
) -> tuple[Floats, Floats]:
    """Return one pair's simultaneous band, without the cost of the others'."""
    alpha = quantity.fraction(alpha, "alpha", open_ends=True)
    return test._simultaneous(alpha, np.s_[row : row + 1, column : column + 1])
