"""Predictors and tests of units that differ in observed time or clock, submatrix by submatrix."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._counting.tally import over_all_time, plain_counts
from ..._engine import Floats, Ints, Run
from ..._engine.run import without_bars
from ..._recording.recording import Recording
from ..._recording.submatrices import Submatrices, Submatrix, submatrices_of
from ..._recording.time.pieces import Cut
from ..._result.histograms import Histograms
from ..._result.pair_table import PairTable
from ..._warn import once_each
from .saddlepoint import Saddlepoint
from .surrogates import Surrogates

Index = tuple[Ints, ...]


def each(
    parts: Submatrices, function: Callable[[Submatrix], Any], run: Run
) -> list[tuple[Index, Any]]:
    """Return each submatrix's index with the function's result, unless that is None."""
    with run.bar(len(parts), "Units that share time") as advance, without_bars(), once_each():
        results = []
        for part in parts:
            results.append((part.cells, function(part)))
            advance(1)
    return [x for x in results if x[1] is not None]


def mean_in_shared_time(
    recording: Recording,
    cut: Cut | None,
    mean: Callable[[Recording], NDArray],
    run: Run,
    *,
    moves_trials: bool,
) -> NDArray:
    """Return a mean of the counts. The pairs across a border stay as they were counted."""
    parts = submatrices_of(recording, cut)
    if parts is None:
        return mean(recording)

    def change(part: Submatrix) -> NDArray:
        own = parts.with_even_lags(part) if moves_trials else part.recording
        return part.scaled(mean(own)) - plain_counts(part.recording, run)

    changes = each(parts, change, run)
    means = plain_counts(recording, run)
    means = means.astype(np.result_type(means, *{own.dtype for _, own in changes}))
    for index, own in changes:
        means[index] += own
    return means.round(10)


def assembled_histograms(
    recording: Recording, results: list[tuple[Index, Histograms]]
) -> Histograms:
    """Return the submatrices' histograms as one, in which each pair has its own exposure."""
    shape = (*recording.same_unit.shape, recording.axis.bins.n)
    counts = np.zeros(shape, np.result_type(np.int64, *{x.counts.dtype for _, x in results}))
    exposure = np.zeros(shape)
    with_target, with_reference = np.zeros((2, *shape[:2]))
    for index, own in results:
        counts[index], exposure[index] = own.counts, own.exposure
        with_target[index], with_reference[index] = own.shared_weights()
    return over_all_time(counts, recording, include_self=False)._replace(
        pair_exposure=PairTable(np.arange(shape[0]), np.arange(shape[1]), exposure),
        with_target=with_target,
        with_reference=with_reference,
    )


class AssembledNull:
    """The null distributions of submatrices as one. A pair that is in none has NaN.

    What was observed beyond a submatrix's own counts is the same under the null hypothesis.
    """

    def __init__(self, observed: Ints, nulls: list[tuple[Index, Saddlepoint | Surrogates]]) -> None:
        if not nulls:
            raise ValueError("No reference shares enough observed time with any target for a test.")
        self._nulls = nulls
        self._shape = observed.shape
        self.description = nulls[0][1].description
        self.least_p_value = nulls[0][1].least_p_value
        self.mean = self._joined(lambda x: x.mean, 0.0)
        self._beyond = observed - self._joined(lambda x: x.observed, 0.0)
        self.expected = self.mean + self._beyond
        self.p_global = self._joined(lambda x: x.p_global)

    def _joined(self, part: Callable[[Any], Floats], otherwise: float = np.nan) -> Floats:
        parts = [(index, part(null)) for index, null in self._nulls]
        values = np.full((*self._shape[:2], *parts[0][1].shape[2:]), otherwise)
        for index, own in parts:
            values[index] = own
        return values

    @property
    def p_values(self) -> Floats:
        return self._joined(lambda x: x.p_values)

    def extrapolated_p_global(self) -> Floats:
        return self._joined(lambda x: x.extrapolated_p_global())

    def quantiles(self, level: float) -> tuple[Floats, Floats]:
        both = self._joined(lambda x: np.stack(x.quantiles(level), axis=-1))
        return both[..., 0] + self._beyond, both[..., 1] + self._beyond

    def critical_deviation(self, alpha: float, pairs: tuple[slice, slice]) -> Floats:
        return self._joined(lambda x: x.critical_deviation(alpha, np.s_[:, :]))[pairs]


def with_same_draws(rng: np.random.Generator) -> Callable[[], np.random.Generator]:
    """Return a function that rewinds the generator, so that each submatrix draws as if alone."""
    state = copy.deepcopy(rng.bit_generator.state)

    def rewound() -> np.random.Generator:
        rng.bit_generator.state = state
        return rng

    return rewound


Null = Saddlepoint | Surrogates | AssembledNull
