import numpy as np
import pytest

from neo_corrdet import CorrelomatrixDetector, autocorrelograms, correlation_detector, correlograms
from tests.helpers import brute_force_matrix, ms, train

BINS = {"bin_size": 1 * ms, "max_lag": 4 * ms}
STEPS = np.random.default_rng(0).integers(0, 900, (4, 200))
EXPECTED = brute_force_matrix(STEPS, 10, 4)


@pytest.fixture
def trains():
    return [train(x / 10, 100, id=i) for x, i in zip(STEPS, [7, 3, 9, 5], strict=True)]


def test_a_pair_does_not_depend_on_the_other_units(trains):
    assert np.array_equal(correlograms(trains, **BINS).counts, EXPECTED)
    assert np.array_equal(correlograms(trains[::-2], **BINS).counts, EXPECTED[::-2, ::-2])
    assert np.array_equal(correlograms(trains[:2], trains[1:], **BINS).counts, EXPECTED[:2, 1:])


def test_a_pair_equals_the_detector(trains):
    ours = correlograms(trains[:2], **BINS)[0, 1]
    theirs = correlation_detector(*trains[:2], delta_tau=1 * ms, tau_max=4 * ms)
    assert np.array_equal(ours.magnitude, theirs.magnitude)
    assert np.array_equal(ours.times, theirs.times)


def test_self_pairs(trains):
    extra = correlograms(trains, **BINS, include_self=True).counts - EXPECTED
    assert np.array_equal(extra[:, :, 4], 200 * np.eye(4))
    assert extra.sum() == 800
    assert np.array_equal(autocorrelograms(trains, **BINS).magnitude, EXPECTED.diagonal())
    with_self = autocorrelograms(trains, **BINS, include_self=True)
    assert np.array_equal(with_self.magnitude, (EXPECTED + extra).diagonal())
    assert with_self.array_annotations["target_id"].tolist() == [7, 3, 9, 5]


def test_the_matrix_detector_unfolds_to_correlograms(trains):
    detector = CorrelomatrixDetector(N_channels=4, tau_max=2 * ms).record(trains, [1, 2, 3, 4])
    expected = brute_force_matrix(STEPS, 5, 4)
    assert np.array_equal(detector.to_correlograms().counts, expected)
    weighted = detector.to_correlograms(weighted=True)
    assert np.array_equal(weighted.counts, expected)
    assert np.array_equal(weighted.values, expected * np.outer(*[range(1, 5)] * 2)[:, :, None])


def test_selection(trains):
    ccg = correlograms(trains, **BINS)
    assert np.array_equal(ccg[-1, 0].magnitude[:, 0], EXPECTED[3, 0])
    assert np.array_equal(ccg.pair(9, 3).magnitude[:, 0], EXPECTED[2, 1])
    assert np.array_equal(ccg[1:, [2, 0]].counts, EXPECTED[1:, [2, 0]])
    part = ccg.select([5, 7], 3)
    assert (part.reference_ids.tolist(), part.target_ids.tolist()) == ([5, 7], [3])
    assert np.array_equal(part.counts, EXPECTED[[3, 0], 1:2])
    with pytest.raises(KeyError, match="The ids are 7, 3, 9, 5"):
        ccg.pair(0, 1)
    with pytest.raises(IndexError, match=r"ccg\.pair"):
        ccg[7, 3]
    with pytest.raises(TypeError, match="reference and target"):
        ccg[0]


def test_lags_and_repr(trains):
    ccg = correlograms(trains, **BINS)
    assert ccg.lags.rescale(ms).magnitude.tolist() == list(range(-4, 5))
    assert (ccg.edges[0], ccg.edges[-1]) == (-4.5 * ms, 4.5 * ms)
    assert "4 references × 4 targets × 9 lags, ±4 ms in bins of 1 ms, counts" in repr(ccg)


def test_values_cannot_change_the_counts(trains):
    values = correlograms(trains, **BINS).values
    with pytest.raises(ValueError, match="read-only"):
        values -= 1
