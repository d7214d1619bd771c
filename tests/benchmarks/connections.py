"""The figures that docs/connections.md gives."""

import os
import time
from pathlib import Path

import numpy as np

from neo_corrdet import correlograms, synthetic
from neo_corrdet.statistics import find_connections, screen_connections, transmission
from tests.helpers import Hz, modulated, ms, poisson, s
from tests.recordings import phy_times, wmaze_times
from tests.statistics.connections import recorded, wirings
from tests.statistics.connections.wirings import BINS, matthews
from tests.statistics.errors import truths

from . import family, networks
from .measure import THREADS, as_trains, best_time, peak_memory, samples

FRESH_SEEDS = range(1000, 1016)


def real_recordings():
    """The finder was developed on these. None has verified synapses."""
    folder = Path(os.environ["NEO_CORRDET_DATA"])
    is_agreed, is_unreported = recorded.published(folder)
    searches = []
    for bin_ms in (1, 0.5, 0.25):
        found = recorded.search(folder, "real-41-units", bin_ms)
        tagged = [recorded.search(folder, name, bin_ms).matrix for name in recorded.TAGGED]
        among = found.matrix[np.ix_(recorded.INTERNEURONS, recorded.INTERNEURONS)]
        print(
            f"{bin_ms} ms: {len(found)} reports, {np.sum(found.matrix[is_agreed] == 1)} of the "
            f"{is_agreed.sum()} agreed, {np.count_nonzero(found.matrix[is_unreported])} by no "
            f"method, {np.sum(among == 1)} excitatory among interneurons; "
            f"{sum(np.sum(x == 1) for x in tagged)} of 48 tagged pairs are excitatory"
        )
        searches.append(found)
    spreads = recorded.transmission_spreads(searches)
    print(f"in both 1 and 0.5 ms bins: {recorded.overlap(*searches[:2]):.2f}")
    print(
        f"transmission differs by {np.median(spreads):.2f} in the median, and by over 0.2 "
        f"in {np.sum(spreads > 0.2)} of {len(spreads)}; at most {spreads.max():.2f}"
    )


def known_pairs():
    """The retinal pairs and the piles served to develop the rules. The seeds are new."""
    folder = Path(os.environ["NEO_CORRDET_DATA"])
    for bin_ms in (1, 0.5):
        print(
            f"{bin_ms} ms: retinal pairs found, and wrong reports:",
            recorded.retinal_pairs(folder, bin_ms),
        )
        print(
            "  excitatory reports in piles, and piled ones:", recorded.piled_reports(folder, bin_ms)
        )
        rng = np.random.default_rng(8086)
        n_found = n_whole = 0
        for _ in range(20):
            units = [x * s for _ in range(5) for x in truths.synapse(rng, 1200, 0.9)]
            found = find_connections(correlograms(units, bin_size=bin_ms * ms, max_lag=50 * ms))
            right = [x for x in found if x.reference % 2 == 0 and x[1:3] == (x.reference + 1, 1)]
            n_found += len(right)
            n_whole += sum(x.first_lag_ms <= 1.5 and x.last_lag_ms >= 3 for x in right)
        print(
            f"  behind bursts, five pairs a call: {n_found} of 100, {n_whole} with all their lags"
        )


def reverse_synapses():
    """The transmission as a share of the truth; each is the mean of 20 pairs over half an hour."""
    rng = np.random.default_rng(5150)

    def inhibited(times, by, depth, decay):
        by = np.sort(by)
        since = times - 0.001 - by[by.searchsorted(times - 0.001) - 1]
        return times[rng.random(len(times)) > depth * np.exp(-np.abs(since) / decay)]

    def passed(times, share):
        own = times[rng.random(len(times)) < share]
        return own + 0.001 + 0.003 * rng.beta(2, 4, len(own))

    kinds = {
        "none": lambda a, b: a,
        "excitation of 0.01": lambda a, b: np.append(a, passed(b, 0.01)),
        "excitation of 0.05": lambda a, b: np.append(a, passed(b, 0.05)),
        "inhibition by 80 % for 3 ms": lambda a, b: inhibited(a, b, 0.8, 0.003),
        "inhibition by 50 % for 8 ms": lambda a, b: inhibited(a, b, 0.5, 0.008),
    }
    for name, change in kinds.items():
        units = []
        for _ in range(20):
            b = truths.poisson_times(rng, 10, 1800)
            a = change(truths.poisson_times(rng, 5, 1800), b)
            units += [a * s, np.append(b, passed(a, 0.05)) * s]
        shares = [
            truths.of_pairs(
                transmission(correlograms(units, bin_size=x * ms, max_lag=50 * ms), [1, 4] * ms)
            ).mean()
            / 0.05
            for x in (1, 0.5)
        ]
        print(f"{name}: {np.round(shares, 3)}")


def known_networks():
    """The finder was developed on these."""
    if folder := os.environ.get("NEO_CORRDET_DATA"):
        for name in ("ren50", "spycon-short", "tspe-scalefree"):
            score(name, *wirings.load_network(Path(folder), name))
    score("iaf_psc_alpha", *networks.alpha_currents())
    score("izhikevich", *networks.bursting_neurons())
    score("mat2_psc_exp", *networks.hidden_neurons())
    score("GLM", *networks.glm_network())


def unseen_networks():
    """Nothing was tuned on these seeds. Keep it so, or take new ones."""
    scores, stated, is_right = zip(
        *(score(x, *family.network(x)) for x in FRESH_SEEDS), strict=True
    )
    for summary in (np.mean, np.min, np.max):
        print(summary.__name__, summary(scores, axis=0).round(3).tolist())
    stated, is_right = np.concatenate(stated), np.concatenate(is_right)
    classes = np.digitize(stated, [0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    for own in (classes == number for number in range(1, 7)):
        print(
            f"  stated {stated[own].mean():.2f}, right {is_right[own].mean():.2f}, of {own.sum()}"
        )


def score(name, trains, true):
    """Matthews correlation, precision and recall: by default, at 0.5, and by convolution."""
    ccg, scores = correlograms(trains, **BINS), []
    options = {}, {"min_probability": 0.5}, {"method": "convolution", "max_latency": 10 * ms}
    results = [find_connections(ccg, **own) for own in options]
    for found in results:
        hits = np.count_nonzero((found.matrix == true) & (true != 0))
        scores.append(
            [matthews(found.matrix, true), hits / max(len(found), 1), hits / np.count_nonzero(true)]
        )
    print(name, np.count_nonzero(true), "synapses", np.round(scores, 3).tolist())
    return scores, results[0].probabilities.ravel(), true.ravel() != 0


def false_connections():
    rng = np.random.default_rng(2026)
    rates = np.geomspace(0.1, 60, 100)
    drive = poisson(rng, 5, 1000)
    cases = {
        "Poisson": [poisson(rng, x, 600) for x in rates],
        "bursts": [wirings.bursty(rng, x, 600) for x in rates],
        "regular bursts": [wirings.bursty(rng, x, 600, scatter=0.0001) for x in rates],
        "a shared 1 Hz modulation": modulated(rng, 100, 0.9, 200, 20),
        "a shared 10 ms rhythm": [
            wirings.rhythmic(rng, 0.01, x, 600, rng.normal()) for x in rng.random(100)
        ],
        "synchrony": synthetic.mip(
            10 * Hz, 0.05, 600 * s, n_spiketrains=100, jitter=2 * ms, seed=rng
        ),
        "sharp input, unequal delays": [
            wirings.driven(rng, drive, 0.1, x) for x in rng.uniform(0, 0.005, 30)
        ],
    }
    if folder := os.environ.get("NEO_CORRDET_DATA"):
        for load in (wmaze_times, phy_times):
            times = load(Path(folder))
            print(load.__name__, screen_connections([x * s for x in times]))
            cases[f"{load.__name__}, shifted"] = [
                x for _ in range(4) for x in wirings.shifted(rng, times)
            ]
    print("the share of pairs that is reported at alpha 0.05 and 0.001")
    for name, trains in cases.items():
        found = find_connections(correlograms(trains, **BINS), alpha=0.05)
        n_pairs, n_clear = found.expected_by_chance / 0.05, sum(x.p_value <= 0.001 for x in found)
        print(f"  {name:<30}{len(found) / n_pairs:.4f} {n_clear / n_pairs:.4f} of {n_pairs:.0f}")

    forwards = backwards = 0
    for _ in range(50):
        source = wirings.bursty(rng, 5, 1000)
        signs = screen_connections([source, wirings.driven(rng, source, 0.15, 0.0012)]).matrix
        forwards, backwards = forwards + (signs[0, 1] == 1), backwards + (signs[1, 0] != 0)
    print(f"a bursty unit drives another: {forwards} of 50 found, and {backwards} backwards")


def hidden_parents():
    """60 recorded neurons with synapses among them. Each of 12 others drives 8, after 1 to 4 ms."""
    for strength in (0, 0.3):
        sure, reported = [], []
        for seed in range(5):
            rng = np.random.default_rng(seed)
            units, is_synapse = wirings.with_hidden_parents(rng, strength)
            found = screen_connections(units, bin_size=1 * ms, fdr=0.05)
            sure += is_synapse[found.probabilities >= 0.99].tolist()
            reported += is_synapse[found.matrix != 0].tolist()
        print(
            f"hidden parents pass on {strength} of their spikes: {sum(sure)} of {len(sure)} pairs "
            f"at 0.99 or more are synapses, and {100 - 100 * np.mean(reported):.0f} % of the "
            "reports at fdr=0.05 are false"
        )


def stability():
    """What unrelated units change among the 41 real ones, and what faults of sorting leave."""
    folder = Path(os.environ["NEO_CORRDET_DATA"])
    for n_added in (27, 100):
        changed = [recorded.changed_by_unrelated(folder, n_added, seed) for seed in range(4)]
        smallest = min((p for own in changed for p in own), default=1)
        print(f"{n_added} added: {list(map(len, changed))} reports change; p >= {smallest:.0e}")
    for bin_ms in (1, 0.5, 0.25):
        within, inhibitory = recorded.faults_of_sorting(folder, bin_ms)
        print(f"{bin_ms} ms: {within} within the split neuron, {inhibitory} inhibitory in retina")


def connection_speed():
    for n_units in (50, 400):
        trains = as_trains(samples(n_units, 8, 1200), 1200)
        counting, ccg = best_time(lambda x=trains: correlograms(x, **BINS, n_jobs=THREADS), 0)
        finding, _ = best_time(lambda x=ccg: find_connections(x, n_jobs=THREADS), 0)
        print(f"{n_units} units: find_connections {finding:.2f} s, {finding / counting:.1f} counts")


def screening():
    def screen():
        trains, start = as_trains(samples(5000, 8, 1200), 1200), time.perf_counter()
        print(screen_connections(trains, n_jobs=THREADS), f"{time.perf_counter() - start:.0f} s")

    print(f"5,000 units: peak {peak_memory(screen) / 1e9:.2f} GB, the spike trains included")
