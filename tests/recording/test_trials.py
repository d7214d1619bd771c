"""What a trial is, and what its spikes are aligned to."""

import numpy as np
import pytest

from neo_corrdet import CorrdetWarning, correlograms
from neo_corrdet.statistics import shift_predictor
from tests.helpers import block, brute_force, ms, train

BINS = {"bin_size": 2 * ms, "max_lag": 10 * ms}
TIMES = np.random.default_rng(0).integers(0, 40, (5, 2, 12))  # whole ms by trial and unit


def shifted_pairs(times):
    following = np.roll(times, -1, axis=0)
    return sum(brute_force(a, b, 2, 5) for a, b in zip(times[:, 0], following[:, 1], strict=True))


def test_a_shared_epoch_is_the_origin_of_trials_that_overlap():
    starts = [-5, 0, -3, -5, -1]
    trials = block(
        [train(x, 40, t_start=start) for x in trial]
        for trial, start in zip(TIMES, starts, strict=True)
    )
    found = shift_predictor(trials, **BINS, epochs=[[-5, 40]] * ms)
    partners = [3, 2, 3, 0, 3]  # For each trial, the nearest other one that starts no later.
    expected = sum(brute_force(TIMES[k, 0], TIMES[m, 1], 2, 5) for k, m in enumerate(partners))
    assert np.array_equal(found.counts[0, 1], expected)


@pytest.mark.parametrize("spacing", [100, 40, 30])
def test_trials_that_follow_each_other_in_an_epoch_keep_their_own_start(spacing):
    trials = block(
        [train(x + spacing * k, spacing * k + 40, t_start=spacing * k) for x in trial]
        for k, trial in enumerate(TIMES)
    )
    found = shift_predictor(trials, **BINS, epochs=[[0, 1000]] * ms)
    assert np.array_equal(found.counts[0, 1], shifted_pairs(TIMES))


def by_unit(**annotations):
    trials = [[train(x, 40, **annotations) for x in trial] for trial in TIMES]
    return trials, {unit: [trial[i] for trial in trials] for i, unit in enumerate("ab")}


def test_a_dict_of_each_units_trains_in_segments_is_trials():
    trials, units = by_unit(id=7)
    block(trials)
    ccg = correlograms(units, **BINS)
    assert np.array_equal(ccg.counts[0, 1], sum(brute_force(*x, 2, 5) for x in TIMES))
    assert ccg.duration.item() == pytest.approx(0.2)
    assert ccg.reference_ids.tolist() == ["a", "b"]
    units["a"].pop(0)  # A unit that a trial lacks was silent there.
    expected = sum(brute_force(*x, 2, 5) for x in TIMES[1:])
    assert np.array_equal(correlograms(units, **BINS).counts[0, 1], expected)


@pytest.mark.parametrize("layout", ["one id", "segments", "a block each"])
def test_a_pool_that_may_be_trials_gets_a_warning(layout):
    trials, units = by_unit(**({} if layout == "segments" else {"id": 7}))
    if layout == "segments":
        block(trials)
    if layout == "a block each":
        for trial in trials:
            block([trial])
    with pytest.warns(CorrdetWarning, match="pass a Block"):
        ccg = correlograms(units, **BINS)
    assert np.array_equal(ccg.counts[0, 1], brute_force(TIMES[:, 0].flat, TIMES[:, 1].flat, 2, 5))
