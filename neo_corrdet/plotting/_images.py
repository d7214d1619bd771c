"""Correlograms as images: all pairs at some lags, and one pair through time."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import neo
import numpy as np
import quantities as pq
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import CenteredNorm
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._engine import lag_bins
from .._inputs import quantity
from .._result.correlograms import Correlograms, unpack
from .._result.normalize import chance
from .._result.shown import read_shown
from ._curves import as_text, lag_label, read_curves, value_label

_LONGEST_NAME = 28


def plot_matrix(
    ccg: Correlograms | neo.AnalogSignal,
    *,
    window: pq.Quantity | tuple[pq.Quantity, pq.Quantity] | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw all pairs as one image: how far their counts are from those of independent trains.

    A pixel is (counts - chance) / sqrt(chance), both summed over the bins centred within `window`,
    which is the first and the last lag, or one lag for ± that. By default it is the central fifth
    of the lags. For a corrected result, chance is its predictor. A unit with itself, and silent
    units, are grey. `style` is for matplotlib's ``imshow``.
    """
    histograms = unpack(ccg).unweighted()
    lags = lag_bins(histograms.n_side)
    first, last = -histograms.n_side / 5, histograms.n_side / 5
    if window is not None:
        if isinstance(window, pq.Quantity) and window.ndim == 0:
            window = -window, window
        first, last = (quantity.scalar(x, "s", "window") / histograms.bin_seconds for x in window)
    chosen = (lags >= first - quantity.STEP_TOLERANCE) & (lags <= last + quantity.STEP_TOLERANCE)
    if not chosen.any():
        raise ValueError("window holds no bin's centre. Give its first and its last lag.")
    observed = histograms.counts[:, :, chosen].sum(axis=2)
    expected = chance(histograms, chosen).sum(axis=2)
    usable = (expected > 0) & ~histograms.same_unit
    score = (observed - expected) / np.sqrt(np.where(usable, expected, np.nan))
    limit = max(float(np.percentile(np.abs(score[usable]), 99.5)), 4) if usable.any() else 4

    if ax is None:
        _, ax = plt.subplots(layout="constrained")
    colours = plt.get_cmap("RdBu_r").with_extremes(bad="0.7")
    defaults: dict[str, Any] = {"cmap": colours, "vmin": -limit, "vmax": limit, "aspect": "auto"}
    image = ax.imshow(score, **(defaults | style))
    level = "chance" if histograms.predictor is None else "predictor"
    ax.figure.colorbar(image, ax=ax, extend="both", label=f"(counts − {level}) / √{level}")
    _name_ticks(ax.yaxis, histograms.references.id.tolist())
    if _name_ticks(ax.xaxis, histograms.targets.id.tolist()) > 36:
        ax.tick_params(axis="x", labelrotation=90)
    low, high = lags[chosen][[0, -1]] * histograms.bin_seconds * 1e3
    ax.set(xlabel="target", ylabel="reference")
    ax.set_title(f"lags {low:g} to {high:g} ms; positive: the reference leads", size="medium")
    return ax


def plot_time_course(
    results: Mapping[Any, Correlograms],
    reference: Any,
    target: Any,
    *,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw one pair of :func:`~neo_corrdet.correlograms_by_epoch` as an image of label by lag.

    `reference` and `target` are ids or names. The results may be corrected and normalised, all in
    the same way; the colours then diverge from the level of independent trains, if that is one
    number. `style` is for matplotlib's ``imshow``.
    """
    if not isinstance(results, Mapping) or not results:
        raise TypeError("results must be a dict of Correlograms, as from correlograms_by_epoch().")
    wholes = [Correlograms(unpack(x, "Each result")) for x in results.values()]
    pairs = [read_shown(whole.select([reference], [target])) for whole in wholes]
    first, label = pairs[0], value_label(pairs[0])
    (curve,) = read_curves(first)
    for key, pair in zip(results, pairs, strict=True):
        same_bins = pair.edges.shape == first.edges.shape and np.allclose(pair.edges, first.edges)
        if not same_bins or value_label(pair) != label:
            raise ValueError(
                f"The result for {key!r} has other bins than the first, or is corrected or "
                "normalised in another way. Treat all alike."
            )
    defaults: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest", "cmap": "viridis"}
    centre = {"covariance": 0, "relative": 1}.get(str(first.kind))
    if first.is_corrected:
        centre = 0
    if centre is not None:
        defaults["cmap"] = plt.get_cmap("RdBu_r").with_extremes(bad="0.7")
        if style.keys().isdisjoint({"vmin", "vmax"}):
            defaults["norm"] = CenteredNorm(centre)

    if ax is None:
        _, ax = plt.subplots(layout="constrained")
    extent = curve.edges[0], curve.edges[-1], len(pairs) - 0.5, -0.5
    rows = np.array([pair.values.magnitude.ravel() for pair in pairs])
    image = ax.imshow(rows, extent=extent, **(defaults | style))
    ax.figure.colorbar(image, ax=ax, label=label)
    ax.axvline(0, color="0.2", linestyle=":", linewidth=0.8)
    _name_ticks(ax.yaxis, list(results))
    ax.set(xlabel=lag_label(first, curve), ylabel="epoch")
    return ax


def _name_ticks(axis: Axis, ids: Sequence[Any]) -> int:
    """Name all rows or columns, or some; return the characters that those take side by side."""
    names = dict(enumerate(map(_shortened, ids)))
    n_ticks = len(ids) if len(ids) <= 16 else 9
    axis.set_major_locator(MaxNLocator(n_ticks, integer=True, min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(lambda x, _: names.get(round(x), "")))
    longest = max(map(len, names.values()))
    if longest > 8:
        axis.set_tick_params(labelsize="small")
    return n_ticks * longest


def _shortened(name: Any) -> str:
    text = f"{name:.10g}" if isinstance(name, float) else str(name)
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME // 2 - 1]}…{text[-_LONGEST_NAME // 2 :]}"
    return as_text(text)
