import neo
import numpy as np
import pytest
from elephant.trials import TrialsFromBlock, TrialsFromLists

from neo_corrdet import CorrdetWarning, autocorrelograms, correlograms
from tests.helpers import Hz, block, brute_force_matrix, ms, s, train

BINS = {"bin_size": 2 * ms, "max_lag": 10 * ms}


@pytest.fixture
def times():
    """Whole ms, by trial and unit."""
    return np.random.default_rng(0).integers(0, 60, (5, 3, 20))


def total(trials):
    return sum(brute_force_matrix(trial, 2, 5) for trial in trials)


@pytest.mark.parametrize("step", [0, 60], ids=["aligned", "back to back"])
def test_trials_are_summed_and_no_pair_spans_two(times, step):
    trials = [[train(x + k * step) for x in trial] for k, trial in enumerate(times)]
    whole = block(trials)
    for form in (whole, whole.segments, TrialsFromBlock(whole), TrialsFromLists(trials)):
        assert np.array_equal(correlograms(form, **BINS).counts, total(times))
    assert np.array_equal(autocorrelograms(whole, **BINS).magnitude, total(times).diagonal())


def test_units_are_matched_by_id(times):
    orders = [[0, 1, 2], [2, 0, 1], [1, 2], [], [2]]
    trials = [[train(times[k, u], 60, id=10 + u) for u in order] for k, order in enumerate(orders)]
    kept = [[times[k, u] if u in order else [] for u in range(3)] for k, order in enumerate(orders)]
    ccg = correlograms(block(trials), **BINS)
    assert ccg.reference_ids.tolist() == [10, 11, 12]
    assert np.array_equal(ccg.counts, total(kept))
    assert ccg.normalize("rate").duration.item() == pytest.approx(0.24)


@pytest.mark.parametrize(
    ("annotations", "message"),
    [
        ([[{}, {}], [{}]], "Trial 1 .* has 1 spike trains"),
        ([[{"id": 1}, {}], [{}, {"id": 1}]], "has the id 1 in trial 0 but None in trial 1"),
        ([[{"name": "a"}], [{"name": "b"}]], "cannot be matched"),
        ([[{"id": 0}, {"id": 1}], [{"id": 2}, {"id": 3}]], "cannot be matched"),
        ([[{"id": 1}, {"id": 2}], [{"id": "1"}, {"id": 2}]], "a number in some trials"),
        ([[{"unit_id": 1, "channel_id": x}] for x in (1, 7)], "more than one channel_id"),
        ([[{"id": 1}, {"id": 2}], [{"id": 2}, {"id": 2}]], "no ids tell"),
    ],
)
def test_units_that_cannot_be_matched(annotations, message):
    trials = [[train([1.0], **x) for x in trial] for trial in annotations]
    with pytest.raises(ValueError, match=message):
        correlograms(block(trials), **BINS)


def test_nested_lists_are_not_guessed_at():
    with pytest.raises(TypeError, match="TrialsFromLists"):
        correlograms([[train([1.0])], [train([1.0])]], **BINS)


@pytest.mark.parametrize("rate", [None, 1000 * Hz])
def test_epochs_are_half_open_and_each_on_its_own(rate):
    units = np.random.default_rng(1).integers(0, 300, (3, 400))
    starts, lengths = np.array([130, 10, 70, 100, 280, 5]), np.array([33, 60, 47, 45, 50, 0])
    epochs = neo.Epoch(starts * 1e-3 * s, lengths * ms)
    ccg = correlograms([train(x, 300) for x in units], **BINS, epochs=epochs, sampling_rate=rate)
    cut = [[x[(x >= a) & (x < a + n)] for x in units] for a, n in zip(starts, lengths, strict=True)]
    assert np.array_equal(ccg.counts, total(cut))
    assert ccg.duration.item() == pytest.approx(0.205)  # one epoch overhangs t_stop by 30 ms


def test_epochs_apply_within_each_trial(times):
    trials = block([[train(x, 60) for x in trial] for trial in times])
    ccg = correlograms(trials, **BINS, epochs=neo.Epoch([10] * ms, [30] * ms))
    assert np.array_equal(ccg.counts, total([[x[(x >= 10) & (x < 40)] for x in t] for t in times]))


def test_epochs_that_miss_or_are_bad():
    trains = [train([1.0, 2.0])]
    with pytest.warns(CorrdetWarning, match="No epoch overlaps"):
        assert not correlograms(trains, **BINS, epochs=neo.Epoch([5] * s, [1] * s)).counts.any()
    with pytest.raises(ValueError, match="not negative"):
        correlograms(trains, **BINS, epochs=neo.Epoch([0] * s, [-1] * s))
    with pytest.raises(TypeError, match=r"neo\.Epoch"):
        correlograms(trains, **BINS, epochs=[(0, 1)])


def test_targets_in_trials(times):
    trials = [[train(x, 60) for x in trial] for trial in times]
    references, targets = (TrialsFromLists([t[part] for t in trials]) for part in np.s_[:2, 1:])
    assert np.array_equal(correlograms(references, targets, **BINS).counts, total(times)[:2, 1:])
    with pytest.raises(ValueError, match="5 trials and targets has 1"):
        correlograms(references, trials[0], **BINS)


def test_a_train_in_a_later_trial_is_named_and_may_differ(times):
    trials = [[train(x, 60, id=i) for i, x in enumerate(trial.astype(float))] for trial in times]
    trials[3][1].magnitude[0] = np.nan
    with pytest.raises(ValueError, match=r"\[1\] in trial 3 \(1\) has NaN"):
        correlograms(block(trials), **BINS)
    trials[3][1] = train(times[3, 1] / 1000, 0.06, s, id=1)
    trials[4].reverse()
    trials[2][0].t_stop = 0.1 * s
    ccg = correlograms(block(trials), **BINS)
    assert np.array_equal(ccg.counts, total(times))
    assert ccg.duration.item() == pytest.approx(0.34)
