"""Spectra against a brute-force estimate, theory, and elephant."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import neo
import numpy as np
import pytest

from neo_corrdet import CorrdetWarning, plotting, spiketrains_from_events, synthetic
from neo_corrdet.statistics import jackknife, spectra
from neo_corrdet.statistics._spectra import lag_window
from tests.helpers import Hz, assert_close, block, ms, poisson, s, train

GRID = {"max_frequency": 50 * Hz, "frequency_resolution": 5 * Hz}
STEP = 0.001  # The bins are a twentieth of the highest frequency's period.


def poissons(n=3, seed=0, rate=40, t_stop=6):
    rng = np.random.default_rng(seed)
    return [poisson(rng, rate, t_stop) for _ in range(n)]


def binned(trains, start, stop):
    edges = start + np.arange(round((stop - start) / STEP) + 1) * STEP
    return np.array([np.histogram(x.magnitude, edges)[0] for x in trains], float)


def brute_force(parts):
    """The lag-window estimate of these (units, bins) arrays, from which the means are gone."""
    lags = np.arange(-99, 100)
    x = abs(lags) / 100
    window = (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi
    covariance = 0
    for part in parts:
        padded = np.pad(part, ((0, 0), (100, 100)))
        covariance += np.stack([padded @ np.roll(padded, -k, 1).T for k in lags], axis=2)
    waves = np.exp(-2j * np.pi * np.outer(lags * STEP, np.arange(0, 51, 5)))
    return (covariance * window) @ waves / (STEP * sum(x.shape[1] for x in parts))


def about_the_mean(trains, stretches):
    parts = [binned(trains, *x) for x in stretches]
    return brute_force([x - np.hstack(parts).mean(axis=1, keepdims=True) for x in parts])


@pytest.mark.parametrize(
    ("options", "stretches"),
    [
        ({}, [(0, 6)]),
        ({"epochs": [[0, 1], [2, 2.05], [3, 5], [4, 6]] * s}, [(0, 1), (2, 2.05), (3, 6)]),
        ({"exclude": [[2, 3]] * s}, [(0, 2), (3, 6)]),
    ],
)
def test_it_equals_the_brute_force_estimate(options, stretches):
    trains = poissons()
    found, expected = spectra(trains, **GRID, **options), about_the_mean(trains, stretches)
    power = expected.diagonal().T.real
    assert found.frequencies.tolist() == list(range(0, 51, 5) * Hz)
    assert_close(found.cross, expected, atol=1e-8)
    assert_close(found.power, power)
    assert_close(found.coherence, abs(expected) ** 2 / power / power[:, None])
    assert_close(np.exp(1j * found.phase), expected / abs(expected), atol=1e-7)


def test_rows_in_blocks_trials_and_executors_give_the_same(monkeypatch):
    trains = poissons(5)
    expected = about_the_mean(trains, [(0, 3), (3, 6)])
    monkeypatch.setattr(lag_window, "_BLOCK_CELLS", 2000)
    trials = block([[x.time_slice(a * s, (a + 3) * s) for x in trains] for a in (0, 3)])
    with ThreadPoolExecutor(2) as pool:
        assert_close(spectra(trials, **GRID, executor=pool).cross, expected, atol=1e-8)


def test_each_conditions_response_is_subtracted():
    trains = poissons()
    labels = list("ababba")
    parts = np.array([binned(trains, k, k + 0.8) for k in range(6)])
    for label in "ab":
        own = np.equal(labels, label)
        parts[own] = (parts[own] - parts[own].mean(axis=0)) * np.sqrt(3 / 2)
    epochs = np.add.outer(np.arange(6), [0, 0.8]) * s
    found = spectra(trains, **GRID, epochs=epochs, labels=labels, subtract_psth=True)
    assert_close(found.cross, brute_force(parts), atol=1e-8)


def test_a_pair_gets_what_it_would_give_alone():
    a, b, c = poissons()
    units = [a, b.time_slice(1 * s, 6 * s), c.time_slice(0 * s, 3 * s)]
    found = spectra(units, **GRID)
    for (i, j), shared in {(0, 1): (1, 6), (1, 2): (1, 3), (2, 0): (0, 3), (0, 0): (0, 6)}.items():
        alone = about_the_mean([units[i], units[j]], [shared])
        assert_close(found.cross[i, j], alone[0, 1], atol=1e-8)
        assert_close(found.coherence[i, j], abs(alone[0, 1] ** 2 / alone[0, 0] / alone[1, 1]))
    thresholds = found.coherence_threshold()
    assert thresholds[1, 2] > thresholds[0, 2] > thresholds[0, 1]


@pytest.mark.parametrize("kind", ["lists", "merged", "overlapping", "psth", "own spans"])
def test_an_average_is_the_mean_over_distinct_neurons(kind):
    cells = poissons(5)
    members = {"E": [0, 1, 2], "I": [2, 3, 4] if kind == "overlapping" else [3, 4]}
    options = dict(GRID)
    if kind == "psth":
        options |= {"epochs": np.add.outer(np.arange(6), [0, 1]) * s, "subtract_psth": True}
    if kind == "own spans":
        cells[1] = cells[1].time_slice(2 * s, 6 * s)
    pools = {name: [cells[i] for i in own] for name, own in members.items()}
    if kind == "merged":
        ids = np.repeat(range(5), [len(x) for x in cells])
        times = np.concatenate([x.magnitude for x in cells]) * s
        pools = spiketrains_from_events(times, ids, pools=members, t_start=0 * s, t_stop=6 * s)
    single, found = spectra(cells, **options), spectra(pools, **options, average=True)
    for row, own in enumerate(members.values()):
        assert_close(found.power[row], single.power[own].mean(axis=0))
        for column, other in enumerate(members.values()):
            pairs = [single.cross.magnitude[i, j] for i in own for j in other if i != j]
            assert_close(found.cross[row, column], np.mean(pairs, axis=0), atol=1e-8)


def test_a_pool_is_its_summed_spikes():
    cells = poissons(4)
    found = spectra({"E": cells[:3], "I": cells[3:]}, **GRID)
    assert_close(found.power[0], about_the_mean(cells, [(0, 6)])[:3, :3].sum(axis=(0, 1)).real)


def test_a_gamma_trains_power_follows_theory():
    rng = np.random.default_rng(0)
    trains = [np.cumsum(rng.gamma(4, 0.05 / 4, 22_000)) - 10 for _ in range(20)]
    trains = [train(x[(x > 0) & (x < 1000)], 1000, s) for x in trains]
    found = spectra(trains, max_frequency=100 * Hz, frequency_resolution=0.5 * Hz)
    interval = (1 + 2j * np.pi * found.frequencies.magnitude[1:] * 0.05 / 4) ** -4
    theory = 20 * ((1 + interval) / (1 - interval)).real
    assert_close(found.power.mean(axis=0)[1:], theory, rtol=0.03)


def test_a_later_target_has_a_negative_phase():
    a, b = (x.rescale(s).magnitude for x in synthetic.mip(30 * Hz, 0.7, 4000 * s, seed=0))
    found = spectra([a * s, (b + 0.004) * s], max_frequency=100 * Hz, frequency_resolution=5 * Hz)
    assert_close(found.coherence[0, 1], 0.49, rtol=0.04)
    assert_close(found.phase[0, 1], -2 * np.pi * 0.004 * found.frequencies, atol=0.02)


@pytest.mark.parametrize("period", [0.1, 0.02, 1 / 37, 0.007])
def test_periodic_trains_and_delayed_copies_stay_in_range(period):
    beat, random = np.arange(0.01, 20, period), poissons(1, t_stop=20)[0].magnitude
    trains = [train(x, 21, s) for x in (beat, beat + 0.0033, random, random + 0.0033)]
    found = spectra(trains, **GRID)
    power = found.power.magnitude
    assert power.min() >= 0
    assert (abs(found.cross.magnitude) ** 2 <= power * power[:, None] + 1e-9).all()
    assert found.coherence[2, 3].min() > 0.95


@pytest.mark.parametrize("with_response", [False, True])
def test_independent_pairs_pass_the_threshold_at_its_level(with_response):
    rng = np.random.default_rng(1)
    times = [rng.uniform(0, 60, 900) for _ in range(40)]
    options = {}
    if with_response:
        times = [
            np.append(x, rng.integers(60, size=600) + rng.normal(0.3, 0.05, 600)) for x in times
        ]
        options = {"epochs": np.add.outer(np.arange(60), [0, 1]) * s, "subtract_psth": True}
    found = spectra([train(x, 60, s) for x in times], **GRID, **options)
    passes = found.coherence > found.coherence_threshold()
    assert 0.04 < passes[np.triu_indices(40, 1)][:, 2:].mean() < 0.06


def test_a_sample_clock_puts_no_lines_into_the_power():
    rng = np.random.default_rng(0)
    ticks = rng.integers(0, 200_000, 400_000)
    found = spectra(train(ticks), max_frequency=35 * Hz, frequency_resolution=1 * Hz)
    assert_close(found.power, 2000, rtol=0.2)


def test_the_jackknife_gives_bands_that_are_drawn():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    trains = synthetic.mip(20 * Hz, 0.5, 200 * s, n_spiketrains=3, seed=0)
    estimate = jackknife(spectra, trains, **GRID)
    lower, upper = estimate.interval()
    assert np.mean(((lower < 0.25) & (upper > 0.25))[np.triu_indices(3, 1)]) > 0.8
    assert len(estimate.to_dataframe().query("frequency_hz == 10")) == 3
    power = jackknife(lambda x: spectra(x, **GRID).power, trains)
    for plot in plotting.plot_spectra, plotting.plot_estimate:
        ax = plot(estimate, [(0, 2)])
        assert_close(ax.lines[0].get_ydata(), estimate.value[0, 2])
        assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == upper[0, 2].max()
        assert (plot(power).get_ylabel(), len(pyplot.gca().collections)) == ("power (Hz)", 3)
    pyplot.close("all")


def test_an_estimate_of_coherence_is_tested_against_chance_and_stays_in_range():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    units = poissons(30)
    found, estimate = spectra(units, **GRID), jackknife(spectra, units, **GRID)
    table = estimate.to_dataframe()
    assert table.p_value.isna().equals(table.frequency_hz == 0)
    assert 0.035 < (table.p_value.dropna() < 0.05).mean() < 0.065
    assert table.lower.min() == 0 > (estimate - 0.1).to_dataframe().lower.min()
    ax = plotting.plot_spectra(estimate, [(0, 1)])
    assert ax.lines[1].get_ydata()[0] == found.coherence_threshold()
    ax = plotting.plot_spectra(estimate - 0.1, [(0, 1)])
    assert (len(ax.lines), ax.get_ylabel()) == (1, "difference in coherence")
    with pytest.raises(ValueError, match="This estimate is of the coherence"):
        plotting.plot_spectra(estimate, [(0, 1)], kind="phase")
    pyplot.close("all")


def test_independent_neurons_of_one_pool_pass_the_threshold_at_its_level():
    trains = poissons(900)
    found = spectra({i: trains[i::150] for i in range(150)}, **GRID, average=True)
    passes = (found.coherence > found.coherence_threshold()).diagonal()[1:]
    assert 0.03 < passes.mean() < 0.07


def test_a_pickle_keeps_the_ids():
    found = pickle.loads(pickle.dumps(spectra(dict(zip("abc", poissons(), strict=True)), **GRID)))
    reverse = dict(zip("cba", poissons()[::-1], strict=True))
    power = jackknife(lambda x: spectra(x, **GRID).power, reverse)
    assert_close((power - found.power).value, 0, atol=1e-9)


def test_frequencies_above_half_the_clocks_rate_are_named():
    trains = [np.unique(x.magnitude.round(3)) * s for x in poissons()]
    with pytest.warns(CorrdetWarning, match="above 500 Hz are mirror images"):
        spectra(trains, max_frequency=1000 * Hz, frequency_resolution=5 * Hz)


def test_the_resolution_must_suit_the_trials_as_they_are_cut():
    epochs = [*np.add.outer(np.arange(25) * 0.15, [0, 0.1]), [4, 6]] * s
    with pytest.raises(ValueError, match=r"the longest lasts 0\.1 s"):
        spectra(poissons(), **GRID, epochs=epochs, subtract_psth=True)


def test_to_xarray():
    pytest.importorskip("xarray")
    found = spectra(dict(zip("abc", poissons(), strict=True)), **GRID)
    cell = found.to_xarray().sel(reference="c", target="a", frequency=10)
    assert (cell.coherence, cell.power) == (found.coherence[2, 0, 2], found.power[2, 2].item())


def test_a_silent_unit_has_no_power_and_no_coherence():
    with pytest.warns(CorrdetWarning, match=r"silent.*\(1\)"):
        found = spectra([*poissons(1), train([], 6, s)], **GRID)
    assert not found.power[1].any()
    assert np.isnan(found.coherence[0, 1]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency_resolution": 0.1 * Hz}, "needs an unbroken stretch of 10 s"),
        ({"epochs": [[0, 0.1], [1, 1.1]] * s}, "the longest lasts 0.1 s"),
        ({"frequency_resolution": 80 * Hz}, "must not exceed max_frequency"),
        ({"max_frequency": 50}, "max_frequency"),
        ({"max_frequency": 50 * ms}, "max_frequency"),
        ({"max_frequency": 1e12 * Hz}, "a lower max_frequency"),
        ({"labels": ["a"]}, "labels needs subtract_psth"),
        ({"subtract_psth": True}, "trial"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError, MemoryError), match=message):
        spectra(poissons(), **GRID | options)


def test_the_jackknifes_pieces_must_be_long_enough():
    with pytest.raises(ValueError, match=r"the longest lasts 0.1 s.* fewer n_blocks"):
        jackknife(spectra, poissons(t_stop=2), **GRID)
    assert jackknife(spectra, poissons(t_stop=2), **GRID, n_blocks=8).error[0, 1].min() > 0


def brunel(nest, seconds):
    """Return the summed spikes of two halves of a live network's excitatory neurons."""
    nest.ResetKernel()
    cells = nest.Create("iaf_psc_delta", 500, {"E_L": 0, "V_reset": 10, "V_th": 20, "V_m": 0})
    nest.Connect(
        nest.Create("poisson_generator", {"rate": 10_000}), cells, syn_spec={"weight": 0.2}
    )
    for sources, n, weight in (cells[:400], 40, 0.4), (cells[400:], 10, -2.4):
        rule = {"rule": "fixed_indegree", "indegree": n}
        nest.Connect(sources, cells, rule, {"weight": weight, "delay": 1.5})
    recorders = nest.Create("spike_recorder", 2, {"start": 200})
    nest.Connect(cells[:200], recorders[0])
    nest.Connect(cells[200:400], recorders[1])
    nest.Simulate(1000 * seconds + 202)
    times = [x.events["times"] - 200.1 for x in recorders]
    return [train(x[x < 1000 * seconds].round(1), 1000 * seconds) for x in times]


@pytest.mark.slow
def test_it_agrees_with_elephants_welch_estimate_on_a_live_network(nest):
    from elephant.spectral import welch_coherence, welch_psd

    pools = brunel(nest, 20)
    rates = [np.bincount(np.rint(10 * x.magnitude).astype(int), minlength=200_000) for x in pools]
    signal = neo.AnalogSignal(np.transpose(rates) * 1e4, units="Hz", sampling_period=0.1 * ms)
    # These segments give Hann's window about the bandwidth of ours.
    _, power = welch_psd(signal, len_segment=1000, overlap=0.75, detrend="constant")
    _, coherence, _ = welch_coherence(signal[:, 0], signal[:, 1], len_segment=1000, overlap=0.75)
    found = spectra(pools, max_frequency=300 * Hz, frequency_resolution=5 * Hz)
    assert_close(found.power[:, 4::2], power.magnitude[:, 2:31] / 2, rtol=0.05)
    assert_close(found.coherence[0, 1, 4::2], coherence[2:31, 0], atol=0.02)
