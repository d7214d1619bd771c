"""Notice spikes that are in two units, which then pair with themselves at lag zero."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._engine import Ints
from .._inputs.recording import Raster, Recording
from .._warn import listing, warn

_FEWEST = 3  # two units may well have fewer spikes than this, all at the same times


def warn_of_copies(recording: Recording) -> None:
    found = {*_sharing_trains(recording), *_with_equal_spikes(recording)}
    if recording.targets is recording.references:
        found = {(min(pair), max(pair)) for pair in found}
    if found:
        rows, columns = recording.references.ids.tolist(), recording.targets.ids.tolist()
        pairs = listing([f"{rows[i]!r} and {columns[j]!r}" for i, j in sorted(found)], 4)
        warn(
            f"Some units have the same spikes ({pairs}), as copies, a file loaded twice or "
            "overlapping pools do. They count as different units, so each spike pairs with itself "
            "in a peak at lag 0. Pass the very same objects on both sides, or leave out targets. "
            "If you want that peak, pass include_self=True."
        )


def _sharing_trains(recording: Recording) -> Iterator[tuple[int, int]]:
    """Pairs of different units that were given one and the same train."""
    references, targets = recording.references, recording.targets
    columns = {key: column for column, own in enumerate(targets.identities) for key in own}
    n_spikes, n_target_spikes = references.n_spikes, targets.n_spikes
    for row, own in enumerate(references.identities):
        for column in {columns[key] for key in own if key in columns}:
            are_two = references.serials[row] != targets.serials[column]
            if are_two and min(n_spikes[row], n_target_spikes[column]) >= _FEWEST:
                yield row, column


def _with_equal_spikes(recording: Recording) -> Iterator[tuple[int, int]]:
    references, targets = recording.references, recording.targets
    rows, columns = _candidates(references), _candidates(targets)
    for fingerprint in rows.keys() & columns.keys():
        for row, column in itertools.product(rows[fingerprint][:8], columns[fingerprint][:8]):
            if references.serials[row] == targets.serials[column]:
                continue
            first, second = _times(references, row), _times(targets, column)
            if np.abs(first - second).max() <= recording.axis.grid.slack:
                yield row, column


def _candidates(raster: Raster) -> dict[tuple[int, int], list[int]]:
    """The units by their number of spikes and their first one, to a thousand ticks.

    A change of unit can move a time by a tick, so each is filed under both neighbouring values.
    """
    groups: dict[tuple[int, int], list[int]] = {}
    n_spikes, events = raster.n_spikes, raster.events
    units = np.flatnonzero(n_spikes >= _FEWEST)
    if not len(units):
        return groups
    sizes = events.sizes.reshape(raster.covered.shape)
    channels = units * raster.covered.shape[1] + np.argmax(sizes[units] > 0, axis=1)
    firsts = events.times[events.begin[channels]]
    for unit, n, first in zip(
        units.tolist(), n_spikes[units].tolist(), firsts.tolist(), strict=True
    ):
        for rounded in {(first - 2) // 1000, (first + 2) // 1000}:
            groups.setdefault((n, rounded), []).append(unit)
    return groups


def _times(raster: Raster, unit: int) -> Ints:
    n_windows = raster.covered.shape[1]
    return raster.events.channels(slice(unit * n_windows, (unit + 1) * n_windows)).packed().times
