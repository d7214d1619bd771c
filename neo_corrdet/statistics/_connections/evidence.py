"""Compare two hypotheses for each pair by their marginal likelihoods: a tested synapse, or none.

Both have a background and up to two templates, whose heights are integrated out. A template's
*log factor* is the logarithm of its prior odds times its Bayes factor. A *nuisance* template is any
that is no tested synapse. All arrays have a row per pair.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._engine.jit import kernel
from .backgrounds import Backgrounds
from .product import product
from .templates import Templates
from .whiten import StabilizedCounts

# Limits without a formula were chosen on the development data that docs/validation.md lists.
_ONE = np.float32(1)
_THIRD = np.float32(1 / 3)
_SPREAD = np.float32(0.5)  # A height's prior standard deviation, over its usual value.
_CLEAR = np.float32(5)  # A height of this many standard deviations may be far from the usual one.
_NEVER = np.float32(-60)  # A log factor this far below the largest adds nothing in float32.
_LEAST_LEFT = 1e-3  # A template keeps this share of its information, despite rounding.


class Model(NamedTuple):
    """The priors of a recording's pairs. Arrays by sign have peaks first, and troughs second."""

    templates: Templates
    backgrounds: Backgrounds
    log_weights: NDArray  # (signs, templates): the prior odds
    sizes: NDArray  # (signs, templates): the usual height, relative to a pair's level
    mean: NDArray  # the recording's mean correlogram, relative to a pair's level
    process_penalties: NDArray  # -2 log of each Gaussian process's prior weight

    @property
    def odds_by_sign(self) -> NDArray:
        """The prior odds of a tested synapse."""
        return np.exp(self.log_weights[:, self.templates.tested].astype(float)).sum(axis=1)

    def deviances(self, values: NDArray) -> NDArray:
        return self.backgrounds.deviances(values) + self.process_penalties


class Hypothesis(NamedTuple):
    """One of the two hypotheses, as it was fitted to each pair."""

    log_evidence: NDArray  # the log marginal likelihood
    fit: NDArray  # the sum of its likeliest templates
    template: NDArray  # the likeliest synapse; or, without one, the likeliest nuisance
    size: NDArray  # that template's height, relative to the pair's level
    log_factors: NDArray  # of the tested synapses; or, without one, of the nuisance components


class Fits(NamedTuple):
    """Least-squares fits of each template on its own, as (pairs, templates)."""

    score: NDArray  # t' K⁻¹ y, for the template t, the background's covariance K and the values y
    information: NDArray  # t' K⁻¹ t, which is 1 over the variance of the fitted height

    def heights(self, template: NDArray) -> NDArray:
        return _at(self.score, template) / _at(self.information, template)


def prescreen(stabilized: StabilizedCounts, model: Model) -> NDArray:
    """Return each pair's log odds for screening, which tend to exceed the full ones.

    They are the best single template's maximised log likelihood ratio, plus its log prior odds.
    """
    values = stabilized.values - stabilized.level * model.mean
    return _best_synapse(values, model.deviances(values).argmin(axis=1), model)


def evidence_against_flat(stabilized: StabilizedCounts, model: Model) -> NDArray:
    """Return the log likelihood ratio of the best background or synapse against pure noise."""
    deviances = model.deviances(stabilized.values)
    for_background = ((stabilized.values**2).sum(axis=1) - deviances.min(axis=1)) / 2
    return np.maximum(
        for_background, _best_synapse(stabilized.values, deviances.argmin(axis=1), model)
    )


def _best_synapse(values: NDArray, processes: NDArray, model: Model) -> NDArray:
    tested = model.templates.tested
    score = product(model.backgrounds.weighted(values, processes), model.templates.values[tested].T)
    score *= score
    score *= (0.5 / model.backgrounds.information[:, tested])[processes]
    score += model.log_weights[:, tested].max(axis=0)
    return score.max(axis=1)


def compare_hypotheses(stabilized: StabilizedCounts, model: Model) -> tuple[Hypothesis, Hypothesis]:
    """Return the hypotheses without and with a synapse, each under its best Gaussian process.

    A template bends the background that is chosen without it, and so hides itself. So the process
    is chosen three times: on the data, and on each hypothesis's residuals.
    """
    stabilized = stabilized._replace(values=stabilized.values - stabilized.level * model.mean)
    deviances = model.deviances(stabilized.values)
    first_processes = deviances.argmin(axis=1)
    hypotheses = _hypotheses(stabilized, first_processes, deviances, model)
    for hypothesis in reversed(hypotheses):
        processes = model.deviances(stabilized.values - hypothesis.fit).argmin(axis=1)
        changed = np.flatnonzero(processes != first_processes)
        others = _hypotheses(
            stabilized.take(changed), processes[changed], deviances[changed], model
        )
        for best, other in zip(hypotheses, others, strict=True):
            is_better = other.log_evidence > best.log_evidence[changed]
            for old, new in zip(best, other, strict=True):
                old[changed[is_better]] = new[is_better]
    return hypotheses


def _hypotheses(
    stabilized: StabilizedCounts, processes: NDArray, deviances: NDArray, model: Model
) -> tuple[Hypothesis, Hypothesis]:
    templates = model.templates
    level = stabilized.level[:, 0]
    tested = templates.tested
    nuisances = templates.nuisances
    n_templates = len(templates.values)

    def scores(values: NDArray, processes: NDArray) -> NDArray:
        return product(model.backgrounds.weighted(values, processes), templates.values.T)

    def beside(template: NDArray) -> tuple[Fits, NDArray]:
        """Return the fits once this template is fitted too, and how much of it each replaces."""
        # Many pairs have the same template and process, and each of those is multiplied once.
        kinds, kind = np.unique(processes * n_templates + template, return_inverse=True)
        shared = scores(templates.values[kinds % n_templates], kinds // n_templates)[kind]
        replaced = shared / _at(alone.information, template)[:, None]
        information = np.maximum(
            alone.information - replaced * shared, _LEAST_LEFT * alone.information
        )
        score = alone.score - replaced * _at(alone.score, template)[:, None]
        return Fits(score, information), replaced

    def drawn(height: NDArray, template: NDArray) -> NDArray:
        return height[:, None] * templates.values[template]

    alone = Fits(scores(stabilized.values, processes), model.backgrounds.information[processes])
    log_factors = _log_factors(alone, level, model)
    synapse = log_factors[:, tested].argmax(axis=1)
    nuisance = nuisances.start + log_factors[:, nuisances].argmax(axis=1)
    for_synapse = log_sum(log_factors[:, tested])
    for_nuisance = log_sum(log_factors[:, nuisances])
    background = -_at(deviances, processes) / 2

    # Without a synapse: nothing, a nuisance component, or two.
    after_nuisance, of_nuisance = beside(nuisance)
    nuisance_first = _log_factors(after_nuisance, level, model)
    for_second = log_sum(nuisance_first[:, nuisances])
    without = Hypothesis(
        background
        + np.logaddexp(0, for_nuisance)
        + (for_nuisance > 0) * np.logaddexp(0, for_second),
        drawn(alone.heights(nuisance) * (for_nuisance > 0), nuisance),
        nuisance,
        alone.heights(nuisance) / level,
        log_factors[:, nuisances],
    )

    # With a synapse, there are three ways: it is alone, it is fitted after the best nuisance, or it
    # is fitted first. A template that is fitted late takes from the earlier one's height.
    after_synapse, of_synapse = beside(synapse)
    synapse_first = _log_factors(after_synapse, level, model)[:, nuisances]
    fitted_late = for_nuisance + log_sum(nuisance_first[:, tested])
    fitted_first = for_synapse + log_sum(synapse_first)
    ways = for_synapse, fitted_late, fitted_first
    way = np.argmax(ways, axis=0)
    late_synapse = nuisance_first[:, tested].argmax(axis=1)
    late_nuisance = nuisances.start + synapse_first.argmax(axis=1)
    late_heights = after_nuisance.heights(late_synapse), after_synapse.heights(late_nuisance)
    early_nuisance = alone.heights(nuisance) - _at(of_nuisance, late_synapse) * late_heights[0]
    early_synapse = alone.heights(synapse) - _at(of_synapse, late_nuisance) * late_heights[1]
    height = np.choose(way, [alone.heights(synapse), late_heights[0], early_synapse])
    nuisance_height = np.choose(way, [0 * height, early_nuisance, late_heights[1]])
    synapse = np.where(way == 1, late_synapse, synapse)
    nuisance = np.where(way == 2, late_nuisance, nuisance)
    return without, Hypothesis(
        background + np.logaddexp(ways[0], np.maximum(ways[1], ways[2])),
        drawn(height, synapse) + drawn(nuisance_height, nuisance),
        synapse,
        height / level,
        np.where(way[:, None] == 1, nuisance_first[:, tested], log_factors[:, tested]),
    )


def _log_factors(fits: Fits, level: NDArray, model: Model) -> NDArray:
    log_factors, widening = _integrate(*fits, level, model.sizes, model.log_weights)
    log_factors -= np.log(widening, out=widening) / 2  # numpy's logarithm is the faster one
    return log_factors


@kernel
def _integrate(
    scores: NDArray, informations: NDArray, levels: NDArray, sizes: NDArray, log_weights: NDArray
) -> tuple[NDArray, NDArray]:
    """Return A and W, such that log(prior odds × Bayes factor) = A - log(W) / 2.

    A height's prior is Gaussian, with the usual height as its mean and half of that as its standard
    deviation. If a fit exceeds `_CLEAR` standard errors, the prior widens to a third of the fit's
    distance from that mean, so that a very strong synapse is not penalised.
    """
    log_factors = np.empty_like(scores)
    widenings = np.empty_like(scores)
    for pair in range(len(log_factors)):
        for template in range(log_factors.shape[1]):
            score = abs(scores[pair, template])
            information = informations[pair, template]
            up = (sizes[0, template], log_weights[0, template])
            down = (sizes[1, template], log_weights[1, template])
            size, log_weight = up if scores[pair, template] > 0 else down
            usual = size * levels[pair]
            far = max(usual * _SPREAD, (score / information - usual) * _THIRD)
            spread = far if score * score > _CLEAR * _CLEAR * information else usual * _SPREAD
            gain = (spread * score) ** 2 + usual * (score + score - usual * information)
            widenings[pair, template] = widening = _ONE + spread * spread * information
            log_factors[pair, template] = log_weight + gain / (widening + widening)
    return log_factors, widenings


def _at(array: NDArray, columns: NDArray) -> NDArray:
    return array[np.arange(len(array)), columns]


def log_sum(log_factors: NDArray) -> NDArray:
    """Return each row's logsumexp, in a fraction of scipy's time."""
    top = log_factors.max(axis=1, keepdims=True)
    return top[:, 0] + np.log(np.exp(np.maximum(log_factors - top, _NEVER)).sum(axis=1))
