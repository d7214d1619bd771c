"""Results as annotated neo.AnalogSignals, and back.

Annotations are flat, one-dimensional and never None, which is what NixIO can keep. The one
exception is ``cch_parameters``, for viziphant: it is never read back.
"""

from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._inputs import units
from .normalize import normalized
from .tally import SIDES, Side, Tally

FORMAT = 1


def to_signal(
    tally: Tally, kind: str, name: str, *, layout: str = "pairs", **annotations: Any
) -> neo.AnalogSignal:
    """One channel per pair, row-major. The signal may share memory with the tally.

    The layout is "pairs"; "one-sided", for NEST's matrix, whose first bin is lag zero; or "auto",
    for counts of shape (units, 1, lags) that pair each reference with itself.
    """
    values = normalized(tally, kind)
    n_rows, n_columns, n_lags = values.shape
    n_side = n_lags - 1 if layout == "one-sided" else n_lags // 2
    rows, columns = np.divmod(np.arange(n_rows * n_columns), n_columns)
    pairs = {"n_pairs": tally.counts.sum(axis=2).ravel()}
    places = (rows, rows if layout == "auto" else columns)
    for prefix, side, index in zip(SIDES, (tally.references, tally.targets), places, strict=True):
        pairs[f"{prefix}_index"] = index
        pairs |= {f"{prefix}_{key}": array[index] for key, array in side._asdict().items()}
    if tally.sums is not None or kind != "counts":
        annotations["pair_counts"] = tally.counts.ravel()
    if tally.sums is not None and kind != "counts":
        annotations["weighted_sums"] = tally.sums.ravel()
    width, unit = tally.bin_size.item(), tally.bin_size.dimensionality
    return neo.AnalogSignal(
        values.reshape(-1, n_lags).T,
        sampling_period=pq.Quantity(width, unit),
        t_start=pq.Quantity((n_side + 0.5 - n_lags) * width, unit),
        name=name,
        array_annotations=pairs,
        cch_parameters={"normalization": kind},
        neo_corrdet_format=FORMAT,
        layout=layout,
        normalization=kind,
        bin_size=pq.Quantity(width, unit),
        max_lag=pq.Quantity(n_side * width, unit),
        include_self=tally.include_self,
        weighted=tally.sums is not None,
        weight_unit=tally.weight_unit.dimensionality.string,
        n_spikes=[int(tally.references.spikes.sum()), int(tally.targets.spikes.sum())],
        exposure=pq.Quantity(tally.exposure.copy(), pq.s),
        **annotations,
    )


def from_signal(signal: Any) -> tuple[Tally, str]:
    """The tally and the normalisation of a signal that `to_signal` made."""
    if getattr(signal, "proxy_for", None) is neo.AnalogSignal:
        signal = signal.load()
    if not isinstance(signal, neo.AnalogSignal):
        raise TypeError(f"signal must be a neo.AnalogSignal, not a {type(signal).__name__}.")
    version = signal.annotations.get("neo_corrdet_format")
    if version is None:
        raise ValueError(
            "This signal lacks neo_corrdet's annotations. Pass one from to_neo(), "
            "correlation_detector() or correlomatrix_detector()."
        )
    if version > FORMAT:
        raise ValueError(f"This signal has format {version}, from a newer neo_corrdet. Upgrade.")
    if signal.annotations.get("layout") == "auto":
        raise ValueError(
            "This signal has only autocorrelograms, and Correlograms holds all pairs. "
            "Use correlograms() on the spike trains."
        )
    try:
        return _read(signal)
    except (KeyError, ValueError, IndexError) as error:
        raise ValueError(
            f"This signal no longer matches its annotations ({error!r}): it was sliced, scaled or "
            "edited. Convert the original signal, then select from the Correlograms."
        ) from error


def _read(signal: neo.AnalogSignal) -> tuple[Tally, str]:
    notes, kind = signal.annotations, str(signal.annotations["normalization"])
    references, targets = _read_sides(signal)
    if not isinstance(notes["exposure"], pq.Quantity):
        raise TypeError(
            "This signal's annotations have lost their units. Read it with neo.io.NixIO."
        )
    exposure = np.atleast_1d(units.magnitudes(notes["exposure"], "s", "exposure"))
    one_sided = notes["layout"] == "one-sided"
    shape = len(references.id), len(targets.id), len(exposure) // (1 + one_sided) + one_sided
    weight_unit = pq.Quantity(1.0, str(notes["weight_unit"]))
    shown = np.asarray(signal).T.reshape(shape)
    raw = np.reshape(notes.get("pair_counts", shown), shape)
    counts, sums = raw.astype(np.int64, order="C"), None
    totals = counts.sum(axis=2).ravel()
    if not np.array_equal(counts, raw) or (totals != _per_channel(signal, "n_pairs")).any():
        raise ValueError("the counts have changed")
    if notes["weighted"] and kind == "counts":
        sums = shown * float(signal.units.rescale(weight_unit**2))
    elif notes["weighted"]:
        sums = np.array(notes["weighted_sums"], float).reshape(shape)
    bin_size = pq.Quantity(float(notes["bin_size"]), notes["bin_size"].units)
    include_self = bool(notes["include_self"])
    if one_sided:
        counts = _unfolded(counts, notes["zero_lag_count_offset"], references, targets)
        if sums is not None:
            sums = _unfolded(sums, notes["zero_lag_sum_offset"], references, targets)
        include_self = False
    tally = Tally(counts, references, targets, bin_size, exposure, include_self, sums, weight_unit)
    if kind != "counts":
        values = normalized(tally, kind).rescale(signal.units).magnitude
        if not np.allclose(values, shown, rtol=1e-9, atol=0, equal_nan=True):
            raise ValueError("the values do not follow from the counts")
    return tally, kind


def _per_channel(signal: neo.AnalogSignal, key: str) -> NDArray:
    # With a single channel, NixIO cannot tell an array annotation from a plain one.
    notes = signal.array_annotations if key in signal.array_annotations else signal.annotations
    return np.reshape(notes[key], signal.shape[1])


def _read_sides(signal: neo.AnalogSignal) -> tuple[Side, Side]:
    rows, columns = (_per_channel(signal, f"{prefix}_index") for prefix in SIDES)
    n_columns = len(np.unique(columns))
    rows, columns = rows.reshape(-1, n_columns), columns.reshape(-1, n_columns)
    if (rows != rows[:, :1]).any() or (columns != columns[:1]).any():
        raise ValueError("the channels are not all pairs of some references and targets")
    references, targets = (
        Side(*(_per_channel(signal, f"{prefix}_{key}")[pick].copy() for key in Side._fields))
        for prefix, pick in zip(SIDES, (np.s_[::n_columns], np.s_[:n_columns]), strict=True)
    )
    return references, targets


def _unfolded(matrix: NDArray, offsets: Any, references: Side, targets: Side) -> NDArray:
    """NEST's one-sided matrix as two-sided correlograms, without self pairs."""
    if not np.array_equal(references.serial, targets.serial):
        raise ValueError("the matrix is not square")
    both = np.concatenate([matrix[:, :, ::-1], matrix.transpose(1, 0, 2)[:, :, 1:]], axis=2)
    own = np.arange(len(matrix))
    both[own, own, matrix.shape[2] - 1] += np.atleast_1d(offsets)[references.serial]
    return both
