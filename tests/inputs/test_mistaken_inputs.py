"""Objects that are nearly what a function expects."""

import functools

import numpy as np
import pytest

from neo_corrdet import (
    CorrdetWarning,
    correlograms,
    correlograms_by_epoch,
    spiketrains_from_events,
    statistics,
)
from tests.helpers import Hz, brute_force_matrix, ms, s, train
from tests.inputs.sources import BINS, IDS, SAMPLES, SECONDS, nwb_file, ts_group

EXPECTED = brute_force_matrix(SAMPLES, 30, 10)


def test_peri_event_output_is_trials():
    nap, events = pytest.importorskip("pynapple"), np.array([0.5, 1.5, 2.5])
    aligned = nap.compute_perievent(ts_group(), nap.Ts(events), (-0.25, 0.5))
    windows = np.add.outer(events, [-0.25, 0.5]) * 30_000
    parts = [[x[(x >= first) & (x <= last)] for x in SAMPLES] for first, last in windows]
    expected = sum(brute_force_matrix(x, 30, 10) for x in parts)
    ccg = correlograms(aligned, **BINS)
    assert np.array_equal(ccg.counts, expected)
    assert (ccg.reference_ids.tolist(), ccg.duration) == (IDS, 2.25 * s)
    assert np.array_equal(correlograms(aligned[7], **BINS).counts, expected[:1, :1])


def test_a_tsd_is_a_train():
    nap = pytest.importorskip("pynapple")
    trains = [nap.Tsd(x, np.ones(len(x))) for x in SECONDS.values()]
    assert np.array_equal(correlograms(trains, **BINS).counts, EXPECTED)


def test_a_member_is_the_same_unit_as_in_its_group():
    group = ts_group()
    for member in (group[30], group[[30]], [group[30]]):
        assert np.array_equal(correlograms(member, group, **BINS).counts, EXPECTED[1:2])
        assert np.array_equal(correlograms(group, member, **BINS).counts, EXPECTED[:, 1:2])


def test_a_part_of_a_unit_against_the_whole_has_no_self_pairs():
    group, whole = ts_group(), train(SECONDS[7], 4, s, id=7)
    part = group.restrict(pytest.importorskip("pynapple").IntervalSet(0, 2))
    for sides in ((part, group), (whole, whole.time_slice(1 * s, 3 * s))):
        without, with_self = (
            correlograms(*sides, **BINS, include_self=x).select(7, 7) for x in (False, True)
        )
        n_shared = min(without.reference_spike_counts, without.target_spike_counts)
        assert (with_self.counts - without.counts).sum() == n_shared > 0


@pytest.mark.parametrize("library", ["brian2", "pint", "astropy"])
def test_another_librarys_quantity_is_named(library):
    foreign = type("Quantity", (np.ndarray,), {"__module__": f"{library}.units"})
    with pytest.raises(TypeError, match=rf"{library}\.Quantity.*\* pq\.s"):
        correlograms([[0.1] * s], bin_size=np.array(0.001).view(foreign), max_lag=0 * s)
    with pytest.raises(TypeError, match=rf"{library}\.Quantity.*\* pq\.s"):
        correlograms({0: np.array([0.1]).view(foreign)}, **BINS)


def test_tags_and_metadata_as_labels():
    file, spikes = nwb_file(), train([0.5, 1.5, 1.6, 2.5], 4, s)
    for start, tags in enumerate([["run"], ["run", "light"], ["rest"]]):
        file.add_epoch(float(start), start + 1.0, tags)
    frame = file.epochs.to_dataframe()
    for epochs, labels in ((file.epochs, "tags"), (frame, "tags"), (frame, file.epochs["tags"])):
        results = correlograms_by_epoch(spikes, epochs=epochs, labels=labels, **BINS)
        found = {tag: ccg.reference_spike_counts.item() for tag, ccg in results.items()}
        assert found == {"run": 3, "light": 2, "rest": 1}
    nap = pytest.importorskip("pynapple")
    epochs = nap.IntervalSet([0, 1, 2], [0.9, 1.9, 2.9], metadata={"cue": ["a", "b", "a"]})
    results = correlograms_by_epoch(spikes, epochs=epochs, labels="cue", **BINS)
    assert {key: x.reference_spike_counts.item() for key, x in results.items()} == {"a": 2, "b": 2}


def test_a_multiplexed_list_with_a_ragged_annotation():
    from neo.core.spiketrainlist import SpikeTrainList

    options = {"t_stop": 10 * ms, "units": "ms", "inputs": [[1], [2, 3]]}
    trains = SpikeTrainList.from_spike_time_array([1.0, 2.0], [1, 2], [1, 2], **options)
    assert correlograms(trains, **BINS).counts[0, 1, 11] == 1


@pytest.mark.parametrize("lack", [1e-6, 1 / 30_000, 1e-3])
def test_count_correlation_keeps_a_trial_that_is_a_sample_short(lack):
    rng, starts = np.random.default_rng(0), np.arange(20) * 2.0
    counts = rng.poisson(8, (2, 20))
    trains = [(np.repeat(starts, n) + rng.uniform(0, 0.99, n.sum())) * s for n in counts]
    epochs = np.column_stack([starts, starts + 1 - lack]) * s
    for rate in (None, 1 / lack * Hz):
        found = statistics.count_correlation(trains, 1 * s, epochs=epochs, sampling_rate=rate)
        np.testing.assert_allclose(found, np.corrcoef(counts))


def test_count_correlation_says_what_it_drops_and_what_is_nan():
    trains = {"loud": train([0.1, 0.2, 2.1], 4, s), "mute": train([], 4, s)}
    with pytest.warns(CorrdetWarning, match="Units mute are silent"):
        assert np.isnan(statistics.count_correlation(trains, 1 * s)[1]).all()
    with pytest.warns(CorrdetWarning, match="Only 2 s of 3.6 s fill whole bins"):
        statistics.count_correlation(trains["loud"], 1 * s, epochs=[[0, 1.8], [2, 3.8]] * s)


@pytest.mark.parametrize("bounds", [[[0.1, 0.4]], [[-0.2, -0.1]], [[-0.2, -0.01], [0.01, 0.4]]])
def test_peri_event_output_stays_trials_when_it_is_restricted(bounds):
    nap, events = pytest.importorskip("pynapple"), np.array([0.5, 1.5, 2.5])
    aligned = nap.compute_perievent(ts_group(), nap.Ts(events), (-0.25, 0.5))
    support = nap.IntervalSet(np.array(bounds))
    ccg = correlograms({key: x.restrict(support) for key, x in aligned.items()}, **BINS)
    windows = np.add.outer(events, bounds).reshape(-1, 2) * 30_000
    parts = [[x[(x >= first) & (x <= last)] for x in SAMPLES] for first, last in windows]
    assert np.array_equal(ccg.counts, sum(brute_force_matrix(x, 30, 10) for x in parts))


def test_a_column_called_events_makes_no_trials():
    group = ts_group()
    group.set_info(events=np.array([0.0, 1.0, 2.0]))
    assert np.array_equal(correlograms(group, **BINS).counts, EXPECTED)


def test_an_invalid_time_without_a_stop_lasts_to_the_end():
    file = nwb_file()
    for times in SECONDS.values():
        file.add_unit(spike_times=times)
    file.add_invalid_time_interval(3.0, np.nan)
    expected = brute_force_matrix([x[x < 90_000] for x in SAMPLES], 30, 10)
    for source, exclude in ((file, None), (file.units[:], file.invalid_times)):
        with pytest.warns(CorrdetWarning, match="no stop.*all from 3 s on is left out"):
            assert np.array_equal(correlograms(source, **BINS, exclude=exclude).counts, expected)


@pytest.mark.parametrize("form", [list, np.array, lambda x: np.array(x, "S"), "Series", "category"])
def test_text_labels_are_ids(form):
    if isinstance(form, str):
        dtype = None if form == "Series" else form
        form = functools.partial(pytest.importorskip("pandas").Series, dtype=dtype)
    times, labels = [10, 12, 100, 102, 103] * ms, form(["E6", "A10", "E6", "A10", "B"])
    trains = spiketrains_from_events(times, labels)
    assert [x.annotations["id"] for x in trains] == ["A10", "B", "E6"]
    assert correlograms(trains, **BINS).pair("E6", "A10")[12] == 2
    assert list(map(len, spiketrains_from_events(times, labels, ids=["E6", "Z"]))) == [2, 0]
    pools = spiketrains_from_events(times, labels, pools={"x": ["E6", "A10", "Z"], "y": ["A10"]})
    lags = correlograms(pools, **BINS, average=True).counts[0, 1]
    assert np.flatnonzero(lags).tolist() == [12]  # A10 does not pair with itself


def test_text_and_numbers_are_not_mixed():
    with pytest.raises(ValueError, match="both as whole numbers, or both as text"):
        spiketrains_from_events([1, 2] * ms, ["1", "2"], ids=[1])
    with pytest.raises(ValueError, match="or else all text"):
        spiketrains_from_events([1, 2] * ms, ["a", np.nan])


def test_a_first_and_a_last_id_are_no_range():
    times, senders = np.arange(100) * ms, np.arange(100)
    with pytest.warns(CorrdetWarning, match=r"only the two ids 0 and 79.*range\(0, 80\)"):
        spiketrains_from_events(times, senders, pools={"E": (0, 79), "I": range(80, 100)})
    assert len(spiketrains_from_events(times, senders, pools={"pair": (3, 7)})[0]) == 2
