"""Count by visiting every pair inside the window.

A reference spike meets its partners in one contiguous run of the merged stream. References are
taken a row of the result at a time, so that the cells being incremented stay in cache.
"""

import numpy as np
from numpy.typing import NDArray

from .events import Bins, Events, Floats, Ints
from .jit import helper, kernel, prefetch
from .run import Flag
from .stream import Layout, Stream, key_at, merge
from .totals import Totals, two_sum

_CELL_LIMIT = 2**32 - 1  # a row is counted in uint32, and emptied before a cell can pass this
_CACHED = 2**16  # a stream up to this long stays in cache by itself
_BATCH = 1024
_SHORT = 20  # a window with fewer spikes is not worth a batch


def mirror_overlap(bins: Bins) -> int | None:
    """How many lags at the start of a bin mirror into the neighbour of the opposite bin.

    None if the bins are not centred well enough to be mirrored.
    """
    overlap = 1 - bins.first - bins.stop
    return overlap if bins.n % 2 and bins.n > 1 and 0 <= overlap <= bins.width else None


class SparseCounter:
    """Counts one set of references against one set of targets, some rows at a time.

    With `mirrored`, only the centre bin and those after it are visited, which halves the work.
    The same pairs, seen from their other spike, fill the bins before the centre. So that a row
    has one writer, ``[i, j, :centre]`` receives what belongs in ``[j, i, :centre]``, until
    `unmirror` swaps them.
    """

    def __init__(self, references: Events, targets: Events, bins: Bins, mirrored: bool) -> None:
        self.references = references
        self.centre = bins.n // 2 if mirrored else 0
        self.overlap = (mirrored and mirror_overlap(bins)) or 0
        first = bins.first + self.centre * bins.width
        self.stream = merge(references, targets, first, bins.stop + self.overlap, bins.width)

    def count(self, rows: slice, into: Totals, stop: Flag) -> None:
        """Add the pairs of the references in `rows` to `into`, which has just these rows."""
        times, begin, end, weights = self.references.channels(rows)
        shared = (self.stream._replace(slots=self.stream.slots[rows]), times, begin, end, stop)
        if weights is None:
            _count_rows(*shared, self.centre, self.overlap, _CELL_LIMIT, into.counts)
        else:
            _weigh_rows(*shared, weights, *into)


@helper
def _prefetch_window(keys: Ints, windows: NDArray, slot: int) -> None:
    """A row's windows lie far apart in the stream, where the processor cannot foresee them."""
    if slot < len(windows) and len(keys) > _CACHED:
        start = np.int64(windows[slot, 0])
        for j in range(start, min(np.int64(windows[slot, 1]), start + 256), 8):
            prefetch(keys, j)


@helper
def _cell(key: int, left: int, inner: int, layout: Layout, stride: int, plane: int) -> np.uint64:
    """Where a target is counted. Unsigned indices spare numba's check for negative ones."""
    shift = np.uint64(layout.shift + layout.bits)
    k = np.uint64(key - left) >> shift
    on_edge = k != np.uint64(key - inner) >> shift
    target = np.uint32(key & ((1 << layout.bits) - 1))
    return target * np.uint64(stride) + k + np.uint64(plane if on_edge else 0)


@kernel
def _count_rows(
    stream: Stream,
    times: Ints,
    begin: Ints,
    end: Ints,
    stop: Flag,
    centre: int,
    overlap: int,
    cell_limit: int,
    counts: Ints,
) -> None:
    """Cost: one increment per visited pair, and one pass over each row that has a spike.

    Lags within `overlap` of a bin's left edge go to a second plane of cells.
    """
    keys, _, windows, slots, layout = stream
    stride = counts.shape[2] - centre + 1
    plane = counts.shape[1] * stride
    cells = np.zeros(2 * plane if overlap else plane, np.uint32)
    batch = np.empty(_BATCH, np.uint64)
    for row in range(len(begin)):
        held = 0
        for i in range(begin[row], end[row]):
            slot = slots[row] + i - begin[row]
            _prefetch_window(keys, windows, slot + 2)
            left = key_at(times[i] + layout.offset, layout)
            inner = key_at(times[i] + layout.offset + overlap, layout) if overlap else left
            j, last = np.int64(windows[slot, 0]), np.int64(windows[slot, 1])
            while j < last:
                n = int(last - j if last - j < _BATCH else _BATCH)
                if n < _SHORT:
                    for m in range(n):
                        cell = _cell(keys[np.uint64(j + m)], left, inner, layout, stride, plane)
                        cells[cell] += np.uint32(1)
                else:  # without the increments in it, the first loop is vectorised
                    for m in range(n):
                        batch[m] = _cell(keys[np.uint64(j + m)], left, inner, layout, stride, plane)
                    for m in range(n):
                        cells[batch[m]] += np.uint32(1)
                j += n
                held += n
                if held + _BATCH > cell_limit:
                    _empty_cells(cells, centre, overlap, counts, row)
                    held = 0
            if stop[0]:
                return
        if held:
            _empty_cells(cells, centre, overlap, counts, row)


@helper
def _empty_cells(cells: NDArray, centre: int, overlap: int, counts: Ints, row: int) -> None:
    _, n_targets, n_bins = counts.shape
    stride = n_bins - centre + 1
    for on_edge in range(2 if overlap else 1):
        for target in range(n_targets):
            start = (on_edge * n_targets + target) * stride
            for k in range(n_bins - centre):
                counts[row, target, np.uint64(centre + k)] += cells[np.uint64(start + k)]
            for k in range(centre):
                counts[row, target, k] += cells[np.uint64(start + centre + on_edge - k)]
    for cell in range(len(cells)):
        cells[cell] = 0


@kernel
def unmirror(counts: Ints, first_row: int, last_row: int) -> None:
    """Swap ``[i, j, :centre]`` with ``[j, i, :centre]``, for these rows i and all j < i."""
    for j in range(last_row):
        for i in range(max(first_row, j + 1), last_row):
            for k in range(counts.shape[2] // 2):
                counts[i, j, k], counts[j, i, k] = counts[j, i, k], counts[i, j, k]


@kernel
def _weigh_rows(
    stream: Stream,
    times: Ints,
    begin: Ints,
    end: Ints,
    stop: Flag,
    weights: Floats,
    counts: Ints,
    sums: Floats,
    errors: Floats,
) -> None:
    """As `_count_rows`, with weights. A cell's order of summation is that of its spikes."""
    keys, stream_weights, windows, slots, layout = stream
    _, n_targets, n_bins = counts.shape
    cells = np.zeros(3 * n_targets * n_bins)  # count, sum and error lie side by side
    mask, shift = (1 << layout.bits) - 1, layout.shift + layout.bits
    for row in range(len(begin)):
        if begin[row] == end[row]:
            continue
        for i in range(begin[row], end[row]):
            slot = slots[row] + i - begin[row]
            _prefetch_window(keys, windows, slot + 2)
            left, weight = key_at(times[i] + layout.offset, layout), weights[i]
            for j in range(np.uint64(windows[slot, 0]), np.uint64(windows[slot, 1])):
                cell = 3 * ((keys[j] & mask) * n_bins + ((keys[j] - left) >> shift))
                total, lost = two_sum(cells[np.uint64(cell + 1)], weight * stream_weights[j])
                cells[np.uint64(cell)] += 1.0
                cells[np.uint64(cell + 1)] = total
                cells[np.uint64(cell + 2)] += lost
            if stop[0]:
                return
        for target in range(n_targets):
            for k in range(n_bins):
                cell = 3 * (target * n_bins + k)
                counts[row, target, k] += np.int64(cells[cell])
                sums[row, target, k], lost = two_sum(sums[row, target, k], cells[cell + 1])
                errors[row, target, k] += lost + cells[cell + 2]
                cells[cell] = cells[cell + 1] = cells[cell + 2] = 0.0
