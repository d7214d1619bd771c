"""The figures that the docs give for the statistics and for NEST's departures."""

import tempfile

import numpy as np

from neo_corrdet import compare_with_nest, spiketrains_from_events, synthetic
from neo_corrdet.statistics import count_correlation, jitter_test
from tests.helpers import Hz, ms, pq, s
from tests.nest.compare.networks import simulate
from tests.statistics.chance.test_jitter import modulated
from tests.statistics.connections.wirings import BINS, bursty

JITTER = BINS | {"jitter_window": 25 * ms}


def accuracy():
    import nest

    nest.verbosity = nest.VerbosityLevel.ERROR
    rng = np.random.default_rng(0)
    ground_truth(rng)
    calibration(rng)
    outer_bins(nest)


def ground_truth(rng):
    trials = [synthetic.mip(20 * Hz, 0.2, 10 * s, seed=rng) for _ in range(100)]
    print(f"MIP, c = 0.2: {np.mean([count_correlation(x, 20 * ms)[0, 1] for x in trials]):.4f}")
    times = {"t_stop": 80 * s, "dt": 1 * ms, "bin_size": 10 * ms, "n_trials": 200, "seed": rng}
    for mu, sigma in np.array([(10, 10), (18, 10), (10, 20)]) * pq.mV:
        x = synthetic.correlation_transfer([0.2, 0.4, 0.6, 0.8], mu=mu, sigma=sigma, **times)
        print(f"transfer at {mu}, {sigma}:", x.rate.round(1), x.output_correlation.round(3))


def calibration(rng):
    cases = {
        "20 Hz": lambda n: modulated(rng, n, 0, 200, 20),
        "20 Hz, shared modulation": lambda n: modulated(rng, n, 0.9, 200, 20),
        "5 Hz": lambda n: modulated(rng, n, 0, 200, 5),
        "0.5 Hz": lambda n: modulated(rng, n, 0, 200, 0.5),
        "0.5 Hz, shared modulation": lambda n: modulated(rng, n, 0.9, 200, 0.5),
        "10 Hz in bursts": lambda n: [bursty(rng, 10, 200) for _ in range(n)],
    }
    print("share of independent pairs with p_global at most 0.05, and 0.001")
    for name, draw in cases.items():
        closed = jitter_test(draw(200), draw(200), **JITTER, n_surrogates=None).p_global
        drawn = jitter_test(draw(50), draw(50), **JITTER, n_surrogates=199, seed=rng).p_global
        print(
            f"  {name:<28}closed form {np.mean(closed <= 0.05):.3f}, {np.mean(closed <= 0.001):.4f}"
            f" (40,000 pairs); 199 surrogates {np.mean(drawn <= 0.05):.3f} (2,500 pairs)"
        )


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
