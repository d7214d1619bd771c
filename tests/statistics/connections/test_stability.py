"""Results follow from the spikes, and not from the units' order or ids."""

import numpy as np
import pytest

from neo_corrdet import CorrdetWarning, correlograms
from neo_corrdet.statistics import find_connections, jitter_test, screen_connections
from tests.helpers import ms, s, train
from tests.statistics.connections.wirings import BINS, with_hidden_parents


def assert_same_in_any_order(search, units):
    order = np.random.default_rng(0).permutation(len(units))
    first, second = search(units), search([units[i] for i in order])
    expected = {x[:3]: x.p_value for x in first}
    found = {(order[x.reference], order[x.target], x.sign): x.p_value for x in second}
    assert expected
    assert found == pytest.approx(expected, rel=1e-9, abs=0)
    in_order = first.probabilities[np.ix_(order, order)]
    np.testing.assert_allclose(second.probabilities, in_order, rtol=1e-6)


def find(units):
    return find_connections(correlograms(units, **BINS), alpha=0.01)


def screen(units):
    return screen_connections(units, **BINS, alpha=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("search", [find, screen])
def test_a_network(search):
    units = [
        x for seed in (0, 1) for x in with_hidden_parents(np.random.default_rng(seed), 0.1, 300)[0]
    ]
    assert_same_in_any_order(search, units)


@pytest.mark.slow
@pytest.mark.parametrize("n_spikes", [60, 600])
def test_many_units_with_equal_numbers_of_spikes(n_spikes):
    """With few spikes, most autocorrelograms are empty too."""
    times = np.random.default_rng(0).uniform(0, 200, (300, n_spikes))
    times[:20, ::2] = times[20:40, ::2] + 0.002 + times[:20, ::2] / 1e5
    times[:20, ::4] = times[40:60, ::4] + 0.003
    units = [train(x, 201, s) for x in times]
    assert_same_in_any_order(find, units)
    assert_same_in_any_order(screen, units)
    np.testing.assert_allclose(screen(units).probabilities, find(units).probabilities, atol=1e-6)


def test_units_with_one_id_keep_their_own_details():
    a, b, c = np.random.default_rng(0).uniform(0, 500, (3, 5000))
    times = a, np.append(b, a[::10] + 0.002), np.append(c, a[::80] + 0.005)
    units = [train(x, 501, s, channel_id=i) for x, i in zip(times, (0, 1, 1), strict=True)]
    found = find_connections(correlograms(units, **BINS)[:1, :])
    table = found.to_dataframe()
    assert table.probability.tolist() == found.probabilities[0, 1:].tolist()
    assert table.first_lag_ms[0] <= 2 <= table.last_lag_ms[0] < table.last_lag_ms[1]


def test_screening_allows_for_the_bursts_of_units_on_one_side_only():
    rng = np.random.default_rng(1)
    bursting, driven = [], []
    for _ in range(10):
        intervals = rng.normal(0.005, 0.0003, (1600, 3))
        spikes = (rng.uniform(0, 600, (1600, 1)) + np.cumsum(intervals, axis=1)).ravel()
        bursting.append(spikes * s)
        driven.append(np.append(rng.uniform(0, 600, 6000), rng.choice(spikes, 480) + 0.002) * s)
    assert len(screen_connections(driven, bursting)) <= 1
    forwards = [x.transmission for x in screen_connections(bursting, driven) if x[0] == x[1]]
    assert forwards == pytest.approx([0.1] * 10, rel=0.25)


@pytest.mark.parametrize("bin_ms", [50, 200])
def test_very_wide_bins_get_a_warning_and_a_result(bin_ms):
    units = list(np.random.default_rng(0).uniform(0, 200, (3, 4000)) * s)
    with pytest.warns(CorrdetWarning, match="can hardly be told"):
        found = find_connections(
            correlograms(units, bin_size=bin_ms * ms, max_lag=10 * bin_ms * ms)
        )
    assert found == []


@pytest.mark.parametrize("step", [1, 2])
def test_bins_between_samples_are_no_dead_time(step):
    rng = np.random.default_rng(1)
    units = [np.unique(rng.integers(0, 600_000 // step, 12_000)) * step * ms for _ in range(6)]
    options = {"bin_size": 0.25 * ms, "max_lag": 20 * ms, "jitter_window": 10 * ms}
    assert set(jitter_test(units, **options, n_surrogates=None).to_dataframe().artefact) == {""}
