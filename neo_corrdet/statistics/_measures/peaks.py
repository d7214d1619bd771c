"""Each pair's highest peak."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import neo
import numpy as np
import quantities as pq
from numpy.typing import ArrayLike, NDArray

from ..._engine import Floats
from ..._inputs import quantity
from ..._result.baseline import read_baseline
from ..._result.correlograms import Correlograms
from ..._result.normalize import null_expectation, warn_of_gaps
from ..._result.pair_matrix import axes_of_histograms, with_axes
from ..._result.plot_data import PlotData, plot_data_of, read_plot_data
from ..._types import DataFrame

_FEWEST_FLANK_BINS = 10  # The spread of two bins gave a third of independent pairs a z-score of 7.


class _PeakArrays(NamedTuple):
    lag: pq.Quantity
    height: pq.Quantity
    area: NDArray[np.float64]


class Peaks(_PeakArrays):
    """Each pair's highest peak, from :func:`peaks`, as arrays of (references, targets).

    It unpacks into the first three. Autocorrelograms have one column.

    Attributes
    ----------
    lag : pq.Quantity
        The centre of the bin that is furthest above the baseline; NaN if none is above.
    height : pq.Quantity
        That bin's value, in the correlograms' normalisation.
    area : NDArray[np.float64]
        The pairs above the baseline, in the unbroken run of bins above it around the peak. A
        trough's area is negative, and so is its z-score.
    centroid : pq.Quantity
        The mean lag of what stands above half the peak's height. It moves smoothly, as `lag` does
        not.
    z_score : NDArray[np.float64]
        The peak's excess less the flanks' mean, over the flanks' standard deviation. It is NaN if
        the default flanks have fewer than ten bins.
    """

    centroid: pq.Quantity
    z_score: NDArray[np.float64]
    _ids: tuple[NDArray, NDArray] | None = None

    def to_dataframe(self) -> DataFrame:
        """Return a table with a row for each ordered pair, autocorrelograms included.

        Returns
        -------
        pandas.DataFrame
            The columns are the ids ``reference`` and ``target``, then ``lag_ms``, ``height`` in the
            unit of the attribute, ``area``, ``centroid_ms`` and ``z_score``.
        """
        import pandas

        if self._ids is None:
            raise ValueError("These Peaks do not know their units' ids. Get them from peaks(ccg).")
        columns = {
            "reference": self._ids[0],
            "target": self._ids[1],
            "lag_ms": self.lag.rescale("ms"),
            "height": self.height,
            "area": self.area,
            "centroid_ms": self.centroid.rescale("ms"),
            "z_score": self.z_score,
        }
        return pandas.DataFrame({name: np.asarray(x).ravel() for name, x in columns.items()})


def peaks(
    ccg: Correlograms | neo.AnalogSignal,
    baseline: ArrayLike | Correlograms | None = None,
    *,
    window: pq.Quantity | Sequence[pq.Quantity] | None = None,
    flanks: pq.Quantity | Sequence[pq.Quantity] | None = None,
    sign: Literal[1, -1] = 1,
) -> Peaks:
    """Find each pair's highest peak. This describes it; :func:`jitter_test` tests it.

    Parameters
    ----------
    ccg
        Correlograms or autocorrelograms in any normalisation, or a signal of the elephant drop-in.
    baseline
        Counts, or a result such as a :func:`shift_predictor`, which is matched by id and scaled to
        the exposure. By default it is a corrected result's own predictor, or else what independent,
        stationary trains would give. For the drop-in's signals, it is the mean of the outer half.
    window
        The first and the last lag at which to look, as in ``[1, 10] * pq.ms``, or one lag for ±
        that. By default, all. The area and the centroid end there too.
    flanks
        The nearest and the farthest lag, on both sides, from which the z-score takes its mean and
        its spread. By default all lags outside `window`, or without one the outer half.
    sign
        -1 finds the deepest trough.

    Returns
    -------
    Peaks
        Each pair's lag, height, area, centroid and z-score.
    """
    if sign not in (1, -1):
        raise ValueError(f"sign must be 1 for peaks or -1 for troughs, not {sign!r}.")
    data = read_plot_data(ccg, as_pairs=True)
    is_inside = np.ones(len(data.lags), bool) if window is None else data.between(window, "window")
    is_flank = _flanks(data, flanks, data.is_outer if window is None else ~is_inside)
    excess = sign * _excess(data, baseline)
    inside = excess[:, :, is_inside]
    lags = data.lags[is_inside]

    top = np.where(np.isnan(inside), -np.inf, inside).argmax(axis=2, keepdims=True)
    highest = np.take_along_axis(inside, top, axis=2)
    is_above = inside > 0
    runs = np.cumsum(~is_above, axis=2, dtype=np.int32)  # constant along each run above it
    is_in_peak = is_above & (runs == np.take_along_axis(runs, top, axis=2))
    area = np.sum(inside, axis=2, where=is_in_peak)
    exists = np.where(area > 0, 1, np.nan)
    cap = np.where(is_in_peak, np.maximum(inside - highest / 2, 0), 0)
    height = np.take_along_axis(data.values.magnitude[:, :, is_inside], top, axis=2)[:, :, 0]

    def in_units(seconds: Floats) -> pq.Quantity:
        unit = pq.ms if data.histograms is None else data.histograms.bin_size.units
        return (seconds / quantity.scalar(unit, "s", "bin_size")).round(9) * unit

    axes = data.histograms and axes_of_histograms(data.histograms)._replace(
        is_symmetric=False, may_be_total=True
    )
    found = Peaks(
        with_axes(in_units(lags[top[:, :, 0]] * exists), axes),
        with_axes(height * exists * data.values.units, axes),
        with_axes(sign * area, axes),
    )
    found.centroid = with_axes(in_units(cap @ lags / (cap.sum(axis=2) * exists)), axes)
    z_scores = _z_scores(highest[:, :, 0], excess[:, :, is_flank])
    found.z_score = with_axes(sign * exists * z_scores, axes)
    found._ids = data.references, data.targets
    return found


def _flanks(data: PlotData, flanks: Any, default: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return a mask of the flanks' bins. There are never just a few, unless that was asked for."""
    if flanks is None:
        return default & (default.sum() >= _FEWEST_FLANK_BINS)
    is_flank = data.between(flanks, "flanks", both_sides=True)
    is_cut_off = quantity.magnitudes(flanks[1], "s", "flanks") > data.edges[-1]
    if is_cut_off and is_flank.sum() < _FEWEST_FLANK_BINS:
        raise ValueError(
            f"flanks reaches past the {quantity.ms(data.lags[-1])} that were counted, which leaves "
            f"{is_flank.sum()} bins, too few for a z-score. Use a longer max_lag, or nearer flanks."
        )
    return is_flank


def _excess(data: PlotData, baseline: Any) -> Floats:
    if data.histograms is None:
        level = data.outer_level() if baseline is None else read_baseline(baseline, data)
        return data.values.magnitude - level
    counts = data.histograms.unweighted()._replace(normalization="counts")
    if baseline is None:
        warn_of_gaps(counts, "density")
        return counts.counts - null_expectation(counts)
    if np.ndim(baseline) == 0 and not isinstance(baseline, Correlograms):
        baseline = np.full(counts.counts.shape[2], baseline)
    return counts.corrected - read_baseline(baseline, plot_data_of(counts))


def _z_scores(highest: Floats, flanks: Floats) -> Floats:
    if flanks.shape[2] < 2:
        return np.full(highest.shape, np.nan)
    spread = flanks.std(axis=2)
    return (highest - flanks.mean(axis=2)) / np.where(spread > 0, spread, np.nan)
