"""Everyday analyses, each beside what a user would do instead."""

import tempfile

import numpy as np

import neo_corrdet as nc
from neo_corrdet import statistics
from tests.helpers import Hz, block, ms, s

from .measure import RATE, as_trains, best_time, peak_memory, samples
from .speed import BINS


def compare(label, ours, other, alternative):
    (seconds, _), (theirs, _) = best_time(ours, 1), best_time(alternative, 1)
    print(
        f"{label}: {seconds * 1e3:.0f} ms; {other}: {theirs * 1e3:.0f} ms; {seconds / theirs:.2f}×"
    )


def everyday():
    for analysis in (pearson, many_trials, wide_bins, psth, populations):
        analysis()


def pearson():
    trains = as_trains(samples(400, 8, 1200), 1200)

    def by_hand(width):
        n = round(1200 / width)
        return np.corrcoef(
            [np.bincount((x.magnitude / width).astype(int), minlength=n) for x in trains]
        )

    for width in (0.1, 0.005):
        compare(
            f"count_correlation, 400 units, {width} s",
            lambda width=width: statistics.count_correlation(trains, width * s),
            "numpy",
            lambda width=width: by_hand(width),
        )


def many_trials():
    whole = block([as_trains(samples(100, 10, 1, seed=seed), 1) for seed in range(500)])
    compare(
        "500 trials × 100 units",
        lambda: nc.correlograms(whole, **BINS),
        "concatenating",
        lambda: np.concatenate(
            [x.magnitude for trial in whole.segments for x in trial.spiketrains]
        ),
    )


def wide_bins():
    pools = as_trains(samples(2, 2000, 600, 10_000), 600, 10_000)
    bins = {"bin_size": 10 * ms, "max_lag": 500 * ms}
    compare(
        "two pools of 2 kHz",
        lambda: nc.correlograms(pools, **bins),
        "with sampling_rate",
        lambda: nc.correlograms(pools, **bins, sampling_rate=10_000 * Hz),
    )


def psth():
    trials = [samples(200, 10, 2, seed=seed) for seed in range(75)]
    bins = BINS | {"max_lag": 100 * ms}
    by_unit = list(zip(*trials, strict=True))
    trains = as_trains(
        [np.concatenate([x + 3 * RATE * k for k, x in enumerate(own)]) for own in by_unit], 225
    )
    overlaid = as_trains([np.sort(np.concatenate(own)) for own in by_unit], 2)
    options = {
        "jitter_window": 25 * ms,
        "keep_psth": True,
        "epochs": np.add.outer(range(0, 225, 3), [0, 2]) * s,
    }
    compare(
        "keep_psth",
        lambda: statistics.jitter_predictor(trains, **bins, **options),
        "the overlaid count",
        lambda: nc.correlograms(overlaid, **bins),
    )


def populations():
    rng = np.random.default_rng(0)
    times = np.sort(rng.integers(1, 200_000, 5_000_000)) / 10
    senders = rng.integers(0, 77_000, 5_000_000)
    members = dict(enumerate(np.array_split(np.arange(77_000), 8)))
    pools = nc.spiketrains_from_events(times * ms, senders, pools=members)
    for options in (BINS, BINS | {"sampling_rate": 10_000 * Hz}):
        compare(
            f"average=True, 77,000 neurons, {list(options)[3:]}",
            lambda options=options: nc.correlograms(pools, **options, average=True),
            "pooled",
            lambda options=options: nc.correlograms(pools, **options),
        )


def lazy():
    trains, bins = as_trains(samples(3000, 3, 300), 300), {"bin_size": 1 * ms, "max_lag": 50 * ms}

    def highest():
        return nc.lazy_correlograms(trains, **bins).max("lag").compute()

    compare(
        "3,000 units, the maximum over lags",
        highest,
        "the plain count",
        lambda: nc.correlograms(trains, **bins),
    )
    with tempfile.TemporaryDirectory() as folder:
        written = peak_memory(
            lambda: nc.lazy_correlograms(trains, **bins).to_zarr(f"{folder}/a.zarr")
        )
    print(f"  peak {peak_memory(highest) / 1e9:.2f} GB; to_zarr {written / 1e9:.2f} GB")
