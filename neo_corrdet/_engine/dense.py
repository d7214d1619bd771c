"""Count by spikes per step, for channels that have a spike on a good share of all steps.

Running sums give a target's spikes in the bin that starts at each step. A reference step then
adds a whole row of those, however many pairs they stand for. Time is taken in blocks, and
blocks without a reference spike are skipped.
"""

import numpy as np

from .events import Bins, Events, Floats, Ints
from .jit import helper, kernel
from .run import Flag
from .totals import Totals, two_sum

_NEVER = np.iinfo(np.int64).max  # This step comes after every spike.
_SHORTEST_BLOCK = 4096  # steps, about; each block costs a pass over the rows


def block_length(bins: Bins) -> int:
    """Return the steps in a block, which are enough to outweigh the lags that overhang it."""
    return max(2 * bins.n, _SHORTEST_BLOCK // bins.width) * bins.width


class DenseCounter:
    """The dense algorithm, which counts by running sums of the spikes per step.

    Counts pass through float64, so references × targets must stay below 2**53.
    """

    def __init__(self, references: Events, targets: Events, bins: Bins) -> None:
        self.bins = bins
        self.counted = [_per_step(x._replace(weights=None)) for x in (references, targets)]
        if references.weights is not None:
            self.weighed = [_per_step(x) for x in (references, targets)]

    def count(self, rows: slice, into: Totals, stop: Flag) -> None:
        """Add the pairs of the references in `rows` to `into`, which has just these rows."""
        for target in range(into.counts.shape[1]):
            column = into.part(np.s_[:, target])
            counts, _ = self._column(self.counted, rows, target, False, stop)
            column.counts[...] += counts.astype(np.int64)
            if into.weighted:
                column.add_sums(*self._column(self.weighed, rows, target, True, stop))

    def _column(
        self, steps: list[Events], rows: slice, target: int, compensate: bool, stop: Flag
    ) -> tuple[Floats, Floats]:
        references, targets = steps
        own = slice(targets.begin[target], targets.end[target])
        times = targets.times[own]
        masses = targets.weights_or_ones()[own]
        block = block_length(self.bins)
        return _correlate(
            references.channels(rows), times, masses, self.bins, block, compensate, stop
        )


def _per_step(events: Events) -> Events:
    """Return one event per occupied step, weighing what that step's spikes weigh together."""
    times, masses, sizes = _collapse(*events)
    return Events.from_sizes(times, sizes, masses)


@kernel
def _collapse(
    times: Ints, begin: Ints, end: Ints, weights: Floats | None
) -> tuple[Ints, Floats, Ints]:
    sizes = end - begin
    steps = np.empty(sizes.sum(), np.int64)
    masses = np.empty(sizes.sum())
    n = 0
    for channel in range(len(begin)):
        start = n
        mass = 0.0
        error = 0.0
        previous = _NEVER
        for i in range(begin[channel], end[channel]):
            # Choices of values need no branch, which here could not be predicted.
            is_new = times[i] != previous
            n += 1 if is_new else 0
            kept = 0.0 if is_new else 1.0
            mass = mass * kept
            error = error * kept
            previous = times[i]
            mass, lost = two_sum(mass, 1.0 if weights is None else weights[i])
            error += lost
            steps[n - 1] = times[i]
            masses[n - 1] = mass + error
        sizes[channel] = n - start
    return steps[:n], masses[:n], sizes


@helper
def _fill_boxes(per_step: Floats, boxes: Floats) -> None:
    """Make ``boxes[p, q]`` the sum of the `width` steps from q width + p on.

    Each is the end of one stretch plus the start of the next. A difference of running sums
    would be shorter, but loses small weights that follow large ones.
    """
    width, n = boxes.shape
    for q in range(n):
        total = error = 0.0
        for p in range(width - 1, -1, -1):
            total, lost = two_sum(total, per_step[q * width + p])
            error += lost
            boxes[p, q] = total + error
        total = error = 0.0
        for p in range(1, width):
            total, lost = two_sum(total, per_step[(q + 1) * width + p - 1])
            error += lost
            boxes[p, q] += total + error


@kernel
def _correlate(
    references: tuple,
    target_times: Ints,
    target_masses: Floats,
    bins: Bins,
    block: int,
    compensate: bool,
    stop: Flag,
) -> tuple[Floats, Floats]:
    """Return the sums and their errors for one target.

    Cost: occupied reference steps × bins, vectorised.
    """
    times, begin, end, masses = references
    first, width, n_bins = bins
    sums = np.zeros((len(begin), n_bins))
    errors = np.zeros((len(begin), n_bins))
    per_step = np.empty(block + n_bins * width)
    boxes = np.empty((width, block // width + n_bins - 1))
    cursors = begin.copy()
    j = 0
    while not stop[0]:
        start = _NEVER
        for row in range(len(begin)):
            if cursors[row] < end[row]:
                start = min(start, times[cursors[row]])
        if start == _NEVER:
            break
        start -= start % block  # fixed borders: rounding must not depend on which rows are here
        while j < len(target_times) and target_times[j] < start + first:
            j += 1
        per_step[:] = 0.0
        for m in range(j, len(target_times)):
            if target_times[m] - start - first >= len(per_step):
                break
            per_step[target_times[m] - start - first] = target_masses[m]
        _fill_boxes(per_step, boxes)
        for row in range(len(begin)):
            i = cursors[row]
            while i < end[row] and times[i] < start + block and not stop[0]:
                q = (times[i] - start) // width
                p = times[i] - start - q * width
                mass = masses[i]
                if compensate:
                    for k in range(n_bins):
                        product = mass * boxes[p, np.uint64(q + k)]
                        sums[row, k], lost = two_sum(sums[row, k], product)
                        errors[row, k] += lost
                else:
                    for k in range(n_bins):
                        sums[row, k] += mass * boxes[p, np.uint64(q + k)]
                i += 1
            cursors[row] = i
    return sums, errors
