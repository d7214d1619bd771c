"""Read the folder that Kilosort or phy leaves."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import neo
import numpy as np
import quantities as pq

from ..._engine import Ints
from ..._warn import listing, warn
from .. import quantity
from ..from_events import spiketrains_from_events
from .places import load, read_places
from .tables import Columns, read_columns

_CLUSTER_FILES = "spike_clusters.npy", "spike_templates.npy"  # phy's curation, or Kilosort's guess
_UNSORTED = "unsorted"  # phy's group for a cluster without a label
_RATE = re.compile(r"^[ \t]*sample_rate[ \t]*=([^#\n]*)", re.MULTILINE)
_NEOS_NAMES = inspect.signature(neo.SpikeTrain.__new__).parameters  # They would break a pickle.
_TOGETHER = 0.01  # Probes whose last spikes lie within this share of the time stopped together.


def read_phy(
    folder: str | os.PathLike | Mapping[Any, str | os.PathLike],
    *,
    groups: str | Iterable[str] | None = None,
    t_start: pq.Quantity | None = None,
    t_stop: pq.Quantity | None = None,
    sampling_rate: pq.Quantity | None = None,
) -> neo.Segment:
    """Read the sorted spikes in a folder of Kilosort or phy, curated or not.

    Parameters
    ----------
    folder
        The folder with ``spike_times.npy``. Its ``params.py`` is read as text, and is never run.
        For several probes, a dict from their names to their folders. Their times are taken as they
        are, so align them first.
    groups
        The clusters to keep, by their label: ``"good"``, or several, as in ``["good", "mua"]``. By
        default all are kept, those labelled ``"noise"`` too. The labels are the manual ones, or
        Kilosort's if there are none. A cluster without a label is ``"unsorted"``.
    t_start, t_stop
        When the recording began and ended. Spikes outside are left out. By default it runs from 0,
        or from a first spike that is negative or very late, to the last spike of any cluster.
    sampling_rate
        The rate of the samples, in place of that in ``params.py``.

    Returns
    -------
    neo.Segment
        A train in seconds for each cluster that has spikes, in order of id. Its annotations are
        ``id``, ``group`` in lower case, and every column of the folder's tables, with NaN or an
        empty text for a missing cell. A name that neo uses gets a prefix, as in ``cluster_name``.
        If no table has ``ch`` and ``depth``, they come from the templates. With several probes,
        ``id`` is a text such as ``"imec0:12"``, beside ``probe`` and ``cluster``. The segment has
        ``sampling_rate``, if there is one for all.
    """
    rate = (
        None if sampling_rate is None else quantity.positive(sampling_rate, "Hz", "sampling_rate")
    )
    if not isinstance(groups, str) and isinstance(groups, Iterable):
        groups = list(groups)
    if isinstance(folder, Mapping):
        return _joined(
            {name: _read_folder(x, groups, t_start, t_stop, rate) for name, x in folder.items()}
        )
    if not isinstance(folder, str | os.PathLike):
        raise TypeError(
            f"folder must be a path, but it is a {type(folder).__name__}. For several probes, pass "
            'a dict, as in {"imec0": folder, "imec1": other_folder}.'
        )
    return _read_folder(folder, groups, t_start, t_stop, rate)


def _read_folder(
    name: str | os.PathLike, groups: Any, t_start: Any, t_stop: Any, rate: float | None
) -> neo.Segment:
    folder = Path(name).expanduser()
    samples = _read_numbers(_find(folder, "spike_times.npy"))
    clusters = _read_numbers(_find(folder, *_CLUSTER_FILES), len(samples))
    if rate is None and not (folder / "params.py").is_file():
        raise FileNotFoundError(
            f"{folder} has no params.py, which says how long a sample is. Pass the sorter's whole "
            "output folder, or its rate, as in sampling_rate=30 * pq.kHz."
        )
    rate = rate or _read_rate(folder / "params.py")
    ids = np.unique(clusters).tolist()
    columns = read_columns(folder, ids)
    _complete(columns, folder, clusters, ids)
    labels = columns.get("group", {})
    if set(labels.values()) <= {_UNSORTED}:  # spikeinterface's export writes that for all.
        labels = columns.get("KSLabel", {})
    group_of = {cluster: labels.get(cluster, _UNSORTED) for cluster in ids}
    if groups is not None:
        ids = _ids_in(groups, group_of, columns.get("KSLabel", {}), folder)

    trains = spiketrains_from_events(
        samples / rate * pq.s, clusters, ids=ids, t_start=t_start, t_stop=t_stop
    )
    for column, cells in (columns | {"group": group_of}).items():
        name = f"cluster_{column}" if column in _NEOS_NAMES else column
        missing = "" if isinstance(next(iter(cells.values()), ""), str) else np.nan
        for cluster, train in zip(ids, trains, strict=True):
            train.annotations.setdefault(name, cells.get(cluster, missing))
    segment = neo.Segment(
        file_origin=str(folder), sampling_rate=rate * pq.Hz, sorter_folder=str(folder.resolve())
    )
    segment.spiketrains = trains
    return segment


def _complete(columns: Columns, folder: Path, clusters: Ints, ids: list[int]) -> None:
    """Check the labels against the templates, and add the places that no table gives."""
    lacks_places = any(not set(ids) <= columns.get(name, {}).keys() for name in ("ch", "depth"))
    lacks_places &= (folder / "templates.npy").is_file()
    labels = columns.get("group", {}).items()
    unknown = [
        x for x, label in labels if x > max(ids, default=-1) and label not in (_UNSORTED, "noise")
    ]
    path = folder / _CLUSTER_FILES[1]
    if not (lacks_places or unknown) or not path.is_file():
        return
    templates = _read_numbers(path, len(clusters))
    if (folder / "templates.npy").is_file():  # Kilosort's last templates may have no spikes.
        unknown = [x for x in unknown if x >= len(load(folder / "templates.npy"))]
    if unknown and np.array_equal(clusters, templates):
        raise ValueError(
            f"{folder} has labels for the clusters {listing(unknown)}, which merging or splitting "
            "made, but its spikes have only Kilosort's templates. Restore the curated "
            "spike_clusters.npy; or, for the uncurated units, move the table of labels away."
        )
    if lacks_places:
        for name, cells in read_places(folder, clusters, templates).items():
            columns[name] = cells | columns.get(name, {})


def _joined(probes: dict[Any, neo.Segment]) -> neo.Segment:
    if len(set(map(str, probes))) < max(len(probes), 1):
        raise ValueError("folder must name at least one probe, and each by a name of its own.")
    trains = [x for segment in probes.values() for x in segment.spiketrains]
    last = max((x.t_stop for x in trains), default=0 * pq.s)
    for probe, segment in probes.items():
        for train in segment.spiketrains:
            cluster = train.annotations["id"]
            train.annotate(id=f"{probe}:{cluster}", probe=probe, cluster=cluster)
            if last - train.t_stop <= _TOGETHER * (last - train.t_start):
                train.t_stop = last.copy()
    joined = neo.Segment(
        file_origin=", ".join(x.file_origin for x in probes.values()),
        sorter_folder=", ".join(x.annotations["sorter_folder"] for x in probes.values()),
    )
    if len(rates := {x.annotations["sampling_rate"].item() for x in probes.values()}) == 1:
        joined.annotate(sampling_rate=rates.pop() * pq.Hz)
    joined.spiketrains = trains
    return joined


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


def _read_numbers(path: Path, n_spikes: int | None = None) -> Ints:
    """Return a file's whole number for each spike."""
    values = quantity.flat_if_column(load(path))
    if values.ndim != 1 or not quantity.are_whole(values):
        raise ValueError(
            f"{path} must hold a whole number for each spike, but has {values.dtype} values of the "
            f"shape {values.shape}. For other arrays, such as seconds, use spiketrains_from_events."
        )
    if n_spikes is not None and len(values) != n_spikes:
        raise ValueError(
            f"{path} has {len(values):,} spikes, but spike_times.npy has {n_spikes:,}. Use the "
            "files of one run of the sorter."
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


def _ids_in(
    groups: str | Iterable[str], group_of: dict[int, str], guesses: dict[int, str], folder: Path
) -> list[int]:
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
            f"groups from {present}, or leave it out. The labels are read from cluster_group.tsv."
        )
    left = [x for x, group in group_of.items() if group == _UNSORTED and guesses.get(x) in wanted]
    if left and _UNSORTED not in wanted:
        warn(
            f"The clusters {listing(left)} of {folder} have no manual label, and are left out, "
            f"though Kilosort calls them {listing(wanted)}. If you left them unlabelled on "
            'purpose, nothing needs doing. If not, read all and select by annotations["KSLabel"].'
        )
    return ids
