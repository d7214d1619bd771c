"""Results as annotated neo.AnalogSignals, and back. docs/limits.md documents the format.

Annotations are flat, one-dimensional and never None, which is what NixIO can keep. The one
exception is ``cch_parameters``, for viziphant.
"""

from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._inputs import quantity
from . import storage
from .histograms import Histograms, UnitTable, unfolded
from .normalize import normalized
from .preview import show_values

# Relative differences that rounding explains. Anything larger is an edit.
_SUM_ROUNDING = 1e-13  # The relative error of a sum of counts. One pair more must still show.
_VALUE_ROUNDING = 1e-9  # The relative error of values that were rescaled, or are another release's.
_CHECKSUM_ROUNDING = 1e-11  # The relative error of a weighted sum over the lags.


def to_signal(histograms: Histograms, name: str, **annotations: Any) -> neo.AnalogSignal:
    """Return a signal with a channel per pair, row by row. It may share the histograms' memory.

    The last lag is max_lag, so NEST's one-sided counts come out right too.
    """
    values = normalized(histograms)
    n_lags = values.shape[2]
    n_side = histograms.n_side
    width = histograms.bin_size.item()
    unit = histograms.bin_size.dimensionality
    annotations.setdefault("layout", "auto" if histograms.only_autos else "pairs")
    shown = values.reshape(-1, n_lags)
    signal = neo.AnalogSignal(
        shown.T,
        sampling_period=pq.Quantity(width, unit),
        t_start=pq.Quantity((n_side + 0.5 - n_lags) * width, unit),
        name=name,
        array_annotations=_of_pairs(histograms) | {"checksum": _checksums(shown.magnitude)},
        cch_parameters={"normalization": histograms.normalization},
        neo_corrdet_format=storage.VERSION,
        normalization=histograms.normalization,
        bin_size=pq.Quantity(width, unit),
        max_lag=pq.Quantity(n_side * width, unit),
        counted=histograms.counted,
        include_self=histograms.include_self,
        weighted=histograms.sums is not None,
        weight_unit=histograms.weight_unit.dimensionality.string,
        n_spikes=[int(histograms.references.spikes.sum()), int(histograms.targets.spikes.sum())],
        exposure=pq.Quantity(histograms.exposure.copy(), pq.s),
        **_not_shown(histograms),
        **storage.member_arrays(histograms),
        **storage.warning_notes(histograms),
        **annotations,
    )
    show_values(signal)
    return signal


def _of_pairs(histograms: Histograms) -> dict[str, NDArray]:
    n_rows, n_columns, _ = histograms.counts.shape
    rows, columns = np.repeat(np.arange(n_rows), n_columns), np.tile(np.arange(n_columns), n_rows)
    if histograms.only_autos:
        columns = rows
    return {
        **{name: x.flatten() for name, x in storage.pair_arrays(histograms).items()},
        "n_pairs": histograms.counts.sum(axis=2).ravel(),
        "reference_index": rows,
        "target_index": columns,
        **storage.side_arrays("reference", histograms.references.take(rows)),
        **storage.side_arrays("target", histograms.targets.take(columns)),
    }


def _not_shown(histograms: Histograms) -> dict[str, NDArray]:
    """Return the arrays that cannot be read off the signal's values."""
    arrays = {name: x.flatten() for name, x in storage.lag_arrays(histograms).items()}
    is_derived = histograms.normalization != "counts" or histograms.predictor is not None
    if is_derived or histograms.sums is not None:
        arrays["pair_counts"] = histograms.counts.ravel()
    if is_derived and histograms.sums is not None:
        arrays["weighted_sums"] = histograms.sums.ravel()
    if histograms.predictor is not None:
        arrays["predictor"] = histograms.predictor.ravel()
    if histograms.widths is not None:
        arrays["bin_widths"] = histograms.widths.copy()
    return arrays


def _checksums(channels: NDArray) -> NDArray:
    """Return, for each row, a sum that changes when its values are scaled, reversed or moved."""
    if channels.dtype.kind == "f":
        channels = np.where(np.isfinite(channels), channels, 0)
    return np.einsum("ij,j->i", channels, np.arange(1, channels.shape[1] + 1)).astype(float)


def is_ours(signal: Any) -> bool:
    return isinstance(signal, neo.AnalogSignal) and "neo_corrdet_format" in signal.annotations


def from_signal(signal: Any) -> Histograms:
    """Return the histograms of a signal that `to_signal` made."""
    if getattr(signal, "proxy_for", None) is neo.AnalogSignal:
        signal = signal.load()
    if not isinstance(signal, neo.AnalogSignal):
        raise TypeError(f"signal must be a neo.AnalogSignal, not a {type(signal).__name__}.")
    if not is_ours(signal):
        raise ValueError(
            "This signal lacks neo_corrdet's annotations. Pass one from to_neo(), "
            "correlation_detector() or correlomatrix_detector()."
        )
    if (version := signal.annotations["neo_corrdet_format"]) > storage.VERSION:
        raise ValueError(f"This signal has format {version}, from a newer neo_corrdet. Upgrade.")
    try:
        histograms = _read(signal)
        _check(signal, histograms)
        if signal.annotations["layout"] == "one-sided":
            return _unfolded(histograms, signal.annotations)
        if signal.annotations["layout"] == "row-later":
            return histograms.with_lags_reversed()
        return histograms
    except (KeyError, ValueError, IndexError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(
            f"This signal no longer matches its annotations ({cause}): it was sliced, scaled or "
            "edited. Convert the original signal, then select from the Correlograms."
        ) from error


def _read(signal: neo.AnalogSignal) -> Histograms:
    notes = signal.annotations
    if not isinstance(notes["exposure"], pq.Quantity):
        raise TypeError(
            "This signal's annotations have lost their units. Read it with neo.io.NixIO."
        )
    only_autos = notes["layout"] == "auto"
    if only_autos:
        references = targets = _side(signal, "reference", slice(None))
    else:
        references, targets = _references_and_targets(signal)
    shape = len(references.id), signal.shape[1] // len(references.id), len(signal)
    shown = np.asarray(signal).T.reshape(shape)

    def array(key: str) -> NDArray | None:
        return np.array(notes[key], float).reshape(shape) if key in notes else None

    counts = np.reshape(notes.get("pair_counts", shown), shape)
    is_expectation = _per_channel(signal, "n_pairs").dtype.kind == "f"
    weight_unit = pq.Quantity(1.0, str(notes["weight_unit"]))
    sums = array("weighted_sums")
    if notes["weighted"] and sums is None:
        sums = shown * float(signal.units.rescale(weight_unit**2))
    histograms = Histograms(
        counts.astype(float if is_expectation else np.int64, order="C"),
        references,
        targets,
        pq.Quantity(float(notes["bin_size"]), notes["bin_size"].units),
        np.atleast_1d(quantity.magnitudes(notes["exposure"], "s", "exposure")),
        bool(notes["include_self"]),
        widths=np.array(notes["bin_widths"], float, ndmin=1) if "bin_widths" in notes else None,
        sums=sums,
        weight_unit=weight_unit,
        predictor=array("predictor"),
        normalization=str(notes["normalization"]),
        members=storage.read_members(notes),
        only_autos=only_autos,
        warnings=storage.read_warnings(notes),
    )
    by_pair = {*notes, *signal.array_annotations}.intersection(storage.PAIR_KEYS)
    arrays = notes | {key: _per_channel(signal, key) for key in by_pair}
    histograms = storage.with_pair_arrays(histograms, arrays, notes["neo_corrdet_format"])
    return storage.with_counted(histograms, notes)


def _check(signal: neo.AnalogSignal, histograms: Histograms) -> None:
    n_side = histograms.n_side
    width = histograms.bin_seconds
    n_lags = n_side + 1 if signal.annotations["layout"] == "one-sided" else 2 * n_side + 1
    axis = [quantity.scalar(x, "s", "signal") for x in (signal.t_start, signal.sampling_period)]
    lags = [(n_side + 0.5 - n_lags) * width, width]
    if len(signal) != n_lags or not np.allclose(axis, lags, rtol=quantity.STEP_TOLERANCE, atol=0):
        raise ValueError("its times are not the lags")
    totals = histograms.counts.sum(axis=2).ravel()
    if not np.allclose(totals, _per_channel(signal, "n_pairs"), rtol=_SUM_ROUNDING, atol=0):
        raise ValueError("the counts have changed")
    values = normalized(histograms)
    if histograms.counted == "steps" and not _holds(signal, values):
        # Releases up to 0.4 normalised binary neurons as if their up steps were spikes.
        values = normalized(histograms._replace(counted="pairs"))
    channels = values.magnitude.reshape(-1, n_lags)
    shown = np.asarray(signal).T * float(signal.units.rescale(values.units))
    if histograms.only_autos and histograms.members is not None:
        channels = shown  # release 0.3 had another chance level, so only the checksum can tell
    if not np.allclose(channels, shown, rtol=_VALUE_ROUNDING, atol=0, equal_nan=True):
        raise ValueError("the values do not follow from the counts")
    if "checksum" in signal.array_annotations or "checksum" in signal.annotations:
        error = np.abs(_checksums(channels) - _per_channel(signal, "checksum"))
        if (error > _CHECKSUM_ROUNDING * _checksums(np.abs(channels))).any():
            raise ValueError("the values have changed")


def _holds(signal: neo.AnalogSignal, values: pq.Quantity) -> bool:
    scale = quantity.factor(signal, values)
    if scale is None:
        return False
    shown = np.asarray(signal).T.reshape(values.shape) * scale
    return np.allclose(values.magnitude, shown, rtol=_VALUE_ROUNDING, atol=0, equal_nan=True)


def _per_channel(signal: neo.AnalogSignal, key: str) -> NDArray:
    # With a single channel, NixIO cannot tell an array annotation from a plain one.
    notes = signal.array_annotations if key in signal.array_annotations else signal.annotations
    return np.reshape(notes[key], signal.shape[1])


def _side(signal: neo.AnalogSignal, role: str, channels: slice) -> UnitTable:
    keys = [x for x in (*signal.annotations, *signal.array_annotations) if x.startswith(role)]
    wanted = {f"{role}_{field}" for field in (*UnitTable._fields, "id_json")}.intersection(keys)
    return storage.read_side(role, {x: _per_channel(signal, x)[channels].copy() for x in wanted})


def _references_and_targets(signal: neo.AnalogSignal) -> tuple[UnitTable, UnitTable]:
    rows, columns = _per_channel(signal, "reference_index"), _per_channel(signal, "target_index")
    n_columns = len(np.unique(columns))
    rows, columns = rows.reshape(-1, n_columns), columns.reshape(-1, n_columns)
    if (rows != rows[:, :1]).any() or (columns != columns[:1]).any():
        raise ValueError("the channels are not all pairs of some references and targets")
    first_column, first_row = np.s_[::n_columns], np.s_[:n_columns]
    return _side(signal, "reference", first_column), _side(signal, "target", first_row)


def _unfolded(matrix: Histograms, notes: dict[str, Any]) -> Histograms:
    serials = matrix.references.serial
    if not np.array_equal(serials, matrix.targets.serial):
        raise ValueError("the matrix is not square")
    counts = np.atleast_1d(notes["zero_lag_count_offset"])[serials]
    sums = None if matrix.sums is None else np.atleast_1d(notes["zero_lag_sum_offset"])[serials]
    return unfolded(matrix, counts, sums)
