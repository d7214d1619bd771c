"""The normalisations of a correlogram."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import Floats, Ints
from .._engine.jit import kernel
from .._engine.limits import require_memory
from .._recording.stored_warnings import UnequalSessions
from .._warn import listing, pair_listing, warn
from .histograms import Histograms, UnitTable
from .pair_table import PairTable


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
    unit = unit_of(histograms)
    if histograms.normalization == "counts":
        return pq.Quantity(histograms.corrected, unit)
    if not np.isfinite(histograms.duration):
        raise ValueError("Normalising needs a finite t_start and t_stop. Set them, or pass epochs.")
    require_memory(histograms.counts.shape, 32 if histograms.pair_exposure else 16)
    if histograms.pair_exposure is None:
        values = histograms.in_shared_time / _or_nan(histograms.bin_exposure())
    else:
        values = _density(histograms, histograms.pair_exposure)
    chance, divisor = chance_and_divisor(histograms)
    if chance is not None:
        values -= chance
    values /= divisor
    return pq.Quantity(values, unit)


def _density(histograms: Histograms, exposure: PairTable) -> Floats:
    """Divide by each pair's own exposure, without another array of that size."""
    values = histograms.corrected.astype(float)
    if histograms.crossing is not None and histograms.predictor is None:
        values -= histograms.crossing
    _divide(values, *exposure, histograms.bin_seconds * histograms.relative_widths)
    return values / _or_nan(histograms.pair_widths.at()) if histograms.pair_widths else values


@kernel
def _divide(values: Floats, rows: Ints, columns: Ints, exposures: Floats, widths: Floats) -> None:
    for i, j in np.ndindex(values.shape[:2]):
        own, exposure = values[i, j], exposures[rows[i], columns[j]]
        for k in range(len(own)):
            divisor = exposure[k] * widths[k]
            own[k] /= divisor if divisor else np.nan


def per_pair_of_spikes(histograms: Histograms) -> Floats | float:
    """Return what one pair of spikes in a bin adds to its value."""
    if histograms.normalization == "counts":
        return 1.0
    return 1 / _or_nan(histograms.bin_exposure()) / chance_and_divisor(histograms)[1]


def chance_and_divisor(histograms: Histograms) -> tuple[Floats | None, Floats]:
    """Return what is subtracted from each pair's density, if anything, and the divisor."""
    kind = NORMALIZATIONS[histograms.normalization]
    n_pairs, reference, target = _rates(histograms)
    if histograms.counted == "steps":
        # A binary state has no unit. Its mean is the rate of up steps times the step.
        step = histograms.step_seconds
        divisor = kind.divisor(reference, target, step) / step**kind.hertz_power
    else:
        divisor = kind.divisor(reference, target, histograms.bin_seconds)
    has_chance = kind.minus_chance and histograms.predictor is None  # A predictor takes it out.
    return n_pairs * reference * target if has_chance else None, _or_nan(n_pairs * divisor)


def _rates(histograms: Histograms) -> tuple[NDArray, Floats, Floats]:
    """Return the pairs of neurons, and both rates in Hz, which are 0 without any shared time."""
    seconds = histograms.shared_seconds
    own, other = (x / np.where(seconds, seconds, np.inf) for x in histograms.shared_weights())
    sums = histograms.pair_sums()
    return (
        np.ones(1) if sums is None else sums.pairs[:, :, None],
        own[:, :, None],
        other[:, :, None],
    )


def null_expectation(histograms: Histograms, lags: NDArray | slice = slice(None)) -> Floats:
    """Return the null expectation: the predictor, or else that of stationary trains."""
    if histograms.predictor is not None:
        return histograms.predictor[:, :, lags]
    n_pairs, reference, target = _rates(histograms)
    chance = n_pairs * reference * target * histograms.bin_exposure(lags)
    return chance if histograms.crossing is None else chance + histograms.crossing[:, :, lags]


def _or_nan(divisor: NDArray) -> NDArray:
    return np.where(divisor == 0, np.nan, divisor)


def warn_of_gaps(histograms: Histograms, kind: str) -> None:
    """Say where this normalisation is undefined, and raise any stored warnings."""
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
    if histograms.pair_exposure is not None:
        _, own, other = _rates(histograms)
        is_apart = histograms.shared_seconds == 0
        is_silent = np.broadcast_to(divisor(own, other, 1.0) == 0, own.shape)[:, :, 0] & ~is_apart
        if is_apart.any():
            causes.append(
                f"pairs that share no observed time ({named_pairs(histograms, is_apart)})"
            )
        if is_silent.any() and not silent:
            pairs = named_pairs(histograms, is_silent)
            causes.append(f"pairs with a unit that is silent in their shared time ({pairs})")
    exposures = histograms.exposures.values
    exposures = exposures[(exposures[:, :, 0] == 0) & (exposures[:, :, histograms.n_side] > 0)]
    if n_lags := np.count_nonzero((exposures == 0).any(axis=0)):
        causes.append(
            f"{n_lags} lags that are as long as the longest trial or shared time, or longer"
        )
    if not histograms.duration:
        causes.append("all pairs, since no time was observed")
    if n_bins := np.count_nonzero((histograms.width_table.values == 0).any(axis=(0, 1))):
        causes.append(f"{n_bins} bins that lie between two samples")
    if causes:
        warn(f"The {kind!r} values are NaN (0/0) for {' and for '.join(causes)}.")
    raise_stored_warnings(histograms)


def raise_stored_warnings(histograms: Histograms, *, uses_chance: bool = True) -> None:
    """Warn of all that may make the rates wrong; and, with `uses_chance`, their product."""
    uses_chance &= histograms.predictor is None
    for warning in histograms.warnings:
        ids = [*histograms.references.id.tolist(), *histograms.targets.id.tolist()]
        if warning.concerns(ids) and (uses_chance or not isinstance(warning, UnequalSessions)):
            warning.warn()


def named_pairs(histograms: Histograms, which: NDArray[np.bool_]) -> str:
    if histograms.only_autos:
        return listing(histograms.references.id[which[:, 0]].tolist())
    return pair_listing(histograms.references.id, histograms.targets.id, which)


def _named(references: UnitTable, targets: UnitTable) -> str:
    return listing(
        list(dict.fromkeys(references.id.ravel().tolist() + targets.id.ravel().tolist()))
    )
