"""Correlograms that Dask counts block by block, when they are asked for."""

from __future__ import annotations

import dataclasses
import functools
import math
import uuid

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import Events, Run, count_pairs
from .._engine.shared import self_pairs
from .._optional import optional
from .._recording.clocks.grid import LagAxis
from .._recording.reading import read_recording
from .._result.correlograms import labelled
from .._result.histograms import Histograms, UnitTable
from .._result.normalize import check_kind, normalized, warn_of_gaps
from .._types import DataArray, Intervals, Normalization, SpikeSource
from .copies import warn_of_copies
from .tally import without_counts

_BLOCK_BYTES = 2**26


@dataclasses.dataclass(frozen=True)  # Dask would look inside a tuple
class _Some:
    """A group of units, with only their own spikes."""

    events: Events
    side: UnitTable


def lazy_correlograms(
    spiketrains: SpikeSource,
    targets: SpikeSource | None = None,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    normalization: Normalization = "counts",
    epochs: Intervals | None = None,
    exclude: Intervals | None = None,
    sampling_rate: pq.Quantity | None = None,
    include_self: bool = False,
) -> DataArray:
    """Return correlograms that need not fit in memory, as a DataArray backed by Dask.

    The spikes are read now. Each block of references by targets is counted when it is needed, by
    whichever Dask scheduler is active. This needs the extra ``dask``. The warning for units that
    share their spikes comes when their block is counted.

    Parameters
    ----------
    normalization
        A kind of :meth:`Correlograms.normalize`.
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file.
    targets
        Other units to pair them with, in the same forms. By default, the same ones.
    bin_size
        The width of a bin.
    max_lag
        The centre of the last bin, a multiple of `bin_size`.
    epochs
        The intervals to use, such as a ``neo.Epoch`` or an (n, 2) Quantity of starts and stops.
    exclude
        Intervals that were not observed, such as artefacts, in the forms of `epochs`.
    sampling_rate
        The rate of a clock, to whose nearest sample each time is moved first.
    include_self
        Also count each spike's pairing with itself, at lag 0.

    Returns
    -------
    xarray.DataArray
        What :meth:`Correlograms.to_xarray` would give.

    Examples
    --------
    >>> spikes = {"a": [1, 11] * pq.ms, "b": [2, 12, 20] * pq.ms}
    >>> lazy = lazy_correlograms(spikes, bin_size=1 * pq.ms, max_lag=2 * pq.ms)
    >>> lazy.max("lag").compute().values
    array([[0, 2],
           [2, 0]])
    """
    dask_array = optional("dask.array", "lazy_correlograms")
    check_kind(normalization, "normalization")
    recording = read_recording(
        spiketrains,
        targets,
        bin_size=bin_size,
        max_lag=max_lag,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=sampling_rate,
        bytes_per_bin=0,
    )
    metadata = without_counts(recording._replace(observation=None), include_self)
    metadata = metadata._replace(normalization=normalization)
    corner = metadata.take(np.arange(1), np.arange(1))
    dtype = normalized(corner).dtype  # it also raises what every block would
    warn_of_gaps(metadata, normalization)

    name = f"correlograms-{uuid.uuid4().hex}"
    bins = recording.axis.bins
    size = max(math.isqrt(_BLOCK_BYTES // 8 // bins.n), 1)
    events = recording.end_to_end()
    rows = columns = _blocks(f"references-{name}", events[0], metadata.references, size)
    if targets is not None:
        columns = _blocks(f"targets-{name}", events[1], metadata.targets, size)
    count = functools.partial(_count_block, corner, recording.axis)
    tasks = {
        (name, i, j, 0): (count, row, column)
        for i, row in enumerate(rows)
        for j, column in enumerate(columns)
    }
    chunks = [tuple(len(some.side.id) for some in x.values()) for x in (rows, columns)]
    values = dask_array.Array(rows | columns | tasks, name, (*chunks, (bins.n,)), dtype=dtype)
    return labelled(values, metadata, "lazy_correlograms")


def _blocks(name: str, events: Events, side: UnitTable, size: int) -> dict[tuple[str, int], _Some]:
    parts = (slice(first, first + size) for first in range(0, events.n_channels, size))
    return {
        (name, i): _Some(events.channels(x).packed(), side.take(x)) for i, x in enumerate(parts)
    }


def _count_block(corner: Histograms, axis: LagAxis, rows: _Some, columns: _Some) -> NDArray:
    events = rows.events, columns.events
    counts = count_pairs(*events, axis.bins, Run(1, None, False)).counts
    block = corner._replace(counts=counts, references=rows.side, targets=columns.side)
    if not block.include_self:
        at_zero = counts[:, :, axis.n_side]
        warn_of_copies(at_zero, block, *events, axis)
        at_zero[block.same_unit] -= self_pairs(*events, block.same_unit, axis.grid.lag_tolerance)
    return normalized(block).magnitude
