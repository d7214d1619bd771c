import neo
import numpy as np
import pytest
import quantities as pq
from scipy.signal import lfilter

from neo_corrdet import CorrdetWarning
from neo_corrdet.statistics import count_correlation
from neo_corrdet.synthetic import correlated_noise, correlation_transfer, input_moments, lif
from tests.helpers import Hz, ms, s

mV = pq.mV


@pytest.mark.parametrize("c", [0, 0.3, 1])
def test_noise_has_its_moments(c):
    noise = correlated_noise(c, mu=10 * mV, sigma=2 * mV, t_stop=40 * s, dt=0.1 * ms, seed=0)
    assert (noise.shape, noise.units) == ((400_000, 2), mV)
    assert np.corrcoef(noise.magnitude.T)[0, 1] == pytest.approx(c, abs=0.006)
    assert noise.magnitude.mean() == pytest.approx(10, abs=0.1)
    assert noise.magnitude.std() == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("drive", [30 * mV, 0.3 * pq.nA])
def test_constant_drive_fires_as_the_recursion_says(drive):
    signal = neo.AnalogSignal(np.ones(100) * drive, sampling_period=1 * ms, t_start=1 * s)
    climb = int(np.ceil(np.log(1 - 20 / 30) / np.log(0.9)))  # v - E_L = 30 (1 - 0.9**n)
    (spikes,) = lif(signal)
    assert spikes.magnitude.tolist() == list(range(1000 + climb, 1100, climb + 2))
    assert (spikes.t_start, spikes.t_stop) == (1000 * ms, 1100 * ms)


def test_campbell_moments_are_those_of_a_simulated_membrane():
    rng, dt = np.random.default_rng(0), 1e-4
    jumps = 0.2 * rng.poisson(8000 * dt, 2_000_000) - rng.poisson(1000 * dt, 2_000_000)
    v = lfilter([1], [1, -(1 - dt / 0.02)], jumps)[2000:]
    mu, sigma = input_moments([8, 1] * pq.kHz, [0.2, -1] * mV, tau_m=20 * ms)
    assert v.mean() == pytest.approx(mu.item(), abs=0.2)
    assert v.std() == pytest.approx(sigma.item() / np.sqrt(2), rel=0.03)


@pytest.mark.parametrize(
    ("mu", "sigma", "rate", "expected"),
    [
        (10, 10, 14.7, [0.069, 0.155, 0.269, 0.430]),
        (18, 10, 38.7, [0.087, 0.183, 0.298, 0.449]),
        (10, 20, 36.7, [0.099, 0.213, 0.345, 0.511]),
    ],
)
def test_transfer_matches_an_independent_simulation(mu, sigma, rate, expected):
    c, times = np.array([0.2, 0.4, 0.6, 0.8]), {"t_stop": 80 * s, "dt": 1 * ms, "bin_size": 10 * ms}
    result = correlation_transfer(c, mu=mu * mV, sigma=sigma * mV, n_trials=20, seed=0, **times)
    np.testing.assert_allclose(result.output_correlation, expected, atol=0.015)
    np.testing.assert_allclose(result.rate.rescale(Hz).magnitude, rate, atol=0.5)
    assert result.slope == pytest.approx(c @ expected / (c @ c), abs=0.01)
    assert ((result.standard_error > 0.001) & (result.standard_error < 0.006)).all()


def test_transfer_is_noise_then_neurons_then_count_correlation():
    drive = {"mu": 15 * mV, "sigma": 10 * mV, "t_stop": 5 * s, "dt": 0.5 * ms, "tau_m": 20 * ms}
    trains = lif(correlated_noise(0.5, **drive, seed=3), tau_m=20 * ms)
    result = correlation_transfer([0.5], **drive, bin_size=10 * ms, n_trials=1, seed=3)
    assert result.output_correlation[0] == pytest.approx(count_correlation(trains, 10 * ms)[0, 1])
    assert np.isnan(result.standard_error[0])


def test_silent_neurons_and_bad_arguments():
    quiet = {"mu": 0 * mV, "sigma": 1 * mV, "t_stop": 1 * s, "dt": 1 * ms}
    with pytest.warns(CorrdetWarning, match="2 of 2 trials"):
        result = correlation_transfer([0.5], **quiet, bin_size=10 * ms, n_trials=2)
    assert np.isnan(result.output_correlation[0])
    with pytest.raises(ValueError, match="t_ref must be a multiple of dt"):
        lif(correlated_noise(0, **quiet), t_ref=2.5 * ms)
    with pytest.raises(ValueError, match="must be a voltage"):
        lif(neo.AnalogSignal([1.0], units="Hz", sampling_period=1 * ms))
