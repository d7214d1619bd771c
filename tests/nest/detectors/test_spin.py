"""The spin detector against a state matrix, and against live NEST."""

import itertools
import pickle

import numpy as np
import pytest

from neo_corrdet import (
    CorrdetWarning,
    CorrelospinmatrixDetector,
    compare_with_nest,
    correlospinmatrix_detector,
    spiketrains_from_events,
)
from tests.helpers import ms, s, train

N_STEPS = 300


def binary_neuron(rng):
    """Its spikes in steps, and its state within the completed pulses."""
    switches = np.sort(rng.choice(np.arange(1, N_STEPS), rng.integers(0, 30), replace=False))
    if rng.random() < 0.3:  # it begins with a down
        switches = np.append(0, switches)
    ups, downs, state = switches[::2], switches[1::2], np.zeros(N_STEPS, int)
    for up, down in zip(ups, downs, strict=False):
        state[up:down] = 1
    ups = ups[ups > 0]
    return np.sort(np.concatenate([ups, ups, downs])), state


def overlaps(states, spacing, n_side):
    lags = np.arange(-n_side, n_side + 1) * spacing
    padded = np.pad(states, ((0, 0), (lags.max(), lags.max())))
    return np.stack([np.roll(padded, -lag, axis=1) @ padded.T for lag in lags], axis=2)


def test_the_worked_example():
    trains = [train([1.0, 1.0, 1.4, 3.0, 3.0]), train([1.2, 1.2, 1.5])]
    counts = CorrelospinmatrixDetector(2, tau_max=0.3 * ms).record(trains).count_covariance
    assert counts[0].tolist() == [[1, 2, 3, 4, 3, 2, 1], [2, 3, 3, 2, 1, 0, 0]]
    assert counts[1, 1].tolist() == [0, 1, 2, 3, 2, 1, 0]
    signal = correlospinmatrix_detector(trains, delta_tau=0.3 * ms, tau_max=0.3 * ms)
    assert (signal.shape, signal.magnitude[:, 1].tolist()) == ((3, 4), [2, 2, 0])


@pytest.mark.parametrize("seed", range(30))
def test_pools_and_streams_equal_a_state_matrix(seed):
    rng = np.random.default_rng(seed)
    pools = [[binary_neuron(rng) for _ in range(n)] for n in rng.integers(1, 4, 3)]
    spacing, n_side = int(rng.integers(1, 5)), int(rng.choice([0, 3, 12, 90]))
    expected = overlaps([sum(state for _, state in pool) for pool in pools], spacing, n_side)
    bins = {"delta_tau": spacing / 10 * ms, "tau_max": spacing * n_side / 10 * ms}
    detector = CorrelospinmatrixDetector(3, **bins)
    borders = [0, *np.sort(rng.integers(0, N_STEPS, seed % 8)), N_STEPS]
    for first, stop in itertools.pairwise(borders):
        detector.record([[x[(x >= first) & (x < stop)] / 10 * ms for x, _ in p] for p in pools])
        detector = pickle.loads(pickle.dumps(detector))
    assert np.array_equal(detector.count_covariance, expected)

    neurons = [steps for pool in pools for steps, _ in pool]
    senders = np.repeat(np.arange(len(neurons)), list(map(len, neurons)))
    members = np.split(np.arange(len(neurons)), np.cumsum(list(map(len, pools)))[:-1])
    merged = spiketrains_from_events(
        np.concatenate(neurons) / 10 * ms, senders, pools=dict(enumerate(members))
    )
    signal = correlospinmatrix_detector(merged, **bins)
    assert np.array_equal(signal.magnitude.T.reshape(expected.shape), expected)


def test_cost_follows_the_transitions():
    year = 365 * 86_400
    detector = CorrelospinmatrixDetector().record([[1, 1, year] * s])
    assert detector.count_covariance[0, 0, 9:12].tolist() == [
        (year - 1) * 10_000 - abs(lag) for lag in (-1, 0, 1)
    ]


def test_start_hides_an_up_and_tstart_only_clears():
    detector = CorrelospinmatrixDetector(tau_max=0 * ms, start=1.5 * ms, Tstop=0.1 * ms)
    assert detector.record([train([1.0, 1.0, 2.0])]).count_covariance.item() == 20
    detector.set(Tstart=0.1 * ms)
    assert detector.get("count_covariance").item() == 0


def test_as_correlograms_the_lag_has_the_usual_sign():
    trains = [train([1.0, 1.0, 1.1], 10), train([1.3, 1.3, 1.4], 10)]
    ccg = CorrelospinmatrixDetector(2).record(trains).to_correlograms()
    assert ccg.lags[ccg.counts[0, 1].argmax()].item() == pytest.approx(0.3)


def test_three_spikes_on_a_step_name_the_neuron_and_change_nothing():
    detector = CorrelospinmatrixDetector().record([[train([1.0, 1.0], id=8)]])
    before = pickle.dumps(detector)
    with pytest.raises(ValueError, match=r"neuron 9 of channel 0 has 3 spikes .* 5.0 ms"):
        detector.record([[train([2.0], id=8), train([5.0] * 3, id=9)]])
    assert pickle.dumps(detector) == before


def test_ordinary_spike_trains_get_a_warning():
    with pytest.warns(CorrdetWarning, match="ordinary spike trains, which have no ups"):
        correlospinmatrix_detector([train([1.0, 2.0, 3.0])])


def simulate(nest, seed, ports=range(6), min_delay=0.1, **parameters):
    nest.ResetKernel()
    nest.set(rng_seed=seed, local_num_threads=2 if min_delay > 0.1 and seed % 2 else 1)
    gain = {"tau_m": 3.0, "c_1": 0.0, "c_2": 1.0, "c_3": 0.5}
    neurons, recorder = nest.Create("ginzburg_neuron", 6, gain), nest.Create("spike_recorder")
    detector = nest.Create("correlospinmatrix_detector", params={"N_channels": max(ports) + 1})
    detector.set(parameters)
    rule = {"rule": "fixed_indegree", "indegree": 2, "allow_multapses": False}
    nest.Connect(neurons, neurons, rule, {"weight": nest.random.normal(), "delay": min_delay})
    nest.Connect(neurons, recorder, syn_spec={"delay": min_delay})
    pools = {}
    for neuron, port in zip(neurons, ports, strict=True):
        nest.Connect(neuron, detector, syn_spec={"receptor_type": port, "delay": min_delay})
        pools.setdefault(port, []).append(neuron.global_id)
    nest.Simulate(200.0)
    events = recorder.events
    channels = spiketrains_from_events(events["times"] * ms, events["senders"], pools=pools)
    keywords = {"resolution": 0.1 * ms, "min_delay": min_delay * ms, "t_sim": 200 * ms}
    return detector, channels, keywords


@pytest.mark.parametrize("seed", range(1, 25))
def test_live_nest_is_equal_but_for_its_last_pulse(nest, seed):
    rng = np.random.default_rng(seed)
    spacing, min_delay = rng.choice([0.1, 0.2, 0.5]), rng.choice([0.1, 1.0])
    options = {"delta_tau": spacing, "tau_max": spacing * 10, "start": rng.choice([0.0, 20.0])}
    detector, channels, keywords = simulate(nest, seed, min_delay=min_delay, **options)
    result = compare_with_nest(detector, channels, **keywords)
    assert result.consistent, str(result)
    assert result.counts.sum() > 10_000
    if not options["start"]:
        assert np.array_equal(result.counts + result.difference, result.lower)
        assert result.equal or "misses the one that ends with its last event" in str(result)


def test_nest_loses_overlaps_with_a_pulse_whose_up_was_hidden(nest):
    detector, channels, keywords = simulate(nest, 4, min_delay=1.0, start=20.0)
    result = compare_with_nest(detector, channels, **keywords)
    assert result.consistent
    assert "first event is a down" in str(result)
    wrong = detector.get() | {"count_covariance": result.upper + 1}
    assert not compare_with_nest(wrong, channels, **keywords)


def test_live_nest_is_equal_if_its_last_event_is_an_up(nest):
    n_compared = 0
    for seed in range(2, 14, 2):
        detector, channels, _ = simulate(nest, seed, stop=190.0)
        times = np.concatenate([x.magnitude[x.magnitude <= 190.01] for x in channels])
        if np.count_nonzero(times == times.max()) == 2:
            ours = CorrelospinmatrixDetector(6, stop=190 * ms).record(channels)
            assert np.array_equal(ours.count_covariance, detector.count_covariance)
            n_compared += 1
    assert n_compared


def test_nests_pooled_result_is_explained(nest):
    detector, channels, keywords = simulate(nest, 2, ports=[0, 0, 0, 1, 1, 1])
    result = compare_with_nest(detector, channels, **keywords)
    assert not result.consistent
    assert "its result for a pool is wrong" in str(result)


@pytest.mark.parametrize("h", [0.01, 0.04, 0.1, 0.25])
def test_the_defaults_are_nests(nest, h):
    nest.ResetKernel()
    nest.resolution = h
    theirs = nest.Create("correlospinmatrix_detector").get()
    ours = CorrelospinmatrixDetector(resolution=h * ms)
    for name in ("delta_tau", "tau_max"):
        assert ours.get(name).rescale(ms).item() == pytest.approx(theirs[name])
