"""What it costs that each pair has its own observed time."""

import numpy as np

from neo_corrdet import correlograms, statistics
from neo_corrdet.spike_train_correlation import spike_time_tiling_coefficients
from tests.helpers import ms, s, train

from .measure import THREADS, best_time, samples

BINS = {"bin_size": 1 * ms, "max_lag": 50 * ms, "n_jobs": THREADS}
CALLS = {
    "counting and normalising": lambda x: correlograms(x, **BINS).normalize("relative").values,
    "tiling": lambda x: spike_time_tiling_coefficients(x, n_jobs=THREADS),
    "count_correlation": lambda x: statistics.count_correlation(x, 100 * ms),
    "jitter_predictor": lambda x: statistics.jitter_predictor(x, **BINS, jitter_window=25 * ms),
}


def spans():
    """200 units at 10 Hz for 600 s, each of which misses up to a minute at either end."""
    times = [x / 30_000 for x in samples(200, 10, 600)]
    bounds = np.random.default_rng(0).uniform([0, 540], [60, 600], (200, 2))
    equal = [train(x, 600, s) for x in times]
    own = [train(x[(x > a) & (x < b)], b, s, a) for x, (a, b) in zip(times, bounds, strict=True)]
    results = [correlograms(x, **BINS) for x in (equal, own)]
    rows = [(name, call, (equal, own)) for name, call in CALLS.items()]
    for name, call, inputs in [
        ("normalising", lambda x: x.normalize("relative").values, results),
        *rows,
    ]:
        first, second = (best_time(lambda x=x, call=call: call(x))[0] for x in inputs)
        print(f"{name}: {first * 1e3:.0f} ms; {second / first:.1f} times that with own spans")
