"""A spike's time is what its library says, and a sample clock may have any phase."""

import numpy as np
import pytest

from neo_corrdet import CorrdetWarning, correlograms
from neo_corrdet.statistics import count_correlation
from tests.helpers import Hz, block, brute_force, brute_force_matrix, ms, pq, s, train
from tests.inputs.sources import BINS, RATE, SAMPLES, sorting

CLOCK = {"sampling_rate": RATE * Hz}
EXPECTED = brute_force_matrix(SAMPLES, 30, 10)


@pytest.mark.parametrize("phase", [0.1, 0.49, 0.5, 0.51, 0.9])
@pytest.mark.parametrize("store", [np.float64, np.float32, lambda x: x.round(6)])
def test_the_phase_is_found(phase, store):
    trains = [pq.Quantity(store(12 + (x + phase) / RATE), s) for x in SAMPLES]
    assert np.array_equal(correlograms(trains, **BINS, **CLOCK).counts, EXPECTED)


def test_each_trial_has_its_own_phase():
    phases = [0, 0.25, 0.5, 0.75]
    trials = [[train(((x + p) / RATE).round(6), 5, s) for x in SAMPLES] for p in phases]
    assert np.array_equal(correlograms(block(trials), **BINS, **CLOCK).counts, 4 * EXPECTED)


@pytest.mark.parametrize("kind", ["one clock", "a clock per unit", "a pause", "a few late spikes"])
@pytest.mark.parametrize("width", [1, 0.5, 0.25])
def test_a_sampling_rate_spoils_no_count(kind, width):
    rng = np.random.default_rng(0)
    samples = np.sort(rng.integers(0, 9000, (3, 3000)))
    phases = {
        "one clock": 0.5,
        "a clock per unit": np.array([[0.0], [0.1], [0.5]]),
        "a pause": np.where(samples > 4000, 0.5, 0.2),
        "a few late spikes": np.where(samples > 8950, 0.5, 0),
    }
    trains = list((samples + phases[kind]) / RATE * s)
    epochs = np.sort(rng.uniform(0, 0.3, 8)).reshape(4, 2) * s
    for options in ({}, {"epochs": epochs}, {"exclude": epochs}):
        options |= {"bin_size": width * ms, "max_lag": 5 * ms}
        with_rate = correlograms(trains, **options, **CLOCK)
        assert np.array_equal(with_rate.counts, correlograms(trains, **options).counts)
    has_widths = not {"bin_widths", "pair_widths"}.isdisjoint(with_rate.to_neo().annotations)
    assert has_widths == (width == 0.25)


def test_borders_that_were_rounded_stay_on_their_samples():
    spikes = np.arange(100) / RATE * s
    # Samples 2 and 50 are rounded up, and 52 down. Two that move alike would keep the count.
    for first, stop in [(2, 50), (2, 52)]:
        epochs = (np.array([[first, stop]]) / RATE).round(6) * s
        ccg = correlograms(spikes, **BINS, **CLOCK, epochs=epochs)
        assert ccg.reference_spike_counts == stop - first


def recording(start=0.0, stamps=None):
    core = pytest.importorskip("spikeinterface.core")
    result = core.generate_recording(2, float(RATE), [4.0], seed=0)
    if stamps is not None:
        result.set_times(stamps)
    if start:
        if not hasattr(result, "shift_times"):
            pytest.skip("this spikeinterface cannot shift a recording")
        result.shift_times(start)
    return result


def assert_counts_at(source, times, start, stop):
    ccg = correlograms(source, **BINS, epochs=[[start, stop]] * s)
    kept = [x[(t >= start) & (t < stop)] for x, t in zip(SAMPLES, times, strict=True)]
    assert np.array_equal(ccg.counts, brute_force_matrix(kept, 30, 10))
    return ccg


@pytest.mark.filterwarnings("ignore:The extractor is not serializable")
def test_an_analyzer_has_its_recordings_start_also_when_reloaded(tmp_path):
    core, start = pytest.importorskip("spikeinterface.core"), 5.000012
    saved = recording(start).save(folder=tmp_path / "recording", progress_bar=False)
    analyzer = core.create_sorting_analyzer(sorting(), saved, sparse=False)
    analyzer.save_as(format="binary_folder", folder=tmp_path / "analyzer")
    for source in (analyzer, core.load_sorting_analyzer(tmp_path / "analyzer")):
        assert_counts_at(source, start + SAMPLES / RATE, 6, 8)


@pytest.mark.filterwarnings("ignore:Setting times")
def test_a_time_vector_gives_the_times_and_its_pause_is_not_observed():
    core, stamps = pytest.importorskip("spikeinterface.core"), np.arange(4 * RATE) / RATE
    stamps[RATE:] += 100.00002
    analyzer = core.create_sorting_analyzer(sorting(), recording(stamps=stamps), sparse=False)
    ccg = assert_counts_at(analyzer, stamps[SAMPLES], 50, 102)
    assert ccg.duration.item() == pytest.approx(0.99998)


def test_an_nwb_sorting_with_a_pause(tmp_path):
    pynwb, extractors = map(pytest.importorskip, ("pynwb", "spikeinterface.extractors"))
    from pynwb.testing.mock.ecephys import mock_ElectricalSeries
    from pynwb.testing.mock.file import mock_NWBFile

    stamps, file = np.r_[0:RATE, 30 * RATE : 33 * RATE] / RATE, mock_NWBFile()
    data = np.zeros((len(stamps), 1), np.int16)
    mock_ElectricalSeries(name="raw", data=data, timestamps=stamps, rate=None, nwbfile=file)
    for own in SAMPLES:
        file.add_unit(spike_times=stamps[own])
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(file)
    source = extractors.read_nwb_sorting(tmp_path / "a.nwb", "acquisition/raw")
    if not hasattr(source, "get_unit_spike_train_in_seconds"):
        pytest.skip("this spikeinterface gives its own spikes other times")
    assert_counts_at(source, stamps[SAMPLES], 30.5, 32)


@pytest.mark.filterwarnings("ignore:Setting times")
def test_a_time_vector_that_runs_backwards_is_ignored():
    source = sorting()
    source.register_recording(recording(stamps=np.tile(np.arange(2 * RATE) / RATE, 2)))
    with pytest.warns(CorrdetWarning, match="runs backwards"):
        assert_counts_at(source, SAMPLES / RATE, 1, 3)


def test_a_sorting_takes_its_recordings_calibrated_rate():
    core, samples = pytest.importorskip("spikeinterface.core"), np.array([10**8, 10**8 + 60])
    source = core.NumpySorting.from_unit_dict({1: samples}, 30_000.0)
    source.register_recording(core.generate_recording(1, 30_000.09, [3600.0], seed=0))
    epochs = (10**8 / 30_000.09 + np.array([[-0.001, 0.003]])) * s
    assert correlograms(source, **BINS, epochs=epochs).reference_spike_counts == 2


@pytest.mark.filterwarnings("ignore:Setting times")
def test_a_spike_just_beyond_the_time_vector_keeps_its_distance():
    core = pytest.importorskip("spikeinterface.core")
    last = 4 * RATE - 1
    samples = {1: np.array([last - 60]), 2: np.array([last + 30])}
    source = core.NumpySorting.from_unit_dict(samples, RATE)
    stamps = 7 + np.arange(last + 1) / RATE
    source.register_recording(recording(stamps=stamps), check_spike_frames=False)
    counts = correlograms(source, **BINS).counts[0, 1]
    assert np.array_equal(counts, brute_force(samples[1], samples[2], 30, 10))


@pytest.mark.parametrize("phase", [0.3, 0.7])
def test_count_correlation_lays_its_bins_from_t_start_on_a_clock_with_a_phase(phase):
    samples = np.random.default_rng(0).integers(0, 3000, (3, 2000))
    trains = [train((x + phase) / RATE, 0.1, s) for x in samples]
    expected = np.corrcoef([np.bincount(x // 30, minlength=100) for x in samples])
    np.testing.assert_allclose(count_correlation(trains, 1 * ms, **CLOCK), expected)


def test_targets_between_the_references_samples_are_not_moved():
    rng = np.random.default_rng(0)
    references = np.sort(2 * rng.integers(0, 9000, 1500))  # in half samples
    targets = np.sort(2 * rng.integers(0, 9000, 500) + 1)
    ccg = correlograms(references / (2 * RATE) * s, targets / (2 * RATE) * s, **BINS, **CLOCK)
    assert np.array_equal(ccg.counts[0, 0], brute_force(references, targets, 60, 10))
