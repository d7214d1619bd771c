"""The jackknife against its formula, with the blocks left out by hand."""

import itertools
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from neo_corrdet import (
    CorrdetWarning,
    autocorrelograms,
    correlograms,
    correlograms_by_epoch,
    correlomatrix_detector,
)
from neo_corrdet.statistics import Estimate, count_correlation, jackknife, peaks, shift_predictor
from neo_corrdet.statistics._errors import spread
from tests.helpers import Hz, assert_close, block, brute_force, ms, s, train
from tests.statistics.errors import truths

BINS = {"bin_size": 10 * ms, "max_lag": 30 * ms}
TIMES = np.sort(np.random.default_rng(0).integers(0, 40_000, (3, 2000)))  # whole ms
UNITS = [train(x, 40_000) for x in TIMES]
STARTS = np.arange(40) * 1000
EPOCHS = np.add.outer(STARTS, [0, 800]) * ms


def by_formula(results):
    """The jackknife's error, widened for the blocks' serial correlation as Methods says."""
    n, variance = len(results), np.var(results, axis=0)
    serial = 1 - (np.diff(results, axis=0) ** 2).sum(axis=0) / (2 * n * variance)
    rho = np.clip(2 * (serial - np.sqrt((n - 2) / (n * n - 1))), 0, 0.9)
    factor = 1 + sum(2 * (1 - k / n) * rho**k for k in range(1, n))
    return np.sqrt((n - 1) * variance * factor * (n - 1) / (n - factor))


def pairs_in(start, stop):
    a, b = (x[(x >= start) & (x < stop)] for x in TIMES[:2])
    return brute_force(a, b, 10, 3)


def error_of_sum(by_block, shares=None):
    n = len(by_block)
    expected = np.outer(np.ones(n) / n if shares is None else shares, np.sum(by_block, axis=0))
    return by_formula(by_block - expected) * n / (n - 1)


def with_the_cut_pairs(error, lengths, n_blocks):
    lags = np.abs(np.arange(-30, 31, 10)) / 1000
    return error * np.sqrt((sum(lengths) - len(lengths) * lags) / (sum(lengths) - n_blocks * lags))


def test_a_recording_is_cut_into_pieces_once():
    estimate = jackknife(correlograms, UNITS, **BINS)
    assert np.array_equal(estimate.value[0, 1], pairs_in(0, 40_000))
    assert np.array_equal(estimate.correlograms.counts, correlograms(UNITS, **BINS).counts)
    by_block = [pairs_in(t, t + 2000) for t in range(0, 40_000, 2000)]
    assert_close(estimate.error[0, 1], with_the_cut_pairs(error_of_sum(by_block), [40], 20))
    assert estimate.degrees_of_freedom == 19


def test_a_few_long_epochs_and_an_exclusion():
    options = {"epochs": [[30, 40], [0, 12]] * s, "exclude": [[4, 6]] * s}
    estimate = jackknife(correlograms, UNITS, **BINS, **options, n_blocks=10)
    starts = [0, 2, 6, 8, 10, 30, 32, 34, 36, 38]
    by_block = [pairs_in(1000 * t, 1000 * t + 2000) for t in starts]
    assert_close(estimate.error[0, 1], with_the_cut_pairs(error_of_sum(by_block), [4, 6, 10], 10))


@pytest.mark.parametrize(("n_trials", "n_blocks"), [(40, 20), (25, 20), (7, 7), (5, 5)])
def test_neighbouring_trials_are_left_out_whole(n_trials, n_blocks):
    by_trial = [pairs_in(t, t + 800) for t in STARTS[:n_trials]]
    blocks = np.array_split(by_trial, n_blocks)
    expected = error_of_sum([x.sum(axis=0) for x in blocks], [len(x) / n_trials for x in blocks])
    shuffled = np.random.default_rng(0).permutation(EPOCHS[:n_trials].magnitude) * ms
    as_block = block(
        [train(x[(x >= t) & (x < t + 800)] - t, 800) for x in TIMES] for t in STARTS[:n_trials]
    )
    for estimate in (
        jackknife(correlograms, UNITS, **BINS, epochs=shuffled),
        jackknife(correlograms, as_block, **BINS),
    ):
        assert_close(estimate.error[0, 1], expected)
        assert estimate.degrees_of_freedom == n_blocks - 1


def test_count_bins_stay_in_place():
    """A twentieth of the recording is no whole number of these bins."""
    counts = np.array([np.bincount(x // 700)[:57] for x in TIMES])
    borders = np.rint(np.arange(21) * 2000 / 700).astype(int)
    without = [np.delete(counts, np.s_[a:b], axis=1) for a, b in itertools.pairwise(borders)]
    estimate = jackknife(count_correlation, UNITS, 700 * ms)
    assert estimate.error[0, 1] == pytest.approx(
        by_formula([np.corrcoef(x)[0, 1] for x in without])
    )
    assert np.array_equal(estimate.value, count_correlation(UNITS, 700 * ms))
    assert np.isnan(estimate.p_value.diagonal()).all()


def test_labels_follow_their_trials():
    labels = np.array(list("aab" * 12 + "accc"))

    def without(first):
        kept = np.delete(np.arange(40), [first, first + 1])
        kept = kept[[(labels[kept] == x).sum() > 1 for x in labels[kept]]]
        return count_correlation(UNITS, 400 * ms, epochs=EPOCHS[kept], labels=labels[kept])[0, 1]

    estimate = jackknife(count_correlation, UNITS, 400 * ms, epochs=EPOCHS, labels=labels)
    assert estimate.error[0, 1] == pytest.approx(by_formula(list(map(without, range(0, 40, 2)))))


def as_sorting():
    core = pytest.importorskip("spikeinterface.core")
    return core.NumpySorting.from_unit_dict(dict(enumerate(TIMES)), 1000.0)


def as_ts_group():
    nap = pytest.importorskip("pynapple")
    return nap.TsGroup([nap.Ts(x / 1000) for x in TIMES], nap.IntervalSet(0, 40))


def as_table():
    return pytest.importorskip("pandas").DataFrame({"spike_times": list(TIMES / 1000)})


@pytest.mark.parametrize("source", [as_sorting, as_ts_group, as_table, lambda: iter(UNITS)])
def test_every_kind_of_input(source):
    options = BINS | {"epochs": EPOCHS}
    found = jackknife(correlograms, source(), **options)
    assert_close(found.error, jackknife(correlograms, UNITS, **options).error)


def test_targets_lose_the_block_too():
    expected = jackknife(correlograms, UNITS, **BINS).error[:2, 1:]
    for found in (
        jackknife(correlograms, UNITS[:2], UNITS[1:], **BINS),
        jackknife(correlograms, UNITS[:2], targets=UNITS[1:], **BINS),
        jackknife(lambda x: correlograms(UNITS[:2], x, **BINS), UNITS[1:]),
    ):
        assert_close(found.error, expected)


def test_all_calls_in_a_function_lose_the_same_time():
    def difference(spikes):
        early, whole = (correlograms(spikes, **BINS, epochs=EPOCHS[:n]) for n in (10, 40))
        return whole.counts[0, 1] - early.counts[0, 1]

    def by_epoch(spikes):
        labels = np.arange(40) >= 10
        return correlograms_by_epoch(spikes, **BINS, epochs=EPOCHS, labels=labels)[True].counts[
            0, 1
        ]

    by_block = [
        (pairs_in(t, t + 800) + pairs_in(t + 1000, t + 1800)) * (t >= 10_000) for t in STARTS[::2]
    ]
    for function in (difference, by_epoch):
        estimate = jackknife(function, UNITS)
        assert_close(estimate.error, error_of_sum(by_block[5:]))
        assert estimate.degrees_of_freedom == 14


def test_large_results_keep_six_digits(monkeypatch):
    expected = jackknife(correlograms, UNITS, **BINS).error
    monkeypatch.setattr(spread, "_LARGE", 10)
    assert_close(jackknife(correlograms, UNITS, **BINS).error, expected, rtol=1e-5)


def rate(spikes, **options):
    return correlograms(spikes, **BINS, **options).normalize("rate")


def test_units_are_kept():
    whole = jackknife(rate, UNITS)
    signal = jackknife(lambda x: rate(x)[0, 1], UNITS)
    number = jackknife(lambda x: rate(x).values[0, 1, 3].rescale("kHz"), UNITS)
    autos = jackknife(autocorrelograms, UNITS, **BINS, normalization="rate")
    assert whole.error.units == signal.error.units == whole.interval()[0].units == Hz
    assert_close(signal.error[:, 0], whole.error[0, 1])
    assert_close(autos.error[:, 2], whole.error[2, 2])
    assert number.error.rescale(Hz).item() == pytest.approx(whole.error[0, 1, 3].item())
    assert number.correlograms is signal.correlograms is None
    assert "kHz" in repr(number)
    assert "shape (3, 3, 7)" in repr(pickle.loads(pickle.dumps(whole)))


def coefficient(spikes, **options):
    return count_correlation(spikes, 100 * ms, **options)[0, 1]


def test_the_interval_and_the_p_value_are_students():
    found = jackknife(coefficient, UNITS, n_blocks=8)
    assert found.interval(0.1) == pytest.approx(stats.t.interval(0.9, 7, found.value, found.error))
    assert found.p_value == pytest.approx(2 * stats.t.sf(abs(found.value / found.error), 7))


def test_a_difference_is_welchs():
    a, b = (jackknife(coefficient, UNITS, epochs=x) for x in (EPOCHS[:6], EPOCHS[6:]))
    summaries = [(x.value, x.error * np.sqrt(n), n) for x, n in ((a, 6), (b, 20))]
    expected = stats.ttest_ind_from_stats(*summaries[0], *summaries[1], equal_var=False)
    assert (a - b).value / (a - b).error == pytest.approx(expected.statistic)
    assert (a - b).p_value == pytest.approx(expected.pvalue)


def test_a_difference_needs_the_same_things():
    def named(ids, **options):
        return jackknife(correlograms, dict(zip(ids, UNITS, strict=False)), **BINS | options)

    for other, what in [
        (named("ab"), "shapes"),
        (named("abd"), "ids"),
        (named("abc", bin_size=20 * ms, max_lag=60 * ms), "bin size"),
        (jackknife(lambda x: rate(x).values, UNITS), "Hz"),
    ]:
        with pytest.raises(ValueError, match=what):
            named("abc") - other


@pytest.mark.parametrize(
    ("call", "error", "match"),
    [
        (lambda: jackknife(coefficient, UNITS, n_blocks=4), ValueError, "at least 5"),
        (lambda: jackknife(count_correlation, UNITS, 10 * s), ValueError, "room for 4"),
        (lambda: jackknife(shift_predictor, UNITS, **BINS, epochs=EPOCHS[:4]), ValueError, "five"),
        (lambda: jackknife(coefficient, UNITS, n_blocks=10**9), ValueError, "at most"),
        (lambda: jackknife(0.5, UNITS), TypeError, "callable"),
        (lambda: jackknife(lambda x: peaks(rate(x)), UNITS), TypeError, "returned a Peaks"),
        (lambda: jackknife(lambda x: coefficient(x[:2]), UNITS), TypeError, "on whole"),
        (lambda: jackknife(correlomatrix_detector, UNITS), TypeError, "Use correlograms"),
        (lambda: jackknife(lambda x: np.unique(rate(x).counts), UNITS), ValueError, "shapes"),
        (lambda: jackknife(lambda x: jackknife(rate, x).error, UNITS), TypeError, "inside"),
        (lambda: Estimate(1, 2, 3), TypeError, "private"),
    ],
)
def test_bad_input(call, error, match):
    with pytest.raises(error, match=match):
        call()


@pytest.mark.parametrize(
    "function", [lambda x: coefficient(UNITS), lambda x: 0 * coefficient(x) + 1]
)
def test_a_result_that_never_changes_is_no_certainty(function):
    with pytest.warns(CorrdetWarning, match="never changed"):
        estimate = jackknife(function, UNITS)
    assert np.isnan([estimate.error, estimate.p_value, *estimate.interval()]).all()


def test_a_value_that_rests_on_one_block_has_no_error():
    with pytest.warns(CorrdetWarning, match="NaN once some block is left out"):
        estimate = jackknife(count_correlation, [*UNITS, train([1, 2], 40_000)], 100 * ms)
    assert np.isnan(estimate.error[3]).all()
    assert (estimate.error[0, 1:3] > 0).all()


def test_a_warning_comes_once_and_there_is_one_bar(capsys):
    with pytest.warns(CorrdetWarning, match="silent") as caught:
        jackknife(count_correlation, [*UNITS, train([], 40_000)], 100 * ms, progress=True)
    assert len(caught) == 1
    jackknife(lambda x: rate(x, progress=True), UNITS, progress=True)
    assert {x.partition(":")[0] for x in capsys.readouterr().err.split() if x.endswith(":")} == {
        "Jackknife"
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", [x for x in truths.TRUTHS if "population" not in x])
def test_intervals_cover_the_truth(name):
    """Of 200 intervals at 95 %, fewer than 180 cover once in a thousand."""
    hits = [truths.covers(truths.TRUTHS[name], "epochs", [99, seed]) for seed in range(10)]
    assert 180 <= np.sum(hits) < 200


def test_an_empty_bin_has_the_error_of_chance():
    units = [train(x[::40], 40_000) for x in TIMES]
    for function in (correlograms, lambda *x, **options: correlograms(*x, **options).to_neo()):
        estimate = jackknife(function, units, **BINS)
        errors = np.asarray(estimate.error)[np.asarray(estimate.value) == 0]
        assert len(errors) > 10
        assert_close(errors, np.sqrt(50 * 50 * 0.01 / 40), rtol=1e-3)


def test_two_windows_lose_the_same_trials():
    def difference(spikes, starts=STARTS[::4]):
        first, second = (np.add.outer(starts, x) * ms for x in ([0, 700], [700, 1500]))
        return coefficient(spikes, epochs=first) - coefficient(spikes, epochs=second)

    by_hand = [difference(UNITS, np.delete(STARTS[::4], k)) for k in range(10)]
    assert jackknife(difference, UNITS).error == pytest.approx(by_formula(by_hand))


def test_overlapping_epochs_lose_a_stretch_of_time_unless_they_are_compared():
    overlapping = np.add.outer(STARTS[:37], [0, 4000]) * ms
    found, plain = (jackknife(coefficient, UNITS, epochs=x).error for x in (overlapping, None))
    assert found == pytest.approx(plain, rel=0.25)
    assert jackknife(shift_predictor, UNITS, **BINS, epochs=overlapping).degrees_of_freedom == 19


def test_a_pair_rests_on_the_blocks_in_which_it_was_observed():
    brief = train(TIMES[2][TIMES[2] < 10_000], 10_000)
    found = jackknife(count_correlation, [*UNITS[:2], brief], 100 * ms)
    alone = jackknife(count_correlation, UNITS, 100 * ms, epochs=[[0, 10]] * s, n_blocks=5)
    assert found.error[0, 2] == pytest.approx(alone.error[0, 2])
    assert found.degrees_of_freedom[0, 1:].tolist() == [19, 4]


def test_threads_leave_the_warning_filters_alone():
    before = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        errors = list(pool.map(lambda _: jackknife(coefficient, UNITS).error, range(6)))
    assert warnings.filters == before
    assert len(set(errors)) == 1


def test_a_table_has_both_orders_of_a_pair_if_they_differ():
    rng = np.random.default_rng(0)
    units = [rng.uniform(0, 30, n) * s for n in (100, 900)]
    rate = jackknife(
        lambda x: correlograms(x, bin_size=50 * ms, max_lag=0 * ms).normalize("rate"), units
    )
    assert_close(rate.to_dataframe().value, [30, 10 / 3], rtol=0.2)
    r = jackknife(count_correlation, units, 100 * ms)
    assert [len((r - x).to_dataframe()) for x in (0.1, np.tri(2))] == [1, 2]
    with pytest.raises(ValueError, match=r"the shapes \(2, 2\) and \(3,\)"):
        r - np.ones(3)
