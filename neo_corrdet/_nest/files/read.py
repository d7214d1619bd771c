"""NEST's recorded spikes as neo objects."""

from __future__ import annotations

import contextlib
import glob
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.core.spiketrainlist import SpikeTrainList
from numpy.typing import ArrayLike

from ..._engine import Run
from ..._engine.run import Advance
from ..._inputs import quantity
from ..._inputs.from_events import Rows, split
from ..._inputs.senders import distinct
from ..._warn import listing, warn
from .header import NotSpikesError
from .spikefile import read_rows
from .table import Table

_SUFFIXES = (".dat", ".gdf", ".csv", ".tsv", ".txt")
_DECIMALS = 9  # Of a time in ms. One file may have it as a multiple of a step, and one as printed.


def read_nest(
    paths: str | os.PathLike | Iterable[str | os.PathLike],
    *,
    senders: ArrayLike | None = None,
    pools: Mapping[Any, ArrayLike] | None = None,
    t_start: pq.Quantity | None = None,
    t_stop: pq.Quantity | None = None,
    resolution: pq.Quantity | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> neo.Segment:
    """Read the ASCII files of NEST 3's spike_recorder, NEST 2's spike_detector, or PyNN.

    The Segment has one sorted train per sender, in order of id, with the annotation ``id``. A
    train with spikes also has ``recorder``, its file's name without the thread. PyNN's files give
    each neuron's index; with several populations, the id is that plus the file's ``first_id``.

    Parameters
    ----------
    paths
        A file, a folder, a glob pattern, or several. A file in a folder or pattern that holds
        something other than spikes is skipped with a warning. The files must be ASCII or UTF-8.
    senders
        The node ids to keep. Silent ones become empty trains.
    pools
        ``{name: node ids}``, for one sorted train per pool instead, with that ``name`` and ``id``.
        Its array annotation ``sender`` has each spike's node, and its annotation ``members`` all
        the ids. Pools may overlap, and senders in none are left out.
    t_start, t_stop
        Keep the spikes from `t_start` to `t_stop`, both included. The files do not say how long
        the recording was, so by default it ends at the last spike. It begins at 0, or at the first
        spike if the silence before that is unlike any later one.
    resolution
        The simulation's step. Files whose times are in steps need it. In files of ms, a time that
        is within its last decimal's rounding of a step goes onto that step.
    n_jobs
        The number of threads that parse the rows and sort the pools. By default, all cores.
    progress
        Whether to show a progress bar. By default, a terminal or a notebook shows one once reading
        has taken two seconds.

    Returns
    -------
    neo.Segment
        Its ``spiketrains`` are the senders', or the pools'.

    See Also
    --------
    spiketrains_from_events : The same from a recorder's events in memory.
    """
    h = None if resolution is None else quantity.positive(resolution, "s", "resolution") * 1e3
    run = Run(n_jobs, None, progress)
    files = _read_files(paths, h, run)
    recorders = _recorders(files) if pools is None or len(files) > 1 else {}
    segment = neo.Segment(name="NEST spikes", file_origin=listing(list(files)))
    rows, *others = files.values()
    if others:
        rows = Rows(*map(np.concatenate, zip(rows, *others, strict=True)))
    del files, others  # to free their memory
    trains = split(
        rows,
        pq.ms,
        ids=senders,
        pools=pools,
        t_start=t_start,
        t_stop=t_stop,
        run=run,
        name_of_ids="senders",
    )
    for train in trains:
        train.segment = segment
        if pools is None and train.annotations["id"] in recorders:
            train.annotations["recorder"] = recorders[train.annotations["id"]]
    segment.spiketrains = SpikeTrainList(trains, parent=segment)  # appending is quadratic
    return segment


def _read_files(paths: Any, h: float | None, run: Run) -> dict[Path, Rows]:
    found = _find(paths)
    files = {}
    first_ids = {}
    skipped = []
    with run.bar(sum(path.stat().st_size for path in found), "Reading spikes") as advance:
        for path, named in found.items():
            try:
                with _share(advance, path.stat().st_size) as advance_in_file:
                    table = Table(path, run, advance_in_file)
                files[path] = read_rows(table, h)
                first_ids[path] = table.header.first_id
            except NotSpikesError as error:
                if named:
                    raise
                skipped.append(str(error))
    if not files:
        raise ValueError(f"None of the files in {paths} holds spikes. {' '.join(skipped[:3])}")
    for message in skipped:
        warn(f"Skipped {message}")
    if len(set(first_ids.values())) > 1:  # each PyNN population counts its neurons from 0
        return {x: rows._replace(senders=rows.senders + first_ids[x]) for x, rows in files.items()}
    return files


@contextlib.contextmanager
def _share(advance: Advance, size: float) -> Iterator[Advance]:
    """Advance a bar by a file's `size` in all. Its text is shorter, as with Windows' line ends."""
    steps: list[float] = []

    def advance_in_file(step: float) -> None:
        steps.append(step)
        advance(step)

    try:
        yield advance_in_file
    finally:
        advance(max(size - sum(steps), 0))


def _find(paths: Any) -> dict[Path, bool]:
    """Return each file once, and whether the user named it rather than its folder or a pattern."""
    found: dict[Path, bool] = {}
    for entry in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(entry).expanduser()
        if path.is_file():
            found[path.resolve()] = True
            continue
        if path.is_dir():
            inside = [x for x in path.iterdir() if x.suffix.lower() in _SUFFIXES]
            matches = [x for x in inside if not x.name.startswith(".")]
        else:
            matches = list(map(Path, glob.glob(str(path), recursive=True)))
        files = [x.resolve() for x in matches if x.is_file()]
        if not files:
            raise FileNotFoundError(f"There is no spike file (.dat or .gdf) at {entry}.")
        found = dict.fromkeys(files, False) | found
    if not found:
        raise ValueError("paths is empty. Pass a file, a folder or a pattern.")
    return dict(sorted(found.items()))


def _recorders(files: dict[Path, Rows]) -> dict[int, str]:
    """Return each sender's recorder, and drop from `files` the spikes of an earlier file."""
    known: dict[int, list[Path]] = {}
    differing = {}
    for path, rows in list(files.items()):
        own = distinct(rows.senders).tolist()
        for other in dict.fromkeys(x for sender in known.keys() & own for x in known[sender]):
            files[path], senders = _without_repeats(files[path], files[other])
            differing.update(dict.fromkeys(senders, f"{other.name} and {path.name}"))
        for sender in own:
            known.setdefault(sender, []).append(path)
    if differing:
        warn(
            f"Senders {listing(sorted(differing))} have different spikes at the same time in the "
            f"files of several recorders or runs, such as {next(iter(differing.values()))}, and "
            "their trains have the spikes of all of them. If some files are left from an earlier "
            "run, leave them out."
        )
    recorders = {path: re.sub(r"-\d+$", "", path.stem) for path in files}  # without the thread
    return {sender: recorders[paths[0]] for sender, paths in known.items()}


def _without_repeats(rows: Rows, earlier: Rows) -> tuple[Rows, list[int]]:
    """Return the rows that are new, and the senders that both have other spikes of at one time."""
    start = max(x.times.min(initial=np.inf) for x in (rows, earlier))
    stop = min(x.times.max(initial=-np.inf) for x in (rows, earlier))
    if start > stop:
        return rows, []
    own, other = (x.senders + 1j * x.times.round(_DECIMALS) for x in (rows, earlier))
    is_new = ~np.isin(own, other)
    rows = Rows(rows.senders[is_new], rows.times[is_new])
    during = [x.senders[(x.times >= start) & (x.times <= stop)] for x in (rows, earlier)]
    return rows, np.intersect1d(*during).tolist()
