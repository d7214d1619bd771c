"""Every function, on every container, against the model of observed time in observed_time.py."""

import itertools

import numpy as np
import pytest

from neo_corrdet import (
    CorrdetWarning,
    Correlograms,
    autocorrelograms,
    correlograms,
    correlograms_by_epoch,
    correlomatrix_detector,
    statistics,
)
from neo_corrdet.spike_train_correlation import spike_time_tiling_coefficients
from tests.helpers import Hz, block, brute_force, brute_force_matrix, ms, s, train
from tests.inputs.sources import nwb_file
from tests.recording.observed_time import BINS, END, WORLDS, Case, mask

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # random epochs often miss


@pytest.fixture(params=itertools.product(WORLDS, range(8)), ids=str)
def case(request):
    return Case(*request.param)


def counts_in(windows, n_units):
    counts = (brute_force_matrix(x.spikes, 2, 4) for x in windows)
    return sum(counts, np.zeros((n_units, n_units, 9), int))


def check_result(ccg, windows):
    assert np.array_equal(ccg.counts, counts_in(windows, len(ccg.counts)))
    assert ccg.reference_spike_counts.sum() == sum(len(y) for x in windows for y in x.spikes)
    lengths = np.array([x.stop - x.start for x in windows])
    exposure = np.maximum(lengths[:, None] - np.abs(np.arange(-8, 9, 2)), 0).sum(axis=0) / 1000
    np.testing.assert_allclose(ccg.to_neo().annotations["exposure"].magnitude, exposure, atol=1e-9)


def test_counts_and_exposure(case):
    windows, ccg = case.windows(), case.call(correlograms, **BINS)
    check_result(ccg, windows)
    assert np.array_equal(case.call(autocorrelograms, **BINS).magnitude, ccg.counts.diagonal())
    covered = ccg[:, :1].to_neo().array_annotations["reference_covered"]
    for unit, seconds in enumerate(covered):
        masks = [case.observed(trial, np.any) for trial in case.world.trials]
        for mask_, trial in zip(masks, case.world.trials, strict=True):
            mask_ &= case.widened(trial, unit)
        between = sum((x & epoch)[1::2].sum() for x in masks for epoch in case.epochs)
        assert seconds == pytest.approx(between / 1000, abs=1e-9)
    if "epochs" in case.options:
        for label, result in case.call(correlograms_by_epoch, **BINS).items():
            check_result(result, [x for x in windows if x.epoch == label])


def test_each_pair_is_normalised_in_its_own_time(case):
    found = case.call(correlograms, **BINS).normalize("relative").values.magnitude
    for i, j in case.pairs():
        windows = case.pair_windows(i, j)
        lengths = np.array([x.stop - x.start for x in windows])
        exposure = np.maximum(lengths[:, None] - np.abs(np.arange(-8, 9, 2)), 0).sum(axis=0)
        n_spikes = [sum(len(x.spikes[k]) for x in windows) for k in (0, 1)]
        with np.errstate(invalid="ignore", divide="ignore"):
            chance = np.prod(n_spikes) / lengths.sum() ** 2 * exposure * 2
            expected = np.where(chance > 0, counts_in(windows, 2)[0, 1] / chance, np.nan)
        np.testing.assert_allclose(found[i, j], expected, atol=1e-9)


def test_count_correlation(case):
    if sum((x.stop - x.start) // 3 for x in case.windows()) < 2:
        with pytest.raises(ValueError, match="at least two bins"):
            case.call(statistics.count_correlation, 3 * ms)
        return
    found = case.call(statistics.count_correlation, 3 * ms)
    for i, j in case.pairs():
        bins = [
            [
                np.bincount((y - x.start) // 3, minlength=END)[: (x.stop - x.start) // 3]
                for y in x.spikes
            ]
            for x in case.pair_windows(i, j)
        ]
        counts = np.hstack([np.empty((2, 0)), *bins])
        varies = counts.shape[1] > 1 and counts.std(axis=1).all()
        expected = np.corrcoef(counts)[0, 1] if varies else np.nan
        np.testing.assert_allclose(found[[i, j], [j, i]], expected, atol=1e-9)


def test_jitter_and_tiling_equal_those_of_the_windows_as_trials(case):
    """Those of trials are held against their formulas elsewhere."""
    if not any(x.stop > x.start for x in case.windows()):
        assert not case.call(statistics.jitter_predictor, **BINS, jitter_window=5 * ms).counts.any()
        return
    clock = {"sampling_rate": case.options.get("sampling_rate")}
    jitter = BINS | {"jitter_window": 5 * ms}
    results = (
        lambda call: call(spike_time_tiling_coefficients, dt=2 * ms),
        lambda call: (
            (call(correlograms, **BINS) - call(statistics.jitter_predictor, **jitter)).values
        ),
        lambda call: call(statistics.jitter_test, **jitter, n_surrogates=None).p_values,
    )
    is_overlapping = np.sum(case.epochs, axis=0).max() > 1  # The test joins such epochs.
    for result in results[: 2 if is_overlapping else 3]:
        found = np.asarray(result(case.call))
        for i, j in case.pairs():
            windows = case.pair_windows(i, j)
            if not any(x.stop > x.start for x in windows):
                continue
            trials = block([[train(y, x.stop, t_start=x.start) for y in x.spikes] for x in windows])
            expected = result(lambda function, x=trials, **options: function(x, **options, **clock))
            np.testing.assert_allclose(found[i, j], np.asarray(expected)[0, 1], atol=1e-5)


@pytest.mark.parametrize("name", ["nwb", "nwb, bare", "ts group", "ts", "some bare"])
@pytest.mark.parametrize("seed", [0, 4, 8])
def test_a_detector_has_the_same_spikes_and_duration(name, seed):
    case = Case(name, seed)
    signal = correlomatrix_detector(case.world.source, resolution=1 * ms)
    ours, theirs = correlograms(case.world.source, **BINS), Correlograms.from_neo(signal)
    assert np.array_equal(theirs.reference_spike_counts, ours.reference_spike_counts)
    # It closes the gaps of a single step, which lie between two calls of record.
    assert theirs.duration.item() == pytest.approx(ours.duration.item(), abs=0.0021)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("gaps_in", ["exclude", "obs_intervals"])
def test_the_shift_predictor_pairs_each_stretch_with_the_nearest_that_covers_it(seed, gaps_in):
    rng, file = np.random.default_rng(seed), nwb_file()
    starts = np.arange(6) * 50
    gaps = np.add.outer(rng.choice(starts, 2, replace=False) + rng.integers(-2, 35, 2), [0, 7])
    times = [np.flatnonzero(rng.random(END) < 0.3) + 0.5 for _ in range(2)]
    seen = ~mask(gaps, closed=False)
    observed = np.r_[-9, np.sort(gaps, axis=None), END].reshape(-1, 2) / 1000
    for own in times:
        columns = {} if gaps_in == "exclude" else {"obs_intervals": observed}
        file.add_unit(spike_times=own / 1000, **columns)
    options = {"exclude": gaps * ms} if gaps_in == "exclude" else {}
    epochs = np.add.outer(starts, [0, 40]) * ms
    predictor = statistics.shift_predictor(file, **BINS, epochs=epochs, **options)

    def runs(start):
        return np.flatnonzero(np.diff(np.r_[0, seen[2 * start + 1 :: 2][:40], 0])).reshape(-1, 2)

    stretches = [(trial, *x) for trial, start in enumerate(starts) for x in runs(start)]
    expected = 0
    for trial, first, stop in stretches:
        others = [x for x in stretches if x[0] != trial and x[1] <= first and x[2] >= stop]
        other = min(others, key=lambda x, own=trial: abs(x[0] - own - 0.25))[0]
        a, b = times[0] - starts[trial] - 0.5, times[1] - starts[other] - 0.5
        expected += brute_force(*(x[(x >= first) & (x < stop)] for x in (a, b)), 2, 4)
    assert np.array_equal(predictor.counts[0, 1], expected)
    psth = statistics.jitter_predictor(
        file, **BINS, epochs=epochs, **options, jitter_window=5 * ms, keep_psth=True
    )
    assert psth.counts.sum() == pytest.approx(
        correlograms(file, **BINS, epochs=epochs, **options).counts.sum(), rel=0.1
    )


@pytest.mark.parametrize("clock", [None, 1000 * Hz])
def test_pynapples_intervals_include_their_ends(clock):
    intervals = pytest.importorskip("pynapple").IntervalSet([0.002], [0.004])
    spikes, options = np.arange(7) * ms, BINS | {"sampling_rate": clock}
    assert correlograms(spikes, **options, epochs=intervals).reference_spike_counts == 3
    assert correlograms(spikes, **options, exclude=intervals).reference_spike_counts == 4
    assert correlograms(spikes, **options, exclude=[[2, 4]] * ms).reference_spike_counts == 5


@pytest.mark.filterwarnings("error::UserWarning")
def test_epochs_are_not_cut_to_bare_spikes_but_a_wrong_unit_is_noticed():
    spikes = np.linspace(290, 300, 100) * s
    assert correlograms(spikes, **BINS, epochs=[[0, 600]] * s).duration == 600 * s
    for epochs in ([[0, 600]] * ms, np.add.outer(range(9), [0, 1]) * 1e3 * s):
        with pytest.warns(CorrdetWarning, match="outside the spikes' times.*Check times and units"):
            correlograms(spikes, **BINS, epochs=epochs)
    with pytest.warns(CorrdetWarning, match="nothing is left out"):
        correlograms(spikes, **BINS, exclude=[[292, 295]] * ms)


def test_bare_trials_on_one_clock_do_not_each_get_all_epochs():
    from elephant.trials import TrialsFromLists

    trials = TrialsFromLists([[[t + 0.2, t + 0.7] * s] for t in (0, 5, 10)])
    assert correlograms(trials, **BINS, epochs=[[0, 1], [5, 6], [10, 11]] * s).duration == 3 * s


def test_observed_intervals_are_the_trials_if_there_are_no_others():
    nap, starts = pytest.importorskip("pynapple"), np.arange(8.0)
    group = nap.TsGroup([starts + 0.1, starts + 0.104], nap.IntervalSet(starts, starts + 0.5))
    for epochs, n in ((None, 8), ([[0, 4]] * s, 4)):
        assert statistics.shift_predictor(group, **BINS, epochs=epochs).counts[0, 1, 6] == n


@pytest.mark.parametrize("n_epochs", [2, 9, 10, 11])
def test_epochs_that_hold_several_intervals_need_labels_to_say_which_are_the_trials(n_epochs):
    nap, starts = pytest.importorskip("pynapple"), np.arange(10.0 * n_epochs)
    group = nap.TsGroup([starts + 0.1, starts + 0.104], nap.IntervalSet(starts, starts + 0.5))
    options = BINS | {"epochs": np.add.outer(starts[::10], [0, 10]) * s}
    with pytest.raises(ValueError, match="either may be the trials"):
        statistics.shift_predictor(group, **options)
    predictor = statistics.shift_predictor(group, **options, labels=[0] * len(starts))
    assert predictor.counts[0, 1, 6] == len(starts)


def test_epochs_with_gaps_are_the_trials_if_each_has_a_label():
    pandas = pytest.importorskip("pandas")
    times = np.random.default_rng(0).integers(0, 40, (4, 2, 15))  # by interval and unit
    starts = np.arange(4) * 100
    units = pandas.DataFrame(
        {
            "spike_times": [np.sort(times[:, i] + starts[:, None]).ravel() / 1000 for i in (0, 1)],
            "obs_intervals": [np.add.outer(starts, [0, 40]) / 1000] * 2,
        }
    )
    predictor = statistics.shift_predictor(
        units, **BINS, epochs=[[0, 200], [200, 400]] * ms, labels=[0, 0]
    )
    expected = sum(brute_force(times[k, 0], times[(k + 2) % 4, 1], 2, 4) for k in range(4))
    assert np.array_equal(predictor.counts[0, 1], expected)
