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

FORMAT = "neo_corrdet.Correlograms"
VERSION = 3  # Files and signals share this version.
_OPTIONAL = {"name": "", "is_pool": False}  # fields of a UnitTable, and what they are if left out


class _NewerError(ValueError):
    pass


def side_arrays(role: str, side: UnitTable) -> dict[str, NDArray]:
    """Return a unit table's arrays by their names in files. Optional ones may be left out."""
    return {
        f"{role}_{field}": array
        for field, array in side._asdict().items()
        if field not in _OPTIONAL or (array != _OPTIONAL[field]).any()
    }


def read_side(role: str, arrays: Mapping[str, NDArray]) -> UnitTable:
    blanks = {f"{role}_{x}": np.full(len(arrays[f"{role}_id"]), _OPTIONAL[x]) for x in _OPTIONAL}
    return UnitTable._make(
        (blanks | dict(arrays))[f"{role}_{field}"] for field in UnitTable._fields
    )


def member_arrays(histograms: Histograms) -> dict[str, NDArray]:
    arrays = {} if histograms.members is None else histograms.members._asdict()
    return {f"member_{field}": array for field, array in arrays.items()}


def read_members(arrays: Mapping[str, Any]) -> Members | None:
    if "member_serial" not in arrays:
        return None
    return Members._make(
        np.array(arrays[f"member_{x}"], np.int64, ndmin=1) for x in Members._fields
    )


def warning_notes(histograms: Histograms) -> dict[str, str]:
    """Return the stored warnings as JSON, for a file's header or a signal's annotations."""
    if not histograms.warnings:
        return {}
    data = [{"kind": x.kind, **dataclasses.asdict(x)} for x in histograms.warnings]
    return {"warnings": json.dumps(data)}


def read_warnings(notes: Mapping[str, Any]) -> tuple[StoredWarning, ...]:
    """Read the stored warnings. Release 0.4 saved them as lines of text, under `doubts`."""
    if "warnings" in notes:
        return tuple(map(_stored_warning, json.loads(str(notes["warnings"]))))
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
        "spikes_with_target": histograms.with_target,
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
        with_target=arrays.get("spikes_with_target"),
        normalization=header["normalization"],
        warnings=read_warnings(header),
    )
    _check(histograms)
    return with_counted(histograms, header)


def _check(histograms: Histograms) -> None:
    references, targets = histograms.references, histograms.targets
    n_lags = len(histograms.exposure)
    shape = len(references.id), len(targets.id), n_lags
    bins = histograms.counts, histograms.sums, histograms.predictor
    if not (
        all(array.shape == side.id.shape for side in (references, targets) for array in side)
        and all(array is None or array.shape == shape for array in bins)
        and histograms.relative_widths.shape == (n_lags,)
        and histograms.spikes_with_target().shape == shape[:2]
        and len({array.shape for array in histograms.members or ()}) < 2
        and n_lags % 2
        and histograms.counts.dtype.kind in "if"
    ):
        raise ValueError("its arrays do not fit together")
