"""The normalisations of a correlogram."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import Floats
from .._engine.limits import require_memory
from .._recording.time.analysis_intervals import ENOUGH_COVERED
from .._warn import ObservedTimeWarning, listing, warn
from .histograms import Histograms, UnitTable


class Scaling(NamedTuple):
    """A value is the density of pairs, in Hz², over a `divisor`."""

    label: str  # for an axis
    divisor: Callable  # of the reference's and the target's rate in Hz, and the bin size in s
    hertz_power: int  # the values' unit is Hz to this power,
    weight_power: int  # times the weights' unit to this one: 2, less 1 per rate in the divisor
    minus_chance: bool = False


NORMALIZATIONS = {
    "density": Scaling("density", lambda reference, target, width: 1.0, 2, 2),
    "rate": Scaling("rate", lambda reference, target, width: reference, 1, 1),
    "covariance": Scaling("covariance", lambda reference, target, width: 1.0, 2, 2, True),
    "relative": Scaling(
        "density relative to chance", lambda reference, target, width: reference * target, 0, 0
    ),
    "geometric": Scaling(
        "coincidences per spike",
        lambda reference, target, width: np.sqrt(np.abs(reference * target)) / width,
        0,
        1,
    ),
}
KINDS = ("counts", *NORMALIZATIONS)


def with_normalization(histograms: Histograms, kind: str, argument: str = "kind") -> Histograms:
    check_kind(kind, argument)
    return histograms._replace(normalization=kind)


def check_kind(kind: str, argument: str) -> None:
    if kind not in KINDS:
        kinds = ", ".join(map(repr, KINDS))
        raise ValueError(f"{argument} must be one of {kinds}, but it is {kind!r}.")


def unit_of(histograms: Histograms) -> pq.Quantity:
    if histograms.normalization == "counts":
        return histograms.weight_unit**2
    kind = NORMALIZATIONS[histograms.normalization]
    unit = pq.Quantity(1.0)
    if kind.weight_power:
        unit = unit * histograms.weight_unit**kind.weight_power
    if kind.hertz_power and histograms.counted != "steps":
        unit = unit * pq.Hz**kind.hertz_power
    return unit


def normalized(histograms: Histograms) -> pq.Quantity:
    """Return the values, which are NaN where there is nothing to divide by."""
    pairs = histograms.corrected
    unit = unit_of(histograms)
    if histograms.normalization == "counts":
        return pq.Quantity(pairs, unit)
    if not np.isfinite(histograms.duration):
        raise ValueError("Normalising needs a finite t_start and t_stop. Set them, or pass epochs.")
    require_memory(pairs.shape, 16)
    kind = NORMALIZATIONS[histograms.normalization]
    n_pairs, reference, target = _rates(histograms)
    values = pairs / _or_nan(histograms.bin_exposure)
    if histograms.members is not None:
        values /= _or_nan(n_pairs)
    if kind.minus_chance and histograms.predictor is None:  # a predictor has taken chance out
        values -= reference * target
    if histograms.counted == "steps":
        # A binary state has no unit. Its mean is the rate of up steps times the step.
        step = histograms.step_seconds
        values *= step**kind.hertz_power / _or_nan(kind.divisor(reference, target, step))
    else:
        values /= _or_nan(kind.divisor(reference, target, histograms.bin_seconds))
    return pq.Quantity(values, unit)


def _rates(histograms: Histograms) -> tuple[NDArray, Floats, Floats]:
    """Return the pairs of neurons, and the reference's and the target's rate in Hz.

    For an average, the first rate is the references' mean, and the second gives the mean product.
    """
    duration = histograms.duration or np.nan
    sums = histograms.pair_sums()
    if sums is None:
        references, targets = histograms.references.weight, histograms.targets.weight
        return np.ones(1), *histograms.per_pair(references / duration, targets / duration)
    pairs, spikes, products = (x[:, :, None] for x in sums)
    return (
        pairs,
        spikes / np.maximum(pairs, 1) / duration,
        products / np.maximum(spikes, 1) / duration,
    )


def null_expectation(histograms: Histograms, lags: NDArray | slice = slice(None)) -> Floats:
    """Return the null expectation: the predictor, or else that of stationary trains."""
    if histograms.predictor is not None:
        return histograms.predictor[:, :, lags]
    n_pairs, reference, target = _rates(histograms)
    return n_pairs * reference * target * histograms.bin_exposure[lags]


def _or_nan(divisor: NDArray) -> NDArray:
    return np.where(divisor == 0, np.nan, divisor)


def warn_of_gaps(histograms: Histograms, kind: str) -> None:
    """Say where this normalisation is undefined or biased."""
    if kind == "counts":
        return
    references = histograms.references
    targets = histograms.targets
    causes = []
    divisor = NORMALIZATIONS[kind].divisor
    silent = _named(
        references.take(divisor(references.weight, np.ones(len(references.id)), 1.0) == 0),
        targets.take(divisor(np.ones(len(targets.id)), targets.weight, 1.0) == 0),
    )
    if silent:
        causes.append(f"units without spikes or net weight ({silent})")
    if (sums := histograms.pair_sums()) is not None and not sums.pairs.all():
        alone = _named(references.take((sums.pairs == 0).any(axis=1)), references.take([]))
        causes.append(f"pools that have no two neurons to pair ({alone})")
    if n_lags := np.count_nonzero(histograms.exposure == 0):
        causes.append(f"{n_lags} lags that are as long as the longest trial, or longer")
    if n_bins := np.count_nonzero(histograms.relative_widths == 0):
        causes.append(f"{n_bins} bins that lie between two samples")
    if causes:
        warn(f"The {kind!r} values are NaN (0/0) for {' and for '.join(causes)}.")
    warn_of_null_expectation(histograms, f"{kind!r} values")


def warn_of_null_expectation(histograms: Histograms, what: str) -> None:
    """Warn of all that may make the null expectation wrong.

    `what` names the numbers that rest on it.
    """
    warn_if_not_covered(histograms.references, histograms.targets, histograms.duration, what)
    for warning in histograms.warnings:
        if warning.concerns([*histograms.references.id.tolist(), *histograms.targets.id.tolist()]):
            warning.warn()


def warn_if_not_covered(
    references: UnitTable, targets: UnitTable, duration: float, what: str
) -> None:
    enough = ENOUGH_COVERED * duration
    if short := _named(*(side.take(side.covered < enough) for side in (references, targets))):
        warn(
            f"The t_start and t_stop, or the observed intervals, of some units ({short}) span "
            f"less than the {duration:.6g} s that rates are taken over, so their {what} are "
            "biased. Pass epochs= with the times when all units were recorded (to a detector, "
            "Tstart and Tstop).",
            ObservedTimeWarning,
        )


def _named(references: UnitTable, targets: UnitTable) -> str:
    return listing(
        list(dict.fromkeys(references.id.ravel().tolist() + targets.id.ravel().tolist()))
    )
