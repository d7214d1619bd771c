"""Fit correlograms with a baseline and rivals, and score each synaptic shape against that.

`data` always has a row per pair: the cosine coefficients of its root counts, whose noise has a
variance of 1. A cost is -2 log of a probability, so that a shape which scores z lowers it by z².
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._shapes import Shapes

_N_RIVALS = 2  # such as synchrony and a synapse in the other direction
_RIVAL_COST = 2.5**2
_TINY = 1e-5


class Background(NamedTuple):
    """For each pair, what it holds besides the synapse under test."""

    kind: NDArray  # of its baseline
    rivals: NDArray  # (pairs, _N_RIVALS)


class Scores(NamedTuple):
    z: NDArray  # (pairs, synapses)
    height: NDArray  # of each synapse, in root counts
    background: Background


class Model(NamedTuple):
    shapes: Shapes
    kind_costs: NDArray  # of each kind of baseline, before any counts are seen

    @classmethod
    def with_shares(cls, shapes: Shapes, shares: NDArray | float = 1.0) -> "Model":
        """A model in which the kinds of baseline are as common as `shares`."""
        volume = -np.log(shapes.precisions.astype(float)).sum(axis=1)
        costs = volume - 2 * np.log(shares)
        return cls(shapes, (costs - costs.min()).astype(np.float32))

    def costs(self, data: NDArray) -> NDArray:
        """(pairs, kinds): the cost of explaining the data by a baseline and noise."""
        return data**2 @ self.shapes.precisions.T + self.kind_costs

    def best_kind(self, data: NDArray) -> NDArray:
        return self.costs(data).argmin(axis=1)


def glance(data: NDArray, model: Model) -> NDArray:
    """(pairs, synapses): quick z-scores, against a baseline alone."""
    shapes, kind = model.shapes, model.best_kind(data)
    overlap = (data * shapes.precisions[kind]) @ shapes.synapses.T
    return overlap / np.sqrt(shapes.synapse_information[kind])


def score(data: NDArray, model: Model) -> Scores:
    """How much better each synapse explains each pair than the best account without one.

    A synapse bends the background that is fitted without it, and so hides itself. A second
    background is therefore fitted beside the likeliest synapse. Scores against the background that
    does worse on its own must first make up that difference.
    """
    likeliest = model.shapes.synapses[np.abs(glance(data, model)).argmax(axis=1)]
    alone, alone_cost = _score_against(_fit_background(data, model, []), data, model)
    beside, beside_cost = _score_against(_fit_background(data, model, [likeliest]), data, model)
    alone_z = _discount(alone.z, alone_cost - beside_cost)
    beside_z = _discount(beside.z, beside_cost - alone_cost)
    wins = np.abs(beside_z).max(axis=1) > np.abs(alone_z).max(axis=1)
    return Scores(
        z=np.where(wins[:, None], beside_z, alone_z),
        height=np.where(wins[:, None], beside.height, alone.height),
        background=Background(
            kind=np.where(wins, beside.background.kind, alone.background.kind),
            rivals=np.where(wins[:, None], beside.background.rivals, alone.background.rivals),
        ),
    )


def split(data: NDArray, model: Model, least_z: float) -> tuple[NDArray, NDArray]:
    """The data's background, and what is left without rivals and synapse.

    The best synapse is set apart only in the pairs where it scores `least_z`.
    """
    shapes, scores = model.shapes, score(data, model)
    pairs, best = np.arange(len(data)), np.abs(scores.z).argmax(axis=1)
    height = np.where(np.abs(scores.z[pairs, best]) >= least_z, scores.height[pairs, best], 0)
    without_synapse = data - height[:, None] * shapes.synapses[best]
    kind, rivals = scores.background
    precision = shapes.precisions[kind]
    rest, _ = _remove(without_synapse, list(shapes.rivals[rivals.T]), precision)
    noise = rest * precision * shapes.dispersions[kind, None]
    return without_synapse - noise, rest


def _fit_background(data: NDArray, model: Model, synapse: list[NDArray]) -> Background:
    """Add the rival that helps most, choose the kind of baseline anew, and repeat."""
    shapes, fitted = model.shapes, list(synapse)
    kind = model.best_kind(data)
    if synapse:
        for _ in range(2):  # the synapse's height and the kind depend on each other
            rest, _ = _remove(data, fitted, shapes.precisions[kind])
            kind = model.best_kind(rest)
    else:
        rest = data
    rivals = []
    for _ in range(_N_RIVALS):
        rivals.append(_best_rival(rest, kind, shapes))
        fitted.append(shapes.rivals[rivals[-1]])
        rest, _ = _remove(data, fitted, shapes.precisions[kind])
        kind = model.best_kind(rest)
    return Background(kind, np.stack(rivals, axis=1))


def _best_rival(rest: NDArray, kind: NDArray, shapes: Shapes) -> NDArray:
    overlap = (rest * shapes.precisions[kind]) @ shapes.rivals.T
    bumps = overlap[:, shapes.first_bump :]
    np.maximum(bumps, 0, out=bumps)
    gain = overlap**2 / (shapes.rival_information[kind] + _TINY)
    gain[:, 0] = _RIVAL_COST  # no rival, unless one is worth its cost
    return gain.argmax(axis=1)


def _score_against(background: Background, data: NDArray, model: Model) -> tuple[Scores, NDArray]:
    """Each synapse's least-squares fit beside this background, and the cost without a synapse."""
    shapes, (kind, rivals) = model.shapes, background
    precision = shapes.precisions[kind]
    rest, directions = _remove(data, list(shapes.rivals[rivals.T]), precision)
    # The part of a synapse that the rivals could mimic says nothing about its height.
    whole = shapes.synapse_information[kind]
    mimicked = sum(((direction * precision) @ shapes.synapses.T) ** 2 for direction in directions)
    information = np.maximum(whole - mimicked, 1e-3 * whole)
    height = (rest * precision) @ shapes.synapses.T / information
    cost = np.vecdot(rest, rest * precision) + model.kind_costs[kind]
    cost += _RIVAL_COST * np.count_nonzero(rivals, axis=1)
    return Scores(height * np.sqrt(information), height, background), cost


def _remove(data: NDArray, fitted: list[NDArray], precision: NDArray) -> tuple[NDArray, list]:
    """Weighted least squares by Gram-Schmidt: the residuals, and the orthonormal directions."""
    directions: list[NDArray] = []
    for shape in fitted:
        for direction in directions:
            shape = shape - direction * np.vecdot(direction * precision, shape)[:, None]
        direction = shape / np.sqrt(np.vecdot(shape * precision, shape) + _TINY)[:, None]
        data = data - direction * np.vecdot(direction * precision, data)[:, None]
        directions.append(direction)
    return data, directions


def _discount(z: NDArray, handicap: NDArray) -> NDArray:
    squares = z**2 - np.maximum(handicap, 0)[:, None]
    return np.sign(z) * np.sqrt(np.maximum(squares, 0))
