"""A model of observed time that is made of masks, and every container that can hold it.

Times are whole ms. A mask has a place for each of them, and one for the time between each two.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pytest

from tests.helpers import Hz, block, ms, train
from tests.inputs.sources import nwb_file

END, BINS = 300, {"bin_size": 2 * ms, "max_lag": 8 * ms}
PLACES = np.arange(2 * END + 1) / 2


def mask(bounds, closed=True):
    starts, stops = np.reshape(bounds, (-1, 2)).T[:, :, None]
    return ((starts <= PLACES) & (stops >= PLACES if closed else stops > PLACES)).any(axis=0)


def apart(rng, n):
    return np.sort(rng.choice(END, 2 * n, replace=False)).reshape(n, 2)


def spikes_in(rng, observed):
    return np.unique(rng.choice(np.flatnonzero(observed[::2]), 60))


class World(NamedTuple):
    source: object
    trials: list  # by trial and unit: the spikes, and the mask of observation or None
    invalid: np.ndarray = mask([])


def spans(rng, n_trials=1):
    bounds = [[apart(rng, 1)[0] for _ in range(3)] for _ in range(n_trials)]
    trials = [[(spikes_in(rng, mask(x)), mask(x)) for x in trial] for trial in bounds]
    trains = [
        [train(x, stop, t_start=start) for (x, _), (start, stop) in zip(*both, strict=True)]
        for both in zip(trials, bounds, strict=True)
    ]
    return World(block(trains), trials)


def some_bare(rng):
    world, bare = spans(rng), spikes_in(rng, mask(apart(rng, 2)))
    trains = [*world.source.segments[0].spiketrains, bare * ms]
    return World(trains, [[*world.trials[0], (bare, None)]])


def nwb(rng, with_intervals=True):
    file, units, invalid = nwb_file(), [], apart(rng, 3)[1:2]
    for _ in range(3):
        bounds = apart(rng, 3)
        times = spikes_in(rng, mask(bounds))
        columns = {"obs_intervals": bounds / 1000} if with_intervals else {}
        file.add_unit(spike_times=times / 1000, **columns)
        units.append((times, mask(bounds) if with_intervals else None))
    file.add_invalid_time_interval(*invalid[0] / 1000)
    return World(file, [units], mask(invalid, closed=False))


def data_frame(rng):
    world = nwb(rng)
    return World(world.source.units[[0, 1, 2]], world.trials)


def pynapple(rng, grouped=True):
    nap, shared = pytest.importorskip("pynapple"), apart(rng, 4)
    bounds = [shared if grouped else apart(rng, 2) for _ in range(3)]
    units = [(spikes_in(rng, mask(x)), mask(x)) for x in bounds]
    trains = [
        nap.Ts(x / 1000, time_support=nap.IntervalSet(own / 1000))
        for (x, _), own in zip(units, bounds, strict=True)
    ]
    return World(
        nap.TsGroup(trains, nap.IntervalSet(shared / 1000)) if grouped else trains, [units]
    )


def paused_sorting(rng):
    core = pytest.importorskip("spikeinterface.core")
    bounds = np.sort(rng.choice(END // 4, 6, replace=False)).reshape(3, 2) * 4
    stamps = np.flatnonzero(mask(bounds, closed=False)[::2])
    recording = core.NumpyRecording([np.zeros((len(stamps), 1))], 1000.0)
    recording.set_times(stamps / 1000)
    samples = [np.unique(rng.integers(0, len(stamps), 60)) for _ in range(3)]
    sorting = core.NumpySorting.from_unit_dict(dict(enumerate(samples)), 1000.0)
    sorting.register_recording(recording)
    return World(sorting, [[(stamps[x], mask(bounds)) for x in samples]])


WORLDS = {
    "spans": spans,
    "trials": lambda rng: spans(rng, 3),
    "some bare": some_bare,
    "nwb": nwb,
    "nwb, bare": lambda rng: nwb(rng, with_intervals=False),
    "data frame": data_frame,
    "ts group": pynapple,
    "ts": lambda rng: pynapple(rng, grouped=False),
    "paused sorting": paused_sorting,
}


class Window(NamedTuple):
    epoch: int
    start: int
    stop: int
    spikes: list


class Case:
    def __init__(self, name, seed):
        rng = np.random.default_rng([seed, len(name)])
        self.world, self.options = WORLDS[name](rng), {}
        self.epochs, self.excluded = [mask([0, END])], self.world.invalid
        if seed % 2:
            self.bounds = np.vstack([apart(rng, 2), apart(rng, 1)])
            self.options["epochs"] = self.bounds * ms
            self.epochs = [mask(x, closed=False) for x in self.bounds]
        if seed % 4 > 1:
            starts = rng.integers(0, END - 30, 4)
            bounds = np.column_stack([starts, starts + rng.integers(1, 30, 4)])
            self.options["exclude"] = bounds * ms
            self.excluded = self.excluded | mask(bounds, closed=False)
        if seed % 3 == 0:
            self.options["sampling_rate"] = 1000 * Hz

    def observed(self, trial, combine):
        known = np.concatenate([x if own is None else PLACES[own] for x, own in trial])
        bare = mask([0, END] if "epochs" in self.options else [known.min(), known.max()])
        return combine([bare if own is None else own for _, own in trial], axis=0) & ~self.excluded

    def windows(self, combine=np.any):
        result = []
        for trial, (number, epoch) in itertools.product(self.world.trials, enumerate(self.epochs)):
            inside = self.observed(trial, combine) & epoch
            for first, end in np.flatnonzero(np.diff(np.r_[0, inside, 0])).reshape(-1, 2):
                spikes = [x[(2 * x >= first) & (2 * x < end)] for x, _ in trial]
                result.append(Window(number, first // 2, end // 2, spikes))
        return result

    def pair_windows(self, i, j):
        """Return the windows of the time that two units share, with the spikes of only those."""
        result = []
        for trial, (number, epoch) in itertools.product(self.world.trials, enumerate(self.epochs)):
            inside = (
                self.observed(trial, np.any)
                & epoch
                & self.widened(trial, i)
                & self.widened(trial, j)
            )
            for first, end in np.flatnonzero(np.diff(np.r_[0, inside, 0])).reshape(-1, 2):
                spikes = [x[(2 * x >= first) & (2 * x < end)] for x, _ in (trial[i], trial[j])]
                result.append(Window(number, first // 2, end // 2, spikes))
        return result

    def widened(self, trial, unit):
        """Return a unit's mask, in which a span ends on a spike only if the rest is implausible."""
        spikes, observed = trial[unit]
        if observed is None or not np.array_equal(observed, mask(PLACES[observed][[0, -1]])):
            return True if observed is None else observed
        known = np.concatenate([x if own is None else PLACES[own] for x, own in trial])
        span, extent = PLACES[observed][[0, -1]], np.array([known.min(), known.max()])
        is_plausible = len(spikes) * np.abs(extent - span) < 100 * np.ptp(span)
        is_moved = np.isin(span, spikes) & (is_plausible | (len(self.world.trials) > 1))
        return mask(np.where(is_moved, extent, span))

    def pairs(self):
        return itertools.combinations(range(len(self.world.trials[0])), 2)

    def call(self, function, *arguments, **options):
        return function(self.world.source, *arguments, **self.options | options)
