"""Fit correlograms with a baseline and a rival, and score each synaptic shape against that.

`data` always has a row per pair: the cosine coefficients of its root counts, whose noise has a
variance of 1. A cost is -2 log of a probability, so that a shape which scores z lowers it by z².
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .shapes import NO_RIVAL, Shapes

_RIVAL_COST = 2.5**2  # a rival is fitted if it scores 2.5: far less than a synapse needs
_TINY = 1e-5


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


class Fit(NamedTuple):
    """Each pair's background, which is a kind of baseline and a rival, and the synapses on it."""

    kind: NDArray
    rival: NDArray
    cost: NDArray  # of the background without a synapse
    z: NDArray  # (pairs, synapses)
    height: NDArray  # (pairs, synapses), in root counts


class Parts(NamedTuple):
    """What the data are the sum of, besides the synapse."""

    baseline: NDArray
    rival: NDArray
    noise: NDArray


def glance(data: NDArray, shapes: Shapes) -> NDArray:
    """(pairs, synapses): quick z-scores against one fairly stiff baseline, without a rival."""
    return data @ shapes.filters.T


def fit(data: NDArray, model: Model) -> Fit:
    """How much better each synapse explains each pair than the best account without one.

    A synapse bends the background that is fitted without it, and so hides itself. A second
    background is therefore fitted beside the likeliest synapse. Scores against the background that
    does worse on its own must first make up that difference.
    """
    likeliest = model.shapes.synapses[np.abs(glance(data, model.shapes)).argmax(axis=1)]
    alone, beside = _fit_beside([], data, model), _fit_beside([likeliest], data, model)
    alone, beside = _discount(alone, beside.cost), _discount(beside, alone.cost)
    wins = np.abs(beside.z).max(axis=1) > np.abs(alone.z).max(axis=1)
    for result, better in zip(alone, beside, strict=True):
        result[wins] = better[wins]
    return alone


def split(data: NDArray, model: Model, least_z: float) -> Parts:
    """Take the data apart. The best synapse is left out in the pairs where it scores `least_z`."""
    shapes, fitted = model.shapes, fit(data, model)
    pairs, best = np.arange(len(data)), np.abs(fitted.z).argmax(axis=1)
    height = np.where(np.abs(fitted.z[pairs, best]) >= least_z, fitted.height[pairs, best], 0)
    background = data - height[:, None] * shapes.synapses[best]
    precision = shapes.precisions[fitted.kind]
    rest = _remove([shapes.rivals[fitted.rival]], background, precision)
    noise = rest * precision * shapes.dispersions[fitted.kind, None]
    return Parts(baseline=rest - noise, rival=background - rest, noise=noise)


def _fit_beside(synapses: list[NDArray], data: NDArray, model: Model) -> Fit:
    """Choose the kind of baseline, the rival, and the kind again, with `synapses` set apart."""
    shapes = model.shapes
    kind, rest = model.best_kind(data), data
    if synapses:
        for _ in range(2):  # the synapse's height and the kind depend on each other
            rest = _remove(synapses, data, shapes.precisions[kind])
            kind = model.best_kind(rest)
    rival = _best_rival(rest, kind, shapes)
    rest = _remove([*synapses, shapes.rivals[rival]], data, shapes.precisions[kind])
    return _score(data, model.best_kind(rest), rival, model)


def _best_rival(data: NDArray, kind: NDArray, shapes: Shapes) -> NDArray:
    overlap = (data * shapes.precisions[kind]) @ shapes.rivals.T
    overlap[:, shapes.first_bump :] = np.maximum(overlap[:, shapes.first_bump :], 0)
    gain = overlap**2 / (shapes.rival_information[kind] + _TINY)
    gain[:, NO_RIVAL] = _RIVAL_COST
    return gain.argmax(axis=1)


def _score(data: NDArray, kind: NDArray, rival: NDArray, model: Model) -> Fit:
    """Each synapse's least-squares fit beside this background."""
    shapes, precision = model.shapes, model.shapes.precisions[kind]
    rest = _remove([shapes.rivals[rival]], data, precision)
    cost = np.vecdot(rest, rest * precision) + model.kind_costs[kind]
    cost[rival != NO_RIVAL] += _RIVAL_COST
    # The part of a synapse that the rival could mimic says nothing about its height.
    whole = shapes.synapse_information[kind]
    mimicked = ((_unit(shapes.rivals[rival], precision) * precision) @ shapes.synapses.T) ** 2
    information = np.maximum(whole - mimicked, 1e-3 * whole)
    height = (rest * precision) @ shapes.synapses.T / information
    return Fit(kind, rival, cost, z=height * np.sqrt(information), height=height)


def _discount(fitted: Fit, other_cost: NDArray) -> Fit:
    handicap = np.maximum(fitted.cost - other_cost, 0)
    squares = np.maximum(fitted.z**2 - handicap[:, None], 0)
    return fitted._replace(z=np.sign(fitted.z) * np.sqrt(squares))


def _remove(shapes: list[NDArray], data: NDArray, precision: NDArray) -> NDArray:
    """What a weighted least-squares fit of the shapes leaves of the data, by Gram-Schmidt."""
    if not shapes:
        return data
    first = _unit(shapes[0], precision)

    def without_first(rows: NDArray) -> NDArray:
        return rows - first * np.vecdot(first * precision, rows)[:, None]

    return _remove([without_first(x) for x in shapes[1:]], without_first(data), precision)


def _unit(shape: NDArray, precision: NDArray) -> NDArray:
    return shape / np.sqrt(np.vecdot(shape * precision, shape) + _TINY)[:, None]
