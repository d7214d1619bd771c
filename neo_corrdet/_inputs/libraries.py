"""Adapters for the objects of spikeinterface, pynapple and pynwb, which are never imported."""

import functools
import math
from typing import Any

import numpy as np

from .._warn import listing, warn
from . import intervals
from .spikes import Spikes, Train, Unit


def class_names(item: Any) -> tuple[str, ...]:
    """Its class and that one's bases, each with its package: ("pynapple.Ts", ...)."""
    return _names_of(item.__class__)


@functools.lru_cache(maxsize=256)
def _names_of(cls: type) -> tuple[str, ...]:
    return tuple(f"{base.__module__.partition('.')[0]}.{base.__name__}" for base in cls.__mro__)


def from_sorting(sorting: Any, place: str) -> Spikes:
    return _from_samples(sorting, sorting if sorting.has_recording() else None, place)


def from_analyzer(analyzer: Any, place: str) -> Spikes:
    return _from_samples(analyzer.sorting, analyzer, place)


def _from_samples(sorting: Any, recording: Any, place: str) -> Spikes:
    """`recording` knows the segments' lengths, if anything does."""
    rate, n_trials = float(sorting.get_sampling_frequency()), sorting.get_num_segments()
    units = [Unit(key, []) for key in np.asarray(sorting.get_unit_ids()).tolist()]
    for trial in range(n_trials):
        if sorting.has_recording() and sorting.has_time_vector(trial):
            warn(
                f"{place} is counted on its sample clock, without its recording's time vector. "
                "For those times, pass {unit: sorting.get_unit_spike_train(unit, "
                "return_times=True) * pq.s for unit in sorting.unit_ids}."
            )
        first = round(_start_time(sorting, trial) * rate)
        n_samples = math.nan if recording is None else recording.get_num_samples(trial)
        span = first / rate, (first + n_samples) / rate
        for key, trains, _ in units:
            samples = sorting.get_unit_spike_train(key, trial).astype(np.int64) + first
            trains.append(
                Train(samples, f"{place}[{key!r}]", 1 / rate, *span, trial=trial, key=key)
            )
    return Spikes(units, n_trials, sampling_rate=rate)


def _start_time(sorting: Any, trial: int) -> float:
    if hasattr(sorting, "get_start_time"):
        return sorting.get_start_time(trial)
    # Older spikeinterface has no public way to ask.
    if sorting.has_recording():
        return float(sorting._recording.sample_index_to_time(0, segment_index=trial))
    start = sorting._sorting_segments[trial]._t_start
    return 0.0 if start is None else start


def train_from_pynapple(ts: Any, place: str) -> Train:
    train, support = Train(np.asarray(ts.t), place, source=ts), ts.time_support.values
    # Given no time support, pynapple takes the first and the last spike, which says nothing.
    if not len(support) or (len(ts) and np.array_equal(support, [ts.t[[0, -1]]])):
        return train
    return train.observed_during(support)


def from_ts_group(group: Any, place: str) -> Spikes:
    support, units = group.time_support.values, []
    for key, ts in group.items():
        train = Train(np.asarray(ts.t), f"{place}[{key}]", key=key)
        units.append(Unit(key, [train.observed_during(support)]))
    return Spikes(units)


def from_units_table(table: Any, place: str) -> Spikes:
    if "spike_times" not in table.colnames:
        raise ValueError(
            f"{place} has no column spike_times, only {listing(table.colnames)}. "
            "Pass a Units table with spikes, such as nwbfile.units."
        )
    units, incomplete = [], []
    for row, key in enumerate(np.asarray(table.id[:]).tolist()):
        train = Train(np.asarray(table["spike_times"][row]), f"{place}[{row}]", key=key)
        if "obs_intervals" in table.colnames:
            bounds = np.asarray(table["obs_intervals"][row], float).reshape(-1, 2)
            observed = intervals.union(intervals.checked(bounds, f"The obs_intervals of {train}"))
            kept = intervals.contain(observed, train.times) | ~np.isfinite(train.times)
            if not kept.all():
                incomplete.append(key)
            train = train._replace(times=train.times[kept]).observed_during(observed)
        units.append(Unit(key, [train]))
    if incomplete:
        warn(
            f"Units {listing(incomplete)} of {place} have spikes outside their obs_intervals, "
            "which are not counted. To count all, pass {id: spike_times * pq.s}."
        )
    return Spikes(units)
