"""sliding_epochs, and the time courses that they give."""

import neo
import numpy as np
import pandas as pd
import pytest

from neo_corrdet import correlograms, plotting, sliding_epochs
from neo_corrdet.statistics import count_correlation, shuffle_test
from tests.helpers import assert_close, block, brute_force, ms, poisson, s, train

BINS = {"bin_size": 1 * ms, "max_lag": 5 * ms}


def test_a_window_is_in_every_trial_that_holds_it():
    trials = neo.Epoch([0, 1000, 2000] * ms, [300, 500, 300] * ms, labels=["a", "b", "a"])
    trials.array_annotate(contrast=np.array([1, 2, 3]))
    windows = sliding_epochs(trials, 0.2 * s, 100 * ms)
    assert list(windows) == [0.1, 0.2, 0.3, 0.4]
    assert_close(windows[0.2].times.rescale(s), [0.1, 1.1, 2.1])
    assert_close(windows[0.2].durations.rescale(s), 0.2)
    assert windows[0.2].labels.tolist() == ["a", "b", "a"]
    assert windows[0.4].labels.tolist() == ["b"]
    assert windows[0.4].array_annotations["contrast"].tolist() == [2]


def test_a_tables_columns_serve_as_labels():
    rng = np.random.default_rng(0)
    trains = [poisson(rng, 50, 20) for _ in range(2)]
    starts = np.arange(20.0)
    table = pd.DataFrame({"start_time": starts, "stop_time": starts + 1, "side": ["l", "r"] * 10})
    window = sliding_epochs(table, 0.5 * s, 0.5 * s)[0.75]
    by_hand = {"epochs": np.add.outer(starts, [0.5, 1]) * s, "labels": ["l", "r"] * 10}
    found = count_correlation(trains, 0.5 * s, epochs=window, labels="side")
    assert_close(found, count_correlation(trains, 0.5 * s, **by_hand))


def test_the_windows_of_a_block():
    rng = np.random.default_rng(0)
    trials = rng.integers(0, 1000, (5, 2, 200))
    source = block([[train(x, 1000) for x in trial] for trial in trials])
    for centre, window in sliding_epochs([[0, 1]] * s, 300 * ms, 70 * ms).items():
        start = round(1000 * centre) - 150
        inside = [[x[(x >= start) & (x < start + 300)] for x in trial] for trial in trials]
        expected = sum(brute_force(a, b, 1, 5) for a, b in inside)
        assert correlograms(source, **BINS, epochs=window).counts[0, 1].tolist() == list(expected)


def test_a_time_course_of_tests_shows_when_two_units_synchronise():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    rng = np.random.default_rng(0)
    shared = rng.integers(40, size=60) + rng.uniform(0.6, 0.8, 60)
    trains = [train(np.append(rng.uniform(0, 40, 800), shared), 40, s) for _ in range(2)]
    windows = sliding_epochs(np.add.outer(np.arange(40), [0, 1]) * s, 0.2 * s, 0.2 * s)
    tests = {t: shuffle_test(trains, **BINS, epochs=x, seed=0) for t, x in windows.items()}
    assert [t for t, x in tests.items() if x.p_global[0, 1] < 0.002] == [0.7]
    ax = plotting.plot_time_course(tests, 0, 1)
    assert sorted(ax.images[0].get_extent()[2:]) == pytest.approx([0, 1])
    assert [0, 0.7] in ax.lines[0].get_xydata().tolist()
    pyplot.close("all")


@pytest.mark.parametrize(
    ("trials", "window", "step", "message"),
    [
        ([[0, 1]] * s, 2 * s, 1 * s, "longer than every trial"),
        ([[0, 1]] * s, 0.1, 1 * s, "window"),
        ([[0, 1]] * s, 0.1 * s, 0 * s, "step"),
        ([[0, 1]] * s, 0.1 * s, 1e-12 * s, "longer step"),
        ([[0, np.inf]] * s, 0.1 * s, 1 * s, "finite"),
        (None, 0.1 * s, 1 * s, "at least one"),
    ],
)
def test_bad_arguments(trials, window, step, message):
    with pytest.raises((TypeError, ValueError, MemoryError), match=message):
        sliding_epochs(trials, window, step)


def test_a_missing_cell_stays_missing():
    table = pd.DataFrame({"start_time": [0, 2], "stop_time": [1, 3], "side": ["a", None]})
    table["n"] = pd.array([1, None], "Int64")
    columns = sliding_epochs(table, 1 * s, 1 * s)[0.5].array_annotations
    assert [pd.isna(columns[x]).tolist() for x in ("side", "n")] == [[False, True]] * 2
