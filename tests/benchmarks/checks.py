"""What the checks of observed time and of the sampling grid cost, and their false alarms."""

import time
from unittest import mock

import numpy as np

from neo_corrdet import correlograms
from neo_corrdet._recording.clocks import clock
from neo_corrdet._recording.time import silence
from tests.helpers import ms, s, train

from .measure import THREADS, as_trains, best_time, samples

BINS = {"bin_size": 1 * ms, "max_lag": 50 * ms, "n_jobs": THREADS}
CHECKS = (
    (silence, "_find_silence"),
    (clock, "infer_sampling_interval"),
    (clock, "other_grids"),
    (silence, "find_regular_pauses"),
)


def timed(function, times):
    def call(*arguments):
        start = time.perf_counter()
        result = function(*arguments)
        times.append(time.perf_counter() - start)
        return result

    return call


def cost():
    """The checks are timed inside the count, where the spikes are not in the cache yet.

    Like the count, each check is given its best time.
    """
    units = as_trains(samples(100, 10, 600), 600)
    trials = np.add.outer(np.arange(0, 600, 2), [0, 2]) * s
    for label, epochs in (("600 s", None), ("300 trials of 2 s", trials)):
        times = [[] for _ in CHECKS]
        patches = [
            mock.patch.object(module, name, timed(getattr(module, name), own))
            for (module, name), own in zip(CHECKS, times, strict=True)
        ]
        with patches[0], patches[1], patches[2], patches[3]:
            whole, _ = best_time(lambda epochs=epochs: correlograms(units, **BINS, epochs=epochs))
        checks = sum(map(min, times))
        print(
            f"100 units at 10 Hz, {label}: {checks * 1e3:.1f} ms of {whole * 1e3:.0f} ms, "
            f"{100 * checks / whole:.1f} %"
        )


def culture(rng):
    """Ten minutes of 16 units that fire only in bursts, about every 20 s."""
    bursts = np.cumsum(rng.gamma(4, 5, 60))
    onsets = [np.repeat(bursts, rng.poisson(15, 60)) for _ in range(16)]
    return [x + rng.exponential(0.15, len(x)) for x in onsets], 600


def up_and_down(rng):
    """A minute of 16 units that fire only in up states. Both states last 0.7 s on average."""
    switches = np.cumsum(rng.exponential(0.7, 300))
    times = rng.uniform(0, 60, (16, 1200))
    return [x[np.searchsorted(switches, x) % 2 == 0] for x in times], 60


def false_alarms():
    for make in (culture, up_and_down):
        n_alarms = 0
        for seed in range(100):
            times, duration = make(np.random.default_rng(seed))
            units = [train(x[x < duration], duration, s) for x in times]
            n_alarms += "warnings" in correlograms(units, **BINS)[0, 0].annotations
        print(f"{make.__doc__}\n  {n_alarms} of 100 get a warning")
