"""Averages over the neurons of pools, against a loop over single pairs and against theory."""

import copy
import itertools
import pickle

import numpy as np
import pytest

from neo_corrdet import (
    CorrdetWarning,
    Correlograms,
    autocorrelograms,
    correlograms,
    plotting,
    read_nest,
    spiketrains_from_events,
    statistics,
    synthetic,
)
from tests.helpers import Hz, block, brute_force, ms, s, through_nix, train

BINS, LAGS = {"bin_size": 2 * ms, "max_lag": 6 * ms}, np.abs(np.arange(-6, 7, 2))
POOLS = {"ex": [1, 2, 3, 9], "in": [4, 5], "some": [3, 4, 9]}  # 9 is silent
KINDS = ["counts", "density", "rate", "covariance", "relative", "geometric"]


def trial(seed):
    rng = np.random.default_rng(seed)
    return {i: np.sort(rng.integers(1, 200, 0 if i == 9 else 9 * i)) for i in (1, 2, 3, 4, 5, 9)}


def as_lists(trials, _):
    trains = [{i: train(x, 200, id=i) for i, x in own.items()} for own in trials]
    pools = {name: [[own[i] for i in ids] for own in trains] for name, ids in POOLS.items()}
    return {name: x[0] if len(trials) == 1 else block(x) for name, x in pools.items()}


def events(own):
    return np.concatenate(list(own.values())), np.repeat(list(own), list(map(len, own.values())))


def from_events(trials, _):
    tables = map(events, trials)
    return block(
        spiketrains_from_events(t * ms, i, pools=POOLS, t_stop=200 * ms) for t, i in tables
    )


def from_files(trials, folder):
    for number, (times, senders) in enumerate(map(events, trials)):
        np.savetxt(folder / f"{number}.gdf", np.column_stack([senders, times]), "%d %.3f")
    return [read_nest(path, pools=POOLS, t_stop=200 * ms) for path in sorted(folder.glob("*.gdf"))]


def by_hand(pairs, trials, windows):
    """Each kind, from the counts and the rates of these pairs of neurons."""
    parts = [
        {i: x[(x >= a) & (x < b)] for i, x in own.items()} for own in trials for a, b in windows
    ]
    counts = np.array([sum(brute_force(x[i], x[j], 2, 3) for x in parts) for i, j in pairs])
    exposure = len(trials) * sum(b - a - LAGS for a, b in windows) / 1000
    spikes = np.array([[sum(len(x[i]) for x in parts) for i in pair] for pair in pairs])
    counts[:, 3] -= [n * (i == j) for (i, j), (n, _) in zip(pairs, spikes, strict=True)]
    density, rates = counts.mean(axis=0) / (0.002 * exposure), spikes / exposure[3]
    n_pairs = [n * (m - (i == j)) for (i, j), (n, m) in zip(pairs, spikes, strict=True)]
    product = np.mean(n_pairs) / exposure[3] ** 2
    values = density, density / rates[:, 0].mean(), density - product, density / product
    return dict(
        zip(KINDS, [counts.sum(axis=0), *values, 0.002 * density / product**0.5], strict=True)
    )


@pytest.mark.slow
@pytest.mark.parametrize("read", [as_lists, from_events, from_files])
@pytest.mark.parametrize("n_trials", [1, 3])
@pytest.mark.parametrize("windows", [None, [[10, 90], [70, 180]]])
def test_it_is_the_mean_over_single_pairs(read, n_trials, windows, tmp_path):
    trials = [trial(seed) for seed in range(n_trials)]
    pools = read(trials, tmp_path)
    options = BINS | {"average": True, "epochs": windows and windows * ms}
    results = correlograms(pools, **options), correlograms(pools, read(trials, tmp_path), **options)
    for (row, own), (column, other) in itertools.product(enumerate(POOLS.values()), repeat=2):
        pairs = [(i, j) for i in own for j in other if i != j]
        for kind, values in by_hand(pairs, trials, windows or [[0, 200]]).items():
            for ccg in results:
                np.testing.assert_allclose(
                    ccg.normalize(kind).values.magnitude[row, column], values, atol=1e-8
                )
    for column, own in enumerate(POOLS.values()):
        for kind, values in by_hand([(i, i) for i in own], trials, windows or [[0, 200]]).items():
            autos = autocorrelograms(pools, **options, normalization=kind)
            np.testing.assert_allclose(autos.magnitude[:, column], values, atol=1e-8)


def average(*seeds, **options):
    return correlograms(from_events(list(map(trial, seeds)), None), **BINS, **options, average=True)


def test_it_selects_adds_converts_and_saves(tmp_path):
    ccg = average(0, 1).normalize("covariance")
    ccg.save(tmp_path / "a.npz")
    (signal,) = through_nix([ccg.to_neo()], tmp_path / "a.nix")
    reordered = average(1).select(["some", "ex", "in"], ["in", "some", "ex"])
    for twin in (
        (average(0) + reordered).normalize("covariance"),
        Correlograms.load(tmp_path / "a.npz"),
        Correlograms.from_neo(signal),
        pickle.loads(pickle.dumps(ccg)),
    ):
        np.testing.assert_allclose(twin.values.magnitude, ccg.values.magnitude)
    np.testing.assert_allclose(ccg.pair("some", "ex").magnitude[:, 0], ccg.values.magnitude[2, 0])
    np.testing.assert_allclose(
        Correlograms.from_neo(ccg[1, 1]).values.magnitude[0, 0], ccg.values.magnitude[1, 1]
    )
    assert signal.annotations["neo_corrdet_format"] == 4
    drawn = plotting.plot_grid(ccg)[0, 0].patches[0].get_data().values
    np.testing.assert_allclose(drawn, ccg.values.magnitude[0, 0])


def test_a_predictor_is_subtracted_where_it_has_a_meaning():
    pools = from_events([trial(0)], None)
    ccg, predictor = average(0), statistics.jitter_predictor(pools, **BINS, jitter_window=10 * ms)
    with pytest.raises(ValueError, match=r"has no meaning here.*share no neuron"):
        ccg - predictor
    corrected = (ccg.select("ex", "in") - predictor.select("ex", "in")).normalize("density")
    excess = (ccg.counts - predictor.counts)[0, 1] / 8 / (0.002 * (200 - LAGS) / 1000)
    np.testing.assert_allclose(corrected.values.magnitude[0, 0], excess)
    assert np.array_equal((ccg - average(1)).values, ccg.counts - average(1).counts)


def test_what_has_no_meaning_is_refused():
    ccg, pooled = average(0), correlograms(from_events([trial(0)], None), **BINS)
    with pytest.raises(ValueError, match="be averages, or neither"):
        ccg + pooled
    with pytest.raises(ValueError, match="include_self has no meaning"):
        average(0, include_self=True)
    for call in (
        statistics.find_connections,
        lambda x: statistics.integrated_correlation(x, 2 * ms),
    ):
        with pytest.raises(ValueError, match="without average=True"):
            call(ccg)
    with pytest.warns(CorrdetWarning, match=r"no two neurons to pair \(alone\)"):
        correlograms({"alone": [1, 90] * ms}, **BINS, average=True).normalize("density")


def test_two_probes_with_the_same_ids_are_other_neurons():
    first, second = (from_events([trial(seed)], None) for seed in range(2))
    assert np.array_equal(
        *(correlograms(first, second, **BINS, average=x).counts for x in (False, True))
    )


@pytest.mark.parametrize("process", ["mip", "sip"])
def test_populations_have_their_expected_correlogram(process):
    shared, options = 0.1 if process == "mip" else 2 * Hz, {"jitter": 2 * ms}
    trains = getattr(synthetic, process)(
        20 * Hz, shared, 500 * s, n_spiketrains=20, **options, seed=0
    )
    expected = getattr(synthetic, f"{process}_correlogram")(
        20 * Hz, shared, 500 * s, **BINS, **options
    )
    ccg = correlograms({"all": trains}, **BINS, average=True)
    np.testing.assert_allclose(ccg.counts[0, 0] / 380, expected.magnitude[:, 0], rtol=0.04)


def test_nests_matrix_on_two_halves_agrees(nest):
    nest.ResetKernel()
    neurons, recorder = nest.Create("iaf_psc_delta", 100), nest.Create("spike_recorder")
    parameters = {"N_channels": 2, "delta_tau": 1.1, "tau_max": 11.0}
    detector = nest.Create("correlomatrix_detector", parameters)
    shared = nest.Create("parrot_neuron")
    nest.Connect(nest.Create("poisson_generator", params={"rate": 200.0}), shared)
    nest.Connect(shared, neurons, syn_spec={"weight": 1.5})
    nest.Connect(
        nest.Create("poisson_generator", params={"rate": 2200.0}), neurons, syn_spec={"weight": 0.5}
    )
    nest.Connect(neurons, recorder)
    for port, half in enumerate((neurons[:50], neurons[50:])):
        nest.Connect(half, detector, syn_spec={"receptor_type": port})
    nest.Simulate(20_000.0)
    times, senders = recorder.events["times"] * ms, recorder.events["senders"]
    pool = spiketrains_from_events(times, senders, pools={"all": neurons}, t_stop=20 * s)
    ccg = correlograms(pool, bin_size=1.1 * ms, max_lag=11 * ms, average=True).normalize("density")
    per_pair = 50**2 * 0.0011 * (20 - np.arange(11) * 0.0011)
    theirs = np.array(detector.count_covariance)[0, 1] / per_pair
    steps, rng = np.rint(times.magnitude * 10), np.random.default_rng(0)
    halves = [np.isin(senders, rng.permutation(neurons.tolist())[:50]) for _ in range(20)]
    noise = np.std(
        [brute_force(steps[x], steps[~x], 11, 10)[10:] / per_pair for x in halves], axis=0
    )
    assert (np.abs(ccg.values.magnitude[0, 0, 10:] - theirs) < 4 * noise).all()
    assert (noise < 0.02 * theirs).all()
    assert theirs[0] > 2 * theirs[-1]


def test_the_microcircuit(data):
    folder = data / "nest3-microcircuit"
    first, last = np.loadtxt(folder / "population_nodeids.dat", int)[5]
    span = {"t_start": 500 * ms, "t_stop": 1500 * ms}
    pool = read_nest(folder / "spike_*", pools={"L5I": range(first, last + 1)}, **span)
    single = read_nest(folder / "spike_*", senders=range(first, last + 1), **span)
    values = correlograms(single, **BINS).normalize("covariance").values.magnitude
    ours = correlograms(pool, **BINS, average=True).normalize("covariance").values.magnitude
    np.testing.assert_allclose(ours[0, 0], values[~np.eye(len(values), dtype=bool)].mean(axis=0))


@pytest.mark.parametrize("include_self", [False, True])
def test_the_mean_autocorrelogram_of_slow_poisson_neurons_is_at_chance(include_self):
    rng = np.random.default_rng(0)
    pool = [train(rng.uniform(0, 100, n), 100) for n in rng.poisson(1, 4000)]
    options = BINS | {"average": True, "include_self": include_self, "normalization": "relative"}
    assert autocorrelograms({"E": pool}, **options).magnitude[:3].mean() == pytest.approx(
        1, abs=0.15
    )


def test_a_mean_autocorrelogram_of_release_0_3_still_serves_as_a_baseline():
    """Its chance level was n² for n spikes, so with 5 spikes each its values are 4 / 5 of ours."""
    pool = [train(x, 100) for x in np.random.default_rng(0).uniform(0, 100, (40, 5))]
    signal = autocorrelograms({"E": pool}, **BINS, average=True, normalization="relative")
    saved = copy.deepcopy(signal)
    saved.magnitude[:] *= 4 / 5
    with pytest.raises(ValueError, match="the values have changed"):
        plotting.plot_correlogram(signal, baseline=saved)
    saved.array_annotations["checksum"] = saved.array_annotations["checksum"] * 4 / 5
    bars, baseline = plotting.plot_correlogram(signal, baseline=saved).patches
    np.testing.assert_allclose(baseline.get_data().values, bars.get_data().values)


def test_averages_that_were_counted_in_different_orders_add_up():
    trials = [trial(0), {i: x[::2] for i, x in trial(1).items()}]
    first, second = (as_lists([own], None) for own in trials)
    second = dict(reversed(second.items()))
    total = correlograms(first, **BINS, average=True) + correlograms(second, **BINS, average=True)
    for (row, own), (column, other) in itertools.product(enumerate(POOLS.values()), repeat=2):
        pairs = [(i, j) for i in own for j in other if i != j]
        for kind, values in by_hand(pairs, trials, [[0, 200]]).items():
            found = total.normalize(kind).values.magnitude[row, column]
            np.testing.assert_allclose(found, values, atol=1e-8)


@pytest.mark.parametrize("width", [1, 2, 3])
def test_an_average_on_a_clock_reaches_the_outermost_lags(width):
    times = np.random.default_rng(0).integers(0, 200, (3, 80))
    pool = {"E": [train(x, 200) for x in times]}
    options = {"bin_size": width * ms, "max_lag": 3 * width * ms, "sampling_rate": 1000 * Hz}
    expected = sum(brute_force(a, b, width, 3) for a, b in itertools.permutations(times, 2))
    assert np.array_equal(correlograms(pool, **options, average=True).counts[0, 0], expected)
