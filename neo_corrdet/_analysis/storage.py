"""The file format of Correlograms, which docs/limits.md documents."""

import json
import os
import secrets
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import quantities as pq

from .normalize import KINDS
from .tally import SIDES, Side, Tally

FORMAT = "neo_corrdet.Correlograms"
VERSION = 1


class _NewerError(ValueError):
    pass


def save(path: str | os.PathLike, tally: Tally, kind: str) -> None:
    header = {
        "format": FORMAT,
        "version": VERSION,
        "normalization": kind,
        "bin_size": tally.bin_size.item(),
        "time_unit": tally.bin_size.dimensionality.string,
        "include_self": tally.include_self,
        "weighted": tally.sums is not None,
        "weight_unit": tally.weight_unit.dimensionality.string,
    }
    arrays: dict[str, Any] = {"header": np.array(json.dumps(header)), "counts": tally.counts}
    arrays["exposure"] = tally.exposure
    if tally.sums is not None:
        arrays["sums"] = tally.sums
    for prefix, side in zip(SIDES, (tally.references, tally.targets), strict=True):
        arrays |= {f"{prefix}_{key}": array for key, array in side._asdict().items()}

    final = Path(path).expanduser().resolve()
    if not final.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {path}: create the folder {final.parent} first.")
    draft = final.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, final)
    finally:
        draft.unlink(missing_ok=True)


def load(path: str | os.PathLike) -> tuple[Tally, str]:
    with Path(path).expanduser().open("rb") as file:
        try:
            return _read(file)
        except _NewerError as error:
            raise ValueError(f"{path} {error}") from None
        except MemoryError:
            raise
        except Exception as error:  # zipfile and numpy answer damage with a dozen kinds of error
            raise ValueError(
                f"{path} is damaged, or was not written by Correlograms.save "
                f"({type(error).__name__}: {error}). Restore it from a copy, or compute it again."
            ) from error


def _read(file: BinaryIO) -> tuple[Tally, str]:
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
        sides = [Side(*(archive[f"{x}_{key}"] for key in Side._fields)) for x in SIDES]
        tally = Tally(
            archive["counts"],
            sides[0],
            sides[1],
            pq.Quantity(float(header["bin_size"]), header["time_unit"]),
            archive["exposure"],
            bool(header["include_self"]),
            archive["sums"] if header["weighted"] else None,
            pq.Quantity(1.0, header["weight_unit"]),
        )
    shape = len(sides[0].id), len(sides[1].id), len(tally.exposure)
    fits = all(array.shape == side.id.shape for side in sides for array in side)
    if not (fits and tally.counts.shape == tally.raw.shape == shape and shape[2] % 2):
        raise ValueError("its arrays do not fit together")
    if tally.counts.dtype.kind != "i" or header["normalization"] not in KINDS:
        raise ValueError("its counts or their normalisation are of an unknown kind")
    return tally, header["normalization"]
