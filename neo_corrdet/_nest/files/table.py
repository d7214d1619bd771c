"""Read the rows of a spike file, as NEST wrote it or as an editor or a spreadsheet saved it."""

import bisect
import functools
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ..._engine import Floats, Run
from ..._engine.run import Advance, in_order, threads
from .header import IN_STEPS, NO_DATA, QUOTED, SKIP, NotSpikesError, read_header

_BLOCK = 2**21  # characters that a thread parses at a time
_SAMPLE = 2**16  # characters at the start that show how the numbers are written
_LAST_ROWS = 50  # So many rows show how many decimals the very last should have.
_ENDING = 4096  # characters, which hold that many rows
_BLANKS = r"\s+"
_WHOLE_COLUMNS = ("sender", "time_step")
_NEST_DECIMALS = 3  # what it prints by default
_MOST_DECIMALS = 12  # Any more are the noise of floating point.


class Table:
    """A spike file's `header`, and its `columns` by their names."""

    def __init__(self, path: Path, run: Run, advance: Advance) -> None:
        self.path = path
        self.is_gdf = path.suffix.lower() == ".gdf"  # NEST 2's spikes, which have no header
        error = ValueError if self.is_gdf else NotSpikesError
        try:
            with path.open(encoding="utf-8-sig") as file:
                self.header = read_header(file, path, self.is_gdf)
                error = ValueError  # From here on, a bad byte is a damaged row.
                self._read_rows(file, run, advance)
        except UnicodeError:
            raise error(
                f"{path} is not UTF-8 text. Save it as UTF-8. If it is binary, such as HDF5, read "
                "it with its format's own library, and pass its times and senders to "
                "spiketrains_from_events."
            ) from None

    def at(self, row: int) -> str:
        """Return the file and the line of a row, for a message."""
        with self.path.open(encoding="utf-8-sig", errors="replace") as file:
            lines = itertools.islice(enumerate(file, 1), self.header.n_lines, None)
            numbers = (number for number, line in lines if self._data(line).strip())
            number = next(itertools.islice(numbers, row, None), self.header.n_lines + 1)
        return f"{self.path}, line {number}"

    def decimals(self, values: Floats) -> int | None:
        """Return how many decimals a column was printed with, or None if the file has none."""
        printed = max(map(len, re.findall(rf"[{self._mark}](\d*)", self._sample)), default=-1)
        if printed < 0 and not (values % 1).any():
            return None
        # A program that writes every digit of a float hides how many NEST printed.
        fewest = max(printed, 0) if printed <= _MOST_DECIMALS else _NEST_DECIMALS
        enough = (n for n in range(fewest, _MOST_DECIMALS) if (values == values.round(n)).all())
        return next(enough, _MOST_DECIMALS)

    def _read_rows(self, file: TextIO, run: Run, advance: Advance) -> None:
        first = self.header.first_row + file.read(_SAMPLE) + file.readline()
        self._choose_notation(first)
        ending = ""

        def blocks() -> Iterator[tuple[str]]:
            nonlocal ending
            block = first
            while block:
                yield (block,)
                advance(len(block))
                ending = (ending + block[-_ENDING:])[-_ENDING:]
                block = file.read(_BLOCK) + file.readline()

        kinds = [np.int64 if name in _WHOLE_COLUMNS else float for name in self.header.names]
        parts: list[list[NDArray]] = [[np.empty(0, kind) for kind in kinds]]
        with threads(run.n_workers) as (pool, _):
            for text, part in in_order(pool, self._parse_block, blocks(), 2 * run.n_workers):
                if isinstance(part, str):
                    raise self._fault(text, sum(len(x[0]) for x in parts))
                if part:
                    parts.append(part)
        columns = map(np.concatenate, zip(*parts, strict=True))
        self.columns = dict(zip(self.header.names, columns, strict=True))
        if _looks_cut(self._data(ending), self._mark):
            raise ValueError(
                f"{self.at(len(self.columns['sender']) - 1)}: the last row looks truncated. If it "
                f"is whole, give it the others' decimals and a line break; if it is not, {SKIP}."
            )

    def _choose_notation(self, first_rows: str) -> None:
        """Take the separator from the first row, and the decimal mark from the first rows."""
        row = re.sub(r'"[^"]*"', "0", self.header.first_row).strip()
        # A comma separates only where nothing else does; otherwise it is a decimal comma.
        separators = ";|" if re.search(r"\d\s+[\d+-]", row) else ";|,"
        self._separator = next((x for x in separators if x in row), _BLANKS)
        self._sample = self._data(first_rows)
        comma = r'"\d+,\d+"' if self._separator == "," else ","
        self._mark = "," if "." not in self._sample and re.search(comma, self._sample) else "."
        self._has_long_numbers = bool(re.search(r"\d{9}", self._sample))

    def _data(self, text: str) -> str:
        """Blank the comments and empty rows, and the header, which joined files repeat."""
        if self._separator != _BLANKS or "#" in text or '"' in text:  # to spare NEST's own rows
            text = NO_DATA.sub("", text)
        return text.replace(self.header.line, "\n") if self.header.line else text

    def _parse_block(self, text: str) -> tuple[str, list[NDArray] | str]:
        """Try NEST's single tabs first, which pandas splits much faster than any blanks."""
        if self._separator == _BLANKS and isinstance(columns := self._parse(text, "\t"), list):
            return text, columns
        return text, self._parse(text, self._separator)

    def _parse(self, text: str, separator: str) -> list[NDArray] | str:
        """Return the columns of some rows, or else what one of the rows should have been."""
        import pandas as pd

        names = self.header.names
        text = self._data(text)
        if not text or text.isspace():
            return []
        if "\0" in text:  # pandas would end the number there.
            return "expected no NUL character"
        # Before pandas 3.1, the default parser is exact only up to 15 digits.
        is_inexact = self._has_long_numbers and np.lib.NumpyVersion(pd.__version__) < "3.1.0"
        read = functools.partial(
            pd.read_csv,
            sep=separator,
            decimal=self._mark,
            header=None,
            skipinitialspace=True,
            na_filter=separator != "\t",  # Looking for empty cells takes a fifth of the time.
            keep_default_na=False,
            na_values=[""],
            float_precision="round_trip" if is_inexact else None,
            low_memory=False,
        )
        try:
            frame = read(io.BytesIO(text.encode()))
        except (pd.errors.ParserError, pd.errors.EmptyDataError):
            return self._wrong_count
        if frame.shape[1] > len(names):
            frame = frame.dropna(axis="columns", how="all")
        if frame.shape[1] != len(names):
            return self._wrong_count
        columns = []
        for name, label in zip(names, frame.columns, strict=True):
            values = frame[label].to_numpy()
            is_valid = values.dtype.kind in "if" and np.isfinite(values).all()
            if name not in _WHOLE_COLUMNS:
                if not is_valid:
                    return f"{name} must be a finite number, such as 1{self._mark}5"
                columns.append(values.astype(float, copy=False))
                continue
            if is_valid and values.dtype.kind == "f":  # "7.0" is whole, but "7.000" may be 7000.
                cells = read(io.BytesIO(text.encode()), dtype=str)[label]
                is_grouped = cells.str.contains(r"[.,]\d{3}\s*$")
                is_valid = not ((values % 1 != 0) | (abs(values) > 2**53) | is_grouped).any()
            if not is_valid or (name == "sender" and values.min() < 0):
                return f"{name} must be a whole number"
            columns.append(values.astype(np.int64, copy=False))
        return columns

    @property
    def _wrong_count(self) -> str:
        return f"expected {len(self.header.names)} values ({', '.join(self.header.names)})"

    def _fault(self, text: str, n_rows_before: int) -> ValueError:
        """Return the error for the first faulty row in a text. pandas does not say which it is."""
        rows = [row for row in self._data(text).split("\n") if row.strip(" \t")]

        def fault_up_to(last: int) -> str:
            result = self._parse("\n".join(rows[: last + 1]), self._separator)
            return result if isinstance(result, str) else ""

        i = bisect.bisect(range(len(rows) - 1), False, key=lambda last: bool(fault_up_to(last)))
        fault = fault_up_to(i)
        message = (
            f"{self.at(n_rows_before + i)}: {fault}, but the row is {rows[i].strip()[:QUOTED]!r}. "
            f"If it is truncated or damaged, mend it, or {SKIP}. Save numbers with one kind of "
            "decimal mark, and without thousands separators."
        )
        if self.header.line:
            return ValueError(message)
        is_foreign = not self.is_gdf and n_rows_before + i == 0 and fault == self._wrong_count
        return (NotSpikesError if is_foreign else ValueError)(
            f"{message} If the columns are others, name them in a header: 'time_ms sender' or "
            f"'{' '.join(IN_STEPS)}'."
        )


def _looks_cut(ending: str, mark: str) -> bool:
    """Return whether the last number has lost digits, to judge by those of the rows before it."""
    rows = [row for row in ending.split("\n") if row.strip()][-_LAST_ROWS:]
    if not rows:
        return False
    matches = [re.search(rf'[{mark}]([\deE+-]*)[\s,;|"]*$', row) for row in rows]
    *others, last = [match[1] if match else "" for match in matches]
    lengths = set(map(len, others))
    if re.search(r"[\n\t][\s;,]*$", ending):  # a line break, or NEST 2's tab
        # An editor may have added it to a row that was cut. Only padded numbers can show that.
        are_padded = len(others) > 1 and len(lengths) == 1 and any(x[-1:] == "0" for x in others)
        return are_padded and max(lengths) >= _NEST_DECIMALS and len(last) < max(lengths)
    if len(lengths) == 1:
        return not last or len(last) not in lengths
    return len(last) < max([_NEST_DECIMALS, *lengths])
