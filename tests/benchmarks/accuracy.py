"""The figures that the docs give for the statistics and for NEST's departures."""

import tempfile

import numpy as np

from neo_corrdet import compare_with_nest, spiketrains_from_events, synthetic
from neo_corrdet.statistics import count_correlation, jitter_test, shuffle_test
from tests.helpers import Hz, ms, pq, s, train
from tests.nest.compare.networks import simulate
from tests.statistics.chance.nulls import JITTER, NULLS, following
from tests.statistics.chance.test_shuffle import locked
from tests.statistics.connections.wirings import BINS, bursty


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
    print("independent pairs with p_global at most 0.05, 0.001 and 0.0001, as multiples of that")
    for name, null in NULLS.items():
        rates, options = null(rng)
        _false_shares(name, following(rng, rates, 500), JITTER | options, rng)
    _false_shares("10 Hz in bursts", [bursty(rng, 10, 200) for _ in range(500)], JITTER, rng)
    regular = [train(np.cumsum(rng.gamma(200, 0.02 / 200, 9900)), 200, s) for _ in range(100)]
    _false_shares("50 Hz, very regular (100 units)", regular, JITTER, rng)

    starts = np.arange(100.0)
    units = [x * s for x in locked(rng, starts, 100)]
    epochs = np.column_stack([starts, starts + 0.6]) * s
    p = (
        shuffle_test(units, **BINS, epochs=epochs, n_surrogates=199, seed=rng)
        .to_dataframe()
        .p_global
    )
    print(
        f"  shuffle_test, units locked to 1 ms, {len(p):,} pairs: {np.mean(p <= 0.05) / 0.05:.2f}"
    )


def _false_shares(name, trains, options, rng):
    p = jitter_test(trains, **options, n_surrogates=None).to_dataframe().p_global
    drawn = jitter_test(trains[:50], **options, n_surrogates=199, seed=rng).to_dataframe().p_global
    shares = " ".join(f"{np.mean(p <= level) / level:.2f}" for level in (0.05, 1e-3, 1e-4))
    print(f"  {name:<46}closed form {shares}; surrogates {np.mean(drawn <= 0.05) / 0.05:.2f}")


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
