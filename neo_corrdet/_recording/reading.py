"""From a function's arguments to its `Recording`."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import quantities as pq

from .._engine import Events, Floats
from .._engine.limits import SMALLER, require_memory
from .._engine.ticks import sort_channels
from .._inputs.epochs import Epochs, read_epochs, read_exclusions
from .._inputs.labels import read_labels
from .._inputs.sources import in_common, read_spikes
from .._inputs.spikes import Spikes
from .._warn import ObservedTimeWarning, warn
from .clocks.clock import put_on_grid, put_on_inferred_grid
from .clocks.grid import LagAxis
from .neurons.identity import Trains, number_units
from .neurons.pools import (
    as_single_neurons,
    by_entry,
    find_memberships,
    list_neurons,
    warn_of_pooled_trials,
)
from .recording import FEWER_EPOCHS, Raster, Recording
from .time.analysis_intervals import ENOUGH_COVERED, AnalysisIntervals, Cutter
from .time.observation import Observation
from .time.out_of_range import warn_if_out_of_range
from .time.silence import checked
from .time.trials import find_trials


def read_recording(
    spiketrains: Any,
    targets: Any,
    *,
    bin_size: Any,
    max_lag: Any,
    epochs: Any,
    exclude: Any,
    sampling_rate: Any,
    labels: Any = None,
    bytes_per_bin: int = 8,
    fix: str = SMALLER,
    shared_time_only: bool = False,
    by_neuron: bool = False,
    has_lags: bool = True,
) -> Recording:
    """Read the arguments that all public functions share, up to `labels`.

    The job is refused at once, with this `fix`, if `bytes_per_bin` for all pairs cannot fit.
    Without `has_lags`, the bins are no correlogram's, and so need not suit the spikes' clock.
    """
    epochs = read_epochs(epochs)
    labels = None if labels is None else read_labels(labels, epochs)
    exclude = read_exclusions(exclude, "exclude")
    sides, common = _read_sides(spiketrains, targets)
    if sampling_rate is None and common.sampling_rate is not None:
        sampling_rate = pq.Quantity(common.sampling_rate, pq.Hz)
    axis = LagAxis.of(bin_size, max_lag, sampling_rate)
    n_units = [len(side.units) for side in sides]
    require_memory((n_units[0], n_units[-1], axis.bins.n), bytes_per_bin, fix)
    require_memory((sum(n_units), axis.bins.n), 32)
    request = _Request(epochs, exclude, labels, axis, shared_time_only, by_neuron, has_lags)
    if common.resampling is None:
        return _build(sides, common, request)
    return common.resampling.recording(_key(sides, request), lambda: _build(sides, common, request))


class _Request(NamedTuple):
    """The arguments that decide a recording, besides the spikes."""

    epochs: Epochs | None
    exclude: Epochs | None
    labels: list[Any] | None
    axis: LagAxis
    shared_time_only: bool
    by_neuron: bool
    has_lags: bool


def _key(sides: list[Spikes], request: _Request) -> Hashable:
    """Return a key that is equal for two calls that give the same recording."""
    spikes = [(x.columns.sources.tobytes(), x.cells.tobytes(), x.ids.tobytes()) for x in sides]
    cuts = [x and (x.bounds.tobytes(), x.includes_ends) for x in (request.epochs, request.exclude)]
    axis = request.axis.grid, request.axis.bins, repr(request.axis.bin_size)
    flags = request.shared_time_only, request.by_neuron, request.has_lags
    return *spikes, *cuts, repr(request.labels), axis, flags


def _build(sides: list[Spikes], common: Spikes, request: _Request) -> Recording:
    epochs, exclude, labels, axis, shared_time_only, by_neuron, has_lags = request
    n_units = [len(side.units) for side in sides]
    for side in sides:
        warn_of_pooled_trials(side, are_averaged=by_neuron)
    put = put_on_inferred_grid if has_lags else put_on_grid
    axis, offsets, by_train = put(sides, axis)

    observation = Observation(sides, has_epochs=epochs is not None)
    cutter = Cutter(axis.grid, offsets, data_ends=observation.extents[:, 1])
    exclusions = [Epochs(common.excluded, []), exclude]
    intervals = cutter.within(cutter.whole(observation.by_any), epochs)
    warn_if_out_of_range(epochs, exclude, intervals, observation, sum(x.size for x in by_train))
    if shared_time_only:
        whole = cutter.without(intervals, exclusions)
        singles = [as_single_neurons(side)[0] for side in sides] if by_neuron else []
        each = Observation(singles, has_epochs=epochs is not None) if singles else observation
        intervals = cutter.within(cutter.whole(each.by_all(), with_outside=False), epochs)
        _warn_if_little_is_shared(cutter.without(intervals, exclusions), whole)
    trials, intervals = find_trials(intervals, observation, epochs, labels)
    intervals = cutter.without(intervals, exclusions)
    require_memory((sum(n_units), intervals.n), 96, FEWER_EPOCHS, "units by epochs")
    seconds = observation.seconds(intervals.segment, intervals.start, intervals.stop)
    covered = np.split(seconds, n_units[:1])

    listings = list_neurons(sides) if by_neuron else []
    for i, listing in enumerate(listings):  # A spike's entry travels with it as its weight.
        by_train[i] = by_train[i]._replace(weights=listing.entries.astype(float))
    by_trial = list(map(_by_trial, by_train, sides))

    def units() -> Trains:
        return Trains(by_trial, observation, np.arange(sum(n_units)), axis.grid, offsets)

    def neurons() -> Trains:
        singles = [as_single_neurons(side)[0] for side in sides]
        rows = [own.single + i * len(singles[0].units) for i, own in enumerate(listings)]
        events = [
            by_entry(x, len(own.id), len(offsets))
            for x, own in zip(by_trial, listings, strict=True)
        ]
        each = Observation(singles, has_epochs=epochs is not None)
        return Trains(events, each, np.concatenate(rows), axis.grid, offsets)

    memberships: list = find_memberships(listings, neurons) if by_neuron else [None] * len(sides)
    if by_neuron and not shared_time_only:
        covered = [
            _least_covered(x, intervals, own) for x, own in zip(sides, covered, strict=False)
        ]
    serials = number_units(sides, units)
    rasters = [
        Raster(
            events=_by_interval(by_trial[i], side, intervals),
            covered=covered[i],
            ids=side.ids,
            names=side.names,
            serials=serials[i],
            is_pool=side.is_pool,
            membership=memberships[i],
        )
        for i, side in enumerate(sides)
    ]
    intervals = intervals.moved(-offsets[intervals.segment])
    trials = trials._replace(onset=trials.onset - offsets[trials.segment])
    return checked(Recording(rasters[0], rasters[-1], intervals, trials, axis, observation))


def _read_sides(spiketrains: Any, targets: Any) -> tuple[list[Spikes], Spikes]:
    """Return the references and any targets, and a Spikes with what they have in common."""
    sides = {"spiketrains": read_spikes(spiketrains, "spiketrains")}
    if targets is not None:
        sides["targets"] = read_spikes(targets, "targets")
    for argument, spikes in sides.items():
        if not spikes.units:
            raise ValueError(
                f"{argument} holds no spike trains. Pass at least one, even if it is empty."
            )
    return list(sides.values()), in_common(sides)


def _warn_if_little_is_shared(shared: AnalysisIntervals, whole: AnalysisIntervals) -> None:
    if shared.duration.sum() < ENOUGH_COVERED * whole.duration.sum():
        warn(
            f"The trains' spans differ. Only the time they share, {shared.duration.sum():g} s "
            f"of {whole.duration.sum():g} s, is used.",
            ObservedTimeWarning,
        )


def _least_covered(pools: Spikes, intervals: AnalysisIntervals, covered: Floats) -> Floats:
    """Return the seconds in which each pool's least observed neuron was observed."""
    neurons, pool_of = as_single_neurons(pools)
    if len(neurons.units) == len(pools.units):
        return covered
    require_memory((len(pool_of), intervals.n), 48, FEWER_EPOCHS, "neurons by epochs")
    seconds = Observation([neurons]).seconds(intervals.segment, intervals.start, intervals.stop)
    least = covered.copy()
    np.minimum.at(least, pool_of, seconds)
    return least


def _by_trial(by_train: Events, spikes: Spikes) -> Events:
    """Return a sorted channel for each unit in each segment."""
    sizes = np.zeros(len(spikes.units) * spikes.n_segments, np.int64)
    np.add.at(sizes, spikes.cells, by_train.sizes)
    by_trial = Events.from_sizes(by_train.times, sizes, by_train.weights)
    sort_channels(by_trial)
    return by_trial


def _by_interval(by_trial: Events, spikes: Spikes, intervals: AnalysisIntervals) -> Events:
    """Return a channel for each unit in each analysis interval."""
    n_units = len(spikes.units)
    channels = np.arange(n_units)[:, None] * spikes.n_segments + intervals.segment
    first_ticks = np.tile(intervals.first_tick, n_units)
    stop_ticks = np.tile(intervals.stop_tick, n_units)
    return by_trial.channels(channels.ravel()).between(first_ticks, stop_ticks)
