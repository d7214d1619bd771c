"""The engine's entry points, and how a plan is spread over threads or an executor."""

import itertools
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing

import numpy as np

from .dense import DenseCounter
from .direct import DirectCounter
from .events import MAX_TICK, Bins, Events
from .plan import Chunk, Plan, chunks, make_plan
from .run import Advance, Flag, Run, in_order, threads
from .sparse import SparseCounter, unmirror
from .sweep import SweepCounter
from .totals import Totals

Counter = DenseCounter | DirectCounter | SparseCounter | SweepCounter

_SUBMATRIX_BYTES = 2**24  # the largest partial result
_PARTIALS_BYTES = 2**27  # what the partial results of all threads may take together
_SMALL_COST = 4e6  # below this, starting threads is not worth it
_TASK_COST = 4e6  # a block of rows should cost this much
_SMALL_PAIRS = 1e9  # the cost is only an estimate; this bound never keeps Ctrl-C waiting long
_TASKS_PER_WORKER = 4  # enough to even out the load
_MOST_BLOCKS_PER_WORKER = 12  # Each block of rows is a task, with its overhead.


def count_pairs(
    references: Events, targets: Events, bins: Bins, run: Run, into: Totals | None = None
) -> Totals:
    """Count the pairs of each reference and target channel by target time - reference time.

    Both sides have weights, or neither has. A spike that is on both sides pairs with itself.
    The result is added to `into` if that is given; an interruption then leaves it undefined.
    """
    weighted = references.weights is not None
    shape = (references.n_channels, targets.n_channels, bins.n)
    totals = Totals.zeros(shape, weighted) if into is None else into
    if not references.size or not targets.size:
        return totals
    may_mirror = references is targets and into is None and not weighted
    plan = make_plan(references, targets, bins, may_mirror)
    parts = chunks(references, targets, bins, plan.n_chunks, plan.algorithm)
    is_cheap = plan.cost + totals.counts.size < _SMALL_COST
    is_small = is_cheap and references.size * targets.size < _SMALL_PAIRS
    if is_small and run.executor is None and not run.progress:
        _Job(bins, plan, totals, 1).run_here(parts)
    else:
        with run.bar(references.size, "Counting pairs") as advance:
            _Job(bins, plan, totals, run.n_workers).run(parts, run.executor, advance)
    totals.settle()
    return totals


def count_own_pairs(events: Events, bins: Bins, run: Run) -> Totals:
    """Count each channel against itself only, with shape (channels, 1, bins).

    The channels are laid end to end, out of each other's reach, as a single target.
    """
    packed = events.packed()
    gaps = np.minimum(np.diff(packed.times, prepend=0), bins.reach)
    gaps[packed.begin[packed.sizes > 0]] = bins.reach
    if gaps.sum(dtype=float) > MAX_TICK:
        raise ValueError("Too many spikes at this range of lags. Pass fewer units at a time.")
    apart = packed._replace(times=np.cumsum(gaps, out=gaps))
    return count_pairs(apart, Events.from_sizes(gaps, [len(gaps)], apart.weights), bins, run)


def _counter(chunk: Chunk, bins: Bins, plan: Plan) -> Counter:
    references, targets = chunk
    if plan.algorithm == "sweep":
        return SweepCounter(references, targets, bins)
    if plan.algorithm == "direct":
        return DirectCounter(references, targets, bins, plan.mirrored)
    if plan.algorithm == "dense":
        return DenseCounter(references, targets, bins)
    return SparseCounter(references, targets, bins, plan.mirrored)


def _count_submatrix(
    index: tuple[slice, slice], chunk: Chunk, bins: Bins, plan: Plan, stop: Flag
) -> tuple[tuple[slice, slice], int, Totals]:
    """Count a submatrix in any process, and return its index, its references and its totals."""
    references, targets = chunk
    shape = (references.n_channels, targets.n_channels, bins.n)
    partial = Totals.zeros(shape, references.weights is not None)
    _counter(chunk, bins, plan).count(slice(None), partial, stop)
    return index, references.size, partial


def _slices(n: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


class _Job:
    """One plan, carried out into one result."""

    def __init__(self, bins: Bins, plan: Plan, totals: Totals, n_workers: int) -> None:
        self.bins = bins
        self.plan = plan
        self.totals = totals
        self.n_workers = n_workers
        self.n_rows, self.n_columns, _ = totals.counts.shape
        self.is_direct = plan.algorithm == "direct"  # Its tasks need all rows and columns.
        self.needs_unmirroring = plan.mirrored and not self.is_direct
        self.n_bytes = sum(array.nbytes for array in totals)

    def run_here(self, parts: Iterable[Chunk]) -> None:
        stop = np.zeros(1, np.uint8)
        for chunk in parts:
            _counter(chunk, self.bins, self.plan).count(slice(None), self.totals, stop)
        if self.needs_unmirroring:
            unmirror(self.totals.counts, 0, self.n_rows)

    def run(self, parts: Iterable[Chunk], executor: Executor | None, advance: Advance) -> None:
        with threads(self.n_workers) as (pool, stop):
            if executor is not None:
                self._add_submatrices(executor, self._submatrices(parts), stop, advance)
            elif self.is_direct or self._suits_partials():
                whole = np.s_[0 : self.n_rows, 0 : self.n_columns]
                self._add_submatrices(pool, ((whole, chunk) for chunk in parts), stop, advance)
            else:
                self._share_rows(pool, parts, stop, advance)
            if self.needs_unmirroring:
                calls = [(self.totals.counts, x.start, x.stop) for x in self._row_blocks()]
                list(in_order(pool, unmirror, calls, len(calls)))

    def _suits_partials(self) -> bool:
        """Return whether each thread should take whole chunks, into a result of its own."""
        n_tasks = _TASKS_PER_WORKER * self.n_workers
        fits = self.n_bytes * (2 * self.n_workers + 2) <= _PARTIALS_BYTES
        return fits and (self.plan.n_chunks >= n_tasks or self.n_rows < n_tasks)

    def _row_blocks(self) -> list[slice]:
        """Return enough blocks of rows to even out the load, each worth a task's overhead."""
        worthwhile = self.plan.cost / self.plan.n_chunks / _TASK_COST / self.n_workers
        # The other algorithms redo the targets for each block.
        most = _MOST_BLOCKS_PER_WORKER if self.plan.algorithm == "sparse" else 1
        n_blocks = self.n_workers * min(max(int(worthwhile), 2), most)
        return _slices(self.n_rows, math.ceil(self.n_rows / n_blocks))

    def _share_rows(
        self, pool: Executor, parts: Iterable[Chunk], stop: Flag, advance: Advance
    ) -> None:
        """Let all threads work on one chunk, each on its own rows of the result itself."""

        def prepare(chunk: Chunk) -> tuple[Events, Counter]:
            return chunk.references, _counter(chunk, self.bins, self.plan)

        blocks = self._row_blocks()
        for references, counter in in_order(pool, prepare, zip(parts), 2):
            calls = [(rows, self.totals.part(rows), stop) for rows in blocks]
            done = in_order(pool, counter.count, calls, len(calls))
            for _, rows in zip(done, blocks, strict=True):
                advance(references.channels(rows).size)

    def _submatrices(self, parts: Iterable[Chunk]) -> Iterator[tuple[tuple[slice, slice], Chunk]]:
        """Cut each chunk into submatrices, each with a copy of just its own spikes."""
        n_pairs = max(_SUBMATRIX_BYTES * self.n_rows * self.n_columns // self.n_bytes, 1)
        if self.is_direct:
            n_pairs = self.n_rows * self.n_columns
        height = min(self.n_rows, max(math.isqrt(n_pairs), n_pairs // self.n_columns))
        row_slices = _slices(self.n_rows, height)
        column_slices = _slices(self.n_columns, n_pairs // height)
        for references, targets in parts:
            for rows, columns in itertools.product(row_slices, column_slices):
                submatrix = Chunk(
                    references.channels(rows).packed(), targets.channels(columns).packed()
                )
                if submatrix.references.size and submatrix.targets.size:
                    yield (rows, columns), submatrix

    def _add_submatrices(
        self, executor: Executor, submatrices: Iterable[tuple], stop: Flag, advance: Advance
    ) -> None:
        calls = ((*submatrix, self.bins, self.plan, stop) for submatrix in submatrices)
        with closing(in_order(executor, _count_submatrix, calls, self.n_workers + 2)) as results:
            for (rows, columns), n_spikes, partial in results:
                self.totals.part((rows, columns)).add(partial)
                advance(n_spikes * (columns.stop - columns.start) / self.n_columns)
