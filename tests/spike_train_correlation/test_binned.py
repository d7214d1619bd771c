import inspect
import itertools
import math
import warnings

import numpy as np
import pytest
from elephant import spike_train_correlation as elephant
from elephant.conversion import BinnedSpikeTrain

from neo_corrdet import CorrdetWarning
from neo_corrdet import spike_train_correlation as ours
from neo_corrdet._engine import binned as engine
from tests.helpers import ms, s


def binned(rows, start=0, unit=ms, size=1.0, **keywords):
    bin_size, t_start = (size * ms).rescale(unit), (start * ms).rescale(unit)
    return BinnedSpikeTrain(np.atleast_2d(rows), bin_size=bin_size, t_start=t_start, **keywords)


def direct(x, y, lags, shift):
    full = np.correlate(y, x, "full")
    return full[np.asarray(lags) - shift + len(x) - 1]


@pytest.fixture(params=["pairs", "fft"])
def algorithm(request, monkeypatch):
    monkeypatch.setattr(engine, "_FFT_COST", 0 if request.param == "fft" else math.inf)


@pytest.mark.slow
@pytest.mark.usefixtures("algorithm")
@pytest.mark.parametrize("seed", range(16))
def test_every_combination_of_options_equals_elephant(seed):
    rng = np.random.default_rng(seed)
    lengths = [40, 40] if seed < 4 else rng.integers(25, 60, 2)
    x, y = (rng.poisson(rng.choice([0.2, 0.8, 4]), n) for n in lengths)
    shift = 0 if seed < 8 else int(rng.integers(-6, 7))
    a, b = binned(x, 3), binned(y, 3 + shift)
    windows = ["full", "valid", [-7, 7], (-2, 5), [2, 9]]
    for window, border, binary, kernel, method, coefficient in itertools.product(
        windows,
        [False, True],
        [False, True],
        [None, np.hamming(4)],
        ["speed", "memory"],
        [False, True],
    ):
        if kernel is not None and window == "valid" and abs(len(x) - len(y)) < 3:
            continue
        if border and shift:  # elephant's correction is wrong there
            continue
        # elephant's default method is right for centred windows of equal trains only.
        sound = isinstance(window, str) or (window == [-7, 7] and len(x) == len(y) and not shift)
        their_method = method if sound else "memory"
        if window == "valid" and (shift or len(x) != len(y)):
            their_method = "speed"
        options = a, b, window, border, binary, kernel
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            expected, expected_lags = elephant.cch(*options, their_method, coefficient)
            signal, lags = ours.cch(*options, method, coefficient)
        np.testing.assert_allclose(signal.magnitude, expected.magnitude, rtol=1e-12, atol=1e-12)
        np.testing.assert_array_equal(lags, expected_lags, strict=True)
        assert signal.annotations == expected.annotations
        assert (signal.dtype, signal.units) == (expected.dtype, expected.units)
        assert (signal.t_start, signal.sampling_period) == (
            expected.t_start,
            expected.sampling_period,
        )


@pytest.mark.usefixtures("algorithm")
@pytest.mark.parametrize("window", ["full", "valid", [-2, 5], [3, 8]])
@pytest.mark.parametrize(("n", "shift"), [(30, 0), (20, 3), (45, -7)])
def test_counts_are_right_also_where_elephants_are_not(window, n, shift):
    rng = np.random.default_rng(0)
    x, y = rng.poisson(0.7, 30), rng.poisson(0.7, n)
    signal, lags = ours.cch(binned(x, 1, size=0.5), binned(y, 1 + shift / 2, size=0.5), window)
    assert np.array_equal(signal.magnitude[:, 0], direct(x, y, lags, shift))
    if window == "valid":
        assert lags.tolist() == list(range(min(n - 30, 0) + shift, max(n - 30, 0) + shift + 1))


def test_elephants_default_method_still_returns_too_few_bins():
    a = binned(np.ones(30, int))
    assert (len(elephant.cch(a, a, [-2, 5])[0]), len(ours.cch(a, a, [-2, 5])[0])) == (5, 8)


def test_other_units_formats_and_empty_trains_leave_the_arguments_alone():
    x, y = np.array([1, 0, 2, 0]), np.array([0, 3, 0, 1])
    b = binned(y, unit=s, sparse_format="csc")
    signal, lags = ours.cch(binned(x), b)
    assert np.array_equal(signal.magnitude[:, 0], direct(x, y, lags, 0))
    assert b.units.dimensionality.string == "s"
    assert ours.cch(binned(0 * x), b)[0].magnitude.tolist() == [[0]] * 7


@pytest.mark.parametrize(
    ("other", "keywords"),
    [
        (binned(np.ones((2, 9))), {}),
        (binned(np.ones(9), size=2), {}),
        (binned(np.ones(9), start=0.5), {}),
        *((binned(np.ones(9)), {"window": x}) for x in ("same", [3, 3], [-9, 2], [-1.0, 1.0])),
        (binned(np.ones(9)), {"window": [-1, 1], "kernel": np.ones(4)}),
    ],
)
def test_errors_are_elephants(other, keywords):
    messages = []
    for module in (elephant, ours):
        with pytest.raises(ValueError, match=r"\w") as caught:
            module.cch(binned(np.ones(9)), other, **keywords)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_warnings_on_border_correction():
    a = binned(np.ones(20))
    with pytest.warns(CorrdetWarning, match="does not have any effect"):
        ours.cch(a, a, "valid", border_correction=True)


@pytest.mark.parametrize("window", ["full", [-10, 20]])
@pytest.mark.parametrize(("n", "start"), [(40, 7), (40, -7), (25, 7), (60, -3), (40, 0)])
def test_border_correction_makes_full_trains_flat(window, n, start):
    signal, _ = ours.cch(binned(np.ones(40)), binned(np.ones(n), start), window, True)
    np.testing.assert_allclose(signal.magnitude, min(n, 40))


def test_ours_can_take_the_place_of_elephants(monkeypatch):
    monkeypatch.setattr(elephant, "cch", ours.cch)
    monkeypatch.setattr(elephant, "cross_correlation_histogram", ours.cch)
    with pytest.raises(ValueError, match="window"):
        elephant.cch(binned(np.ones(9)), binned(np.ones(9)), window="same")


@pytest.mark.usefixtures("algorithm")
@pytest.mark.parametrize("window", ["full", [-4, 4]])
def test_all_pairs(window):
    rows = binned(np.random.default_rng(0).poisson(0.4, (3, 50)))
    options = {
        "border_correction": True,
        "kernel": np.ones(3),
        "cross_correlation_coefficient": True,
    }
    signal, _ = ours.cross_correlation_histograms(rows, window=window, **options)
    pairs = zip(
        *map(signal.array_annotations.get, ("reference_index", "target_index")), strict=True
    )
    expected = [elephant.cch(rows[int(i)], rows[int(j)], window, **options)[0] for i, j in pairs]
    np.testing.assert_allclose(
        signal.magnitude, np.hstack([x.magnitude for x in expected]), atol=1e-12
    )


def test_the_module_stands_in_for_elephants():
    def arguments(function):
        return [(x.name, x.default) for x in inspect.signature(function).parameters.values()]

    for name in {*elephant.__all__, "cch", "sttc", "corrcoef"}:
        theirs = arguments(getattr(elephant, name))
        assert arguments(getattr(ours, name))[: len(theirs)] == theirs


@pytest.mark.parametrize("fast", [True, False])
def test_covariance_and_correlation_of_dense_bins(fast):
    counts = np.random.default_rng(0).poisson(5000, (3, 400))
    rows = binned(counts)
    np.testing.assert_allclose(ours.covariance(rows, fast=fast), np.cov(counts), rtol=1e-6)
    found = ours.correlation_coefficient(binned_spiketrain=rows, fast=fast)
    np.testing.assert_allclose(found, np.corrcoef(counts), atol=1e-8)
    assert rows.sparse_matrix.dtype.kind == "i"


@pytest.mark.parametrize("mean", [0.5, 5000])
def test_timescale_equals_its_formula(mean):
    rng = np.random.default_rng(0)
    x = rng.poisson(mean * np.repeat(rng.uniform(0.5, 1.5, 200), 10))
    lags = np.arange(1, 9)
    covariance = direct(x, x, lags, 0) - x.sum() ** 2 / len(x)
    expected = 2 * np.trapezoid((covariance / covariance[0]) ** 2)
    found = ours.spike_train_timescale(binned(x), 8 * ms)
    assert found.rescale(ms).item() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("n_first", "n_second"), [(9, None), (3, 9), (9, 3)])
@pytest.mark.parametrize("window", [[-3, 3], [-9, -2], [1, 30]])
@pytest.mark.parametrize("most", [3, 3000])
def test_the_dense_table_gives_the_sums_of_products(n_first, n_second, window, most, monkeypatch):
    for name, value in {
        "_WORTH_A_TABLE": 0,
        "_SLICE_COST": 0,
        "_TABLE_CELLS": 64,
        "_FFT_EXACT": 0,
    }.items():
        monkeypatch.setattr(engine, name, value)
    rng = np.random.default_rng(0)
    x = rng.integers(0, most, (n_first, 100))
    y = x if n_second is None else rng.integers(0, most, (n_second, 100)) * (rng.random(100) < 0.3)
    signal, lags = ours.cross_correlation_histograms(
        binned(x), None if y is x else binned(y), window
    )
    assert np.array_equal(signal.magnitude.T, [direct(a, b, lags, 0) for a in x for b in y])
