"""Timing, memory, and the spike trains to measure on."""

import ctypes
import gc
import re
import time
from pathlib import Path

import numpy as np

from tests.helpers import s, train

THREADS = 2
RATE = 30_000


def samples(n_units, rate, duration, clock=RATE, seed=0):
    """Poisson trains as sample numbers."""
    rng = np.random.default_rng(seed)
    sizes = rng.poisson(rate * duration, n_units)
    return [np.sort(rng.integers(1, duration * clock, n)) for n in sizes]


def as_trains(units, duration, clock=RATE):
    return [train(x / clock, duration, s, id=i) for i, x in enumerate(units)]


def best_time(function, budget=6.0):
    """The shortest of up to 50 calls after one to warm up, and the result.

    There are at least three, unless they take more than 20 s together.
    """
    result, times = function(), []
    while sum(times) < (20 if len(times) < 3 else budget) and len(times) < 50:
        del result
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def _status(key):
    return int(re.search(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024


def peak_memory(function):
    """By how many bytes the resident memory rises during a call, the result included."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = _status("VmRSS")
    function()
    return _status("VmHWM") - before


def report(label, function, n_spikes, counts=np.asarray, arrays=1):
    """Print our time and memory. The result is `arrays` arrays the size of `counts(result)`."""
    seconds, result = best_time(function)
    values = counts(result)
    allowed = arrays * values.nbytes + 48 * n_spikes + 300e6
    print(
        f"{label}\n  {'neo_corrdet':<16}{seconds * 1e3:10.1f} ms   {values.sum():.3g} pairs, "
        f"{seconds * THREADS / values.sum() * 1e9:.2f} ns per pair and core, "
        f"peak {peak_memory(function) / 1e6:.0f} MB of {allowed / 1e6:.0f} allowed"
    )
    return seconds, result


def report_peer(name, seconds, ours, agreement):
    print(f"  {name:<16}{seconds * 1e3:10.1f} ms   {seconds / ours:.1f}× ours; {agreement}")
