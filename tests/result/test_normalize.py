import numpy as np
import pytest
import quantities as pq

from neo_corrdet import (
    CorrdetWarning,
    CorrelationDetector,
    Correlograms,
    CorrelomatrixDetector,
    CorrelospinmatrixDetector,
    correlograms,
)
from tests.helpers import block, ms, poisson, train

BINS = {"bin_size": 5 * ms, "max_lag": 50 * ms}


def assert_flat(ccg, rates, pair=(0, 1), tolerance=0.04):
    product = rates[0] * rates[1]
    levels = {"density": product, "rate": rates[1], "covariance": 0, "relative": 1}
    units = {"density": "Hz**2", "rate": "Hz", "covariance": "Hz**2", "relative": "dimensionless"}
    for kind, level in levels.items():
        values = ccg.normalize(kind).values
        assert values.dimensionality.string == units[kind]
        np.testing.assert_allclose(
            values.magnitude[pair], level, atol=tolerance * (level or product)
        )


def test_poisson_is_flat():
    rng = np.random.default_rng(0)
    ccg = correlograms([poisson(rng, 80, 1000), poisson(rng, 50, 1000)], **BINS)
    assert_flat(ccg, (80, 50))
    assert_flat(ccg, (80, 80), pair=(0, 0))


def test_poisson_is_flat_in_short_trials_of_unequal_length():
    rng = np.random.default_rng(1)
    trials = [[poisson(rng, r, t) for r in (900, 600)] for t in rng.uniform(0.04, 0.12, 1000)]
    ccg = correlograms(block(trials), **BINS)
    assert ccg.counts[0, 1, 0] < 0.5 * ccg.counts[0, 1, 10]
    assert_flat(ccg, (900, 600))


@pytest.mark.parametrize("bounds", [{"Tstart": 20, "Tstop": 110}, {"start": 40, "Tstop": 150}])
def test_poisson_is_flat_from_a_detector_with_a_short_window(bounds):
    rng = np.random.default_rng(2)
    trains = [poisson(rng, rate, 0.2) for rate in (4e6, 3e6)]
    options = {name: x * ms for name, x in bounds.items()} | {"tau_max": 40 * ms}
    pair = CorrelationDetector(**options).record(trains).to_correlograms()
    matrix = CorrelomatrixDetector(N_channels=2, **options).record(trains).to_correlograms()
    assert_flat(pair, (4e6, 3e6), (0, 0), 0.012)
    assert_flat(matrix, (3e6, 4e6), (1, 0), 0.012)
    assert_flat(matrix, (3e6, 3e6), (1, 1), 0.012)


def test_a_detectors_exposure_leaves_out_the_gaps_between_calls():
    rng, detector = np.random.default_rng(3), CorrelationDetector(tau_max=40 * ms)
    for start in (0.0, 0.05, 0.12, 1.0):
        detector.record([poisson(rng, rate, start + 0.05, start) for rate in (4e6, 3e6)])
    assert detector.to_correlograms().duration.item() == pytest.approx(0.2)
    assert_flat(detector.to_correlograms(), (4e6, 3e6), (0, 0), 0.012)


def test_the_formulas():
    trials = [[train([1, 3], 10), train([3, 5, 6], 10)], [train([0], 4), train([2], 4)]]
    ccg = correlograms(block(trials), bin_size=2 * ms, max_lag=4 * ms)
    density = np.array([0, 0, 1, 3, 2]) / (0.002 * np.array([0.006, 0.010, 0.014, 0.010, 0.006]))
    a, b = 3 / 0.014, 4 / 0.014
    expected = {"density": density, "rate": density / a, "covariance": density - a * b}
    for kind, values in (expected | {"relative": density / (a * b)}).items():
        result = ccg.normalize("rate").normalize(kind)
        np.testing.assert_allclose(result.values.magnitude[0, 1], values)
        np.testing.assert_allclose(result[0, 1].magnitude[:, 0], values)
        assert np.array_equal(result.counts, ccg.counts)
    with pytest.raises(ValueError, match="'density', 'rate'"):
        ccg.normalize("hz")


def test_weights_scale_the_normalised_values():
    trains = [poisson(np.random.default_rng(seed), 200, 5) for seed in range(2)]
    detector = CorrelationDetector().record(trains, [2 * pq.pA, -3 * pq.pA])
    plain, weighted = (detector.to_correlograms(x).normalize("covariance") for x in (False, True))
    assert weighted.values.dimensionality == (pq.pA**2 * pq.Hz**2).dimensionality
    np.testing.assert_allclose(weighted.values.magnitude, -6 * plain.values.magnitude)


def test_zero_over_zero_is_nan_with_one_warning():
    trains = [train([1.0], 20, id="loud"), train([], 20, id="mute"), train([], 20, id="shy")]
    with pytest.warns(CorrdetWarning, match="mute, shy.*14 lags") as caught:
        values = correlograms(trains, **BINS).normalize("rate").values.magnitude
    assert len(caught) == 1
    assert np.isnan(values[1:]).all()
    assert np.isnan(values[0, 0]).tolist() == [True] * 7 + [False] * 7 + [True] * 7


def binary_neuron(step):
    """It is up for 5 ms in every 20."""
    ups = np.arange(10.0, 20_000, 20)
    options = {"resolution": step * ms, "delta_tau": 1 * ms, "tau_max": 5 * ms}
    detector = CorrelospinmatrixDetector(N_channels=1, **options)
    return detector.record([train(np.sort([*ups, *ups, *(ups + 5)]), 20_000)]).to_correlograms()


@pytest.mark.parametrize("step", [0.1, 1.0])
def test_binary_neurons_have_the_moments_of_their_states(step):
    at_lag_zero = {"density": 1 / 4, "covariance": 3 / 16, "rate": 1, "relative": 4, "geometric": 1}
    for kind, expected in at_lag_zero.items():
        ccg = binary_neuron(step).normalize(kind)
        assert not ccg.values.dimensionality
        assert ccg.values[0, 0, 5].item() == pytest.approx(expected)
        assert np.array_equal(Correlograms.from_neo(ccg.to_neo()).values, ccg.values)


def test_a_signal_of_binary_neurons_in_hertz_squared_still_opens():
    signal = Correlograms(binary_neuron(0.1)._histograms._replace(counted="pairs"))
    signal = signal.normalize("covariance").to_neo()
    signal.annotate(counted="steps")
    assert signal[5, 0].item() == pytest.approx(3 / 16 * 1e8)
    assert Correlograms.from_neo(signal).values[0, 0, 5].item() == pytest.approx(3 / 16)
