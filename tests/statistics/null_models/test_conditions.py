"""labels=, against brute force."""

import itertools

import neo
import numpy as np
import pytest

from neo_corrdet import CorrdetWarning, correlograms
from neo_corrdet.statistics import (
    count_correlation,
    jitter_predictor,
    shift_predictor,
    shuffle_test,
)
from tests.helpers import block, brute_force, ms, s, train

BINS = {"bin_size": 2 * ms, "max_lag": 10 * ms}
LABELS = ["a", "b", "b", "a", "b", "a", "a"]
GROUPS = [[0, 3, 5, 6], [1, 2, 4]]
TIMES = np.random.default_rng(0).integers(0, 40, (7, 3, 12))  # whole ms by trial and unit
STARTS = np.arange(7) * 100
EPOCHS = np.add.outer(STARTS, [0, 40]) * ms
WHOLE = [train((TIMES[:, unit] + STARTS[:, None]).ravel(), 700) for unit in range(3)]

CALLS = {
    "shift": lambda x, **options: shift_predictor(x, **BINS, **options).counts,
    "shuffle": lambda x, **options: shuffle_test(x, **BINS, n_surrogates=None, **options).expected,
    "psth": lambda x, **options: (
        jitter_predictor(x, **BINS, jitter_window=10 * ms, keep_psth=True, **options).counts
    ),
    "noise": lambda x, **options: count_correlation(x, 10 * ms, **options),
}
for_each_function = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def trials(which=range(7)):
    return block([[train(x, 40) for x in TIMES[trial]] for trial in which])


def pairs(trial, other):
    return brute_force(TIMES[trial, 0], TIMES[other, 1], 2, 5)


def noise_correlation(counts, groups):
    """`counts` are by trial, unit and bin, with NaN for a bin that is missing."""
    scores = []
    for group in groups:
        left = counts[group] - np.nanmean(counts[group], axis=0)
        left = left.transpose(1, 0, 2).reshape(counts.shape[1], -1)
        left = left[:, ~np.isnan(left[0])]
        spread = left.std(axis=1, keepdims=True)
        scores.append(left / np.where(spread, spread, 1))
    return np.corrcoef(np.hstack(scores))


def binned(times):
    return np.array([[np.bincount(x // 10, minlength=4) for x in trial] for trial in times], float)


def test_a_trial_is_shifted_to_the_next_of_its_label():
    expected = sum(pairs(*x) for own in GROUPS for x in zip(own, np.roll(own, -1), strict=True))
    assert np.array_equal(CALLS["shift"](trials(), labels=LABELS)[0, 1], expected)


def test_trials_are_shuffled_within_their_label():
    by_group = [
        [sum(map(pairs, own, order)) for order in itertools.permutations(own)] for own in GROUPS
    ]
    counts = np.array([sum(x) for x in itertools.product(*by_group)])
    test = shuffle_test(trials(), **BINS, labels=LABELS, alternative="greater", seed=0)
    np.testing.assert_allclose(test.expected[0, 1], counts.mean(axis=0))
    np.testing.assert_allclose(test.p_values[0, 1], (counts >= counts[0]).mean(axis=0), atol=0.05)


def test_each_label_has_a_psth_of_its_own():
    expected = sum(CALLS["psth"](trials(own)) for own in GROUPS)
    np.testing.assert_allclose(CALLS["psth"](trials(), labels=LABELS), expected)
    with pytest.raises(ValueError, match="labels needs keep_psth=True"):
        jitter_predictor(trials(), **BINS, jitter_window=10 * ms, labels=LABELS)


def test_the_noise_correlation_is_that_of_z_scores():
    found = count_correlation(trials(), 10 * ms, labels=LABELS)
    np.testing.assert_allclose(found, noise_correlation(binned(TIMES), GROUPS))


def test_noise_bins_keep_their_place_across_a_gap():
    counts = binned(TIMES)
    counts[3, :, 1] = np.nan
    options = {"epochs": EPOCHS, "exclude": [[312, 315]] * ms, "labels": LABELS}
    found = count_correlation(WHOLE, 10 * ms, **options)
    np.testing.assert_allclose(found, noise_correlation(counts, GROUPS))


def test_a_unit_that_does_not_vary_in_one_label_still_has_a_noise_correlation():
    times = TIMES.copy()
    times[GROUPS[1], 2] = times[1, 2]
    data = block([[train(x, 40) for x in trial] for trial in times])
    found = count_correlation(data, 10 * ms, labels=LABELS)
    np.testing.assert_allclose(found, noise_correlation(binned(times), GROUPS))
    with pytest.warns(CorrdetWarning, match="same count in every trial of a label"):
        found = count_correlation(trials([0, 0, 0, 1, 1, 1]), 10 * ms, labels=list("aaabbb"))
    assert np.isnan(found).all()


@for_each_function
def test_all_forms_of_labels_agree(call):
    pandas = pytest.importorskip("pandas")
    expected = call(trials(), labels=LABELS)
    table = pandas.DataFrame({"start_time": STARTS / 1000, "stop_time": STARTS / 1000 + 0.04})
    table["side"] = LABELS
    tags = [["x"] if x == "a" else ["x", "y"][:: (-1) ** k] for k, x in enumerate(LABELS)]
    intervals = EPOCHS.rescale(s).magnitude
    restricted = pandas.DataFrame(
        {"spike_times": [x.magnitude / 1000 for x in WHOLE], "obs_intervals": [intervals] * 3}
    )
    for found in (
        call(WHOLE, epochs=EPOCHS, labels=np.array(LABELS) == "a"),
        call(WHOLE, epochs=table, labels="side"),
        call(WHOLE, epochs=EPOCHS, labels=tags),
        call(trials(), epochs=[[0, 40]] * ms, labels=LABELS),
        call(restricted, labels=LABELS),
    ):
        np.testing.assert_allclose(found, expected)


@for_each_function
def test_labels_that_do_not_fit_are_refused(call):
    with pytest.raises(ValueError, match="labels has 6 entries for 7 trials"):
        call(trials(), labels=LABELS[1:])
    with pytest.raises(ValueError, match="labels has 6 entries for 7 epochs"):
        call(WHOLE, epochs=EPOCHS, labels=LABELS[1:])
    with pytest.raises(ValueError, match="a single trial: c"):
        call(trials(), labels=[*LABELS[1:], "c"])


def test_labels_that_fit_both_the_epochs_and_the_trials_name_the_epochs():
    options = {"epochs": [[0, 20], [20, 40]] * ms}
    with pytest.warns(CorrdetWarning, match="taken to name the epochs"):
        found = CALLS["shift"](trials([0, 1]), **options, labels=["early", "late"])
    assert np.array_equal(found, CALLS["shift"](trials([0, 1]), **options))


@for_each_function
def test_an_epochs_own_labels_are_used_if_all_recur(call):
    epochs = neo.Epoch(STARTS * ms, [40] * 7 * ms, labels=np.array(LABELS))
    np.testing.assert_allclose(call(WHOLE, epochs=epochs), call(trials(), labels=LABELS))
    epochs.labels = np.array(list("abbabac"))
    with pytest.warns(CorrdetWarning, match="recur, but others do not"):
        mixed = call(WHOLE, epochs=epochs)
    np.testing.assert_allclose(mixed, call(WHOLE, epochs=EPOCHS))
    epochs.labels = np.array(list("abcdefg"))  # names of trials, and no conditions
    call(WHOLE, epochs=epochs)


@for_each_function
def test_a_unit_that_was_lost_halfway(call):
    lost = train(WHOLE[0].magnitude[WHOLE[0].magnitude < 350], 350)
    found = call([lost, *WHOLE[1:]], epochs=EPOCHS)
    np.testing.assert_allclose(found[0], call(WHOLE, epochs=EPOCHS[:4])[0])
    np.testing.assert_allclose(found[1:, 1:], call(WHOLE[1:], epochs=EPOCHS))


@pytest.mark.parametrize("n_gaps", [100, 2000])
def test_gaps_leave_no_peak_behind_keep_psth(n_gaps):
    rng = np.random.default_rng(0)
    units = [train(rng.uniform(0, 400, 12_000), 400, s) for _ in range(12)]
    options = {"bin_size": 5 * ms, "max_lag": 5 * ms}
    options["epochs"] = np.add.outer(np.arange(200) * 2, [0, 1]) * s
    options["exclude"] = np.add.outer(rng.uniform(0, 400, n_gaps), [0, 0.02]) * s
    predictor = jitter_predictor(units, **options, jitter_window=50 * ms, keep_psth=True)
    ratios = correlograms(units, **options).counts / predictor.counts
    assert ratios[np.triu_indices(12, 1)].mean() == pytest.approx(1, abs=0.005)


def test_labels_of_trials_do_not_mix_the_epochs_within_them():
    early, late = (
        [[x[(x >= start) & (x < start + 20)] for x in trial] for trial in TIMES]
        for start in (0, 20)
    )
    expected = sum(
        brute_force(half[trial][0], half[other][1], 2, 5)
        for half in (early, late)
        for own in GROUPS
        for trial, other in zip(own, np.roll(own, -1), strict=True)
    )
    found = CALLS["shift"](trials(), epochs=[[0, 20], [20, 40]] * ms, labels=LABELS)
    assert np.array_equal(found[0, 1], expected)
