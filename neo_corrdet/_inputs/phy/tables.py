"""Read the tables with a row per cluster."""

from __future__ import annotations

import contextlib
import io
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._warn import listing, warn

if TYPE_CHECKING:
    import pandas as pd

# Where two tables give a value, the earlier wins. phy writes the last one only as a summary.
_LABEL_FILES = "cluster_group.tsv", "cluster_groups.csv", "cluster_KSLabel.tsv"
_SUMMARY = "cluster_info.tsv"
_LABELS = "group", "KSLabel"
_NUMBERS = "Amplitude", "ContamPct", "amp", "ch", "depth", "fr", "n_spikes", "sh"
_NAMES = {x.lower(): x for x in (*_LABELS, *_NUMBERS)}  # phy's columns, read in any letter case
_ID_COLUMNS = "cluster_id", "id"
_ID = r"\d{1,15}(?:\.0{0,2})?"  # "1.000" may be a thousand.
_DECIMAL_COMMA = r"-?\d+,(?!\d{3}$)\d+"  # So may "1,000".
_BLANKS = r"\s+"

Columns = dict[str, dict[int, Any]]  # by name and cluster


def read_columns(folder: Path, ids: list[int]) -> Columns:
    """Return the columns of all tables in the folder, as numbers where all cells are."""
    paths = [x for x in sorted(folder.iterdir()) if x.suffix.lower() in (".tsv", ".csv")]
    ranks = {name: rank - len(_LABEL_FILES) for rank, name in enumerate(_LABEL_FILES)} | {
        _SUMMARY: 1
    }
    texts: Columns = {}
    for path in sorted(paths, key=lambda x: ranks.get(x.name, 0)):
        if path.name.startswith(".") or not path.is_file():
            continue
        try:
            table = _read_cluster_table(path).rename(columns=lambda x: _NAMES.get(x.lower(), x))
            _check(table, path, ids)
        except ValueError as error:
            if path.name in _LABEL_FILES:
                raise
            if path.name.startswith("cluster_"):  # Any other file may be no such table at all.
                warn(f"Skipped a table: {error}")
            continue
        for name, cells in table.items():
            texts[str(name)] = cells.dropna().to_dict() | texts.get(str(name), {})
    return {name: _typed(name, cells) for name, cells in texts.items() if cells}


def _check(table: pd.DataFrame, path: Path, ids: list[int]) -> None:
    if path.name in _LABEL_FILES and len(table) and table.columns.intersection([*_LABELS]).empty:
        raise ValueError(
            f"{path} has no column group or KSLabel beside its ids, but {list(table)}. Give the "
            "column of labels one of these names."
        )
    # Merging and splitting renumber clusters, so Kilosort's own labels may all be out of date.
    if path.name != _LABEL_FILES[2] and ids and len(table) and not table.index.isin(ids).any():
        raise ValueError(
            f"{path} labels the clusters {listing(table.index.tolist())}, but none of them has "
            "spikes. Use the files of one run of the sorter."
        )


def _typed(name: str, cells: dict[int, str]) -> dict[int, Any]:
    if name in _LABELS:
        return {cluster: text.lower() for cluster, text in cells.items()}
    if name in _NUMBERS:
        return _numbers(name, cells)
    if {text.lower() for text in cells.values()} <= {"true", "false"}:
        return {cluster: text.lower() == "true" for cluster, text in cells.items()}
    if any(re.match(r"0\d|.*_", text) for text in cells.values()):  # Such as "007", or "1_2".
        return cells
    return _as_numbers(cells) or cells


def _numbers(name: str, cells: dict[int, str]) -> dict[int, Any]:
    """Read a column that phy fills with numbers, which a spreadsheet may have given commas."""
    texts = cells
    has_point = any("." in text for text in cells.values())
    if not has_point and any(re.fullmatch(_DECIMAL_COMMA, text) for text in cells.values()):
        texts = {cluster: text.replace(",", ".") for cluster, text in cells.items()}
    if numbers := _as_numbers(texts):
        return numbers
    cluster = next(x for x, text in texts.items() if not _as_numbers({x: text}))
    warn(
        f"The column {name} is kept as text, since cluster {cluster} has {cells[cluster]!r} there. "
        "Write plain numbers with a decimal point; a comma may mark decimals or thousands."
    )
    return cells


def _as_numbers(cells: dict[int, str]) -> dict[int, Any] | None:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return {cluster: kind(text) for cluster, text in cells.items()}
    return None


def _read_cluster_table(path: Path) -> pd.DataFrame:
    """Return the named columns of a cluster_*.tsv as text, indexed by cluster id.

    An empty cell, and R's NA, is missing.
    """
    import pandas as pd

    try:
        lines = path.read_text(encoding="utf-8-sig").split("\n")
    except UnicodeError:
        raise ValueError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    if not "".join(lines).strip():
        return pd.DataFrame()
    n_titles, separator = _find_header(lines, path)
    try:
        # With a header, pandas would take a surplus cell for the index and shift the others.
        cells = pd.read_csv(
            io.StringIO("\n" * n_titles + "\n".join(lines[n_titles:])),
            sep=separator,
            header=None,
            skiprows=n_titles,
            dtype=str,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except pd.errors.ParserError as error:
        raise ValueError(
            f"{path} has a row with more cells than its header, or an unclosed quote "
            f"({str(error).strip()}). Name every column, and quote cells that hold the separator. "
            "In R, write the table with row.names = FALSE."
        ) from None
    cells.index += n_titles + 1  # the lines

    def refuse(is_faulty: pd.Series, message: str) -> None:
        if is_faulty.any():
            raise ValueError(f"{path}, line {is_faulty.idxmax()}: {message}")

    is_open = cells.map(lambda cell: "\n" in cell).any(axis="columns")
    refuse(is_open, "a quote is not closed on this line. Close it, or remove it.")
    cells = cells.map(str.strip)
    names = cells.iloc[0]
    table = cells.iloc[1:].set_axis(names.tolist(), axis="columns")
    table = table[(table != "").any(axis="columns")].loc[:, table.columns != ""]
    keys = table.columns.str.lower().tolist()
    if len(set(keys)) < len(keys):
        raise ValueError(f"{path} has two columns of one name in {list(table)}. Rename one.")
    if separator == _BLANKS and len(keys) > 2:
        is_short = (table == "").any(axis="columns")
        refuse(is_short, "a cell is missing, and blanks do not show which. Separate cells by tabs.")
    id_column = next(table.columns[keys.index(name)] for name in _ID_COLUMNS if name in keys)
    ids = table.pop(id_column)
    refuse(~ids.str.fullmatch(_ID), f"{id_column} must be a whole number. Mend the row.")
    ids = ids.astype(float).astype(np.int64)
    is_new = ~table.map(str.lower).assign(**{id_column: ids}).duplicated()
    refuse(ids[is_new].duplicated(), "an earlier row has other values for this cluster. Keep one.")
    table = table.mask(table.isin(["", "NA"]))
    return table[is_new].set_axis(pd.Index(ids[is_new], name=_ID_COLUMNS[0]))


def _find_header(lines: list[str], path: Path) -> tuple[int, str]:
    """Return how many lines stand above the names of the columns, and the names' separator."""
    for number, line in enumerate(lines):
        unquoted = re.sub(r'"[^"]*"', "", line)
        separator = next((x for x in "\t,;|" if x in unquoted), _BLANKS)
        cells = line.lower().split(None if separator == _BLANKS else separator)
        cells = [cell.strip(' "') for cell in cells]
        if not set(_ID_COLUMNS).isdisjoint(cells):
            return number, separator
        if any(re.fullmatch(_ID, x) for x in (cells[:1] if separator == _BLANKS else cells)):
            break  # This is a row, which must not be skipped as a title.
    raise ValueError(
        f"{path} has no header with a column cluster_id above its rows. Add one, as in "
        "'cluster_id<tab>group', and save the file as UTF-8."
    )
