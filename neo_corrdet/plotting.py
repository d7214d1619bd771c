"""Plots of correlograms. Each takes `ax` and returns the axes. They need the extra ``plot``."""

from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ._analysis.normalize import chance
from ._analysis.result import Correlograms, unpack
from ._inputs import units

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.ticker import FuncFormatter, MaxNLocator
except ImportError as error:
    raise ImportError(
        'neo_corrdet.plotting needs matplotlib. In the checkout, run: pip install ".[plot]" '
        "(or anywhere: pip install matplotlib)"
    ) from error

__all__ = ["plot_correlogram", "plot_grid", "plot_matrix", "plot_transfer"]

_MOST_PANELS = 144


def plot_correlogram(
    ccg: neo.AnalogSignal | Correlograms,
    *,
    baseline: Any = None,
    band: Any = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw one pair's correlogram between its true bin edges.

    Parameters
    ----------
    ccg
        A signal with one channel, such as ``ccg[i, j]``, a detector's or the elephant drop-in's.
    baseline
        Drawn as a line: a value per bin, or a predictor as a signal or ``Correlograms``.
    band
        Shaded: (lower, upper), such as a jitter test's ``bands().simultaneous``.
    style
        For matplotlib's ``stairs``. With ``fill=False``, it goes over another correlogram.
    """
    signal = _as_signal(ccg)
    if signal.shape[1] != 1:
        raise ValueError("Pass one pair, such as ccg[i, j]. For several, use plot_grid(ccg).")
    lines = _overlays(signal, baseline, band)
    ax = plt.subplots(layout="constrained")[1] if ax is None else ax
    _draw(ax, signal, 0, lines, style)
    reference, target, same = _pair(signal, 0)
    if signal.annotations.get("layout") == "one-sided":
        ax.set_xlabel(f"lag (ms), {target} leads {reference}")
    elif same:
        ax.set_xlabel(f"lag (ms), unit {reference} with itself")
    else:
        ax.set_xlabel(f"← target {target} leads      lag (ms)      reference {reference} leads →")
    ax.set_ylabel(_label(signal))
    return ax


def plot_grid(
    ccg: Correlograms | neo.AnalogSignal,
    *,
    baseline: Any = None,
    band: Any = None,
    ax: NDArray | None = None,
    **style: Any,
) -> NDArray:
    """Draw a panel per pair, references down and targets across, and return the array of axes.

    `ccg` may also be a signal with several channels, such as that of ``autocorrelograms``. The
    other arguments are :func:`plot_correlogram`'s, for all pairs. Autocorrelograms are grey.
    """
    n = (
        int(np.prod(ccg.counts.shape[:2]))
        if isinstance(ccg, Correlograms)
        else _as_signal(ccg).shape[1]
    )
    if ax is None and n > _MOST_PANELS:
        raise ValueError(
            f"{n} panels would be unreadable. Select some, as in plot_grid(ccg[:8, :8]), or use "
            "plot_matrix(ccg)."
        )
    signal = _as_signal(ccg)
    lines, layout = _overlays(signal, baseline, band), signal.annotations.get("layout")
    n_columns = len(np.unique(signal.array_annotations.get("target_index", range(n))))
    if ax is None:
        n_columns = min(n, 6) if layout == "auto" else n_columns
        shape = -(-n // n_columns), n_columns
        size = 1.6 + 1.7 * shape[1], 0.9 + 1.2 * shape[0]
        figure, ax = plt.subplots(*shape, figsize=size, squeeze=False, layout="constrained")
        leader = {"auto": "", "one-sided": "; the second unit leads"}
        figure.supxlabel("lag (ms)" + leader.get(layout, "; positive: the first unit leads"))
        figure.supylabel(_label(signal))
        for unused in np.ravel(ax)[n:]:
            unused.set_visible(False)
    elif np.size(ax) != n:
        raise ValueError(f"ax must be {n} axes, one per pair, but it has {np.size(ax)}.")
    for channel, panel in enumerate(np.ravel(ax)[:n]):
        reference, target, same = _pair(signal, channel)
        _draw(panel, signal, channel, lines, ({"color": "0.55"} if same else {}) | style)
        title = reference if layout == "auto" else f"{reference} → {target}"
        panel.set_title(title, fontsize="small", pad=2)
        panel.tick_params(labelsize="x-small")
    return np.reshape(ax, (-1, n_columns))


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
    of the lags. A unit with itself, and silent units, are grey.
    `style` is for matplotlib's ``imshow``.
    """
    tally = unpack(ccg)[0].unweighted()
    lags = np.arange(-tally.n_side, tally.n_side + 1)
    first, last = -tally.n_side / 5, tally.n_side / 5
    if window is not None:
        if isinstance(window, pq.Quantity) and window.ndim == 0:
            window = -window, window
        first, last = (units.scalar(x, "s", "window") / tally.bin_seconds for x in window)
    slack = units.STEP_TOLERANCE
    chosen = np.flatnonzero((lags >= first - slack) & (lags <= last + slack))
    if not len(chosen):
        raise ValueError("window holds no bin's centre. Give its first and its last lag.")
    expected = chance(tally, tally.exposure[chosen].sum())[:, :, 0]
    observed = tally.counts[:, :, chosen[0] : chosen[-1] + 1].sum(axis=2)
    usable = (expected > 0) & ~tally.same_unit
    score = (observed - expected) / np.sqrt(np.where(usable, expected, np.nan))
    limit = max(float(np.percentile(np.abs(score[usable]), 99.5)), 4) if usable.any() else 4
    ax = plt.subplots(layout="constrained")[1] if ax is None else ax
    colours = plt.get_cmap("RdBu_r").with_extremes(bad="0.7")
    defaults: dict[str, Any] = {"cmap": colours, "vmin": -limit, "vmax": limit, "aspect": "auto"}
    image = ax.imshow(score, **(defaults | style))
    ax.figure.colorbar(image, ax=ax, extend="both", label="(counts − chance) / √chance")
    for axis, ids in ((ax.xaxis, tally.targets.id), (ax.yaxis, tally.references.id)):
        names = dict(enumerate(map(str, ids)))
        axis.set_major_locator(
            MaxNLocator(16 if len(ids) <= 16 else 8, integer=True, min_n_ticks=1)
        )
        axis.set_major_formatter(FuncFormatter(lambda x, _, names=names: names.get(round(x), "")))
    low, high = lags[chosen[[0, -1]]] * tally.bin_seconds * 1e3
    title = f"lags {low:g} to {high:g} ms; positive: the reference leads"
    ax.set(xlabel="target", ylabel="reference", title=title)
    return ax


def plot_transfer(transfer: Any, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw a :func:`~neo_corrdet.synthetic.correlation_transfer` with its standard errors."""
    ax = plt.subplots(layout="constrained")[1] if ax is None else ax
    if not ax.has_data():
        ax.axline((0, 0), slope=1, color="0.7", linestyle=":")
    points = transfer.input_correlation, transfer.output_correlation, transfer.standard_error
    style.setdefault("marker", "o")
    ax.errorbar(*points, **style)
    ax.set(xlabel="input correlation", ylabel="output correlation")
    return ax


def _as_signal(ccg: Any) -> neo.AnalogSignal:
    if not isinstance(ccg, Correlograms | neo.AnalogSignal):
        raise TypeError(f"ccg must be a Correlograms or an AnalogSignal, not {type(ccg).__name__}.")
    return ccg.to_neo() if isinstance(ccg, Correlograms) else ccg


def _pair(signal: neo.AnalogSignal, channel: int) -> tuple[str, str, bool]:
    """What a channel's reference and target are called, and whether they are one unit."""
    notes = signal.array_annotations
    reference, target = (
        str(notes.get(f"{side}_id", notes.get(f"{side}_index", [""] * signal.shape[1]))[channel])
        for side in ("reference", "target")
    )
    known = "reference_serial" in notes
    return (
        reference,
        target,
        known and notes["reference_serial"][channel] == notes["target_serial"][channel],
    )


def _overlays(signal: neo.AnalogSignal, baseline: Any, band: Any) -> list[NDArray | None]:
    """The baseline and the band's sides, in the signal's unit and as (channels, lags)."""
    if hasattr(band, "simultaneous") or (band is not None and len(band) != 2):
        raise ValueError("band must be (lower, upper), such as test.bands().simultaneous.")
    n_lags, n_channels = signal.shape
    lines: list[NDArray | None] = []
    for line in (baseline, *((None, None) if band is None else band)):
        if line is None:
            lines.append(None)
            continue
        line = line.values if isinstance(line, Correlograms) else line
        scale = units.factor(line, signal) if isinstance(line, pq.Quantity) else 1.0
        if scale is None or np.size(line) not in (1, n_lags, signal.size):
            raise ValueError(
                f"baseline and band need a value for each of the {n_lags} bins, in the "
                f"correlogram's unit ({signal.dimensionality})."
            )
        values = np.asarray(line).T if isinstance(line, neo.AnalogSignal) else np.asarray(line)
        rows = values.reshape(-1, min(values.size, n_lags)) * scale
        lines.append(np.broadcast_to(rows, (n_channels, n_lags)))
    return lines


def _draw(ax: Axes, signal: neo.AnalogSignal, channel: int, lines: list, style: dict) -> None:
    first = units.scalar(signal.t_start, "s", "t_start") * 1e3
    width = units.scalar(signal.sampling_period, "s", "sampling_period") * 1e3
    edges, values = first + width * np.arange(len(signal) + 1), signal.magnitude[:, channel]
    baseline, lower, upper = (None if line is None else line[channel] for line in lines)
    style = {"fill": True} | style
    ax.stairs(values, edges, baseline=0 if style["fill"] else None, **style)
    if lower is not None and upper is not None:
        lower, upper = (np.where(np.isfinite(x), x, np.nan) for x in (lower, upper))
        top = np.nanmax([values, upper])
        lower, upper = np.nan_to_num(lower, nan=0), np.nan_to_num(upper, nan=top)
        ax.stairs(upper, edges, baseline=lower, fill=True, color="C1", alpha=0.35, label="band")
    if baseline is not None:
        ax.stairs(baseline, edges, baseline=None, color="black", label="baseline")
    ax.set_xlim(edges[0], edges[-1])
    ax.spines[["top", "right"]].set_visible(False)


def _label(signal: neo.AnalogSignal) -> str:
    parameters = signal.annotations.get("cch_parameters")
    kind = parameters["normalization"] if isinstance(parameters, dict) else "counts"
    kind = str(signal.annotations.get("normalization", kind))
    name = {"counts": "pairs per bin", "relative": "density relative to chance"}.get(kind, kind)
    if signal.annotations.get("weighted"):
        name = f"weighted {name}"
    return f"{name} ({signal.dimensionality.unicode})" if signal.dimensionality else name
