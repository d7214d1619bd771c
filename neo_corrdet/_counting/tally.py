"""From a recording to its histograms."""

import numpy as np
from numpy.typing import NDArray

from .._engine import Ints, Run, count_own_pairs, count_pairs, remove_self_pairs
from .._engine.piles import largest_piles
from .._recording.clocks.grid import LagAxis
from .._recording.recording import Raster, Recording, for_both
from .._recording.time.pieces import Pieces, pieces_of
from .._result.histograms import Histograms, UnitTable, trial_exposure
from .._result.pair_table import PairTable
from .copies import warn_of_copies

_PILE_SECONDS = 0.0005  # No neuron fires twice in this time,
_NO_PILE = 2  # but double counts and chance often put so many spikes there.


def count_recording(recording: Recording, include_self: bool, run: Run) -> Histograms:
    events = recording.end_to_end()
    counts = count_pairs(*events, recording.axis.bins, run).counts
    histograms = as_histograms(counts, recording, include_self)
    if not include_self:
        warn_of_copies(counts[:, :, histograms.n_side], histograms, *events, recording.axis)
        recording.remove_self_pairs(counts)
    return histograms


def plain_counts(recording: Recording, run: Run) -> Ints:
    """Return only the counts, without self pairs."""
    counts = count_pairs(*recording.end_to_end(), recording.axis.bins, run).counts
    recording.remove_self_pairs(counts)
    return counts


def count_autos(recording: Recording, include_self: bool, run: Run) -> Histograms:
    events, _ = recording.end_to_end()
    counts = count_own_pairs(events, recording.axis.bins, run).counts
    if not include_self:
        remove_self_pairs(counts, True, events.sizes)
    return as_histograms(counts, recording, include_self, only_autos=True)


def as_histograms(
    counts: NDArray, recording: Recording, include_self: bool, *, only_autos: bool = False
) -> Histograms:
    histograms = over_all_time(counts, recording, include_self, only_autos=only_autos)
    pieces = pieces_of(recording)
    return histograms if pieces is None else in_shared_time(histograms, pieces, recording.axis)


def over_all_time(
    counts: NDArray, recording: Recording, include_self: bool, *, only_autos: bool = False
) -> Histograms:
    """Return the histograms as if all units had been observed throughout."""
    axis = recording.axis
    pair_widths = None
    if axis.clocks is not None:
        rows, columns = recording.references.clock, recording.targets.clock
        pair_widths = PairTable(rows, columns, axis.clocks.widths)
        if only_autos:
            own = np.arange(len(axis.clocks.widths))
            pair_widths = PairTable(rows, 0 * rows[:1], axis.clocks.widths[own, own, None])
    return Histograms(
        counts,
        *for_both(lambda x: _with_piles(x, axis), recording.references, recording.targets),
        axis.bin_size,
        trial_exposure(recording.intervals.duration, axis.bin_seconds, axis.n_side),
        bool(include_self),
        axis.widths(),
        pair_widths=pair_widths,
        only_autos=only_autos,
        warnings=recording.warnings,
    )


def in_shared_time(histograms: Histograms, pieces: Pieces, axis: LagAxis) -> Histograms:
    """Return the histograms with each pair's own exposure and spikes."""
    only_autos = histograms.only_autos
    own, other = (
        [pieces.references.spikes.sum(axis=1)[:, None]] * 2 if only_autos else pieces.spikes()
    )
    return histograms._replace(
        pair_exposure=PairTable(*pieces.exposure(axis, only_autos=only_autos)),
        with_target=own,
        with_reference=other,
        crossing=pieces.crossing(axis.bins, only_autos=only_autos),
    )


def without_counts(recording: Recording, include_self: bool) -> Histograms:
    """Return what takes no memory per pair. The counts are zeros."""
    shape = len(recording.references.ids), len(recording.targets.ids), recording.axis.bins.n
    return over_all_time(np.broadcast_to(np.int64(0), shape), recording, include_self)


def _with_piles(raster: Raster, axis: LagAxis) -> UnitTable:
    table = unit_table_of(raster)
    if raster.is_pool.all():
        return table
    piles = np.full(raster.events.n_channels, _NO_PILE)
    largest_piles(*raster.events[:3], int(_PILE_SECONDS / axis.grid.tick), piles)
    most = piles.reshape(raster.covered.shape).max(axis=1, initial=_NO_PILE)
    return table._replace(pile=np.where((most > _NO_PILE) & ~raster.is_pool, most, 1))


def unit_table_of(raster: Raster) -> UnitTable:
    spikes = raster.n_spikes
    covered = raster.covered.sum(axis=1)
    return UnitTable(
        raster.ids,
        raster.serials,
        spikes,
        spikes.astype(float),
        covered,
        raster.names,
        raster.is_pool,
        np.ones_like(spikes),
    )
