"""Read what stands for a single train, and flat lists of those."""

import math
import os
from collections.abc import Iterable
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.core.basesignal import BaseSignal
from neo.core.spiketrainlist import SpikeTrainList

from . import quantity
from .foreign import a_plain, class_names, how_to_add_a_unit, is_table, loaded_class
from .libraries import train_from_pynapple
from .senders import rows_by_pool
from .spikes import ID_KEYS, Train


def is_train(item: Any) -> bool:
    if type(item) is neo.SpikeTrain:  # the usual case, and several times as fast to tell
        return True
    if isinstance(item, pq.Quantity):
        return not isinstance(item, neo.Epoch | BaseSignal)
    is_lazy = loaded_class(item) in (neo.SpikeTrain, neo.Event)
    return is_lazy or not {"pynapple.Ts", "pynapple.Tsd"}.isdisjoint(class_names(item))


def read_trains(items: Iterable[Any], argument: str, trial: int | None = None) -> list[Train]:
    """Return the trains of a flat list. `trial` is its number, if there are several."""
    suffix = "" if trial is None else f" in trial {trial}"
    if is_multiplexed(items):
        return _from_multiplexed(items, argument, suffix, trial or 0)
    return [
        read_train(item, f"{argument}[{i}]{suffix}", trial or 0) for i, item in enumerate(items)
    ]


def read_train(item: Any, argument: str, trial: int = 0) -> Train:
    if not is_train(item):
        raise not_a_train(item, argument)
    if isinstance(item, pq.Quantity):
        return _from_quantity(item, argument, trial)
    if hasattr(type(item), "proxy_for"):
        return _from_quantity(item.load(), argument, trial)._replace(source=item)
    return train_from_pynapple(item, argument)._replace(segment=trial)


def _from_quantity(item: pq.Quantity, argument: str, trial: int) -> Train:
    """Read a SpikeTrain, an Event or a plain Quantity."""
    times = quantity.flat_if_column(np.asarray(item))
    scale = quantity.seconds_per_unit(item)
    name = getattr(item, "name", None)
    annotations = getattr(item, "annotations", {})
    if scale is None or times.ndim != 1 or times.dtype.kind not in "fiu":
        raise _bad_times(item, Train(times, argument, name=name, annotations=annotations))
    t_start = t_stop = math.nan
    if isinstance(item, neo.SpikeTrain):
        t_start = _seconds(item.t_start, "t_start", argument)
        t_stop = _seconds(item.t_stop, "t_stop", argument)
    return Train(times, argument, scale, t_start, t_stop, name, annotations, trial, item)


def _seconds(bound: Any, key: str, argument: str) -> float:
    scale = quantity.seconds_per_unit(bound) if isinstance(bound, pq.Quantity) else None
    if scale is None:
        raise TypeError(f"The {key} of {argument} has no units of time. Multiply it by its unit.")
    return bound.item() * scale


def _bad_times(item: pq.Quantity, train: Train) -> Exception:
    if quantity.seconds_per_unit(item) is None:
        return ValueError(
            f"{train} is in {item.dimensionality}, which is not a unit of time. "
            "Give it in s, ms or another time unit."
        )
    if train.times.ndim != 1:
        return TypeError(
            f"{train} has the shape {item.shape}, but a train is a flat array of times, such as "
            "[1.0, 2.5] * pq.ms. For several trains, pass a list or a dict of those."
        )
    fix = how_to_add_a_unit(item, "times") or "Use floats or integers."
    return TypeError(f"{train} has times of type {item.dtype}. {fix}")


def not_a_train(item: Any, argument: str) -> TypeError:
    fix = how_to_add_a_unit(item, "times") or (
        "Multiply bare times by their unit, as in times * pq.s or times * pq.ms, and pass several "
        "trains as a list or a dict. For spike_times from NWB, pass their whole table."
    )
    kinds = class_names(item)
    if "elephant.BinnedSpikeTrain" in kinds:
        fix = (
            "Binning has lost the spikes' times. Pass the SpikeTrains that it was made from, or "
            "use spike_train_correlation.cross_correlation_histograms() on the bins."
        )
    elif "neo_corrdet.Correlograms" in kinds:
        fix = "This function needs the spikes. Pass the trains that were given to correlograms()."
    elif type(item) is np.ndarray and item.dtype.kind in "fiu":
        fix = (
            "Multiply bare times by their unit, as in times * pq.s or times * pq.ms; divide sample "
            "numbers by the sampling rate first. If it has the spikes of several units, split it "
            "with spiketrains_from_events(times * pq.s, units)."
        )
    elif isinstance(item, neo.Block):
        fix = "Pass one Block, or one list with the Segments of all."
    elif isinstance(item, str | os.PathLike):
        fix = (
            "If it is a path, read the file first: NEST's with read_nest(path), NWB with "
            "pynwb.NWBHDF5IO(path).read(), and phy's folder with read_phy(path)."
        )
    elif is_table(item) or "pynapple.TsGroup" in kinds:
        fix = "Pass it on its own, or as a value of a dict to pool its units."
    elif isinstance(item, neo.Group | neo.Segment | SpikeTrainList | dict) or (
        isinstance(item, list | tuple) and any(map(is_train, item))
    ):
        fix = (
            "Flatten the lists. If they are pools, pass {name: trains}; if they are trials, use "
            "elephant.trials.TrialsFromLists."
        )
    return TypeError(
        f"{argument} must be a neo.SpikeTrain or other times with a unit, but it is "
        f"{a_plain(item)}. {fix}"
    )


def is_multiplexed(items: Any) -> bool:
    """Return whether this holds one array of times and one of senders, and no trains yet.

    Only neo's private attributes tell.
    """
    return (
        isinstance(items, SpikeTrainList)
        and items._items is None
        and len(items) > 0
        and np.asarray(items._channel_id_array).dtype.kind in "iu"
    )


def _from_multiplexed(items: Any, argument: str, suffix: str, trial: int) -> list[Train]:
    """Return the trains that iterating would give, without a search of all spikes for each."""
    senders, times = items.multiplexed
    ids = np.asarray(items.all_channel_ids).astype(np.int64)
    order, begin, end, _ = rows_by_pool(
        np.asarray(senders).astype(np.int64), ids, np.ones_like(ids)
    )
    whole = read_train(times, argument)
    # Like a SpikeTrain, the list takes a bare bound in its times' unit.
    span = neo.SpikeTrain(times[:0].astype(float), t_start=items.t_start, t_stop=items.t_stop)
    t_start = _seconds(span.t_start, "t_start", argument)
    t_stop = _seconds(span.t_stop, "t_stop", argument)
    ordered = whole.times[order]
    per_train: dict = {
        key: values
        for key, values in items._annotations.items()
        if key in ID_KEYS and np.iterable(values) and not isinstance(values, str)
    }
    return [
        Train(
            ordered[begin[i] : end[i]],
            f"{argument}[{i}]{suffix}",
            whole.seconds_per_unit,
            t_start,
            t_stop,
            annotations={key: x[i] for key, x in per_train.items()} | {"channel_id": sender},
            segment=trial,
            key=sender,
        )
        for i, sender in enumerate(ids.tolist())
    ]
