"""Spectra as lines, with or without confidence bands."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes

from .._result.pair_matrix import PairAxes, axes_of
from .._types import UnitId
from ..statistics import Estimate, Spectra
from ..statistics._errors.estimate import statistic_of
from ..statistics._spectra.result import threshold_of
from ._lines import chosen_pairs, draw_lines, pair_name
from ._style import as_text, ink, keep_text_inside, new_axes, thin, without_offset

_LABELS = {"coherence": "coherence", "power": "power (Hz)", "phase": "phase (rad)"}


def plot_spectra(
    spectra: Spectra | Estimate,
    pairs: Iterable[tuple[UnitId, UnitId] | UnitId] | None = None,
    *,
    kind: Literal["coherence", "power", "phase"] = "coherence",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a line for each pair, or for each unit's power.

    A dashed line marks the coherence that independent units exceed at 5 % of the frequencies.

    Parameters
    ----------
    spectra
        From :func:`~neo_corrdet.statistics.spectra`. Or the jackknife of that, or of its ``power``
        or ``phase``, which is drawn with its 95 % bands.
    pairs
        The ids or names of each line's reference and target; for power, those of the units. By
        default all, up to ten.
    kind
        What to draw of a ``Spectra``.
    ax
        Where to draw; by default, in a new figure.
    style
        For matplotlib's ``plot``. With several lines, a `label` is added to their names.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if kind not in _LABELS:
        raise ValueError(f"kind must be one of {tuple(_LABELS)}, not {kind!r}.")
    if isinstance(spectra, Spectra):
        values, band = getattr(spectra, kind), None
        axes = axes_of(values)
    elif isinstance(spectra, Estimate):
        values, axes, band = spectra.value, statistic_of(spectra).axes, spectra.interval()
    if not isinstance(spectra, Spectra | Estimate) or axes is None or not is_spectrum(axes):
        raise TypeError(
            "spectra must be what spectra() returns, or the jackknife of a function that returns "
            "that, or its whole coherence, power or phase."
        )
    if kind not in ("coherence", axes.kind):
        raise ValueError(
            f"This estimate is of the {axes.kind}. For the {kind} with its band, draw "
            f"jackknife(lambda x: spectra(x, ...).{kind}, spiketrains)."
        )
    return draw_spectra(values, band, 0.05, axes, pairs, ax or new_axes(), style)


def is_spectrum(axes: PairAxes) -> bool:
    return axes.kind in _LABELS


def draw_spectra(
    values: Any, band: Any, alpha: float, axes: PairAxes, pairs: Any, ax: Axes, style: dict
) -> Axes:
    assert axes.last is not None
    frequencies = axes.last[1]
    ids = axes.references.id
    indices = chosen_pairs(axes, pairs)
    names = [as_text(ids[x[0]]) if len(x) == 1 else pair_name(*ids[list(x)]) for x in indices]
    lines = draw_lines(ax, frequencies, values, band, dict(zip(indices, names, strict=True)), style)
    threshold = threshold_of(axes, alpha)
    if np.ndim(threshold):
        for index, line in zip(indices, lines, strict=True):
            ax.axhline(threshold[index].item(), color=line.get_color(), ls="--", lw=thin())
    elif threshold is not None:
        ax.axhline(threshold, color=ink(), ls="--", lw=thin())
    if axes.kind == "phase":
        ax.set_yticks(np.pi * np.array([-1, 0, 1]), ["−π", "0", "π"])
    elif np.nanmin(np.asarray(values), initial=0) >= 0:
        ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * ax.dataLim.y1))
    label = ("difference in " if axes.is_difference else "") + _LABELS[axes.kind]
    ax.set(xlim=frequencies[[0, -1]], xlabel="frequency (Hz)", ylabel=label)
    if axes.kind == "power":
        without_offset(ax.yaxis, ax.get_ylim())
    keep_text_inside(ax)
    return ax
