"""Which unit is which."""

import neo
import numpy as np
import pytest
from elephant.trials import TrialsFromLists
from neo.io import ExampleIO

from neo_corrdet import CorrdetWarning, CorrelomatrixDetector, correlograms
from tests.helpers import block, brute_force_matrix, ms, s, train

BINS = {"bin_size": 2 * ms, "max_lag": 10 * ms}


def spikes(n, **labels):
    return train(np.random.default_rng(n).uniform(0, 1000, n), 1000, **labels)


def spikes_by_id(source):
    ccg = correlograms(source, **BINS)
    return dict(zip(ccg.reference_ids.tolist(), ccg.reference_spike_counts.tolist(), strict=True))


@pytest.mark.parametrize("as_id", [int, str])
def test_an_id_that_is_a_position_gives_way_to_the_name(as_id):
    units = {"sig001a": 1, "sig002a": 10, "sig003a": 100}
    trials = [
        [spikes(units[name], name=name, id=as_id(place)) for place, name in enumerate(names)]
        for names in (list(units), ["sig002a", "sig003a"])
    ]
    assert spikes_by_id(block(trials)) == {"sig001a": 1, "sig002a": 20, "sig003a": 200}


def test_an_id_that_is_counted_per_electrode_gives_way_to_the_name():
    first = [spikes(1, id="0", name="chTT1#0"), spikes(10, id="1", name="chTT1#1")]
    second = [spikes(100, id="0", name="chTT2#0"), spikes(10, id="1", name="chTT1#1")]
    assert spikes_by_id(block([first, second])) == {"chTT1#0": 1, "chTT1#1": 20, "chTT2#0": 100}


def test_a_name_that_is_the_electrodes_gives_way_to_the_id():
    trials = [[spikes(1, id="ch1#0", name="ch1")], [spikes(10, id="ch1#1", name="ch1")]]
    trials.append([spikes(1, id="ch1#0", name="ch1")])
    assert spikes_by_id(block(trials)) == {"ch1#0": 2, "ch1#1": 10}


def test_names_that_are_each_trains_own_say_nothing():
    trials = [[spikes(n, id=n, name=f"{n} in {trial}") for n in (5, 7)] for trial in range(2)]
    assert spikes_by_id(block(trials)) == {5: 10, 7: 14}


def test_ids_and_names_that_contradict_each_other_are_refused():
    first = [spikes(1, id=5, name="a"), spikes(2, id=7, name="b")]
    second = [spikes(1, id=7, name="a"), spikes(2, id=5, name="b")]
    with pytest.raises(ValueError, match=r"more than one name.*annotate"):
        correlograms(block([first, second]), **BINS)


def test_two_probes_that_repeat_their_cluster_ids():
    sizes = {("left", 0): 3, ("left", 1): 5, ("right", 0): 7, ("right", 1): 11}
    named = [spikes(n, cluster_id=i, name=f"{probe} {i}") for (probe, i), n in sizes.items()]
    ccg = correlograms(named, **BINS)
    assert ccg.select(["right 1", "left 0"]).reference_spike_counts.tolist() == [11, 3]
    assert np.array_equal(ccg.pair("left 1", "right 0"), ccg[1, 2])
    unnamed = correlograms([spikes(n, cluster_id=i) for (_, i), n in sizes.items()], **BINS)
    with pytest.raises(KeyError, match=r"2 units have the id.*count a dict"):
        unnamed.pair(0, 1)


def test_a_name_reaches_a_unit_that_has_an_id():
    ccg = correlograms([spikes(30, id=4, name="a"), spikes(50, id=2, name="b")], **BINS)
    assert np.array_equal(ccg.pair("b", 4), ccg[1, 0])
    with pytest.raises(KeyError, match="The names are a, b"):
        ccg.pair("c", 4)


def test_groups_within_groups():
    shared = spikes(3, id="shared")
    inner = neo.Group([spikes(2, id="inner"), shared])
    outer = neo.Group([spikes(1, id="outer"), shared, inner])
    assert spikes_by_id(outer) == {"outer": 1, "shared": 3, "inner": 2}


def test_a_group_across_segments_is_one_unit_over_trials():
    times = np.random.default_rng(0).integers(0, 60, (4, 2, 20))
    trials = [[train(x, 60) for x in trial] for trial in times]
    whole = block(trials)
    units = [neo.Group([trial[i] for trial in trials], name=name) for i, name in enumerate("ab")]
    expected = sum(brute_force_matrix(trial, 2, 5) for trial in times)
    for source in (units, neo.Group(units)):
        ccg = correlograms(source, **BINS)
        assert np.array_equal(ccg.counts, expected)
        assert (ccg.reference_ids.tolist(), ccg.duration) == (["a", "b"], 0.24 * s)
    assert np.array_equal(correlograms(*units, **BINS).counts, expected[:1, 1:])
    assert len(whole.segments) == 4


def test_lazy_trains_in_elephants_trials():
    lazy = [x.spiketrains[:1] for x in ExampleIO("x.fake").read_block(lazy=True).segments]
    n_spikes = sum(len(proxy.load()) for (proxy,) in lazy)
    assert list(spikes_by_id(TrialsFromLists(list(map(list, lazy)))).values()) == [n_spikes]


@pytest.mark.parametrize("copy", [lambda x: x.copy(), lambda x: x.rescale(s), lambda x: x.times])
def test_a_copy_is_the_same_unit_unless_its_id_differs(copy):
    trains = [spikes(30), spikes(50)]
    expected = correlograms(trains, **BINS).counts
    assert np.array_equal(correlograms(trains, list(map(copy, trains)), **BINS).counts, expected)
    with pytest.warns(CorrdetWarning, match="0 and 2"):  # Their positions are their ids.
        correlograms([*trains, copy(trains[0])], **BINS)
    named = {"a": trains[0], "b": copy(trains[0])}
    with pytest.warns(CorrdetWarning, match="'a' and 'b'"):
        assert correlograms(named, **BINS).counts[0, 1, 5] == expected[0, 0, 5] + 30


def test_a_lazy_file_loaded_twice_is_one_unit():
    first, second = (ExampleIO("x.fake").read_segment(lazy=True).spiketrains[0] for _ in range(2))
    found = correlograms(first, second, **BINS)
    assert np.array_equal(found.counts, correlograms(first, **BINS).counts)


def test_pools_that_overlap_get_a_warning():
    a, b = spikes(30), spikes(50)
    with pytest.warns(CorrdetWarning, match="same spikes.*'all' and 'one'"):
        correlograms({"all": [a, b], "one": [a]}, **BINS)


def test_a_detector_matches_the_channels_of_later_calls_by_id():
    detector = CorrelomatrixDetector(N_channels=2).record({"a": [1] * ms, "b": [2, 3] * ms})
    assert detector.record({"b": [4, 5, 6] * ms, "a": [] * ms}).n_events.tolist() == [1, 5]
    with pytest.raises(ValueError, match="were on other channels"):
        detector.record({"b": [7] * ms, "c": [8] * ms})
