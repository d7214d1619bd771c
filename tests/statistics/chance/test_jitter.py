import itertools

import numpy as np
import pytest

from neo_corrdet import correlograms
from neo_corrdet.statistics import jitter_test
from neo_corrdet.synthetic import sip
from tests.helpers import Hz, block, brute_force, ms, poisson, s, train

OPTIONS = {"bin_size": 1 * ms, "max_lag": 10 * ms, "jitter_window": 10 * ms}


def modulated(rng, n, depth, t_stop=30.0, rate=30):
    """Independent trains, given a rate that they share and that changes within a second."""
    trains = []
    for _ in range(n):
        times = poisson(rng, 2 * rate, t_stop).magnitude
        kept = rng.random(len(times)) < (1 + depth * np.sin(2 * np.pi * times)) / 2
        trains.append(train(times[kept], t_stop, s))
    return trains


@pytest.mark.parametrize("width", [1, 2, 3])
def test_the_expectation_equals_an_enumeration(width):
    rng, lengths = np.random.default_rng(width), [23, 20, 3, 17]
    trials = [rng.integers(0, n, (2, 5)) for n in lengths]
    expected = np.zeros((2, 2, 9))
    for trial, n in zip(trials, lengths, strict=True):
        spikes = [(i, range(t // 5 * 5, min(t // 5 * 5 + 5, n))) for i in (0, 1) for t in trial[i]]
        for (i, a), (j, b) in itertools.permutations(spikes, 2):
            expected[i, j] += brute_force(a, b, width, 4) / (len(a) * len(b))
    data = block(
        [[train(x + 7, n + 7, t_start=7) for x in t] for t, n in zip(trials, lengths, strict=True)]
    )
    options = {"bin_size": width * ms, "max_lag": 4 * width * ms, "sampling_rate": 1000 * Hz}
    result = jitter_test(data, **options, jitter_window=5 * ms, n_surrogates=1)
    np.testing.assert_allclose(result.expected, expected, atol=1e-12)
    assert np.array_equal(result.observed, correlograms(data, **options).counts)


def test_surrogates_centre_on_the_expectation():
    rng = np.random.default_rng(0)
    trials = block([[poisson(rng, 1000, 0.0274) for _ in range(2)] for _ in range(40)])
    result = jitter_test(trials, bin_size=0.7 * ms, max_lag=21 * ms, jitter_window=10 * ms, seed=0)
    lower, upper = result.bands(0.9).pointwise
    assert (
        np.abs((lower + upper) / 2 - result.expected) < 0.3 * np.sqrt(result.expected) + 1
    ).all()


@pytest.mark.parametrize("depth", [0, 0.9], ids=["stationary", "shared rate"])
def test_false_positives_are_at_the_nominal_level(depth):
    trains = modulated(np.random.default_rng(1), 40, depth)
    result = jitter_test(trains[:20], trains[20:], **OPTIONS, n_surrogates=199, seed=2)
    assert np.mean(result.p_global <= 0.05) == pytest.approx(0.05, abs=3 * np.sqrt(0.0475 / 400))
    assert 0.03 < np.mean(result.p_values <= 0.05) < 0.056  # ties make it conservative
    bands = result.bands(0.05)
    at_a_lag, at_any = ((result.observed < low) | (result.observed > high) for low, high in bands)
    assert 0.025 < at_a_lag.mean() < 0.056
    assert np.array_equal(at_any.any(axis=2), result.p_global <= 0.05)


def test_a_peak_gets_the_smallest_p_value_on_its_own_side():
    trains = sip(20 * Hz, 2 * Hz, 50 * s, seed=0)
    for alternative, p in [("two-sided", 0.01), ("greater", 0.01), ("less", 1)]:
        result = jitter_test(trains, **OPTIONS, n_surrogates=99, alternative=alternative, seed=0)
        assert result.p_values[0, 1, 10] == p
    _, upper = result.bands().simultaneous
    assert np.isinf(upper).all()
    with pytest.raises(ValueError, match="at least 999"):
        result.bands(0.001)


def test_a_unit_on_both_sides_moves_as_one():
    trains = modulated(np.random.default_rng(3), 2, 0)
    result = jitter_test(trains[:1], trains, **OPTIONS, n_surrogates=99, seed=0)
    lower, upper = result.bands().pointwise
    assert 0 < lower[0, 0, 10] < result.expected[0, 0, 10] < upper[0, 0, 10] < 60


def test_seeds_and_threads_and_empty_trains():
    trains = [*modulated(np.random.default_rng(4), 2, 0), train([], 30, s)]
    a, b = (jitter_test(trains, **OPTIONS, n_surrogates=20, seed=7, n_jobs=n) for n in (1, 2))
    assert np.array_equal(a.p_values, b.p_values)
    assert (a.p_global[2] == 1).all()
    assert (jitter_test(trains[2:], **OPTIONS, n_surrogates=2).p_values == 1).all()


def test_the_repr_leaves_out_units_with_themselves():
    test = jitter_test(sip(20 * Hz, 2 * Hz, 50 * s, seed=0), **OPTIONS, n_surrogates=None)
    assert "closed form, two-sided; 2 of 2 pairs" in repr(test)


@pytest.mark.parametrize("rate", [5, 300], ids=["exact", "in levels"])
def test_bands_are_the_quantiles_of_literal_surrogates(rate):
    rng = np.random.default_rng(0)
    a, b = rng.integers(0, 20_000, (2, 20 * rate))
    trains, options = [train(a, 20_000), train(b, 20_000)], OPTIONS | {"sampling_rate": 1000 * Hz}
    counts = [
        brute_force(*(x // 10 * 10 + rng.integers(0, 10, len(x)) for x in (a, b)), 1, 10)
        for _ in range(300)
    ]
    for n in (300, None):
        band = jitter_test(*trains, **options, n_surrogates=n, seed=0).bands(0.2).pointwise
        errors = np.squeeze(band) - np.quantile(counts, [0.1, 0.9], axis=0)
        assert np.abs(errors.mean(axis=1)).max() < 0.1 * np.std(counts) + 0.3


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_the_closed_form_agrees_with_surrogates(alternative):
    trains, options = modulated(np.random.default_rng(5), 8, 0.5), {"alternative": alternative}
    exact, drawn = (
        jitter_test(trains[:4], trains[4:], **OPTIONS, **options, n_surrogates=n, seed=0)
        for n in (None, 1500)
    )
    assert np.abs(exact.p_values - drawn.p_values).max() < 0.05
    assert np.abs(exact.p_global - drawn.p_global).max() < 0.07
    lower, upper = exact.bands(0.3).simultaneous
    outside = (exact.observed < lower) | (exact.observed > upper)
    assert np.array_equal(outside.any(axis=2), exact.p_global <= 0.3)


@pytest.mark.parametrize(
    ("rate", "depth", "least"),
    [(30, 0, 0.025), (30, 0.9, 0.025), (1, 0, 0), (0.2, 0.9, 0)],
    ids=["stationary", "shared rate", "few spikes", "hardly any"],
)
def test_the_closed_form_holds_its_level(rate, depth, least):
    trains = modulated(np.random.default_rng(6), 160, depth, rate=rate)
    p = jitter_test(trains[:80], trains[80:], **OPTIONS, n_surrogates=None).p_global
    assert least <= np.mean(p <= 0.05) <= 0.06
    assert np.count_nonzero(p <= 0.001) < 16  # 6.4 are expected


def test_the_closed_form_has_p_values_that_survive_any_correction():
    test = jitter_test(sip(20 * Hz, 2 * Hz, 100 * s, seed=0), **OPTIONS, n_surrogates=None)
    assert 0 < test.p_global[0, 1] < 1e-20


def test_overlapping_epochs_get_a_warning():
    trains, options = modulated(np.random.default_rng(7), 2, 0), OPTIONS | {"n_surrogates": None}
    starts = np.arange(1, 25) * 1.1
    jitter_test(trains, **options, epochs=np.column_stack([starts, starts + 1.1]) * s)
    with pytest.warns(UserWarning, match="Some epochs overlap"):
        jitter_test(trains, **options, epochs=np.column_stack([starts, starts + 1.2]) * s)
