"""NEST's recorded spikes as neo objects."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.core.spiketrainlist import SpikeTrainList
from numpy.typing import ArrayLike, NDArray

from .._inputs import units
from .._warn import listing, warn
from .spikefile import NotSpikesError, Spikes, read_spikes

_SUFFIXES = (".dat", ".gdf", ".csv", ".tsv", ".txt")


def read_nest(
    paths: str | os.PathLike | Iterable[str | os.PathLike],
    *,
    senders: ArrayLike | None = None,
    t_start: pq.Quantity | None = None,
    t_stop: pq.Quantity | None = None,
    resolution: pq.Quantity | None = None,
) -> neo.Segment:
    """Read the ASCII files of NEST 3's spike_recorder or NEST 2's spike_detector.

    The Segment has one sorted train per sender, in order of id, with the annotation ``id``. A
    train with spikes also has ``recorder``, its file's name without the thread.

    Parameters
    ----------
    paths
        A file, a folder, a glob pattern, or several. A file in a folder or pattern that holds
        something other than spikes is skipped with a warning.
    senders
        The node ids to keep. Silent ones become empty trains.
    t_start, t_stop
        Keep the spikes from `t_start` to `t_stop`, both included. The files do not say how long
        the recording was, so the defaults are 0 and the last spike. Give both if you normalise.
    resolution
        The simulation's step, for files whose times are in steps.
    """
    h = None if resolution is None else units.positive(resolution, "s", "resolution") * 1e3
    files: dict[Path, Spikes] = {}
    skipped = []
    for path, named in _find(paths).items():
        try:
            files[path] = read_spikes(path, h)
        except NotSpikesError as error:
            if named:
                raise
            skipped.append(str(error))
    if not files:
        raise ValueError(f"None of the files in {paths} holds spikes. {' '.join(skipped[:3])}")
    for message in skipped:
        warn(f"Skipped {message}")
    recorders = _recorders(files)
    spikes = Spikes(*map(np.concatenate, zip(*files.values(), strict=True)))
    trains = _split(spikes, _node_ids(senders, "senders"), t_start, t_stop)
    segment = neo.Segment(name="NEST spikes", file_origin=listing(list(files)))
    for train in trains:
        train.segment = segment
        if train.annotations["id"] in recorders:
            train.annotations["recorder"] = recorders[train.annotations["id"]]
    segment.spiketrains = SpikeTrainList(trains, parent=segment)  # appending is quadratic
    return segment


def spiketrains_from_events(
    times: pq.Quantity,
    senders: ArrayLike,
    *,
    ids: ArrayLike | None = None,
    t_start: pq.Quantity | None = None,
    t_stop: pq.Quantity | None = None,
) -> list[neo.SpikeTrain]:
    """Split a spike_recorder's events into one sorted train per sender, in order of id.

    `ids` selects senders and keeps silent ones as empty trains. The rest is as in
    :func:`read_nest`.

    Examples
    --------
    >>> events = {"times": [2.5, 1.0, 0.5], "senders": [7, 3, 7]}  # recorder.get("events")
    >>> trains = spiketrains_from_events(events["times"] * pq.ms, events["senders"])
    >>> [(train.annotations["id"], train.magnitude.tolist()) for train in trains]
    [(3, [1.0]), (7, [0.5, 2.5])]
    """
    units.magnitudes(times, "s", "times")
    found = _whole_numbers(senders, "senders")
    if times.shape != found.shape:
        raise ValueError(
            f"times and senders must be equally long lists, but their shapes are {times.shape} "
            f"and {found.shape}."
        )
    if not np.isfinite(times.magnitude).all():
        bad = np.unique(found[~np.isfinite(times.magnitude)]).tolist()
        raise ValueError(f"Senders {listing(bad)} have NaN or infinite times. Remove them.")
    # The times keep their unit and type, on which their tolerance to a time grid depends.
    values = times.magnitude if times.dtype.kind == "f" else times.magnitude.astype(float)
    return _split(Spikes(found, values), _node_ids(ids, "ids"), t_start, t_stop, times.units)


def _find(paths: Any) -> dict[Path, bool]:
    """Each file once, and whether the user named it rather than its folder or a pattern."""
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
        if not (files := sorted(x.resolve() for x in matches if x.is_file())):
            raise FileNotFoundError(f"There is no spike file (.dat or .gdf) at {entry}.")
        found = dict.fromkeys(files, False) | found
    if not found:
        raise ValueError("paths is empty. Pass a file, a folder or a pattern.")
    return dict(sorted(found.items()))


def _recorders(files: dict[Path, Spikes]) -> dict[int, str]:
    """Each sender's recorder. Warns if two files have the same neuron at the same time."""
    first: dict[int, Path] = {}
    spans = {path: (x.times.min(), x.times.max()) for path, x in files.items() if len(x.times)}
    names = {path: re.sub(r"-\d+$", "", path.stem) for path in files}
    twice = {}
    for path, (start, stop) in spans.items():
        for sender in np.unique(files[path].senders).tolist():
            other = first.setdefault(sender, path)
            if other != path and start <= spans[other][1] and spans[other][0] <= stop:
                twice[sender] = f"{other.name} and {path.name}"
    if twice:
        warn(
            f"Senders {listing(list(twice))} are in the files of several recorders or runs, such "
            f"as {next(iter(twice.values()))}, and their trains have the spikes of all of them. "
            "If these repeat each other, or some are left from an earlier run, leave them out."
        )
    return {sender: names[path] for sender, path in first.items()}


def _whole_numbers(values: Any, name: str) -> NDArray[np.int64]:
    if hasattr(values, "tolist") and not isinstance(values, np.ndarray):  # a NodeCollection
        values = values.tolist()
    if isinstance(values, Iterable) and not isinstance(values, np.ndarray | str):
        values = list(values)
    array = np.atleast_1d(values)
    if (
        array.ndim > 1
        or array.dtype.kind not in "fiu"
        or not np.isfinite(array).all()
        or (array % 1).any()
    ):
        raise ValueError(f"{name} must be a flat list of node ids, which are whole numbers.")
    return array.astype(np.int64)


def _node_ids(values: Any, name: str) -> NDArray[np.int64] | None:
    return None if values is None else np.unique(_whole_numbers(values, name))


def _split(
    spikes: Spikes, ids: NDArray | None, t_start: Any, t_stop: Any, unit: pq.Quantity = pq.ms
) -> list[neo.SpikeTrain]:
    senders, times = spikes
    per_unit = units.scalar(unit, "s", "times")
    start, stop = float(times.min(initial=0)), None
    if t_start is not None:
        start = units.scalar(t_start, "s", "t_start") / per_unit
    if t_stop is not None:
        stop = units.scalar(t_stop, "s", "t_stop") / per_unit
    stop = float(times.max(initial=start)) if stop is None else stop
    if stop < start:
        raise ValueError(f"t_stop ({t_stop}) is before t_start ({start * unit}).")
    ids = np.unique(senders) if ids is None else ids
    fuzz = 4 * np.finfo(times.dtype).eps  # a spike on a border stays, whatever the border's unit
    kept = (times >= start - fuzz * abs(start)) & (times <= stop + fuzz * abs(stop))
    senders, times = senders[kept], times[kept]
    order = np.lexsort((times, senders))
    senders, times = senders[order], times[order]
    borders = times.min(initial=start), times.max(initial=stop)
    first, last = (pq.Quantity(x, unit, dtype=times.dtype) for x in borders)
    runs = zip(np.searchsorted(senders, ids), np.searchsorted(senders, ids, "right"), strict=True)
    return [
        neo.SpikeTrain(times[a:b], units=unit, t_start=first, t_stop=last, id=sender)
        for sender, (a, b) in zip(ids.tolist(), runs, strict=True)
    ]
