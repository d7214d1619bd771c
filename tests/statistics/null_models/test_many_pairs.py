"""What a test says beside its p-values: marks of sorting, and too few surrogates."""

import numpy as np
import pytest

from neo_corrdet import CorrdetWarning, synthetic
from neo_corrdet.statistics import jitter_test, shuffle_test
from tests.helpers import Hz, ms, s, train
from tests.recordings import wmaze_times

from .trial_nulls import in_bursts

CLOSED = {"bin_size": 1 * ms, "max_lag": 50 * ms, "jitter_window": 10 * ms, "n_surrogates": None}
TESTS = [
    (jitter_test, {"jitter_window": 10 * ms}),
    (shuffle_test, {"epochs": np.add.outer(np.arange(30), [0, 1]) * s}),
]


@pytest.mark.parametrize(("test", "options"), TESTS)
def test_too_few_surrogates_are_named_only_if_they_hold_a_pair_back(test, options):
    rng = np.random.default_rng(0)
    times = list(rng.uniform(0, 29.9, (25, 300)))
    options = options | {"bin_size": 1 * ms, "max_lag": 10 * ms, "n_surrogates": 99, "seed": 0}
    independent = test([train(x, 30, s) for x in times], **options)
    assert (independent.to_dataframe().p_global == 0.01).any()
    assert "n_surrogates=None" not in repr(independent)

    times[1] = np.append(times[1], times[0][::4] + 0.003)
    units = [train(x, 30, s) for x in times]
    held_back = test(units, **options)
    if test is shuffle_test:  # The formula takes over where no surrogate reaches the data.
        assert held_back.to_dataframe().q_value[0] < 1e-10
        return
    assert "n_surrogates=None" in repr(held_back)
    with pytest.warns(
        CorrdetWarning, match=r"keeps 1 of the 300 pairs.*n_surrogates=None, or 6,000"
    ):
        held_back.to_dataframe()
    assert test(units[:3], **options).to_dataframe().q_value[0] <= 0.05
    table = test(units, **options | {"n_surrogates": None}).to_dataframe()
    assert np.flatnonzero(table.q_value <= 0.01).tolist() == [0]


def regular(rng, variation):
    """50 Hz, with this coefficient of variation."""
    return np.cumsum(rng.gamma(variation**-2, 0.02 * variation**2, 7400))


@pytest.mark.slow
@pytest.mark.parametrize("window", [10, 25] * ms)
@pytest.mark.parametrize("unit", [lambda rng: regular(rng, 0.1), lambda rng: in_bursts(rng, 10)])
def test_the_closed_form_keeps_its_level_for_regular_and_bursting_units(unit, window):
    rng = np.random.default_rng(0)
    units = [train(unit(rng), 151, s) for _ in range(80)]
    p = jitter_test(units[:40], units[40:], **CLOSED | {"jitter_window": window}).p_global
    assert 0.015 < np.mean(p <= 0.05) <= 0.075


@pytest.mark.parametrize("bin_ms", [0.25, 0.5, 1])
@pytest.mark.filterwarnings("ignore:Some units have the same spikes")
def test_the_table_names_the_marks_of_sorting(bin_ms):
    rng = np.random.default_rng(1)
    first, *others = rng.uniform(0, 1000, (6, 10_000))
    is_apart = np.abs(others[3][:, None] - first[::2]).min(axis=1) > 0.0008
    units = {
        "first": first,
        "copy": np.append(first[:9000], others[0][:500]),
        "many shared": np.append(others[1], first[:1000]),
        "few shared": np.append(others[2], first[:100]),
        "collisions lost": others[3][is_apart],
        "driven": np.append(others[4], first[:1000] + 0.002),
    }
    units = {name: train(x, 1001, s) for name, x in units.items()}
    test = jitter_test(units, **CLOSED | {"bin_size": bin_ms * ms})
    assert test.to_dataframe().artefact[:5].tolist() == [
        "duplicate units",
        "double counts",
        "double counts",
        "the sorter's dead time",
        "",
    ]
    assert "duplicate units" in repr(test)


@pytest.mark.parametrize("bins", [(1, 50), (5, 50), (1, 0)])
def test_synchrony_is_no_mark(bins):
    trains = synthetic.mip(10 * Hz, 0.2, 500 * s, jitter=2 * ms, seed=0)
    options = CLOSED | {"bin_size": bins[0] * ms, "max_lag": bins[1] * ms}
    (row,) = jitter_test(trains, **options).to_dataframe().itertuples()
    assert row.p_global < 1e-10
    assert row.artefact == ""


def test_printing_shows_the_first_rows_of_the_sorted_table():
    trains = synthetic.mip(10 * Hz, 0.01, 100 * s, n_spiketrains=6, jitter=1 * ms, seed=0)
    test = jitter_test(trains, **CLOSED)
    table = test.to_dataframe().sort_values("p_global", kind="stable")
    printed = [line.split()[:6] for line in repr(test).splitlines()[2:-1]]
    np.testing.assert_allclose(np.array(printed, float), table.iloc[:8, :6], rtol=0.01)


@pytest.mark.filterwarnings("ignore:Some units have the same spikes")
def test_most_significant_pairs_of_the_w_maze_are_marked(data):
    table = jitter_test([x * s for x in wmaze_times(data)], **CLOSED).to_dataframe()
    is_marked = table.artefact != ""
    has_peak = (table.reference == 27) | (table.target == 27)  # It follows others by 2 ms.
    assert (is_marked | has_peak)[table.q_value <= 0.05].mean() > 0.9
    assert not is_marked[has_peak & (table.lag_ms.abs() == 2) & (table.q_value <= 0.05)].any()
    assert is_marked[table.p_global > 0.05].mean() < 0.02


@pytest.mark.filterwarnings("ignore:Some units have the same spikes")
def test_a_small_unit_whose_spikes_are_all_in_a_large_one_is_a_duplicate():
    large = np.random.default_rng(0).uniform(0, 1000, 10_000)
    units = [train(large, 1000, s), train(large[:200], 1000, s)]
    assert jitter_test(units, **CLOSED).to_dataframe().artefact[0] == "duplicate units"


@pytest.mark.parametrize(("lost", "mark"), [(0.15, ""), (0.5, "the sorter's dead time")])
def test_a_certain_dip_at_lag_zero_is_a_mark_only_if_it_is_deep(lost, mark):
    rng = np.random.default_rng(0)
    first, second = rng.integers(0, 400_000, (2, 40_000))
    is_lost = np.isin(second, first) & (rng.random(len(second)) < lost)
    units = [train(first, 400_000), train(second[~is_lost], 400_000)]
    (row,) = jitter_test(units, **CLOSED, sampling_rate=1000 * Hz).to_dataframe().itertuples()
    assert row.p_global < 1e-6
    assert row.artefact == mark
