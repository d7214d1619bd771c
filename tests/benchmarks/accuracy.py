"""The figures that the docs give for the statistics and for NEST's departures."""

import os
import tempfile
from pathlib import Path

import neo
import numpy as np

from neo_corrdet import compare_with_nest, correlograms, spiketrains_from_events, synthetic
from neo_corrdet.statistics import count_correlation, find_connections, jitter_test
from tests.analysis.test_recordings import wmaze_times
from tests.helpers import Hz, ms, poisson, pq, s, train
from tests.nest.networks import simulate
from tests.statistics.test_jitter import OPTIONS, modulated
from tests.statistics.wirings import BINS, excited


def accuracy():
    import nest

    nest.verbosity = nest.VerbosityLevel.ERROR
    rng = np.random.default_rng(0)
    ground_truth(rng)
    calibration(rng)
    planted(rng)
    outer_bins(nest)
    for weight in (0.5, 1.0):
        wiring(nest, weight)
    if folder := os.environ.get("NEO_CORRDET_DATA"):
        recordings(Path(folder))


def ground_truth(rng):
    trials = [synthetic.mip(20 * Hz, 0.2, 10 * s, seed=rng) for _ in range(100)]
    print(f"MIP, c = 0.2: {np.mean([count_correlation(x, 20 * ms)[0, 1] for x in trials]):.4f}")
    times = {"t_stop": 80 * s, "dt": 1 * ms, "bin_size": 10 * ms, "n_trials": 200, "seed": rng}
    for mu, sigma in np.array([(10, 10), (18, 10), (10, 20)]) * pq.mV:
        x = synthetic.correlation_transfer([0.2, 0.4, 0.6, 0.8], mu=mu, sigma=sigma, **times)
        print(f"transfer at {mu}, {sigma}:", x.rate.round(1), x.output_correlation.round(3))


def calibration(rng):
    for depth in (0, 0.9):
        trains = modulated(rng, 80, depth, 200, 20)
        test = jitter_test(trains[:40], trains[40:], **OPTIONS, n_surrogates=999, seed=rng)
        ccg = correlograms(trains, **BINS)
        shares = [len(find_connections(ccg, alpha=x)) / (80 * 79) for x in (0.05, 0.001)]
        print(
            f"false positives at 0.05, shared modulation {depth}: jitter per pair "
            f"{np.mean(test.p_global <= 0.05):.4f} (1,600 pairs), per lag "
            f"{np.mean(test.p_values <= 0.05):.4f}; connections {shares[0]:.4f}, and at 0.001 "
            f"{shares[1]:.4f} (6,320 pairs)"
        )


def planted(rng):
    found, backwards = [], 0
    for _ in range(200):
        source = poisson(rng, 10, 1000)
        records = find_connections(correlograms([source, excited(rng, source, 0.05)], **BINS))
        found += [x.transmission for x in records if x[:3] == (0, 1, 1)]
        backwards += sum(x.reference == 1 for x in records)
    print(
        f"planted at 5 %: {len(found)} of 200 found, {backwards} backwards; "
        f"transmission {np.mean(found):.4f} ± {np.std(found):.4f} (SD)"
    )
    for jitter in (0, 1, 3):
        for rate in (0.05, 0.2, 1):
            trains = synthetic.sip(
                10 * Hz, rate * Hz, 1000 * s, n_spiketrains=20, jitter=jitter * ms, seed=rng
            )
            n = len(find_connections(correlograms(trains, **BINS)))
            print(f"  synchrony at {rate} Hz, jitter {jitter} ms: {n} reports in 380 pairs")


def outer_bins(nest):
    def pools(nest, min_delay):
        neurons = nest.Create("parrot_neuron", 200)
        source = nest.Create("poisson_generator", params={"rate": 20.0})
        nest.Connect(source, neurons, syn_spec={"delay": min_delay})
        return neurons[:100], neurons[100:]

    with tempfile.TemporaryDirectory() as folder:
        detectors, ids, events, keywords = simulate(nest, pools, folder, t_sim=10_000.0)
    channels = [
        spiketrains_from_events(events["times"] * ms, events["senders"], ids=x) for x in ids
    ]
    pair, matrix = (compare_with_nest(x, channels, **keywords) for x in detectors)
    outer = [0, 1, 2, 3, -4, -3, -2, -1]
    print("NEST's loss, %:", (-100 * pair.difference / pair.counts)[outer].round(1))
    print("  at most:", (100 - 100 * pair.lower / pair.counts)[outer].round(1))
    print(f"  pair consistent: {pair.consistent}, matrix equal: {matrix.equal}")


def wiring(nest, weight):
    nest.ResetKernel()
    neurons, recorder = nest.Create("iaf_psc_delta", 100), nest.Create("spike_recorder")
    noise = nest.Create("poisson_generator", params={"rate": 2600.0})
    nest.Connect(noise, neurons, syn_spec={"weight": 0.5})
    for sources, scale, n in ((neurons[:80], 1, 8), (neurons[80:], -4, 2)):
        rule = {"rule": "fixed_indegree", "indegree": n, "allow_autapses": False}
        synapse = {"weight": scale * weight, "delay": 1.5}
        nest.Connect(sources, neurons, rule | {"allow_multapses": False}, synapse)
    nest.Connect(neurons, recorder)
    links = nest.GetConnections(neurons, neurons).get()
    true = set(zip(links["source"], links["target"], np.sign(links["weight"]), strict=True))
    nest.Simulate(600_000.0)
    trains = spiketrains_from_events(recorder.events["times"] * ms, recorder.events["senders"])
    found = {x[:3] for x in find_connections(correlograms(trains, **BINS))}
    print(f"NEST network, {weight} and {-4 * weight} mV, {recorder.n_events / 60_000:.1f} Hz:")
    for sign in (1, -1):
        a, b = ({x for x in group if x[2] == sign} for group in (found, true))
        print(f"  sign {sign:+d}: precision {len(a & b)}/{len(a)}, recall {len(a & b)}/{len(b)}")


def recordings(folder):
    sources = {
        "kilosort-phy": neo.io.PhyIO(str(folder / "kilosort-phy")).read_block(),
        "wmaze": [train(x, unit=s) for x in wmaze_times(folder)],
    }
    for name, source in sources.items():
        found = find_connections(correlograms(source, **BINS))
        print(f"{name}: {len(found)} connections")
        for x in found:
            print(
                f"  {x.reference} -> {x.target} {x.sign:+d}, {x.latency}, "
                f"p {x.p_value:.0e}, {x.transmission:.4f}"
            )
