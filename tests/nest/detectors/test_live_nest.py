"""Both detectors against NEST itself, with every delay one step, where it follows its rules."""

import numpy as np
import pytest
import quantities as pq

from neo_corrdet import CorrelationDetector, CorrelomatrixDetector, read_nest
from tests.helpers import ms, train


def run_nest(nest, model, h, parameters, pools, weights, t_sim):
    """Play each train into its port. Per-spike weights come from the generator."""
    nest.ResetKernel()
    nest.resolution = h
    detector = nest.Create(model, params=parameters)
    for port, (pool, pool_weights) in enumerate(zip(pools, weights, strict=True)):
        for times, weight in zip(pool, pool_weights, strict=True):
            source = nest.Create("spike_generator", params={"allow_offgrid_times": True})
            source.spike_times = np.asarray(times, float)
            if np.ndim(weight) and len(times):
                source.spike_weights = weight
            synapse = {"receptor_type": port, "delay": h}
            synapse["weight"] = 1.0 if np.ndim(weight) else weight
            nest.Connect(source, detector, syn_spec=synapse)
    nest.Simulate(t_sim)
    return detector.get()


def random_setup(rng, matrix):
    h = float(rng.choice([0.01, 0.05, 0.1, 0.125, 0.25, 1.0]))
    width = int(rng.choice([1, 3, 5, 11] if matrix else [1, 2, 3, 4, 5, 10]))
    n_steps = int(rng.choice([30, 150, 600]))
    steps = {"delta_tau": width, "tau_max": width * rng.integers(0, 9)}
    for name, low, high in [
        ("Tstart", 0, 0.4),
        ("Tstop", 0.5, 1),
        ("start", 0, 0.3),
        ("stop", 0.5, 1),
        ("origin", 0, 0.2),
    ]:
        if rng.random() < 0.4:
            steps[name] = round(n_steps * rng.uniform(low, high))
            steps[name] += 0.4 * (name[0] == "T" and rng.random() < 0.4)
    if "origin" in steps:
        steps.setdefault("start", 0)  # NEST's default, whereas ours is no bound
    parameters = {name: round(float(n * h), 3) for name, n in steps.items()}
    pools, weights = [], []
    for _ in range(rng.integers(1, 5) if matrix else 2):
        pools.append([]), weights.append([])
        for _ in range(rng.integers(1, 5)):
            n = rng.choice([0, 3, 25, 60])
            early = rng.choice([0, 0.3, 0.5, 0.8], n) * (rng.random() < 0.4)
            pools[-1].append(np.sort(np.round((rng.integers(1, n_steps, n) - early) * h, 3)))
            weights[-1].append(
                [1.0, float(rng.normal(0, 30)), rng.normal(0, 5, n)][rng.integers(3)]
            )
    return h, parameters, pools, weights, (n_steps + 5) * h


@pytest.mark.slow
@pytest.mark.parametrize("matrix", [False, True], ids=["pair", "matrix"])
@pytest.mark.parametrize("seed", range(250))
def test_random_setups(nest, seed, matrix):
    rng = np.random.default_rng([seed, matrix])
    h, parameters, pools, weights, t_sim = random_setup(rng, matrix)
    keywords = {name: value * ms for name, value in parameters.items()} | {"resolution": h * ms}
    kind, model, counts, sums = CorrelationDetector, "correlation", "count_histogram", "histogram"
    if matrix:
        kind, model = CorrelomatrixDetector, "correlomatrix"
        counts, sums = "count_covariance", "covariance"
        parameters["N_channels"] = keywords["N_channels"] = len(pools)
    theirs = run_nest(nest, f"{model}_detector", h, parameters, pools, weights, t_sim)

    unit, scale = [(ms, 1), (pq.s, 1e-3), (pq.us, 1e3)][seed % 3]
    channels = [[train(times * scale, unit=unit) for times in pool] for pool in pools]
    ours = kind(**keywords).record(channels, weights)
    size = kind(**keywords).record(channels, [[abs(w) for w in pool] for pool in weights])
    assert np.array_equal(ours.n_events, theirs["n_events"])
    assert np.array_equal(ours.get(counts), theirs[counts])
    assert (np.abs(ours.get(sums) - theirs[sums]) <= 1e-12 * size.get(sums)).all()


def test_defaults_are_nests(nest):
    for kind, model in [
        (CorrelationDetector, "correlation"),
        (CorrelomatrixDetector, "correlomatrix"),
    ]:
        nest.ResetKernel()
        theirs = nest.Create(f"{model}_detector").get()
        for name in ("delta_tau", "tau_max", "origin"):
            assert kind().get(name).item() == theirs[name]


def test_microcircuit_population_matrix(nest, data):
    files = sorted((data / "nest3-microcircuit").glob("spike_recorder-*.dat"))
    pools = [[np.sort(np.loadtxt(file, skiprows=3)[:, 1])] for file in files]
    parameters = {"N_channels": 8, "delta_tau": 0.5, "tau_max": 25.0}
    theirs = run_nest(nest, "correlomatrix_detector", 0.1, parameters, pools, [[1.0]] * 8, 1510)
    ours = CorrelomatrixDetector(N_channels=8, tau_max=25 * ms).record(map(read_nest, files))
    assert ours.n_events.sum() == 20_463
    assert np.array_equal(ours.n_events, theirs["n_events"])
    assert np.array_equal(ours.count_covariance, theirs["count_covariance"])
