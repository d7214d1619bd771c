"""Matrices, estimates and tables that know their units."""

import copy
import itertools
import pickle

import numpy as np
import pytest
import scipy.stats

from neo_corrdet import Correlograms, PairMatrix, correlograms, lazy_correlograms, plotting
from neo_corrdet.spike_train_correlation import spike_time_tiling_coefficients
from neo_corrdet.statistics import (
    Connections,
    count_correlation,
    find_connections,
    integrated_correlation,
    jackknife,
    jitter_predictor,
    jitter_test,
    peaks,
    spectra,
    surrogate_test,
    transmission,
    transmission_by_interval,
)
from tests.helpers import Hz, assert_close, ms, poisson, s, through_nix, train

BINS = {"bin_size": 1 * ms, "max_lag": 50 * ms}
IDS = {
    "numbers": [30, 10, 20],
    "text": ["_c", "$a$", "007"],
    "tuples": [("b", 1), ("a", 2), ("a", 1)],
    "mixed": [7, "seven", ("a", (1, 2))],
}
STATISTICS = {
    "count": lambda x: count_correlation(x, 50 * ms),
    "tiling": lambda x: spike_time_tiling_coefficients(x, dt=5 * ms),
    "integrated": lambda x: integrated_correlation(correlograms(x, **BINS), 10 * ms),
    "transmission": lambda x: transmission(correlograms(x, **BINS), [1, 4] * ms),
}


def units(ids=IDS["numbers"], seed=0):
    """The first drives the second."""
    rng = np.random.default_rng(seed)
    a, b, c = (poisson(rng, 20, 100) for _ in range(3))
    b = train(np.append(b.magnitude, a.magnitude[:-5:4] + 0.002), 100, s)
    return dict(zip(ids, (a, b, c), strict=True))


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
@pytest.mark.parametrize("name", STATISTICS)
def test_a_table_has_each_pair_with_its_ids(name, ids):
    matrix = STATISTICS[name](units(ids))
    assert isinstance(matrix, PairMatrix)
    assert matrix.reference_ids.tolist() == matrix.target_ids.tolist() == ids
    pairs = itertools.permutations if name == "transmission" else itertools.combinations
    expected = [(ids[i], ids[j], matrix[i, j]) for i, j in pairs(range(3), 2)]
    table = matrix.to_dataframe()
    assert list(table) == ["reference", "target", "value"]
    assert list(table.itertuples(index=False, name=None)) == expected
    assert matrix.pair(ids[2], ids[0]) == matrix[2, 0]


def test_a_table_of_references_and_targets_has_no_unit_with_itself():
    trains = units()
    matrix = spike_time_tiling_coefficients({10: trains[10]}, trains, dt=5 * ms)
    assert matrix.to_dataframe()[["reference", "target"]].values.tolist() == [[10, 30], [10, 20]]


def test_an_average_has_each_pool_with_itself():
    trains = [*units().values(), *units(seed=1).values()]
    table = count_correlation(
        {"E": trains[:3], "I": trains[3:]}, 1 * s, average=True
    ).to_dataframe()
    assert (table.reference + table.target).tolist() == ["EE", "EI", "II"]


@pytest.mark.parametrize(
    "derive",
    [
        lambda x: x[::-1],
        lambda x: x.T,
        lambda x: x + x,
        lambda x: 2 * x,
        lambda x: x @ x,
        lambda x: x > 0,
        lambda x: x.round(2),
        lambda x: x.copy(),
        lambda x: x.sum(axis=0),
        lambda x: x.take([2, 1, 0], 0),
        np.transpose,
        np.arctan,
        np.linalg.inv,
        lambda x: np.roll(x, 1, 0),
        lambda x: np.stack([x, x]),
        lambda x: np.ma.masked_invalid(x).T.filled(),
    ],
)
def test_whatever_is_derived_is_a_plain_array(derive):
    matrix = STATISTICS["count"](units())
    assert type(derive(matrix)) is np.ndarray
    np.testing.assert_array_equal(derive(matrix), derive(np.array(matrix)))


def test_it_can_be_changed_copied_and_pickled():
    matrix = STATISTICS["count"](units())
    np.fill_diagonal(matrix, np.nan)
    matrix *= 2
    for other in matrix, copy.deepcopy(matrix), pickle.loads(pickle.dumps(matrix)):
        assert other.reference_ids.tolist() == [30, 10, 20]
        assert np.isnan(other.pair(10, 10))
        assert other.pair(30, 10) == 2 * STATISTICS["count"](units())[0, 1]


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
def test_ids_survive_files_signals_and_sums(ids, tmp_path):
    trains = units(ids)
    ccg = correlograms(trains, **BINS)
    ccg.save(tmp_path / "x.npz")
    (signal,) = through_nix([ccg.to_neo()], tmp_path / "x.nix")
    for other in Correlograms.load(tmp_path / "x.npz"), Correlograms.from_neo(signal):
        assert other.reference_ids.tolist() == other.target_ids.tolist() == ids
        assert_close(other.pair(*ids[:2]), ccg[0, 1])
    backwards = dict(reversed(trains.items()))
    assert_close((ccg + correlograms(backwards, **BINS)).counts, 2 * ccg.counts)
    predictor = jitter_predictor(backwards, **BINS, jitter_window=10 * ms)
    assert_close((ccg - predictor).values[0, 1], ccg.counts[0, 1] - predictor.counts[2, 1])
    assert ccg.select(ids[2], ids[:2]).counts.tolist() == ccg.counts[2:, :2].tolist()
    assert ccg.to_xarray().reference.values.tolist() == ids
    assert lazy_correlograms(trains, **BINS).target.values.tolist() == ids


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
def test_ids_survive_every_table(ids):
    trains = units(ids)
    ccg = correlograms(trains, **BINS)
    found = find_connections(ccg)
    tables = [
        found.to_dataframe(),
        peaks(ccg).to_dataframe()[1:],
        jitter_test(trains, **BINS, jitter_window=10 * ms).to_dataframe(),
        jackknife(correlograms, trains, **BINS).to_dataframe(),
        jackknife(STATISTICS["count"], trains).to_dataframe(),
        surrogate_test(STATISTICS["count"], trains, n_surrogates=99, seed=0).to_dataframe(),
        spectra(
            trains, max_frequency=50 * Hz, frequency_resolution=5 * Hz
        ).coherence.to_dataframe(),
    ]
    for table in tables:
        assert [table.reference.iloc[0], table.target.iloc[0]] == ids[:2]
    assert_close(found.transmission_in(ccg), found[0].transmission)
    assert transmission_by_interval(trains, found, [0, 1] * s).shape == (1, 1)


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
def test_ids_stay_text_in_plots(ids):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    trains = units(ids)
    ccg = correlograms(trains, **BINS)
    names = [str(x).replace("$", r"\$") for x in ids]
    for shown in ccg, STATISTICS["count"](trains), jackknife(STATISTICS["count"], trains):
        assert [x.get_text() for x in plotting.plot_matrix(shown).get_yticklabels()] == names
    found = spectra(trains, max_frequency=50 * Hz, frequency_resolution=5 * Hz)
    for ax in (
        plotting.plot_estimate(jackknife(correlograms, trains, **BINS), [ids[:2]]),
        plotting.plot_spectra(found, [ids[:2]]),
    ):
        assert [x.get_text() for x in ax.get_legend().get_texts()] == [" → ".join(names[:2])]
    legend = plotting.plot_spectra(found, ids[::-1], kind="power").get_legend()
    assert [x.get_text() for x in legend.get_texts()] == names[::-1]
    for pairs in find_connections(ccg), {ids[2]: "silent", tuple(ids[:2]): "odd"}:
        (panel,) = plotting.plot_connections(ccg, pairs).flat
        assert names[0] in panel.get_title()
    assert names[1] in plotting.plot_time_course({0: ccg, 1: ccg}, *ids[:2]).get_xlabel()
    test = jitter_test(trains, **BINS, jitter_window=10 * ms)
    assert names[1] in plotting.plot_test(test, *ids[:2]).get_xlabel()
    assert plotting.plot_matrix(find_connections(ccg)).images[0].get_array().sum() == 1
    assert plotting.plot_grid(ccg).shape == (3, 3)
    assert len(plotting.plot_activity(trains).get_yticklabels()) == 3
    pyplot.close("all")


def test_a_slice_of_connections_is_connections():
    ccg = correlograms(units(), **BINS)
    found = find_connections(ccg, alpha=0.9)
    assert type(found[:1]) is Connections
    assert found[:1].to_dataframe().equals(found.to_dataframe()[:1])
    assert len(found[:0].transmission_in(ccg)) == 0


def as_signal(x):
    return correlograms(x, **BINS).normalize("rate").to_neo()


def as_result(x):
    return correlograms(x, **BINS).normalize("rate")


@pytest.mark.parametrize("function", [*STATISTICS.values(), as_signal, as_result])
def test_estimates_are_matched_by_id(function):
    first, second = units(), units(seed=1)
    a, b = jackknife(function, first), jackknife(function, second)
    reordered = jackknife(function, {x: second[x] for x in (20, 30, 10)})
    for name in "value", "error", "p_value":
        assert_close(getattr(a - reordered, name), getattr(a - b, name), atol=1e-9)
    with pytest.raises(ValueError, match="differ in their units' ids"):
        a - jackknife(function, units([30, 10, 5]))


def test_an_estimates_table():
    estimate = jackknife(STATISTICS["count"], units())
    table = estimate.to_dataframe(alpha=0.1)
    upper = np.triu_indices(3, 1)
    value, error = estimate.value[upper], estimate.error[upper]
    p = 2 * scipy.stats.t.sf(abs(value / error), 19)
    assert_close(table[["value", "error", "p_value"]].T, [value, error, p])
    assert_close(table[["lower", "upper"]].T, scipy.stats.t.interval(0.9, 19, value, error))
    assert_close(table.q_value, scipy.stats.false_discovery_control(p))


def test_the_table_of_correlograms_has_a_row_per_lag():
    for function in as_result, as_signal:
        table = jackknife(function, units()).to_dataframe()
        row = table.query("reference == 30 and target == 10 and lag_ms == 2")
        assert row.value.item() == as_result(units()).values[0, 1, 52].item()


def test_a_theory_can_be_subtracted():
    estimate = jackknife(STATISTICS["count"], units())
    theory = np.arange(9).reshape(3, 3) / 10
    for other in 0.2, theory:
        assert_close((estimate - other).value, np.asarray(estimate.value) - other)
        assert_close((estimate - other).error, estimate.error)
        assert (estimate - other).value.reference_ids.tolist() == [30, 10, 20]
    backwards = STATISTICS["count"](dict(reversed(units().items())))
    assert_close((estimate - backwards).value, 0, atol=1e-12)
    rates = jackknife(as_result, units())
    assert_close((rates - 0.02 / ms).value, rates.value.magnitude - 20)
    with pytest.raises(ValueError, match="same quantity"):
        rates - 20
    with pytest.raises(ValueError, match="shape"):
        estimate - np.ones(4)
