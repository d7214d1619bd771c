"""Defaults that give way to the user's keywords and rcParams, and text that fits its panel."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch

_SMALLEST = 3.5  # points
_PIXEL = 0.72  # points, at matplotlib's default of 100 dots per inch
_LEAST_P = 1e-300  # smaller p-values are reported as this, or as 0
_MOST_NAMES = 50  # on an axis; beyond that, only some rows or columns are named


def unless_set(key: Any, default: Any) -> Any:
    """The user's rcParam if they have changed it, and else our default."""
    return default if mpl.rcParams[key] == mpl.rcParamsDefault[key] else mpl.rcParams[key]


def new_axes(ax: Axes | None) -> Axes:
    if ax is None:
        _, ax = plt.subplots(figsize=unless_set("figure.figsize", (5, 3.6)), layout="constrained")
    return ax


def ink() -> Any:
    return mpl.rcParams["text.color"]


def thin() -> float:
    return 0.55 * mpl.rcParams["lines.linewidth"]


def halfway(colour: Any, other: Any) -> tuple:
    return tuple(np.mean([to_rgb(colour), to_rgb(other)], axis=0))


def bar_style(style: dict[str, Any], colour: Any = None) -> dict[str, Any]:
    """The user's keywords for a patch, over our defaults."""
    style = mpl.cbook.normalize_kwargs(style, Patch)
    colour = style.pop("color", colour)
    if style.setdefault("fill", True):
        defaults = {"baseline": 0, "linewidth": unless_set("patch.linewidth", _PIXEL)}
        role = "facecolor"
    else:
        defaults = {"baseline": None, "linewidth": mpl.rcParams["lines.linewidth"]}
        role = "edgecolor"
    if colour is not None:
        defaults[role] = colour
    return defaults | style


def outline(ax: Axes, bars: Patch, style: dict[str, Any]) -> None:
    """Keep a bin that is narrower than a pixel in sight, whether it is a peak or a trough.

    So the outline's colour must show both against the background and against the bars.
    """
    if style["fill"] and "edgecolor" not in style:
        face = bars.get_facecolor()
        bars.set_edgecolor((halfway(face, ax.get_facecolor()), face[-1]))


def as_text(name: Any, longest: int = 24) -> str:
    """Shortened in the middle. matplotlib would read what stands between two $ as a formula."""
    text = f"{name:.10g}" if isinstance(name, float) else str(name)
    if len(text) > longest:
        text = f"{text[: longest // 2 - 1]}…{text[-longest // 2 :]}"
    return text.replace("$", r"\$")


def p_text(p: float, precision: str) -> str:
    return f"p < {_LEAST_P}" if p <= _LEAST_P else f"p = {p:{precision}}"


def without_offset(axis: Axis, largest: float) -> None:
    """matplotlib would write a common factor above the axis, where the title is."""
    if largest >= 1e5 or 0 < largest < 1e-3:
        axis.set_major_formatter(mpl.ticker.EngFormatter(sep=""))
    elif isinstance(formatter := axis.get_major_formatter(), mpl.ticker.ScalarFormatter):
        formatter.set_useOffset(False)


def name_ticks(ax: Axes, axis: Axis, ids: Sequence[Any]) -> None:
    """Name every row or column, in as large a font as fits; or, of very many, every few."""
    step = 1 if len(ids) <= _MOST_NAMES else -(-len(ids) // 12)
    names = [as_text(x) for x in ids[::step]]
    axis.set_ticks(range(0, len(ids), step), names)
    length = 0.8 * 72 * ax.bbox.size[0 if axis is ax.xaxis else 1] / ax.figure.dpi
    wanted = mpl.rcParams["xtick.labelsize" if axis is ax.xaxis else "ytick.labelsize"]
    size = FontProperties(size=wanted).get_size_in_points()
    if axis is ax.xaxis and 0.7 * size * max(map(len, names)) * len(names) > length:
        axis.set_tick_params(labelrotation=90)
    if max(map(len, names)) > 10:
        size *= 0.7
    axis.set_tick_params(labelsize=np.clip(length / len(names), _SMALLEST, size), length=2)


class KeepTextInside(Artist):
    """Before each drawing, this shrinks its axes' title and labels to the room that they have.

    That is known only then, because the layout and the figure's size can still change.
    """

    zorder = -np.inf

    def __init__(self) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._sizes: dict[Any, tuple[float, float]] = {}  # by text: as it was given, and as drawn

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        for text, side in (
            (ax.title, "width"),
            (ax.xaxis.label, "width"),
            (ax.yaxis.label, "height"),
        ):
            given, drawn = self._sizes.get(text, (0, 0))
            now, needed = text.get_fontsize(), getattr(text.get_window_extent(renderer), side)
            given = given if now == drawn else now
            fitting = now * 0.97 * getattr(ax.bbox, side) / max(needed, 1)
            text.set_fontsize(min(given, max(fitting, _SMALLEST)))
            self._sizes[text] = given, text.get_fontsize()


def keep_text_inside(ax: Axes) -> None:
    if not any(isinstance(x, KeepTextInside) for x in ax.artists):
        ax.add_artist(KeepTextInside())
