"""What a result or any signal shows, decoded once."""

import contextlib
from typing import Any, NamedTuple

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import Floats, edge_bins
from .._inputs import quantity
from . import signals
from .correlograms import Correlograms, unpack
from .histograms import Histograms
from .normalize import normalized


class PlotData(NamedTuple):
    """Correlograms as they stand, which may be NEST's matrix, elephant's, or edited."""

    values: pq.Quantity  # (references, targets, lags); (units, 1, lags) for autocorrelograms
    edges: Floats  # seconds
    references: NDArray  # per pair, the id
    targets: NDArray
    same_unit: NDArray[np.bool_]
    kind: str | None  # the normalisation, if it is known
    counted: str
    layout: str  # as docs/limits.md lists them for signals
    is_weighted: bool
    is_corrected: bool
    histograms: Histograms | None  # if the values follow from them, so that counts can be converted

    @property
    def lags(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def is_outer(self) -> NDArray[np.bool_]:
        """A mask of the outer half of the lags."""
        return np.abs(self.lags) > np.abs(self.lags).max() / 2 * (1 + quantity.STEP_TOLERANCE)

    def outer_level(self) -> Floats:
        """Return each pair's mean over those. It stands in for a chance level that is not known."""
        lags = self.is_outer if self.is_outer.any() else slice(None)
        return self.values.magnitude[:, :, lags].mean(axis=2, keepdims=True)

    def between(self, ends: Any, name: str, *, both_sides: bool = False) -> NDArray[np.bool_]:
        """Return a mask of the bins with centres from a first to a last lag, or within ± one."""
        if isinstance(ends, pq.Quantity) and ends.ndim == 0 and not both_sides:
            ends = -ends, ends
        if np.array(ends, object).shape != (2,) or not isinstance(ends[0], pq.Quantity):
            raise TypeError(f"{name} must be two lags, as in [1, 10] * pq.ms, not {ends!r}.")
        first, last = (quantity.scalar(x, "s", name) for x in ends)
        lags = np.abs(self.lags) if both_sides else self.lags
        rounding = quantity.STEP_TOLERANCE * (self.edges[1] - self.edges[0])
        is_inside = (lags >= first - rounding) & (lags <= last + rounding)
        if not is_inside.any():
            raise ValueError(
                f"{name} holds no bin's centre. Give its first and its last lag, within the "
                f"{quantity.ms(self.lags[-1])} that were counted."
            )
        return is_inside

    @property
    def row_is_later(self) -> bool:
        """Whether the lag has the sign of NEST's matrices."""
        return self.layout in _NESTS_LAYOUTS

    @property
    def is_one_neuron(self) -> NDArray[np.bool_]:
        """A mask of the pairs that are a single neuron with itself."""
        if self.histograms is None:
            return self.same_unit
        return self.same_unit & ~self.histograms.references.is_pool[:, None]


_NESTS_LAYOUTS = ("one-sided", "row-later")


def read_plot_data(ccg: Any, *, as_pairs: bool = False) -> PlotData:
    """With `as_pairs`, our own signals must be intact, and get the layout of `Correlograms`."""
    if isinstance(ccg, Correlograms) or (as_pairs and signals.is_ours(ccg)):
        return plot_data_of(unpack(ccg, autos=True))
    if not isinstance(ccg, neo.AnalogSignal):
        raise TypeError(f"ccg must be a Correlograms or an AnalogSignal, not {type(ccg).__name__}.")
    if signals.is_ours(ccg) and ccg.annotations.get("layout") not in _NESTS_LAYOUTS:
        with contextlib.suppress(ValueError, TypeError):  # it was edited
            data = plot_data_of(signals.from_signal(ccg))
            return data._replace(values=data.values.rescale(ccg.units))
    return _as_it_stands(ccg)


def plot_data_of(histograms: Histograms) -> PlotData:
    ids = np.broadcast_arrays(*histograms.per_pair(histograms.references.id, histograms.targets.id))
    references, targets = (x[:, :, 0] for x in ids)
    return PlotData(
        normalized(histograms),
        edge_bins(histograms.n_side) * histograms.bin_seconds,
        references,
        targets,
        histograms.same_unit & (histograms.members is None or histograms.only_autos),
        histograms.normalization,
        histograms.counted,
        "auto" if histograms.only_autos else "pairs",
        histograms.sums is not None,
        histograms.predictor is not None,
        histograms,
    )


def _as_it_stands(signal: neo.AnalogSignal) -> PlotData:
    notes = signal.annotations
    by_channel = signal.array_annotations
    layout = notes.get("layout", "pairs")
    n_pairs = signal.shape[1]
    n_columns = len(np.unique(by_channel.get("target_index", range(n_pairs))))
    shape = (-1, 1 if layout == "auto" or n_pairs % n_columns else n_columns)

    def ids(role: str) -> NDArray:
        names = by_channel.get(f"{role}_id", by_channel.get(f"{role}_index", [""] * n_pairs))
        return np.reshape(names, shape)

    same_unit = np.zeros(n_pairs, bool)
    if "reference_serial" in by_channel:
        same_unit = by_channel["reference_serial"] == by_channel["target_serial"]
    first = quantity.scalar(signal.t_start, "s", "t_start")
    width = quantity.scalar(signal.sampling_period, "s", "sampling_period")
    return PlotData(
        pq.Quantity(signal.magnitude.T.reshape(*shape, len(signal)), signal.units),
        first + width * np.arange(len(signal) + 1),
        ids("reference"),
        ids("target"),
        same_unit.reshape(shape),
        _kind_of(notes),
        notes.get("counted", "steps" if layout == "row-later" else "pairs"),
        layout,
        bool(notes.get("weighted")),
        "predictor" in notes,
        None,
    )


def _kind_of(notes: dict[str, Any]) -> str | None:
    """Return the normalisation that a signal of ours or of elephant's says it has."""
    if "normalization" in notes:
        return str(notes["normalization"])
    parameters = notes.get("cch_parameters")
    return parameters.get("normalization") if isinstance(parameters, dict) else None
