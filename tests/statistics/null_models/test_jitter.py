import itertools

import numpy as np
import pytest

from neo_corrdet import correlograms
from neo_corrdet._engine import Run
from neo_corrdet._recording.reading import read_recording
from neo_corrdet.statistics import jitter_test
from neo_corrdet.statistics._null_models.jitter import Jitter
from neo_corrdet.statistics._null_models.moments import Moments
from neo_corrdet.synthetic import sip
from tests.helpers import Hz, block, brute_force, modulated, ms, poisson, s, train
from tests.statistics.null_models.nulls import JITTER, NULLS, following

OPTIONS = {"bin_size": 1 * ms, "max_lag": 10 * ms, "jitter_window": 10 * ms}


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
    assert "two-sided; 1 of 1 pairs" in repr(test)


@pytest.mark.slow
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


@pytest.mark.slow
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


def test_overlapping_epochs_are_joined():
    trains, options = modulated(np.random.default_rng(7), 2, 0), OPTIONS | {"n_surrogates": None}
    starts = np.arange(1, 25) * 1.1
    found = jitter_test(trains, **options, epochs=np.column_stack([starts, starts + 1.2]) * s)
    joined = jitter_test(trains, **options, epochs=[[starts[0], starts[-1] + 1.2]] * s)
    assert np.array_equal(found.p_values, joined.p_values)


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_the_flanks_of_an_effect_are_no_effect_of_the_other_sign(alternative):
    rng = np.random.default_rng(0)
    a, b = np.sort(rng.uniform(0, 300, (2, 30_000)))
    since = b - a[a.searchsorted(b) - 1]
    b = (
        np.append(b, a[::5] + 0.002)
        if alternative == "less"
        else b[(since < 0.001) | (since > 0.003)]
    )
    options = {"bin_size": 1 * ms, "max_lag": 20 * ms, "jitter_window": 10 * ms}
    assert jitter_test([a * s, b * s], **options, alternative=alternative).p_global[0, 1] > 0.001
    assert jitter_test([a * s, b * s], **options).p_global[0, 1] < 1e-20


@pytest.mark.parametrize("seed", range(12))
def test_the_variance_equals_an_enumeration(seed):
    """Intervals of 4 samples, and a shorter one at the end."""
    rng, width, end = np.random.default_rng(seed), 1 + seed % 4, 9 + seed % 7
    spikes = rng.integers(0, end, 7)
    places = np.array(
        list(itertools.product(*(range(t // 4 * 4, min(t // 4 * 4 + 4, end)) for t in spikes)))
    )
    units = [places[:, :3], places[:, 3:]]
    trains = [train(spikes[:3], end), train(spikes[3:], end)]
    for sides in ((trains, None), (trains, trains)):
        recording = read_recording(
            *sides,
            bin_size=width * ms,
            max_lag=3 * width * ms,
            epochs=None,
            exclude=None,
            sampling_rate=1000 * Hz,
        )
        mean, variance = Moments(Jitter(recording, 4 * ms), Run()).mean_and_variance()
        for i, j, k in np.ndindex(mean.shape):
            lags = units[j][:, None, :] - units[i][:, :, None]
            counts = ((2 * lags + width) // (2 * width) == k - 3).sum(axis=(1, 2))
            counts -= len(trains[i]) * (i == j and k == 3)
            assert mean[i, j, k] == pytest.approx(counts.mean(), abs=1e-12)
            if i != j or (k == 3 and width % 2):
                assert variance[i, j, k] == pytest.approx(counts.var(), abs=1e-12)
            elif k != 3:
                assert variance[i, j, k] > counts.var() - 1e-12


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Counts vary")
@pytest.mark.parametrize("name", list(NULLS)[3:])
def test_the_closed_form_holds_its_level_where_units_cluster_together(name):
    rng = np.random.default_rng(0)
    rates, options = NULLS[name](rng)
    test = jitter_test(following(rng, rates, 150), **JITTER | options, n_surrogates=None)
    p = test.p_global[np.triu_indices(150, 1)]
    assert 0.025 < np.mean(p <= 0.05) <= 1.3 * 0.05
    assert np.mean(p <= 0.001) <= 2 * 0.001
    assert np.mean(test.p_values.diagonal() <= 0.05) <= 0.05


def test_weak_evidence_has_its_p_value_and_never_zero():
    options = JITTER | {"n_surrogates": None}
    own = jitter_test(train([24.9, 25.1], 1000), **options).p_values[0, 0, 50]
    assert own == pytest.approx(0.5**2 / 2 / 25**2, rel=0.3)
    # With only these two spikes, the target would count as a unit that bursts.
    far = np.arange(1, 100) * 1000.0
    cross = jitter_test(train([24.9], 1e5), train([25.05, 25.2, *far], 1e5), **options)
    assert cross.p_values[0, 0, 50] == pytest.approx(0.5**3 / 3 / 25**3, rel=0.3)
    at_the_ends = train([0], 20), train([20], 20)  # jitter never puts a spike on t_stop's sample
    assert jitter_test(*at_the_ends, **options, sampling_rate=1000 * Hz).p_global > 0.01


def test_the_table_has_each_pair_once():
    pytest.importorskip("pandas")
    rng = np.random.default_rng(0)
    a, b, c = (poisson(rng, 20, 50).magnitude for _ in range(3))
    units = {"a": a * s, "b": b * s, "c": np.append(c, a[::5] + 0.003) * s, "mute": [] * s}
    test = jitter_test(units, **OPTIONS, n_surrogates=None)
    table = test.to_dataframe()
    names = ["reference", "target", "p_global", "q_value", "lag_ms", "excess", "artefact"]
    assert list(table) == names
    assert list(zip(table.reference, table.target, strict=True)) == list(
        itertools.combinations(units, 2)
    )
    p = test.p_global[np.triu_indices(4, 1)]
    ranks = (p[:, None] >= p).sum(axis=1)
    np.testing.assert_allclose(table.q_value, [min((6 * p / ranks)[p >= x]) for x in p])
    assert (table.lag_ms[1], table.excess[1]) == (3, (test.observed - test.expected)[0, 2, 13])
    assert np.isnan(table.lag_ms[2])
    some = jitter_test(
        {x: units[x] for x in "cb"}, units, **OPTIONS, n_surrogates=99
    ).to_dataframe()
    assert list(some.reference + some.target) == ["ca", "cb", "cmute", "ba", "bmute"]


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_a_count_leaves_a_one_sided_band_just_if_its_p_value_is_small(alternative):
    trains = modulated(np.random.default_rng(8), 10, 0, rate=15)
    test = jitter_test(
        trains[:5], trains[5:], **OPTIONS, n_surrogates=19, alternative=alternative, seed=0
    )
    lower, upper = test.bands(0.2).pointwise
    is_outside = (test.observed < lower) | (test.observed > upper)
    assert is_outside.any()
    assert np.array_equal(is_outside, test.p_values <= 0.2)


@pytest.mark.parametrize(("alternative", "lag"), [("greater", 3), ("less", -4)])
def test_the_table_gives_the_lag_on_the_side_that_is_tested(alternative, lag):
    pytest.importorskip("pandas")
    rng = np.random.default_rng(0)
    a, b = rng.integers(10, 49_990, (2, 2500))
    b = np.append(b, a[::5] + 3)
    b = b[~np.isin(b, a - 4)]
    trains = train(a, 50_000), train(b, 50_000)
    options = OPTIONS | {"sampling_rate": 1000 * Hz, "alternative": alternative}
    (row,) = jitter_test(*trains, **options, n_surrogates=None).to_dataframe().itertuples()
    assert row.lag_ms == lag
    assert np.sign(row.excess) == np.sign(lag)
