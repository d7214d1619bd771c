"""Every kind of source, made by its real library, through every function that takes spikes."""

import neo
import numpy as np
import pytest
from neo.core.spiketrainlist import SpikeTrainList

from neo_corrdet import (
    CorrdetWarning,
    Correlograms,
    autocorrelograms,
    correlation_detector,
    correlograms,
    correlograms_by_epoch,
    correlomatrix_detector,
    spiketrains_from_events,
    statistics,
)
from neo_corrdet.spike_train_correlation import spike_time_tiling_coefficients
from tests.helpers import Hz, brute_force, brute_force_matrix, ms, poisson, s, train
from tests.inputs.sources import (
    BINS,
    IDS,
    RATE,
    SAMPLES,
    SECONDS,
    nwb_file,
    sorting,
    ts_group,
    units_table,
)

HALVES = np.array([[0.0, 1.5], [2.0, 4.0]])


def analyzer():
    core = pytest.importorskip("spikeinterface.core")
    recording = core.generate_recording(2, float(RATE), [4.0], seed=0)
    return core.create_sorting_analyzer(sorting(), recording, sparse=False)


def multiplexed():
    order = np.argsort(SAMPLES, axis=None)
    times, senders = SAMPLES.ravel()[order] / 30, np.repeat(IDS, 300)[order]
    return SpikeTrainList.from_spike_time_array(times, senders, IDS, units="ms", t_stop=4000)


SOURCES = {
    "quantities": lambda: {i: x * s for i, x in SECONDS.items()},
    "columns": lambda: {i: x[:, None] * 1000 * ms for i, x in SECONDS.items()},
    "events": lambda: [neo.Event(x * s, id=i) for i, x in SECONDS.items()],
    "pools": lambda: {i: [x[::2] * s, train(x[1::2], 4, s)] for i, x in SECONDS.items()},
    "multiplexed": multiplexed,
    "sorting": sorting,
    "analyzer": analyzer,
    "ts": lambda: {i: pytest.importorskip("pynapple").Ts(x) for i, x in SECONDS.items()},
    "ts group": ts_group,
    "units table": units_table,
    "nwb file": lambda: units_table().parent,
    "data frame": lambda: units_table()[[0, 1, 2]],
}


@pytest.fixture(params=SOURCES)
def source(request):
    return SOURCES[request.param]()


def test_counts_and_ids(source):
    expected = brute_force_matrix(SAMPLES, 30, 10)
    for ccg in (correlograms(source, **BINS), correlograms(source, source, **BINS)):
        assert np.array_equal(ccg.counts, expected)
        assert ccg.reference_ids.tolist() == ccg.target_ids.tolist() == IDS
    assert np.array_equal(autocorrelograms(source, **BINS).magnitude, expected.diagonal())


def test_detectors(source):
    options = {"delta_tau": 0.5 * ms, "tau_max": 5 * ms, "resolution": 1 / RATE * s}
    matrix = correlomatrix_detector(source, **options)
    assert np.array_equal(matrix.magnitude[:, 3], brute_force(*SAMPLES[:2], 15, 10)[10:])
    assert matrix.array_annotations["target_id"].tolist() == IDS * 3
    pooled = correlation_detector(source, SECONDS[7] * s, **options)
    assert np.array_equal(pooled.magnitude[:, 0], brute_force(SAMPLES.ravel(), SAMPLES[0], 15, 10))


def test_the_other_functions_agree_with_spike_trains(source):
    epochs, clock = [[0.5, 1.5], [2.5, 3.5]] * s, {"sampling_rate": RATE * Hz}
    options, jitter = BINS | clock | {"epochs": epochs}, {"jitter_window": 10 * ms}

    def results(spikes):
        return [
            correlograms_by_epoch(spikes, **options)[1].counts,
            statistics.shift_predictor(spikes, **options).counts,
            statistics.jitter_predictor(spikes, **options, **jitter).counts,
            statistics.jitter_test(spikes, **options, **jitter, n_surrogates=None).p_global,
            statistics.count_correlation(spikes, 50 * ms, epochs=epochs),
            spike_time_tiling_coefficients(spikes, epochs=epochs, **clock),
        ]

    trains = [train(x, 4, s) for x in SECONDS.values()]
    for found, expected in zip(results(source), results(trains), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_bare_times_take_the_span_of_the_others_or_of_all_spikes():
    assert correlograms([[2, 3] * s, [5] * s], **BINS).duration == 3 * s
    assert correlograms([[2, 3] * s, train([5], 10, s)], **BINS).duration == 10 * s
    assert correlograms([2, 3] * s, **BINS).counts.shape == (1, 1, 21)


def test_a_sortings_segments_are_trials_and_a_recording_gives_their_length():
    ccg = correlograms(sorting([SAMPLES, SAMPLES[::-1]]), **BINS)
    expected = brute_force_matrix(SAMPLES, 30, 10) + brute_force_matrix(SAMPLES[::-1], 30, 10)
    assert np.array_equal(ccg.counts, expected)
    assert correlograms(analyzer(), **BINS).duration == 4 * s


def test_a_sorting_starts_when_its_recording_does():
    core, late = pytest.importorskip("spikeinterface.core"), sorting()
    late.register_recording(core.NumpyRecording([np.zeros((4 * RATE, 1))], RATE, t_starts=[100.0]))
    ccg = correlograms(late, **BINS, epochs=[[100, 102]] * s)
    assert np.array_equal(ccg.reference_spike_counts, (SAMPLES < 2 * RATE).sum(axis=1))


def test_a_sorting_is_exact_after_days():
    late = sorting([SAMPLES + 10 * 86_400 * RATE])
    assert np.array_equal(correlograms(late, **BINS).counts, brute_force_matrix(SAMPLES, 30, 10))


@pytest.mark.parametrize("library", ["pynapple", "pynwb"])
def test_only_observed_time_counts(library):
    rng, seen = np.random.default_rng(0), [[0.0, 250.0], [750.0, 1000.0]]
    times = {
        i: np.concatenate([poisson(rng, 30, stop, start).magnitude for start, stop in seen])
        for i in range(2)
    }
    source = ts_group(times, seen) if library == "pynapple" else units_table(times, [seen] * 2)
    detector = correlomatrix_detector(source, delta_tau=0.9 * ms)
    for ccg in (correlograms(source, **BINS), Correlograms.from_neo(detector)):
        assert ccg.duration.item() == pytest.approx(500)
        assert ccg.normalize("relative").values[0, 1].mean() == pytest.approx(1, abs=0.04)
    within = correlograms(source, **BINS, epochs=[[200, 800]] * s)
    assert within.duration.item() == pytest.approx(100)


def test_no_pair_spans_a_gap_in_the_observation():
    group = ts_group({0: [0.5, 1.0], 1: [1.003, 1.5]}, [[0, 1], [1.002, 2]])
    assert not correlograms(group, **BINS).counts.any()


def test_units_that_were_observed_at_different_times():
    times = {0: [1.0, 9.0], 1: [1.001, 4.0]}
    ccg = correlograms(units_table(times, [[[0.0, 10.0]], [[0.0, 5.0]]]), **BINS)
    assert ccg.counts[0, 1, 11] == 1
    assert ccg.normalize("rate").values[0, 1, 11].item() == pytest.approx(1000, rel=1e-3)
    with pytest.warns(CorrdetWarning, match="Units 0 .* outside their obs_intervals"):
        ccg = correlograms(units_table(times, [[[0.0, 5.0]]] * 2), **BINS)
    assert ccg.reference_spike_counts.tolist() == [1, 2]


def trials_table():
    file = nwb_file()
    for start, stop in HALVES:
        file.add_trial(start, stop)
    return file.trials


EPOCHS = {
    "quantity": lambda: HALVES * 1000 * ms,
    "list": lambda: [neo.Epoch([start] * s, [stop - start] * s) for start, stop in HALVES],
    "pairs": lambda: [(start * s, stop * 1000 * ms) for start, stop in HALVES],
    "interval set": lambda: pytest.importorskip("pynapple").IntervalSet(HALVES),
    "table": trials_table,
    "data frame": lambda: trials_table().to_dataframe(),
}


@pytest.mark.parametrize("form", EPOCHS)
def test_epochs(form):
    ccg = correlograms(ts_group(), **BINS, epochs=EPOCHS[form]())
    parts = [[x[(x >= a) & (x < b)] for x in SAMPLES] for a, b in HALVES * RATE]
    assert np.array_equal(ccg.counts, sum(brute_force_matrix(x, 30, 10) for x in parts))
    assert ccg.duration == 3.5 * s


def test_epochs_outside_the_data_are_counted_in_a_warning():
    starts = np.arange(90) * 1000.0  # ms, taken for s
    with pytest.warns(CorrdetWarning, match="89 of 90 epochs lie outside"):
        correlograms(train([1.0], 90, s), **BINS, epochs=neo.Epoch(starts * s, [1] * 90 * s))


@pytest.mark.parametrize(
    ("spikes", "message"),
    [
        (np.array([1.0, 2.0]), r"times \* pq.s"),
        ([np.array([1.0, 2.0])], r"spiketrains\[0\].*times \* pq.s"),
        ({"a": np.array([1.0])}, r"spiketrains\['a'\].*times \* pq.s"),
        ({"a": [1.0, 2.0]}, r"spiketrains\['a'\].*times \* pq.s"),
        ({"a": None}, r"spiketrains\['a'\] must be"),
        ({"a": "file.dat"}, r"spiketrains\['a'\] must be"),
        (np.ones((2, 3)) * s, "pass a list or a dict"),
    ],
)
def test_bad_spikes_get_the_fix(spikes, message):
    with pytest.raises(TypeError, match=message):
        correlograms(spikes, **BINS)


def test_bad_tables_get_the_fix():
    pandas = pytest.importorskip("pandas")
    with pytest.raises(ValueError, match=r"no column start_time, only on, off.*Rename"):
        correlograms([1] * s, **BINS, epochs=pandas.DataFrame({"on": [0], "off": [1]}))
    with pytest.raises(TypeError, match=r"column_stack.* \* pq.s"):
        correlograms([1] * s, **BINS, epochs=HALVES)
    with pytest.raises(TypeError, match="spiketrains_from_events"):
        correlograms(pandas.DataFrame({"time": [1.0], "unit": [1]}), **BINS)
    file = nwb_file()
    file.add_unit(obs_intervals=[[0.0, 1.0]])
    with pytest.raises(ValueError, match="no column spike_times"):
        correlograms(file.units, **BINS)


def test_a_multiplexed_list_keeps_silent_units_and_is_never_split_by_neo():
    trains = SpikeTrainList.from_spike_time_array([1.0, 3.0], [5, 5], [2, 5], units="ms", t_stop=9)
    ccg = correlograms(trains, **BINS)
    assert ccg.reference_spike_counts.tolist() == [0, 2]
    assert ccg.duration.item() == pytest.approx(0.009)
    assert trains._items is None


def test_a_sampling_rate_in_the_wrong_unit_gets_a_warning():
    with pytest.warns(CorrdetWarning, match="30 Hz.*more than a bin"):
        correlograms([1] * s, **BINS, sampling_rate=30 * Hz)


def test_a_unit_is_never_guessed():
    with pytest.raises(TypeError, match="the unit that it is in") as caught:
        correlograms([1] * s, bin_size=0.001, max_lag=5 * ms)
    assert "0.001 * pq.ms" not in str(caught.value)


def test_an_empty_start_that_is_unlike_any_later_pause_was_not_recorded():
    rng = np.random.default_rng(0)
    steady = np.sort(rng.uniform(2, 12, 5000))
    bursts = steady[steady % 2 < 0.2]
    for times, start in (steady, steady[0]), (bursts, 0), (steady[::100], 0):
        (found,) = spiketrains_from_events(times * s, np.ones(len(times), int))
        assert found.t_start.item() == start
