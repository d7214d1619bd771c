import itertools

import numpy as np
import pytest

from neo_corrdet import CorrdetWarning, correlograms
from neo_corrdet.statistics import shuffle_test
from tests.helpers import block, brute_force, ms, s, train

from .trial_nulls import SHUFFLE, STARTS, TRIAL_NULLS, with_gains

BINS = {"bin_size": 2 * ms, "max_lag": 10 * ms}


def test_the_null_is_that_of_all_orders():
    times = np.random.default_rng(0).integers(0, 30, (4, 2, 6))
    trials = block([[train(x, 30) for x in trial] for trial in times])
    counts = np.zeros((24, 2, 2, 11))
    for n, order in enumerate(itertools.permutations(range(4))):
        for (k, other), i, j in itertools.product(enumerate(order), (0, 1), (0, 1)):
            counts[n, i, j] += brute_force(times[k, i], times[other, j], 2, 5)
            counts[n, i, j, 5] -= 6 * (i == j and k == other)
    test = shuffle_test(trials, **BINS, n_surrogates=1500, alternative="greater", seed=0)
    assert np.array_equal(test.observed, correlograms(trials, **BINS).counts)
    np.testing.assert_allclose(test.expected, counts.mean(axis=0))
    np.testing.assert_allclose(test.p_values, (counts >= counts[0]).mean(axis=0), atol=0.05)
    again = shuffle_test(trials, **BINS, n_surrogates=9, seed=1, n_jobs=1)
    assert np.array_equal(
        again.p_values, shuffle_test(trials, **BINS, n_surrogates=9, seed=1).p_values
    )


def locked(rng, starts, n_units):
    """Independent units that all respond within a millisecond of 50 ms."""
    return [
        np.append(
            np.repeat(starts, rng.poisson(1.5, len(starts))) + 0.05 + rng.normal(0, 0.001),
            rng.uniform(0, starts[-1] + 1, 15 * len(starts)),
        )
        for _ in range(n_units)
    ]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The trials differ")
@pytest.mark.parametrize("kind", ["equal", "unequal", "gaps"])
def test_it_keeps_its_level_on_locked_units_and_finds_an_interaction(kind):
    rng, starts = np.random.default_rng(1), np.arange(60.0)
    lengths = rng.uniform(0.2, 1, 60) if kind == "unequal" else 0.6
    options = {"epochs": np.column_stack([starts, starts + lengths]) * s}
    if kind == "gaps":
        options["exclude"] = np.add.outer(starts[::7] + rng.uniform(0, 0.5, 9), [0, 0.05]) * s
    units = locked(rng, starts, 40)
    units[1] = np.append(units[1], units[0][rng.random(len(units[0])) < 0.2] + 0.004)
    test = shuffle_test([x * s for x in units], **BINS, **options, n_surrogates=199, seed=0)
    assert test.p_global[0, 1] < 1e-6
    assert np.mean(test.p_global[2:21, 21:] <= 0.05) == pytest.approx(0.05, abs=0.035)
    assert test.correlograms.duration.item() > 0.8 * np.sum(np.ones(60) * lengths)


def test_epochs_that_recur_are_shuffled_among_themselves():
    trials = block([[train([10, 60], 100), train([12, 56], 100)]] * 3)
    test = shuffle_test(trials, **BINS, epochs=[[0, 50], [50, 100]] * ms, n_surrogates=20)
    np.testing.assert_allclose(test.expected[0, 1], test.observed[0, 1])


def test_what_is_cut_or_cannot_be_shuffled_is_said():
    trials = block([[train([1.0], x)] for x in (50, 100)])
    with pytest.warns(CorrdetWarning, match=r"only the 0\.1 s of 0\.15 s"):
        shuffle_test(trials, **BINS, n_surrogates=5)
    with pytest.raises(ValueError, match="at least two trials"):
        shuffle_test(train([1.0]), **BINS)
    with pytest.raises(TypeError, match="n_surrogates must be an integer"):
        shuffle_test(trials, **BINS, n_surrogates=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", TRIAL_NULLS)
def test_the_closed_form_keeps_its_level(name):
    rng = np.random.default_rng(2)
    units = [TRIAL_NULLS[name](rng) * s for _ in range(80)]
    p = shuffle_test(units[:40], units[40:], **SHUFFLE, n_surrogates=None, seed=0).p_global
    assert 0.005 < np.mean(p <= 0.05) < 0.06
    assert np.sum(p <= 0.001) <= 4  # of 1,600


def test_the_closed_form_agrees_with_the_surrogates_and_goes_below_them():
    rng = np.random.default_rng(3)
    a, b, c = (with_gains(rng, 30, 0.3) for _ in range(3))
    units = [a * s, b * s, np.append(c, a[::10] + 0.003) * s]
    drawn = shuffle_test(units, **SHUFFLE, n_surrogates=500, seed=0)
    closed = shuffle_test(units, **SHUFFLE, n_surrogates=None, seed=0)
    assert np.array_equal(closed.expected, drawn.expected)
    np.testing.assert_allclose(closed.p_values[0, 1], drawn.p_values[0, 1], atol=0.1)
    limits = (np.array(x.bands().pointwise)[:, 0, 1] for x in (closed, drawn))
    assert np.abs(np.subtract(*limits).mean(axis=1)).max() < 1.5  # of about 23
    assert closed.p_global[0, 2] < 1e-20


def test_two_busy_trials_that_meet_are_as_likely_as_their_order():
    """Each unit has one trial of 150 with ten times the spikes, and by chance it is the same."""
    rng = np.random.default_rng(4)
    units = [np.append(with_gains(rng, 20), STARTS[7] + rng.random(400)) * s for _ in range(2)]
    p = shuffle_test(units, **SHUFFLE, n_surrogates=None, seed=0).p_global[0, 1]
    assert p > 1e-3 / len(STARTS)


def test_the_closed_form_is_never_narrower_than_all_orders_where_gains_vary():
    """One bin holds all of a trial's lags, so a count is a sum of products of spike counts."""
    rng = np.random.default_rng(5)
    spreads = np.repeat([0.15, 0.3], 6)  # the references' gains vary less than the targets'
    sizes = (500 * rng.uniform(1 - spreads, 1 + spreads, (4, 12))).astype(int)  # by trial and unit
    counts = [sizes[:, :6].T @ sizes[order, 6:] for order in itertools.permutations(range(4))]
    sides = (
        block([[train(rng.uniform(0, 1, n), 1, s) for n in trial] for trial in side])
        for side in np.hsplit(sizes, 2)
    )
    test = shuffle_test(*sides, bin_size=2 * s, max_lag=0 * s, n_surrogates=None, seed=0)
    lower, upper = test.bands(0.3173).pointwise  # one standard deviation to each side
    ratios = (upper - lower)[:, :, 0] / 2 / np.std(counts, axis=0)
    assert ratios.min() > 0.99
    assert np.median(ratios) < 1.25


def test_trials_are_shuffled_in_runs_only_under_drift():
    rng = np.random.default_rng(0)
    options = {"bin_size": 2 * ms, "max_lag": 10 * ms, "n_surrogates": 99, "seed": 0}
    options["epochs"] = np.add.outer(np.arange(128), [0, 1.5]) * s  # Each ends at the next.
    steady = rng.uniform(0, 128, (20, 3000))
    assert (
        shuffle_test(
            list(steady * s), **options | {"epochs": options["epochs"][:-1] - [0, 0.5] * s}
        ).run_length
        == 127
    )
    test = shuffle_test(list(np.sqrt(128 * steady) * s), **options)
    assert test.run_length <= 32
    assert f"among up to {test.run_length} trials" in test.method
    assert (test.to_dataframe().p_global <= 0.05).mean() < 0.12


def test_a_table_of_all_trials_gives_the_same_surrogates(monkeypatch):
    units = list(np.random.default_rng(0).uniform(0, 12, (2, 300)) * s)
    options = {"bin_size": 2 * ms, "max_lag": 10 * ms, "n_surrogates": 30, "seed": 0}
    options |= {"epochs": np.add.outer(np.arange(12), [0, 1]) * s, "targets": units[::-1]}
    found = shuffle_test(units, **options)
    monkeypatch.setattr("neo_corrdet.statistics._null_models.trials._MOST_CELLS", 0)
    counted = shuffle_test(units, **options)
    assert np.array_equal(found.p_values, counted.p_values)
    np.testing.assert_allclose(found.expected, counted.expected)
