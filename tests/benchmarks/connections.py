"""The figures that docs/connections.md gives."""

import logging
import os
import time
from pathlib import Path

import neo
import numpy as np

from neo_corrdet import correlograms, synthetic
from neo_corrdet.statistics import find_connections
from tests.counting.test_recordings import wmaze_times
from tests.helpers import Hz, ms, poisson, s, train
from tests.statistics.chance.test_jitter import modulated
from tests.statistics.connections import wirings
from tests.statistics.connections.wirings import BINS, matthews

from . import networks
from .measure import THREADS, as_trains, best_time, peak_memory, samples

METHODS = ("adaptive", "convolution")


def connections():
    logging.disable(logging.WARNING)  # elephant logs every spike that lies on a bin's edge
    if folder := os.environ.get("NEO_CORRDET_DATA"):
        public_networks(Path(folder))
        recordings(Path(folder))
    score("iaf_psc_delta, 1 and -4 mV", *networks.delta_network(1.0))
    unseen_networks()
    for check in (independent_units, no_synapse, echoes, planted, false_discoveries):
        check(np.random.default_rng(2026))
    logging.disable(logging.NOTSET)


def public_networks(folder):
    for name in ("ren50", "spycon-short"):
        score(name, *wirings.load_network(folder, name))
    score("tspe-scalefree", *wirings.load_network(folder, "tspe-scalefree"), latencies=[22])


def unseen_networks():
    """Nothing in the method was tuned on these. Keep it so, or simulate new ones."""
    score("alpha currents, 0.5 ms bins", *networks.alpha_currents(), bin_size=0.5 * ms)
    score("bursting neurons", *networks.bursting_neurons())
    score("hidden neurons", *networks.hidden_neurons())
    score("GLM, 0.25 ms bins", *networks.glm_network(), bin_size=0.25 * ms)


def score(name, trains, true, bin_size=1 * ms, latencies=(4, 10)):
    """The convolution test gets the better of the `latencies`, the adaptive one the last."""
    ccg = correlograms(trains, bin_size=bin_size, max_lag=50 * ms)
    adaptive = find_connections(ccg, max_latency=latencies[-1] * ms).matrix
    tries = [find_connections(ccg, method="convolution", max_latency=x * ms) for x in latencies]
    convolution = max((x.matrix for x in tries), key=lambda found: matthews(found, true))
    print(f"{name}: {np.sum(true > 0)} excitatory and {np.sum(true < 0)} inhibitory synapses")
    results = {"adaptive": adaptive, "convolution": convolution, "TSPE": best_tspe(trains, true)}
    for method, found in results.items():
        hits = np.count_nonzero((found == true) & (true != 0))
        print(
            f"  {method:<12}MCC {matthews(found, true):.4f}, "
            f"precision {hits / max(np.count_nonzero(found), 1):.3f}, "
            f"recall {hits / np.count_nonzero(true):.3f}"
        )


def best_tspe(trains, true):
    """elephant's TSPE has no threshold of its own, so it gets the one that scores best."""
    from elephant.conversion import BinnedSpikeTrain
    from elephant.functional_connectivity import total_spiking_probability_edges

    by_target, _ = total_spiking_probability_edges(BinnedSpikeTrain(trains, bin_size=1 * ms))
    strength = np.nan_to_num(by_target.T)
    np.fill_diagonal(strength, 0)
    thresholds = np.quantile(np.abs(strength), np.linspace(0.5, 1, 1000))
    tries = (np.sign(strength) * (np.abs(strength) >= x) for x in thresholds)
    return max(tries, key=lambda found: matthews(found, true))


def recordings(folder):
    sources = {
        "kilosort-phy": neo.io.PhyIO(str(folder / "kilosort-phy")).read_block(),
        "wmaze": [train(x, unit=s) for x in wmaze_times(folder)],
    }
    for name, source in sources.items():
        ccg = correlograms(source, **BINS)
        found, by_convolution = (find_connections(ccg, method=x) for x in METHODS)
        busiest = ccg.reference_ids[ccg.reference_spike_counts.argmax()]
        print(f"{name}: {len(found)} reports, convolution {len(by_convolution)}; busiest {busiest}")
        for x in found:
            print(f"  {x.reference} -> {x.target} {x.sign:+d}, {x.latency}, p {x.p_value:.0e}")


def independent_units(rng):
    """The share of ordered pairs that is reported, among 100 units and two at a time."""
    kinds = {
        "Poisson": lambda rate: poisson(rng, rate, 600),
        "bursts": lambda rate: wirings.bursty(rng, rate, 600),
        "regular bursts": lambda rate: wirings.bursty(rng, rate, 600, scatter=0.0001),
    }
    rates = {f"{x} Hz": [x] * 100 for x in (0.1, 2, 10, 60)}
    rates["0.1 to 60 Hz"] = np.geomspace(0.1, 60, 100)
    print(
        "false reports at alpha 0.05 and 0.001: 9,900 pairs together; 2,000 pairs, two units each"
    )
    for kind, make in kinds.items():
        for label, unit_rates in rates.items():
            _false_reports(f"{kind}, {label}", [make(x) for x in unit_rates], rng)
    _false_reports("shared 1 Hz modulation", modulated(rng, 100, 0.9, 200, 20), rng)


def _false_reports(label, trains, rng):
    ccg = correlograms(trains, **BINS)
    couples = rng.permutation(np.transpose(np.triu_indices(100, 1)))[:1000]
    together = find_connections(ccg, alpha=0.05)
    alone = [x for two in couples for x in find_connections(ccg[two, two], alpha=0.05, n_jobs=1)]
    by_convolution = find_connections(ccg, alpha=0.05, method="convolution")

    def shares(found, n_pairs):
        n_clear = sum(x.p_value <= 0.001 for x in found)
        return f"{len(found) / n_pairs:.4f} {n_clear / n_pairs:.4f}"

    print(
        f"  {label:<30}{shares(together, 9900)}; {shares(alone, 2000)}; "
        f"convolution {shares(by_convolution, 9900)}"
    )


def _reports(ccgs):
    counts = [sum(len(find_connections(x, method=method)) for x in ccgs) for method in METHODS]
    return "{} reports, convolution {}".format(*counts)


def no_synapse(rng):
    for jitter in (0, 1, 3):
        options = {"n_spiketrains": 20, "jitter": jitter * ms, "seed": rng}
        rates = [0.05, 0.2, 1, 2, 5] * 3
        groups = [synthetic.sip(10 * Hz, rate * Hz, 1000 * s, **options) for rate in rates]
        ccgs = [correlograms(x, **BINS) for x in groups]
        print(f"synchrony at 0.05 to 5 Hz, jitter {jitter} ms, 5,700 pairs: {_reports(ccgs)}")
    depths = [0.2, 0.5, 1] * 5
    groups = [[wirings.rhythmic(rng, 0.01, x, 1000) for _ in range(20)] for x in depths]
    ccgs = [correlograms(x, **BINS) for x in groups]
    print(f"a shared 10 ms rhythm, 5,700 pairs: {_reports(ccgs)}")


def echoes(rng):
    def bursts_drive():
        source = wirings.bursty(rng, 5, 1000)
        return [source, wirings.driven(rng, source, 0.15, 0.0012)]

    def doublets_drive_slowly():
        source, _ = wirings.doublets_drive(rng)
        return [source, wirings.driven(rng, source, 0.15, 0.0012, rise=0.001)]

    for label, make in {
        "doublets": lambda: wirings.doublets_drive(rng),
        "bursts": bursts_drive,
        "doublets, slow synapse": doublets_drive_slowly,
    }.items():
        ccgs = [correlograms(make(), **BINS) for _ in range(100)]
        for method in METHODS:
            signs = np.array([find_connections(x, method=method).matrix for x in ccgs])
            print(
                f"{label}, {method}: {np.sum(signs[:, 0, 1] == 1)} of 100 found, "
                f"{np.count_nonzero(signs[:, 1, 0])} backwards"
            )


def planted(rng):
    sources = [poisson(rng, 10, 1000) for _ in range(200)]
    ccgs = [correlograms([x, wirings.excited(rng, x, 0.05)], **BINS) for x in sources]
    found = [x for ccg in ccgs for x in find_connections(ccg)]
    forwards = [x.transmission for x in found if (x.reference, x.sign) == (0, 1)]
    print(
        f"planted at 5 %: {len(forwards)} of 200 found, {len(found) - len(forwards)} others; "
        f"transmission {np.mean(forwards):.4f} ± {np.std(forwards):.4f} (SD)"
    )


def false_discoveries(rng):
    ccgs = []
    for _ in range(40):
        sources = [poisson(rng, 10, 1000) for _ in range(20)]
        targets = [wirings.excited(rng, x, rng.uniform(0.002, 0.01)) for x in sources]
        ccgs.append(correlograms(sources, targets, **BINS))
    for fdr in (0.05, 0.2):
        results = [find_connections(x, fdr=fdr) for x in ccgs]
        hits = np.array([np.sum(np.diag(x.matrix) == 1) for x in results])
        sizes = np.array([len(x) for x in results])
        print(
            f"fdr {fdr}, 40 times 20 weak synapses in 400 pairs: "
            f"{np.mean((sizes - hits) / np.maximum(sizes, 1)):.3f} false, {hits.mean():.1f} found"
        )


def connection_speed():
    trains = as_trains(samples(400, 8, 1200), 1200)
    counting, ccg = best_time(lambda: correlograms(trains, **BINS, n_jobs=THREADS))
    finding, _ = best_time(lambda: find_connections(ccg, n_jobs=THREADS))
    print(
        f"400 units, 8 Hz, 20 min: counting {counting:.2f} s, "
        f"find_connections {finding:.2f} s, {finding / counting:.1f}×"
    )
    peak = peak_memory(lambda: screen(n_units=5000, block_size=250))
    print(f"  peak {peak / 1e9:.2f} GB, the spike trains included")


def screen(n_units, block_size):
    trains = as_trains(samples(n_units, 8, 1200), 1200)
    start, n_found = time.perf_counter(), 0
    for first in range(0, n_units, block_size):
        ccg = correlograms(trains[first : first + block_size], trains, **BINS, n_jobs=THREADS)
        n_found += len(find_connections(ccg, n_jobs=THREADS))
        del ccg  # or two blocks would exist while the next is counted
    print(
        f"{n_units:,} units in blocks of {block_size}: {time.perf_counter() - start:.0f} s, "
        f"{n_found:,} false reports in {n_units * (n_units - 1):,} pairs"
    )
