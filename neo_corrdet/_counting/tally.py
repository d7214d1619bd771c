"""From a recording to its histograms."""

import numpy as np
from numpy.typing import NDArray

from .._engine import Run, count_own_pairs, count_pairs, remove_self_pairs
from .._recording.recording import Raster, Recording, for_both
from .._result.histograms import Histograms, UnitTable, trial_exposure
from .copies import warn_of_copies


def count_recording(recording: Recording, include_self: bool, run: Run) -> Histograms:
    events = recording.end_to_end()
    counts = count_pairs(*events, recording.axis.bins, run).counts
    histograms = as_histograms(counts, recording, include_self)
    if not include_self:
        warn_of_copies(counts[:, :, histograms.n_side], histograms, *events, recording.axis)
        recording.remove_self_pairs(counts)
    return histograms


def count_autos(recording: Recording, include_self: bool, run: Run) -> Histograms:
    events, _ = recording.end_to_end()
    counts = count_own_pairs(events, recording.axis.bins, run).counts
    if not include_self:
        remove_self_pairs(counts, True, events.sizes)
    return as_histograms(counts, recording, include_self, only_autos=True)


def as_histograms(
    counts: NDArray, recording: Recording, include_self: bool, *, only_autos: bool = False
) -> Histograms:
    axis = recording.axis
    return Histograms(
        counts,
        *for_both(unit_table_of, recording.references, recording.targets),
        axis.bin_size,
        trial_exposure(recording.intervals.duration, axis.bin_seconds, axis.n_side),
        bool(include_self),
        axis.widths(),
        with_target=None if only_autos else recording.spikes_with_target(),
        only_autos=only_autos,
        warnings=recording.warnings,
    )


def without_counts(recording: Recording, include_self: bool) -> Histograms:
    """Return all that is known before counting. The counts are zeros that take no memory."""
    shape = len(recording.references.ids), len(recording.targets.ids), recording.axis.bins.n
    return as_histograms(np.broadcast_to(np.int64(0), shape), recording, include_self)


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
    )
