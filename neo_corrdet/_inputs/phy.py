"""Read the folder that Kilosort or phy leaves."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import neo
import numpy as np
import quantities as pq

from .._engine import Ints
from .._warn import listing
from . import quantity
from .from_events import spiketrains_from_events

if TYPE_CHECKING:
    import pandas as pd

# Of each kind of file, the first that exists is read: phy's curation comes before Kilosort's guess.
_CLUSTER_FILES = "spike_clusters.npy", "spike_templates.npy"
_GROUP_FILES = "cluster_group.tsv", "cluster_groups.csv", "cluster_KSLabel.tsv"
_ID_COLUMNS = "cluster_id", "id"
_GROUP_COLUMNS = "group", "kslabel"
_ID = r"\d{1,15}(?:\.0{0,2})?"  # "1.000" may be a thousand.
_BLANKS = r"\s+"
_UNSORTED = "unsorted"  # phy's group for a cluster without a label
_RATE = re.compile(r"^[ \t]*sample_rate[ \t]*=([^#\n]*)", re.MULTILINE)


def read_phy(
    folder: str | os.PathLike,
    *,
    groups: str | Iterable[str] | None = None,
    t_start: pq.Quantity | None = None,
    t_stop: pq.Quantity | None = None,
) -> neo.Segment:
    """Read the sorted spikes in a folder of Kilosort or phy, curated or not.

    Parameters
    ----------
    folder
        The folder with ``spike_times.npy``. Its ``params.py`` is read as text, and is never run.
    groups
        The clusters to keep, by their label: ``"good"``, or several, as in ``["good", "mua"]``. By
        default all are kept, those labelled ``"noise"`` too. The labels are those of
        ``cluster_group.tsv``, or Kilosort's own if there is no such file. A cluster without a label
        is ``"unsorted"``.
    t_start, t_stop
        When the recording began and ended. Spikes outside are left out. By default it runs from 0,
        or from a first spike that is negative or very late, to the last spike of any cluster.

    Returns
    -------
    neo.Segment
        A train in seconds for each cluster that has spikes, in order of id, with the annotations
        ``id`` and ``group``, which is in lower case. The segment has ``sampling_rate``.
    """
    folder = Path(folder).expanduser()
    samples = _read_numbers(_find(folder, "spike_times.npy"))
    cluster_file = _find(folder, *_CLUSTER_FILES)
    clusters = _read_numbers(cluster_file)
    if len(clusters) != len(samples):
        raise ValueError(
            f"{cluster_file} has {len(clusters):,} spikes, but spike_times.npy has "
            f"{len(samples):,}. Use the files of one run of the sorter."
        )
    rate = _read_rate(_find(folder, "params.py"))
    group_of = _read_groups(folder, np.unique(clusters).tolist())
    ids = list(group_of) if groups is None else _ids_in(groups, group_of, folder)
    times = samples / rate * pq.s
    trains = spiketrains_from_events(times, clusters, ids=ids, t_start=t_start, t_stop=t_stop)
    for train in trains:
        train.annotate(group=group_of[train.annotations["id"]])
    segment = neo.Segment(file_origin=str(folder), sampling_rate=rate * pq.Hz)
    segment.spiketrains = trains
    return segment


def _find(folder: Path, *names: str) -> Path:
    """Return the first of these files that the folder has."""
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder} is no folder. Pass the one that holds spike_times.npy.")
    for name in names:
        if (folder / name).is_file():
            return folder / name
    deeper = next(folder.glob(f"*/{names[0]}"), None)
    fix = f"Did you mean {deeper.parent}?" if deeper else "Pass the sorter's whole output folder."
    raise FileNotFoundError(f"{folder} has no {' and no '.join(names)}. {fix}")


def _read_numbers(path: Path) -> Ints:
    """Return a file's whole number for each spike."""
    try:
        values = quantity.flat_if_column(np.asarray(np.load(path)))
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is cut off or is no NumPy array. Copy it again.") from error
    if values.ndim != 1 or not quantity.are_whole(values):
        raise ValueError(
            f"{path} must hold a whole number for each spike, but has {values.dtype} values of the "
            f"shape {values.shape}. For other arrays, such as seconds, use spiketrains_from_events."
        )
    return values.astype(np.int64)  # This also unwraps negative samples that were stored as uint64.


def _read_rate(path: Path) -> float:
    """Return the last `sample_rate` that is assigned, in Hz."""
    assigned = _RATE.findall(path.read_text(encoding="utf-8-sig", errors="replace"))
    text = assigned[-1].strip() if assigned else ""
    try:
        rate = float(text.removeprefix("np.float64").strip("()"))  # as numpy 2 prints a number
    except ValueError:
        rate = np.nan
    if not 0 < rate < np.inf:
        found = f"sample_rate = {text}" if assigned else "no sample_rate"
        raise ValueError(
            f"{path} has {found}. It needs a line such as sample_rate = 30000.0, saved as UTF-8."
        )
    return rate


def _read_groups(folder: Path, ids: list[int]) -> dict[int, str]:
    """Return the label of each of these clusters."""
    path = next((folder / name for name in _GROUP_FILES if (folder / name).is_file()), None)
    labels = _read_labels(path) if path else {}
    if ids and labels and labels.keys().isdisjoint(ids):
        raise ValueError(
            f"{path} labels the clusters {listing(list(labels))}, but none of them has spikes. Use "
            "the files of one run of the sorter."
        )
    return {cluster: labels.get(cluster) or _UNSORTED for cluster in ids}


def _read_labels(path: Path) -> dict[int, str]:
    table = _read_cluster_table(path).rename(columns=str.lower)
    column = next((name for name in _GROUP_COLUMNS if name in table), None)
    if column is None and len(table):
        raise ValueError(
            f"{path} has no column group or KSLabel beside its ids, but {list(table)}. Give the "
            "column of labels one of these names."
        )
    return {} if column is None else table[column].fillna("").str.lower().to_dict()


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


def _ids_in(groups: str | Iterable[str], group_of: dict[int, str], folder: Path) -> list[int]:
    """Return the clusters that have one of these labels."""
    wanted = [groups] if isinstance(groups, str) or not isinstance(groups, Iterable) else [*groups]
    if not all(isinstance(name, str) for name in wanted):
        raise TypeError(f"groups must be labels, such as 'good', but it is {groups!r}.")
    wanted = [name.lower() for name in wanted]
    present = sorted(set(group_of.values()))
    unknown = set(wanted) - {*present, "good", "mua", "noise", _UNSORTED}
    ids = [cluster for cluster, group in group_of.items() if group in wanted]
    if unknown or not ids:
        raise ValueError(
            f"No cluster in {folder} has the label {listing(sorted(unknown) or wanted)}. Choose "
            f"groups from {present}, or leave it out. The labels are read from {_GROUP_FILES[0]}."
        )
    return ids
