import pickle

import neo
import numpy as np
import pytest

from neo_corrdet import CorrdetWarning, correlograms, correlomatrix_detector
from neo_corrdet.statistics import count_correlation, integrated_correlation, peaks, shift_predictor
from neo_corrdet.synthetic import mip
from tests.helpers import Hz, block, brute_force, ms, poisson, s, train

BINS = {"bin_size": 2 * ms, "max_lag": 20 * ms}


def test_count_correlation_is_pearsons_in_any_units():
    times = np.random.default_rng(0).integers(0, 1005, (2, 300))
    trains = [train(times[0], 1005), train(times[1] / 1000, 1.005, s)]
    counts = [np.bincount(x // 10, minlength=101)[:100] for x in times]
    np.testing.assert_allclose(count_correlation(trains, 10 * ms), np.corrcoef(counts))
    assert count_correlation(trains[:1], 10 * ms).shape == (1, 1)


def test_count_correlation_has_no_bin_across_a_border():
    times, lengths = np.random.default_rng(1).integers(0, 95, (3, 2, 40)), [95, 47, 60]
    trials = [[train(x[x < n], n) for x in trial] for trial, n in zip(times, lengths, strict=True)]
    bins = [
        [np.bincount(x // 10, minlength=10)[: n // 10] for x in trial]
        for trial, n in zip(times, lengths, strict=True)
    ]
    expected = np.corrcoef(np.hstack(bins))
    np.testing.assert_allclose(count_correlation(block(trials), 10 * ms), expected)
    starts = np.array([3, 103, 257])
    whole = [train((times[:, i] + starts[:, None]).ravel(), 400) for i in (0, 1)]
    epochs = neo.Epoch(starts * ms, lengths * ms)
    np.testing.assert_allclose(count_correlation(whole, 10 * ms, epochs=epochs), expected)


def test_integrated_correlation_counts_self_pairs_once():
    trains = mip(20 * Hz, 0.4, 300 * s, n_spiketrains=3, seed=0)
    ccg = correlograms(trains, **BINS)
    r = integrated_correlation(ccg, 4 * ms)
    np.testing.assert_allclose(r, 0.4 + 0.6 * np.eye(3), atol=0.025)
    with_self = correlograms(trains, **BINS, include_self=True).normalize("rate")
    np.testing.assert_allclose(integrated_correlation(with_self, 4 * ms), r)
    np.testing.assert_allclose(integrated_correlation(ccg[::-1, :], 4 * ms), r[::-1])
    np.testing.assert_allclose(
        integrated_correlation(correlomatrix_detector(trains), 4 * ms), r, atol=0.01
    )
    with pytest.raises(ValueError, match="autocorrelogram"):
        integrated_correlation(ccg[:1, 1:], 4 * ms)
    with pytest.raises(ValueError, match="larger max_lag"):
        integrated_correlation(ccg, 30 * ms)


def test_peaks():
    ccg = correlograms(
        [train([50], 100)], [train([40, 54, 56, 56, 56, 58, 58], 100), train([], 100)], **BINS
    )
    found = peaks(ccg)
    assert (found.lag[0, 0], found.height[0, 0]) == (6 * ms, 3)
    assert found.area[0, 0] == pytest.approx(6 - 10 * 70 * 0.002 * (0.096 + 0.094 + 0.092))
    assert np.isnan(found.lag[0, 1].item())
    assert peaks(ccg, baseline=1.5).area.tolist() == [[2, 0]]


def test_the_predictor_pairs_each_trial_with_the_next():
    times = np.random.default_rng(0).integers(0, 50, (4, 2, 15))
    expected = [
        [
            sum(brute_force(times[k, i], times[(k + 1) % 4, j], 2, 10) for k in range(4))
            for j in (0, 1)
        ]
        for i in (0, 1)
    ]
    starts = np.array([0.1234567, 7.7654321, 99.3333333, 5000.1])
    absolute = starts[:, None, None] + times / 1000
    trials = [[train(x, t + 0.05, s, t) for x in k] for k, t in zip(absolute, starts, strict=True)]
    assert np.array_equal(shift_predictor(block(trials), **BINS).counts, expected)
    whole = [train(absolute[:, i].ravel(), unit=s) for i in (0, 1)]
    epochs = neo.Epoch(starts * s, [50] * 4 * ms)
    assert np.array_equal(shift_predictor(whole, **BINS, epochs=epochs).counts, expected)
    with pytest.raises(ValueError, match="at least two trials"):
        shift_predictor(whole, **BINS)


def test_the_predictor_removes_a_stimulus_locked_peak():
    rng = np.random.default_rng(1)

    def response():
        return train([*rng.uniform(0, 500, 5), *rng.normal(200, 3, rng.poisson(2))], 500)

    trials = block([[response(), response()] for _ in range(600)])
    raw, predictor = (f(trials, **BINS).counts[0, 1] for f in (correlograms, shift_predictor))
    assert raw[10] > 4 * raw[0]
    assert (np.abs(raw - predictor) < 4 * np.sqrt(raw + predictor)).all()


def test_a_predictor_of_unequal_trials_covers_all_their_time():
    rng = np.random.default_rng(2)
    trials = block([[poisson(rng, 500, t)] for t in rng.uniform(0.05, 0.3, 3000)])
    predictor = shift_predictor(trials, **BINS)
    with pytest.warns(CorrdetWarning, match="1 s of 3 s have no counterpart"):
        shift_predictor(block([[poisson(rng, 50, t)] for t in (1, 2)]), **BINS)
    np.testing.assert_allclose(predictor.normalize("relative").values.magnitude, 1, atol=0.03)


def test_the_predictor_with_both_trials_and_epochs():
    times = np.random.default_rng(3).integers(0, 100, (4, 30))
    aligned = block([[train(x, 100)] for x in times])
    halves = [
        shift_predictor(aligned, **BINS, epochs=neo.Epoch(x * ms, [50] * len(x) * ms)).counts
        for x in ([0], [50], [0, 50])
    ]
    assert np.array_equal(halves[2], halves[0] + halves[1])
    in_turn = block(
        [[train(x + 100 * k, 100 * k + 100, t_start=100 * k)] for k, x in enumerate(times)]
    )
    epochs = neo.Epoch([0, 100, 200, 300] * ms, [100] * 4 * ms)
    expected = sum(brute_force(times[k - 1], times[k], 2, 10) for k in range(4))
    assert np.array_equal(shift_predictor(in_turn, **BINS, epochs=epochs).counts[0, 0], expected)


def test_peaks_takes_a_baseline_in_counts_only():
    trains = [train([50], 100), train([56, 56, 56], 100)]
    ccg, level = correlograms(trains, **BINS), correlograms([trains[0], train([56], 100)], **BINS)
    assert peaks(ccg, level.normalize("density")).area[0, 1] == 2
    assert peaks(ccg[0, 1], level[0, 1]).area[0, 0] == 2
    with pytest.raises(ValueError, match="must be in counts"):
        peaks(ccg, level.normalize("density").values)
    with pytest.raises(ValueError, match="has bins of"):
        peaks(ccg, correlograms(trains, bin_size=1 * ms, max_lag=10 * ms))


@pytest.mark.parametrize(("n_spikes", "n_bins"), [(20, 5000), (3000, 50), (30_000, 3)])
def test_count_correlation_by_pairs_and_in_both_types_of_float(n_spikes, n_bins):
    times = np.random.default_rng(0).integers(0, n_bins, (20, n_spikes))
    expected = np.corrcoef([np.bincount(x, minlength=n_bins) for x in times])
    found = count_correlation([train(x, n_bins) for x in times], 1 * ms)
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("rate", "bin_ms", "sample_ms"), [(None, 20, 0.1), (1000 * Hz, 200, 1)], ids=["unknown", "slow"]
)
@pytest.mark.parametrize(("n_lacking", "n_whole"), [(1, 20), (2, 19)])
def test_a_bin_is_whole_if_it_lacks_one_sample_but_not_two(
    rate, bin_ms, sample_ms, n_lacking, n_whole
):
    counts = np.random.default_rng(0).poisson(2, (2, 20))
    middles = (np.arange(20) + 0.5) * bin_ms
    trains = [train(np.repeat(middles, n), 20 * bin_ms - n_lacking * sample_ms) for n in counts]
    found = count_correlation(trains, bin_ms * ms, sampling_rate=rate)
    np.testing.assert_allclose(found, np.corrcoef(counts[:, :n_whole]))


def test_the_table_of_peaks_goes_by_id():
    times = np.arange(100, 900, 50)
    units = {"b": train(times, 1000), "a": train(times + 3, 1000)}
    found = peaks(correlograms(units, bin_size=1 * ms, max_lag=5 * ms))
    table = pickle.loads(pickle.dumps(found)).to_dataframe().set_index(["reference", "target"])
    assert len(found) == 3
    assert table.lag_ms["b", "a"] == 3
    assert table.lag_ms["a", "b"] == -3
    assert table.height["b", "a"] == len(times)
    assert table.area["a", "a"] == 0
