"""Correlograms as curves to draw, with their baselines, bands and names."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import StepPatch

from .._engine import Floats
from .._result.baseline import read_baseline
from .._result.normalize import NORMALIZATIONS, chance
from .._result.shown import Shown
from ._style import as_text, halfway, ink, keep_text_inside, outline, thin, without_offset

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
    if curve.is_auto and not shown.row_is_later:
        return f"lag (ms)\n{curve.reference} with itself"
    first, second = curve.reference or "the reference", curve.target or "the target"
    if shown.row_is_later:
        first, second = second, first
    gap = " " if len(first + second) < 30 else "\n"
    return f"lag (ms)\ntime of {second}{gap}− time of {first}"


def read_curves(shown: Shown, baseline: Any = None, band: Any = None) -> list[Curve]:
    """A curve per pair, row by row."""
    if hasattr(band, "simultaneous") or (band is not None and len(band) != 2):
        raise ValueError(
            "band must be (lower, upper), for just the pairs that are drawn. From a test, take "
            "lower, upper = test.bands().simultaneous. Then pass band=(lower, upper) for all "
            "pairs, or band=(lower[i, j], upper[i, j]) for ccg[i, j]."
        )
    lower, upper = (None, None) if band is None else band
    if type(lower) is np.ndarray and shown.histograms is not None and not shown.is_weighted:
        # These are counts, so a limit below zero is as good as zero. An infinite one is not drawn.
        lower = np.where(np.isinf(lower), lower, np.maximum(lower, 0))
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


def draw(
    ax: Axes,
    curve: Curve,
    style: dict[str, Any],
    baseline_label: str = "baseline",
    band_label: str = "band",
) -> None:
    """`style` is a `bar_style`. A second correlogram on the axes gets lines of its own colour."""
    n_earlier = sum(x.get_gid() == "correlogram" for x in ax.patches)
    is_filled, condition = style["fill"], style.get("label", n_earlier + 1 if n_earlier else None)
    bars = ax.stairs(curve.values, curve.edges, **{"gid": "correlogram"} | style)
    bars.sticky_edges.y.append(0)  # so that a margin adds no negative values
    outline(ax, bars, style)
    colour = halfway(bars.get_facecolor() if is_filled else bars.get_edgecolor(), ink())

    def named(label: str) -> str:
        return label if condition is None else f"{label} ({condition})"

    if curve.lower is not None and curve.upper is not None:
        _draw_band(
            ax,
            curve,
            curve.lower,
            curve.upper,
            colour if n_earlier else BAND_COLOUR,
            named(band_label),
        )
    if curve.baseline is not None:
        line = ax.stairs(curve.baseline, curve.edges, baseline=None, label=named(baseline_label))
        line.set(color=ink() if condition is None else colour, linewidth=1.3 * thin())
    level = _chance_level(curve)
    if level is not None:
        ax.axhline(level, color=colour, linestyle="--", linewidth=thin(), label=named("chance"))
    elif (curve.values < 0).any():
        ax.axhline(0, color=ink(), linewidth=thin())
    mark_lag_zero(ax)
    ax.set_xlim(curve.edges[0], curve.edges[-1])
    without_offset(ax.yaxis, np.abs(ax.get_ylim()).max())
    keep_text_inside(ax)


def _chance_level(curve: Curve) -> float | None:
    """None if it is not known, or if the baseline shows it already."""
    if curve.chance is None or not np.isfinite(curve.chance).any():
        return None
    if curve.baseline is not None and np.allclose(curve.chance, curve.baseline, equal_nan=True):
        return None
    return float(np.nanmedian(curve.chance))


def mark_lag_zero(ax: Axes) -> None:
    """Behind the bars, so that it hides no peak."""
    ax.axvline(0, color=ink(), linestyle=":", linewidth=thin(), zorder=0.9)


def _draw_band(
    ax: Axes, curve: Curve, lower: Floats, upper: Floats, colour: Any, label: str
) -> None:
    """The fill lies behind the bars, and only its limits are drawn over them."""
    bottom, top = extent(curve.values, lower, upper)
    low, high = np.clip([lower, upper], bottom, top)  # a side that is not tested is infinite
    band = ax.stairs(high, curve.edges, baseline=low, fill=True, label=label)
    band.set(color=colour, alpha=0.25, linewidth=0, zorder=0.5)
    band.sticky_edges.y.clear()
    for limit in (lower, upper):
        steps = np.append(limit, limit[-1])
        ax.plot(curve.edges, steps, color=colour, drawstyle="steps-post", linewidth=thin())


def draw_bare(ax: Axes, curve: Curve, style: dict[str, Any]) -> None:
    """For a sheet of hundreds of panels: no ticks, and no time spent on finding limits."""
    bars = StepPatch(curve.values, curve.edges, **style)
    outline(ax, bars, style)
    ax.add_artist(bars)
    lines = {"chance": ink(), "baseline": ink(), "lower": BAND_COLOUR, "upper": BAND_COLOUR}
    given = {name: line for name in lines if (line := getattr(curve, name)) is not None}
    for name, line in given.items():
        options: dict[str, Any] = {"baseline": None, "fill": False, "linewidth": thin() / 2}
        ax.add_artist(StepPatch(line, curve.edges, color=lines[name], **options))
    bottom, top = extent(curve.values, *given.values())
    ax.set_xlim(curve.edges[0], curve.edges[-1])
    ax.set_ylim(bottom, top if top > bottom else bottom + 1)
    ax.set_axis_off()


def extent(*lines: Floats) -> tuple[float, float]:
    """The least and the greatest of zero and the finite values."""
    values = np.concatenate([[0], *lines])
    finite = values[np.isfinite(values)]
    return float(finite.min()), float(finite.max())
