"""The spike time tiling coefficient against its formula, on whole samples."""

import unittest

import numpy as np
import pytest
from elephant import spike_train_correlation as elephant

from neo_corrdet import CorrdetWarning
from neo_corrdet.spike_train_correlation import spike_time_tiling_coefficients, sttc
from tests.helpers import Hz, block, ms, poisson, pq, s, train


def by_formula(a, b, dt, length):
    """`a` and `b` have the whole-numbered times of each trial, which all last `length`."""

    def share_of_spikes(own, other):
        near = [np.abs(x[:, None] - y) <= dt for x, y in zip(own, other, strict=True)]
        return np.concatenate([x.any(axis=1) for x in near]).mean()

    def share_of_time(own):
        middles = np.arange(length)[:, None] + 0.5
        return np.mean([(np.abs(middles - x) < dt).any(axis=1) for x in own])

    terms = [(share_of_spikes(a, b), share_of_time(b)), (share_of_spikes(b, a), share_of_time(a))]
    return np.mean([1.0 if p * t == 1 else (p - t) / (1 - p * t) for p, t in terms])


@pytest.mark.parametrize("seed", range(12))
def test_all_pairs_over_trials(seed):
    rng = np.random.default_rng(seed)
    n_units, dt = int(rng.choice([2, 5, 70])), int(rng.choice([1, 4, 30]))
    units = [[rng.integers(0, 201, rng.integers(1, 25)) for _ in range(3)] for _ in range(n_units)]
    trials = block([[train(unit[k], 200) for unit in units] for k in range(3)])
    found = spike_time_tiling_coefficients(trials, dt=dt * ms, n_jobs=1 + seed % 2)
    for i, j in rng.integers(0, n_units, (20, 2)):
        assert found[i, j] == pytest.approx(by_formula(units[i], units[j], dt, 200), abs=1e-7)


def test_targets_and_epochs():
    times = np.random.default_rng(0).integers(0, 500, (3, 60))
    trains, starts = [train(x, 500) for x in times], (20, 120, 300)
    epochs = [[start, start + 100] for start in starts] * ms
    found = spike_time_tiling_coefficients(trains[0], trains[1:], dt=3 * ms, epochs=epochs)
    first, *others = ([x[(x >= t) & (x < t + 100)] - t for t in starts] for x in times)
    np.testing.assert_allclose(found, [[by_formula(first, x, 3, 100) for x in others]], atol=1e-7)


def test_long_recordings():
    a, b = train([3000.0], 3600, s), train([3000.03], 3600, s)
    assert sttc(a, b) == pytest.approx(-0.01 / 3600)
    rng = np.random.default_rng(0)
    assert abs(sttc(poisson(rng, 5, 3600), poisson(rng, 5, 3600))) < 0.005


@pytest.mark.parametrize("unit", [s, ms, pq.us, pq.CompoundUnit("1/30000*s")])
@pytest.mark.parametrize("days", [0, 1, 20])
@pytest.mark.filterwarnings("ignore:No unit has a spike from 0.0")
def test_a_lag_of_exactly_dt_is_within(unit, days):
    per_sample = float((s / 30_000).rescale(unit))
    samples = days * 86_400 * 30_000 + np.cumsum(np.random.default_rng(0).integers(999, 9999, 500))
    t_stop = (samples.max() + 999) * per_sample
    a, within, beyond = (train((samples + n) * per_sample, t_stop, unit) for n in (0, 150, 151))
    assert sttc(a, within) == sttc(within, a) == 1
    assert sttc(a, beyond) < 0
    assert spike_time_tiling_coefficients(a, within, sampling_rate=30_000 * Hz).item() == 1


def test_silent_units_give_nan():
    found = spike_time_tiling_coefficients([train([5.0], 100), train([], 100)])
    assert np.isnan(found).tolist() == [[False, True], [True, True]]


def test_elephants_own_tests_pass(monkeypatch):
    tests = pytest.importorskip("elephant.test.test_spike_train_correlation")
    monkeypatch.setattr(elephant, "sttc", sttc)
    monkeypatch.setattr(elephant, "spike_time_tiling_coefficient", sttc)
    case = tests.SpikeTimeTilingCoefficientTestCase
    names = set(unittest.TestLoader().getTestCaseNames(case))
    names.remove("test_sttc_validation_test")  # it downloads
    result = unittest.TestSuite(map(case, names)).run(unittest.TestResult())
    assert (result.errors, result.failures) == ([], [])
    assert result.testsRun > 5


@pytest.mark.parametrize("seed", range(20))
def test_a_single_pair_equals_its_entry_in_the_matrix(seed):
    """The pair takes a shorter way. Whole ms put many lags at exactly dt."""
    rng = np.random.default_rng(seed)
    start = rng.choice([0, -500, 3_600_000])
    times = [start + rng.integers(0, 1001, n).astype(float) for n in rng.integers(1, 45, 2)]
    trains = [
        train(x, start + 1000, t_start=start).rescale("s" if seed % 2 else "ms") for x in times
    ]
    dt = rng.choice([1, 5, 2000]) * ms
    assert sttc(*trains, dt) == spike_time_tiling_coefficients(trains, dt=dt)[0, 1]


def test_a_single_pair_warns_of_a_silence():
    trains = [train(x, 100, s) for x in np.random.default_rng(0).uniform(30, 100, (2, 500))]
    with pytest.warns(CorrdetWarning, match="No unit has a spike"):
        sttc(*trains)


def test_an_absurd_dt_is_named():
    with pytest.raises(ValueError, match="dt"):
        sttc(train([1.0], 5), train([2.0], 5), dt=1e10 * s)
