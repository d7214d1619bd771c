"""Bins that hold unequal numbers of the samples of a clock that nobody named."""

import numpy as np
import pytest

from neo_corrdet import CorrdetWarning, correlograms, statistics
from neo_corrdet._inputs.sources import read_spikes
from neo_corrdet._recording.clocks.sampling_interval import infer_sampling_interval
from tests.helpers import Hz, block, ms, s, train


def on_clock(rate, n_spikes=60_000, duration=30, n_units=2, seed=0):
    rng = np.random.default_rng(seed)
    return np.sort(rng.integers(0, int(duration * rate), (n_units, n_spikes))) / rate


@pytest.mark.parametrize("rate", [1000, 10_000, 24_414.0625, 30_000, 30_000.27, 32_556])
@pytest.mark.parametrize("firing_rate", [0.1, 5, 300])
@pytest.mark.parametrize("start", [0, 1234.56789, 86_400])
def test_the_period_is_found(rate, firing_rate, start):
    (times,) = start + on_clock(rate, 3000, 3000 / firing_rate, n_units=1)
    exact = infer_sampling_interval(read_spikes(times * s, ""))
    assert exact == (pytest.approx(1 / rate, rel=1e-9), True)
    rounded = infer_sampling_interval(read_spikes(times.round(6) * s, ""))
    assert rounded.seconds == pytest.approx(1 / rate, rel=3e-4)


@pytest.mark.parametrize("per_step", [0.5, 5, 50])
def test_the_period_of_a_pool_that_fires_on_most_steps(per_step):
    (times,) = on_clock(10_000, int(10_000 * per_step), 1, n_units=1)
    assert infer_sampling_interval(read_spikes(times * s, "")) == (pytest.approx(1e-4), True)


def test_no_period_is_made_up():
    rng = np.random.default_rng(0)
    for n_spikes in [0, 1, 5, 22, 30, 50, 100, 1000, 10_000] * 20:
        times = np.sort(rng.uniform(0, 10 ** rng.uniform(-1, 4), n_spikes))
        assert infer_sampling_interval(read_spikes(times * s, "")) is None
    assert infer_sampling_interval(read_spikes(np.arange(1000) * 0.09 * s, "")) is None


# At the last two rates, an edge lies within the engine's rounding of a sample.
UNEQUAL = [(30_000, 0.25), (24_414.0625, 0.5), (30_000.27, 1), (30_000.12, 1), (30_000.05, 1)]


@pytest.mark.parametrize(("rate", "width"), UNEQUAL)
def test_independent_units_are_at_chance_in_every_bin(rate, width):
    times = on_clock(rate) + 0.123456789
    trains = [train(x, 30.123456789, s, 0.123456789) for x in times]
    bins = {"bin_size": width * ms, "max_lag": 3 * ms}
    ccg = correlograms(trains, **bins)
    counts = ccg.counts[0, 1]
    assert np.ptp(counts) > 6 * counts.mean() ** 0.5  # they do ripple
    noise = 4 / counts.min() ** 0.5
    assert ccg.normalize("relative").values.magnitude[0, 1] == pytest.approx(1, abs=noise)
    expected = statistics.jitter_predictor(trains, **bins, jitter_window=10 * ms).counts[0, 1]
    assert counts / expected == pytest.approx(1, abs=noise)
    epochs = np.add.outer(np.arange(29) * 1.00001 + 0.5, [0, 0.9]) * s
    shifted = statistics.shift_predictor(trains, **bins, epochs=epochs)
    left = (correlograms(trains, **bins, epochs=epochs) - shifted).normalize("relative")
    assert left.values.magnitude[0, 1] == pytest.approx(0, abs=1.5 * noise)


def test_finding_the_clock_changes_no_count():
    a, b = on_clock(30_000, 2000, 2) * 30_000
    lags = np.subtract.outer(np.rint(b), np.rint(a))
    expected, _ = np.histogram(lags, (np.arange(-8, 10) - 0.5) * 7.5)
    trials = block([[train((x + phase) / 30_000, 3, s) for x in (a, b)] for phase in (0, 0.4)])
    ccg = correlograms(trials, bin_size=0.25 * ms, max_lag=2 * ms)
    assert np.array_equal(ccg.counts[0, 1], 2 * expected)
    assert "bin_widths" in ccg.to_neo().annotations


def test_areas_skip_the_bins_between_two_samples():
    trains = [train(x, 30, s) for x in on_clock(1000, 3000)]
    coarse = correlograms(trains, bin_size=1 * ms, max_lag=5 * ms)
    fine = correlograms(trains, bin_size=0.5 * ms, max_lag=5 * ms)
    with pytest.warns(CorrdetWarning, match="10 bins that lie between two samples"):
        found = statistics.integrated_correlation(fine, 5 * ms)
    np.testing.assert_allclose(found, statistics.integrated_correlation(coarse, 5 * ms))


@pytest.mark.filterwarnings("ignore:.*only good to")
def test_sample_numbers_that_pass_for_seconds():
    samples = np.rint(on_clock(30_000, 3000, 300) * 30_000)
    with pytest.warns(CorrdetWarning, match="whole seconds.*divide them by the sampling rate"):
        correlograms(list(samples * s), bin_size=1 * ms, max_lag=5 * ms, sampling_rate=30_000 * Hz)


@pytest.mark.parametrize("as_targets", [False, True])
def test_the_clock_is_found_from_the_fullest_train_wherever_it_stands(as_targets):
    few, many = on_clock(30_000, 6000, 1)
    trains = [train(few[::1000], 1, s), train(1000 * many, 1000, ms)]
    sides = (trains[:1], trains[1:]) if as_targets else (trains,)
    ccg = correlograms(*sides, bin_size=0.25 * ms, max_lag=2 * ms)
    n_lags, _ = np.histogram(np.arange(-99, 99), (np.arange(-8, 10) - 0.5) * 7.5)
    exposure = 1 - np.abs(np.arange(-8, 9)) * 0.00025
    expected = ccg.counts[0, -1] / (n_lags / 30_000 * exposure)
    np.testing.assert_allclose(ccg.normalize("density").values.magnitude[0, -1], expected)
