"""What find_connections takes and returns, with either method."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from neo_corrdet import CorrdetWarning, Correlograms, correlograms, correlospinmatrix_detector
from neo_corrdet.statistics import (
    connection_baseline,
    find_connections,
    jitter_predictor,
    screen_connections,
    transmission,
)
from neo_corrdet.statistics._connections import pairs
from tests.helpers import ms, poisson, pq, s, train
from tests.statistics.connections.wirings import BINS, driven, excited, inhibited

both_methods = pytest.mark.parametrize("method", ["adaptive", "convolution"])


@pytest.fixture(scope="module")
def units():
    rng = np.random.default_rng(0)
    source = poisson(rng, 10, 1000)
    return {"pre": source, "up": excited(rng, source, 0.05), "down": inhibited(rng, source)}


@pytest.fixture(scope="module")
def ccg(units):
    return correlograms(units, **BINS)


@both_methods
def test_the_result_is_a_list_with_a_matrix(ccg, method):
    found = find_connections(ccg, method=method)
    assert isinstance(found, list)
    assert [x[:3] for x in found] == [("pre", "up", 1), ("pre", "down", -1)]
    assert found.matrix.tolist() == [[0, 1, -1], [0, 0, 0], [0, 0, 0]]
    assert found.expected_by_chance == pytest.approx(6 * 0.001)
    lags = found.to_dataframe().loc[0, ["first_lag_ms", "last_lag_ms"]].to_numpy(float) * ms
    assert found[0].transmission == pytest.approx(transmission(ccg, lags)[0, 1])
    assert found.transmission_in(ccg) == pytest.approx([x.transmission for x in found])


def test_the_result_as_a_table(ccg):
    pytest.importorskip("pandas")
    table = find_connections(ccg).to_dataframe()
    assert table.loc[0, ["reference", "target", "sign", "latency_ms"]].tolist() == [
        "pre",
        "up",
        1,
        2,
    ]
    assert list(find_connections(ccg[1:, 1:]).to_dataframe()) == list(table)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_the_result_can_be_copied_and_pickled(ccg, clone):
    found = find_connections(ccg)
    twin = clone(found)
    assert twin == found
    assert twin.matrix.tolist() == found.matrix.tolist()
    assert twin.expected_by_chance == found.expected_by_chance


@both_methods
def test_a_block_of_references_does_not_meet_itself(units, method):
    block = correlograms({"pre": units["pre"]}, units, **BINS, include_self=True)
    found = find_connections(block, method=method)
    assert found.matrix.tolist() == [[0, 1, -1]]
    assert found.expected_by_chance == pytest.approx(2 * 0.001)


@pytest.mark.slow
@both_methods
def test_fdr_holds_its_level(method):
    rng, false_shares = np.random.default_rng(1), []
    for _ in range(10):
        sources = [poisson(rng, 10, 1000) for _ in range(15)]
        ccg = correlograms(sources, [excited(rng, x, 0.006) for x in sources], **BINS)
        found = find_connections(ccg, fdr=0.2, method=method)
        assert found[-1].p_value <= 0.2 * len(found) / 15**2
        assert np.trace(found.matrix) >= 12
        false_shares.append(1 - np.trace(found.matrix) / len(found))
    assert np.mean(false_shares) <= 0.2


@both_methods
def test_bins_with_unequal_numbers_of_samples_invent_nothing(method):
    rng = np.random.default_rng(2)
    trains = [train(np.unique(rng.integers(0, 30_000_000, 150_000)) / 30) for _ in range(3)]
    ccg = correlograms(trains, bin_size=0.25 * ms, max_lag=30 * ms, sampling_rate=30 * pq.kHz)
    assert find_connections(ccg, method=method) == []
    baseline = connection_baseline(ccg, method=method)[0, 1]
    n_samples = np.diff(np.ceil((np.arange(-120, 122) - 0.5) * 7.5))
    np.testing.assert_allclose(baseline, 150**2 * 1000 * n_samples / 30_000, rtol=0.03)


@pytest.mark.parametrize("seconds", [0.008, 0.03])
def test_short_trials_invent_nothing(seconds):
    rng, starts = np.random.default_rng(3), np.arange(0, 299, seconds)
    trains = [poisson(rng, 60, 300) for _ in range(4)]
    epochs = np.column_stack([starts, starts + seconds]) * s
    assert find_connections(correlograms(trains, **BINS, epochs=epochs)) == []


@both_methods
def test_silent_units(method):
    ccg = correlograms([train([]), train([1.0])], **BINS)
    found = find_connections(ccg, fdr=0.1, method=method)
    assert (found, found.expected_by_chance) == ([], 0)
    assert not connection_baseline(ccg, method=method).any()


@both_methods
def test_a_corrected_result_is_tested_on_its_raw_counts(units, ccg, method):
    corrected = ccg - jitter_predictor(units, **BINS, jitter_window=5 * ms)
    with pytest.warns(CorrdetWarning, match="tested on the raw counts"):
        found = find_connections(corrected, method=method)
    assert found == find_connections(ccg, method=method)


@pytest.mark.parametrize("function", [find_connections, connection_baseline])
def test_what_counts_no_spike_pairs_is_refused(units, function):
    with pytest.raises(ValueError, match="expected counts"):
        function(jitter_predictor(units, **BINS, jitter_window=5 * ms))
    channels = [train([1.0, 1.0, 5.0]), train([2.0, 2.0, 7.0])]
    for delta_tau in (0.1 * ms, 0.5 * ms):
        signal = correlospinmatrix_detector(channels, delta_tau=delta_tau, tau_max=10 * ms)
        for result in (signal, Correlograms.from_neo(signal)):
            with pytest.raises(ValueError, match="spin detector"):
                function(result)


def test_the_kernels_defaults(ccg):
    expected = find_connections(ccg, method="convolution")
    assert find_connections(ccg, method="convolution", sigma=10 * ms) == expected
    assert find_connections(ccg, method="convolution", hollow_fraction=0.6) == expected
    assert find_connections(ccg) != expected


def test_wide_bins_get_the_convolutions_baseline(units):
    wide = correlograms(units, bin_size=10 * ms, max_lag=100 * ms)
    expected = connection_baseline(wide, method="convolution")
    np.testing.assert_array_equal(connection_baseline(wide), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "glm"}, 'must be "adaptive" or "convolution"'),
        ({"sigma": 5 * ms}, "Leave them out"),
        ({"fdr": 5}, "fdr must be between 0 and 1"),
        ({"max_latency": 60 * ms}, "bins of 1.0 ms up to 50.0 ms"),
        ({"min_latency": 30 * ms}, "Change the latencies"),
        ({"fdr": 0.1, "min_probability": 0.5}, "Pass one of them"),
        ({"method": "convolution", "min_probability": 0.5}, "gives no probabilities"),
    ],
)
def test_bad_arguments(ccg, options, message):
    with pytest.raises(ValueError, match=message):
        find_connections(ccg, **options)


@pytest.mark.parametrize("width", [5, 10, 25])
def test_bins_that_are_too_wide_get_a_warning(width):
    rng = np.random.default_rng(0)
    source = poisson(rng, 10, 1000)
    target = driven(rng, source, 0.2, delay=width / 1000)
    ccg = correlograms([source, target], bin_size=width * ms, max_lag=200 * ms)
    with pytest.warns(CorrdetWarning, match="bins of 1 ms or less"):
        assert [x[:3] for x in find_connections(ccg)] == [(0, 1, 1)]


def test_probabilities_choose_the_reports(ccg):
    found = find_connections(ccg, min_probability=0.9)
    assert np.array_equal(found.matrix != 0, found.probabilities >= 0.9)
    assert len(found) == 2
    pytest.importorskip("pandas")
    assert found.to_dataframe().probability.tolist() == found.probabilities[0, 1:].tolist()


@pytest.mark.slow
@both_methods
@pytest.mark.parametrize("sides", [np.s_[:, :0], np.s_[:, ::-1]], ids=["all pairs", "targets"])
def test_screening_equals_finding(method, sides, monkeypatch):
    monkeypatch.setattr(pairs, "_SUBMATRIX_UNITS", 5)
    rng = np.random.default_rng(4)
    sources = [poisson(rng, 10, 1000) for _ in range(6)]
    trains = [*sources, *(excited(rng, x, 0.01) for x in sources), train([], 1000, s)]
    spikes = trains[sides[0]], trains[sides[1]] or None
    counting = BINS | {"epochs": [[0, 400], [450, 1000]] * s, "exclude": [[9, 20]] * s}
    expected = find_connections(correlograms(*spikes, **counting), fdr=0.1, method=method)
    assert len(expected) >= 5
    with ThreadPoolExecutor(2) as pool:
        found = screen_connections(*spikes, **counting, fdr=0.1, method=method, executor=pool)
    assert (found, found.set_aside) == (expected, expected.set_aside)
    np.testing.assert_array_equal(found.probabilities, expected.probabilities)
