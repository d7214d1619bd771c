"""A line for each of a few pairs, with its band and its name in a legend."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._engine import Floats
from .._result.pair_matrix import PairAxes
from ._style import Style, as_text, unless_set

MOST_LINES = 10  # matplotlib has this many colours.
_OPACITY = 0.25  # Of a band, so that three can overlap.
_OURS = "pair"  # The id by which our lines are found on the axes again.


def pair_name(reference: Any, target: Any) -> str:
    return f"{as_text(reference)} → {as_text(target)}"


def is_pair(item: Any) -> bool:
    return not isinstance(item, str) and np.iterable(item) and len(list(item)) == 2


def check_pair(pair: Any) -> None:
    if not is_pair(pair):
        raise TypeError(
            f"pairs must be a list of (reference, target), but it holds {pair!r}. For one pair, "
            "write pairs=[(reference, target)]."
        )


def chosen_pairs(axes: PairAxes, pairs: Any) -> list[tuple[int, ...]]:
    """Return the indices of these pairs, or of these units if there is a value per unit."""
    if pairs is None:
        indices = list(zip(*(x.tolist() for x in axes.distinct_pairs()), strict=True))
        if not 0 < len(indices) <= MOST_LINES:
            raise ValueError(
                f"There are {len(indices)} lines to draw, and one axes takes 1 to {MOST_LINES}. "
                "Say which as pairs=[(reference, target), ...], or for power as a list of ids."
            )
        return indices
    if axes.targets is None:
        ids = axes.references.id.tolist()
        units: list = []
        for item in pairs:  # A pair stands for both its units.
            units += item if isinstance(item, tuple) and item not in ids else [item]
        return list(dict.fromkeys((axes.references.find(x),) for x in units))
    indices = []
    for pair in pairs:
        check_pair(pair)
        indices.append((axes.references.find(pair[0]), axes.targets.find(pair[1])))
    return indices


def draw_lines(
    ax: Axes, x: Floats, values: Any, band: Any, names: dict[tuple, str], style: Style
) -> list[Line2D]:
    """Draw the values at each index that has a name. `band` is the lower and the upper limit."""
    label = style.pop("label", None)
    style.setdefault("gid", _OURS)
    lines = []
    for index, name in names.items():
        if label is not None:
            name = label if len(names) == 1 else f"{name} ({label})"
        lines += ax.plot(x, np.asarray(values)[index], label=name, **style)
        if band is not None:
            shade = ax.fill_between(x, *(np.asarray(limit)[index] for limit in band), linewidth=0)
            shade.set(color=lines[-1].get_color(), alpha=_OPACITY)

    # matplotlib would leave out a name that begins with an underscore.
    ours = [line for line in ax.lines if line.get_gid() == _OURS]
    handles = list(dict.fromkeys([*ours, *ax.get_legend_handles_labels()[0]]))
    legend = ax.legend(
        handles,
        ["name"] * len(handles),
        fontsize=unless_set("legend.fontsize", "small"),
        frameon=unless_set("legend.frameon", False),
        handlelength=unless_set("legend.handlelength", 1.2),
    )
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set_text(handle.get_label())
    return lines
