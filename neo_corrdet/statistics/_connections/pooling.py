"""What the pairs of a recording say about each other, and the p-values that follow.

`z` always has a row per pair and a column per synaptic shape.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._engine import Floats

_CLEAR_LEVEL = 0.001  # below this p-value a pair counts as connected, whatever the user's alpha
_TAIL = 0.05  # the share of unconnected pairs whose scores set the null's spread
_FEWEST_PAIRS = 100  # for that share to mean anything


def clear_z(n_shapes: int) -> float:
    """The score that a pair clearly passes, by Bonferroni's rule over the shapes and signs."""
    return float(-special.ndtri(_CLEAR_LEVEL / (2 * n_shapes)))


def kind_shares(costs: NDArray) -> Floats:
    """How common each kind of baseline is, from the pairs' costs under each, by EM.

    A tenth is always spread evenly, and more for few pairs, so that an unusual pair finds its kind.
    """
    n_pairs, n_kinds = costs.shape
    likelihood = np.exp((costs.min(axis=1, keepdims=True) - costs.astype(float)) / 2)
    even = max(0.1, 10 / (n_pairs + 10))
    shares = np.full(n_kinds, 1 / n_kinds)
    for _ in range(30):
        members = shares * (likelihood.T @ (1 / (likelihood @ shares)))
        shares = (1 - even) * members / max(n_pairs, 1) + even / n_kinds
    return shares


class Spread(NamedTuple):
    """Per shape, how many times further than noise the unconnected pairs' scores reach."""

    up: Floats
    down: Floats

    def standardize(self, z: NDArray) -> Floats:
        return z / np.where(z > 0, self.up, self.down)


def null_spread(z: NDArray) -> Spread:
    """The empirical null. In a network, chains and shared input leave small marks on most pairs.

    They are more often peaks than troughs, so each sign has its own spread. Which pairs count as
    unconnected depends on the spread, so it is widened in a few rounds.
    """
    n_shapes = z.shape[1]
    spread = Spread(np.ones(n_shapes), np.ones(n_shapes))
    for _ in range(4):
        unconnected = z[np.abs(spread.standardize(z)).max(axis=1) < clear_z(n_shapes)]
        if len(unconnected) < _FEWEST_PAIRS:
            break
        spread = Spread(up=_upper_reach(unconnected), down=_upper_reach(-unconnected))
    return spread


def _upper_reach(z: NDArray) -> Floats:
    # Two standard errors of leeway keep mere noise from widening the null.
    leeway = 2 * np.sqrt(_TAIL * (1 - _TAIL) / len(z))
    of_noise = -special.ndtri(_TAIL - leeway)
    return np.maximum(np.quantile(z, 1 - _TAIL, axis=0) / of_noise, 1)


def combine(z: NDArray, references: NDArray) -> tuple[Floats, NDArray]:
    """Each pair's p-value, and the shape that weighs most in it.

    The p-value is the weighted harmonic mean of those of all shapes and both signs, which is itself
    a p-value where it is small (Wilson 2019). The weights favour the shapes of the other clear
    connections, and the signs of the reference's. They leave the pair itself out and sum to 1, so
    they move chances between shapes without adding to them.
    """
    pairs, n_shapes = np.arange(len(z)), z.shape[1]
    signed = np.stack([z, -z], axis=1).astype(float)  # (pairs, signs, shapes)
    best = np.abs(z).argmax(axis=1)
    is_clear = signed[pairs, :, best] > clear_z(n_shapes)  # (pairs, signs)

    shape_votes = np.zeros(signed.shape)
    shape_votes[pairs, :, best] = is_clear
    shape_weights = _shares(shape_votes.sum(axis=0) - shape_votes)
    sign_votes = np.zeros((references.max(initial=0) + 1, 2))
    np.add.at(sign_votes, references, is_clear)
    sign_weights = _shares(sign_votes[references] - is_clear)

    log_terms = np.log(sign_weights[:, :, None] * shape_weights) - special.log_ndtr(-signed)
    means = np.exp(-np.logaddexp.reduce(log_terms.reshape(len(z), 2 * n_shapes), axis=1))
    # Noise alone adds about log n to a mean of n inverse p-values, which matters near 0.05.
    p_values = means / np.maximum(1 - means * np.log(2 * n_shapes), means)
    return p_values, log_terms.max(axis=1).argmax(axis=1)


def _shares(votes: Floats) -> Floats:
    """Shares along the last axis. Half a vote more for each (Jeffreys' prior) rules nothing out."""
    return (votes + 0.5) / (votes + 0.5).sum(axis=-1, keepdims=True)


def fdr_threshold(p_values: NDArray, n_pairs: int, fdr: float) -> float:
    """Benjamini and Hochberg's largest p-value to report. Those above `fdr` may be left out."""
    steps = fdr * np.arange(1, len(p_values) + 1) / max(n_pairs, 1)
    return float(steps[np.sort(p_values) <= steps].max(initial=0))
