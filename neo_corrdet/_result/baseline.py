"""Read what a correlogram is compared with: a baseline, or a side of a band."""

from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._inputs import quantity
from . import signals
from .combine import aligned, at_exposure, comparable
from .correlograms import Correlograms, unpack
from .histograms import Histograms
from .normalize import KINDS, normalized
from .plot_data import PlotData, read_plot_data


def read_baseline(baseline: Any, data: PlotData, name: str = "baseline") -> NDArray:
    """Return the baseline on the scale of the values that are shown, and in their shape.

    A result is matched by id and scaled to the exposure. A plain array is counts. A single number,
    and a Quantity with a unit, are on the values' scale already.
    """
    is_result = isinstance(baseline, Correlograms) or signals.is_ours(baseline)
    if is_result and data.histograms is not None:
        raw = _from_result(unpack(baseline, autos=True), data.histograms, name)
        return _converted(raw, data, name)
    if isinstance(baseline, Correlograms | neo.AnalogSignal):
        return _from_signal(read_plot_data(baseline), data, name)
    if np.size(baseline) > 1 and not isinstance(baseline, pq.Quantity) and data.kind in KINDS:
        return _from_values(baseline, "counts", data, name)
    return _from_values(baseline, None, data, name)


def _from_signal(signal: PlotData, data: PlotData, name: str) -> NDArray:
    """Read a signal that cannot be matched by id, since it or the correlogram was edited."""
    width = signal.edges[1] - signal.edges[0]
    if not np.isclose(width, data.edges[1] - data.edges[0], atol=0):
        raise ValueError(f"{name} has bins of {quantity.ms(width)}. Use the correlogram's.")
    return _from_values(signal.values.reshape(-1, len(signal.edges) - 1), signal.kind, data, name)


def _from_values(baseline: Any, kind: str | None, data: PlotData, name: str) -> NDArray:
    """Read a baseline's plain values. `kind` is their normalisation, if that is known."""
    values = _as_array(baseline, data.values.shape, name)
    is_converted = data.histograms is not None and kind in (None, "counts")
    if is_converted and _are_counts(baseline, kind, data, name):
        return _converted(values, data, name)
    if not is_converted and kind and (kind != (data.kind or "counts") or data.is_corrected):
        raise ValueError(
            f"{name}, which has {kind!r} values, cannot be converted to {data.kind or 'counts'!r} "
            "values, since one of the two signals was edited or is not ours. Plot ccg[i, j] as it "
            "is, or give both the same kind."
        )
    return values * _unit_factor(baseline, data.values, name)


def _are_counts(baseline: Any, kind: str | None, data: PlotData, name: str) -> bool:
    """Return whether values are counts that need converting, and not on the shown scale already."""
    if np.size(baseline) <= 1 or getattr(baseline, "dimensionality", None):
        return False
    if kind == "counts" or data.values.dimensionality:
        return True
    if data.kind == "counts" and not data.is_corrected:
        return False
    raise ValueError(
        f"{name} is dimensionless, so it may be counts or {data.kind!r} values. Pass the "
        "Correlograms that it comes from, or counts as a plain array."
    )


def _converted(raw: NDArray, data: PlotData, name: str) -> NDArray:
    """Return raw values, corrected and normalised as those that are shown."""
    assert data.histograms is not None
    values = normalized(data.histograms._replace(sums=raw))
    return values.magnitude * _unit_factor(values, data.values, name)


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
    """Return numbers for all pairs and lags, from those for one lag, one pair or all."""
    values = np.asarray(baseline, float)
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
        # `other` has lost its own predictor already, and `_converted` will subtract mine.
        return np.broadcast_to(raw + mine.predictor, mine.counts.shape)
    return np.broadcast_to(mine.with_crossing(raw), mine.counts.shape)


def _own_pairs(other: Histograms, mine: Histograms, name: str) -> Histograms:
    if other.only_autos or mine.only_autos:
        same_ids = other.references.id.tolist() == mine.references.id.tolist()
        if other.only_autos != mine.only_autos or not same_ids:
            raise ValueError(f"{name} must have the same autocorrelograms, in the same order.")
        return other
    return aligned(other, mine, name, may_have_more=True)
