"""A signal's channels as curves to draw, with their baselines, bands and names."""

import contextlib
from typing import Any, NamedTuple

import neo
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import StepPatch

from .._analysis import signals
from .._analysis.baseline import read_baseline, read_for_signal
from .._analysis.histograms import Histograms
from .._analysis.normalize import NORMALIZATIONS, chance, unit_of
from .._analysis.result import Correlograms
from .._engine import Floats
from .._inputs import quantity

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


def as_signal(ccg: Any) -> neo.AnalogSignal:
    if not isinstance(ccg, Correlograms | neo.AnalogSignal):
        raise TypeError(f"ccg must be a Correlograms or an AnalogSignal, not {type(ccg).__name__}.")
    return ccg.to_neo() if isinstance(ccg, Correlograms) else ccg


def row_is_later(signal: neo.AnalogSignal) -> bool:
    """Whether the lag has the sign of NEST's matrices."""
    return signal.annotations.get("layout") in ("one-sided", "row-later")


def edges_in_ms(signal: neo.AnalogSignal) -> Floats:
    first = quantity.scalar(signal.t_start, "s", "t_start")
    width = quantity.scalar(signal.sampling_period, "s", "sampling_period")
    return (first + width * np.arange(len(signal) + 1)) * 1e3


def value_label(signal: neo.AnalogSignal) -> str:
    kind = signals.kind_of(signal) or "counts"
    name = NORMALIZATIONS[kind].label if kind in NORMALIZATIONS else kind
    if kind == "counts":
        name = "steps" if signal.annotations.get("layout") == "row-later" else "pairs per bin"
    if signal.annotations.get("weighted"):
        name = f"weighted {name}"
    if "predictor" in signal.annotations:
        name = f"excess {name}"
    return f"{name} ({signal.dimensionality.unicode})" if signal.dimensionality else name


def lag_label(signal: neo.AnalogSignal, curve: Curve) -> str:
    if row_is_later(signal):
        return f"lag (ms), {curve.target} leads {curve.reference}"
    if curve.is_auto:
        return f"lag (ms), unit {curve.reference} with itself"
    return f"← target {curve.target} leads      lag (ms)      reference {curve.reference} leads →"


def read_curves(signal: neo.AnalogSignal, baseline: Any, band: Any) -> list[Curve]:
    if hasattr(band, "simultaneous") or (band is not None and len(band) != 2):
        raise ValueError("band must be (lower, upper), such as test.bands().simultaneous.")
    histograms, (n_lags, n_channels) = _histograms_behind(signal), signal.shape

    def by_channel(line: Any, name: str) -> Any:
        if line is None:
            return [None] * n_channels
        if histograms is None:
            return read_for_signal(line, signal, name)
        scale = quantity.factor(unit_of(histograms), signal)  # the signal may have been rescaled
        return read_baseline(line, histograms, name).reshape(n_channels, n_lags) * scale

    lower, upper = (None, None) if band is None else band
    has_level = histograms is not None and (
        histograms.normalization != "counts" or histograms.predictor is not None
    )
    level = chance(histograms) if histograms is not None and has_level else None
    lines = (
        by_channel(level, "chance"),
        by_channel(baseline, "baseline"),
        by_channel(lower, "band"),
        by_channel(upper, "band"),
    )
    edges = edges_in_ms(signal)
    return [
        Curve(*_pair(signal, channel), edges, values, *(line[channel] for line in lines))
        for channel, values in enumerate(signal.magnitude.T)
    ]


def _histograms_behind(signal: neo.AnalogSignal) -> Histograms | None:
    """None for elephant's signals, NEST's layouts, and signals that were edited."""
    if signals.is_ours(signal) and not row_is_later(signal):
        with contextlib.suppress(ValueError, TypeError):
            return signals.from_signal(signal)
    return None


def _pair(signal: neo.AnalogSignal, channel: int) -> tuple[str, str, bool]:
    """What a channel's reference and target are called, and whether they are one unit."""
    notes = signal.array_annotations

    def name(role: str) -> str:
        names = notes.get(f"{role}_id", notes.get(f"{role}_index"))
        return "" if names is None else as_text(names[channel])

    is_auto = "reference_serial" in notes and (
        notes["reference_serial"][channel] == notes["target_serial"][channel]
    )
    return name("reference"), name("target"), bool(is_auto)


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
