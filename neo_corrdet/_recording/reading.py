"""From a function's arguments to its `Recording`."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import quantities as pq

from .._engine import Events
from .._engine.limits import SMALLER, require_memory
from .._engine.ticks import sort_channels
from .._inputs.epochs import Epochs, read_epochs, read_exclusions
from .._inputs.labels import read_labels
from .._inputs.sources import in_common, read_spikes
from .._inputs.spikes import Spikes
from .clocks.clock import put_on_own_clocks
from .clocks.grid import LagAxis
from .clocks.samples import put_on_grid
from .neurons.identity import Trains, number_units
from .neurons.pools import (
    as_single_neurons,
    find_memberships,
    list_neurons,
    split_by_label,
    warn_of_pooled_trials,
)
from .recording import FEWER_EPOCHS, Raster, Recording
from .time.analysis_intervals import AnalysisIntervals, Cutter
from .time.lacking import find_lacking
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
    has_conditions: bool = False,
    bytes_per_bin: int = 8,
    fix: str = SMALLER,
    by_neuron: bool = False,
    has_lags: bool = True,
) -> Recording:
    """Read the arguments that all public functions share, up to `labels`.

    The job is refused at once, with this `fix`, if `bytes_per_bin` for all pairs cannot fit.
    With `has_conditions`, the epochs' own labels serve if none are given. Without `has_lags`, the
    bins are no correlogram's, and so need not suit the spikes' clock.
    """
    epochs = read_epochs(epochs)
    if labels is not None:
        labels = read_labels(labels, epochs)
    elif has_conditions and epochs is not None:
        labels = epochs.conditions
    exclude = read_exclusions(exclude, "exclude")
    sides, common = _read_sides(spiketrains, targets)
    for side in sides:
        if side.cuts is not None:
            side.cuts.append((epochs, exclude))
    if sampling_rate is None and common.sampling_rate is not None:
        sampling_rate = pq.Quantity(common.sampling_rate, pq.Hz)
    axis = LagAxis.of(bin_size, max_lag, sampling_rate)
    n_units = [len(side.units) for side in sides]
    require_memory((n_units[0], n_units[-1], axis.bins.n), bytes_per_bin, fix)
    require_memory((sum(n_units), axis.bins.n), 32)
    request = _Request(epochs, exclude, labels, axis, by_neuron, has_lags)
    if common.resampling is None:
        return _build(sides, common, request)
    return common.resampling.recording(_key(sides, request), lambda: _build(sides, common, request))


class _Request(NamedTuple):
    """The arguments that decide a recording, besides the spikes."""

    epochs: Epochs | None
    exclude: Epochs | None
    labels: list[Any] | None
    axis: LagAxis
    by_neuron: bool
    has_lags: bool


def _key(sides: list[Spikes], request: _Request) -> Hashable:
    """Return a key that is equal for two calls that give the same recording."""
    spikes = [(x.columns.sources.tobytes(), x.cells.tobytes(), x.ids.tobytes()) for x in sides]
    cuts = [x and (x.bounds.tobytes(), x.includes_ends) for x in (request.epochs, request.exclude)]
    axis = request.axis.grid, request.axis.bins, repr(request.axis.bin_size)
    flags = request.by_neuron, request.has_lags
    return *spikes, *cuts, repr(request.labels), axis, flags


def _build(sides: list[Spikes], common: Spikes, request: _Request) -> Recording:
    epochs, exclude, labels, axis, by_neuron, has_lags = request
    n_units = [len(side.units) for side in sides]
    for side in sides:
        warn_of_pooled_trials(side, are_averaged=by_neuron)
    clocked = put_on_own_clocks(sides, axis) if has_lags else put_on_grid(sides, axis)
    axis, offsets, by_train, clocks, _ = clocked

    # In an average, each neuron has its own observed time.
    singles = [as_single_neurons(side) for side in sides] if by_neuron else []
    observation = Observation([x for x, _ in singles] or sides, has_epochs=epochs is not None)
    cutter = Cutter(axis.grid, offsets, data_ends=observation.extents[:, 1])
    intervals = cutter.within(cutter.whole(observation.by_any), epochs)
    warn_if_out_of_range(epochs, exclude, intervals, observation, sum(x.size for x in by_train))
    trials, intervals = find_trials(intervals, observation, epochs, labels)
    intervals = cutter.without(intervals, [Epochs(common.excluded, []), exclude])
    n_rows = [len(pools) for _, pools in singles] or n_units
    require_memory(
        (max(sum(n_rows), sum(n_units)), intervals.n), 96, FEWER_EPOCHS, "units by epochs"
    )
    seconds = observation.seconds(intervals.segment, intervals.start, intervals.stop)
    covered = np.split(seconds, n_rows[:1])
    for i, (_, pools) in enumerate(singles):
        least = np.tile(intervals.duration, (n_units[i], 1))
        np.minimum.at(least, pools, covered[i])
        covered[i] = least

    listings = list_neurons(sides) if by_neuron else []
    for i, listing in enumerate(listings):  # A spike's entry travels with it as its weight.
        by_train[i] = by_train[i]._replace(weights=listing.entries.astype(float))
    by_trial = list(map(_by_trial, by_train, sides))

    def units() -> Trains:
        whole = Observation(sides, has_epochs=epochs is not None) if by_neuron else observation
        return Trains(by_trial, whole, np.arange(sum(n_units)), axis.grid, offsets)

    def neurons() -> Trains:
        events = [
            split_by_label(x, np.arange(len(own.id)), len(own.id), len(offsets))
            for x, own in zip(by_trial, listings, strict=True)
        ]
        rows = np.concatenate([own.row for own in listings])
        return Trains(events, observation, rows, axis.grid, offsets)

    memberships: list = find_memberships(listings, neurons) if by_neuron else [None] * len(sides)
    serials = number_units(sides, units)
    rasters = [
        Raster(
            events=_by_interval(by_trial[i], side, intervals),
            covered=covered[i],
            ids=side.ids,
            names=side.names,
            serials=serials[i],
            is_pool=side.is_pool,
            clock=np.zeros(n_units[i], np.int64) if clocks is None else clocks[i],
            membership=memberships[i],
        )
        for i, side in enumerate(sides)
    ]
    intervals = intervals.moved(-offsets[intervals.segment])
    trials = trials._replace(onset=trials.onset - offsets[trials.segment])
    recording = Recording(rasters[0], rasters[-1], intervals, trials, axis, observation, offsets)
    return checked(recording, find_lacking(sides, observation.extents))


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
