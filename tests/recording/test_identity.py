"""Which trains are one neuron."""

import itertools

import numpy as np
import pytest

from neo_corrdet import correlograms, spiketrains_from_events, statistics
from neo_corrdet._inputs.interval_sets import ranges
from neo_corrdet._recording.neurons import identity
from tests.helpers import block, brute_force, ms, s, train

BINS = {"bin_size": 1 * ms, "max_lag": 3 * ms}
TIMES = np.sort(np.random.default_rng(0).integers(0, 2000, (4, 300)))


def of_distinct_neurons(rows, columns):
    pairs = [(i, j) for i, j in itertools.product(rows, columns) if i != j]
    return sum(brute_force(TIMES[i], TIMES[j], 1, 3) for i, j in pairs)


@pytest.mark.parametrize("key", ["id", "cluster_id"])
@pytest.mark.parametrize("form", [int, np.int64, np.uint16, float, "cell {}".format])
def test_in_an_average_a_copy_with_the_same_id_is_the_same_neuron(key, form):
    pools = {
        "all": [train(TIMES[i], 2000, **{key: form(i)}) for i in range(4)],
        "some": [train(TIMES[i] / 1000, 2, s, **{key: form(i)}) for i in range(2)],
    }
    ccg = correlograms(pools, **BINS, average=True)
    assert np.array_equal(ccg.counts[0, 1], of_distinct_neurons(range(4), range(2)))


def test_a_copy_without_an_id_gets_a_warning():
    cells = [train(x, 2000) for x in TIMES]
    with pytest.warns(UserWarning, match="the pools all, some have the same spikes"):
        correlograms({"all": cells, "some": [cells[0].copy()]}, **BINS, average=True)
    ccg = correlograms({"all": cells, "some": cells[:1]}, **BINS, average=True)
    assert np.array_equal(ccg.counts[0, 1], of_distinct_neurons(range(4), range(1)))


def test_spikes_outside_the_epochs_tell_neurons_apart_too():
    cells = [train(x, 2000, id=i) for i, x in enumerate([[500], [500.1], [1500]])]
    options = BINS | {"epochs": [[0, 1]] * s, "average": True}
    for last, n_pairs in ((cells[2].copy(), 4), (train([1600], 2000, id=2), 5)):
        ccg = correlograms({"all": cells, "some": [cells[1].copy(), last]}, **options)
        assert ccg.normalize("density").values[0, 1, 3].item() == pytest.approx(1000 / n_pairs)


def test_silent_neurons_are_one_unless_the_ids_are_of_two_probes():
    def probe(rows):
        senders = np.repeat([0, 1], 300)
        times = TIMES[rows].ravel() * ms
        return spiketrains_from_events(times, senders, pools={0: range(4)}, t_stop=2 * s)

    for rows, n_pairs in (([0, 1], 12), ([2, 3], 16)):
        ccg = correlograms(probe([0, 1]), probe(rows), **BINS, average=True)
        density = ccg.normalize("density").values[0, 0, 3].item()
        assert density == pytest.approx(ccg.counts[0, 0, 3] / (n_pairs * 2 * 0.001))


@pytest.mark.parametrize("moves", [{1: 1}, {1: 1, 2: -1}])
def test_a_view_with_one_spike_moved_is_another_unit(moves):
    nap = pytest.importorskip("pynapple")
    before = np.arange(1, 1001) * 90
    after = before.copy()
    after[list(moves)] += list(moves.values())
    groups = [nap.TsGroup([nap.Ts(x / 1000)], nap.IntervalSet(0, 100)) for x in (before, after)]
    with pytest.warns(UserWarning, match="the same spikes"):
        ccg = correlograms(*groups, **BINS)
    assert np.array_equal(ccg.counts[0, 0], brute_force(before, after, 1, 3))


def test_a_baseline_is_matched_by_position_only_if_its_spikes_are_as_many():
    clusters = [TIMES[i, :: 2**i] * ms for i in range(4)]
    ccg = correlograms({i: clusters[i] for i in (1, 2, 3)}, **BINS)
    assert not statistics.peaks(ccg, correlograms(clusters[1:], **BINS)).area.any()
    with pytest.warns(UserWarning, match="matched by position"):
        statistics.peaks(ccg, correlograms([x[1:] for x in clusters[1:]], **BINS))
    with pytest.raises(ValueError, match=r"lacks the ids \[3\]"):
        statistics.peaks(ccg, correlograms(clusters[:3], **BINS))


def test_the_same_id_and_spikes_in_other_trials_are_another_neuron():
    def probe(rows):
        return {"E": block([[train(TIMES[row], 2000, id=0)] for row in rows])}

    ccg = correlograms(probe([0, 1]), probe([1, 0]), **BINS, average=True)
    expected = of_distinct_neurons(range(2), range(2))
    assert np.array_equal(ccg.counts[0, 0], expected)
    density = ccg.normalize("density").values[0, 0, 3].item()
    assert density == pytest.approx(expected[3] / (4 * 0.001))


def test_a_longer_baseline_is_matched_by_position_if_its_rates_are_alike():
    ccg = correlograms({"a": train(TIMES[0], 2000), "b": train(TIMES[1], 2000)}, **BINS)
    longer = [train(np.append(TIMES[i], TIMES[i + 2] + 2000), 4000) for i in (0, 1)]
    with pytest.warns(UserWarning, match="matched by position"):
        found = statistics.peaks(ccg, correlograms(longer, **BINS))
    lags = np.abs(np.arange(-3, 4))
    baseline = brute_force(*(x.magnitude for x in longer), 1, 3) * (2000 - lags) / (4000 - lags)
    assert found.area[0, 1] == pytest.approx(statistics.peaks(ccg, baseline).area[0, 1])


@pytest.mark.parametrize("ids", [(7, 12), (1, 2), ("a", "b")])
def test_a_control_with_other_rates_is_matched_by_position(ids):
    ccg = correlograms({key: train(TIMES[i, ::3], 2000) for i, key in enumerate(ids)}, **BINS)
    control = correlograms([train(TIMES[i], 2000) for i in (2, 3)], **BINS)
    with pytest.warns(UserWarning, match="matched by position"):
        found = statistics.peaks(ccg, control)
    baseline = brute_force(TIMES[2], TIMES[3], 1, 3)
    assert found.area[0, 1] == pytest.approx(statistics.peaks(ccg, baseline).area[0, 1])


def test_neurons_with_one_id_are_told_apart_without_listing_their_pairs(monkeypatch):
    """An allocation of all 2,000 squared pairs would pass through `ranges`."""
    sizes = []
    monkeypatch.setattr(identity, "ranges", lambda *x: sizes.append(ranges(*x)) or sizes[-1])
    pool = [train([i, i + 5000.0], 9000, id=1) for i in range(2000)]
    ccg = correlograms({"E": pool}, **BINS, average=True)
    assert ccg.counts[0, 0].tolist() == [2 * (2000 - abs(k)) * (k != 0) for k in range(-3, 4)]
    assert max(len(rows) for rows, _ in sizes) <= 2000


def test_the_same_trains_in_another_order_of_trials_are_no_self_pairs():
    first, second = (train(x, 2000) for x in TIMES[:2])
    ccg = correlograms(block([[first], [second]]), block([[second], [first]]), **BINS)
    expected = brute_force(TIMES[0], TIMES[1], 1, 3) + brute_force(TIMES[1], TIMES[0], 1, 3)
    assert np.array_equal(ccg.counts[0, 0], expected)
