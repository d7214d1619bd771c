"""One pair's correlogram as bars."""

from __future__ import annotations

from typing import Any

import neo
import numpy as np
from matplotlib.axes import Axes

from .._result.correlograms import Correlograms, unpack
from .._result.normalize import warn_of_gaps, with_normalization
from .._result.shown import read_shown
from .._result.signals import is_ours
from ..statistics import JitterTest
from ..statistics._chance.outcome import null_of, simultaneous_band
from ._curves import draw, lag_label, read_curves, value_label
from ._style import bar_style, new_axes, p_text, unless_set


def plot_correlogram(
    ccg: neo.AnalogSignal | Correlograms,
    *,
    baseline: Any = None,
    band: Any = None,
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
        Shaded: (lower, upper), each like a baseline.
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
    shown = read_shown(ccg)
    if shown.same_unit.size != 1:
        raise ValueError("Pass one pair, such as ccg[i, j]. For several, use plot_grid(ccg).")
    (curve,), ax = read_curves(shown, baseline, band), new_axes(ax)
    is_result = isinstance(baseline, Correlograms) or is_ours(baseline)
    baseline_label = baseline_label or ("predictor" if is_result else "baseline")
    draw(ax, curve, bar_style(style), baseline_label, band_label)
    ax.set(xlabel=lag_label(shown, curve), ylabel=value_label(shown))
    if baseline is not None or band is not None or "label" in style or ax.get_legend():
        n_rows = len(ax.get_legend_handles_labels()[1])
        ax.set_ymargin(0.05 + 0.13 * n_rows)  # room for the legend
        # A margin is added at both ends. This edge stops the lower one.
        ax.patches[-1].sticky_edges.y.append(ax.dataLim.ymin - 0.05 * ax.dataLim.height)
        ax.autoscale(axis="y")
        ax.legend(
            loc=unless_set("legend.loc", "upper left"),
            fontsize=unless_set("legend.fontsize", "small"),
            edgecolor=unless_set("legend.edgecolor", "none"),
            framealpha=unless_set("legend.framealpha", 1),
        )
    return ax


def plot_test(
    test: JitterTest,
    reference: Any,
    target: Any,
    *,
    normalization: str = "counts",
    corrected: bool = False,
    alpha: float = 0.05,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw one pair of a test: its counts, their expectation, and the simultaneous band.

    The counts leave the band at some lag just if the pair's ``p_global`` is at most `alpha`.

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
    ax, style
        As in :func:`plot_correlogram`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(test, JitterTest):
        raise TypeError(
            f"test must be what jitter_test() or shuffle_test() returns, not {type(test).__name__}."
        )
    histograms = unpack(test.correlograms)
    row, column = histograms.references.find(reference), histograms.targets.find(target)
    lines: dict[str, Any] = {
        "baseline": test.expected[row, column],
        "band": simultaneous_band(test, row, column, alpha),
        "baseline_label": f"expected under {null_of(test)}",
        "band_label": f"{100 * (1 - alpha):g} % simultaneous band",
    }
    pair = with_normalization(
        unpack(test.correlograms[[row], [column]]), normalization, "normalization"
    )
    if corrected:
        pair = pair._replace(predictor=test.expected[np.ix_([row], [column])])
    warn_of_gaps(pair, normalization)
    ax = plot_correlogram(Correlograms(pair), ax=ax, **lines | style)
    title = p_text(test.p_global[row, column], ".2g")
    ax.set_title(title, size=unless_set("axes.titlesize", "medium"))
    return ax
