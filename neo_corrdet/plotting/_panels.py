"""Correlograms as bars: one pair, a grid of pairs, and the pairs that seem connected."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import neo
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .._inputs import quantity
from .._result.correlograms import Correlograms, unpack
from .._result.shown import Shown, read_shown
from ..statistics import Connection, JitterTest
from ..statistics._chance.outcome import simultaneous_band
from ..statistics._connections.findings import Evidence, evidence_for
from ..statistics._connections.search import baseline_around
from ._curves import (
    Curve,
    draw,
    draw_bare,
    lag_label,
    read_curves,
    value_label,
)

_MOST_PANELS = 1024
_MOST_WITH_TICKS = 64  # ticks take most of matplotlib's time, and of a small panel's room


def plot_correlogram(
    ccg: neo.AnalogSignal | Correlograms,
    *,
    baseline: Any = None,
    band: Any = None,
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
        Shaded: (lower, upper), each like a baseline, such as a jitter test's
        ``bands().simultaneous``.
    style
        For matplotlib's ``stairs``. With ``fill=False``, it goes over another correlogram.
    """
    shown = read_shown(ccg)
    if shown.same_unit.size != 1:
        raise ValueError("Pass one pair, such as ccg[i, j]. For several, use plot_grid(ccg).")
    (curve,) = read_curves(shown, baseline, band)
    if ax is None:
        _, ax = plt.subplots(layout="constrained")
    draw(ax, curve, style)
    ax.set(xlabel=lag_label(shown, curve), ylabel=value_label(shown))
    if baseline is not None or band is not None:
        ax.set_ymargin(0.2)  # room for the legend
        ax.autoscale(axis="y")
        ax.legend(loc="upper right", ncols=4, frameon=False, fontsize="small")
    return ax


def plot_test(
    test: JitterTest,
    reference: Any,
    target: Any,
    *,
    alpha: float = 0.05,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw one pair of a test: its counts, their expectation and the simultaneous band."""
    if not isinstance(test, JitterTest):
        raise TypeError(
            f"test must be what jitter_test() or shuffle_test() returns, not {type(test).__name__}."
        )
    histograms = unpack(test.correlograms)
    row, column = histograms.references.find(reference), histograms.targets.find(target)
    band = simultaneous_band(test, row, column, alpha)
    pair, expected = test.correlograms[[row], [column]], test.expected[row, column]
    ax = plot_correlogram(pair, baseline=expected, band=band, ax=ax, **style)
    ax.set_title(f"p = {test.p_global[row, column]:.2g}")
    return ax


def plot_grid(
    ccg: Correlograms | neo.AnalogSignal,
    *,
    baseline: Any = None,
    band: Any = None,
    ax: NDArray | None = None,
    **style: Any,
) -> NDArray:
    """Draw a panel per pair, references down and targets across, and return the array of axes.

    `ccg` may also be a signal with several channels. That of ``autocorrelograms`` gives a sheet
    with a panel per unit. The other arguments are :func:`plot_correlogram`'s, for all pairs.
    Autocorrelograms are grey. More than 64 panels have no ticks, and each its own scale.
    """
    shown = read_shown(ccg)
    n, (_, n_columns) = shown.same_unit.size, shown.same_unit.shape
    if ax is None and n > _MOST_PANELS:
        raise ValueError(
            f"{n} panels would be unreadable. Select some, as in plot_grid(ccg[:30, :30]), or use "
            "plot_matrix(ccg)."
        )
    if ax is not None and np.size(ax) != n:
        raise ValueError(f"ax must be {n} axes, one per pair, but it has {np.size(ax)}.")
    curves = read_curves(shown, baseline, band)
    is_sheet = shown.layout == "auto"
    if is_sheet:
        n_columns = max(min(n, 6), math.ceil(math.sqrt(n))) if ax is None else n
    is_bare = ax is None and n > _MOST_WITH_TICKS
    if ax is None:
        ax = _bare_axes(curves, n_columns, is_sheet) if is_bare else _axes(n, n_columns)
        _label_figure(ax.flat[0].figure, shown, curves[0], is_bare)
    for panel, curve in zip(np.ravel(ax), curves, strict=False):
        own_style = {"color": "0.55"} | style if curve.is_auto else style
        if is_bare:
            draw_bare(panel, curve, own_style)
        else:
            draw(panel, curve, own_style)
            panel.tick_params(labelsize="x-small")
        if is_sheet:
            _title(panel, curve.reference)
        elif not is_bare:
            _title(panel, f"{curve.reference} → {curve.target}")
    return np.reshape(ax, (-1, n_columns))


def _title(panel: Axes, text: str) -> None:
    panel.set_title(text, fontsize="small" if len(text) < 24 else "xx-small", pad=2, y=1.0)


def _axes(n: int, n_columns: int, width: float = 1.7, height: float = 1.2) -> NDArray:
    n_rows = math.ceil(n / n_columns)
    size = 1.6 + width * n_columns, 0.9 + height * n_rows
    _, axes = plt.subplots(n_rows, n_columns, figsize=size, squeeze=False, layout="constrained")
    for unused in axes.flat[n:]:
        unused.set_visible(False)
    return axes


def _bare_axes(curves: list[Curve], n_columns: int, is_sheet: bool) -> NDArray:
    """Placed by hand, in inches. A grid has its units' names at the left and at the top."""
    n_rows, longest = math.ceil(len(curves) / n_columns), 0
    if not is_sheet:
        longest = max(len(name) for curve in curves for name in (curve.reference, curve.target))
    cell_width, cell_height, gap = (0.9, 0.7, 0.2) if is_sheet else (0.6, 0.45, 0.05)
    left, top, bottom = 0.6 + 0.07 * longest, 0.2 + 0.07 * longest, 0.5
    width, height = max(left + cell_width * n_columns + 0.1, 6), top + cell_height * n_rows + bottom
    figure = plt.figure(figsize=(width, max(height, 3)), layout="none")
    inches = np.tile(figure.get_size_inches(), 2)
    axes = np.empty((n_rows, n_columns), object)
    for row, column in np.ndindex(axes.shape):
        x, y = left + cell_width * column, bottom + cell_height * (n_rows - 1 - row)
        place = np.array([x, y, cell_width - 0.05, cell_height - gap]) / inches
        is_used = row * n_columns + column < len(curves)
        axes[row, column] = figure.add_axes(tuple(place), visible=is_used)
    if not is_sheet:
        for panel, curve in zip(axes[:, 0], curves[::n_columns], strict=True):
            _write(panel, -0.1, 0.5, curve.reference, ha="right", va="center")
        turn = 90 if longest > 6 else 0
        for panel, curve in zip(axes[0], curves, strict=False):
            _write(panel, 0.5, 1.1, curve.target, ha="center", va="bottom", rotation=turn)
    return axes


def _write(panel: Axes, x: float, y: float, text: str, **style: Any) -> None:
    panel.text(x, y, text, size="small", transform=panel.transAxes, **style)


def _label_figure(figure: Any, shown: Shown, curve: Curve, is_bare: bool) -> None:
    lag, values = "lag (ms)", value_label(shown)
    if is_bare:
        lag = f"lag from {curve.edges[0]:g} to {curve.edges[-1]:g} ms"
        values = f"{values}, each panel on its own scale"
    first, second = ("row", "column") if is_bare else ("first unit", "second unit")
    if shown.layout != "auto":
        lag += f"; positive: the {second if shown.row_is_later else first} leads"
    figure.supxlabel(lag)
    figure.supylabel(values)


def plot_connections(
    ccg: Correlograms,
    connections: Sequence[Connection],
    *,
    n_pairs: int = 12,
    ax: NDArray | None = None,
    **style: Any,
) -> NDArray:
    """Draw the strongest connections, each with its baseline and the lags that were found.

    `connections` is what :func:`~neo_corrdet.statistics.find_connections` found in `ccg`, and the
    `n_pairs` with the smallest p-values are drawn. Excitation is shaded red and inhibition blue.
    For a part of that list, the default baseline is drawn, and only the bin of the latency shaded.
    """
    ccg = Correlograms(unpack(ccg))
    strongest = sorted(connections, key=lambda x: x.p_value)[: quantity.count(n_pairs, "n_pairs")]
    if ax is None:
        ax = _axes(max(len(strongest), 1), min(max(len(strongest), 1), 4), 2.6, 1.8)
        _label_connections(ax.flat[0].figure, ccg)
    elif np.size(ax) < len(strongest):
        raise ValueError(f"ax has {np.size(ax)} axes for {len(strongest)} pairs. Lower n_pairs.")
    if not strongest:
        np.ravel(ax)[0].set_axis_off()
        np.ravel(ax)[0].text(0.5, 0.5, "no connection was found", ha="center")
    for panel, found in zip(np.ravel(ax), strongest, strict=False):
        evidence = evidence_for(found, connections)
        _draw_connection(panel, ccg, found, evidence, {"color": "0.6"} | style)
    return np.asarray(ax)


def _label_connections(figure: Any, ccg: Correlograms) -> None:
    figure.supxlabel("lag (ms); positive: the first unit leads")
    figure.supylabel(value_label(read_shown(ccg[:1, :1])))


def _draw_connection(
    panel: Axes, ccg: Correlograms, found: Connection, evidence: Any, style: dict[str, Any]
) -> None:
    pair = ccg.select([found.reference], [found.target])
    histograms, latency = unpack(pair), 1000 * quantity.scalar(found.latency, "s", "latency")
    first, last, baseline = evidence or Evidence(latency, latency)
    if baseline is None:
        baseline = baseline_around(histograms, first, last)
    (curve,) = read_curves(read_shown(pair), baseline)
    draw(panel, curve._replace(chance=None), style)
    half = (curve.edges[1] - curve.edges[0]) / 2
    centres = curve.edges[1:] - half
    first, last = centres[
        np.searchsorted(centres, [first - 1e-6, last + 1e-6]).clip(1, len(centres)) - [0, 1]
    ]
    colour = "C3" if found.sign > 0 else "C0"
    panel.axvspan(first - half, last + half, color=colour, alpha=0.35, linewidth=0, zorder=0.5)
    p_value = f"p = {found.p_value:.0e}" if found.p_value else "p < 1e-300"
    title = f"{curve.reference} → {curve.target}\n{found.transmission:+.1%}, {p_value}"
    panel.set_title(title, size="small")
    panel.tick_params(labelsize="x-small")
