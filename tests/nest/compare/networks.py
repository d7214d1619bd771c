"""Small NEST simulations with both detectors and spike recorders on the same neurons."""

import numpy as np

from tests.helpers import ms

WEIGHTS = [1.5, -2.0]


def recurrent(nest, min_delay, model="iaf_psc_delta"):
    neurons = nest.Create(model, 100)
    neurons.V_m = nest.random.uniform(-70, -56)
    scale = 1 if model == "iaf_psc_delta" else 120
    noise = nest.Create("poisson_generator_ps" if model.endswith("_ps") else "poisson_generator")
    noise.rate = 6000.0
    nest.Connect(noise, neurons, syn_spec={"weight": 0.5 * scale, "delay": min_delay})
    for sources, weight, n in ((neurons[:80], 0.3, 8), (neurons[80:], -1.5, 2)):
        rule = {"rule": "fixed_indegree", "indegree": n}
        nest.Connect(sources, neurons, rule, {"weight": weight * scale, "delay": min_delay})
    return neurons[:80], neurons[80:]


def precise(nest, min_delay):
    return recurrent(nest, min_delay, "iaf_psc_exp_ps")


def parrots(nest, min_delay, n=10):
    neurons = nest.Create("parrot_neuron", 2 * n)
    source = nest.Create("mip_generator", params={"rate": 1500.0, "p_copy": 0.2})
    nest.Connect(source, neurons, syn_spec={"delay": min_delay})
    return neurons[:n], neurons[n:]


def simulate(nest, build, folder, min_delay=1.5, threads=1, seed=1, t_sim=300.0, **parameters):
    """Return both detectors, the pools' ids, the events, and the keywords for the comparison."""
    nest.ResetKernel()
    nest.set(local_num_threads=threads, rng_seed=seed, data_path=str(folder), overwrite_files=True)
    pools = build(nest, min_delay)
    detectors = [
        nest.Create("correlation_detector", params=parameters),
        nest.Create("correlomatrix_detector", params=parameters | {"N_channels": 2}),
    ]
    memory = nest.Create("spike_recorder")
    files = {"record_to": "ascii", "time_in_steps": build is precise}
    on_disk = nest.Create("spike_recorder", params=files)
    for port, pool in enumerate(pools):
        for detector in detectors:
            synapse = {"receptor_type": port, "delay": min_delay, "weight": WEIGHTS[port]}
            nest.Connect(pool, detector, syn_spec=synapse)
        nest.Connect(pool, memory + on_disk, syn_spec={"delay": min_delay})
    nest.Simulate(t_sim)
    assert np.isclose(nest.min_delay, min_delay)
    keywords = {"resolution": 0.1 * ms, "min_delay": min_delay * ms, "t_sim": t_sim * ms}
    ids = [pool.tolist() for pool in pools]
    return detectors, ids, memory.get("events"), keywords | {"weights": WEIGHTS}
