"""The file format of Correlograms, which docs/limits.md documents."""

import contextlib
import dataclasses
import json
import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._recording import stored_warnings
from .._recording.stored_warnings import StoredWarning
from .histograms import Histograms, UnitTable
from .members import Members
from .normalize import KINDS
from .pair_table import PairTable

FORMAT = "neo_corrdet.Correlograms"
VERSION = 4  # Files and signals share this version.
_OPTIONAL = {
    "name": "",
    "is_pool": False,
    "pile": 1,
}  # fields of a UnitTable, and what they are if left out
_TABLES = "pair_exposure", "pair_widths"
PAIR_KEYS = "spikes_with_target", "spikes_with_reference", *(f"{x}_index" for x in _TABLES)

# Up to version 3, all pairs were normalised by one duration.
_ENOUGH_COVERED = 0.99
_UNEQUAL_SPANS = "Some units missed part of the time that counts as observed, so rates are biased."


class _NewerError(ValueError):
    pass


def side_arrays(role: str, side: UnitTable) -> dict[str, NDArray]:
    """Return a unit table's arrays by their names in files. Optional ones may be left out."""
    arrays = {
        f"{role}_{field}": array
        for field, array in side._asdict().items()
        if field not in _OPTIONAL or (array != _OPTIONAL[field]).any()
    }
    if side.id.dtype == object:  # Files and signals hold no objects.
        arrays[f"{role}_id"] = np.array([str(x) for x in side.id])
        arrays[f"{role}_id_json"] = np.array([json.dumps(x, default=str) for x in side.id])
    return arrays


def read_side(role: str, arrays: Mapping[str, NDArray]) -> UnitTable:
    blanks = {f"{role}_{x}": np.full(len(arrays[f"{role}_id"]), _OPTIONAL[x]) for x in _OPTIONAL}
    side = UnitTable._make((blanks | dict(arrays))[f"{role}_{x}"] for x in UnitTable._fields)
    if (texts := arrays.get(f"{role}_id_json")) is None:
        return side
    return side._replace(id=np.fromiter((_as_key(json.loads(x)) for x in texts), object))


def _as_key(value: Any) -> Any:
    return tuple(map(_as_key, value)) if isinstance(value, list) else value


def member_arrays(histograms: Histograms) -> dict[str, NDArray]:
    arrays = {} if histograms.members is None else histograms.members._asdict()
    return {f"member_{field}": array for field, array in arrays.items()}


def read_members(arrays: Mapping[str, Any]) -> Members | None:
    if "member_serial" not in arrays:
        return None
    return Members._make(
        np.array(arrays[f"member_{x}"], np.int64, ndmin=1) for x in Members._fields
    )


def pair_arrays(histograms: Histograms) -> dict[str, NDArray]:
    """Return the arrays with a value per pair, for units that have their own time or clock."""
    arrays = {
        "spikes_with_target": histograms.with_target,
        "spikes_with_reference": histograms.with_reference,
    }
    for name in _TABLES:
        if table := getattr(histograms, name):
            arrays[f"{name}_index"] = table.rows[:, None] * table.values.shape[1] + table.columns
    return {name: array for name, array in arrays.items() if array is not None}


def lag_arrays(histograms: Histograms) -> dict[str, NDArray]:
    """Return those units' arrays that have a last axis of lags."""
    tables = {name: getattr(histograms, name) for name in _TABLES}
    arrays = {name: x.values.reshape(-1, x.values.shape[2]) for name, x in tables.items() if x}
    return arrays if histograms.crossing is None else arrays | {"crossing": histograms.crossing}


def with_pair_arrays(histograms: Histograms, arrays: Mapping[str, Any], version: int) -> Histograms:
    """Return the histograms with what `pair_arrays` and `lag_arrays` gave, flattened or not."""
    shape = histograms.counts.shape

    def array(key: str, shape: tuple[int, ...]) -> Any:
        return np.reshape(arrays[key], shape).copy() if key in arrays else None

    def table(name: str) -> PairTable | None:
        if name not in arrays:
            return None
        index = array(f"{name}_index", shape[:2])
        row_starts, rows = np.unique(index[:, 0], return_inverse=True)
        offsets, columns = np.unique(index[0] - index[0, 0], return_inverse=True)
        values = array(name, (-1, len(histograms.exposure)))
        return PairTable(rows, columns, values[np.add.outer(row_starts, offsets)])

    warnings = histograms.warnings
    sides = histograms.references, histograms.targets
    if version < 4 and any(
        (x.covered < _ENOUGH_COVERED * histograms.duration).any() for x in sides
    ):
        warnings += (stored_warnings.Text(_UNEQUAL_SPANS),)
    return histograms._replace(
        pair_exposure=table("pair_exposure"),
        with_target=array("spikes_with_target", shape[:2]),
        with_reference=array("spikes_with_reference", shape[:2]),
        crossing=array("crossing", shape),
        pair_widths=table("pair_widths"),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def warning_notes(histograms: Histograms) -> dict[str, str]:
    """Return the stored warnings as JSON, for a file's header or a signal's annotations."""
    if not histograms.warnings:
        return {}
    data = [{"kind": x.kind, **dataclasses.asdict(x)} for x in histograms.warnings]
    return {"warnings": json.dumps(data)}


def read_warnings(notes: Mapping[str, Any]) -> tuple[StoredWarning, ...]:
    """Read the stored warnings. Up to version 3, `doubts` has them as lines of text.

    Those serve if there are no data, or if the data are of a kind that no longer exists.
    """
    data = json.loads(str(notes.get("warnings", "[]")))
    if data and all(x["kind"] in stored_warnings.KINDS for x in data):
        return tuple(map(_stored_warning, data))
    return tuple(map(stored_warnings.Text, str(notes.get("doubts", "")).splitlines()))


def _stored_warning(data: dict[str, Any]) -> StoredWarning:
    cls = stored_warnings.KINDS[data.pop("kind")]
    return cls(**{key: tuple(x) if isinstance(x, list) else x for key, x in data.items()})


def with_counted(histograms: Histograms, notes: Mapping[str, Any]) -> Histograms:
    """Return the histograms with what a header or the annotations say was counted.

    Release 0.2 did not say. Only its spin detector wrote self pairs in bins of one true width.
    """
    if "counted" in notes:
        return histograms._replace(counted=str(notes["counted"]))
    widths = histograms.widths
    is_spin = widths is not None and histograms.include_self and widths.min() == widths.max()
    return histograms._replace(counted="steps" if is_spin else "pairs")


def write(file: BinaryIO, histograms: Histograms) -> None:
    header = {
        "format": FORMAT,
        "version": VERSION,
        "normalization": histograms.normalization,
        "bin_size": histograms.bin_size.item(),
        "time_unit": histograms.bin_size.dimensionality.string,
        "counted": histograms.counted,
        "include_self": histograms.include_self,
        "weighted": histograms.sums is not None,
        "weight_unit": histograms.weight_unit.dimensionality.string,
        **warning_notes(histograms),
    }
    arrays: dict[str, Any] = {
        "counts": histograms.counts,
        "exposure": histograms.exposure,
        "sums": histograms.sums,
        "predictor": histograms.predictor,
        "bin_widths": histograms.widths,
        **pair_arrays(histograms),
        **lag_arrays(histograms),
        **side_arrays("reference", histograms.references),
        **side_arrays("target", histograms.targets),
        **member_arrays(histograms),
    }
    arrays = {name: array for name, array in arrays.items() if array is not None}
    np.savez(file, header=np.array(json.dumps(header | {"arrays": list(arrays)})), **arrays)


def save(path: str | os.PathLike, histograms: Histograms) -> None:
    final = Path(path).expanduser().resolve()
    if not final.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {path}: create the folder {final.parent} first.")
    with tempfile.TemporaryDirectory(".part", ".", final.parent) as folder:
        draft = Path(folder, final.name)
        with draft.open("wb") as file:
            write(file, histograms)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):  # The file is new, or its system has no permissions.
            shutil.copymode(final, draft)
        os.replace(draft, final)


def load(source: str | os.PathLike | BinaryIO) -> Histograms:
    if isinstance(source, str | os.PathLike):
        with Path(source).expanduser().open("rb") as file:
            return load(file)
    name = getattr(source, "name", "The saved result")
    try:
        source.seek(0)
        return _read(source)
    except _NewerError as error:
        raise ValueError(f"{name} {error}") from None
    except MemoryError as error:
        raise ValueError(
            f"{name} is damaged, or is too large for this machine's memory ({error})."
        ) from error
    except Exception as error:  # zipfile and numpy answer damage with a dozen kinds of error
        raise ValueError(
            f"{name} is damaged, or was not written by Correlograms.save "
            f"({type(error).__name__}: {error}). Restore it from a copy, or compute it again."
        ) from error


def _read(file: BinaryIO) -> Histograms:
    if file.read(2) != b"PK":
        raise ValueError("it is not a zip archive")
    file.seek(0)
    with np.load(file, allow_pickle=False) as archive:
        # numpy stops at an array's last byte, which may be short of where zipfile would check.
        if (name := archive.zip.testzip()) is not None:
            raise ValueError(f"the checksum of {name} is wrong")
        header = json.loads(archive["header"].item())
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        if header["version"] > VERSION:
            raise _NewerError(
                f"has format version {header['version']}, from a newer neo_corrdet; this one "
                f"reads up to version {VERSION}. Upgrade neo_corrdet."
            )
        if header["normalization"] not in KINDS:
            raise _NewerError(f"has {header['normalization']!r} values, unknown here. Upgrade.")
        # The list makes sure that damage to the archive's index cannot hide an optional array.
        arrays = {name: archive[name] for name in header.get("arrays", archive.files)}
    histograms = Histograms(
        arrays["counts"],
        read_side("reference", arrays),
        read_side("target", arrays),
        pq.Quantity(float(header["bin_size"]), header["time_unit"]),
        arrays["exposure"],
        bool(header["include_self"]),
        widths=arrays.get("bin_widths"),
        sums=arrays["sums"] if header["weighted"] else None,
        weight_unit=pq.Quantity(1.0, header["weight_unit"]),
        predictor=arrays.get("predictor"),
        members=read_members(arrays),
        normalization=header["normalization"],
        warnings=read_warnings(header),
    )
    _check(histograms)
    return with_counted(with_pair_arrays(histograms, arrays, header["version"]), header)


def _check(histograms: Histograms) -> None:
    references, targets = histograms.references, histograms.targets
    n_lags = len(histograms.exposure)
    shape = len(references.id), len(targets.id), n_lags
    bins = histograms.counts, histograms.sums, histograms.predictor
    if not (
        all(array.shape == side.id.shape for side in (references, targets) for array in side)
        and all(array is None or array.shape == shape for array in bins)
        and histograms.relative_widths.shape == (n_lags,)
        and len({array.shape for array in histograms.members or ()}) < 2
        and n_lags % 2
        and histograms.counts.dtype.kind in "if"
    ):
        raise ValueError("its arrays do not fit together")
