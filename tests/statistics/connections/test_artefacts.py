"""Shapes that fit a synapse's template, between units that have none."""

import numpy as np
import pytest

from neo_corrdet import Correlograms, correlograms
from neo_corrdet.statistics import (
    find_connections,
    jitter_test,
    screen_connections,
    shuffle_test,
    transmission,
)
from tests.helpers import ms, s
from tests.statistics.errors import truths


def nearest_lags(references, targets):
    after = np.searchsorted(references, targets).clip(1, len(references) - 1)
    lags = targets[:, None] - references[np.column_stack([after - 1, after])]
    return lags[np.arange(len(lags)), np.abs(lags).argmin(axis=1)]


def edge_of_a_trough(rng):
    a, b = (np.sort(rng.uniform(0, 13_000, n)) for n in (39_000, 390_000))
    lags = 1000 * nearest_lags(a, b)
    trough = 0.8 + 0.2 * np.tanh(np.abs(lags) - 4.5)
    tilt = 1 + 0.12 * np.tanh(lags / 3) * np.exp(-((lags / 60) ** 2))
    return a, b[rng.random(len(b)) < 0.7 * trough * tilt]


def lopsided_dead_time(rng):
    a, b = np.sort(rng.uniform(0, 1200, (2, 4800)))
    lags = nearest_lags(a, b)
    return a, b[(lags < -0.0008) | (lags > 0.0024)]


def pulled_onto_lag_zero(rng):
    a, b = (np.sort(rng.uniform(0, 2000, n)) for n in (100_000, 10_000))
    lags = nearest_lags(a, b)
    is_pulled = (np.abs(lags) < 0.0015) & (rng.random(len(b)) < np.where(lags > 0, 0.45, 0.15))
    return a, np.where(is_pulled, b - lags + rng.normal(0, 1.5e-4, len(b)), b)


def halves_of_a_bursting_neuron(rng):
    onsets = np.cumsum(0.03 + rng.exponential(0.17, (300, 1)), axis=0)
    bursts = onsets + np.cumsum(0.0022 + rng.gamma(2, 0.00025, (300, 5)), axis=1)
    times = bursts[np.arange(5) < rng.geometric(0.45, (300, 1))]
    is_first = rng.random(len(times)) < 0.5
    return times[is_first], times[~is_first]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Counts vary from bin to bin")
@pytest.mark.parametrize("bin_ms", [1, 0.5])
@pytest.mark.parametrize(
    ("make", "wrong_sign"),
    [
        (edge_of_a_trough, 1),
        (lopsided_dead_time, -1),
        (pulled_onto_lag_zero, -1),
        (halves_of_a_bursting_neuron, 1),
    ],
)
def test_they_are_hardly_ever_reported(make, wrong_sign, bin_ms):
    rng = np.random.default_rng(7)
    searches = [
        screen_connections([x * s for x in make(rng)], bin_size=bin_ms * ms) for _ in range(12)
    ]
    assert sum(x.sign == wrong_sign for found in searches for x in found) <= 1


def test_two_sparse_units_that_excite_each_other_are_no_split_neuron():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(0, 600, (2, 600))
    units = [
        np.append(x, y[:100] + rng.normal(0.003, 0.0003, 100)) * s for x, y in ((a, b), (b, a))
    ]
    assert screen_connections(units).matrix.tolist() == [[0, 1], [1, 0]]


def test_a_small_unit_within_a_large_one_is_a_duplicate():
    large = np.sort(np.random.default_rng(0).uniform(0, 1000, 20_000))
    units = {"large": large * s, "small": (large[::50] + 0.0001) * s}
    found = find_connections(correlograms(units, bin_size=0.5 * ms, max_lag=50 * ms))
    assert "duplicate" in found.set_aside["large", "small"]


BINS = {"bin_size": 1 * ms, "max_lag": 50 * ms}


def test_a_synapse_may_cause_most_of_its_targets_spikes():
    rng = np.random.default_rng(1)
    eye = np.cumsum(0.002 + rng.exponential(0.04, 8000))
    relay = np.append(eye[rng.random(len(eye)) < 0.5] + 0.003, rng.uniform(0, eye[-1], 2000))
    (found,) = screen_connections([eye * s, relay * s])
    assert found[:3] == (0, 1, 1)
    assert found.transmission == pytest.approx(0.5, rel=0.1)


def test_a_pile_is_marked_everywhere_but_doublets_hide_no_synapse():
    rng = np.random.default_rng(1)
    a, b, c, d = rng.uniform(0, 500, (4, 2500))
    pile = 100 + rng.uniform(0, 0.0003, 10)
    doubled = [np.append(x, x[::8] + 0.0002) for x in (c, np.append(d, c[:150] + 0.002))]
    units = [x * s for x in (np.append(a, pile), np.append(b, pile + 0.004), *doubled)]
    ccg = correlograms(units, **BINS)
    assert ccg.counts[0, 1, 54] >= 100
    assert "pile" in find_connections(Correlograms.from_neo(ccg.to_neo())).set_aside[0, 1]
    assert [x[:3] for x in find_connections(ccg)] == [(2, 3, 1)]
    trials = np.add.outer(np.arange(0, 500, 5) - 1, [0, 5]) * s
    for test in (
        jitter_test(units, **BINS, jitter_window=10 * ms),
        shuffle_test(units, **BINS, epochs=trials[1:-1], n_surrogates=None, seed=0),
    ):
        assert test.to_dataframe().artefact.iloc[[0, -1]].tolist() == ["piled spikes", ""]


@pytest.mark.parametrize(("share", "name"), [(0, "the sorter's dead time"), (0.005, "")])
def test_a_gap_does_not_mark_a_peak_that_lies_elsewhere(share, name):
    rng = np.random.default_rng(0)
    a, b = np.sort(rng.uniform(0, 1000, (2, 20_000)))
    b = b[a.searchsorted(b - 0.0014) == a.searchsorted(b + 0.0014)]
    b = np.append(b, a[rng.random(len(a)) < share] + 0.003)
    table = jitter_test([a * s, b * s], **BINS, jitter_window=10 * ms).to_dataframe()
    assert table.artefact[0] == name


def test_transmission_beside_a_synapse_in_the_other_direction():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(0, 3000, (2, 30_000))
    units = np.append(a, b[::5] + 0.002) * s, np.append(b, a[::10] + 0.002) * s
    found = transmission(correlograms(units, **BINS), [1, 4] * ms)
    assert found[0, 1] == pytest.approx(3000 / 36_000, rel=0.08)


def test_a_triplet_multiplies_a_pile_but_is_none_itself():
    rng = np.random.default_rng(2)
    a, b = rng.uniform(0, 500, (2, 1000))
    triplet, pile = 100 + rng.uniform(0, 0.0002, 3), 100.003 + rng.uniform(0, 0.0002, 12)
    units = [np.append(a, triplet) * s, np.append(b, pile) * s]
    assert "pile" in find_connections(correlograms(units, **BINS)).set_aside[0, 1]
    units[1] = np.concatenate([b[:300], pile[:3] + 50, a[:15] + 0.003]) * s
    assert find_connections(correlograms(units, **BINS)).matrix[0, 1] == 1


def test_a_peak_keeps_its_first_bin_among_the_echoes_of_bursts():
    rng = np.random.default_rng(5150)
    for _ in range(6):
        units = [x * s for _ in range(5) for x in truths.synapse(rng, 1200, 0.9)]
        found = find_connections(correlograms(units, **BINS))
        assert [x.first_lag_ms for x in found if x.target == x.reference + 1] == [1] * 5
