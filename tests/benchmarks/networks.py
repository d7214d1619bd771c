"""Simulated networks with known synapses. Each gives its trains and their signs as [pre, post]."""

import numba
import numpy as np

from tests.helpers import s, train


def _start(resolution, seed):
    import nest

    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.ResetKernel()
    nest.set(resolution=resolution, rng_seed=seed)
    return nest


def _record(nest, neurons, seconds):
    recorder = nest.Create("spike_recorder")
    nest.Connect(neurons, recorder)
    links, first = nest.GetConnections(neurons, neurons).get(), neurons[0].global_id
    signs = np.zeros((len(neurons), len(neurons)))
    sources, targets = np.array(links["source"]) - first, np.array(links["target"]) - first
    signs[sources, targets] = np.sign(links["weight"])
    nest.Simulate(1000.0 * seconds)
    times, senders = recorder.events["times"] / 1000, recorder.events["senders"] - first
    return [train(times[senders == i], seconds, s) for i in range(len(neurons))], signs


def _random_weights(rng, n_units, density, excitatory, inhibitory):
    """Log-normal weights around these medians. The last fifth of the units are inhibitory."""
    medians = np.where(np.arange(n_units) < 0.8 * n_units, excitatory, inhibitory)
    linked = (rng.random((n_units, n_units)) < density) & ~np.eye(n_units, dtype=bool)
    return linked * medians[:, None] * rng.lognormal(0, 0.5, linked.shape)


def _wire(nest, neurons, weights, delays, **synapse):
    for pre, post in np.argwhere(weights).tolist():
        link = {"weight": weights[pre, post], "delay": delays[pre, post]}
        nest.Connect(neurons[pre], neurons[post], syn_spec=link | synapse)


def alpha_currents():
    """50 iaf_psc_alpha neurons with unequal rates and delays of 1 to 5 ms, for 1,200 s."""
    nest, rng = _start(0.25, seed=11), np.random.default_rng(11)
    neurons = nest.Create("iaf_psc_alpha", 50, {"tau_syn_ex": 1.0, "tau_syn_in": 3.0})
    neurons.I_e = rng.uniform(170, 290, 50)
    nest.Connect(nest.Create("noise_generator", params={"std": 500.0, "dt": 0.5}), neurons)
    weights = _random_weights(rng, 50, 0.1, 80.0, -80.0)
    _wire(nest, neurons, weights, rng.integers(4, 21, (50, 50)) / 4)
    return _record(nest, neurons, 1200)


def bursting_neurons():
    """50 Izhikevich neurons, 20 of them chattering, with a shared 8 Hz drive, for 1,200 s."""
    nest, rng = _start(0.5, seed=12), np.random.default_rng(12)
    neurons = nest.Create("izhikevich", 50)
    neurons[:20].set(c=-50.0, d=2.0)
    neurons[40:].set(a=0.1, d=2.0)
    neurons.I_e = rng.uniform(0, 2, 50)
    nest.Connect(nest.Create("noise_generator", params={"std": 5.0, "dt": 0.5}), neurons)
    nest.Connect(nest.Create("ac_generator", params={"amplitude": 0.7, "frequency": 8.0}), neurons)
    weights = _random_weights(rng, 50, 0.08, 2.0, -3.0)
    _wire(nest, neurons, weights, rng.integers(2, 7, (50, 50)) / 2)
    return _record(nest, neurons, 1200)


def hidden_neurons():
    """40 of 120 mat2_psc_exp neurons with depressing synapses, for 900 s."""
    nest, rng = _start(0.5, seed=13), np.random.default_rng(13)
    neurons = nest.Create("mat2_psc_exp", 120)
    neurons.I_e = rng.uniform(180, 280, 120)
    nest.Connect(nest.Create("noise_generator", params={"std": 350.0, "dt": 0.5}), neurons)
    weights = _random_weights(rng, 120, 0.08, 400.0, -400.0)
    depressing = {"synapse_model": "tsodyks2_synapse", "U": 0.5, "tau_rec": 200.0}
    _wire(nest, neurons, weights, rng.integers(2, 9, (120, 120)) / 2, **depressing)
    trains, signs = _record(nest, neurons, 900)
    return trains[::3], signs[::3, ::3]


def glm_network():
    """60 point-process neurons with bursts and slow shared input, on a 4 kHz clock, for 1,800 s."""
    rng = np.random.default_rng(14)
    weights = _random_weights(rng, 60, 0.06, 0.7, -1.0)
    delays = rng.integers(4, 13, (60, 60))
    log_rates = np.log(3) + 0.7 * rng.standard_normal(60)
    burstiness = np.where(rng.random(60) < 0.5, 2.5, 0.0)
    steps, units = _run_glm(rng, log_rates, burstiness, weights, delays, 4000 * 1800)
    return [train(steps[units == i] / 4000, 1800, s) for i in range(60)], np.sign(weights)


@numba.njit
def _run_glm(rng, log_rates, burstiness, weights, delays, n_steps):
    """Steps of 0.25 ms. Synapses decay in 2 ms, the urge to burst in 5 ms, shared input in 50."""
    n_units, shared = len(log_rates), 0.0
    arriving, synaptic = np.zeros((16, n_units)), np.zeros(n_units)
    last_spike = np.full(n_units, -200)
    steps, units = [], []
    for step in range(n_steps):
        shared += -shared / 200 + 0.05 * rng.standard_normal()
        for unit in range(n_units):
            synaptic[unit] = 0.88 * synaptic[unit] + arriving[step % 16, unit]
            arriving[step % 16, unit] = 0
            since = step - last_spike[unit]
            urge = burstiness[unit] * np.exp((10 - since) / 20) if 0 < since < 200 else 0.0
            rate = np.exp(log_rates[unit] + shared + synaptic[unit] + urge)
            if since > 10 and rng.random() < rate / 4000:
                last_spike[unit] = step
                steps.append(step)
                units.append(unit)
                for target in range(n_units):
                    arriving[(step + delays[unit, target]) % 16, target] += weights[unit, target]
    return np.array(steps), np.array(units)
