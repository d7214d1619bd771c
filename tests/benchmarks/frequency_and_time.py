"""Spectra, time courses and short-term plasticity: their accuracy and their speed."""

import functools
import os
from pathlib import Path

import numpy as np
from scipy import fft, signal

import neo_corrdet as nc
from neo_corrdet import statistics, synthetic
from tests import recordings
from tests.helpers import Hz, ms, s
from tests.statistics.connections import recorded
from tests.statistics.connections.wirings import BINS, EDGES, PLASTICITY, plastic_target
from tests.statistics.errors.truths import bursting, poisson_times

from .defaults import distinct, epochs_of, units_of
from .measure import THREADS, as_trains, best_time, peak_memory, samples

GRID = {"max_frequency": 100 * Hz, "frequency_resolution": 2 * Hz, "n_jobs": THREADS}
SEED = 1618


def spectra_accuracy():
    rng = np.random.default_rng(SEED)
    hertz = np.arange(2, 101, 2)
    for shape in (1, 4):
        times = [np.cumsum(rng.gamma(shape, 1 / (30 * shape), 33_000)) - 20 for _ in range(60)]
        power = statistics.spectra(units_of(times, 1000), **GRID).power.magnitude.mean(axis=0)
        interval = (1 + 2j * np.pi * hertz / (30 * shape)) ** -shape
        theory = 30 * ((1 + interval) / (1 - interval)).real
        print(
            f"gamma trains of order {shape}: power within {abs(power[1:] / theory - 1).max():.1%}"
        )

    cells = synthetic.mip(20 * Hz, 0.5, 4000 * s, n_spiketrains=40, seed=rng)
    delayed = [x.times + 3 * ms * (i >= 20) for i, x in enumerate(cells)]
    found = statistics.spectra(delayed, **GRID)
    coherence, phase = (x[:20, 20:, 1:].mean(axis=(0, 1)) for x in (found.coherence, found.phase))
    print(
        f"MIP with a delay: coherence within {abs(coherence / 0.25 - 1).max():.1%}, phase within "
        f"{abs(phase + 2 * np.pi * hertz * 0.003).max():.3f} rad"
    )

    def responding():
        return np.append(
            poisson_times(rng, 8, 200), rng.integers(200, size=900) + rng.normal(0.3, 0.04, 900)
        )

    trials = {"epochs": epochs_of(200, 1, 1), "subtract_psth": True}
    kinds = {
        "Poisson": (lambda: poisson_times(rng, 10, 200), {}),
        "bursting": (lambda: bursting(rng, 10, 200, 0.7), {}),
        "regular": (lambda: np.cumsum(rng.gamma(8, 1 / 160, 4500)) - 5, {}),
        "trials with a response": (responding, trials),
    }
    sets = {k: (units_of([draw() for _ in range(60)], 200), x) for k, (draw, x) in kinds.items()}
    if folder := os.environ.get("NEO_CORRDET_DATA"):
        real = recorded.load(Path(folder), "real-41-units")[0]
        sets["real, shifted"] = (
            units_of([(x + rng.uniform(0, 3600)) % 3600 for x in real], 3600),
            {},
        )
    for name, (units, options) in sets.items():
        found = statistics.spectra(units, **GRID, **options)
        passes = distinct(found.coherence > found.coherence_threshold())
        above, zero = passes[:, 1:].mean(), passes[:, 0].mean()
        print(f"{name}: {above:.1%} pass the threshold, at 0 Hz {zero:.1%}")

    for c in (0.2, 0.5, 0.9):
        hits = []
        for _ in range(100):
            pair = synthetic.mip(20 * Hz, c, 200 * s, seed=rng)
            lower, upper = statistics.jackknife(statistics.spectra, pair, **GRID).interval()
            hits.append(((lower <= c**2) & (c**2 <= upper))[0, 1])
        print(f"a coherence of {c**2:.2f}: the bands cover {np.mean(hits):.1%}")


def spectra_speed():
    units = as_trains(samples(100, 10, 600), 600)
    ours, found = best_time(lambda: statistics.spectra(units, **GRID))
    result = found.cross.nbytes + found.coherence.nbytes
    memory = peak_memory(lambda: statistics.spectra(units, **GRID))
    print(
        f"100 units: {ours * 1e3:.0f} ms, {memory / 1e6:.0f} MB for a result of {result / 1e6:.0f}"
    )

    def binned(x, rate):
        return np.bincount((x.magnitude * rate).astype(int), minlength=600 * rate).astype("f4")

    def welch(rate):
        n = rate // 2
        rates = np.array([binned(x, rate) for x in units])
        pieces = np.lib.stride_tricks.sliding_window_view(rates, n, axis=1)[:, :: n // 2]
        pieces = (pieces - pieces.mean(axis=2, keepdims=True)) * np.hanning(n).astype("f4")
        waves = fft.rfft(pieces, workers=THREADS)[:, :, :51].transpose(2, 0, 1).copy()
        return waves.conj() @ waves.transpose(0, 2, 1)

    for rate, name in (2000, "our bins of 0.5 ms"), (1000, "bins of 1 ms"):
        first, second = (binned(x, rate) for x in units[:2])
        pair, _ = best_time(functools.partial(signal.coherence, first, second, nperseg=rate // 2))
        vectorised, _ = best_time(functools.partial(welch, rate))
        print(
            f"in {name}: scipy {pair * 1e3:.0f} ms a pair, {4950 * pair / ours:.0f}× ours; a "
            f"vectorised Welch estimate in float32 {vectorised:.2f} s, {vectorised / ours:.1f}×"
        )

    many = as_trains(samples(1000, 5, 100), 100)
    memory = peak_memory(lambda: statistics.spectra(many, **GRID))
    print(f"1,000 units: {memory / 1e6:.0f} MB for a result of {100 * result / 1e6:.0f}")

    rng = np.random.default_rng(0)
    times = np.sort(rng.integers(1, 200_000, 5_000_000)) / 10
    members = dict(enumerate(np.array_split(np.arange(77_000), 8)))
    pools = nc.spiketrains_from_events(
        times * ms, rng.integers(0, 77_000, len(times)), pools=members
    )
    ours, _ = best_time(lambda: statistics.spectra(pools, **GRID, average=True))
    bins = {"bin_size": 0.5 * ms, "max_lag": 250 * ms, "n_jobs": THREADS}
    count, _ = best_time(lambda: nc.correlograms(pools, **bins, average=True))
    print(f"eight pools: {ours:.2f} s, {ours / count:.2f} times their average correlograms")


def time_course():
    """Riehle's pair in windows of 100 ms, beside elephant's unitary events."""
    from elephant.unitary_event_analysis import jointJ_window_analysis

    units, options = recordings.riehle(Path(os.environ["NEO_CORRDET_DATA"]))
    starts = options["epochs"][:, 0]
    trials = [[x.time_slice(t, t + 2100 * ms).time_shift(-t) for x in units] for t in starts]

    def theirs():
        return jointJ_window_analysis(
            trials, 5 * ms, 100 * ms, 10 * ms, [3], "analytic_TrialAverage"
        )

    def ours():
        windows = nc.sliding_epochs(options["epochs"], 100 * ms, 10 * ms)
        bins = {"bin_size": 5 * ms, "max_lag": 0 * ms, "alternative": "greater"}
        return [
            statistics.shuffle_test(units, **bins, epochs=x, n_surrogates=None)
            for x in windows.values()
        ]

    (own_time, tests), (their_time, events) = best_time(ours), best_time(theirs)
    p = np.array([x.p_global[0, 1] for x in tests]).clip(0, 0.999)
    surprise = events["Js"].ravel()[: len(p)]
    agreement = np.corrcoef(np.log10((1 - p) / p), surprise.clip(-3, None))[0, 1]
    print(f"{len(p)} windows: {own_time:.2f} s, {own_time / their_time:.1f} times elephant's time")
    print(f"the surprises correlate with r = {agreement:.2f}")


def plasticity():
    """Five made-up synapses behind each of the 41 real trains. A class needs 5,000 spikes."""
    rng = np.random.default_rng(SEED)
    real = recorded.load(Path(os.environ["NEO_CORRDET_DATA"]), "real-41-units")[0]
    has_enough = [np.histogram(1000 * np.diff(x), EDGES.magnitude)[0] >= 5000 for x in real]
    for name, chances in PLASTICITY.items():
        shares, hits = [], []
        for _ in range(5):
            units = [x * s for own in real for x in (own, plastic_target(rng, own, chances, 3600))]
            found = statistics.find_connections(nc.correlograms(units, **BINS))
            own = [x for x in found if x.reference % 2 == 0 and x.target == x.reference + 1]
            estimate = statistics.jackknife(statistics.transmission_by_interval, units, own, EDGES)
            is_used = np.take(has_enough, [x.reference // 2 for x in own], axis=0)
            lower, upper = estimate.interval()
            shares += list(np.where(is_used, estimate.value / chances, np.nan))
            hits += list(((lower <= chances) & (chances <= upper))[is_used])
        n_off = np.sum(abs(np.array(shares) - 1) > 0.1)
        print(
            f"{name}: {np.nanmean(shares, axis=0).round(2)} of the truth by class; {n_off} of "
            f"{len(hits)} are off by over 10 %, and {np.mean(hits):.0%} are covered"
        )
