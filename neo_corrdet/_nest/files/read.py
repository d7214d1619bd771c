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
        the recording was, so the defaults are 0 and the last spike. Give both if you normalise.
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
    """Return each sender's recorder, and warn if two files have one neuron at the same time."""
    first: dict[int, Path] = {}  # the first file that has each sender
    spans: dict[Path, tuple[float, float]] = {}
    twice = {}
    for path, rows in files.items():
        if not len(rows.times):
            continue
        own = distinct(rows.senders).tolist()
        start, stop = rows.times.min(), rows.times.max()
        spans[path] = start, stop
        for sender in sorted(first.keys() & own):
            other_start, other_stop = spans[first[sender]]
            if start <= other_stop and other_start <= stop:
                twice[sender] = f"{first[sender].name} and {path.name}"
        first.update(dict.fromkeys(set(own).difference(first), path))
    if twice:
        example = next(iter(twice.values()))
        warn(
            f"Senders {listing(list(twice))} are in the files of several recorders or runs, such "
            f"as {example}, and their trains have the spikes of all of them. "
            "If these repeat each other, or some are left from an earlier run, leave them out."
        )
    recorders = {path: re.sub(r"-\d+$", "", path.stem) for path in spans}  # without the thread
    return {sender: recorders[path] for sender, path in first.items()}
