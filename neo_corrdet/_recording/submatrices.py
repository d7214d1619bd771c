"""Split all pairs into submatrices whose units share their observed time and their clock.

Each submatrix comes with the recording that its units would be alone. This serves what cannot be
had from sums over pieces of time, such as a shuffle of the trials that two units share.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine import Floats, Ints
from .._engine.ticks import sort_channels
from .clocks.grid import OwnSamples
from .recording import Raster, Recording, for_both
from .time.pieces import Cut, groups_of

FEW_GROUPS = 8  # With up to so many different observed times, each submatrix is worth its own call.
_EVEN, _UNEVEN = -1, -2  # These stand for the clock of a pair that has no samples of its own.
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio


class Submatrix(NamedTuple):
    rows: Ints
    columns: Ints
    recording: Recording
    widths: Floats | None  # Each pair's bin widths, if the recording's axis cannot say them.

    @property
    def cells(self) -> tuple[Ints, ...]:
        return np.ix_(self.rows, self.columns)

    def scaled(self, counts: NDArray) -> NDArray:
        """Turn counts in bins of equal widths into those of the true widths."""
        return counts if self.widths is None else counts * self.widths


class Submatrices:
    """All submatrices, each made when it is needed. Pairs that share no time are in none.

    With `square`, both sides of each one's recording have all units of its rows and its columns.
    """

    def __init__(self, recording: Recording, cut: Cut | None, *, square: bool = False) -> None:
        self._square = square
        self.recording = recording
        self._cut = cut
        n_references = len(recording.references.ids)
        clock = np.concatenate([x.clock for x in recording.rasters])
        is_observed = np.ones((len(clock), 1), bool) if cut is None else cut.is_observed
        seconds = np.ones(1) if cut is None else cut.seconds
        times, time = groups_of(is_observed)
        keys = np.column_stack([time, clock])
        sides = [keys[:n_references], keys[-len(recording.targets.ids) :]]
        (own, rows), (other, columns) = (np.unique(x, axis=0, return_inverse=True) for x in sides)

        # Groups of references are joined where they share the same time with the same targets.
        self._parts: dict[tuple[bytes, int, tuple[int, ...]], list[int]] = defaultdict(list)
        for i, (own_time, own_clock) in enumerate(own.tolist()):
            shared = times[own_time] & times[other[:, 0]]
            partners = defaultdict(list)
            for j in np.flatnonzero(shared @ seconds).tolist():
                partners[shared[j].tobytes(), self._clock_of(own_clock, other[j, 1])].append(j)
            for key, groups in partners.items():
                self._parts[*key, tuple(groups)].append(i)
        self._groups = rows.ravel(), columns.ravel()

    def _clock_of(self, own: int, other: int) -> int:
        clocks = self.recording.axis.clocks
        if clocks is None:
            return _EVEN
        if own == other and clocks.samples[own] is not None:
            return own
        return _EVEN if (clocks.widths[own, other] == 1).all() else _UNEVEN

    def __len__(self) -> int:
        return len(self._parts)

    def __iter__(self) -> Iterator[Submatrix]:
        whole = self.recording
        clocks = whole.axis.clocks
        for (shared, clock, of_columns), of_rows in self._parts.items():
            rows = np.flatnonzero(np.isin(self._groups[0], of_rows))
            columns = np.flatnonzero(np.isin(self._groups[1], of_columns))
            references = whole.references.of_units(
                np.union1d(rows, columns) if self._square else rows
            )
            is_square = whole.targets is whole.references and np.array_equal(rows, columns)
            part = whole._replace(
                references=references,
                targets=references
                if is_square or self._square
                else whole.targets.of_units(columns),
                axis=whole.axis._replace(clocks=None),
                observation=None,
            )
            if self._cut is not None:
                part = _in_pieces(part, self._cut, np.frombuffer(shared, bool))
            widths = None
            if clocks is not None and clock == _UNEVEN:
                widths = clocks.widths[np.ix_(part.references.clock, part.targets.clock)]
            elif clocks is not None and clock >= 0 and (samples := clocks.samples[clock]):
                part = _on_samples(part, samples)
            yield Submatrix(rows, columns, part, widths)

    def with_even_lags(self, part: Submatrix) -> Recording:
        """Return its recording such that all lags are equally likely, whatever the clocks.

        For that, each spike may have to move to an arbitrary place within its sample.
        """
        clocks = self.recording.axis.clocks
        if part.widths is None or clocks is None:
            return part.recording
        recording = part.recording

        def dithered(raster: Raster) -> Raster:
            events = raster.events.packed()
            noise = events.times.view(np.uint64) * _MIXER
            noise = (noise ^ noise >> np.uint64(32)) * _MIXER / 2.0**64 - 0.5
            ticks = (
                np.repeat(clocks.periods[raster.clock], raster.n_spikes) / recording.axis.grid.tick
            )
            events = events._replace(times=events.times + (noise * ticks).astype(np.int64))
            sort_channels(events)
            return raster._replace(events=events)

        references, targets = for_both(dithered, recording.references, recording.targets)
        return recording._replace(references=references, targets=targets)


def submatrices_of(recording: Recording, cut: Cut | None) -> Submatrices | None:
    """Return None for the usual recording, all of whose pairs are alike."""
    return None if cut is None and recording.axis.clocks is None else Submatrices(recording, cut)


def _in_pieces(recording: Recording, cut: Cut, is_kept: NDArray[np.bool_]) -> Recording:
    goes_on = is_kept[:-1] & is_kept[1:] & (np.diff(cut.interval) == 0)
    first = np.flatnonzero(is_kept & ~np.append(False, goes_on))
    last = np.flatnonzero(is_kept & ~np.append(goes_on, False))
    part = recording.in_intervals(cut.interval[first])
    intervals = part.intervals._replace(start=cut.bounds[first, 0], stop=cut.bounds[last, 1])

    def within(raster: Raster) -> Raster:
        raster = raster.between(cut.ticks[0, first], cut.ticks[1, last])
        return raster._replace(covered=np.tile(intervals.duration, (len(raster.ids), 1)))

    references, targets = for_both(within, part.references, part.targets)
    return recording._replace(references=references, targets=targets, intervals=intervals)


def _on_samples(recording: Recording, samples: OwnSamples) -> Recording:
    intervals, trials = recording.intervals, recording.trials
    offsets = samples.offsets[intervals.segment]

    def moved(raster: Raster) -> Raster:
        events = raster.events.packed()
        own = np.repeat(np.tile(offsets, len(raster.ids)), events.sizes)
        ticks = samples.axis.grid.ticks(events.times * recording.axis.grid.tick - own)
        return raster._replace(events=events._replace(times=ticks))

    references, targets = for_both(moved, recording.references, recording.targets)
    return recording._replace(
        references=references,
        targets=targets,
        intervals=intervals.moved(-offsets),
        trials=trials._replace(onset=trials.onset - samples.offsets[trials.segment]),
        axis=samples.axis,
        offsets=samples.offsets,
    )
