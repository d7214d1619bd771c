"""The forms that labels come in."""

import numpy as np
import pandas as pd
import pytest

from neo_corrdet import CorrdetWarning, correlograms_by_epoch
from neo_corrdet.statistics import count_correlation
from tests.helpers import ms, s

STARTS = np.arange(16) * 2.0
EPOCHS = np.add.outer(STARTS, [0, 1]) * s
STIMULUS = ["left", "right"] * 8
CHOICE = ["left", "left", "right", "right"] * 4
ROWS = list(zip(STIMULUS, CHOICE, strict=True))
TABLE = pd.DataFrame(
    {"start_time": STARTS, "stop_time": STARTS + 1, "stimulus": STIMULUS, "choice": CHOICE}
)
UNITS = [x * s for x in np.random.default_rng(0).uniform(0, 32, (2, 600))]


def durations(labels, epochs=TABLE):
    bins = {"bin_size": 1 * ms, "max_lag": 1 * ms}
    results = correlograms_by_epoch(UNITS, epochs=epochs, labels=labels, **bins)
    return {label: round(ccg.duration.item()) for label, ccg in results.items()}


def noise(labels, epochs=TABLE):
    return count_correlation(UNITS, 1 * s, epochs=epochs, labels=labels)[0, 1]


def z_scored(labels):
    counts = np.array([np.histogram(x.magnitude, np.arange(33))[0][::2] for x in UNITS], float)
    for label in set(labels):
        own = np.array([x == label for x in labels])
        counts[:, own] -= counts[:, own].mean(axis=1, keepdims=True)
        counts[:, own] /= counts[:, own].std(axis=1, keepdims=True)
    return np.corrcoef(counts)[0, 1]


ONE_FACTOR = [
    ["stimulus"],
    TABLE[["stimulus"]],
    np.array(STIMULUS)[:, None],
    dict(enumerate(STIMULUS)),
    TABLE["stimulus"].astype("category"),
]
TWO_FACTORS = [
    ["stimulus", "choice"],
    ("stimulus", "choice"),
    TABLE[["stimulus", "choice"]],
    TABLE[["stimulus", "choice"]].to_numpy(),
    np.array(ROWS),
    {"stimulus": STIMULUS, "choice": CHOICE},
    pd.MultiIndex.from_tuples(ROWS),
]


@pytest.mark.parametrize("labels", ONE_FACTOR)
def test_one_factor(labels):
    assert durations(labels) == {"left": 8, "right": 8}
    assert noise(labels) == pytest.approx(z_scored(STIMULUS))


@pytest.mark.parametrize("labels", TWO_FACTORS)
def test_each_row_of_several_factors_is_a_condition(labels):
    assert durations(labels) == dict.fromkeys(ROWS, 4)
    assert noise(labels) == pytest.approx(z_scored(ROWS))


def test_a_matrix_of_numbers_has_rows_too():
    assert noise(np.array(ROWS) == "left") == pytest.approx(z_scored(ROWS))


def test_the_columns_of_other_libraries_tables():
    nap, pynwb = pytest.importorskip("pynapple"), pytest.importorskip("pynwb")
    metadata = {"stimulus": STIMULUS, "choice": CHOICE}
    for epochs in (
        nap.IntervalSet(STARTS, STARTS + 1, metadata=metadata),
        pynwb.epoch.TimeIntervals.from_dataframe(TABLE, name="trials"),
    ):
        assert noise(["stimulus", "choice"], epochs) == pytest.approx(z_scored(ROWS))


@pytest.mark.parametrize(
    "missing", [None, np.nan, np.float32("nan"), pd.NA, pd.NaT, np.datetime64("NaT"), np.ma.masked]
)
@pytest.mark.parametrize("call", [durations, noise])
def test_a_missing_value_is_refused(call, missing):
    for labels in ([missing] * 2 + STIMULUS[2:], [("left", missing)] * 2 + ROWS[2:]):
        with pytest.raises(ValueError, match=r"labels\[0\]"):
            call(labels)


def test_a_missing_value_in_a_column_is_refused():
    table = TABLE.assign(dose=pd.array([1, None] * 8, "Int64"))
    for labels in ("dose", ["choice", "dose"]):
        with pytest.raises(ValueError, match=r"labels\[1\]"):
            noise(labels, table)


def test_what_names_no_column_or_has_no_order_is_refused():
    with pytest.raises(ValueError, match="no column stimuls"):
        noise(["stimuls"])
    with pytest.raises(TypeError, match="in their order"):
        noise(set(range(16)))


def test_labels_with_a_unit_are_compared_in_one_unit():
    labels = [9 * ms, 9 * s, 0.009 * s]
    epochs = [[0, 1], [1, 3], [3, 7]] * s
    assert durations(labels, epochs) == {9: 5, 9000: 2}
    assert durations([("a", x) for x in labels], epochs) == {("a", 9): 5, ("a", 9000): 2}
    with pytest.raises(ValueError, match="one kind of unit"):
        durations([1 * s, 1 / s, 2 * s], epochs)


def test_labels_from_xarray():
    labels = pytest.importorskip("xarray").DataArray(["a", "b", "a"])
    assert durations(labels, [[0, 1], [1, 3], [3, 7]] * s) == {"a": 5, "b": 2}


def test_labels_with_two_readings():
    with pytest.raises(ValueError, match="1 entries for 16 epochs"):
        noise(["stimulus"], EPOCHS)
    with pytest.warns(CorrdetWarning, match="taken as a set of tags"):
        found = noise([["left", "right"], ["right", "left"]] * 8)
    assert found == pytest.approx(z_scored([0] * 16))
    phases = {"rest": (0 * s, 2 * s), "task": (2 * s, 5 * s)}
    with pytest.raises(TypeError, match=r"list\(labels\)"):
        durations(phases, list(phases.values()))
    assert durations(list(phases), list(phases.values())) == {"rest": 2, "task": 3}
    with pytest.raises(ValueError, match="columns choice"):
        durations(["choice"], TABLE[:1])
    assert durations(np.array(["choice"]), TABLE[:1]) == {"choice": 1}
