"""The adaptive method: fit priors to a sample of the pairs, and then classify all of them."""

import math
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._engine import Floats, Ints, Run
from ..._engine.run import in_order, threads
from .._shapes.lags import CentralLags
from .._shapes.sorting import Artefact, sorting_artefacts
from . import effect
from .artefacts import Units, artefacts_of_effects
from .evidence import Model, compare_hypotheses, prescreen
from .pairs import BATCH, Pairs, Submatrix
from .priors import dales_law_log_odds, fit_priors, initial_model
from .sample import draw_sample
from .templates import Templates
from .whiten import StabilizedCounts, WhiteningFilters, fit_whitening_filters, stabilize_counts

# Limits without a formula were chosen on the development data that docs/validation.md lists.
_PRESCREEN_LIMIT = -6.0  # Log odds. A pair below this has a probability under 0.3 %, and gets 0.
_WORTH_MEASURING = -1.0  # A log Bayes factor. Dale's law can hardly lift a pair below this.


class Candidates(NamedTuple):
    """Pairs that may have a synapse."""

    row: Ints
    column: Ints
    log_odds: Floats
    sign: Ints
    artefact: NDArray  # an `Artefact`
    first: Floats  # the rest is as in Effects
    last: Floats
    peak: Ints
    counts: NDArray  # (candidates, lags), in the smallest type that holds them

    @classmethod
    def joined(cls, parts: list["Candidates"]) -> "Candidates":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


class Scores(NamedTuple):
    candidates: Candidates
    p_values: Floats  # of the candidates
    posteriors: Floats  # their posterior probabilities, if they have no artefact
    probabilities: NDArray[np.float32]  # of all pairs
    sorting: NDArray[np.int8]  # each pair's `Artefact` of sorting


class Task(NamedTuple):
    submatrix: Submatrix
    rows: Ints
    columns: Ints
    references: WhiteningFilters
    targets: WhiteningFilters
    piles: tuple[Ints, Ints]  # of the references, and of the targets
    are_neighbours: NDArray[np.bool_]
    is_tested: NDArray[np.bool_]


def classify_pairs(pairs: Pairs, lags: CentralLags, run: Run) -> Scores:
    """Score every pair for a synapse.

    The steps are to whiten the counts (`whiten`), fit priors to a sample (`sample`, `priors`),
    compare two hypotheses (`evidence`), locate the effect (`effect`), set aside what no synapse can
    cause (`artefacts`), and let each reference's other pairs vote on the sign.
    """
    sides = pairs.metadata.references, pairs.metadata.targets
    references = fit_whitening_filters(pairs.autos[0], sides[0].spikes, lags)
    is_square = pairs.autos[1] is pairs.autos[0]
    targets = (
        references if is_square else fit_whitening_filters(pairs.autos[1], sides[1].spikes, lags)
    )

    def task(rows: Ints, columns: Ints) -> Task:
        filters = references.take(rows), targets.take(columns)
        return Task(
            pairs.submatrix(rows, columns),
            rows,
            columns,
            *filters,
            (sides[0].pile[rows], sides[1].pile[columns]),
            pairs.are_neighbours[np.ix_(rows, columns)],
            pairs.is_tested(rows, columns),
        )

    model = initial_model(Templates(lags))
    sample = draw_sample(pairs, references, targets, model, lags)

    shape = pairs.metadata.counts.shape[:2]
    probabilities = np.zeros(shape, np.float32)
    sorting = np.zeros(shape, np.int8)
    parts = []
    with threads(run.n_workers) as (pool, _), run.bar(math.prod(shape), "Screening") as advance:
        model = fit_priors(sample.stabilized, model, pool)
        tasks = ((task(*index), model, sample.share, lags) for index in pairs.indices())
        results = in_order(run.executor or pool, _classify_submatrix, tasks, run.n_workers + 2)
        with closing(results):
            for index, posteriors, reasons, candidates in results:
                probabilities[index] = posteriors
                sorting[index] = reasons
                parts.append(candidates)
                advance(posteriors.size)

    found = Candidates.joined(parts)
    voting = np.where(found.artefact, -np.inf, found.log_odds)
    log_odds = found.log_odds + dales_law_log_odds((found.sign < 0) * 1, found.row, voting, model)
    posteriors = special.expit(log_odds + np.log(sample.share))
    probabilities[found.row, found.column] = np.where(found.artefact, 0, posteriors)
    p_values = _p_values(log_odds - np.log(model.odds_by_sign.sum()))
    return Scores(found, p_values, posteriors, probabilities, sorting)


def _p_values(log_bayes_factors: Floats) -> Floats:
    """Return one-sided Gaussian p-values for z = sqrt(2 log Bayes factor).

    Gaussian noise gives a log Bayes factor of z² / 2 at most, whatever a template's height. For a
    mixture of templates with fitted priors, the p-value is an approximation and no bound.
    """
    z = np.sqrt(2 * np.maximum(log_bayes_factors, 0))
    return np.where(z > 0, special.ndtr(-z), 1.0)


def _classify_submatrix(
    task: Task, model: Model, share: float, lags: CentralLags
) -> tuple[tuple, NDArray, NDArray, Candidates]:
    """Return a submatrix's index, its pairs' probabilities and artefacts, and its candidates."""
    counts = task.submatrix.counts()
    references, targets = task.references, task.targets

    def in_batches(is_wanted: NDArray) -> Iterator[tuple[Ints, Ints, NDArray, StabilizedCounts]]:
        for batch in np.array_split(np.argwhere(is_wanted), is_wanted.sum() // BATCH + 1):
            i, j = batch.T
            some = counts[i, j]
            yield i, j, some, stabilize_counts(some, references.take(i), targets.take(j), lags)

    sorting = np.zeros(counts.shape[:2], np.int8)
    is_promising = np.zeros(counts.shape[:2], bool)
    for i, j, some, stabilized in in_batches(task.is_tested):
        fewer_spikes = np.minimum(references.n_spikes[i], targets.n_spikes[j])
        sorting[i, j] = sorting_artefacts(some, fewer_spikes, lags) * task.are_neighbours[i, j]
        is_promising[i, j] = prescreen(stabilized, model) > _PRESCREEN_LIMIT

    probabilities = np.zeros(counts.shape[:2], np.float32)
    parts = []
    for i, j, some, stabilized in in_batches(is_promising & (sorting != Artefact.DUPLICATE)):
        without, with_synapse = compare_hypotheses(stabilized, model)
        log_odds = (with_synapse.log_evidence - without.log_evidence).astype(float)
        probabilities[i, j] = special.expit(log_odds + np.log(share))
        kept = log_odds - np.log(model.odds_by_sign.sum()) > _WORTH_MEASURING
        i = i[kept]
        j = j[kept]
        some = some[kept]
        signs = np.where(with_synapse.size[kept] > 0, 1, -1)
        templates = model.templates.values[with_synapse.template[kept]]
        effects, signs, baseline = effect.measure(some, templates, signs, lags)
        units = Units(
            targets.n_spikes[j], (task.piles[0][i], task.piles[1][j]), task.are_neighbours[i, j]
        )
        artefacts = artefacts_of_effects(some, baseline, effects, signs, units, lags)
        packed = some.astype(np.min_scalar_type(some.max(initial=0)))
        parts.append(
            Candidates(
                task.rows[i], task.columns[j], log_odds[kept], signs, artefacts, *effects, packed
            )
        )
    return np.ix_(task.rows, task.columns), probabilities, sorting, Candidates.joined(parts)
