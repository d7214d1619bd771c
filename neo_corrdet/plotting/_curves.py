"""Correlograms as curves to draw, with their baselines, bands and names."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import neo
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import StepPatch
from numpy.typing import ArrayLike

from .._engine import Floats
from .._result.baseline import read_baseline
from .._result.correlograms import Correlograms
from .._result.normalize import NORMALIZATIONS, null_expectation
from .._result.plot_data import PlotData
from ._style import Style, as_text, halfway, ink, keep_text_inside, outline, thin, without_offset

Baseline: TypeAlias = Correlograms | neo.AnalogSignal | ArrayLike
Band: TypeAlias = Sequence[Baseline] | np.ndarray  # the lower and the upper limit

_BAND_COLOUR = "C1"
_ROUNDING = 1e-6  # Of the values' size. Two levels this close are one.
_LONGEST_PAIR = 30  # characters of two names that fit on one line of a label


class Curve(NamedTuple):
    """One pair. Each array has a value per bin, in the unit of the `values`."""

    reference: str
    target: str
    edges: Floats  # ms
    values: Floats
    chance: Floats | None
    baseline: Floats | None
    band: Floats | None  # two rows: the lower and the upper limit

    @property
    def span(self) -> tuple:
        return self.edges[0], self.edges[-1]


def value_label(data: PlotData) -> str:
    name = data.kind or "counts"
    if name == "counts":
        name = "steps" if data.counted == "steps" else "pairs per bin"
    elif name in NORMALIZATIONS:
        name = NORMALIZATIONS[name].label
    if data.is_weighted:
        name = f"weighted {name}"
    if data.is_corrected:
        name = f"excess {name}"
    unit = data.values.dimensionality
    return f"{name} ({unit.unicode})" if unit else name


def set_lag_label(
    ax: Axes, data: PlotData, reference: str, target: str, *, is_same_unit: bool
) -> None:
    """Name the pair; but not if the axes already shows another one."""
    general = f"lag (ms)\n{lag_definition(data, 'the reference', 'the target')}"
    if is_same_unit and not data.row_is_later:
        label = f"lag (ms)\n{reference} with itself"
    elif reference == target and data.histograms and data.histograms.members is not None:
        label = f"lag (ms)\npairs within {reference}"
    else:
        definition = lag_definition(data, reference or "the reference", target or "the target")
        label = f"lag (ms)\n{definition}"
    has_other_pair = ax.get_xlabel().startswith("lag (ms)\n") and ax.get_xlabel() != label
    ax.set_xlabel(general if has_other_pair else label)


def lag_definition(data: PlotData, row: str, column: str) -> str:
    later, earlier = (row, column) if data.row_is_later else (column, row)
    gap = " " if len(row + column) < _LONGEST_PAIR else "\n"
    return f"time of {later}{gap}− time of {earlier}"


def read_curves(data: PlotData, baseline: Baseline | None = None, band: Any = None) -> list[Curve]:
    """Return a curve per pair, row by row."""
    levels = baselines = bands = None
    if band is not None:
        bands = _read_band(band, data)
    if data.histograms is not None and (data.kind != "counts" or data.is_corrected):
        levels = read_baseline(null_expectation(data.histograms), data, "chance")
    if baseline is not None:
        baselines = read_baseline(baseline, data)
    return [
        Curve(
            as_text(data.references[pair]),
            as_text(data.targets[pair]),
            data.edges * 1e3,
            data.values.magnitude[pair],
            *(None if lines is None else lines[pair] for lines in (levels, baselines, bands)),
        )
        for pair in np.ndindex(data.same_unit.shape)
    ]


def _read_band(band: Any, data: PlotData) -> Floats:
    """Return a band's limits, with the shape (references, targets, 2, lags)."""
    if hasattr(band, "simultaneous") or len(band) != 2:
        raise ValueError(
            "band must be (lower, upper), for just the pairs that are drawn. From a test, take "
            "lower, upper = test.bands().simultaneous. Then pass band=(lower, upper) for all "
            "pairs, or band=(lower[i, j], upper[i, j]) for ccg[i, j]."
        )
    lower, upper = band
    if _is_on_the_values_scale(lower, upper, data):
        raise ValueError(
            "band is a pair of plain arrays, which stand for raw counts, but they fit the values "
            "that are drawn. If they are such values, multiply them by their unit, or draw them "
            "with ax.fill_between. If they are counts, plot the raw counts."
        )
    if type(lower) is np.ndarray and data.histograms is not None and not data.is_weighted:
        # These are counts, so a limit below zero is as good as zero. An infinite one is not drawn.
        lower = np.where(np.isinf(lower), lower, lower.clip(0))
    return np.stack([read_baseline(limit, data, "band") for limit in (lower, upper)], axis=2)


def _is_on_the_values_scale(lower: Any, upper: Any, data: PlotData) -> bool:
    """Return whether plain limits hold the normalised or corrected values, and not the counts."""
    if data.histograms is None or (data.kind == "counts" and not data.is_corrected):
        return False
    shapes = {data.values.shape[2:], np.squeeze(data.values).shape}
    if not all(type(x) is np.ndarray and np.squeeze(x).shape in shapes for x in (lower, upper)):
        return False

    def holds(values: np.ndarray) -> bool:
        values = np.squeeze(values)
        return np.mean((values >= np.squeeze(lower)) & (values <= np.squeeze(upper))) > 0.5

    cannot_be_counts = not data.is_weighted and bool((upper < 0).any())
    return cannot_be_counts or (holds(data.values.magnitude) and not holds(data.histograms.raw))


def draw(
    ax: Axes, curve: Curve, style: Style, baseline_label: str = "baseline", band_label: str = "band"
) -> None:
    """Draw a curve as bars in a `bar_style`.

    A second correlogram on the axes gets lines of its own colour.
    """
    n_earlier = sum(x.get_gid() == "correlogram" for x in ax.patches)
    condition = style.get("label", n_earlier + 1 if n_earlier else None)
    suffix = "" if condition is None else f" ({condition})"
    bars = ax.stairs(curve.values, curve.edges, **style)
    bars.sticky_edges.y.append(0)  # so that a margin adds no negative values
    outline(ax, bars, style)
    colour = halfway(bars.get_facecolor() if style["fill"] else bars.get_edgecolor(), ink())
    if curve.band is not None:
        band_colour = colour if n_earlier else _BAND_COLOUR
        _draw_band(ax, curve, curve.band, color=band_colour, label=band_label + suffix)
    if curve.baseline is not None:
        line = ax.stairs(curve.baseline, curve.edges, baseline=None, label=baseline_label + suffix)
        line.set(color=colour if suffix else ink(), linewidth=1.3 * thin())
    level = _chance_level(curve)
    if level is not None:
        _draw_chance(ax, level, np.abs(_extent(curve.values)).max(), colour, suffix)
    elif (curve.values < 0).any():
        ax.axhline(0, color=ink(), linewidth=thin())
    mark_lag_zero(ax)
    ax.set_xlim(curve.span)
    without_offset(ax.yaxis, ax.get_ylim())
    keep_text_inside(ax)


def _draw_chance(ax: Axes, level: float, scale: float, colour: Any, suffix: str) -> None:
    """Draw the level of chance. Correlograms that have the same level share one line."""
    for line in ax.lines:
        if (
            line.get_gid() == "chance"
            and abs(np.max(line.get_ydata()) - level) <= _ROUNDING * scale
        ):
            line.set(label="chance", color=ink())
            return
    style: Style = {"color": colour, "linestyle": "--", "linewidth": thin(), "gid": "chance"}
    ax.axhline(level, label="chance" + suffix, **style)


def _chance_level(curve: Curve) -> float | None:
    """Return the level of chance; or None if it is unknown, or if the baseline shows it."""
    if curve.chance is None or not np.isfinite(curve.chance).any():
        return None
    if curve.baseline is not None and np.allclose(
        curve.chance, curve.baseline, atol=0, equal_nan=True
    ):
        return None
    return np.nanmedian(curve.chance)


def mark_lag_zero(ax: Axes) -> None:
    """Draw a line at lag zero, behind the bars so that it hides no peak."""
    ax.axvline(0, color=ink(), linestyle=":", linewidth=thin(), zorder=0.9)


def _draw_band(ax: Axes, curve: Curve, band: Floats, *, color: Any, label: str) -> None:
    """The fill lies behind the bars, and only its limits are drawn over them."""
    lower, upper = band.clip(*_extent(curve.values, *band))  # a side not tested is infinite
    area = ax.stairs(upper, curve.edges, baseline=lower, fill=True, label=label)
    area.set(color=color, alpha=0.25, linewidth=0, zorder=0.5)
    area.sticky_edges.y.clear()
    for limit in band:
        steps = np.append(limit, limit[-1])
        ax.plot(curve.edges, steps, color=color, drawstyle="steps-post", linewidth=thin())


def draw_bare(ax: Axes, curve: Curve, style: Style) -> None:
    """Draw a curve quickly, without ticks, for a sheet of hundreds of panels."""
    bars = StepPatch(curve.values, curve.edges, **style)
    outline(ax, bars, style)
    ax.add_artist(bars)
    levels = [line for line in (curve.chance, curve.baseline) if line is not None]
    band: Any = [] if curve.band is None else curve.band
    hairline: Style = {"baseline": None, "fill": False, "linewidth": thin() / 2}
    for lines, colour in ((levels, ink()), (band, _BAND_COLOUR)):
        for line in lines:
            ax.add_artist(StepPatch(line, curve.edges, color=colour, **hairline))
    bottom, top = _extent(curve.values, *levels, *band)
    ax.set_xlim(curve.span)
    ax.set_ylim(bottom, top if top > bottom else 1)
    ax.set_axis_off()


def _extent(*lines: Floats) -> tuple[float, float]:
    """Return the least and the greatest of zero and the finite values."""
    values = np.append(lines, 0)
    finite = values[np.isfinite(values)]
    return finite.min(), finite.max()
