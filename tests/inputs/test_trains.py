"""What users bring, through every public way of counting."""

import neo
import numpy as np
import pytest
import quantities as pq
from neo.io import ExampleIO

from neo_corrdet import (
    CorrdetWarning,
    autocorrelograms,
    correlation_detector,
    correlograms,
    correlomatrix_detector,
)
from tests.helpers import Hz, brute_force, brute_force_matrix, ms, s, train

BINS = {"bin_size": 1 * ms, "max_lag": 5 * ms}
SAMPLE = pq.CompoundUnit("1/30000*s")


def by_detector(a, b):
    return correlation_detector(a, b, delta_tau=1 * ms, tau_max=5 * ms).magnitude[:, 0]


def by_correlograms(a, b):
    return correlograms([a, b], **BINS).counts[0, 1]


@pytest.fixture(params=[by_detector, by_correlograms])
def count(request):
    return request.param


@pytest.fixture
def steps():
    return np.random.default_rng(0).integers(-500, 3000, (2, 400))


def test_unsorted_repeated_negative_and_border_times(count, steps):
    a, b = (train(x / 10, t_start=x.min() / 10, t_stop=x.max() / 10) for x in steps)
    assert np.array_equal(count(a, b), brute_force(*steps, 10, 5))
    assert np.array_equal(a.magnitude, steps[0] / 10)


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: train(x * 1e-4, unit=s),
        lambda x: train(x * 3, unit=SAMPLE),
        lambda x: train((x * 100).astype(np.int32), unit=pq.us),
        lambda x: train((x * 1e-4).astype(np.float32), unit=s).rescale(ms),
        lambda x: train(x / 600_000, unit=pq.min),
    ],
)
def test_units_and_types_mix(convert, steps):
    a, b = convert(steps[0]), train(steps[1] / 10)
    assert np.array_equal(by_detector(a, b), brute_force(*steps, 10, 5))
    rate = 10_000 * Hz if a.dtype == np.float32 else None
    counts = correlograms([a, b], **BINS, sampling_rate=rate).counts[0, 1]
    assert np.array_equal(counts, brute_force(*steps, 10, 5))


@pytest.mark.parametrize("later", [1000, 86_400])
def test_the_same_spikes_much_later(count, steps, later):
    a, b = (train(x * 1e-4 + later, unit=s) for x in steps)
    assert np.array_equal(count(a, b), brute_force(*steps, 10, 5))


@pytest.mark.parametrize("seed", range(30))
def test_any_sample_clock_with_any_offset(seed):
    rng = np.random.default_rng(seed)
    rate = rng.choice([1000, 20_000, 24_414.0625, 30_000, 32_556, 44_100])
    width, offset = int(rng.choice([1, 2, 15, 30, 3000])), rng.uniform(0, 7 * 86_400)
    samples = rng.integers(0, 40 * width, (2, 1000))
    trains = [train(x / rate + offset, unit=s) for x in samples]
    ccg = correlograms(trains, bin_size=width / rate * s, max_lag=4 * width / rate * s)
    assert np.array_equal(ccg.counts, brute_force_matrix(samples, width, 4))


def test_neighbouring_samples_in_seconds():
    a, b = train([61528 / 30000], unit=s), train([61529 / 30000], unit=s)
    ccg = correlograms([a, b], bin_size=1 / 30000 * s, max_lag=2 * SAMPLE)
    assert ccg.counts[0, 1].tolist() == [0, 0, 0, 1, 0]


def test_bins_whose_ratio_floats_miss(steps):
    a, b = (train(x / 10) for x in steps)
    expected = brute_force(*steps, 4, 100)
    ccg = correlograms([a, b], bin_size=0.4 * ms, max_lag=40 * ms)
    signal = correlation_detector(a, b, delta_tau=0.4 * ms, tau_max=40 * ms)
    assert np.array_equal(ccg.counts[0, 1], expected)
    assert np.array_equal(signal.magnitude[:, 0], expected)


def test_sampling_rate_with_a_bin_that_is_no_whole_number_of_samples():
    rng = np.random.default_rng(0)
    samples = rng.integers(0, 2000, (2, 500))
    trains = [train((x + rng.uniform(-0.3, 0.3, 500)) / 7500, unit=s) for x in samples]
    ccg = correlograms(trains, **BINS, sampling_rate=7.5 * pq.kHz)
    assert np.array_equal(ccg.counts, brute_force_matrix(2 * samples, 15, 5))


@pytest.mark.parametrize(("time", "lag"), [(1.04, 1), (1.0, 0), (1.00001, 1), (0.90001, 0)])
def test_detectors_move_off_grid_times_up(time, lag):
    signal = correlation_detector(train([1.0]), train([time]), delta_tau=0.1 * ms)
    assert signal.magnitude.argmax() == 10 + lag


def test_empty_trains(count):
    assert count(train([]), train([1.0])).tolist() == [0] * 11
    assert count(train([]), train([])).tolist() == [0] * 11
    signal = correlomatrix_detector([[], train([1.0]), train([])], tau_max=0 * ms)
    assert signal.magnitude.tolist() == [[0, 0, 0, 0, 1, 0, 0, 0, 0]]
    assert autocorrelograms([train([])] * 3, **BINS).magnitude.tolist() == [[0] * 3] * 11


def test_containers(steps):
    trains = [train(steps[0] / 10), train([]), train(steps[1] / 10)]
    segment = neo.Segment()
    segment.spiketrains.append(trains[0])
    assert len(segment.spiketrains.multiplexed[1]) == 400  # which now goes stale
    segment.spiketrains.extend(trains[1:])
    expected = brute_force_matrix([steps[0], [], steps[1]], 10, 5)
    matrix = correlomatrix_detector(trains).magnitude
    for make in (lambda: segment, lambda: segment.spiketrains, lambda: neo.Group(trains),
                 lambda: tuple(trains), lambda: iter(trains)):  # fmt: skip
        assert np.array_equal(correlograms(make(), **BINS).counts, expected)
        assert np.array_equal(correlomatrix_detector(make()).magnitude, matrix)
        pooled = brute_force(steps.ravel(), steps[1], 10, 5)
        assert np.array_equal(by_detector(make(), trains[2]), pooled)


def test_lazy_proxies(count):
    proxies = ExampleIO("x.fake").read_segment(lazy=True).spiketrains
    samples = np.rint(proxies[0].load().magnitude * 10_000)
    later = train((samples + 20) / 10)
    assert np.array_equal(count(proxies[0], later), brute_force(samples, samples + 20, 10, 5))


def test_coarse_floats_get_a_warning(count):
    late = train(np.float32([3600.0]), unit=s, name="late")
    with pytest.warns(CorrdetWarning, match="'late'.*float32"):
        assert count(late, train([3_600_002.0]))[7] == 1
    with pytest.warns(CorrdetWarning, match="float64.*recording's start"):
        by_correlograms(train([1.7e9], unit=s), train([1.7e9], unit=s))


@pytest.mark.parametrize("rate", [None, 1 * Hz, 3 * Hz])
def test_the_trains_sampling_rate_is_ignored(count, rate):
    a = train([1.0])
    a.sampling_rate = rate
    assert count(a, train([3.0]))[7] == 1


@pytest.mark.parametrize(
    ("annotations", "expected"),
    [
        ([{"cluster_id": np.uint32(7), "id": "x"}, {"cluster_id": 3, "id": "y"}], [7, 3]),
        ([{"id": np.str_("a")}, {"id": b"b"}], ["a", "b"]),
        ([{"id": 2.0}, {"id": 5.5}], [2.0, 5.5]),
        ([{"channel_index": 4}, {"channel_index": 2}], [4, 2]),
        ([{"channel_index": 4, "name": "p"}, {"channel_index": 4, "name": "q"}], ["p", "q"]),
        ([{"id": 8}, {}], [8, 1]),
        ([{}, {}], [0, 1]),
        ([{"name": ""}, {"name": ""}], [0, 1]),
    ],
)
def test_ids(annotations, expected):
    trains = [train([1.0], **x) for x in annotations]
    assert correlograms(trains, **BINS).reference_ids.tolist() == expected
    assert correlomatrix_detector(trains).array_annotations["target_id"].tolist() == expected * 2


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_times_that_are_not_finite(count, value):
    bad = train([1.0, 2.0], name="bad")
    bad.magnitude[0] = value
    with pytest.raises(ValueError, match=r"\[1\] \('bad'\) has NaN or infinite"):
        count(train([1.0]), bad)


def test_other_bad_trains(count):
    volts = neo.SpikeTrain([1.0] * pq.mV, t_start=0 * pq.mV, t_stop=2 * pq.mV, name="v")
    with pytest.raises(ValueError, match=r"'v'.* is in mV"):
        count(train([1.0]), volts)
    with pytest.raises(ValueError, match=r"1e\+18 s, past the"):
        count(train([1.0]), train([1e18], unit=s))
    for bare in (np.array([1.0]), [1.0], None):
        with pytest.raises(TypeError, match=r"must be a neo\.SpikeTrain"):
            count(train([1.0]), bare)


def test_a_result_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match=r"3000 × 3000 × 2000001 .* GB.*wider bins"):
        correlograms([train([1.0])] * 3000, bin_size=1 * pq.us, max_lag=1 * s)


def test_bad_bins():
    with pytest.raises(TypeError, match=r"bin_size=1 \* pq.ms"):
        correlograms([train([])], bin_size=1, max_lag=5 * ms)
    with pytest.raises(ValueError, match=r"Use 4\.0 ms or 6\.0 ms"):
        correlograms([train([])], bin_size=2 * ms, max_lag=5 * ms)


def test_float32_gets_a_warning_only_if_it_has_lost_a_clocks_samples():
    samples = np.random.default_rng(0).integers(0, 60_000, 2000)
    clocked = [train((samples / 30_000).astype(np.float32), unit=s)]
    found = correlograms(clocked, bin_size=0.2 * ms, max_lag=5 * ms)
    assert np.array_equal(found.counts, brute_force_matrix([samples], 6, 25))
    with pytest.warns(CorrdetWarning, match="sampling_rate"):
        correlograms([train((samples / 30_000 + 500).astype(np.float32), unit=s)], **BINS)
    ccg = correlograms(
        clocked, bin_size=np.float32(0.1) * ms, max_lag=5 * ms, sampling_rate=30 * pq.kHz
    )
    assert np.array_equal(ccg.counts, brute_force_matrix([samples], 3, 50))
    correlograms([train(np.random.default_rng(0).random(2000, np.float32), unit=s)], **BINS)
