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
from .._result.normalize import chance, warn_of_chance_level
from .._result.shown import read_shown
from ._curves import lag_label, mark_lag_zero, read_curves, value_label
from ._style import keep_text_inside, name_ticks, new_axes, unless_set, without_offset


def plot_matrix(
    ccg: Correlograms | neo.AnalogSignal | ArrayLike,
    *,
    window: pq.Quantity | tuple[pq.Quantity, pq.Quantity] | None = None,
    ids: Sequence[Any] | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw all pairs as one image.

    For correlograms, a pixel is (counts - chance) / sqrt(chance), both summed over the `window`.
    For a corrected result, chance is its predictor. Silent units are grey, and so is a unit with
    itself unless it is a pool.

    Parameters
    ----------
    ccg
        Correlograms; or a square array of coefficients, such as
        :func:`~neo_corrdet.statistics.count_correlation` gives. The colours then follow what is off
        the diagonal.
    window
        The first and the last lag, or one lag for ± that. By default, the central fifth.
    ids
        For an array, the names of its rows and columns. By default, their positions.
    ax
        Where to draw; by default, in a new figure.
    style
        For matplotlib's ``imshow``. `label` names the colour bar.

    Returns
    -------
    matplotlib.axes.Axes
    """
    title = ""
    centre: float | None = 0
    if isinstance(ccg, Correlograms | neo.AnalogSignal):
        if ids is not None:
            raise ValueError("Correlograms have their own ids. Pass ids only with an array.")
        histograms = unpack(ccg).unweighted()
        values, title = _scores(histograms, window)
        rows, columns = histograms.references.id.tolist(), histograms.targets.id.tolist()
        level = "chance" if histograms.predictor is None else "predictor"
        label, usual, least = f"(counts − {level}) / √{level}", values, 4.0
    else:
        values, rows = _square(ccg, ids, window)
        columns, label, least = rows, "coefficient", 0.0
        usual = np.where(np.eye(len(values), dtype=bool), np.nan, values)
    usual = usual[np.isfinite(usual)]
    limit = max(float(np.percentile(np.abs(usual), 99.5)) if usual.size else 0, least) or 1
    limits = (-limit, limit)
    if not title and usual.size and usual.min() >= 0 and limit > 1:  # no coefficients after all
        limits, centre, label = (usual.min(), limit), None, "value"

    ax = new_axes(ax)
    _draw_image(ax, values, label, centre, limits, style, extend="both")
    name_ticks(ax, ax.yaxis, rows)
    name_ticks(ax, ax.xaxis, columns)
    ax.set(xlabel="target", ylabel="reference")
    ax.set_title(title, size=unless_set("axes.titlesize", "medium"))
    return ax


def _scores(histograms: Histograms, window: Any) -> tuple[Floats, str]:
    """And a title that says over which lags."""
    lags = lag_bins(histograms.n_side)
    last = histograms.n_side * histograms.bin_seconds / 5
    first = -last
    if window is not None:
        if isinstance(window, pq.Quantity) and window.ndim == 0:
            window = -window, window
        first, last = (quantity.scalar(x, "s", "window") for x in window)
    bins = histograms.bins_between(first, last)
    chosen = (lags >= bins.start) & (lags < bins.stop)
    if not chosen.any():
        raise ValueError("window holds no bin's centre. Give its first and its last lag.")
    if histograms.predictor is None:
        warn_of_chance_level(histograms, "scores")
    observed = histograms.counts[:, :, chosen].sum(axis=2)
    expected = chance(histograms, chosen).sum(axis=2)
    usable = (expected > 0) & (~histograms.same_unit | histograms.references.is_pool[:, None])
    low, high = lags[chosen][[0, -1]] * histograms.bin_seconds * 1e3
    title = f"lags {low:g} to {high:g} ms" + ("" if low == -high else "; the reference is at 0")
    return (observed - expected) / np.sqrt(np.where(usable, expected, np.nan)), title


def _square(array: Any, ids: Any, window: Any) -> tuple[Floats, list[Any]]:
    if window is not None:
        raise ValueError("An array has no lags to choose from. Leave out window.")
    values = np.asarray(array)
    if values.ndim != 2 or len(values) != values.shape[1] or values.dtype.kind not in "fiub":
        raise TypeError(
            f"ccg must be correlograms or a square array of numbers, but it is a "
            f"{type(array).__name__} of shape {values.shape}."
        )
    ids = list(range(len(values)) if ids is None else ids)
    if len(ids) != len(values):
        raise ValueError(f"ids has {len(ids)} entries for {len(values)} rows. Give one each.")
    return values.astype(float), ids


def plot_time_course(
    results: Mapping[Any, Correlograms],
    reference: Any,
    target: Any,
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
    ax, style
        As in :func:`plot_matrix`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(results, Mapping) or not results:
        raise TypeError("results must be a dict of Correlograms, as from correlograms_by_epoch().")
    wholes = [Correlograms(unpack(x, "Each result")) for x in results.values()]
    pairs = [read_shown(whole.select([reference], [target])) for whole in wholes]
    first, label = pairs[0], value_label(pairs[0])
    for key, pair in zip(results, pairs, strict=True):
        same_bins = pair.edges.shape == first.edges.shape and np.allclose(pair.edges, first.edges)
        if not same_bins or value_label(pair) != label:
            raise ValueError(
                f"The result for {key!r} has other bins than the first, or is corrected or "
                "normalised in another way. Treat all alike."
            )
    rows, (curve,) = np.array([pair.values.magnitude.ravel() for pair in pairs]), read_curves(first)
    centre = 0 if first.is_corrected else {"covariance": 0, "relative": 1}.get(str(first.kind))
    limits: tuple = None, None
    if centre is not None:
        reach = np.abs(rows[np.isfinite(rows)] - centre).max(initial=0) or 1
        limits = centre - reach, centre + reach
    heights = len(rows) - 0.5, -0.5
    if (style.get("origin") or mpl.rcParams["image.origin"]) == "lower":
        heights = heights[::-1]

    ax, extent = new_axes(ax), (curve.edges[0], curve.edges[-1], *heights)
    _draw_image(ax, rows, label, centre, limits, {"extent": extent} | style, extend="neither")
    if centre == 1 and (bar := ax.images[-1].colorbar) and min(bar.ax.get_ylim()) < 0:
        bar.ax.set_ylim(bottom=0)  # a density is not negative
    mark_lag_zero(ax)
    name_ticks(ax, ax.yaxis, list(results))
    ax.set(xlabel=lag_label(first, curve), ylabel="epoch")
    return ax


def _draw_image(
    ax: Axes,
    values: Floats,
    label: str,
    centre: float | None,
    limits: tuple,
    style: dict,
    *,
    extend: str,
) -> None:
    """With a colour bar. The colours diverge if there is a `centre`."""
    name = unless_set("image.cmap", "viridis" if centre is None else "RdBu_r")
    defaults = {
        "cmap": mpl.colormaps.get_cmap(name).with_extremes(bad="0.7"),
        "aspect": unless_set("image.aspect", "auto"),
        "interpolation": unless_set("image.interpolation", "nearest"),
    }
    if style.keys().isdisjoint({"norm", "clim"}):
        defaults["vmin"], defaults["vmax"] = limits
    image = ax.imshow(values, **defaults | style)
    bar = ax.figure.colorbar(image, ax=ax, extend=extend, label=style.get("label", label))
    if "norm" not in style:
        without_offset(bar.ax.yaxis, np.abs(image.get_clim()).max())
    keep_text_inside(ax)
    keep_text_inside(bar.ax)
