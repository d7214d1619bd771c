import pickle

import neo
import numpy as np
import pytest

from neo_corrdet import CorrdetWarning, autocorrelograms, correlograms, correlomatrix_detector
from neo_corrdet.statistics import (
    common_noise,
    count_correlation,
    integrated_correlation,
    jackknife,
    peaks,
    shift_predictor,
)
from neo_corrdet.synthetic import mip
from tests.helpers import Hz, assert_close, block, brute_force, ms, poisson, s, train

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


def with_counts(counts):
    """A pair's correlogram with these counts in bins of 1 ms."""
    lags = np.repeat(np.arange(len(counts)) - len(counts) // 2, counts) / 1000
    starts = 1.0 + np.arange(len(lags))
    ccg = correlograms(
        [starts * s], [(starts + lags) * s], bin_size=1 * ms, max_lag=len(counts) // 2 * ms
    )
    assert ccg.counts.ravel().tolist() == list(counts)
    return ccg


def test_a_peak_within_a_window_has_a_centroid_and_a_z_score():
    counts = np.array([9, 12, 8, 11, 40, 10, 13, 26, 30, 14, 2, 10, 11])
    ccg = with_counts(counts)
    assert peaks(ccg, 10).lag.item() == -2
    found = peaks(ccg, 10, window=[0, 4] * ms, flanks=[5, 6] * ms)
    assert [x.item() for x in found] == [2, 30, 3 + 16 + 20 + 4]
    assert found.centroid.item() == pytest.approx((1 * 6 + 2 * 10) / 16)
    flanks = counts[[0, 1, -2, -1]]
    assert found.z_score.item() == pytest.approx((30 - flanks.mean()) / flanks.std())
    assert np.isnan(peaks(ccg, 10, window=[0, 4] * ms).z_score)
    counts = np.pad(counts, 6, constant_values=(9, 12))
    ccg = with_counts(counts)
    outside = np.delete(counts, range(12, 17))
    found = peaks(ccg, 10, window=[0, 4] * ms)
    assert found.z_score.item() == pytest.approx((30 - outside.mean()) / outside.std())
    trough = peaks(ccg, 10, sign=-1).to_dataframe().iloc[0]
    outer = np.delete(counts, range(6, 19))
    assert trough[["lag_ms", "height", "area", "centroid_ms"]].tolist() == [4, 2, -8, 4]
    assert trough.z_score == pytest.approx((2 - outer.mean()) / outer.std())


@pytest.mark.parametrize("name", ["centroid", "area", "height", "z_score"])
def test_estimates_of_peaks_are_subtracted_by_id(name):
    units = dict(
        zip("abc", mip(20 * Hz, 0.3, 60 * s, n_spiketrains=3, jitter=5 * ms, seed=0), strict=True)
    )

    def measure(spikes):
        return getattr(peaks(correlograms(spikes, **BINS)), name)

    first, second = (jackknife(measure, x) for x in (units, dict(reversed(units.items()))))
    table = (first - second).to_dataframe()
    assert (table.reference + table.target).tolist() == ["ab", "ac", "ba", "bc", "ca", "cb"]
    assert_close(table.value, 0, atol=1e-9)
    assert_close(first.error, jackknife(lambda x: measure(x) * 1, units).error)


def test_the_peaks_of_autocorrelograms():
    first = np.random.default_rng(0).uniform(0, 100, 500)
    units = {"a": np.append(first, first + 0.004) * s, "b": np.append(first, first + 0.007) * s}
    autos = autocorrelograms(units, bin_size=1 * ms, max_lag=20 * ms)
    table = peaks(autos, window=[1, 20] * ms).to_dataframe()
    assert table[["reference", "target", "lag_ms"]].values.tolist() == [
        ["a", "a", 4],
        ["b", "b", 7],
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": [3, 1] * ms}, "window holds no bin"),
        ({"window": [1, 3]}, "window must be two lags"),
        ({"flanks": [4, 50] * ms}, "leaves 2 bins"),
        ({"flanks": [30, 50] * ms}, "flanks holds no bin"),
        ({"flanks": 3 * ms}, "flanks must be two lags"),
        ({"sign": 0}, "sign must be"),
    ],
)
def test_peaks_refuses_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        peaks(with_counts([1] * 9), **options)


def test_common_noise_finds_the_moments_at_which_most_units_fire():
    rng = np.random.default_rng(0)
    moments = np.array([10.0005, 10.0605, 50.0005])
    units = [np.append(rng.uniform(0, 100, 500), moments if i < 7 else []) for i in range(10)]
    trains = [train(x, 100, s) for x in units]
    expected = [[9.95, 10.112], [49.95, 50.052]]
    assert_close(common_noise(trains).rescale(s), expected)
    in_trials = block(
        [[x.time_slice(a * s, b * s) for x in trains] for a, b in [(5, 30), (40, 99)]]
    )
    assert_close(common_noise(in_trials).rescale(s), expected)
    none = common_noise(trains, fraction=0.9)
    assert none.shape == (0, 2)
    assert correlograms(trains, bin_size=1 * ms, max_lag=0 * ms, exclude=none).duration == 100 * s


def test_common_noise_takes_no_chance_coincidences():
    units = np.random.default_rng(0).uniform(0, 100, (4, 5000)) * s
    assert len(common_noise(list(units))) <= 2  # Three of four meet some 150 times.


def test_common_noise_counts_the_neurons_that_are_observed():
    rng = np.random.default_rng(0)
    early = [train(np.append(rng.uniform(0, 10, 50), 5.0003), 10, s) for _ in range(20)]
    late = [train(rng.uniform(10, 30, 100), 30, s, 10) for _ in range(30)]
    for units in early + late, {"E": early[:10], "I": early[10:]}:
        assert_close(common_noise(units), [[4.95, 5.052]])
