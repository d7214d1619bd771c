"""A randomised family of networks with known synapses. Each seed gives another kind of network.

Seeds below 100 served to develop the finder. Score it on others, and only once it is frozen.
"""

from typing import NamedTuple

import numba
import numpy as np

from tests.helpers import s, train

STEP = 0.5  # ms


class Network(NamedTuple):
    weights: np.ndarray  # [pre, post], as the peak of the change in the target's state
    delays: np.ndarray  # steps
    decays: np.ndarray  # per step: of an excitatory and of an inhibitory current, and of the state
    rates: np.ndarray  # Hz, towards which each neuron's drive is adjusted at first
    rebounds: np.ndarray  # how much a spike makes the next likelier, for some ms
    has_threshold: bool  # integrate and fire, or else a point process
    shared: np.ndarray  # the slow input's size and decay per step; a rhythm's size and frequency


def network(seed):
    """The recorded trains, and the signs of their synapses as [pre, post]."""
    rng = np.random.default_rng(seed)
    n, seconds = int(rng.integers(30, 100)), int(rng.choice([600, 900, 1800]))
    is_inhibitory = rng.random(n) < rng.uniform(0.15, 0.35)
    linked = (rng.random((n, n)) < rng.uniform(0.03, 0.12)) & ~np.eye(n, dtype=bool)
    medians = np.where(is_inhibitory, -rng.uniform(1, 2.5), 1) * rng.uniform(0.25, 0.6)
    has_threshold, longest = bool(seed % 3), rng.choice([2, 3, 5, 10, 20])
    taus = np.array([rng.uniform(0.3, 3), rng.uniform(1, 6), rng.uniform(8, 20)])
    is_bursty = rng.random(n) < rng.choice([0, 0.3, 0.6])
    rhythm = rng.choice([0, 0.25]), rng.choice([4, 8, 40])
    made = Network(
        linked
        * medians[:, None]
        * rng.lognormal(0, rng.uniform(0.3, 0.6), (n, n))
        * (1 if has_threshold else 1.8),
        np.rint(rng.uniform(1, longest, (n, n)) / STEP).astype(np.int64),
        np.exp(-STEP / (taus if has_threshold else np.append(taus[:2] + 0.7, 0.4))),
        rng.uniform(2, 8) * rng.lognormal(0, 0.6, n),
        is_bursty * rng.uniform(1.5, 2.5, n),
        has_threshold,
        np.array([rng.uniform(0, 0.4), np.exp(-STEP / rng.uniform(20, 200)), *rhythm]),
    )
    steps, units = _run(rng, made, int(seconds * 1000 / STEP), int(30_000 / STEP))
    recorded = rng.permutation(n)[: max(int(n * rng.choice([0.4, 0.7, 1])), 25)]
    times = (steps + rng.random(len(steps))) * STEP / 1000
    trains = [train(times[units == i], seconds, s) for i in recorded]
    return trains, np.sign(made.weights)[np.ix_(recorded, recorded)]


@numba.njit
def _run(rng, net, n_steps, n_settling):
    """A neuron's state has noise of size 1, and fires at 0; or it is the logarithm of its rate."""
    n, leak = len(net.rates), net.decays[2]
    gains = np.ones(2)  # which give the response to a weight of 1 a peak of 1
    for kind in range(2):
        current, state, peak = 1.0, 0.0, 0.0
        for _ in range(200):
            state, current = state * leak + current, current * net.decays[kind]
            peak = max(peak, state)
        gains[kind] = 1 / peak
    arriving, currents, states = np.zeros((64, 2, n)), np.zeros((2, n)), np.zeros(n)
    drives = np.full(n, -2.0) if net.has_threshold else np.log(net.rates)
    last, urges, slow = np.full(n, -99_999), np.zeros(n), 0.0
    steps, units = [0], [0]
    for step in range(-n_settling, n_steps):
        slow = slow * net.shared[1] + np.sqrt(1 - net.shared[1] ** 2) * rng.standard_normal()
        wave = np.sin(2 * np.pi * net.shared[3] * step * STEP / 1000)
        common = net.shared[0] * slow + net.shared[2] * wave
        for i in range(n):
            states[i], urges[i] = states[i] * leak, urges[i] * 0.9
            for kind in range(2):
                currents[kind, i] = (
                    currents[kind, i] * net.decays[kind] + arriving[step % 64, kind, i]
                )
                arriving[step % 64, kind, i] = 0
                states[i] += currents[kind, i] * gains[kind]
            level = drives[i] + common + urges[i]
            if net.has_threshold:
                states[i] += np.sqrt(1 - leak**2) * rng.standard_normal()
                fires = states[i] + level > 0
            else:
                fires = rng.random() < np.exp(min(states[i] + level, 7.0)) * STEP / 1000
            fires = fires and step - last[i] > 5
            if step < 0:
                drives[i] += (
                    0.1 * (STEP / 1000 * 4 - fires * 4 / net.rates[i]) * (0.5 - step / n_settling)
                )
            if fires:
                last[i], urges[i] = step, net.rebounds[i] * 1.6
                states[i] = -1.0 if net.has_threshold else states[i]
                steps.append(step)
                units.append(i)
                for j in np.flatnonzero(net.weights[i]):
                    kind = 1 if net.weights[i, j] < 0 else 0
                    arriving[(step + net.delays[i, j]) % 64, kind, j] += net.weights[i, j]
    recorded = np.array(steps) > 0
    return np.array(steps)[recorded], np.array(units)[recorded]
