"""Cut spikes into windows, and lay those end to end for the engine."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import MAX_TICK, Events, Floats, Ints
from .._engine.ticks import sort_channels
from .epochs import Epochs
from .grid import Grid, LagAxis
from .sources import in_common, read_spikes
from .spikes import Spikes
from .windows import Windows, covered, find_windows, observed_by_any, shared_by_all

Result = TypeVar("Result")


def for_both(
    function: Callable[[Any], Result], references: Any, targets: Any
) -> tuple[Result, Result]:
    """Apply a function to the references and the targets; only once, if they are the same."""
    first = function(references)
    return first, first if targets is references else function(targets)


class Raster(NamedTuple):
    """The references or the targets, by unit and window."""

    events: Events  # channel unit * n_windows + window
    covered: Floats  # (units, windows) seconds in which the unit was observed
    ids: NDArray
    names: NDArray
    serials: Ints  # equal where a reference and a target are the same unit
    identities: list[frozenset]  # of each unit's trains

    @property
    def n_spikes(self) -> Ints:
        return self.events.sizes.reshape(self.covered.shape).sum(axis=1)

    def in_windows(self, which: Ints) -> "Raster":
        channels = np.arange(self.covered.size).reshape(self.covered.shape)[:, which]
        events = self.events.channels(channels.ravel())
        return self._replace(events=events, covered=self.covered[:, which])

    def aligned(self, origins: Ints) -> "Raster":
        """With each window's times counted from its own origin."""
        return self._replace(events=self.events.shifted(-np.tile(origins, len(self.ids))))

    def between(self, first_ticks: Ints, stop_ticks: Ints) -> "Raster":
        """With each window's spikes cut to its own half-open range."""
        first, stop = np.tile(first_ticks, len(self.ids)), np.tile(stop_ticks, len(self.ids))
        return self._replace(events=self.events.between(first, stop))


class Recording(NamedTuple):
    references: Raster
    targets: Raster  # the very same object, if no targets were given
    windows: Windows
    axis: LagAxis

    @property
    def same_unit(self) -> NDArray[np.bool_]:
        return self.references.serials[:, None] == self.targets.serials

    def self_pairs(self) -> Ints:
        """For each reference and target, the spikes that are on both sides."""
        return np.where(self.same_unit, self.references.n_spikes[:, None], 0)

    def in_windows(self, which: Ints) -> "Recording":
        rasters = for_both(lambda raster: raster.in_windows(which), self.references, self.targets)
        return Recording(*rasters, self.windows.take(which), self.axis)

    def end_to_end(self, reach: int | None = None) -> tuple[Events, Events]:
        """The references and the targets with a channel per unit, and windows out of reach."""
        reach = self.axis.bins.reach if reach is None else reach
        if self.windows.n == 1:
            return self.references.events, self.targets.events
        sides = [self.references.events]
        if self.targets is not self.references:
            sides.append(self.targets.events)
        shifts = _shifts_apart(sides, self.windows.n, reach)

        def lay_out(raster: Raster) -> Events:
            n_units = len(raster.ids)
            return raster.events.shifted(np.tile(shifts, n_units)).joined(n_units)

        return for_both(lay_out, self.references, self.targets)


def _shifts_apart(sides: list[Events], n_windows: int, reach: int) -> Ints:
    """What to add to each window's times so that it begins `reach` after the one before."""
    first, last = np.full(n_windows, MAX_TICK), np.full(n_windows, -MAX_TICK)
    for events in sides:
        used = np.flatnonzero(events.sizes)
        np.minimum.at(first, used % max(n_windows, 1), events.times[events.begin[used]])
        np.maximum.at(last, used % max(n_windows, 1), events.times[events.end[used] - 1])
    lengths = np.where(first <= last, last - first + reach, 0)
    if lengths.sum(dtype=float) > MAX_TICK:
        raise ValueError("The trials last too long for 64-bit integers. Pass fewer at a time.")
    return np.cumsum(lengths) - lengths - first


def read_recording(
    spiketrains: Any,
    targets: Any,
    epochs: Epochs | None,
    bin_size: Any,
    max_lag: Any,
    sampling_rate: Any,
    *,
    shared_time_only: bool = False,
) -> Recording:
    """The arguments are those of `correlograms`."""
    sources = {"spiketrains": read_spikes(spiketrains, "spiketrains")}
    if targets is not None:
        sources["targets"] = read_spikes(targets, "targets")
    for place, spikes in sources.items():
        if not spikes.units:
            raise ValueError(
                f"{place} holds no spike trains. Pass at least one, even if it is empty."
            )
    clock = in_common(sources)["sampling_rate"]
    if sampling_rate is None and clock is not None:
        sampling_rate = pq.Quantity(clock, pq.Hz)
    axis = LagAxis.of(bin_size, max_lag, sampling_rate)
    sides = sources["spiketrains"], sources.get("targets", sources["spiketrains"])
    events, target_events = for_both(lambda spikes: _by_unit_and_trial(spikes, axis.grid), *sides)

    by_side = [spikes.trains_by_trial() for spikes in sources.values()]
    trials = [list(itertools.chain(*trial)) for trial in zip(*by_side, strict=True)]
    windows = find_windows(list(map(observed_by_any, trials)), epochs, axis.grid)
    if shared_time_only:
        windows = shared_by_all(windows, trials)

    if targets is None:
        raster = _raster(sources["spiketrains"], events, windows, None)
        return Recording(raster, raster, windows, axis)
    known: dict[Any, int] = {}
    references = _raster(sources["spiketrains"], events, windows, known)
    others = _raster(sources["targets"], target_events, windows, known)
    return Recording(references, others, windows, axis)


def _by_unit_and_trial(spikes: Spikes, grid: Grid) -> Events:
    """A sorted channel for each unit in each trial."""
    by_train = grid.events(spikes.trains)
    sizes = np.zeros(len(spikes.units) * spikes.n_trials, np.int64)
    np.add.at(sizes, spikes.cells, by_train.sizes)
    events = Events.from_sizes(by_train.times, sizes)
    sort_channels(events)
    return events


def _raster(spikes: Spikes, events: Events, windows: Windows, known: dict | None) -> Raster:
    """`known` numbers the units of both sides: a target is a reference if its trains are."""
    identities = [frozenset((x.trial, x.identity) for x in unit.trains) for unit in spikes.units]
    serials = np.arange(len(spikes.units))
    if known is not None:
        serials = np.array([known.setdefault(x, len(known)) for x in identities])
    channels = np.arange(len(spikes.units))[:, None] * spikes.n_trials + windows.trial
    raster = Raster(
        events.channels(channels.ravel()),
        covered(spikes, windows),
        spikes.ids,
        spikes.names,
        serials,
        identities,
    )
    return raster.between(windows.first_tick, windows.stop_tick)
