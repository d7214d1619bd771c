"""Spike trains whose connections are known, for the tests and the benchmark."""

import numpy as np

from tests.helpers import ms, poisson, s, train

BINS = {"bin_size": 1 * ms, "max_lag": 50 * ms}


def within(times, t_stop, **annotations):
    return train(np.sort(times[(times >= 0) & (times < t_stop)]), t_stop, s, **annotations)


def excited(rng, source, transmission, **annotations):
    """A 10 Hz train with a spike 1.5 to 2.5 ms after a share of the source's."""
    passed = source.magnitude[rng.random(len(source)) < transmission]
    times = np.append(
        poisson(rng, 10, 1000).magnitude, passed + rng.uniform(1.5, 2.5, len(passed)) / 1e3
    )
    return train(times[times < 1000], 1000, s, **annotations)


def inhibited(rng, source):
    """A 20 Hz train that loses 60 % of its spikes from 1.5 to 3.5 ms after the source's."""
    times = poisson(rng, 20, 1000).magnitude
    near = np.diff(np.searchsorted(source.magnitude, [times - 0.0035, times - 0.0015]), axis=0)[0]
    return train(times[(near == 0) | (rng.random(len(times)) < 0.4)], 1000, s)


def doublets_drive(rng, interval=0.004):
    """A unit that fires in doublets, and one that follows a tenth of its spikes after 2 ms."""
    starts = rng.uniform(0, 1800, 3600)
    source = np.append(starts, starts + interval)
    passed = source[rng.random(len(source)) < 0.1] + 0.002
    return [within(source, 1800), within(np.append(poisson(rng, 10, 1800).magnitude, passed), 1800)]


def bursty(rng, rate, t_stop, scatter=0.001):
    """Bursts of 1 to 5 spikes, at intervals of 3 ms plus an exponential `scatter`."""
    starts = poisson(rng, rate / 3, t_stop).magnitude
    bursts = starts[:, None] + np.cumsum(0.003 + rng.exponential(scatter, (len(starts), 5)), axis=1)
    return within(bursts[np.arange(5) < rng.integers(1, 6, (len(starts), 1))], t_stop)


def rhythmic(rng, period, depth, t_stop, phase=0.0):
    """A 10 Hz train whose rate follows a cosine."""
    times = poisson(rng, 20, t_stop).magnitude
    chance = (1 + depth * np.cos(2 * np.pi * times / period + phase)) / 2
    return within(times[rng.random(len(times)) < chance], t_stop)


def load_network(folder, name):
    """A public network's trains, and the signs of its synapses as [pre, post]."""
    with np.load(folder / "connections" / f"{name}.npz") as file:
        times, ids, weights = file["times"], file["ids"], file["weights"]
        t_stop = max(times.max(), file["duration"])
    trains = [train(times[ids == i], t_stop, s) for i in range(len(weights))]
    return trains, np.sign(np.nan_to_num(weights))


def matthews(found, true):
    """Over ordered pairs of two units. A wrong sign is both a false report and a miss."""
    others = ~np.eye(len(true), dtype=bool)
    found, true = found[others], true[others]
    right, wrong = found == true, found != true
    hits, rejections = float(np.sum(right & (true != 0))), float(np.sum(right & (true == 0)))
    false, misses = float(np.sum(wrong & (found != 0))), float(np.sum(wrong & (true != 0)))
    norm = (hits + false) * (hits + misses) * (rejections + false) * (rejections + misses)
    return (hits * rejections - false * misses) / max(np.sqrt(norm), 1)


def driven(rng, source, transmission, delay, rise=0.0003):
    """A 10 Hz train that follows a share of the source's spikes, from `delay` seconds on."""
    t_stop, passed = source.t_stop.item(), source.magnitude[rng.random(len(source)) < transmission]
    extra = passed + delay + rng.gamma(2, rise, len(passed))
    return within(np.append(poisson(rng, 10, t_stop).magnitude, extra), t_stop)


def shifted(rng, units):
    """Each unit's seconds, rotated by an offset of its own. No synapse survives that."""
    first, last = np.concatenate(units).min(), np.concatenate(units).max()
    return [(x + rng.uniform(0, last - first)) % (last - first) * s for x in units]


def with_hidden_parents(rng, strength, duration=900):
    """Return 60 units, and which pairs have a synapse. The last 12 of 72 are not recorded."""
    own = [poisson(rng, rate, duration).magnitude for rate in [5] * 60 + [12] * 12]
    weights = np.zeros((72, 60))
    weights[:60] = 0.03 * (rng.random((60, 60)) < 0.03) * ~np.eye(60, dtype=bool)
    for parent in range(60, 72):
        weights[parent, rng.choice(60, 8, replace=False)] = strength
    times = [[x] for x in own[:60]]
    for pre, post in np.argwhere(weights):
        passed = own[pre][rng.random(len(own[pre])) < weights[pre, post]]
        times[post].append(passed + rng.uniform(0.001, 0.004) + rng.gamma(2, 0.0003, len(passed)))
    return [within(np.concatenate(x), duration) for x in times], weights[:60] > 0


EDGES = [0, 10, 30, 100, np.inf] * ms
PLASTICITY = {
    "static": [0.2, 0.2, 0.2, 0.2],
    "depressing": [0.1, 0.15, 0.25, 0.3],
    "facilitating": [0.3, 0.25, 0.15, 0.1],
}


def plastic_target(rng, reference, chances, duration):
    """A target of 10 Hz, and spikes passed on with the chance of their interval's class."""
    classes = np.digitize(1000 * np.diff(reference, prepend=-1) + 1e-6, EDGES.magnitude[1:-1])
    passed = reference[rng.random(len(reference)) < np.take(chances, classes)]
    own = rng.uniform(0, duration, rng.poisson(10 * duration))
    return np.append(own, passed + 0.001 + 0.003 * rng.beta(2, 4, len(passed)))
