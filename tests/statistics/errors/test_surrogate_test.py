"""surrogate_test, and the surrogates that it draws."""

import itertools
import random

import numpy as np
import pytest
from elephant import spike_train_surrogates

from neo_corrdet import CorrdetWarning, correlograms, spiketrains_from_events, synthetic
from neo_corrdet._inputs.sources import read_spikes
from neo_corrdet.spike_train_correlation import spike_time_tiling_coefficients as tiling
from neo_corrdet.statistics import count_correlation, jackknife, surrogate_test
from tests.helpers import Hz, assert_close, block, ms, poisson, s, train
from tests.statistics.errors import truths

pytestmark = pytest.mark.filterwarnings("ignore:With .* surrogates")


def poissons(n=3, seed=0, rate=20, t_stop=20):
    rng = np.random.default_rng(seed)
    return [poisson(rng, rate, t_stop) for _ in range(n)]


def drawn(source, n=5, **options):
    """The times of each surrogate's trains."""
    seen = []

    def look(spikes, **cuts):
        if cuts:
            count_correlation(spikes, 1 * s, **cuts)
        trains = read_spikes(spikes, "").trains
        seen.append([x.times * x.seconds_per_unit for x in trains])
        return len(seen)

    surrogate_test(look, source, n_surrogates=n, seed=0, **options)
    return seen[1:]


def on_a_circle(times, start, stop):
    own = np.sort(times[(times >= start) & (times < stop)])
    return np.sort(np.diff(own, append=own[0] + stop - start))


@pytest.mark.parametrize(
    ("options", "stretches"),
    [
        ({}, [(0, 20)]),
        ({"epochs": [[1, 5], [8, 12], [10, 15]] * s}, [(1, 5), (8, 15)]),
        ({"exclude": [[4, 6]] * s}, [(0, 4), (6, 20)]),
    ],
)
def test_rotating_keeps_the_intervals_of_each_stretch(options, stretches):
    trains = poissons()
    for surrogate in drawn(trains, **options):
        for (old, new), ends in itertools.product(zip(trains, surrogate, strict=True), stretches):
            assert_close(on_a_circle(new, *ends), on_a_circle(old.magnitude, *ends), atol=1e-9)
            assert not np.allclose(new, old.magnitude)


def test_each_unit_stays_in_its_own_time_trial_and_clock():
    rng = np.random.default_rng(0)
    spans = [(0, 10), (4, 20)]
    trials = [
        [
            train(np.unique(rng.integers(a * 30_000, b * 30_000, 300)) / 30_000, b, s, a)
            for a, b in spans
        ]
        for _ in range(2)
    ]
    for surrogate in drawn(block(trials)):
        for times, (start, stop) in zip(surrogate, np.repeat(spans, 2, axis=0), strict=True):
            assert start <= times.min() < start + 0.5 < stop - 0.5 < times.max() <= stop
            assert_close(times * 30_000, np.rint(times * 30_000), atol=1e-5, rtol=0)


@pytest.mark.parametrize("merged", [False, True])
def test_the_neurons_of_a_pool_move_apart(merged):
    trains = synthetic.mip(20 * Hz, 0.3, 20 * s, n_spiketrains=6, seed=0)
    pools = {"E": trains[:3], "I": trains[3:]}
    if merged:
        ids = np.repeat(range(6), [len(x) for x in trains])
        times = np.concatenate([x.rescale(s).magnitude for x in trains]) * s
        members = {"E": [0, 1, 2], "I": [3, 4, 5]}
        pools = spiketrains_from_events(times, ids, pools=members, t_stop=20 * s)
    test = surrogate_test(count_correlation, pools, 20 * ms, average=True, n_surrogates=99, seed=0)
    assert_close(test.p_value, 0.01)
    assert_close(test.expected, 0, atol=0.01)


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
def test_the_numbers_follow_their_formulas(alternative):
    values = []

    def statistic(spikes):
        values.append(count_correlation(spikes, 100 * ms)[0, 1])
        return values[-1] * ms

    test = surrogate_test(statistic, poissons(), n_surrogates=200, alternative=alternative, seed=0)
    value, *others = values
    others = np.array(others)
    centres = np.array([np.delete(others[: max(k + 1, 10)], k).mean() for k in range(200)])
    is_extreme = {
        "greater": others >= value,
        "less": others <= value,
        "two-sided": abs(others - centres) >= abs(value - centres),
    }[alternative]
    assert test.p_value == pytest.approx((1 + is_extreme.sum()) / 201)
    assert test.expected.units == test.standard_deviation.units == ms
    assert_close([test.expected, test.standard_deviation], [others.mean(), others.std(ddof=1)])


@pytest.mark.parametrize("kind", ["Poisson", "bursting", "regular"])
def test_it_flags_independent_pairs_at_its_level(kind):
    rng = np.random.default_rng(3)
    draw = {
        "Poisson": lambda: truths.poisson_times(rng, 10, 60),
        "bursting": lambda: truths.bursting(rng, 10, 60, 0.7),
        "regular": lambda: np.cumsum(rng.gamma(16, 0.1 / 16, 800)) - 5,
    }[kind]
    trains = [train(x[(x >= 0) & (x < 60)], 60, s) for x in (draw() for _ in range(60))]
    table = surrogate_test(tiling, trains, dt=20 * ms, n_surrogates=99, seed=0).to_dataframe()
    assert 0.033 < (table.p_value <= 0.05).mean() < 0.067  # 1,770 pairs give ±0.005.


def test_a_seed_fixes_it_whatever_the_threads():
    a, b = (
        surrogate_test(tiling, poissons(), dt=5 * ms, n_surrogates=30, seed=1, n_jobs=n).expected
        for n in (1, 2)
    )
    np.testing.assert_array_equal(a, b)


@pytest.mark.parametrize(
    "surrogate",
    [
        lambda x: spike_train_surrogates.dither_spikes(x, 50 * ms),
        lambda x: spike_train_surrogates.dither_spike_train(x, 500 * ms)[0],
        lambda x: spike_train_surrogates.surrogates(x, 1, "jitter_spikes", 50 * ms),
        spike_train_surrogates.randomise_spikes,
        spike_train_surrogates.shuffle_isis,
    ],
)
def test_elephants_surrogates_serve_as_they_are(surrogate):
    trains = dict(zip("ab", synthetic.mip(20 * Hz, 0.3, 20 * s, seed=0), strict=True))
    options = {"dt": 1 * ms, "surrogate": surrogate, "n_surrogates": 19, "seed": 0}
    states = np.random.get_state()[1].tolist(), random.getstate()
    test = surrogate_test(tiling, trains, **options)
    assert test.p_value.pair("a", "b") == 0.05
    assert abs(test.expected[0, 1]) < 0.05
    np.testing.assert_array_equal(test.expected, surrogate_test(tiling, trains, **options).expected)
    assert states == (np.random.get_state()[1].tolist(), random.getstate())


def test_correlograms_get_a_row_per_pair_and_lag():
    trains = synthetic.mip(20 * Hz, 0.3, 20 * s, seed=0)
    bins = {"bin_size": 1 * ms, "max_lag": 2 * ms}
    table = surrogate_test(correlograms, trains, **bins, n_surrogates=99, seed=0).to_dataframe()
    assert table.lag_ms.tolist() == [-2, -1, 0, 1, 2]
    assert table.p_value[2] == 0.01
    assert_close(table.expected, len(trains[0]) * len(trains[1]) / 20_000, rtol=0.15)


def test_a_silent_unit_gives_nan():
    trains = [*poissons(2), train([], 20, s)]
    table = surrogate_test(tiling, trains, dt=5 * ms, n_surrogates=40, seed=0).to_dataframe()
    assert table.p_value.isna().tolist() == table.q_value.isna().tolist() == [False, True, True]


def test_it_says_if_there_are_too_few_surrogates():
    trains = [*synthetic.mip(20 * Hz, 0.3, 20 * s, seed=0), *poissons(28)]
    with pytest.warns(CorrdetWarning, match="435 values .* n_surrogates=8,?700"):
        surrogate_test(tiling, trains, dt=5 * ms, n_surrogates=100, seed=0)


def test_it_says_if_rotating_changes_nothing():
    trials = np.add.outer(np.arange(20), [0, 0.5]) * s
    with pytest.warns(CorrdetWarning, match="No surrogate changed"):
        surrogate_test(count_correlation, poissons(), 0.5 * s, epochs=trials, n_surrogates=20)


def test_it_shows_one_bar(capsys):
    surrogate_test(tiling, poissons(), dt=5 * ms, n_surrogates=20, progress=True)
    assert "Drawing surrogates" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_surrogates": 0}, "n_surrogates"),
        ({"alternative": "both"}, "alternative must be one of"),
        ({"surrogate": "dither"}, "must be a function"),
        ({"surrogate": lambda x: [x, x]}, "one train, but it returned 2"),
        ({"surrogate": lambda x: x.magnitude}, "the result of surrogate"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        surrogate_test(count_correlation, poissons(), 1 * s, **options)


def test_it_does_not_run_inside_a_jackknife():
    with pytest.raises(TypeError, match="inside a jackknife"):
        jackknife(lambda x: surrogate_test(count_correlation, x, 1 * s).p_value, poissons())


def test_epochs_that_the_function_chooses_keep_their_spikes():
    seen = []

    def look(spikes):
        count_correlation(spikes, 1 * s, epochs=[[1, 5], [8, 12]] * s)
        count_correlation(spikes, 1 * s, exclude=[[3, 9]] * s)
        seen.append(read_spikes(spikes, "").trains[0].times)
        return len(seen)

    surrogate_test(look, poissons(), n_surrogates=5, seed=0)
    counts = [np.histogram(x, [0, 1, 3, 5, 8, 9, 12, 20])[0].tolist() for x in seen]
    assert counts == counts[:1] * 6
    assert not np.allclose(seen[0], seen[1])


def test_a_users_surrogate_moves_no_spike_into_a_gap():
    pynapple = pytest.importorskip("pynapple")
    starts = np.arange(20.0)
    times = {i: pynapple.Ts(x.magnitude) for i, x in enumerate(poissons(rate=50))}
    group = pynapple.TsGroup(times, time_support=pynapple.IntervalSet(starts, starts + 0.5))
    for surrogate in drawn(group, surrogate=spike_train_surrogates.randomise_spikes):
        assert [np.count_nonzero(x % 1 <= 0.5) for x in surrogate] == [
            len(x) for x in group.values()
        ]
    with pytest.warns(CorrdetWarning, match="loses 5% of the spikes.*edges=False"):
        drawn(group, surrogate=lambda x: spike_train_surrogates.dither_spikes(x, 50 * ms))
