"""Which trains are one neuron."""

import itertools
import operator

import numpy as np
import pytest

from neo_corrdet import (
    CorrdetWarning,
    correlograms,
    lazy_correlograms,
    spiketrains_from_events,
    statistics,
)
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
    with pytest.warns(CorrdetWarning, match="the same spikes"):
        ccg = correlograms(*groups, **BINS)
    assert np.array_equal(ccg.counts[0, 0], brute_force(before, after, 1, 3))


def test_the_same_id_and_spikes_in_other_trials_are_another_neuron():
    def probe(rows):
        return {"E": block([[train(TIMES[row], 2000, id=0)] for row in rows])}

    ccg = correlograms(probe([0, 1]), probe([1, 0]), **BINS, average=True)
    expected = of_distinct_neurons(range(2), range(2))
    assert np.array_equal(ccg.counts[0, 0], expected)
    density = ccg.normalize("density").values[0, 0, 3].item()
    assert density == pytest.approx(expected[3] / (4 * 0.001))


def test_the_same_trains_in_another_order_of_trials_are_no_self_pairs():
    first, second = (train(x, 2000) for x in TIMES[:2])
    ccg = correlograms(block([[first], [second]]), block([[second], [first]]), **BINS)
    expected = brute_force(TIMES[0], TIMES[1], 1, 3) + brute_force(TIMES[1], TIMES[0], 1, 3)
    assert np.array_equal(ccg.counts[0, 0], expected)


def test_in_an_average_a_copy_without_an_id_is_the_same_neuron():
    cells = [train(x, 2000) for x in TIMES]
    ccg = correlograms({"all": cells, "some": [cells[0].copy()]}, **BINS, average=True)
    assert np.array_equal(ccg.counts[0, 1], of_distinct_neurons(range(4), range(1)))


def test_an_id_that_all_trains_have_does_not_make_them_one():
    pool = [train([i, i + 5000.0], 9000, id=1) for i in range(2000)]
    ccg = correlograms({"E": pool}, **BINS, average=True)
    assert ccg.counts[0, 0].tolist() == [2 * (2000 - abs(k)) * (k != 0) for k in range(-3, 4)]


def sliced(row, start, stop, **annotations):
    times = TIMES[row][(TIMES[row] >= start) & (TIMES[row] <= stop)]
    return times, train(times / 1000, stop / 1000, s, start / 1000, **annotations)


@pytest.mark.parametrize("annotations", [{}, {"id": 7}])
@pytest.mark.parametrize("spans", [[(0, 2000), (0, 900)], [(0, 1200), (TIMES[0, 90], 2000)]])
@pytest.mark.parametrize("count", [correlograms, lazy_correlograms])
def test_no_spike_of_a_time_slice_pairs_with_itself(annotations, spans, count):
    (a, first), (b, second) = (sliced(0, *span, **annotations) for span in spans)
    expected = brute_force(a, b, 1, 3)
    expected[3] -= np.isin(a, b).sum()
    assert np.array_equal(np.asarray(count(first, second, **BINS).values)[0, 0], expected)
    if annotations:
        assert np.array_equal(np.asarray(count([first, second], **BINS).values)[0, 1], expected)


def test_in_an_average_a_time_slice_is_the_same_neuron():
    times, part = sliced(0, 500, 1500)
    pools = {"all": [train(x, 2000) for x in TIMES], "part": [part]}
    expected = sum(brute_force(x, times, 1, 3) for x in TIMES[1:])
    assert np.array_equal(correlograms(pools, **BINS, average=True).counts[0, 1], expected)


def test_under_jitter_a_time_slice_moves_with_its_unit():
    _, part = sliced(0, 0, 999.9)
    options = BINS | {"jitter_window": 20 * ms, "n_surrogates": 200, "seed": 0}
    test = statistics.jitter_test(train(TIMES[0], 2000), part, **options)
    alone = statistics.jitter_test(part, **options)
    assert test.expected[0, 0, 3] == pytest.approx(alone.expected[0, 0, 3], rel=0.02)
    lower, upper = test.bands().pointwise
    assert lower[0, 0, 3] < test.expected[0, 0, 3] < upper[0, 0, 3]


@pytest.mark.parametrize("n", [2, 10])
@pytest.mark.parametrize(
    "count", [correlograms, lambda *x, **y: lazy_correlograms(*x, **y).compute()]
)
def test_every_nth_spike_of_a_unit_gets_the_warning(n, count):
    times = np.sort(np.random.default_rng(0).uniform(0, 100, 1000)) * s
    with pytest.warns(CorrdetWarning, match="same spikes.*0 and 'whole'"):
        count({k: times[k::n] for k in range(n)}, {"whole": times}, **BINS)


@pytest.mark.parametrize("ids", [(1, 2), ("a", "b")])
def test_surrogates_without_ids_are_refused_with_advice_that_works(ids):
    units = [train(x, 2000) for x in TIMES[:2]]
    ccg = correlograms(dict(zip(ids, units, strict=True)), **BINS)
    for subtract in (statistics.peaks, operator.sub):
        with pytest.raises(ValueError, match=r"dict\(zip") as caught:
            subtract(ccg, correlograms(units, **BINS))
        assert "select" not in str(caught.value)
    named = dict(zip(ccg.reference_ids, units, strict=True))
    assert not (ccg - correlograms(named, **BINS)).values.any()
