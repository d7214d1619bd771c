"""From a large simulation's file to counts, beside np.loadtxt on the same file.

The target is that 5 million spikes become a pooled matrix in no more time than np.loadtxt takes.
"""

import functools
import tempfile
from pathlib import Path

import numpy as np
from neo.core.spiketrainlist import SpikeTrainList

import neo_corrdet
from tests.helpers import ms

from .measure import THREADS, best_time, peak_memory

N_NEURONS, N_POOLS, BLOCK = 77_000, 8, 5_000_000
POOLS = dict(enumerate(np.array_split(np.arange(1, N_NEURONS + 1), N_POOLS)))


def write(path, n_blocks):
    """Each block is 20 s. As in NEST's files, time rises only from slice to slice."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("# NEST version: 3.10.0\n# RecordingBackendASCII version: 2\nsender\ttime_ms\n")
        for block in range(n_blocks):
            senders = rng.integers(1, N_NEURONS + 1, BLOCK)
            steps = rng.integers(1, 200_001, BLOCK) + block * 200_000
            order = np.lexsort((steps, senders, (steps - 1) // 15))
            rows = zip(senders[order].tolist(), (steps[order] / 10).tolist(), strict=True)
            file.writelines(f"{sender}\t{time:.3f}\n" for sender, time in rows)


def trains(path):
    return neo_corrdet.read_nest(path, n_jobs=THREADS)


def pools_and_matrix(path):
    pools = neo_corrdet.read_nest(path, pools=POOLS, n_jobs=THREADS)
    return neo_corrdet.correlomatrix_detector(pools, n_jobs=THREADS)


def reading():
    for n_blocks in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            path, n_spikes = Path(folder) / "spikes-1-0.dat", n_blocks * BLOCK
            write(path, n_blocks)
            plain, _ = best_time(functools.partial(np.loadtxt, path, skiprows=3))
            print(f"{n_spikes:,} spikes of {N_NEURONS:,} neurons: np.loadtxt takes {plain:.2f} s")
            for function in (trains, pools_and_matrix):
                call = functools.partial(function, path)
                seconds = best_time(call)[0]
                print(
                    f"  {function.__name__:<18}{seconds:6.2f} s   {seconds / plain:.2f}× that, "
                    f"peak {peak_memory(call) / n_spikes:.0f} bytes a spike"
                )
    multiplexed()


def multiplexed():
    rng = np.random.default_rng(0)
    times = np.sort(rng.integers(1, 200_000, 10**6)) / 10
    for n in (1000, 10_000):
        senders = rng.integers(0, n, len(times))

        def count(senders=senders, n=n):
            spikes = SpikeTrainList.from_spike_time_array(
                times, senders, list(range(n)), units="ms", t_stop=20_000
            )
            return neo_corrdet.autocorrelograms(spikes, bin_size=1 * ms, max_lag=50 * ms)

        print(f"autocorrelograms, 10⁶ multiplexed spikes, {n} trains: {best_time(count)[0]:.2f} s")
