"""Real recordings, and the marks that spike sorting leaves in them."""

import numpy as np
import pytest

from neo_corrdet import correlograms
from neo_corrdet.statistics import connection_baseline, find_connections, screen_connections
from tests.helpers import ms, s
from tests.recordings import phy_times, wmaze_times
from tests.statistics.connections import recorded
from tests.statistics.connections.wirings import BINS, shifted

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("load", [wmaze_times, phy_times])
def test_units_that_are_shifted_apart_give_no_more_than_chance(data, load):
    units = shifted(np.random.default_rng(0), load(data))
    found = find_connections(correlograms(units, **BINS), alpha=0.05)
    assert len(found) <= found.expected_by_chance
    assert sum(x.p_value <= 0.001 for x in found) <= 1


@pytest.mark.filterwarnings("ignore:Some units have the same spikes")
def test_the_w_maze_has_baselines_among_its_counts_and_artefacts_set_aside(data):
    ccg = correlograms([x * s for x in wmaze_times(data)], **BINS)
    assert (connection_baseline(ccg).max(axis=2) <= ccg.counts.max(axis=2) * 1.001).all()
    found = find_connections(ccg)
    assert all(0 < x.sign * x.transmission < 0.2 for x in found)
    assert "duplicate" in found.set_aside[23, 27]  # 4,674 of 6,146 spikes are at lag 0
    assert "dead time" in found.set_aside[31, 27]  # nothing within 1.2 ms, then a peak


@pytest.mark.filterwarnings("ignore:Some units have the same spikes")
@pytest.mark.parametrize("bin_ms", [1, 0.5, 0.25])
def test_a_duplicate_is_seen_between_its_dead_times(data, bin_ms):
    units = [wmaze_times(data)[i] * s for i in (27, 33)]  # They share 1,968 of 2,544 spikes.
    found = find_connections(correlograms(units, bin_size=bin_ms * ms, max_lag=50 * ms))
    assert "duplicate" in found.set_aside[0, 1]


def test_the_synapses_that_published_methods_agree_on_are_found_in_any_bins(data):
    is_agreed, is_unreported = recorded.published(data)
    assert is_agreed.sum() == 96
    searches = [recorded.search(data, "real-41-units", x) for x in (1, 0.5, 0.25)]
    for found in searches:
        assert np.count_nonzero(found.matrix[is_agreed] == 1) >= 74
        assert np.count_nonzero(found.matrix[is_unreported]) <= 4
        assert all(x.sign * x.transmission > 0 for x in found)
    assert recorded.overlap(*searches[:2]) >= 0.75
    assert np.quantile(recorded.transmission_spreads(searches), 0.9) < 0.2


@pytest.mark.parametrize("bin_ms", [1, 0.5])
def test_inhibitory_cells_hardly_excite_each_other(data, bin_ms):
    searches = [recorded.search(data, name, bin_ms) for name in recorded.TAGGED]
    assert sum(np.count_nonzero(found.matrix == 1) for found in searches) <= 3  # of 48 pairs


@pytest.mark.parametrize("n_added", [27, 100])
def test_unrelated_units_hardly_change_the_reports(data, n_added):
    changed = recorded.changed_by_unrelated(data, n_added, seed=10)
    assert len(changed) <= 3
    assert min(changed, default=1) > 1e-5


def test_faults_of_sorting_leave_few_reports(data):
    n_within_one_neuron, n_inhibitory = recorded.faults_of_sorting(data, 1)
    assert n_within_one_neuron <= 3
    assert n_inhibitory <= 10


def test_inhibition_after_broad_synchrony_is_reported(data):
    assert recorded.search(data, "real-41-units", 1).matrix[24, 20] == -1


def test_a_slow_peak_is_no_inhibition(data):
    with np.load(data / "connections" / "glmcc-pair.npz") as file:
        ccg = correlograms({name: times * s for name, times in file.items()}, **BINS)
    assert [x[:3] for x in find_connections(ccg)] == [("reference", "target", 1)]


@pytest.mark.parametrize("spread", [0.0015, 0.02])
def test_a_unit_of_a_few_clumps_is_connected_to_nothing(spread):
    rng = np.random.default_rng(0)
    units = [rng.uniform(0, 120, 900) * s for _ in range(150)]
    clumped = (rng.uniform(1, 119, (5, 1)) + rng.uniform(0, spread, (5, 10))).ravel() * s
    found = find_connections(correlograms([clumped, *units], **BINS))
    assert sum(0 in x[:2] for x in found) <= 1


def artefacts():
    rng = np.random.default_rng(0)
    a, b = np.sort(rng.uniform(0, 1000, (2, 20_000)))
    later = np.append(b[::20], a[::3] + rng.normal(0.004, 0.0006, len(a[::3])))
    is_refractory = a.searchsorted(later) < a.searchsorted(later + 0.002)
    near = np.diff(np.searchsorted(a, [b - 0.0022, b + 0.0022]), axis=0)[0] > 0
    return a, {
        "duplicate": np.append(a[rng.random(len(a)) < 0.8], b[::10]),
        "double counts": np.append(b, a[::10] + rng.normal(0.0006, 0.00003, 2000)),
        "split in two": later[~is_refractory],
        "dead time": b[~near],
    }


@pytest.mark.parametrize("kind", ["duplicate", "double counts", "split in two", "dead time"])
@pytest.mark.parametrize("bin_size", [None, 0.4 * ms, 0.2 * ms])
def test_sorting_artefacts_are_set_aside(kind, bin_size):
    a, others = artefacts()
    found = screen_connections(
        {"a": a * s, "b": others[kind] * s, "mute": [] * s}, bin_size=bin_size
    )
    assert found == []
    assert kind in found.set_aside["a", "b"]
    assert found.set_aside["mute"] == "it has no spikes"
    assert "set_aside" in repr(found)


def test_epochs_that_are_too_short_are_set_aside():
    starts = np.arange(0, 99, 0.01)
    units = list(np.random.default_rng(0).uniform(0, 100, (2, 5000)) * s)
    found = screen_connections(units, epochs=np.column_stack([starts, starts + 0.004]) * s)
    assert "too short" in found.set_aside[0]


@pytest.mark.filterwarnings("ignore:Some units have the same spikes")  # as three in `piles` do
@pytest.mark.parametrize("bin_ms", [1, 0.5])
def test_retinal_synapses_are_found_and_piles_are_not(data, bin_ms):
    n_found, n_wrong = recorded.retinal_pairs(data, bin_ms)
    assert (n_found >= 21, n_wrong) == (True, 0)
    assert recorded.piled_reports(data, bin_ms)[1] <= 5


@pytest.mark.filterwarnings("ignore:Some units have the same spikes")
def test_only_neighbours_can_have_been_confused():
    a, others = artefacts()
    units = [a * s, others["split in two"] * s, others["duplicate"] * s]
    ccg = correlograms(units, bin_size=0.5 * ms, max_lag=50 * ms)
    assert {(0, 1), (0, 2)} <= find_connections(ccg).set_aside.keys()
    near = np.array([[1, 0, 1], [0, 1, 0], [1, 0, 1]], bool)
    for found in find_connections(ccg, neighbours=near), screen_connections(units, neighbours=near):
        assert found.matrix[0, 1] == 1
        assert "duplicate" in found.set_aside[0, 2]
    assert "duplicate" not in str(find_connections(ccg, neighbours=False).set_aside)
    with pytest.raises(ValueError, match=r"\(3, 3\), but it has the shape \(2, 3\)"):
        find_connections(ccg, neighbours=near[:2])
    with pytest.raises(TypeError, match="matrix of booleans"):
        screen_connections(units, neighbours=near * 50.0)
