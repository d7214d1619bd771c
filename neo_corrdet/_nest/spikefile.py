"""Parse one ASCII spike file, as NEST wrote it or as an editor or a spreadsheet saved it."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_IN_MS = ("sender", "time_ms")
_IN_STEPS = ("sender", "time_step", "time_offset")
_WHOLE_COLUMNS = ("sender", "time_step")

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d{1,15}([.,](?!\d{3}$)0+)?", re.ASCII)  # "1.000" may be a thousand
_SEPARATORS = re.compile(r"""[\s,;|"']+""")
_LINE = re.compile(r".*\n?")
_COMMENT = re.compile(r'^[ \t"]*#.*', re.MULTILINE)
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class NotSpikesError(ValueError):
    """The file holds something else than spikes, as opposed to spikes that are damaged."""


class Spikes(NamedTuple):
    senders: NDArray[np.int64]
    times: NDArray[np.float64]  # ms


def read_spikes(path: Path, resolution: float | None) -> Spikes:
    """`resolution` is in ms."""
    table = _Table(path)
    columns = table.columns()
    senders = columns["sender"].astype(np.int64)
    if not (table.has_header or table.is_gdf or (columns["time_ms"] % 1).any()):
        found = "all numbers are whole, as in a table of node ids" if len(senders) else "no row"
        raise NotSpikesError(
            f"{table.at(0)}: there is no header and {found}. If this is a spike file, add the "
            "header 'sender time_ms'."
        )
    if "time_ms" in columns and (table.has_header or table.has_decimals):
        return Spikes(senders, columns["time_ms"])
    if resolution is None and len(senders):
        doubt = "" if table.has_header else " (or whole ms: then the resolution is 1 * pq.ms)"
        raise ValueError(
            f"{table.at(0)}: the times are in steps{doubt}, and the file does not say how long a "
            "step is. Pass the simulation's, for example resolution=0.1 * pq.ms."
        )
    h, offsets = resolution or 1.0, columns.get("time_offset", np.zeros(len(senders)))
    for row in np.flatnonzero((offsets < 0) | (offsets > h + 5.1e-4))[:1].tolist():
        raise ValueError(
            f"{table.at(row)}: the offset {offsets[row]} ms does not fit in a step of {h:g} ms. "
            "Pass the resolution that the simulation had."
        )
    # The step is exact and the offset is rounded, perhaps up to a whole step.
    steps = columns.get("time_step", columns.get("time_ms", offsets))
    return Spikes(senders, steps * h - np.minimum(offsets, h * (1 - 1e-4)))


def _decode(path: Path) -> str:
    data = path.read_bytes()
    encoding = next((name for bom, name in _BOMS if data.startswith(bom)), None)
    if encoding is None and data[:64].count(0) > len(data[:64]) / 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Only a title can have letters outside ASCII. Anywhere else, their stand-in is refused.
    text = data.decode(encoding or "utf-8", errors="replace").removesuffix("\x1a")
    for old, new in (("\ufeff", ""), ("\r\n", "\n"), ("\r", "\n"), ("\xa0", " ")):
        text = text.replace(old, new)
    return text


def _words(line: str) -> list[str]:
    return [word for word in _SEPARATORS.split(line.lower()) if word]


class _Table:
    """A file's text, split into what stands above the rows, and the rows."""

    def __init__(self, path: Path) -> None:
        self.path, text = path, _decode(path)
        self.names: tuple[str, ...] = _IN_MS
        self.has_header, self.first_line = False, 1
        self.is_gdf = path.suffix.lower() == ".gdf"  # NEST 2's spikes, which have no header
        self.body = self._skip_preamble(text)
        sample = next((line for _, line in self.rows()), "")
        unquoted = re.sub(r'"[^"]*"', "0", sample).strip()
        # A comma separates only where nothing else does; otherwise it is a decimal comma.
        by_comma = not re.search(r"[\t;|]|\d +[\d+-]", unquoted) and "," in unquoted
        self.separators = ";|\t" + "," * by_comma
        self.numbers = self.plain(self.body)
        self.has_decimals = "." in self.numbers or "," in self.numbers  # NEST's ms always have

    def _skip_preamble(self, text: str) -> str:
        """Read the header, if there is one, and return what follows with its comments blanked."""
        start, titles, header = 0, [], None
        for match in _LINE.finditer(text):
            line, words = match.group(), _words(match.group())
            if words and all(map(_NUMBER.fullmatch, words)):
                break
            if words and not words[0].startswith("#"):
                if header is not None:
                    break
                if "sender" in words and not {"time_ms", "time_step"}.isdisjoint(words):
                    header = self._read_header(line)
                else:
                    titles.append((self.first_line, line))
            start, self.first_line = match.end(), self.first_line + bool(line)
        body = text[start:]
        body = _COMMENT.sub("", body) if "#" in body else body
        if header is None:
            self._check_titles(titles, has_rows=bool(body))
            return body
        return body.replace(header, "\n")  # files that were joined with cat repeat it

    def _read_header(self, line: str) -> str:
        self.names, self.has_header = tuple(_words(line)), True
        if sorted(self.names) not in (sorted(_IN_MS), sorted(_IN_STEPS)):
            raise NotSpikesError(
                f"{self.path}, line {self.first_line}: the columns are {' '.join(self.names)}, so "
                "this is not a spike_recorder's file (a multimeter's, perhaps). Spike files have "
                f"'{' '.join(_IN_MS)}' or '{' '.join(_IN_STEPS)}'."
            )
        return line

    def _check_titles(self, titles: list[tuple[int, str]], has_rows: bool) -> None:
        """Without NEST's header, text may be a damaged row, or name other columns or units."""
        for number, line in titles:
            cells = [cell for cell in re.split(r"[\t;|,]", line) if cell.strip()]
            if len(cells) > 1 or re.search(r"\btime|^\W*\d", line.lower()) or not has_rows:
                ours = self.is_gdf or "sender" in line.lower()
                raise (ValueError if ours else NotSpikesError)(
                    f"{self.path}, line {number}: {line.strip()[:60]!r} is neither a spike nor a "
                    f"spike file's header. Remove it, or name the columns '{' '.join(_IN_MS)}'."
                )

    def rows(self) -> Iterator[tuple[int, str]]:
        """Each row that is not blank, with its line number."""
        for number, match in enumerate(_LINE.finditer(self.body), self.first_line):
            if _words(match.group()):
                yield number, match.group().rstrip("\n")

    def at(self, row: int) -> str:
        numbers = (number for i, (number, _) in enumerate(self.rows()) if i == row)
        return f"{self.path}, line {next(numbers, self.first_line)}"

    def plain(self, text: str) -> str:
        """Rows as numbers between blanks. Decimal commas are still commas."""
        quoted = "," in self.separators and '"' in text
        if quoted:
            text = re.sub(r'"[^"\n]*"', lambda cell: cell.group().replace(",", "\0"), text)
        for mark in self.separators + '"':
            text = text.replace(mark, " ")
        return text.replace("\0", ",") if quoted else text

    def columns(self) -> dict[str, NDArray]:
        text = self.numbers
        if not text.strip():
            return {name: np.empty(0) for name in self.names}
        if "," in text and "." in text:
            self._find_fault()
        kinds = [(name, np.int64 if name in _WHOLE_COLUMNS else float) for name in self.names]
        try:
            table = _load(text, kinds)
        except ValueError:
            self._find_fault()
            table = _load(text, [(name, float) for name in self.names])  # whole ones end in .0
        if (table["sender"] < 0).any() or not all(np.isfinite(table[x]).all() for x in self.names):
            self._find_fault()
        self._check_ending(text)
        return {name: table[name] for name in self.names}

    def _find_fault(self) -> None:
        """Go through the rows one by one, to name the first that cannot be read."""
        marks: set[str] = set()
        for i, (number, line) in enumerate(self.rows()):
            cells, place = self.plain(line).split(), f"{self.path}, line {number}"
            if len(cells) != len(self.names):
                foreign = i == 0 and not (self.has_header or self.is_gdf)
                raise (NotSpikesError if foreign else ValueError)(
                    f"{place}: expected {len(self.names)} values ({', '.join(self.names)}), but "
                    f"{line.strip()[:60]!r} has {len(cells)}. The row is truncated or damaged, or "
                    "this is not a spike file. Mend or remove the row."
                )
            for name, cell in zip(self.names, cells, strict=True):
                if (wanted := _what_is_wanted(name, cell)) is not None:
                    raise ValueError(
                        f"{place}: {name} must be {wanted}, but it is {cell[:30]!r}. Mend the "
                        "row; save numbers without thousands separators."
                    )
            marks |= {mark for mark in ".," if any(mark in cell for cell in cells)}
            if len(marks) > 1:
                raise ValueError(
                    f"{place}: the numbers have both points and commas, so either could be the "
                    "decimal mark. Save them with one, and without thousands separators."
                )

    def _check_ending(self, text: str) -> None:
        """Refuse a last row that was cut inside its last number, and so still looks like a row."""
        ends = [row.split()[-1] for row in text.rstrip().rsplit("\n", 50)[-50:] if row.strip()]
        *before, last = (len(re.split("[.,]", end + ".")[1]) for end in ends)
        usual = before[0] if len(set(before)) == 1 else None
        if re.search(r"[\n\t][\s;,]*$", self.body[-64:]):
            padded = len(before) > 1 and any(end.endswith("0") for end in ends[:-1])
            whole = not (padded and usual is not None and usual >= 3 and last < usual)
        else:
            whole = last == usual > 0 if usual is not None else last >= max([3, *before])
        if not whole:
            *_, (number, line) = self.rows()
            raise ValueError(
                f"{self.path}, line {number}: the last row, {line.strip()!r}, looks truncated. "
                "Remove it or, if it is whole, give it the others' decimals and a line break."
            )


def _load(text: str, kinds: list) -> NDArray:
    rows = io.BytesIO(text.replace(",", ".").encode("ascii"))  # a quarter of StringIO's memory
    # Left to itself, older numpy reads "9.5" as the integer 9.
    strict: dict = {i: int for i, (_, kind) in enumerate(kinds) if kind is np.int64}
    return np.loadtxt(rows, dtype=kinds, converters=strict, comments=None, ndmin=1)


def _what_is_wanted(name: str, cell: str) -> str | None:
    """None if the cell suits its column."""
    if name in _WHOLE_COLUMNS:
        negative = name == "sender" and cell.startswith("-")
        if re.fullmatch(r"\d\.\d{15,}e\+\d\d", cell):  # numpy's savetxt
            cell = repr(float(cell))
        return None if _WHOLE.fullmatch(cell) and not negative else "a whole number"
    finite = _NUMBER.fullmatch(cell) and np.isfinite(float(cell.replace(",", ".")))
    return None if finite else "a finite number"
