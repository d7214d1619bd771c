"""Plots of correlograms. Each takes `ax` and returns the axes. They need the extra ``plot``."""

from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import ArrayLike, NDArray

from ._analysis.normalize import chance, normalized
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
    baseline: ArrayLike | neo.AnalogSignal | None = None,
    band: tuple[ArrayLike, ArrayLike] | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw one pair's correlogram between its true bin edges.

    Parameters
    ----------
    ccg
        A signal with one channel, such as ``ccg[i, j]``, a detector's or the elephant drop-in's.
    baseline
        A value per bin, drawn as a line: an expectation or a predictor.
    band
        Lower and upper values per bin, shaded.
    style
        For matplotlib's ``stairs``. With ``fill=False``, it goes over another correlogram.
    """
    signal = ccg.to_neo() if isinstance(ccg, Correlograms) else ccg
    if not isinstance(signal, neo.AnalogSignal) or signal.shape[1] != 1:
        raise ValueError("Pass one pair, such as ccg[i, j]. For several, use plot_grid(ccg).")
    ax = plt.subplots(layout="constrained")[1] if ax is None else ax
    first = units.scalar(signal.t_start, "s", "t_start") * 1e3
    width = units.scalar(signal.sampling_period, "s", "sampling_period") * 1e3
    edges = first + width * np.arange(len(signal) + 1)
    lines = [_per_bin(x, signal) for x in (baseline, *(band or (None, None)))]
    _draw(ax, edges, signal.magnitude[:, 0], *lines, **style)
    ids = [signal.array_annotations.get(f"{side}_id") for side in ("reference", "target")]
    names = ["reference", "target"] if ids[0] is None else [f"unit {x[0]}" for x in ids]
    if signal.annotations.get("layout") == "one-sided":
        ax.set_xlabel(f"lag (ms), {names[1]} leads {names[0]}")
    elif names[0] == names[1]:
        ax.set_xlabel(f"lag (ms), {names[0]} with itself")
    else:
        ax.set_xlabel(f"← {names[1]} leads      lag (ms)      {names[0]} leads →")
    parameters = signal.annotations.get("cch_parameters")
    kind = parameters["normalization"] if isinstance(parameters, dict) else "counts"
    ax.set_ylabel(_label(signal.annotations.get("normalization", kind), signal))
    return ax


def plot_grid(
    ccg: Correlograms | neo.AnalogSignal,
    *,
    baseline: ArrayLike | None = None,
    band: tuple[ArrayLike, ArrayLike] | None = None,
    ax: NDArray | None = None,
    **style: Any,
) -> NDArray:
    """Draw a panel per pair, references down and targets across, and return the array of axes.

    `baseline` and both sides of `band` are shaped like ``ccg.values``. Autocorrelograms are grey.
    """
    tally, kind = unpack(ccg)
    values = normalized(tally, kind)
    n_rows, n_columns, n_lags = values.shape
    if ax is None and n_rows * n_columns > _MOST_PANELS:
        raise ValueError(
            f"{n_rows} × {n_columns} panels would be unreadable. Select some, as in "
            "plot_grid(ccg[:8, :8]), or use plot_matrix(ccg)."
        )
    if ax is None:
        size = 1.0 + 1.7 * n_columns, 0.9 + 1.2 * n_rows
        figure, ax = plt.subplots(
            n_rows, n_columns, figsize=size, sharex=True, layout="constrained"
        )
        figure.supxlabel("lag (ms); positive: the row leads" if n_columns > 1 else "lag (ms)")
        figure.supylabel(_label(kind, values))
    if np.size(ax) != n_rows * n_columns:
        raise ValueError(f"ax must be {n_rows} × {n_columns} axes, but has {np.size(ax)}.")
    axes = np.reshape(ax, (n_rows, n_columns))
    edges = (np.arange(n_lags + 1) - n_lags / 2) * tally.bin_seconds * 1e3
    given = (baseline, *(band or (None, None)))
    lines = [None if x is None else np.broadcast_to(np.asarray(x), values.shape) for x in given]
    for (i, j), panel in np.ndenumerate(axes):
        own = [None if x is None else x[i, j] for x in lines]
        colour = {"color": "0.55"} if tally.same_unit[i, j] else {}
        _draw(panel, edges, values.magnitude[i, j], *own, **(colour | style))
        panel.set_title(
            f"{tally.references.id[i]} → {tally.targets.id[j]}", fontsize="small", pad=2
        )
        panel.tick_params(labelsize="x-small")
    return axes


def plot_matrix(
    ccg: Correlograms | neo.AnalogSignal,
    *,
    window: tuple[pq.Quantity, pq.Quantity] | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw all pairs as one image: how far their counts are from those of independent trains.

    A pixel is (counts - chance) / sqrt(chance), both summed over the bins centred within `window`,
    the first and the last lag. By default that is the central fifth of the lags. A unit with
    itself, and silent units, are grey. `style` is for matplotlib's ``imshow``.
    """
    tally = unpack(ccg)[0].unweighted()
    lags = np.arange(-tally.n_side, tally.n_side + 1)
    first, last = -tally.n_side / 5, tally.n_side / 5
    if window is not None:
        first, last = (units.scalar(x, "s", "window") / tally.bin_seconds for x in window)
    chosen = np.flatnonzero((lags >= first - 1e-6) & (lags <= last + 1e-6))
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


def _per_bin(values: Any, signal: neo.AnalogSignal) -> NDArray | None:
    if values is None:
        return None
    scale = units.factor(values, signal) if isinstance(values, pq.Quantity) else 1.0
    if scale is None or np.size(values) not in (1, len(signal)):
        raise ValueError(
            f"baseline and band need a value for each of the {len(signal)} bins, in the "
            f"correlogram's unit ({signal.dimensionality})."
        )
    return np.broadcast_to(np.asarray(values).ravel() * scale, len(signal))


def _draw(ax: Axes, edges: NDArray, values: NDArray, *lines: NDArray | None, **style: Any) -> None:
    baseline, lower, upper = lines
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


def _label(kind: str, values: pq.Quantity) -> str:
    name = {"counts": "pairs per bin", "relative": "density relative to chance"}.get(kind, kind)
    return f"{name} ({values.dimensionality.unicode})" if values.dimensionality else name
