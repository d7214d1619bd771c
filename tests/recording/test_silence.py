"""Time that counts as observed, but in which no unit fires."""

import pickle
import re

import numpy as np
import pytest

from neo_corrdet import (
    CorrdetWarning,
    Correlograms,
    CorrelomatrixDetector,
    ObservedTimeWarning,
    autocorrelograms,
    correlograms,
    correlograms_by_epoch,
    correlomatrix_detector,
    lazy_correlograms,
    plotting,
    read_nest,
    spiketrains_from_events,
    statistics,
)
from neo_corrdet.spike_train_correlation import spike_time_tiling_coefficients
from tests.helpers import block, ms, pq, s, through_nix, train
from tests.inputs.sources import nwb_file

BINS = {"bin_size": 5 * ms, "max_lag": 20 * ms}
JITTER = BINS | {"jitter_window": 20 * ms}
TRIALS = {"epochs": np.add.outer(np.arange(0, 100, 2), [0, 2]) * s}
SILENCES = {"late start": (0, 30), "pause": (40, 60), "early end": (80, 100)}
SUSPECT = "No unit has a spike from"


def seconds(silence, n_spikes=4000):
    times = np.sort(np.random.default_rng(0).integers(0, 100_000, (3, n_spikes))) / 1000
    return [x[(x < silence[0]) | (x > silence[1])] for x in times]


def as_trains(times):
    return [train(x, 100, s) for x in times]


def as_ts_group(times):
    nap = pytest.importorskip("pynapple")
    return nap.TsGroup(list(map(nap.Ts, times)), nap.IntervalSet(0, 100))


def as_nwb(times):
    file = nwb_file()
    for own in times:
        file.add_unit(spike_times=own, obs_intervals=[[0.0, 100.0]])
    return file


def as_sorting(times):
    core = pytest.importorskip("spikeinterface.core")
    samples = {i: np.rint(1000 * x).astype(int) for i, x in enumerate(times)}
    sorting = core.NumpySorting.from_unit_dict(samples, 1000.0)
    sorting.register_recording(core.generate_recording(1, 1000.0, [100.0], seed=0))
    return sorting


def as_trials(times):
    def trial(start):
        return [train(x[(x >= start) & (x < start + 2)], start + 2, s, start) for x in times]

    return block(map(trial, range(0, 100, 2)))


@pytest.mark.parametrize("source", [as_trains, as_ts_group, as_nwb, as_sorting, as_trials])
@pytest.mark.parametrize("silence", SILENCES.values(), ids=SILENCES)
def test_pasting_the_advice_gives_independent_units_no_correlation(source, silence):
    spikes = source(seconds(silence))
    ccg = correlograms(spikes, **BINS)  # counts alone stay quiet
    with pytest.warns(CorrdetWarning, match=SUSPECT) as caught:
        assert ccg.normalize("relative").values[0, 1].mean() > 1.2
    advice = re.search(r"exclude=(\[\[.*?\]\] \* pq\.s)", str(caught[0].message))
    exclude = eval(advice[1], {"pq": pq})
    assert exclude.magnitude[0] == pytest.approx(silence, abs=0.05)
    mended = correlograms(spikes, **BINS, exclude=exclude)
    assert np.array_equal(mended.counts, ccg.counts)
    assert mended.normalize("relative").values[0, 1].mean() == pytest.approx(1, abs=0.04)


def by_epoch(trains):
    results = correlograms_by_epoch(trains, **BINS, epochs=[[0, 100], [60, 80]] * s)
    return results[0].normalize("rate")


def streamed(trains):
    detector = CorrelomatrixDetector(3)
    for start in range(0, 100, 4):
        parts = [x.magnitude[(x >= start) & (x < start + 4)] for x in trains]
        detector.record([train(x, start + 4, s, start) for x in parts])
    return detector.to_correlograms().normalize("rate")


USES_OF_CHANCE = {
    "average": lambda x: correlograms({"E": x}, **BINS, average=True).normalize("covariance"),
    "autos": lambda x: autocorrelograms(x, **BINS, normalization="rate"),
    "by epoch": by_epoch,
    "lazy": lambda x: lazy_correlograms(x, **BINS, normalization="rate"),
    "selection": lambda x: correlograms(x, **BINS)[:1, 1:].normalize("rate"),
    "sum": lambda x: sum([correlograms(x, **BINS)] * 2).normalize("rate"),
    "peaks": lambda x: statistics.peaks(correlograms(x, **BINS)),
    "areas": lambda x: statistics.integrated_correlation(correlograms(x, **BINS), 5 * ms),
    "matrix plot": lambda x: plotting.plot_matrix(correlograms(x, **BINS)),
    "pearson": lambda x: statistics.count_correlation(x, 1 * s),
    "tiling": spike_time_tiling_coefficients,
    "jitter predictor": lambda x: statistics.jitter_predictor(x, **JITTER),
    "jitter test": lambda x: statistics.jitter_test(x, **JITTER, n_surrogates=None),
    "shift predictor": lambda x: statistics.shift_predictor(x, **BINS, **TRIALS),
    "shuffle test": lambda x: statistics.shuffle_test(x, **BINS, **TRIALS, n_surrogates=2, seed=0),
    "detector": lambda x: Correlograms.from_neo(correlomatrix_detector(x)).normalize("rate"),
    "detector, streamed": streamed,
}


@pytest.mark.parametrize("name", USES_OF_CHANCE)
def test_whatever_uses_a_chance_level_warns(name):
    for start, stop in SILENCES.values():
        with pytest.warns(CorrdetWarning, match=SUSPECT) as caught:
            USES_OF_CHANCE[name](as_trains(seconds((start, stop))))
        named = re.search(r"from (\S+) to (\S+) s", str(caught[0].message)).groups()
        assert list(map(float, named)) == pytest.approx([start, stop], abs=0.05)
    USES_OF_CHANCE[name](as_trains(seconds((50, 54))))


def test_both_limits():
    def normalised(*arguments):
        return correlograms(as_trains(seconds(*arguments)), **BINS).normalize("rate")

    normalised((42, 46.8))
    normalised((20, 70), 110)  # 165 spikes, so half of the time lacks 83
    for arguments in ([(42, 47.1)], [(20, 70), 160]):
        with pytest.warns(CorrdetWarning, match=SUSPECT):
            normalised(*arguments)


def test_one_unit_that_fires_shows_that_time_was_observed():
    quiet = as_trains(seconds((40, 60)))
    with pytest.warns(ObservedTimeWarning, match=r"^3 of 4 units \(0, 1, 2\) have no spike"):
        correlograms(quiet, as_trains([np.arange(0.5, 100)]), **BINS).normalize("rate")
    correlograms(quiet[:1], as_trains([np.arange(0.5, 100)]), **BINS).normalize("rate")


def test_trials_with_their_own_clocks_are_named():
    times = seconds((-1, -1))
    trials = block([as_trains(x) for x in (times, times, [[]] * 3, [[]] * 3, times)])
    with pytest.warns(CorrdetWarning, match="from 0 s in trial 2 to 100 s in trial 3"):
        correlograms(trials, **BINS).normalize("rate")


def test_a_saved_result_still_warns(tmp_path):
    ccg = correlograms(as_trains(seconds((0, 30))), **BINS)
    ccg.save(tmp_path / "a.npz")
    (signal,) = through_nix([ccg[0, 1]], tmp_path / "a.nix")
    for twin in (
        Correlograms.load(tmp_path / "a.npz"),
        Correlograms.from_neo(signal),
        pickle.loads(pickle.dumps(ccg)),
    ):
        with pytest.warns(CorrdetWarning, match=r"t_start=30\.\d+ \* pq.s"):
            twin.normalize("rate")


def test_an_epoch_to_infinity_ends_with_the_data():
    times = seconds((-1, -1))
    bare, options = [x * s for x in times], {"epochs": [[10, np.inf]] * s}
    last = max(x[-1] for x in times)
    spanned = [train(x[x >= 10], last, s, 10) for x in times]
    for result in (
        lambda x, **more: correlograms(x, **BINS, **more).normalize("rate").values.magnitude,
        lambda x, **more: statistics.jitter_predictor(x, **JITTER, **more).counts,
        lambda x, **more: statistics.count_correlation(x, 100 * ms, **more),
    ):
        np.testing.assert_allclose(result(bare, **options), result(spanned))
    epochs = [[0, 50], [50, np.inf]] * s
    assert statistics.shift_predictor(bare, **BINS, epochs=epochs).duration > 99 * s
    with pytest.warns(CorrdetWarning, match=r"exclude=\[\[99\.9\d+, 9999\.0\]\]"):
        correlograms(bare, **BINS, epochs=[[10, 9999]] * s).normalize("rate")


def test_the_microcircuit_starts_late(data):
    folder = data / "nest3-microcircuit"
    ids = np.loadtxt(folder / "population_nodeids.dat", int)
    pools = {"E": range(ids[0, 0], ids[0, 1] + 1), "I": range(ids[1, 0], ids[1, 1] + 1)}

    def covariance(**span):
        spikes = read_nest(folder / "spike_*", pools=pools, **span)
        return correlograms(spikes, **BINS, average=True).normalize("covariance")

    with pytest.warns(CorrdetWarning, match=r"t_start=0\.50\d* \* pq.s"):
        covariance(t_start=0 * ms)
    found, told = covariance(), covariance(t_start=500 * ms)
    assert found.duration.item() == pytest.approx(told.duration.item(), abs=1e-3)


def test_a_sorters_output_raises_no_alarm(data):
    samples, units = (np.load(data / f"kilosort-phy/spike_{x}.npy") for x in ("times", "clusters"))
    trains = spiketrains_from_events(samples / 30_000 * s, units)
    assert "doubts" not in correlograms(trains, **BINS).to_neo().annotations


def test_the_targets_spikes_show_a_silence_where_the_references_are_too_few():
    targets = as_trains(seconds((40, 60)))
    n_missing = 0.2 * (2 + sum(map(len, targets)))
    with pytest.warns(CorrdetWarning, match=SUSPECT) as caught:
        correlograms(as_trains([[10.0, 90.0]]), targets, **BINS).normalize("rate")
    named = re.search(r"would put (\S+) spikes", str(caught[0].message))[1]
    assert int(named.replace(",", "")) == pytest.approx(n_missing, rel=0.01)
