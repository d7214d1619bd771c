"""The normalisations of a correlogram."""

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine.totals import require_memory
from .._warn import listing, warn
from .tally import Side, Tally

KINDS = ("counts", "density", "rate", "covariance", "relative")

ENOUGH_COVERED = 0.99  # a span that covers a smaller share of the duration gets a warning


def normalized(tally: Tally, kind: str) -> pq.Quantity:
    """The values of one of the KINDS. They are NaN where there is nothing to divide by."""
    weight = tally.weight_unit
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(map(repr, KINDS))}, but it is {kind!r}.")
    if kind == "counts":
        return pq.Quantity(tally.raw, weight**2)
    if not np.isfinite(tally.duration):
        raise ValueError("Normalising needs a finite t_start and t_stop. Set them, or pass epochs.")
    require_memory(tally.counts.shape, 16)
    values = tally.raw / _or_nan(tally.bin_seconds * tally.exposure)
    reference, target = _rates(tally)
    if kind == "covariance":
        values -= reference * target
    elif kind != "density":
        values /= _or_nan(reference if kind == "rate" else reference * target)
    power = {"rate": 1, "relative": 0}.get(kind, 2)
    return pq.Quantity(values, (weight * pq.Hz) ** power if power else pq.dimensionless)


def _rates(tally: Tally) -> tuple[NDArray, NDArray]:
    """The references' and the targets' rates in Hz, shaped to broadcast against the counts."""
    duration = tally.duration or np.nan
    references, targets = tally.references.weight / duration, tally.targets.weight / duration
    return references[:, None, None], targets[None, :, None]


def chance(tally: Tally, exposure: NDArray) -> NDArray:
    """The raw values that independent, stationary trains would have in bins with this exposure."""
    reference, target = _rates(tally)
    return reference * target * (tally.bin_seconds * exposure)


def _or_nan(divisor: NDArray) -> NDArray:
    return np.where(divisor == 0, np.nan, divisor)


def warn_of_gaps(tally: Tally, kind: str) -> None:
    """Say where this normalisation is undefined or biased."""
    if kind == "counts":
        return
    divisors = {"rate": [tally.references], "relative": [tally.references, tally.targets]}
    silent = _named([side.take(side.weight == 0) for side in divisors.get(kind, [])])
    causes = [f"units without spikes or net weight ({silent})"] if silent else []
    if n_lags := np.count_nonzero(tally.exposure == 0):
        causes.append(f"{n_lags} lags that are as long as the longest trial, or longer")
    if causes:
        warn(f"The {kind!r} values are NaN (0/0) for {' and for '.join(causes)}.")
    enough = ENOUGH_COVERED * tally.duration
    if short := _named([s.take(s.covered < enough) for s in (tally.references, tally.targets)]):
        warn(
            f"The t_start and t_stop of some units ({short}) span less than the "
            f"{tally.duration:.6g} s that rates are taken over, so their {kind!r} values are "
            "biased. Pass epochs= with the times when all units were recorded."
        )


def _named(sides: list[Side]) -> str:
    return listing(list(dict.fromkeys(x for side in sides for x in side.id.tolist())))
