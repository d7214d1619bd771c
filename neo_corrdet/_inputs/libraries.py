"""Adapters for the objects of pynapple and pynwb, which are never imported."""

from typing import Any

import numpy as np
import quantities as pq

from .._warn import ObservedTimeWarning, listing, warn
from . import interval_sets, quantity
from .epochs import read_exclusions
from .foreign import class_names, column_names
from .spikes import Spikes, Train, Unit

_EVENT_COLUMNS = ("events", "ref_times")  # pynapple's peri-event output has one of these.


def train_from_pynapple(ts: Any, argument: str) -> Train:
    train = Train(np.asarray(ts.t), argument, source=ts)
    support = ts.time_support.values
    # Given no time support, pynapple takes the first and the last spike, which says nothing.
    if not len(support) or (len(ts) and np.array_equal(support, [ts.t[[0, -1]]])):
        return train
    return train.observed_during(support)


def from_ts_group(group: Any, argument: str) -> Spikes:
    support = group.time_support.values
    trains = []
    for key, ts in group.items():
        train = Train(np.asarray(ts.t), f"{argument}[{key}]", source=ts, key=key)
        trains.append(train.observed_during(support))
    if trains and _is_peri_event(group):
        trials = [train._replace(segment=trial) for trial, train in enumerate(trains)]
        return Spikes([Unit(None, trials)], len(trials))
    return Spikes([Unit(train.key, [train]) for train in trains])


def _is_peri_event(group: Any) -> bool:
    """Return whether a group's members are one unit's spikes around each event.

    Those have the events' times in a column, and their own times count from each event. So they
    begin before 0, or end before the last event.
    """
    support = group.time_support.values
    for name in _EVENT_COLUMNS:
        if name in group.metadata_columns and len(support):
            events = np.asarray(group.get_info(name))
            if events.dtype.kind == "f" and (np.diff(events) >= 0).all():
                return bool(support[0, 0] < 0 or support[-1, 1] < events[-1])
    return False


def from_nwb_file(file: Any, argument: str) -> Spikes:
    if file.units is None:
        raise ValueError(f"{argument} is an NWB file without a units table. Pass one with spikes.")
    return from_units_table(file.units, f"{argument}.units")


def from_units_table(table: Any, argument: str) -> Spikes:
    """Read pynwb's Units table, or the DataFrame that a selection from it is."""
    names = column_names(table, argument)
    is_frame = "pandas.DataFrame" in class_names(table)
    if "spike_times" not in names or (is_frame and any(map(np.isscalar, table["spike_times"]))):
        raise (TypeError if is_frame else ValueError)(
            f"{argument} has no column spike_times with an array for each unit, only "
            f"{listing(names)}. Pass a Units table with spikes, such as nwbfile.units. For a row "
            "per spike, use spiketrains_from_events(table[times].to_numpy() * pq.s, table[units])."
        )
    columns = {x: table[x] for x in ("spike_times", "obs_intervals") if x in names}
    if is_frame:
        columns = {name: column.tolist() for name, column in columns.items()}
    step = None if is_frame else table.resolution  # Files that do not know it say -1, or NaN.
    annotations = {"sampling_rate": pq.Hz / step} if step is not None and step > 0 else {}
    units = []
    incomplete = []
    keys = np.asarray(table.index if is_frame else table.id[:]).tolist()
    for row, key in enumerate(keys):
        times = columns["spike_times"][row]
        scale = quantity.seconds_per_unit(times) if isinstance(times, pq.Quantity) else None
        train = Train(np.ravel(np.asarray(times)), f"{argument}[{key!r}]", scale or 1.0, key=key)
        train = train._replace(annotations=annotations)
        if "obs_intervals" in columns:
            bounds = np.asarray(columns["obs_intervals"][row], float).reshape(-1, 2)
            interval_sets.check(bounds, f"The obs_intervals of {train}")
            observed = interval_sets.union(bounds)
            seconds = train.times * train.seconds_per_unit
            kept = interval_sets.contain(observed, seconds) | ~np.isfinite(seconds)
            if not kept.all():
                incomplete.append(key)
            train = train._replace(times=train.times[kept]).observed_during(observed)
        units.append(Unit(key, [train]))
    if incomplete:
        warn(
            f"Units {listing(incomplete)} of {argument} have spikes outside their obs_intervals, "
            "which are not counted. If the intervals are wrong, correct them in the table's "
            "to_dataframe(), and pass that with exclude=nwbfile.invalid_times.",
            ObservedTimeWarning,
        )
    file = None if is_frame else table.get_ancestor("NWBFile")
    invalid = read_exclusions(getattr(file, "invalid_times", None), "invalid_times")
    if invalid is None:
        return Spikes(units)
    return Spikes(units, excluded=interval_sets.union(invalid.bounds))
