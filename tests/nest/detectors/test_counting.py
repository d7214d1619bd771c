import math

import numpy as np
import pytest
import quantities as pq
from elephant.spike_train_generation import single_interaction_process

from neo_corrdet import (
    CorrelationDetector,
    CorrelomatrixDetector,
    correlation_detector,
    correlomatrix_detector,
)
from tests.helpers import Hz, brute_force, brute_force_nest_matrix, ms, s, train


def on_grid(steps):
    return train(np.asarray(steps) * 0.1)


def test_documented_matrix():
    a, b = train([1.0, 1.5, 2.7, 4.0, 5.1]), train([0.9, 1.8, 2.1, 2.3, 3.5, 3.8, 4.9])
    expected = [[[5, 1, 2, 2, 0, 2], [3, 4, 1, 3, 3, 0]], [[3, 2, 6, 1, 2, 2], [9, 3, 4, 6, 1, 2]]]
    signal = correlomatrix_detector([a, b], tau_max=2.5 * ms)
    assert signal.magnitude.T.reshape(2, 2, 6).tolist() == expected
    assert signal.annotations["n_events"].tolist() == [5, 7]
    assert signal.array_annotations["reference_index"].tolist() == [0, 0, 1, 1]
    assert signal.array_annotations["target_index"].tolist() == [0, 1, 0, 1]
    assert (signal.t_start, signal.sampling_period) == (-0.25 * ms, 0.5 * ms)


def test_pair_signal():
    a, b = train([10.0], id=4), train([7.4, 7.5, 9.5, 10.4, 10.5, 12.4, 12.5], id=9)
    signal = correlation_detector(a, b, delta_tau=1 * ms, tau_max=2 * ms, Tstop=1 * s)
    assert signal.magnitude.tolist() == [[1], [0], [2], [1], [1]]
    assert (signal.t_start, signal.sampling_period) == (-2.5 * ms, 1 * ms)
    assert signal.annotations["cch_parameters"] == {"normalization": "counts"}
    assert (signal.annotations["Tstop"], signal.annotations["stop"]) == (1000 * ms, np.inf * ms)
    assert signal.array_annotations["target_id"].tolist() == [9]


def test_same_step_spikes_of_one_channel_count_once():
    detector = CorrelomatrixDetector().record([[train([1.0]), train([1.0])]], [[2, 3]])
    assert (detector.count_covariance[0, 0, 0], detector.covariance[0, 0, 0]) == (3, 19)


def test_counts_past_32_bits():
    crowd = train(np.full(70_000, 1.0))
    assert correlation_detector(crowd, crowd).magnitude.max() == 70_000**2 > 2**32
    assert correlomatrix_detector([crowd]).magnitude.max() == 70_000 * 70_001 // 2


@pytest.mark.parametrize("seed", range(40))
def test_any_split_into_calls_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    width, n_side, n = int(rng.choice([1, 3, 7])), int(rng.integers(0, 5)), 90
    steps, channel = np.sort(rng.integers(-40, 80, n)), rng.integers(0, 3, n)
    weights = rng.normal(size=n)
    first, last = (-20, 60) if seed % 2 else (-np.inf, np.inf)
    options = {"delta_tau": width * 0.1 * ms, "tau_max": width * n_side * 0.1 * ms}
    options |= {"Tstart": first * 0.1 * ms, "Tstop": last * 0.1 * ms}
    matrix, pair = CorrelomatrixDetector(N_channels=3, **options), CorrelationDetector(**options)
    for part in np.split(np.arange(n), np.sort(rng.integers(0, n, rng.integers(0, 9)))):
        own = [rng.permutation(part[channel[part] == i]) for i in range(3)]
        trains = [train(steps[x] * 0.1, t_start=-5, t_stop=10) for x in own]
        given = [weights[x] for x in own]
        if rng.random() < 0.3:
            weights[part], given = 1.0, None
        matrix.record(trains, given, n_jobs=int(rng.integers(1, 4)))
        pair.record(trains[:2], given and given[:2])
    by_channel = [[x[channel == i] for i in range(3)] for x in (steps, weights)]
    counts, sums = brute_force_nest_matrix(*by_channel, width, n_side, first, last)
    assert np.array_equal(matrix.count_covariance, counts)
    np.testing.assert_allclose(matrix.covariance, sums, atol=1e-11)
    assert np.array_equal(pair.count_histogram, [*counts[0, 1, ::-1], *counts[1, 0, 1:]])
    np.testing.assert_allclose(pair.histogram, [*sums[0, 1, ::-1], *sums[1, 0, 1:]], atol=1e-11)
    counted = channel[(steps >= first) & (steps <= last)]
    assert np.array_equal(matrix.n_events, np.bincount(counted, minlength=3))


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 2, 5])
def test_threads_on_a_large_input(n_jobs):
    steps = np.random.default_rng(1).integers(0, 3_000_000, (2, 150_000))
    signal = correlation_detector(*map(on_grid, steps), delta_tau=0.4 * ms, n_jobs=n_jobs)
    assert np.array_equal(signal.magnitude[:, 0], brute_force(*steps, 4, 10))


def test_only_the_needed_tail_is_kept():
    detector = CorrelationDetector()
    for start in range(0, 50_000, 10_000):
        detector.record([on_grid(np.arange(start, start + 10_000))] * 2)
    assert len(detector._state.tail.times) < 2 * 60
    assert np.array_equal(detector.count_histogram, brute_force(*[range(50_000)] * 2, 5, 10))


@pytest.mark.parametrize("n_steps", [40, 40_000], ids=["dense", "sparse"])
def test_compensated_summation_beats_a_plain_sum(n_steps):
    rng = np.random.default_rng(3)
    steps, weights = rng.integers(0, n_steps, (2, 700)), 10 ** rng.uniform(-8, 8, (2, 700))
    products = np.outer(*weights).ravel()
    exact, eps = math.fsum(products), np.finfo(float).eps
    detector = CorrelationDetector(delta_tau=n_steps * 0.2 * ms, tau_max=0 * ms)
    detector.record(map(on_grid, steps), weights)
    assert abs(detector.histogram[0] - exact) <= 2 * eps * exact
    assert abs(np.cumsum(products)[-1] - exact) > 20 * eps * exact
    assert abs(detector.histogram_correction[0]) <= eps * exact


def test_correction_holds_what_rounding_lost():
    detector = CorrelationDetector(tau_max=0 * ms)
    detector.record([train([1.0]), train([1.0, 1.1])], [1, [2.0**60, 1]])
    assert (detector.histogram[0], detector.histogram_correction[0]) == (2.0**60, -1)


@pytest.mark.parametrize("seed", range(3))
def test_excess_at_zero_lag_is_the_injected_coincidences(seed):
    np.random.seed(seed)
    trains, injected = single_interaction_process(
        20 * Hz, 2 * Hz, 500 * s, return_coincidences=True
    )
    counts = correlation_detector(*trains, delta_tau=1 * ms, tau_max=50 * ms).magnitude[:, 0]
    baseline = np.delete(counts, 50).mean()
    assert abs(counts[50] - baseline - len(injected[0])) < 4 * np.sqrt(baseline)


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        (2, 4 * 3),
        ([2, 5], 10 * 3),
        ([[2, 3], 1], 2 + 2 + 3),
        ([np.array([2, 3]), 1], 2 + 2 + 3),
        ([[[2, 7], 3], [10]], 120),
        ([[2, 3] * pq.pA, 1 * pq.nA], 7000 * pq.pA**2),
        ([[[2 * pq.pA, 1 * pq.nA], 3 * pq.pA], 1 * pq.pA], 1005 * pq.pA**2),
    ],
)
def test_weights_per_pool_train_and_spike(weights, expected):
    pool = [train([1.1, 1.0]), train([1.0])]
    signal = correlation_detector(pool, train([1.0]), weights=weights, tau_max=0 * ms)
    assert signal.dimensionality == pq.Quantity(expected).dimensionality
    assert signal.magnitude.item() == pytest.approx(float(expected), rel=1e-14)


def test_weights_keep_their_unit_across_calls_and_without_spikes():
    empty = correlation_detector(train([]), train([]), weights=2 * pq.pA)
    assert empty.dimensionality.string == "pA**2"
    detector = CorrelationDetector(tau_max=0 * ms).record([train([1.0]), train([])], 2 * pq.pA)
    detector.record([train([]), train([1.1])], 1 * pq.nA)
    assert detector.histogram == pytest.approx([2000])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 2, 3], "entry for each channel"),
        ([[1, 2, 3], 1], r"weights\[0\].*each train"),
        ([[[1, 2, 3], 1], 1], r"channels\[0\]\[0\].*one per spike \(2\)"),
        ([np.array([1, np.nan]), 1], r"channels\[0\]\[1\] \('b'\).*NaN"),
        ([1, np.inf], r"channels\[1\].*infinite"),
        ([1 * pq.pA, 1], "same kind of unit"),
        ([1e200, 1e200], "overflow"),
        ([1j, 1], "real numbers"),
    ],
)
def test_bad_weights(weights, message):
    pool = [train([1.1, 1.0]), train([1.0], name="b")]
    with pytest.raises((ValueError, TypeError), match=message):
        correlation_detector(pool, train([1.0]), weights=weights)
