"""Correlograms as curves to draw, with their baselines, bands and names."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import StepPatch

from .._engine import Floats
from .._result.baseline import read_baseline
from .._result.normalize import NORMALIZATIONS, chance
from .._result.shown import Shown

BAND_COLOUR = "C1"


class Curve(NamedTuple):
    """One pair. Each array has a value per bin, in the unit of the `values`."""

    reference: str
    target: str
    is_auto: bool
    edges: Floats  # ms
    values: Floats
    chance: Floats | None
    baseline: Floats | None
    lower: Floats | None
    upper: Floats | None


def as_text(name: Any) -> str:
    """matplotlib would read what stands between two dollar signs as a formula."""
    return str(name).replace("$", r"\$")


def value_label(shown: Shown) -> str:
    kind, unit = shown.kind or "counts", shown.values.dimensionality
    name = NORMALIZATIONS[kind].label if kind in NORMALIZATIONS else kind
    if kind == "counts":
        name = "steps" if shown.counted == "steps" else "pairs per bin"
    if shown.is_weighted:
        name = f"weighted {name}"
    if shown.is_corrected:
        name = f"excess {name}"
    return f"{name} ({unit.unicode})" if unit else name


def lag_label(shown: Shown, curve: Curve) -> str:
    if shown.row_is_later:
        return f"lag (ms), {curve.target} leads {curve.reference}"
    if curve.is_auto:
        return f"lag (ms), unit {curve.reference} with itself"
    return f"← target {curve.target} leads      lag (ms)      reference {curve.reference} leads →"


def read_curves(shown: Shown, baseline: Any = None, band: Any = None) -> list[Curve]:
    """A curve per pair, row by row."""
    if hasattr(band, "simultaneous") or (band is not None and len(band) != 2):
        raise ValueError("band must be (lower, upper), such as test.bands().simultaneous.")
    lower, upper = (None, None) if band is None else band
    level = None
    if shown.histograms is not None and (shown.kind != "counts" or shown.is_corrected):
        level = chance(shown.histograms)
    given = (level, "chance"), (baseline, "baseline"), (lower, "band"), (upper, "band")
    lines = [None if x is None else read_baseline(x, shown, name) for x, name in given]
    return [
        Curve(
            as_text(shown.references[pair]),
            as_text(shown.targets[pair]),
            bool(shown.same_unit[pair]),
            shown.edges * 1e3,
            shown.values.magnitude[pair],
            *(None if line is None else line[pair] for line in lines),
        )
        for pair in np.ndindex(shown.same_unit.shape)
    ]


def draw(ax: Axes, curve: Curve, style: dict[str, Any]) -> None:
    style = {"fill": True} | style
    bars = ax.stairs(curve.values, curve.edges, baseline=0 if style["fill"] else None, **style)
    _outline(bars, style)
    if curve.lower is not None and curve.upper is not None:
        _draw_band(ax, curve.edges, curve.values, curve.lower, curve.upper)
    if curve.baseline is not None:
        ax.stairs(curve.baseline, curve.edges, baseline=None, color="black", label="baseline")
    if curve.chance is not None and np.isfinite(curve.chance).any():
        level = float(np.nanmedian(curve.chance))
        ax.axhline(level, color="0.2", linestyle="--", linewidth=0.8, label="chance")
    elif (curve.values < 0).any():
        ax.axhline(0, color="0.2", linewidth=0.8)
    ax.axvline(0, color="0.2", linestyle=":", linewidth=0.8)
    ax.set_xlim(curve.edges[0], curve.edges[-1])
    ax.spines[["top", "right"]].set_visible(False)


def _draw_band(ax: Axes, edges: Floats, values: Floats, lower: Floats, upper: Floats) -> None:
    """The fill lies behind the bars, and only its limits are drawn over them."""
    bottom, top = extent(values, lower, upper)
    low, high = np.clip([lower, upper], bottom, top)  # a side that is not tested is infinite
    band = ax.stairs(high, edges, baseline=low, fill=True, label="band")
    band.set(color=BAND_COLOUR, alpha=0.2, linewidth=0, zorder=0.5)
    band.sticky_edges.y.clear()
    for limit in (lower, upper):
        ax.plot(edges, np.append(limit, limit[-1]), BAND_COLOUR, drawstyle="steps-post", lw=0.9)


def draw_bare(ax: Axes, curve: Curve, style: dict[str, Any]) -> None:
    """For a sheet of hundreds of panels: no ticks, and no time spent on finding limits."""
    style = {"fill": True, "color": "C0"} | style
    baseline = 0 if style["fill"] else None
    _outline(_add_steps(ax, curve.values, curve.edges, baseline=baseline, **style), style)
    lines = {"chance": "0.2", "baseline": "black", "lower": BAND_COLOUR, "upper": BAND_COLOUR}
    given = {name: line for name in lines if (line := getattr(curve, name)) is not None}
    for name, line in given.items():
        _add_steps(ax, line, curve.edges, baseline=None, fill=False, color=lines[name], lw=0.4)
    bottom, top = extent(curve.values, *given.values())
    ax.set_xlim(curve.edges[0], curve.edges[-1])
    ax.set_ylim(bottom, top if top > bottom else bottom + 1)
    ax.set_axis_off()


def _add_steps(ax: Axes, values: Floats, edges: Floats, **style: Any) -> StepPatch:
    steps = StepPatch(values, edges, **style)
    ax.add_artist(steps)
    return steps


def _outline(bars: StepPatch, style: dict[str, Any]) -> None:
    """Without an outline, a peak that is narrower than a pixel can vanish."""
    if style["fill"] and style.keys().isdisjoint({"linewidth", "lw", "edgecolor", "ec"}):
        bars.set(linewidth=0.4, edgecolor=bars.get_facecolor())


def extent(*lines: Floats) -> tuple[float, float]:
    """The least and the greatest of zero and the finite values."""
    values = np.concatenate([[0], *lines])
    finite = values[np.isfinite(values)]
    return float(finite.min()), float(finite.max())
