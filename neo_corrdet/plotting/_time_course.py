"""One pair's correlogram through time, or over conditions."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import neo
import numpy as np
from matplotlib.axes import Axes

from .._engine import Floats
from .._result.correlograms import Correlograms, unpack
from .._result.plot_data import PlotData, read_plot_data
from .._types import UnitId
from ..statistics import JitterTest
from ..statistics._null_models.outcome import simultaneous_band
from ._curves import mark_lag_zero, read_curves, set_lag_label, value_label
from ._images import draw_image
from ._style import ink, name_ticks, new_axes

_LEVEL = 0.05


def plot_time_course(
    results: Mapping[Any, Correlograms | JitterTest],
    reference: UnitId,
    target: UnitId,
    *,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw one pair's correlograms as an image, with a row per key.

    If the keys are numbers, the axis is in those numbers.

    Parameters
    ----------
    results
        A dict of correlograms, as from :func:`~neo_corrdet.correlograms_by_epoch` or for
        :func:`~neo_corrdet.sliding_epochs`. They may be corrected and normalised, all in the same
        way. Or a dict of tests, which shows (counts - expected) / sqrt(expected), with a dot where
        a bin leaves its own test's simultaneous 95 % band.
    reference, target
        The units' ids or names.
    ax
        Where to draw; by default, in a new figure.
    style
        For matplotlib's ``imshow``, or ``pcolormesh`` if the keys are unevenly spaced. `label`
        names the colour bar.

    Returns
    -------
    matplotlib.axes.Axes
    """
    values = list(results.values()) if isinstance(results, Mapping) else []
    are_tests = all(isinstance(x, JitterTest) for x in values)
    are_counts = all(isinstance(x, Correlograms | neo.AnalogSignal) for x in values)
    if not values or not (are_tests or are_counts):
        raise TypeError(
            "results must be a dict of Correlograms, as from correlograms_by_epoch(), or a dict of "
            "what jitter_test() or shuffle_test() returns. For one number per key, use "
            "matplotlib's plot(list(results), numbers)."
        )
    are_numbers = all(
        isinstance(x, numbers.Real) and np.isfinite(float(x)) and not isinstance(x, bool)
        for x in results
    )
    keys = sorted(results) if are_numbers else list(results)
    ordered: list[Any] = [results[key] for key in keys]
    wholes = [x.correlograms for x in ordered] if are_tests else ordered
    pairs = [
        read_plot_data(Correlograms(unpack(x, "Each result")).select([reference], [target]))
        for x in wholes
    ]
    _check_alike(keys, pairs)
    first = pairs[0]
    places = np.array(keys if are_numbers else range(len(keys)), float)

    centre = {"covariance": 0, "relative": 1}.get(str(first.kind))
    centre = 0 if first.is_corrected or are_tests else centre
    if are_tests:
        rows, leaves = np.stack([_scores(x, reference, target) for x in ordered], axis=1)
        label = "(counts − expected) / √expected"
    else:
        rows, label = np.array([x.values.magnitude.ravel() for x in pairs]), value_label(first)
    limits: tuple = None, None
    if centre is not None:
        reach = abs(rows[np.isfinite(rows)] - centre).max(initial=0) or 1
        limits = centre - reach, centre + reach

    (curve,) = read_curves(first)
    edges = _edges(places)
    ends = edges[0], edges[-1]
    is_upright = (style.get("origin") or mpl.rcParams["image.origin"]) == "lower"
    mesh = None
    if np.allclose(np.diff(edges), edges[1] - edges[0], rtol=1e-6, atol=0):
        style.setdefault("extent", curve.span + (ends if is_upright else ends[::-1]))
    else:
        style.pop("origin", None)
        mesh = 1e3 * first.edges, edges

    ax = ax or new_axes()
    bar = draw_image(ax, rows, style, label, limits=limits, diverges=centre is not None, mesh=mesh)
    if mesh is not None:
        ax.set_ylim(ends if is_upright else ends[::-1])
    if are_tests:
        row, column = np.nonzero(leaves)
        dots = 1e3 * first.lags[column], places[row]
        ax.plot(*dots, "o", ms=2, mfc=ink(), mec=ax.get_facecolor(), mew=0.3, scalex=False)
    if centre == 1 and min(bar.get_ylim()) < 0:
        bar.set_ylim(bottom=0)  # a density is not negative
    mark_lag_zero(ax)
    if not are_numbers:
        name_ticks(ax.yaxis, keys)
    elif all(isinstance(x, numbers.Integral) for x in keys):
        ax.yaxis.set_major_locator(mpl.ticker.MaxNLocator(integer=True, min_n_ticks=1))
    set_lag_label(ax, first, curve.reference, curve.target, is_same_unit=first.same_unit.item())
    ax.set_ylabel("epoch")
    return ax


def _check_alike(keys: list, pairs: list[PlotData]) -> None:
    first = pairs[0]
    for key, pair in zip(keys, pairs, strict=True):
        same_bins = pair.edges.shape == first.edges.shape and np.allclose(pair.edges, first.edges)
        if not same_bins or value_label(pair) != value_label(first):
            raise ValueError(
                f"The result for {key!r} has other bins than the first, or is corrected or "
                "normalised in another way. Treat all alike."
            )


def _scores(test: JitterTest, reference: UnitId, target: UnitId) -> tuple[Floats, np.ndarray]:
    """Return one pair's scaled deviations, and which of its bins leave the band."""
    histograms = unpack(test.correlograms)
    pair = histograms.references.find(reference), histograms.targets.find(target)
    lower, upper = (x.ravel() for x in simultaneous_band(test, *pair, _LEVEL))
    observed, expected = test.observed[pair], test.expected[pair]
    scores = (observed - expected) / np.sqrt(np.maximum(expected, 1))
    return scores, (observed < lower) | (observed > upper)


def _edges(places: Floats) -> Floats:
    """Return the borders of rows with these centres."""
    if len(places) == 1:
        return places[0] + np.array([-0.5, 0.5])
    middles = (places[1:] + places[:-1]) / 2
    return np.concatenate([[2 * places[0] - middles[0]], middles, [2 * places[-1] - middles[-1]]])
