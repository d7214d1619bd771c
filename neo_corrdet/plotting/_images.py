"""Correlograms as images: all pairs at some lags, and one pair through time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import neo
import numpy as np
import quantities as pq
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._engine import Floats, lag_bins
from .._inputs import quantity
from .._result.correlograms import Correlograms, unpack
from .._result.histograms import Histograms
from .._result.normalize import null_expectation, raise_stored_warnings
from .._result.plot_data import read_plot_data
from .._types import UnitId
from ..statistics import Connection
from ._curves import mark_lag_zero, read_curves, set_lag_label, value_label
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
_LEAST_SCORE_LIMIT = 4  # standard deviations; with less, mere noise would get the full colours


def plot_matrix(
    ccg: Correlograms | neo.AnalogSignal | Sequence[Connection] | ArrayLike,
    *,
    window: pq.Quantity | tuple[pq.Quantity, pq.Quantity] | None = None,
    ids: Sequence[UnitId] | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw all pairs as one image.

    For correlograms, a pixel is (counts - chance) / sqrt(chance), both summed over the `window`.
    For a corrected result, chance is its predictor. Silent units are grey, and so is a unit with
    itself unless it is a pool.

    Chance is the level of independent trains at constant rates, so it ignores slow covariation.
    Units whose rates rise and fall together are red without any connection, as are most pairs of a
    real recording. For fast effects alone, subtract a predictor first, as in
    ``plot_matrix(ccg - jitter_predictor(...))``, or draw what ``find_connections`` found.

    Parameters
    ----------
    ccg
        Correlograms; or a square array of coefficients, such as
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
    title = ""
    diverges = True
    if isinstance(ccg, Correlograms | neo.AnalogSignal):
        if ids is not None:
            raise ValueError("Correlograms have their own ids. Pass ids only with an array.")
        histograms = unpack(ccg).unweighted()
        values, title = _scores(histograms, window)
        rows = histograms.references.id.tolist()
        columns = histograms.targets.id.tolist()
        level = "chance" if histograms.predictor is None else "predictor"
        label = f"(counts − {level}) / √{level}"
        if histograms.predictor is None:
            label += "\nchance ignores slow covariation"
        high = max(_colour_limit(values), _LEAST_SCORE_LIMIT)
        low = -high
    else:
        if window is not None:
            raise ValueError("An array has no lags to choose from. Leave out window.")
        values = _square(ccg)
        rows = columns = list(range(len(values)) if ids is None else ids)
        if len(rows) != len(values):
            raise ValueError(f"ids has {len(rows)} entries for {len(values)} rows. Give one each.")
        pairs = values[np.isfinite(values) & ~np.eye(len(values), dtype=bool)]
        high = _colour_limit(pairs) or 1
        diverges = high <= 1 or pairs.min() < 0  # else they are no coefficients after all
        low = -high if diverges else pairs.min()
        label = "coefficient" if diverges else "value"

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
    units = sorted(connected, key=lambda x: (isinstance(x, str), x)) if ids is None else list(ids)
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


def _colour_limit(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return np.percentile(abs(finite), _PERCENTILE) if finite.size else 0


def _scores(histograms: Histograms, window: Any) -> tuple[Floats, str]:
    """Return each pair's z-score over `window`, and a plot title."""
    if window is None:
        window = histograms.n_side * histograms.bin_size / 5
    if isinstance(window, pq.Quantity) and window.ndim == 0:
        window = -window, window
    first, last = (quantity.scalar(x, "s", "window") for x in window)
    bins = histograms.bins_between(first, last)
    lags = lag_bins(histograms.n_side)
    chosen = (lags >= bins.start) & (lags < bins.stop)
    if not chosen.any():
        raise ValueError("window holds no bin's centre. Give its first and its last lag.")
    if histograms.predictor is None:
        raise_stored_warnings(histograms)
    observed = histograms.counts[:, :, chosen].sum(axis=2)
    expected = null_expectation(histograms, chosen).sum(axis=2)
    usable = (expected > 0) & (~histograms.same_unit | histograms.references.is_pool[:, None])
    low, high = lags[chosen][[0, -1]] * histograms.bin_seconds * 1e3
    title = f"lags {low:g} to {high:g} ms"
    if low != -high:
        title += "; the reference is at 0"
    return (observed - expected) / np.sqrt(np.where(usable, expected, np.nan)), title


def _square(array: Any) -> Floats:
    values = np.asarray(array)
    if values.ndim != 2 or len(values) != values.shape[1] or values.dtype.kind not in "fiub":
        raise TypeError(
            f"ccg must be correlograms, connections or a square array of numbers, but it is a "
            f"{type(array).__name__} of shape {values.shape}."
        )
    return values.astype(float)


def plot_time_course(
    results: Mapping[Any, Correlograms],
    reference: UnitId,
    target: UnitId,
    *,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw one pair's correlograms as an image, with a row per label.

    Parameters
    ----------
    results
        From :func:`~neo_corrdet.correlograms_by_epoch`. They may be corrected and normalised, all
        in the same way. The colours then diverge from the level of independent trains, if that is
        one number.
    reference, target
        The units' ids or names.
    ax
        Where to draw; by default, in a new figure.
    style
        For matplotlib's ``imshow``. `label` names the colour bar.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(results, Mapping) or not results:
        raise TypeError("results must be a dict of Correlograms, as from correlograms_by_epoch().")
    wholes = [Correlograms(unpack(x, "Each result")) for x in results.values()]
    pairs = [read_plot_data(whole.select([reference], [target])) for whole in wholes]
    first = pairs[0]
    label = value_label(first)
    for key, pair in zip(results, pairs, strict=True):
        same_bins = pair.edges.shape == first.edges.shape and np.allclose(pair.edges, first.edges)
        if not same_bins or value_label(pair) != label:
            raise ValueError(
                f"The result for {key!r} has other bins than the first, or is corrected or "
                "normalised in another way. Treat all alike."
            )
    rows = np.array([pair.values.magnitude.ravel() for pair in pairs])
    centre = 0 if first.is_corrected else {"covariance": 0, "relative": 1}.get(str(first.kind))
    limits: tuple = None, None
    if centre is not None:
        reach = abs(rows[np.isfinite(rows)] - centre).max(initial=0) or 1
        limits = centre - reach, centre + reach
    heights = len(rows) - 0.5, -0.5
    if (style.get("origin") or mpl.rcParams["image.origin"]) == "lower":
        heights = heights[::-1]
    (curve,) = read_curves(first)
    style.setdefault("extent", curve.span + heights)

    ax = ax or new_axes()
    bar = draw_image(ax, rows, style, label, limits=limits, diverges=centre is not None)
    if centre == 1 and min(bar.get_ylim()) < 0:
        bar.set_ylim(bottom=0)  # a density is not negative
    mark_lag_zero(ax)
    name_ticks(ax.yaxis, list(results))
    set_lag_label(ax, first, curve.reference, curve.target, is_same_unit=first.same_unit.item())
    ax.set_ylabel("epoch")
    return ax


def draw_image(
    ax: Axes,
    values: Floats,
    style: Style,
    label: str,
    *,
    limits: tuple,
    diverges: bool,
    extend: str = "neither",
) -> Axes:
    """Draw an image with a colour bar, and return the bar's axes."""
    name = unless_set("image.cmap", "RdBu_r" if diverges else "viridis")
    defaults = {
        "cmap": mpl.colormaps.get_cmap(name).with_extremes(bad="0.7"),
        "aspect": unless_set("image.aspect", "auto"),
        "interpolation": unless_set("image.interpolation", "nearest"),
    }
    if style.keys().isdisjoint({"norm", "clim"}):
        defaults["vmin"], defaults["vmax"] = limits
    image = ax.imshow(values, **defaults | style)
    bar = ax.figure.colorbar(image, ax=ax, extend=extend, label=style.get("label", label)).ax
    if "norm" not in style:
        without_offset(bar.yaxis, image.get_clim())
    keep_text_inside(ax)
    keep_text_inside(bar)
    return bar
