"""The adaptive method: learn from a sample of the pairs, then judge all of them, tile by tile."""

import math
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._engine import Floats, Ints, Run
from ..._engine.run import in_order, threads
from .._dispersion import warn_if_rough
from . import artefacts, effect
from .blas import one_blas_thread
from .evidence import Model, glance, weigh
from .lags import CentralLags
from .learning import favour_own_sign, learn
from .pairs import Pairs, Tile
from .shapes import Shapes
from .whiten import Habits, Roots, find_habits, whitened_roots

_SAMPLE = 2000  # pairs to learn from
_SAMPLED_UNITS = 128  # references and targets among which they are drawn
_BATCH = 512  # pairs, whose arrays then stay in cache
_WORTH_WEIGHING = -6.0  # log odds at a glance
_WORTH_MEASURING = -1.0  # log Bayes factor


class Candidates(NamedTuple):
    """Pairs that may have a synapse."""

    row: Ints
    column: Ints
    log_odds: Floats
    sign: Ints
    doubt: NDArray  # a number among artefacts.REASONS
    first: Floats  # the rest is as in Effects
    last: Floats
    peak: Ints
    excess: Floats

    @classmethod
    def joined(cls, parts: list["Candidates"]) -> "Candidates":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


class Verdicts(NamedTuple):
    candidates: Candidates
    p_values: Floats  # of the candidates
    chances: Floats  # their posterior probabilities, were they not in doubt
    probabilities: NDArray[np.float32]  # of all pairs
    marks: NDArray[np.int8]  # for all pairs, a number among artefacts.REASONS


class Task(NamedTuple):
    tile: Tile
    rows: Ints
    columns: Ints
    habits: tuple[Habits, Habits]
    n_spikes: tuple[Ints, Ints]
    is_judged: NDArray[np.bool_]


@one_blas_thread()
def judge(pairs: Pairs, lags: CentralLags, run: Run) -> Verdicts:
    sides = pairs.frame.references, pairs.frame.targets
    own, other = (
        find_habits(x, side.spikes, lags) for x, side in zip(pairs.autos(), sides, strict=True)
    )
    model = learn(_draw_sample(pairs, own, other, lags), Shapes(lags))

    def tasks() -> Iterator[tuple[Task, Model, CentralLags]]:
        for rows, columns in pairs.places():
            habits = (own.take(rows), other.take(columns))
            n_spikes = (sides[0].spikes[rows], sides[1].spikes[columns])
            tile, is_judged = pairs.tile(rows, columns), pairs.is_judged(rows, columns)
            yield Task(tile, rows, columns, habits, n_spikes, is_judged), model, lags

    shape = len(sides[0].id), len(sides[1].id)
    probabilities, marks, parts = np.zeros(shape, np.float32), np.zeros(shape, np.int8), []
    with threads(run.n_workers) as (pool, _), run.bar(math.prod(shape), "Screening") as advance:
        results = in_order(run.executor or pool, _judge_tile, tasks(), run.n_workers + 2)
        with closing(results):
            for place, chances, reasons, candidates in results:
                probabilities[place], marks[place] = chances, reasons
                parts.append(candidates)
                advance(chances.size)

    found = Candidates.joined(parts)
    voting = np.where(found.doubt, -np.inf, found.log_odds)
    log_odds = found.log_odds + favour_own_sign((found.sign < 0) * 1, found.row, voting, model)
    probabilities[found.row, found.column] = np.where(found.doubt, 0, special.expit(log_odds))
    p_values = _p_values(log_odds - np.log(model.odds_by_sign.sum()))
    return Verdicts(found, p_values, special.expit(log_odds), probabilities, marks)


def _p_values(log_bayes_factors: Floats) -> Floats:
    """Gaussian noise gives a log Bayes factor of z² / 2 at most, whatever the shape's height."""
    z = np.sqrt(2 * np.maximum(log_bayes_factors, 0))
    return np.where(z > 0, special.ndtr(-z), 1.0)


def _draw_sample(pairs: Pairs, own: Habits, other: Habits, lags: CentralLags) -> Roots:
    rng, sides = np.random.default_rng(0), (pairs.frame.references, pairs.frame.targets)
    rows, columns = (rng.permutation(np.flatnonzero(side.spikes)) for side in sides)
    most = max(_SAMPLED_UNITS, _SAMPLED_UNITS**2 // max(min(len(rows), len(columns)), 1))
    rows, columns = rows[:most], columns[:most]
    counts = pairs.tile(rows, columns).counts()
    chosen = rng.permutation(np.argwhere(pairs.is_judged(rows, columns) & counts.any(axis=2)))
    i, j = chosen[:_SAMPLE].T
    some, nowhere = counts[i[:200], j[:200]], np.full(len(i[:200]), np.inf)
    warn_if_rough(some, effect.smooth_baseline(some, lags, nowhere, nowhere))
    return whitened_roots(counts[i, j], own.take(rows[i]), other.take(columns[j]), lags)


@one_blas_thread()
def _judge_tile(
    task: Task, model: Model, lags: CentralLags
) -> tuple[tuple, NDArray, NDArray, Candidates]:
    """Its place, its pairs' probabilities and marks, and its candidates."""
    counts, (own, other) = task.tile.counts(), task.habits
    probabilities = np.zeros(counts.shape[:2], np.float32)
    marks = np.zeros(counts.shape[:2], np.int8)

    def in_batches(pairs: NDArray) -> Iterator[tuple[Ints, Ints, NDArray, Roots]]:
        for batch in np.array_split(pairs, len(pairs) // _BATCH + 1):
            i, j = batch.T
            some = counts[i, j]
            yield i, j, some, whitened_roots(some, own.take(i), other.take(j), lags)

    is_kept, parts = np.zeros(counts.shape[:2], bool), []
    for i, j, some, roots in in_batches(np.argwhere(task.is_judged)):
        marks[i, j] = artefacts.marks(
            some, np.minimum(task.n_spikes[0][i], task.n_spikes[1][j]), lags
        )
        is_duplicate = marks[i, j] == artefacts.DUPLICATE
        is_kept[i, j] = (glance(roots, model) > _WORTH_WEIGHING) & ~is_duplicate

    for i, j, some, roots in in_batches(np.argwhere(is_kept)):
        without, with_synapse = weigh(roots, model)
        log_odds = (with_synapse.log_evidence - without.log_evidence).astype(float)
        probabilities[i, j] = special.expit(log_odds)
        kept = log_odds - np.log(model.odds_by_sign.sum()) > _WORTH_MEASURING
        i, j, some = i[kept], j[kept], some[kept]
        signs = np.where(with_synapse.size[kept] > 0, 1, -1)
        effects, baseline = effect.measure(
            some, model.shapes.values[with_synapse.shape[kept]], signs, lags
        )
        doubts = artefacts.doubts(some, baseline, effects, signs, task.n_spikes[1][j], lags)
        parts.append(
            Candidates(task.rows[i], task.columns[j], log_odds[kept], signs, doubts, *effects)
        )
    return np.ix_(task.rows, task.columns), probabilities, marks, Candidates.joined(parts)
