"""One pair's correlogram as bars."""

from __future__ import annotations

import math
from typing import Any

import neo
from matplotlib.axes import Axes

from .._result.correlograms import Correlograms, unpack
from .._result.normalize import warn_of_gaps, with_normalization
from .._result.plot_data import read_plot_data
from .._result.signals import is_ours
from .._types import Normalization, UnitId
from ..statistics import JitterTest
from ..statistics._null_models.outcome import null_of, simultaneous_band
from ._curves import Band, Baseline, draw, read_curves, set_lag_label, value_label
from ._style import Style, bar_style, new_axes, p_text, set_title, unless_set

_MARGIN = 0.05  # This share of the values' range is matplotlib's default.
_MOST_LEGEND_ROWS = 3  # More entries go into further columns.
_LEGEND_ROW = 0.13  # A row of the legend needs this share of the values' range.


def plot_correlogram(
    ccg: neo.AnalogSignal | Correlograms,
    *,
    baseline: Baseline | None = None,
    band: Band | None = None,
    baseline_label: str | None = None,
    band_label: str = "band",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw one pair's correlogram between its true bin edges.

    A dotted line marks lag zero. A dashed one marks the level of independent trains, if the
    correlogram is normalised or corrected.

    Parameters
    ----------
    ccg
        A signal with one channel, such as ``ccg[i, j]``, a detector's or the elephant drop-in's.
    baseline
        Drawn as a line. A predictor, as a ``Correlograms`` or a signal, and a plain array of counts
        are corrected and normalised as `ccg` is. A Quantity and a single number are drawn as they
        are.
    band
        Shaded: (lower, upper), each like a baseline. Plain counts below zero are drawn as zero.
    baseline_label, band_label
        What the legend calls them. A baseline that is a result is "predictor" by default.
    ax
        Where to draw; by default, in a new figure.
    style
        For matplotlib's ``stairs``. To lay two conditions over each other, give each a `label`, and
        ``fill=False`` or an `alpha`.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    plot_test : The same for a test, with its expectation and its band.
    """
    return _plot_pair(ccg, baseline, band, baseline_label, band_label, ax, **style)


def _plot_pair(
    ccg: neo.AnalogSignal | Correlograms,
    baseline: Baseline | None,
    band: Band | None,
    baseline_label: str | None,
    band_label: str,
    ax: Axes | None,
    *,
    shows_chance: bool = True,
    **style: Any,
) -> Axes:
    data = read_plot_data(ccg)
    if data.same_unit.size != 1:
        raise ValueError("Pass one pair, such as ccg[i, j]. For several, use plot_grid(ccg).")
    (curve,) = read_curves(data, baseline, band)
    if not shows_chance:
        curve = curve._replace(chance=None)
    ax = ax or new_axes()
    is_result = isinstance(baseline, Correlograms) or is_ours(baseline)
    baseline_label = baseline_label or ("predictor" if is_result else "baseline")
    draw(ax, curve, bar_style(style), baseline_label=baseline_label, band_label=band_label)
    set_lag_label(ax, data, curve.reference, curve.target, is_same_unit=data.same_unit.item())
    ax.set_ylabel(value_label(data))
    if baseline is not None or band is not None or "label" in style or ax.get_legend():
        _add_legend(ax)
    return ax


def _add_legend(ax: Axes) -> None:
    """Add a legend, with room for it above the bars."""
    n_entries = len(ax.get_legend_handles_labels()[1])
    n_columns = math.ceil(n_entries / _MOST_LEGEND_ROWS) or 1
    ax.legend(
        ncols=n_columns,
        columnspacing=unless_set("legend.columnspacing", 1),
        loc=unless_set("legend.loc", "upper left"),
        fontsize=unless_set("legend.fontsize", "small"),
        edgecolor=unless_set("legend.edgecolor", "none"),
        framealpha=unless_set("legend.framealpha", 1),
    )
    ax.set_ymargin(_MARGIN + _LEGEND_ROW * math.ceil(n_entries / n_columns))
    # A margin is added at both ends. This edge stops the lower one.
    ax.patches[-1].sticky_edges.y.append(ax.dataLim.ymin - _MARGIN * ax.dataLim.height)
    ax.autoscale(axis="y")


def plot_test(
    test: JitterTest,
    reference: UnitId,
    target: UnitId,
    *,
    normalization: Normalization = "counts",
    corrected: bool = False,
    alpha: float = 0.05,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw one pair of a test: its counts, their expectation, and the simultaneous band.

    The counts leave the band at some lag if and only if the pair's ``p_global`` is at most `alpha`.

    Parameters
    ----------
    test
        From :func:`~neo_corrdet.statistics.jitter_test` or
        :func:`~neo_corrdet.statistics.shuffle_test`.
    reference, target
        The units' ids or names.
    normalization
        A kind of :meth:`~neo_corrdet.Correlograms.normalize`, for the bars and all lines.
    corrected
        Subtract the expectation from the counts and from the band.
    alpha
        The band's level. For transparent bars, pass a `color` that is transparent.
    ax
        Where to draw; by default, in a new figure.
    style
        For matplotlib's ``stairs``.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(test, JitterTest):
        raise TypeError(
            f"test must be what jitter_test() or shuffle_test() returns, not {type(test).__name__}."
        )
    histograms = unpack(test.correlograms)
    row = histograms.references.find(reference)
    column = histograms.targets.find(target)
    expected = test.expected[row, column]
    lines: Style = {
        "baseline": expected,
        "band": simultaneous_band(test, row, column, alpha),
        "baseline_label": f"expected under {null_of(test)}",
        "band_label": f"{100 * (1 - alpha):g} % simultaneous band",
    }
    pair = unpack(test.correlograms[[row], [column]])
    pair = with_normalization(pair, normalization, "normalization")
    if corrected:
        pair = pair._replace(predictor=expected.reshape(pair.counts.shape))
    warn_of_gaps(pair, normalization)
    # The test is against its own expectation, so the level of independent trains would mislead.
    ax = _plot_pair(Correlograms(pair), ax=ax, shows_chance=False, **lines | style)
    set_title(ax, p_text(test.p_global[row, column], ".2g"))
    return ax
