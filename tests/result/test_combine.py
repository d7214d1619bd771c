"""Corrected results, sums of results, and results by epoch."""

import neo
import numpy as np
import pytest

from neo_corrdet import (
    Correlograms,
    CorrelomatrixDetector,
    autocorrelograms,
    correlograms,
    correlograms_by_epoch,
)
from neo_corrdet._result.normalize import KINDS
from neo_corrdet.statistics import peaks, shift_predictor
from tests.helpers import Hz, block, brute_force_matrix, ms, poisson, pq, s, train

BINS = {"bin_size": 2 * ms, "max_lag": 10 * ms}
LAGS = np.abs(np.arange(-5, 6)) * 0.002


def session(seed, seconds, ids="abc"):
    return {x: poisson(np.random.default_rng([seed, ord(x)]), 200, seconds) for x in ids}


@pytest.mark.parametrize("kind", KINDS)
def test_a_predictor_is_scaled_to_the_exposure_and_matched_by_id(kind):
    ccg, predictor = correlograms(session(0, 2), **BINS), correlograms(session(1, 1, "cab"), **BINS)
    expected = correlograms(session(1, 1), **BINS).counts * (2 - LAGS) / (1 - LAGS)
    excess, rates = ccg.counts - expected, ccg.reference_spike_counts / 2
    density, products = excess / (0.002 * (2 - LAGS)), np.outer(rates, rates)[:, :, None]
    by_kind = {
        "counts": excess,
        "density": density,
        "rate": density / rates[:, None, None],
        "covariance": density,
        "relative": density / products,
        "geometric": excess / (2 - LAGS) / np.sqrt(products),
    }
    for result in ((ccg - predictor).normalize(kind), ccg.normalize(kind) - predictor):
        np.testing.assert_allclose(result.values.magnitude, by_kind[kind], atol=1e-9)
        np.testing.assert_allclose(result.pair("c", "a").magnitude[:, 0], by_kind[kind][2, 0])
        assert np.array_equal(result.counts, ccg.counts)
        assert "minus a predictor" in repr(result)


def test_subtracting_another_conditions_normalised_values():
    a, b = (correlograms(session(k, 1), **BINS).normalize("relative") for k in range(2))
    np.testing.assert_allclose(
        (a - b).values.magnitude, (a.values - b.values).magnitude, atol=1e-12
    )
    assert not (a - a).values.any()


def test_expected_counts_can_be_subtracted_as_an_array():
    ccg = correlograms(session(0, 1), **BINS)
    assert np.array_equal((ccg - ccg.counts / 4).values, 0.75 * ccg.counts)
    for bad in (ccg.counts[0, 1], 3, ccg.values):
        with pytest.raises(TypeError, match=r"shape \(3, 3, 11\)"):
            ccg - bad


@pytest.mark.parametrize("kind", KINDS)
def test_a_sum_of_sessions_equals_their_trials(kind):
    sessions = [session(0, 2), session(1, 0.5, "cab"), session(2, 1, "bca")]
    total = sum(correlograms(x, **BINS) for x in sessions).normalize(kind)
    trials = block([[x[key] for key in "abc"] for x in sessions])
    expected = correlograms(trials, **BINS).normalize(kind)
    assert np.array_equal(total.counts, expected.counts)
    np.testing.assert_allclose(total.values.magnitude, expected.values.magnitude, atol=1e-8)


def test_corrected_results_add_up():
    parts = [correlograms(session(k, 1), **BINS) for k in range(4)]
    total = (parts[0] - parts[1]) + (parts[2] - parts[3])
    expected = parts[0].counts - parts[1].counts + parts[2].counts - parts[3].counts
    assert np.array_equal(total.values, expected)
    with pytest.raises(ValueError, match="corrected by a predictor, or neither"):
        total + parts[0]


@pytest.mark.parametrize("combine", [lambda a, b: a + b, lambda a, b: a - b])
@pytest.mark.parametrize(
    ("ids", "changes", "message"),
    [
        ("abc", {"bin_size": 1 * ms}, "bins of 1.0 ms, not 2.0 ms"),
        ("abc", {"max_lag": 20 * ms}, "lags up to 20.0 ms, not 10.0 ms"),
        ("abd", {}, r"lacks the ids \[c\] and adds \[d\]"),
    ],
)
def test_what_differs_is_named(combine, ids, changes, message):
    other = correlograms(session(1, 1, ids), **(BINS | changes))
    with pytest.raises(ValueError, match=message):
        combine(correlograms(session(0, 1), **BINS), other)


def test_weights_are_converted_or_refused():
    def weighted(weight):
        return CorrelomatrixDetector(3).record(session(0, 1), weight).to_correlograms(True)

    total = weighted(2 * pq.pA) + weighted(0.003 * pq.nA)
    np.testing.assert_allclose(total.values.magnitude, 13 * total.counts / 2)
    with pytest.raises(ValueError, match="same kind of weights"):
        total - weighted(1 * pq.mV)


def test_the_predictor_of_unequal_trials_leaves_no_peak():
    rng = np.random.default_rng(0)
    trials = block([[poisson(rng, 300, t) for _ in "ab"] for t in [0.2, 2.0] * 30])
    ccg = correlograms(trials, **BINS)
    predictor = shift_predictor(trials, **BINS)
    noise = np.sqrt(ccg.counts[0, 1].sum() * 66 / 12)
    assert peaks(ccg, predictor).area[0, 1] < 4 * noise < ccg.counts[0, 1].sum() / 20
    assert peaks(ccg - predictor).area[0, 1] == pytest.approx(peaks(ccg, predictor).area[0, 1])


@pytest.mark.parametrize("kind", KINDS)
def test_normalised_autocorrelograms_are_the_diagonal(kind):
    autos = autocorrelograms(session(0, 1), **BINS, normalization=kind)
    values = correlograms(session(0, 1), **BINS).normalize(kind).values
    np.testing.assert_allclose(autos.magnitude, values.magnitude.diagonal())
    assert autos.dimensionality == values.dimensionality


def test_geometric_is_one_coincidence_per_spike_for_a_delayed_twin():
    times = np.arange(1, 1000) * 100.0
    ccg = correlograms([train(times, 1e5), train(times + 4, 1e5)], **BINS).normalize("geometric")
    np.testing.assert_allclose(ccg.values.magnitude[0, 1], np.arange(11) == 7, rtol=1e-4)


def test_bins_of_unequal_numbers_of_samples_are_flat():
    every_sample = train(np.arange(30_000) / 30_000, 1, s)
    options = {"bin_size": 0.25 * ms, "max_lag": 5 * ms, "sampling_rate": 30_000 * Hz}
    ccg = correlograms(every_sample, **options, include_self=True)
    assert ccg.counts.max() / ccg.counts.min() > 1.14  # 8 or 7 samples
    for result in (ccg, ccg + ccg, ccg[:, :], Correlograms.from_neo(ccg.to_neo())):
        np.testing.assert_allclose(result.normalize("relative").values.magnitude, 1, rtol=1e-4)
    assert peaks(ccg).area[0, 0] < 1e-3 * ccg.counts.max()


def test_a_float32_bin_size_is_taken_as_typed():
    ccg = correlograms([1] * ms, bin_size=np.float32(0.1) * ms, max_lag=np.float32(5) * ms)
    narrow = pq.Quantity(0.1, "ms", np.float32)
    for result in (ccg, correlograms([1] * ms, bin_size=narrow, max_lag=5 * ms)):
        assert (result.bin_size.item(), len(result.lags)) == (0.1, 101)


def test_to_xarray():
    pytest.importorskip("xarray")
    ccg = correlograms(session(0, 1), **BINS).normalize("rate")
    array = ccg.to_xarray()
    assert array.dims == ("reference", "target", "lag")
    assert (array.units, array.lag.units) == ("Hz", "ms")
    assert array.sel(reference="c", target="a", lag=4) == ccg.values.magnitude[2, 0, 7]
    assert array.to_dataframe().reset_index().shape == (99, 4)


@pytest.mark.parametrize("seed", range(6))
def test_each_label_equals_a_brute_force_count(seed):
    rng = np.random.default_rng(seed)
    times = rng.integers(0, 500, (1 + seed % 2, 3, 200))
    starts, lengths = rng.integers(0, 400, 12), rng.integers(1, 100, 12)  # many overlap
    labels = rng.choice(["sleep", "wake", "run"], 12)
    trials = block([[train(x, 500) for x in trial] for trial in times])
    epochs = neo.Epoch(starts * ms, lengths * ms, labels)
    results = correlograms_by_epoch(trials, epochs=epochs, **BINS)
    assert list(results) == list(dict.fromkeys(labels))
    for label, ccg in results.items():
        own = np.flatnonzero(labels == label)
        parts = [
            [x[(x >= starts[k]) & (x < starts[k] + lengths[k])] for x in trial]
            for k in own
            for trial in times
        ]
        assert np.array_equal(ccg.counts, sum(brute_force_matrix(x, 2, 5) for x in parts))
        assert ccg.duration.item() == pytest.approx(len(times) * lengths[own].sum() / 1000)
        assert ccg.reference_spike_counts[0] == sum(len(x[0]) for x in parts)


def test_labels():
    spikes, epochs = session(0, 1), [[0, 0.5], [0.5, 1]] * s
    assert list(correlograms_by_epoch(spikes, epochs=epochs, **BINS)) == [0, 1]
    results = correlograms_by_epoch(spikes, spikes["b"], epochs=epochs, labels=[9, 9], **BINS)
    whole = correlograms(spikes, epochs=epochs, **BINS)
    assert np.array_equal(results[9].counts, whole.counts[:, 1:2])
    timed = correlograms_by_epoch(spikes, epochs=epochs, labels=[0.25, 0.75] * s, **BINS)
    assert list(timed) == [0.25, 0.75]
    with pytest.raises(ValueError, match="1 entries for 2 epochs"):
        correlograms_by_epoch(spikes, epochs=epochs, labels=["a"], **BINS)
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"start_time": [0, 0.5], "stop_time": [0.5, 1], "cue": ["x", "y"]})
    assert list(correlograms_by_epoch(spikes, epochs=table, labels="cue", **BINS)) == ["x", "y"]


def test_too_many_labels_are_refused_at_once():
    epochs = np.column_stack([np.zeros(2000), np.ones(2000)]) * s
    with pytest.raises(MemoryError, match="fewer labels"):
        correlograms_by_epoch(
            [train([], 1, s) for _ in range(300)], epochs=epochs, bin_size=1 * pq.us, max_lag=1 * s
        )
