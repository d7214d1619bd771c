"""Correlograms that Dask counts block by block, when they are asked for."""

from __future__ import annotations

import dataclasses
import functools
import math
import uuid

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import Events, Ints, Run, count_pairs
from .._engine.shared import self_pairs
from .._optional import optional
from .._recording.clocks.grid import LagAxis
from .._recording.reading import read_recording
from .._recording.recording import Raster
from .._recording.time.pieces import Cut, Pieces, Side, pieces_of, warn_if_apart
from .._result.correlograms import labelled
from .._result.histograms import Histograms, UnitTable
from .._result.normalize import check_kind, normalized, warn_of_gaps
from .._result.pair_table import PairTable
from .._types import DataArray, Intervals, Normalization, SpikeSource
from .copies import warn_of_copies
from .tally import in_shared_time, unit_table_of, without_counts

_BLOCK_BYTES = 2**26


@dataclasses.dataclass(frozen=True)  # Dask would look inside a tuple
class _Some:
    """A group of units, with only their own spikes."""

    events: Events
    side: UnitTable
    clock: Ints
    by_piece: Side | None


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
    metadata = without_counts(recording, include_self)._replace(normalization=normalization)
    corner = metadata.take(np.arange(1), np.arange(1))
    dtype = normalized(corner).dtype  # it also raises what every block would
    warn_of_gaps(metadata, normalization)
    pieces = None if normalization == "counts" else pieces_of(recording)
    if pieces is not None:
        warn_if_apart(recording, pieces, f"The {normalization!r} values")

    name = f"correlograms-{uuid.uuid4().hex}"
    bins = recording.axis.bins
    size = max(math.isqrt(_BLOCK_BYTES // 8 // bins.n), 1)
    events = recording.end_to_end()
    by_piece = (pieces.references, pieces.targets) if pieces else (None, None)
    sides = [
        _blocks(f"units-{k}-{name}", events[k], raster, by_piece[k], size)
        for k, raster in enumerate(recording.rasters)
    ]
    rows, columns = sides[0], sides[-1]
    cut = pieces and pieces.cut._replace(is_observed=pieces.cut.is_observed[:0])
    count = functools.partial(_count_block, corner, recording.axis, cut)
    tasks = {
        (name, i, j, 0): (count, row, column)
        for i, row in enumerate(rows)
        for j, column in enumerate(columns)
    }
    chunks = [tuple(len(some.side.id) for some in x.values()) for x in (rows, columns)]
    values = dask_array.Array(rows | columns | tasks, name, (*chunks, (bins.n,)), dtype=dtype)
    return labelled(values, metadata, "lazy_correlograms")


def _blocks(
    name: str, events: Events, raster: Raster, by_piece: Side | None, size: int
) -> dict[tuple[str, int], _Some]:
    side = unit_table_of(raster)

    def some(units: slice) -> _Some:
        own = by_piece and by_piece.take(units)
        own = own and own._replace(events=own.events.packed())
        return _Some(events.channels(units).packed(), side.take(units), raster.clock[units], own)

    starts = range(0, events.n_channels, size)
    return {(name, i): some(slice(first, first + size)) for i, first in enumerate(starts)}


def _count_block(
    corner: Histograms, axis: LagAxis, cut: Cut | None, rows: _Some, columns: _Some
) -> NDArray:
    events = rows.events, columns.events
    counts = count_pairs(*events, axis.bins, Run(1, None, False)).counts
    block = corner._replace(counts=counts, references=rows.side, targets=columns.side)
    if axis.clocks is not None:
        block = block._replace(pair_widths=PairTable(rows.clock, columns.clock, axis.clocks.widths))
    if cut and rows.by_piece and columns.by_piece:
        block = in_shared_time(block, Pieces(cut, rows.by_piece, columns.by_piece), axis)
    if not block.include_self:
        at_zero = counts[:, :, axis.n_side]
        warn_of_copies(at_zero, block, *events, axis)
        at_zero[block.same_unit] -= self_pairs(*events, block.same_unit, axis.grid.lag_tolerance)
    return normalized(block).magnitude
