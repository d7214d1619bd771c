"""Notice spikes that are in two units, which then pair with themselves at lag zero."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._engine import Events, Ints
from .._recording.clocks.grid import Grid
from .._recording.neurons.pools import FEWEST_SPIKES
from .._recording.recording import Raster, Recording
from .._warn import listing, warn

_PROBES = 64  # spikes that are looked up in the other train
_NEARLY_ALL = 0.9  # This share of them is found, if one train is a part of the other.
_CROWDED = 0.05  # A train that fills a larger share of the steps meets other spikes by chance.
_MOST_ALIKE = 8  # So many units that begin alike are compared. The warning lists only a few.


def warn_of_copies(recording: Recording) -> None:
    found = {*_sharing_trains(recording), *_with_equal_spikes(recording)}
    found.update(_parts_of_one_unit(recording))
    if recording.targets is recording.references:
        found = {(min(pair), max(pair)) for pair in found}
    if found:
        rows, columns = recording.references.ids.tolist(), recording.targets.ids.tolist()
        pairs = listing([f"{rows[i]!r} and {columns[j]!r}" for i, j in sorted(found)], 4)
        warn(
            f"Some units have the same spikes ({pairs}), as copies, slices, a file read twice or "
            "overlapping pools do. They count as different units, so each spike pairs with itself "
            "in a peak at lag 0. Pass the very same objects on both sides, or leave out targets; "
            "to count a part of the time, use epochs. "
            "If you want that peak, count with correlograms(include_self=True)."
        )


def _sharing_trains(recording: Recording) -> Iterator[tuple[int, int]]:
    """Yield pairs of different units that were given one and the same train."""
    references, targets = recording.references, recording.targets
    numbers = np.concatenate([raster.trains for raster in recording.rasters])
    if np.diff(np.sort(numbers)).all():
        return
    columns = dict(zip(targets.trains.tolist(), targets.owners.tolist(), strict=True))
    n_spikes = references.n_spikes
    n_target_spikes = targets.n_spikes
    trains = zip(references.trains.tolist(), references.owners.tolist(), strict=True)
    for row, column in {(row, columns[key]) for key, row in trains if key in columns}:
        are_two = references.serials[row] != targets.serials[column]
        if are_two and min(n_spikes[row], n_target_spikes[column]) >= FEWEST_SPIKES:
            yield row, column


def _parts_of_one_unit(recording: Recording) -> Iterator[tuple[int, int]]:
    """Yield references and targets with one id, of which one has nearly all the other's spikes."""
    references, targets = recording.references, recording.targets
    columns = {key: column for column, key in enumerate(targets.ids.tolist())}
    for row, key in enumerate([] if targets is references else references.ids.tolist()):
        if key in columns and references.serials[row] != targets.serials[columns[key]]:
            own, other = references.of_unit(row), targets.of_unit(columns[key])
            if own.size > other.size:
                own, other = other, own
            if own.size >= FEWEST_SPIKES and _lie_within(own, other, recording.axis.grid):
                yield row, columns[key]


def _lie_within(few: Events, many: Events, grid: Grid) -> bool:
    """Return whether nearly all of the `few` spikes are among the `many`.

    Some spikes of the fullest interval are looked up. If `many` has a spike on most steps, the
    answer is no.
    """
    interval = np.argmax(few.sizes)
    own, other = (x.times[x.begin[interval] : x.end[interval]] for x in (few, many))
    if len(own) < FEWEST_SPIKES or not len(other):
        return False
    if len(other) * grid.ticks_per_step >= _CROWDED * np.ptp(own):
        return False
    some = own[:: len(own) // _PROBES + 1]
    nearest = other.take(np.searchsorted(other, some - grid.lag_tolerance), mode="clip")
    return bool(np.mean(np.abs(nearest - some) <= grid.lag_tolerance) > _NEARLY_ALL)


def _with_equal_spikes(recording: Recording) -> Iterator[tuple[int, int]]:
    """Yield references and targets whose spikes are all the same.

    In order of their number of spikes and their first spike, copies are neighbours.
    """
    rasters = recording.rasters
    tolerance = recording.axis.grid.lag_tolerance
    side = np.repeat(range(len(rasters)), [len(x.ids) for x in rasters])
    unit = np.concatenate([np.arange(len(x.ids)) for x in rasters])
    n_spikes = np.concatenate([x.n_spikes for x in rasters])
    firing = np.flatnonzero(n_spikes >= FEWEST_SPIKES)
    if len(firing) < 2:
        return
    firsts = np.concatenate([_first_spikes(x) for x in rasters])
    order = firing[np.lexsort((firsts[firing], n_spikes[firing]))]
    are_alike = (np.diff(n_spikes[order]) == 0) & (np.diff(firsts[order]) <= tolerance)
    group = np.append(0, np.cumsum(~are_alike))
    for number in np.unique(group[1:][are_alike]):
        alike = order[slice(*np.searchsorted(group, [number, number + 1]))]
        rows, columns = (unit[alike[side[alike] == x]][:_MOST_ALIKE] for x in (0, side[-1]))
        for row, column in itertools.product(rows.tolist(), columns.tolist()):
            if rasters[0].serials[row] == rasters[-1].serials[column]:
                continue
            first, second = rasters[0].of_unit(row).packed(), rasters[-1].of_unit(column).packed()
            if np.abs(first.times - second.times).max() <= tolerance:
                yield row, column


def _first_spikes(raster: Raster) -> Ints:
    """Return each unit's first spike in its first interval that has one; any time if none has."""
    events = raster.events
    if not events.size:
        return np.zeros(len(raster.ids), np.int64)
    first_used = np.argmax(events.sizes.reshape(raster.covered.shape) > 0, axis=1)
    begin = events.begin.reshape(raster.covered.shape)[np.arange(len(first_used)), first_used]
    return events.times.take(begin, mode="clip")
