"""Correlograms as lines with confidence bands."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .._result.correlograms import Correlograms
from .._result.plot_data import PlotData, read_plot_data
from .._types import UnitId
from .._warn import listing
from ..statistics import Estimate
from ..statistics._errors.estimate import statistic_of
from ._curves import mark_lag_zero, set_lag_label, value_label
from ._lines import MOST_LINES, check_pair, draw_lines, pair_name
from ._spectra import draw_spectra, is_spectrum
from ._style import as_text, ink, keep_text_inside, new_axes, thin, without_offset


def plot_estimate(
    estimate: Estimate,
    pairs: Iterable[tuple[UnitId, UnitId]] | None = None,
    *,
    alpha: float = 0.05,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw correlograms as lines on one axes, each with its confidence band.

    A band holds for each lag on its own, so about one lag in 1 / `alpha` misses the truth.

    Parameters
    ----------
    estimate
        From :func:`~neo_corrdet.statistics.jackknife` of a function that returns a
        ``Correlograms``, a signal or spectra, or the difference of two such estimates.
    pairs
        The ids or names of each line's reference and target. By default all pairs, up to ten; if
        the references are the targets, each pair is drawn in one direction.
    alpha
        The bands' level.
    ax
        Where to draw; by default, in a new figure.
    style
        For matplotlib's ``plot``. With several pairs, a `label` is added to their names.

    Returns
    -------
    matplotlib.axes.Axes
    """
    statistic = statistic_of(estimate) if isinstance(estimate, Estimate) else None
    if statistic and statistic.axes and is_spectrum(statistic.axes):
        band, ax = estimate.interval(alpha), ax or new_axes()
        return draw_spectra(estimate.value, band, alpha, statistic.axes, pairs, ax, style)
    if statistic is None or statistic.source is None:
        raise TypeError(
            "estimate must be what jackknife() returns for a function that gives a Correlograms, a "
            "signal or spectra. For other values, pass estimate.interval() to fill_between."
        )
    data = read_plot_data(statistic.source)
    indices = _all_indices(data) if pairs is None else [_index(data, pair) for pair in pairs]
    is_signal = not isinstance(statistic.source, Correlograms)
    values, *limits = (
        (np.asarray(x).T if is_signal else np.asarray(x)).reshape(data.values.shape)
        for x in (estimate.value, *estimate.interval(alpha))
    )
    ax = ax or new_axes()
    names = {x: pair_name(data.references[x], data.targets[x]) for x in indices}
    draw_lines(ax, 1e3 * data.lags, values, limits, names, style)
    for index in indices:
        reference, target = as_text(data.references[index]), as_text(data.targets[index])
        set_lag_label(ax, data, reference, target, is_same_unit=data.same_unit[index])

    is_difference = estimate.value is not statistic.source and estimate.correlograms is None
    level = {"covariance": 0, "relative": 1}.get(str(data.kind))
    level = 0 if is_difference or data.is_corrected else level
    if level is not None:
        ax.axhline(level, color=ink(), linewidth=thin(), zorder=0.9)
    mark_lag_zero(ax)
    ax.set_xlim(1e3 * data.edges[0], 1e3 * data.edges[-1])
    ax.set_ylabel(("difference in " if is_difference else "") + value_label(data))
    without_offset(ax.yaxis, ax.get_ylim())
    keep_text_inside(ax)
    return ax


def _all_indices(data: PlotData) -> list[tuple[int, ...]]:
    is_mirrored = np.array_equal(data.references, data.targets.T) and not data.row_is_later
    indices = [x for x in np.ndindex(data.same_unit.shape) if not is_mirrored or x[0] <= x[1]]
    if len(indices) > MOST_LINES:
        raise ValueError(
            f"The estimate has {len(indices)} pairs, too many for one axes. Choose some, as in "
            f"pairs=[{(data.references.item(0), data.targets.item(-1))}]."
        )
    return indices


def _index(data: PlotData, pair: Any) -> tuple[int, ...]:
    check_pair(pair)
    reference, target = pair
    if data.histograms is not None and data.layout != "auto":
        return data.histograms.references.find(reference), data.histograms.targets.find(target)
    found = np.argwhere(_is_named(data.references, reference) & _is_named(data.targets, target))
    if len(found) != 1:
        known = list(
            zip(data.references.ravel().tolist(), data.targets.ravel().tolist(), strict=True)
        )
        raise KeyError(f"The estimate has no single pair {pair!r}. It has {listing(known)}.")
    return tuple(found[0])


def _is_named(ids: NDArray, wanted: Any) -> NDArray[np.bool_]:
    return np.vectorize(str)(ids) == str(wanted)
