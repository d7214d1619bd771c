"""What stands above the rows of a spike file: comments, titles and the names of the columns."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

IN_MS = ("sender", "time_ms")
IN_STEPS = ("sender", "time_step", "time_offset")
SKIP = "put a # before it, which skips it"
QUOTED = 60  # characters of a line in a message

# A line without data is empty or a comment. A spreadsheet's #N/A or #DIV/0! is a damaged row.
NO_DATA = re.compile(r'^[ \t,;|"]*(#(?!N/A|[A-Z/0]{3,5}[!?]).*)?$', re.MULTILINE)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_PYNN = re.compile(r"#\s*(variable|first_id(?=\s*=\s*\d+\b))\s*=\s*(\w+)")
_NEST_2_STEPS = re.compile(r"\s*\d+\s+\d+\s+\d+\.\d*(e-\d+)?\s*")  # sender, step and offset


class NotSpikesError(ValueError):
    """The file holds something other than spikes, as opposed to spikes that are damaged."""


@dataclass
class Header:
    """The columns of a file, and where its rows begin."""

    names: tuple[str, ...] = IN_MS
    line: str = ""  # the one that says what the columns are, if there is one
    first_id: int = 0  # of a PyNN population, whose neurons the rows give by their index
    n_lines: int = 0  # above the first row
    first_row: str = ""


def read_header(file: TextIO, path: Path, is_gdf: bool) -> Header:
    """Read a file up to and including its first row."""
    header = Header()
    titles = []
    for number, line in enumerate(file, 1):
        place = f"{path}, line {number}"
        words = re.findall(r"""[^\s,;|"']+""", line.lower())
        if pynn := _PYNN.match(line):
            if pynn[1] == "first_id":
                header.first_id = int(pynn[2])
            elif pynn[2] == "spikes":
                header.names, header.line = IN_MS[::-1], line
            else:
                raise NotSpikesError(
                    f"{place}: this is PyNN's record of {pynn[2]}, and not of spikes. Pass the "
                    "file with 'variable = spikes'."
                )
        elif NO_DATA.match(line):
            pass
        elif header.line or (words and all(map(_NUMBER.fullmatch, words))):
            header.first_row = line
            break
        elif "\0" in line:
            raise UnicodeError  # A NUL is valid UTF-8, but no text has one.
        elif "sender" in words and not {"time_ms", "time_step"}.isdisjoint(words):
            header.names, header.line = tuple(words), line
            if sorted(words) not in (sorted(IN_MS), sorted(IN_STEPS)):
                raise NotSpikesError(
                    f"{place}: the columns are {' '.join(words)}, so this is not a "
                    "spike_recorder's file (a multimeter's, perhaps). Spike files have "
                    f"'{' '.join(IN_MS)}' or '{' '.join(IN_STEPS)}'."
                )
        else:
            titles.append((place, line.strip()))
        header.n_lines = number
    if not header.line:
        _check_titles(titles, bool(header.first_row), is_gdf)
        if is_gdf and _NEST_2_STEPS.fullmatch(header.first_row):
            header.names = IN_STEPS
    return header


def _check_titles(titles: list[tuple[str, str]], has_rows: bool, is_gdf: bool) -> None:
    """Refuse text that may be a damaged row, or may name other columns or units."""
    for place, line in titles:
        cells = [cell for cell in re.split(r"[\t;|,]", line) if cell.strip()]
        if len(cells) > 1 or re.search(r"\btime|^\W*\d", line.lower()) or not has_rows:
            error = ValueError if is_gdf or "sender" in line.lower() else NotSpikesError
            raise error(
                f"{place}: {line[:QUOTED]!r} is neither a spike nor a spike file's header. If the "
                "rows are spikes in ms, name their columns 'sender' and 'time_ms', in their order. "
                f"If this is a title, {SKIP}."
            )
