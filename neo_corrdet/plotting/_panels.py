"""Several correlograms, a panel each: a grid of pairs, and the pairs that seem connected."""

from __future__ import annotations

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
from ..statistics import Connection
from ..statistics._connections.findings import Evidence, evidence_for
from ..statistics._connections.search import baseline_around
from ._curves import Curve, draw, draw_bare, read_curves, value_label
from ._style import bar_style, p_text, unless_set

_MOST_PANELS = 1024
_MOST_WITH_TICKS = 64  # ticks take most of matplotlib's time, and of a small panel's room
_LEAST_WITH_TICKS = 0.75  # inches, of a panel's width
_GREY = "0.6"


def plot_grid(
    ccg: Correlograms | neo.AnalogSignal,
    *,
    baseline: Any = None,
    band: Any = None,
    ax: NDArray | None = None,
    **style: Any,
) -> NDArray:
    """Draw a panel per pair, with the references down and the targets across.

    Each panel has its own scale, and a single unit with itself is grey. Panels have no ticks if
    they are very small, or more than 64.

    Parameters
    ----------
    ccg
        A result, or a signal with several channels. That of ``autocorrelograms`` gives a sheet with
        a panel per unit.
    baseline, band, style
        As in :func:`plot_correlogram`, for all pairs.
    ax
        An array of axes, one per pair; by default, a new figure's.

    Returns
    -------
    numpy.ndarray
        The axes, in rows and columns.

    See Also
    --------
    plot_matrix : One pixel per pair, for hundreds of units.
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
    curves, is_sheet = read_curves(shown, baseline, band), shown.layout == "auto"
    if is_sheet:
        n_columns = max(min(n, 6), math.ceil(math.sqrt(n))) if ax is None else n
    width = unless_set("figure.figsize", [math.inf])[0]
    is_bare = ax is None and (n > _MOST_WITH_TICKS or width / n_columns < _LEAST_WITH_TICKS)
    if ax is None:
        ax = _bare_axes(curves, n_columns, is_sheet) if is_bare else _axes(n, n_columns)
        _label_figure(ax.flat[0].figure, shown, curves[0], is_bare)
    for panel, curve, is_grey in zip(np.ravel(ax), curves, shown.is_one_neuron.flat, strict=False):
        (draw_bare if is_bare else draw)(panel, curve, bar_style(style, _GREY if is_grey else "C0"))
        if is_sheet:
            _title(panel, curve.reference)
        elif not is_bare:
            _title(panel, _arrow(curve))
    return np.reshape(ax, (-1, n_columns))


def _arrow(curve: Curve) -> str:
    gap = " " if len(curve.reference + curve.target) < 18 else "\n"
    return f"{curve.reference}{gap}→ {curve.target}"


def _title(panel: Axes, text: str) -> None:
    panel.set_title(text, fontsize=unless_set("axes.titlesize", "small"), pad=2, y=1.0)


def _axes(n: int, n_columns: int, width: float = 1.5, height: float = 1.1) -> NDArray:
    """Only the lowest panel of each column has its lags written out."""
    n_rows = math.ceil(n / n_columns)
    size = unless_set("figure.figsize", (1.6 + width * n_columns, 1.2 + height * n_rows))
    _, axes = plt.subplots(n_rows, n_columns, figsize=size, squeeze=False, layout="constrained")
    largest = max(9 * size[0] / n_columns, 3.5)  # points, for the panel's width in inches
    for number, panel in enumerate(axes.flat):
        panel.set_visible(number < n)
        panel.tick_params(labelbottom=number + n_columns >= n, length=2, pad=1)
        for axis in "xy":
            panel.tick_params(axis, labelsize=unless_set(f"{axis}tick.labelsize", min(largest, 7)))
    return axes


def _bare_axes(curves: list[Curve], n_columns: int, is_sheet: bool) -> NDArray:
    """Placed by hand, in inches. A grid has its units' names at the left and at the top."""
    n_rows, longest = math.ceil(len(curves) / n_columns), 0
    if not is_sheet:
        longest = max(len(name) for curve in curves for name in (curve.reference, curve.target))
    cell_width, cell_height, gap = (0.9, 0.7, 0.2) if is_sheet else (0.6, 0.45, 0.05)
    left, top, bottom = 0.6 + 0.07 * longest, 0.2 + 0.07 * longest, 0.5
    width, height = max(left + cell_width * n_columns + 0.1, 6), top + cell_height * n_rows + bottom
    size = (width, max(height, 3))
    figure = plt.figure(figsize=unless_set("figure.figsize", size), layout="none")
    inches, shrinking = np.tile(size, 2), min(1.4 * figure.get_figwidth() / width, 1)
    font = {"size": shrinking * 0.83 * plt.rcParams["font.size"]}
    axes = np.empty((n_rows, n_columns), object)
    for row, column in np.ndindex(axes.shape):
        x, y = left + cell_width * column, bottom + cell_height * (n_rows - 1 - row)
        place = np.array([x, y, cell_width - 0.05, cell_height - gap]) / inches
        is_used = row * n_columns + column < len(curves)
        axes[row, column] = figure.add_axes(tuple(place), visible=is_used)
    if not is_sheet:
        for panel, curve in zip(axes[:, 0], curves[::n_columns], strict=True):
            _write(panel, -0.1, 0.5, curve.reference, ha="right", va="center", **font)
        turn = 90 if longest > 6 else 0
        for panel, curve in zip(axes[0], curves, strict=False):
            _write(panel, 0.5, 1.1, curve.target, ha="center", va="bottom", rotation=turn, **font)
    return axes


def _write(panel: Axes, x: float, y: float, text: str, **style: Any) -> None:
    panel.text(x, y, text, transform=panel.transAxes, **style)


def _label_figure(figure: Any, shown: Shown, curve: Curve, is_bare: bool) -> None:
    lag, values = "lag (ms)", value_label(shown)
    if is_bare:
        lag = f"lag from {curve.edges[0]:g} to {curve.edges[-1]:g} ms"
        values = f"{values}, each panel on its own scale"
    first, second = ("row", "column") if is_bare else ("first unit", "second unit")
    if shown.row_is_later:
        first, second = second, first
    if shown.layout != "auto":
        lag += f": time of {second} − time of {first}"
    size = unless_set("figure.labelsize", "medium")
    if is_bare and figure.get_figwidth() < 6:
        size = unless_set("figure.labelsize", 1.7 * figure.get_figwidth())
    figure.supxlabel(lag, size=size)
    figure.supylabel(values, size=size)


def plot_connections(
    ccg: Correlograms,
    connections: Sequence[Connection],
    *,
    n_pairs: int = 12,
    ax: NDArray | None = None,
    **style: Any,
) -> NDArray:
    """Draw the strongest connections, each with its baseline and the lags that were found.

    Excitation is shaded red and inhibition blue. A title gives the transmission and the p-value.

    Parameters
    ----------
    ccg
        Correlograms that hold these pairs.
    connections
        What :func:`~neo_corrdet.statistics.find_connections` found. For a part of that list, only
        the bin of the latency is shaded.
    n_pairs
        How many to draw, from the smallest p-value on.
    ax
        An array of axes; by default, a new figure's.
    style
        As in :func:`plot_correlogram`.

    Returns
    -------
    numpy.ndarray
        The axes.
    """
    ccg = Correlograms(unpack(ccg))
    strongest = sorted(connections, key=lambda x: x.p_value)[: quantity.count(n_pairs, "n_pairs")]
    if is_own := ax is None:
        n_columns = int(unless_set("figure.figsize", [10])[0] // 1.6)
        ax = _axes(max(len(strongest), 1), max(min(len(strongest), n_columns, 4), 1), 2.2, 1.6)
    elif np.size(ax) < len(strongest):
        raise ValueError(f"ax has {np.size(ax)} axes for {len(strongest)} pairs. Lower n_pairs.")
    panels = np.ravel(np.asarray(ax))
    entries: dict[str, Any] = {}
    if not strongest:
        panels[0].set_axis_off()
        panels[0].text(0.5, 0.5, "no connection was found", ha="center")
    for panel, found in zip(panels, strongest, strict=False):
        _draw_connection(
            panel, ccg, found, evidence_for(found, connections), bar_style(style, _GREY)
        )
        entries.update(zip(*reversed(panel.get_legend_handles_labels()), strict=True))
    if is_own and strongest:
        figure, shown = panels[0].figure, read_shown(ccg[:1, :1])
        _label_figure(figure, shown, read_curves(shown)[0], is_bare=False)
        legend = {"ncols": 3, "frameon": False, "fontsize": unless_set("legend.fontsize", "small")}
        figure.legend(
            entries.values(), entries, loc="outside upper center", columnspacing=1, **legend
        )
    return np.asarray(ax)


def _draw_connection(
    panel: Axes, ccg: Correlograms, found: Connection, evidence: Evidence | None, style: dict
) -> None:
    pair = ccg.select([found.reference], [found.target])
    latency = 1000 * quantity.scalar(found.latency, "s", "latency")
    first, last, baseline = evidence or Evidence(latency, latency)
    if baseline is None:
        baseline = baseline_around(unpack(pair), first, last)
    (curve,) = read_curves(read_shown(pair), baseline)
    draw(panel, curve._replace(chance=None), style)
    centres = (curve.edges[1:] + curve.edges[:-1]) / 2
    span = curve.edges[np.searchsorted(centres, [first - 1e-6, last + 1e-6])]
    colour, kind = ("C3", "excitation") if found.sign > 0 else ("C0", "inhibition")
    panel.axvspan(*span, color=colour, alpha=0.35, linewidth=0, zorder=0.5, label=kind)
    percent = np.format_float_positional(
        100 * found.transmission, 2, fractional=False, trim="-", sign=True
    )
    p_value = p_text(found.p_value, ".0e")
    _title(panel, f"{_arrow(curve)}\n{percent} %, {p_value}")
