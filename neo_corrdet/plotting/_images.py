"""Correlograms as images: all pairs at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import neo
import numpy as np
import quantities as pq
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from .._engine import Floats
from .._result.correlograms import Correlograms, unpack
from .._result.normalize import null_expectation, raise_stored_warnings
from .._result.pair_matrix import axes_of
from .._result.plot_data import PlotData, read_plot_data
from .._result.signals import is_ours
from .._types import UnitId
from ..statistics import Connection, Estimate
from ..statistics._errors.estimate import statistic_of
from ._style import (
    NO_CONNECTION,
    Style,
    keep_text_inside,
    name_ticks,
    new_axes,
    say_instead,
    set_title,
    unless_set,
    without_offset,
)

_PERCENTILE = 99.5  # the colours end there, so that a few extreme pairs do not make the rest pale
_LONGEST_DELAY = 0.01  # seconds; most synapses act within this
_ROUNDING = 1e-12  # seconds
_LEAST_SCORE_LIMIT = 4  # standard deviations; with less, mere noise would get the full colours


def plot_matrix(
    ccg: Correlograms | neo.AnalogSignal | Sequence[Connection] | Estimate | ArrayLike,
    *,
    window: pq.Quantity | tuple[pq.Quantity, pq.Quantity] | None = None,
    ids: Sequence[UnitId] | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw all pairs as one image.

    For correlograms, a pixel is (counts - chance) / sqrt(chance), both summed over the `window`.
    For a corrected result, chance is its predictor, and by default a pixel shows the one bin that
    deviates most at the positive lags up to 10 ms. Silent units are grey, and so is a unit with
    itself unless it is a pool.

    Chance is the level of independent trains at constant rates, so it ignores slow covariation.
    Units whose rates rise and fall together are red without any connection, as are most pairs of a
    real recording. For fast effects alone, subtract a predictor first, as in
    ``plot_matrix(ccg - jitter_predictor(...))``, or draw what ``find_connections`` found.

    Parameters
    ----------
    ccg
        Correlograms; or a matrix of coefficients or its ``Estimate``, such as
        :func:`~neo_corrdet.statistics.count_correlation` gives. The colours then follow what is off
        the diagonal. Or what :func:`~neo_corrdet.statistics.find_connections` found, with
        excitation in red and inhibition in blue.
    window
        The first and the last lag, or one lag for ± that. By default, the central fifth.
    ids
        For an array, the names of its rows and columns. By default, their positions. For
        connections, the units to show, in order. By default, those that have a connection.
    ax
        Where to draw; by default, in a new figure.
    style
        For matplotlib's ``imshow``. `label` names the colour bar.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if isinstance(ccg, list | tuple) and all(isinstance(x, Connection) for x in ccg):
        if window is not None:
            raise ValueError("Connections have no lags to choose from. Leave out window.")
        return _draw_connections(ccg, ids, ax or new_axes(), style)
    if isinstance(ccg, Estimate):
        if ccg.correlograms is None and np.ndim(ccg.value) == 3:
            raise TypeError(
                "This estimate has a curve for each pair. Draw some with plot_estimate, or one lag "
                "or frequency of all with plot_matrix(estimate.value[:, :, k], ids=...)."
            )
        ccg = statistic_of(ccg).source if ccg.correlograms is not None else ccg.value
    title = ""
    diverges = True
    if isinstance(ccg, Correlograms | neo.AnalogSignal):
        if ids is not None:
            raise ValueError("Correlograms have their own ids. Pass ids only with an array.")
        if isinstance(ccg, Correlograms) or is_ours(ccg):
            ccg = Correlograms(unpack(ccg).unweighted()._replace(normalization="counts"))
        data = read_plot_data(ccg)
        values, title = _scores(data, window)
        rows, columns = data.references[:, 0].tolist(), data.targets[0].tolist()
        level = "predictor" if data.is_corrected else "chance"
        label = f"(counts − {level}) / √{level}"
        if not data.is_corrected:
            label += "\nchance " + (
                "ignores slow covariation" if data.histograms else "is the outer lags' mean"
            )
        high = max(_colour_limit(values), _LEAST_SCORE_LIMIT)
        low = -high
    else:
        if window is not None:
            raise ValueError("An array has no lags to choose from. Leave out window.")
        values, rows, columns, is_distinct = _labelled(ccg, ids)
        pairs = values[np.isfinite(values) & is_distinct]
        high = _colour_limit(pairs) or 1
        diverges = high <= 1 or pairs.min() < 0  # else they are no coefficients after all
        low = -high if diverges else pairs.min()
        label = "coefficient" if diverges else "value"
        if axes := axes_of(ccg):
            label = ("difference in " if axes.is_difference else "") + (axes.kind or "value")

    ax = ax or new_axes()
    draw_image(ax, values, style, label, limits=(low, high), diverges=diverges, extend="both")
    name_ticks(ax.yaxis, rows)
    name_ticks(ax.xaxis, columns)
    ax.set(xlabel="target", ylabel="reference")
    set_title(ax, title)
    return ax


def _draw_connections(
    connections: Sequence[Any], ids: Sequence[UnitId] | None, ax: Axes, style: Style
) -> Axes:
    """Draw the connections' signs, with a row and a column per unit."""
    connected = {unit for x in connections for unit in x[:2]}
    units = sorted(connected, key=_in_order) if ids is None else list(ids)
    positions = {unit: position for position, unit in enumerate(units)}
    if ids is not None and connected and connected.isdisjoint(positions):
        raise ValueError(
            f"ids has none of the connected units, such as {connections[0].reference!r}. Give "
            "the ids that the correlograms have, or leave out ids."
        )
    if not units:
        say_instead(ax, NO_CONNECTION)
        return ax
    signs = np.zeros((len(units), len(units)))
    for x in connections:
        if x.reference in positions and x.target in positions:
            signs[positions[x.reference], positions[x.target]] = x.sign
    colours = mpl.colors.ListedColormap(["C0", ax.get_facecolor(), "C3"])
    bar = draw_image(ax, signs, {"cmap": colours} | style, "", limits=(-1.5, 1.5), diverges=True)
    bar.set_yticks([-1, 0, 1], ["inhibition", "none", "excitation"], rotation=90, va="center")
    name_ticks(ax.yaxis, units)
    name_ticks(ax.xaxis, units)
    ax.set(xlabel="target", ylabel="reference")
    return ax


def _in_order(key: Any) -> tuple:
    """Sort numbers before texts, and those before tuples."""
    if isinstance(key, tuple):
        return 2, tuple(map(_in_order, key))
    return (0, key) if isinstance(key, int | float) else (1, str(key))


def _colour_limit(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return np.percentile(abs(finite), _PERCENTILE) if finite.size else 0


def _scores(data: PlotData, window: Any) -> tuple[Floats, str]:
    """Return each pair's z-score over `window`, and a plot title."""
    histograms = data.histograms
    # Over a wide window, what is left after jitter sums to nothing.
    takes_strongest = window is None and data.is_corrected and data.lags[-1] > _ROUNDING
    if takes_strongest:
        first = data.lags[data.lags > _ROUNDING][0]
        window = [first, max(first, _LONGEST_DELAY)] * pq.s
    elif window is None:
        window = np.abs(data.lags).max() / 5 * pq.s
    chosen = data.between(window, "window")
    if histograms is None:
        observed = data.values.magnitude[:, :, chosen]
        expected = np.broadcast_to(data.outer_level(), observed.shape)
        is_shown = data.references != data.targets
    else:
        if histograms.predictor is None:
            raise_stored_warnings(histograms)
        observed, expected = histograms.counts[:, :, chosen], null_expectation(histograms, chosen)
        is_shown = ~histograms.same_unit | histograms.references.is_pool[:, None]
    if not takes_strongest:
        observed, expected = (x.sum(axis=2, keepdims=True) for x in (observed, expected))
    least = 1 if takes_strongest else 0  # A lone pair in an empty bin is no peak.
    variance = np.where(expected > 0, np.maximum(expected, least), np.nan)
    scores = (observed - expected) / np.sqrt(variance)
    strongest = np.nan_to_num(np.abs(scores), nan=-1).argmax(axis=2, keepdims=True)
    low, high = (data.lags[chosen][[0, -1]] * 1e3).round(9) + 0.0
    title = f"{'strongest of the ' if takes_strongest else ''}lags {low:g} to {high:g} ms"
    if low != -high:
        title += "; the reference is at 0"
    return np.where(is_shown, np.take_along_axis(scores, strongest, axis=2)[:, :, 0], np.nan), title


def _labelled(array: Any, ids: Sequence[UnitId] | None) -> tuple[Floats, list, list, NDArray]:
    """Return the values, the rows' and the columns' names, and which pairs are of two units."""
    values, axes = np.asarray(array), axes_of(array)
    is_matrix = values.ndim == 2 and values.dtype.kind in "fiub"
    if is_matrix and ids is None and axes is not None and axes.targets is not None:
        is_distinct = (axes.references.serial[:, None] != axes.targets.serial) | axes.is_average
        rows, columns = axes.references.id.tolist(), axes.targets.id.tolist()
        return values.astype(float), rows, columns, is_distinct
    if not is_matrix or len(values) != values.shape[1]:
        raise TypeError(
            f"ccg must be correlograms, connections or a square array of numbers, but it is a "
            f"{type(array).__name__} of shape {values.shape}."
        )
    names = list(range(len(values)) if ids is None else ids)
    if len(names) != len(values):
        raise ValueError(f"ids has {len(names)} entries for {len(values)} rows. Give one each.")
    return values.astype(float), names, names, ~np.eye(len(values), dtype=bool)


def draw_image(
    ax: Axes,
    values: Floats,
    style: Style,
    label: str,
    *,
    limits: tuple,
    diverges: bool,
    extend: str = "neither",
    mesh: tuple[Floats, Floats] | None = None,
) -> Axes:
    """Draw an image with a colour bar, and return the bar's axes. `mesh` has uneven edges."""
    name = unless_set("image.cmap", "RdBu_r" if diverges else "viridis")
    defaults = {
        "cmap": mpl.colormaps.get_cmap(name).with_extremes(bad="0.7"),
        "aspect": unless_set("image.aspect", "auto"),
        "interpolation": unless_set("image.interpolation", "nearest"),
    }
    if style.keys().isdisjoint({"norm", "clim"}):
        defaults["vmin"], defaults["vmax"] = limits
    if mesh is None:
        image: Any = ax.imshow(values, **defaults | style)
    else:
        del defaults["aspect"], defaults["interpolation"]
        image = ax.pcolormesh(*mesh, values, **defaults | style)
    bar = ax.figure.colorbar(image, ax=ax, extend=extend, label=style.get("label", label)).ax
    if "norm" not in style:
        without_offset(bar.yaxis, image.get_clim())
    keep_text_inside(ax)
    keep_text_inside(bar)
    return bar
