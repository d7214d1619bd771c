"""Put a recording's spikes on its grid, and find the phase of its sample clock."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine import Events, Floats, Ints
from .._engine.ticks import sort_channels
from .._inputs.intervals import ROUNDING
from .._inputs.spikes import Spikes
from .grid import LagAxis

_SAMPLE = 4096  # spikes, or a few of each train if that is more, from which phases are found
_PRINTED = 0.51e-6  # seconds by which a border moves when it is written in whole microseconds


class Clocked(NamedTuple):
    axis: LagAxis  # the one that the events are on
    phases: Floats  # by trial, the time of a sample, from which its ticks count
    events: list[Events]  # for each side, a sorted channel for each unit in each trial


def put_on_grid(sides: list[Spikes], axis: LagAxis, weights: Sequence[Floats | None]) -> Clocked:
    """Times that are exact, but on several clocks within a trial, stay where they are.

    Two probes, or a pause, give such times. No one set of samples could hold them.
    """
    grid, phases, are_exact, rounding = axis.grid, np.zeros(sides[0].n_trials), False, 0.0
    if grid.is_a_clock:
        phases, are_exact, rounding = _find_phases(sides, grid.step)
    placed = [grid.events(side, phases[side.cells % side.n_trials]) for side in sides]
    if grid.is_a_clock:
        moved = max(moved for _, moved in placed)
        if are_exact and moved > rounding:
            return put_on_grid(sides, axis.without_clock(), weights)
        axis = axis._replace(grid=grid._replace(leeway=min(moved + _PRINTED / grid.step, 0.5)))
    return Clocked(axis, phases, list(map(_by_cell, (x for x, _ in placed), sides, weights)))


def _by_cell(by_train: Events, spikes: Spikes, weights: Floats | None) -> Events:
    sizes = np.zeros(len(spikes.units) * spikes.n_trials, np.int64)
    np.add.at(sizes, spikes.cells, by_train.sizes)
    events = Events.from_sizes(by_train.times, sizes, weights)
    sort_channels(events)
    return events


def _find_phases(sides: list[Spikes], period: float) -> tuple[Floats, bool, float]:
    """Each trial's phase in seconds, or 0 if the times show none.

    Also whether nearly all intervals are whole samples but for rounding, and that in samples.
    """
    parts, n_trials = [_sample(side, period) for side in sides], sides[0].n_trials
    samples, trials, is_first = map(np.concatenate, zip(*parts, strict=True))
    rounding = ROUNDING / period + 4 * np.finfo(float).eps * np.abs(samples).max(initial=0)
    steps = np.diff(samples)[~is_first[1:]]
    is_whole = np.abs(steps - np.rint(steps)) <= rounding
    are_exact = len(steps) >= 8 and is_whole.mean() >= 0.9

    turns = np.exp(2j * np.pi * (samples % 1))
    sums, sizes = np.zeros(n_trials, complex), np.bincount(trials, minlength=n_trials)
    np.add.at(sums, trials, turns)
    # Rayleigh's statistic: 1 for times that are on no clock, and their number if they are on one.
    powers = np.abs(sums[sizes > 0]) ** 2 / sizes[sizes > 0]
    all_agree = powers.sum() > len(samples) * (1 - 1e-6)
    if not all_agree and (powers - 1).sum() < 12 * np.sqrt(len(powers)):
        return np.zeros(n_trials), are_exact, rounding
    phases = np.angle(sums) / (2 * np.pi)
    return np.where(np.abs(phases) > rounding / 2, phases * period, 0), are_exact, rounding


def _sample(spikes: Spikes, period: float) -> tuple[Floats, Ints, np.ndarray]:
    """Some spikes' times in samples, their trials, and whether each is its train's first."""
    most = max(_SAMPLE // max(len(spikes.cells), 1), 4)
    parts = [times[:most] for times in spikes.columns.times]
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    scales = spikes.columns.seconds_per_unit / period
    samples = np.concatenate([np.empty(0), *parts], dtype=np.float64) * scales[owners]
    owners, samples = owners[np.isfinite(samples)], samples[np.isfinite(samples)]
    return samples, spikes.cells[owners] % spikes.n_trials, np.diff(owners, prepend=-1) > 0
