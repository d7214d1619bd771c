"""Read what a correlogram is compared with: a baseline, or a side of a band."""

from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._inputs import quantity
from . import signals
from .combine import aligned, at_exposure, comparable, positions_in
from .histograms import Histograms
from .normalize import normalized_like, unit_of
from .result import Correlograms, unpack


def read_baseline(baseline: Any, histograms: Histograms, name: str = "baseline") -> NDArray:
    """The baseline on the scale of the histograms' values, and in their shape.

    A result is matched by id and scaled to the exposure. A plain array is counts. A Quantity, and
    a single number, are on the values' scale already.
    """
    shape, kind = histograms.counts.shape, histograms.normalization
    if isinstance(baseline, Correlograms) or signals.is_ours(baseline):
        raw = _from_result(unpack(baseline, autos=True), histograms, name)
        return normalized_like(histograms, raw)
    values, unit = _as_array(baseline, shape, name), unit_of(histograms)
    if np.size(baseline) == 1 or getattr(baseline, "dimensionality", None):
        return values * _unit_factor(baseline, unit, name)
    is_counts = not isinstance(baseline, pq.Quantity) or signals.kind_of(baseline) == "counts"
    if is_counts or unit.dimensionality or (kind == "counts" and histograms.predictor is None):
        return normalized_like(histograms, values)
    raise ValueError(
        f"{name} is dimensionless, so it may be counts or {kind!r} values. Pass the Correlograms "
        "that it comes from, or counts as a plain array."
    )


def read_for_signal(baseline: Any, signal: neo.AnalogSignal, name: str) -> NDArray:
    """As (channels, lags), for a signal without histograms behind it: so nothing is converted."""
    if isinstance(baseline, Correlograms):
        baseline = baseline.to_neo()
    is_plain_array = np.size(baseline) > 1 and not isinstance(baseline, pq.Quantity)
    kind, own_kind = signals.kind_of(signal) or "counts", signals.kind_of(baseline)
    if isinstance(baseline, neo.AnalogSignal):
        theirs, own = (quantity.scalar(x.sampling_period, "s", name) for x in (baseline, signal))
        if not np.isclose(theirs, own, atol=0):
            raise ValueError(
                f"{name} has bins of {baseline.sampling_period}. Use the correlogram's."
            )
    elif signals.is_ours(signal) and is_plain_array:
        own_kind = "counts"
    is_corrected = "predictor" in signal.annotations
    if own_kind is not None and (own_kind != kind or is_corrected):
        raise ValueError(
            f"{name} has {own_kind!r} values, which cannot be converted for a {kind!r} signal that "
            "was edited or is not ours. Plot ccg[i, j] as it is, or give both the same kind."
        )
    return _as_array(baseline, signal.shape[::-1], name) * _unit_factor(baseline, signal, name)


def _unit_factor(baseline: Any, unit: pq.Quantity, name: str) -> float:
    if not getattr(baseline, "dimensionality", None):
        return 1.0
    scale = quantity.factor(baseline, unit)
    if scale is None:
        raise ValueError(
            f"{name} must be in counts or in the correlogram's unit ({unit.dimensionality}), but "
            f"it is in {baseline.dimensionality}. Pass the predictor itself, or its counts."
        )
    return scale


def _as_array(baseline: Any, shape: tuple[int, ...], name: str) -> NDArray:
    """Numbers for all pairs and lags, from those for one lag, one pair or all."""
    values = np.asarray(baseline, float)
    if isinstance(baseline, neo.AnalogSignal):
        values = values.T
    has_all_bins = values.size == np.prod(shape) and values.shape[-1:] == shape[-1:]
    if has_all_bins and values.ndim != len(shape):
        return values.reshape(shape)
    if values.shape == (shape[-1], 1):
        values = values.T
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(
            f"{name} has the shape {np.shape(baseline)}, but the counts have {shape}. Give a "
            f"value for each of the {shape[-1]} bins."
        ) from None


def _from_result(other: Histograms, mine: Histograms, name: str) -> NDArray:
    if mine.sums is None:
        other = other.unweighted()
    other = comparable(other, mine, name)
    if other.counts.shape[:2] != (1, 1):  # one pair's correlogram may serve all
        other = _own_pairs(other, mine, name)
    raw = at_exposure(other, mine, name)
    if other.predictor is not None and mine.predictor is not None:
        raw = raw + mine.predictor  # it is corrected already, and must not be again
    return np.broadcast_to(raw, mine.counts.shape)


def _own_pairs(other: Histograms, mine: Histograms, name: str) -> Histograms:
    if other.only_autos or mine.only_autos:
        same_ids = other.references.id.tolist() == mine.references.id.tolist()
        if other.only_autos != mine.only_autos or not same_ids:
            raise ValueError(f"{name} must have the same autocorrelograms, in the same order.")
        return other
    sides = (other.references, mine.references), (other.targets, mine.targets)
    if all(set(own.id.tolist()) <= set(theirs.id.tolist()) for theirs, own in sides):
        rows = positions_in(other.references, mine.references, name, "references")
        return other.take(rows, positions_in(other.targets, mine.targets, name, "targets"))
    has_no_ids = all(theirs.id.tolist() == list(range(len(own.id))) for theirs, own in sides)
    return other if has_no_ids else aligned(other, mine, name)  # surrogates often lose their ids
