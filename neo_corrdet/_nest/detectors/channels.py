"""Spikes for a detector: a channel per unit, in one continuous recording, on NEST's steps."""

import math
from typing import Any

import numpy as np
import quantities as pq

from ..._engine import Events
from ..._engine.ticks import sort_channels
from ..._inputs import quantity
from ..._inputs.sources import read_spikes
from ..._inputs.spikes import Spikes, Train
from ..._recording.clocks.grid import Grid
from ..._recording.time.observation import Observation
from .weights import read_weights

_TOUCHING = 1e-9  # seconds; trials that overlap by less do so only by rounding

# To notice steps that were printed with too few decimals:
_SAMPLE = 32  # trains, and spikes of each, which keeps it cheap
_MOST_DECIMALS = 5
_LOG_CHANCE = -4  # log10 of the chance, at most, that precise times all lie so near to steps
_HALF_A_DIGIT = 0.5001  # how far printing moves a time, with room for floating-point error
_FLOAT_ERROR = 1e-15  # relative; a few roundings of a float64


def read_channels(channels: Any) -> Spikes:
    spikes = read_spikes(channels, "channels", lists_are_pools=True)
    if spikes.resampling is not None:
        raise TypeError(
            "A detector counts one unbroken recording, so the jackknife cannot leave a block out. "
            "Use correlograms() with bin_size=delta_tau, which gives the same counts."
        )
    if spikes.n_segments > 1:
        spans = np.concatenate(Observation([spikes]).by_any)
        starts, stops = spans[np.argsort(spans[:, 0])].T
        if (starts[1:] < stops[:-1] - _TOUCHING).any():
            raise ValueError(
                f"channels has {spikes.n_segments} trials (Segments) that overlap in time, but a "
                "detector takes one continuous recording. Pass one trial, or use correlograms(), "
                "which sums trials."
            )
    return _without_excluded(spikes) if len(spikes.excluded) else spikes


def _without_excluded(spikes: Spikes) -> Spikes:
    starts, stops = spikes.excluded.T

    def valid(train: Train) -> Train:
        seconds = train.times * train.seconds_per_unit
        begun, ended = (np.searchsorted(x, seconds, side="right") for x in (starts, stops))
        return train._replace(times=train.times[begun == ended])

    units = [unit._replace(trains=list(map(valid, unit.trains))) for unit in spikes.units]
    return spikes.with_units(units)


def steps_by_train(spikes: Spikes, resolution: float, weights: Any) -> tuple[Events, pq.Quantity]:
    """Return a channel per train, not yet sorted, and the weights' unit."""
    grid = Grid.of_nest(resolution)
    events, _ = grid._replace(upward=not _were_printed(spikes.trains, resolution)).events(spikes)
    if weights is None:
        return events, pq.dimensionless
    values, unit = read_weights(weights, spikes)
    return events._replace(weights=values), unit


def steps_by_channel(spikes: Spikes, resolution: float, weights: Any) -> tuple[Events, pq.Quantity]:
    """Return a sorted channel per unit, and the weights' unit."""
    events, unit = steps_by_train(spikes, resolution, weights)
    first_trains = np.cumsum([0, *(len(unit.trains) for unit in spikes.units)])
    borders = np.append(0, events.end)[first_trains]
    pooled = Events.from_sizes(events.times, np.diff(borders), events.weights)
    sort_channels(pooled)
    return pooled, unit


def _were_printed(trains: list[Train], resolution: float) -> bool:
    """Return whether the times are steps that were printed with too few decimals.

    They then go to the nearest step, or else those that were rounded up would land a step late.
    """
    sample = [
        train.times[:_SAMPLE] * (train.seconds_per_unit * 1e3)
        for train in trains[:_SAMPLE]
        if train.times.itemsize > 4  # a float32 is rounded anyway
    ]
    times = np.unique(np.concatenate([[], *sample]))
    times = times[np.isfinite(times)]
    step = resolution * 1e3
    errors = times - np.rint(times / step) * step
    if errors.max(initial=0) <= step * quantity.STEP_TOLERANCE + _FLOAT_ERROR * times.max(
        initial=0
    ):
        return False
    for decimals in range(1, _MOST_DECIMALS + 1):
        digit = 10.0**-decimals
        log_chance = len(times) * math.log10(digit / step)
        were_printed = np.allclose(times, times.round(decimals), rtol=10 * _FLOAT_ERROR, atol=0)
        near_steps = np.abs(errors).max() <= digit * _HALF_A_DIGIT
        if were_printed and near_steps and log_chance < _LOG_CHANCE:
            return True
    return False
