"""Several correlograms, a panel each: a grid of pairs, and the pairs that seem connected."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import neo
import numpy as np
import quantities as pq
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .._inputs import quantity
from .._result.correlograms import Correlograms, unpack
from .._result.plot_data import PlotData, read_plot_data
from .._types import UnitId
from ..statistics import Connection
from ..statistics._connections.search import baseline_around
from ._curves import (
    Band,
    Baseline,
    Curve,
    draw,
    draw_bare,
    lag_definition,
    read_curves,
    value_label,
)
from ._lines import is_pair
from ._style import NO_CONNECTION, Style, bar_style, p_text, say_instead, set_title, unless_set

_MOST_PANELS = 1024  # 32 by 32, which fill a screen
_MOST_WITH_TICKS = 64  # ticks take most of matplotlib's time, and of a small panel's room
_LEAST_WITH_TICKS = 0.75  # inches, of a panel's width
_LEAST_BARE_WIDTH = 6  # inches, which the label of the lags needs in its usual font
_LONGEST_TITLE = 18  # characters of two names that fit on one line above a panel
_LONGEST_LEVEL_NAME = 6  # characters that fit above a bare panel without being turned
_ROUNDING = 1e-6  # ms; keeps a bin whose centre is the first or the last lag
_GREY = "0.6"
_LEAST_ZOOM = 10  # ms either side of zero, which hold a synapse's effect and some baseline
_LEAST_ZOOM_BINS = 5  # either side of zero, so that wide bins still show a baseline
_REASON_WIDTH = 34  # characters that fit on one line above a connection's panel


def plot_grid(
    ccg: Correlograms | neo.AnalogSignal,
    *,
    baseline: Baseline | None = None,
    band: Band | None = None,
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
    baseline
        A predictor or an array of counts for all pairs, drawn as a line in each panel.
    band
        The lower and the upper limit of a shaded band, each like a baseline.
    style
        For matplotlib's ``stairs``.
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
    data = read_plot_data(ccg)
    n = data.same_unit.size
    n_columns = data.same_unit.shape[1]
    if ax is None and n > _MOST_PANELS:
        raise ValueError(
            f"{n} panels would be unreadable. Select some, as in plot_grid(ccg[:30, :30]), or use "
            "plot_matrix(ccg)."
        )
    if ax is not None and np.size(ax) != n:
        raise ValueError(f"ax must be {n} axes, one per pair, but it has {np.size(ax)}.")
    curves = read_curves(data, baseline, band)
    is_sheet = data.layout == "auto"
    if is_sheet:
        n_columns = max(min(n, 6), math.ceil(math.sqrt(n))) if ax is None else n
    is_bare = False
    if ax is None:
        width = unless_set("figure.figsize", [math.inf])[0]
        is_bare = n > _MOST_WITH_TICKS or width / n_columns < _LEAST_WITH_TICKS
        ax = _bare_axes(curves, n_columns, is_sheet=is_sheet) if is_bare else _axes(n, n_columns)
        _label_figure(ax.flat[0].figure, data, is_bare=is_bare)
    draw_panel = draw_bare if is_bare else draw
    for panel, curve, is_grey in zip(np.ravel(ax), curves, data.is_one_neuron.flat, strict=False):
        draw_panel(panel, curve, bar_style(style, _GREY if is_grey else "C0"))
        if is_sheet:
            _title(panel, curve.reference)
        elif not is_bare:
            _title(panel, _arrow(curve))
    return np.reshape(ax, (-1, n_columns))


def _arrow(curve: Curve) -> str:
    gap = " " if len(curve.reference + curve.target) < _LONGEST_TITLE else "\n"
    return f"{curve.reference}{gap}→ {curve.target}"


def _title(panel: Axes, text: str) -> None:
    set_title(panel, text, size="small", pad=2, y=1.0)


def _axes(n: int, n_columns: int, width: float = 1.5, height: float = 1.1) -> NDArray:
    """Return a grid of axes, with sizes in inches.

    Only the lowest panel of each column has its lags written out.
    """
    n_rows = math.ceil(n / n_columns)
    size = unless_set("figure.figsize", (1.6 + width * n_columns, 1.2 + height * n_rows))
    _, axes = plt.subplots(n_rows, n_columns, figsize=size, squeeze=False, layout="constrained")
    font_size = np.clip(9 * size[0] / n_columns, 3.5, 7)  # points, by the panel's width
    for number, panel in enumerate(axes.flat):
        panel.set_visible(number < n)
        panel.tick_params(labelbottom=number + n_columns >= n, length=2, pad=1)
        for axis in "xy":
            panel.tick_params(axis, labelsize=unless_set(f"{axis}tick.labelsize", font_size))
    return axes


def _bare_axes(curves: list[Curve], n_columns: int, *, is_sheet: bool) -> NDArray:
    """Return axes that are placed by hand.

    A grid has its units' names at the left and at the top.
    """
    n_rows = math.ceil(len(curves) / n_columns)
    longest = 0 if is_sheet else max(len(name) for x in curves for name in (x.reference, x.target))
    cell_width, cell_height, gap = (0.9, 0.7, 0.2) if is_sheet else (0.6, 0.45, 0.05)
    for_names = 0.07 * longest
    left = 0.6 + for_names
    bottom = 0.5
    width = max(left + cell_width * n_columns + 0.1, _LEAST_BARE_WIDTH)
    height = max(0.2 + for_names + cell_height * n_rows + bottom, 3)
    figure = plt.figure(figsize=unless_set("figure.figsize", (width, height)), layout="none")
    axes = np.empty((n_rows, n_columns), object)
    for number, (row, column) in enumerate(np.ndindex(axes.shape)):
        x = left + cell_width * column
        y = bottom + cell_height * (n_rows - 1 - row)
        place = x / width, y / height, (cell_width - 0.05) / width, (cell_height - gap) / height
        axes[row, column] = figure.add_axes(place, visible=number < len(curves))
    if not is_sheet:
        shrinking = min(1.4 * figure.get_figwidth() / width, 1)
        text = {"size": shrinking * 0.83 * plt.rcParams["font.size"], "xycoords": "axes fraction"}
        for panel, curve in zip(axes[:, 0], curves[::n_columns], strict=True):
            panel.annotate(curve.reference, (-0.1, 0.5), ha="right", va="center", **text)
        turn = 90 if longest > _LONGEST_LEVEL_NAME else 0
        for panel, curve in zip(axes[0], curves, strict=False):
            panel.annotate(
                curve.target, (0.5, 1.1), ha="center", va="bottom", rotation=turn, **text
            )
    return axes


def _label_figure(figure: Any, data: PlotData, *, is_bare: bool = False) -> None:
    lag = "lag (ms)"
    values = value_label(data)
    names = "first unit", "second unit"
    size = "medium"
    if is_bare:
        lag = f"lag from {1e3 * data.edges[0]:g} to {1e3 * data.edges[-1]:g} ms"
        values += ", each panel on its own scale"
        names = "row", "column"
        if figure.get_figwidth() < _LEAST_BARE_WIDTH:
            size = 1.7 * figure.get_figwidth()  # points; so the label just fits
    if data.layout != "auto":
        lag += f": {lag_definition(data, *names)}"
    size = unless_set("figure.labelsize", size)
    figure.supxlabel(lag, size=size)
    figure.supylabel(values, size=size)


def plot_connections(
    ccg: Correlograms,
    connections: Sequence[Connection] | Iterable[tuple[UnitId, UnitId]] | Mapping[Any, str],
    *,
    n_pairs: int = 12,
    max_lag: pq.Quantity | None = None,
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
        What :func:`~neo_corrdet.statistics.find_connections` found, or a part of that list.
        Or any pairs of ids, as (reference, target), which get no
        baseline. Or a search's ``set_aside``, whose pairs are drawn with their reasons; its single
        units are left out.
    n_pairs
        How many to draw: connections from the smallest p-value on, and pairs in the order given.
    max_lag
        The panels show ± this lag, at most that of `ccg`. By default it is 10 ms, or more where
        needed to show five bins and twice the effects' lags.
    ax
        An array of axes; by default, a new figure's.
    style
        For matplotlib's ``stairs``.

    Returns
    -------
    numpy.ndarray
        The axes.
    """
    ccg = Correlograms(unpack(ccg))
    n_pairs = quantity.count(n_pairs, "n_pairs")
    strongest = _pairs_to_draw(connections, ccg)[:n_pairs]
    reach = None if max_lag is None else 1e3 * quantity.positive(max_lag, "s", "max_lag")
    is_own = ax is None
    if ax is None:
        n = max(len(strongest), 1)
        n_fitting = int(unless_set("figure.figsize", [10])[0] // 1.6)  # panels of 1.6 inches
        ax = _axes(n, n_columns=min(n, n_fitting or 1, 4), width=2.2, height=1.6)
    elif np.size(ax) < len(strongest):
        raise ValueError(f"ax has {np.size(ax)} axes for {len(strongest)} pairs. Lower n_pairs.")
    panels = np.ravel(ax)
    entries: dict = {}
    reaches = [_LEAST_ZOOM, _LEAST_ZOOM_BINS * 1e3 * unpack(ccg).bin_seconds]
    for panel, found in zip(panels, strongest, strict=False):
        bars = bar_style(style, "0.45")
        if _is_connection(found):
            reaches.append(2 * _draw_connection(panel, ccg, found, connections, bars))
        else:
            reason = str(connections[found]) if isinstance(connections, Mapping) else ""
            (curve,) = read_curves(read_plot_data(ccg.select([found[0]], [found[1]])))
            draw(panel, curve._replace(chance=None), bars)
            _title(panel, "\n".join([_arrow(curve), *textwrap.wrap(reason, _REASON_WIDTH)]))
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    reach = reach or max(reaches)
    for panel in panels[: len(strongest)]:
        panel.set_xlim(*np.clip(panel.get_xlim(), -reach, reach))
    if not strongest:
        is_set_aside = isinstance(connections, Mapping)
        say_instead(panels[0], "no pair was set aside" if is_set_aside else NO_CONNECTION)
    elif is_own:
        figure = panels[0].figure
        _label_figure(figure, read_plot_data(ccg[:1, :1]))
        if entries:
            figure.legend(
                entries.values(),
                entries,
                loc="outside upper center",
                ncols=3,
                columnspacing=1,
                frameon=False,
                fontsize=unless_set("legend.fontsize", "small"),
            )
    return np.asarray(ax)


def _is_connection(item: Any) -> bool:
    return hasattr(item, "p_value")  # A row of a table with the same fields will do.


def _pairs_to_draw(connections: Iterable[Any], ccg: Correlograms) -> list[Any]:
    """Return connections by their p-values, or else pairs of ids in the order given."""
    items = list(connections)
    if isinstance(connections, Mapping):
        units = {*ccg.reference_ids.tolist(), *ccg.target_ids.tolist()}
        items = [key for key in items if isinstance(key, tuple) and key not in units]
    if all(map(_is_connection, items)):
        return sorted(items, key=lambda x: x.p_value)
    for item in items:
        if not _is_connection(item) and not is_pair(item):
            raise TypeError(
                f"connections must hold connections or pairs of ids, but it holds {item!r}. Pass "
                "what find_connections() returns, its set_aside, or [(reference, target), ...]."
            )
    return items


def _draw_connection(
    panel: Axes, ccg: Correlograms, found: Connection, among: Any, style: Style
) -> float:
    """Draw a connection, and return how far from lag zero its effect reaches, in ms."""
    pair = ccg.select([found.reference], [found.target])
    latency = 1000 * quantity.scalar(found.latency, "s", "latency")
    lags = [getattr(found, name, np.nan) for name in ("first_lag_ms", "last_lag_ms")]
    first, last = np.nan_to_num(lags, nan=latency) + np.array([-_ROUNDING, _ROUNDING])
    baseline = baseline_around(unpack(pair), first, last, among)
    (curve,) = read_curves(read_plot_data(pair), baseline)
    draw(panel, curve._replace(chance=None), style)
    centres = (curve.edges[1:] + curve.edges[:-1]) / 2
    span = curve.edges[np.searchsorted(centres, [first, last])]
    colour, kind = ("C3", "excitation") if found.sign > 0 else ("C0", "inhibition")
    panel.axvspan(*span, color=colour, alpha=0.35, linewidth=0, zorder=0.5, label=kind)
    percent = np.format_float_positional(
        100 * found.transmission, precision=2, fractional=False, trim="-", sign=True
    )
    _title(panel, f"{_arrow(curve)}\n{percent} %, {p_text(found.p_value, '.0e')}")
    return np.abs(span).max()
