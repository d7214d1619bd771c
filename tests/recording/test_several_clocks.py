"""Independent units stay at chance level, whatever their clocks and however they were rounded."""

import numpy as np
import pytest

from neo_corrdet import correlograms, statistics
from tests.helpers import Hz, brute_force, ms, s, train
from tests.inputs.sources import nwb_file

DURATION = 100
EPOCHS = np.add.outer(np.arange(0, DURATION, 2) * 1.0000037, [0, 1.9]) * s


def sampled(rng, rate):
    return np.unique(rng.integers(0, int(DURATION * rate), 400 * DURATION)) / rate


def aligned(times, rate, other_rate):
    """Shift each second of spikes by the difference of two probes' last edges of a sync wave."""
    own, other = ((np.arange(DURATION + 1) * x).round() / x for x in (rate, other_rate))
    edge = np.searchsorted(own, times, "right") - 1
    return times - own[edge] + other[edge]


def probes(rng, *rates):
    return [sampled(rng, rate) for rate in rates]


def synchronised(rng, other_rate):
    second = [aligned(x, 30_000.35, other_rate) for x in probes(rng, 30_000.35, 30_000.35)]
    return [*second, *probes(rng, other_rate, other_rate)]


KINDS = {
    "two rates": lambda rng: probes(rng, 30_000.27, 30_000.27, 29_999.81, 29_999.81),
    "two rates, rounded": lambda rng: [x.round(6) for x in KINDS["two rates"](rng)],
    "two phases": lambda rng: [sampled(rng, 30_000) + x for x in (0, 0, 1.3e-5, 1.3e-5)],
    "rates with a divisor": lambda rng: probes(rng, 6000, 6000, 9000, 9000),
    "every third sample": lambda rng: [*probes(rng, 10_000, 10_000), *probes(rng, 30_000)],
    "a pause": lambda rng: [x + 1.3e-5 * (x > 50) for x in probes(rng, 30_000, 30_000)],
    "aligned": lambda rng: synchronised(rng, 29_999.43),
    "aligned to a like rate": lambda rng: synchronised(rng, 30_000.2),
    "aligned and rounded": lambda rng: [x.round(6) for x in synchronised(rng, 29_999.43)],
    "one on no clock": lambda rng: [rng.uniform(0, DURATION, 50_000), *probes(rng, 30_000, 30_000)],
}


def spread(counts, expected):
    """Return the distinct pairs' largest spread around the expectation, in Poisson's."""
    distinct = np.triu_indices(len(counts), 1)
    return np.sqrt(((counts - expected)[distinct] ** 2 / expected[distinct]).mean(axis=1)).max()


def chance(ccg):
    relative = ccg.normalize("relative").values.magnitude
    return ccg.counts / np.where(relative, relative, 1)


@pytest.fixture(params=KINDS)
def units(request):
    return [x * s for x in KINDS[request.param](np.random.default_rng(0))]


@pytest.mark.parametrize("bin_ms", [0.25, 1])
def test_chance_level(units, bin_ms):
    ccg = correlograms(units, bin_size=bin_ms * ms, max_lag=20 * bin_ms * ms)
    assert spread(ccg.counts, chance(ccg)) < 1.4


def test_predictors_tests_and_the_finder(units):
    bins = {"bin_size": 0.25 * ms, "max_lag": 6 * ms}
    trials = bins | {"epochs": EPOCHS}
    counts = correlograms(units, **trials).counts
    for predictor in (
        statistics.jitter_predictor(units, **trials, jitter_window=5 * ms),
        statistics.shift_predictor(units, **trials, all_shifts=True),
    ):
        assert spread(counts, predictor.counts) < 1.4
    for test in (
        statistics.jitter_test(units, **bins, jitter_window=5 * ms, n_surrogates=None),
        statistics.shuffle_test(units, **trials, n_surrogates=None, seed=0),
    ):
        assert test.to_dataframe().q_value.min() > 0.001
    assert not statistics.find_connections(
        correlograms(units, bin_size=0.25 * ms, max_lag=25 * ms), fdr=0.001
    )


def test_a_pool_mixes_its_neurons_clocks():
    a, b, c, d = (train(x, 100, s) for x in KINDS["two rates"](np.random.default_rng(0)))
    ccg = correlograms({"one": [a, c], "other": [b, d]}, bin_size=0.25 * ms, max_lag=5 * ms)
    assert spread(ccg.counts, chance(ccg)) < 1.4


SAMPLES = np.sort(np.random.default_rng(0).integers(0, 3_000_000, (2, 3000)))


def in_nwb(times):
    file = nwb_file()
    file.units = pytest.importorskip("pynwb").misc.Units(name="units", resolution=1 / 30_000)
    for own in times:
        file.add_unit(spike_times=own.round(5))
    return file


def as_float32(times):
    trains = [train(x.astype(np.float32), 100, s) for x in times]
    for own in trains:
        own.sampling_rate = 30_000 * Hz
    return trains


@pytest.mark.parametrize(
    "saved",
    [lambda x: list(x.round(6) * s), lambda x: list((x + 1.7e9) * s), in_nwb, as_float32],
    ids=["microseconds", "Unix time", "NWB's resolution", "a train's rate"],
)
def test_rounded_times_go_back_to_their_samples(saved):
    ccg = correlograms(saved(SAMPLES / 30_000), bin_size=0.2 * ms, max_lag=10 * ms)
    assert np.array_equal(ccg.counts[0, 1], brute_force(*SAMPLES, 6, 50))


def test_a_stated_rate_that_the_spikes_do_not_fit_is_ignored():
    times = np.random.default_rng(0).uniform(0, 100, (2, 3000))
    trains = [train(x, 100, s) for x in times]
    expected = correlograms(trains, bin_size=1 * ms, max_lag=10 * ms).counts
    for own in trains:
        own.sampling_rate = 1000 * Hz
    assert np.array_equal(correlograms(trains, bin_size=1 * ms, max_lag=10 * ms).counts, expected)


def test_ties_go_to_the_later_sample():
    times = np.arange(5, 1005) * 0.1 * ms
    ccg = correlograms(
        [times], [[0.0] * ms], bin_size=1 * ms, max_lag=100 * ms, sampling_rate=1000 * Hz
    )
    assert ccg.counts[0, 0].tolist() == [10] * 100 + [0] * 101
