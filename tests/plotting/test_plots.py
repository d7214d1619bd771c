import re

import matplotlib.pyplot as plt
import neo
import numpy as np
import pytest

from neo_corrdet import (
    autocorrelograms,
    correlation_detector,
    correlograms,
    correlograms_by_epoch,
    plotting,
    statistics,
    synthetic,
)
from tests.helpers import Hz, brute_force, ms, poisson, pq, s, train


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def ccg():
    trains = [train([10.0], 20, id="a"), train([11.0, 11.2], 20, id="b")]
    return correlograms(trains, bin_size=0.001 * s, max_lag=2 * ms)


def test_one_pair_has_true_edges_units_and_direction(ccg):
    _, given = plt.subplots()
    ax = plotting.plot_correlogram(
        ccg.normalize("rate")[0, 1], baseline=5 * Hz, band=(1, 9), ax=given
    )
    bars, band, baseline = (patch.get_data() for patch in ax.patches)
    assert ax is given
    np.testing.assert_allclose(bars.edges, np.arange(-2.5, 3))
    assert bars.values.argmax() == 3
    assert (band.baseline[0], band.values[0], baseline.values[0]) == (1, 9, 5)
    assert ax.get_ylabel() == "rate (Hz)"
    assert ax.get_xlabel().endswith("time of b − time of a")


def test_grid(ccg):
    axes = plotting.plot_grid(ccg, baseline=ccg.counts / 2)
    assert axes[1, 0].get_title() == "b → a"
    assert axes[1, 0].patches[0].get_data().values.tolist() == [0, 2, 0, 0, 0]
    assert plotting.plot_grid(ccg[:1, :1]).shape == (1, 1)
    with pytest.raises(ValueError, match="plot_grid"):
        plotting.plot_correlogram(ccg)
    with pytest.raises(ValueError, match="plot_matrix"):
        plotting.plot_grid(ccg[[0] * 40, [0] * 40])


def test_matrix(ccg):
    image = plotting.plot_matrix(ccg, window=(1 * ms, 1 * ms)).images[0].get_array()
    chance = 50 * 100 * 0.001 * 0.019
    assert image[0, 1] == pytest.approx((2 - chance) / np.sqrt(chance))
    assert image.mask.tolist() == [[True, False], [False, True]]


def test_transfer():
    transfer = synthetic.CorrelationTransfer(*np.array([[0.5], [0.2], [0.01]]), [9] * Hz)
    ax = plotting.plot_transfer(transfer)
    assert ax.containers[0].lines[0].get_xydata().tolist() == [[0.5, 0.2]]
    assert ax.get_legend() is None
    for label in "ab":
        plotting.plot_transfer(transfer, ax=ax, label=label)
    assert [x.get_text() for x in ax.get_legend().get_texts()] == ["a", "b"]


def test_viziphant_takes_our_signals(ccg):
    viziphant = pytest.importorskip("viziphant.spike_train_correlation")
    for signal in (
        ccg[0, 1],
        ccg.normalize("rate")[0, 1],
        correlation_detector(*[train([1.0])] * 2),
    ):
        ax = viziphant.plot_cross_correlation_histogram(signal)
        assert np.array_equal(ax.lines[0].get_ydata(), signal.magnitude[:, 0])


def test_overlays_come_in_any_form_and_unit(ccg):
    def baseline(axes):
        return axes[0, 1].patches[-1].get_data().values.tolist()

    for form in (ccg, ccg.to_neo(), ccg[0, 1], ccg.counts):
        axes = plotting.plot_grid(ccg, baseline=form, band=np.array([ccg.counts] * 2))
        assert baseline(axes) == [0, 0, 0, 2, 0]
    assert baseline(plotting.plot_grid(ccg.normalize("rate"), baseline=0.5 * pq.kHz)) == [500] * 5
    with pytest.raises(ValueError, match="correlogram's unit"):
        plotting.plot_grid(ccg, baseline=5 * Hz)


def test_only_a_unit_with_itself_is_called_so():
    bins, a = {"bin_size": 1 * ms, "max_lag": 2 * ms}, train([1.0])
    assert "itself" in plotting.plot_correlogram(correlograms([a], [a], **bins)).get_xlabel()
    ax = plotting.plot_correlogram(correlograms([a], [a.copy()], **bins))
    assert ax.get_xlabel().endswith("time of 0 − time of 0")
    average = correlograms({"all": [a, train([1.5], 2)]}, **bins, average=True)
    assert plotting.plot_correlogram(average).get_xlabel().endswith("pairs within all")
    axes = plotting.plot_grid(autocorrelograms([a] * 8, **bins))
    assert [x.get_title() for x in axes.flat if x.get_visible()] == list("01234567")


def drawn(ax, label):
    (patch,) = (x for x in ax.patches if x.get_label() == label)
    return patch.get_data()


def test_counts_are_converted_to_the_correlograms_normalisation(ccg):
    rate, level = ccg.normalize("rate")[0, 1], np.full(5, 2.0)
    two_pairs = 2 / (0.001 * (0.02 - np.abs(np.arange(-2, 3)) * 0.001)) / 50
    ax = plotting.plot_correlogram(rate, baseline=level, band=(level / 2, level * 2))
    np.testing.assert_allclose(drawn(ax, "baseline").values, two_pairs)
    np.testing.assert_allclose(drawn(ax, "band").values, 2 * two_pairs)
    assert {x.get_text() for x in ax.get_legend().get_texts()} == {"baseline", "band", "chance"}
    ax = plotting.plot_correlogram(rate, baseline=ccg.normalize("density"))
    np.testing.assert_allclose(drawn(ax, "predictor").values, rate.magnitude[:, 0])


def test_a_baseline_that_cannot_be_converted_is_refused(ccg):
    relative = ccg.normalize("relative")
    with pytest.raises(ValueError, match="may be counts or 'relative' values"):
        plotting.plot_correlogram(relative[0, 1], baseline=relative.values[0, 1])
    with pytest.raises(ValueError, match="was edited"):
        plotting.plot_correlogram(relative[0, 1] * 2, baseline=ccg.counts[0, 1])


@pytest.mark.parametrize(
    ("kind", "levels"), [("counts", []), ("rate", [100]), ("relative", [1]), ("covariance", [0])]
)
def test_lines_mark_lag_zero_and_chance(ccg, kind, levels):
    ax = plotting.plot_correlogram(ccg.normalize(kind)[0, 1])
    *chance, zero = ax.lines
    assert zero.get_xdata() == [0, 0]
    assert [max(line.get_ydata()) for line in chance] == pytest.approx(levels)
    assert ax.get_legend() is None


def test_a_corrected_correlogram_shows_its_negative_values(ccg):
    ax = plotting.plot_correlogram((ccg - np.full(ccg.counts.shape, 0.5))[0, 1])
    assert ax.patches[0].get_data().values.tolist() == [-0.5, -0.5, -0.5, 1.5, -0.5]
    assert min(ax.get_ylim()) < -0.5
    assert ax.get_ylabel() == "excess pairs per bin"


@pytest.mark.slow
def test_a_large_grid():
    rng = np.random.default_rng(0)
    ccg = correlograms([poisson(rng, 50, 2) for _ in range(15)], bin_size=1 * ms, max_lag=5 * ms)
    axes = plotting.plot_grid(ccg)
    assert axes.shape == (15, 15)
    assert np.array_equal(axes[3, 11].patches[0].get_data().values, ccg.counts[3, 11])


def test_long_names_do_not_overprint():
    names = [f"layer 2/3 excitatory population {i}" for i in range(12)]
    spikes = {name: [i, 50] * ms for i, name in enumerate(names)}
    ax = plotting.plot_matrix(correlograms(spikes, bin_size=1 * ms, max_lag=5 * ms))
    ax.figure.canvas.draw()
    for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels if label.get_text()]
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * 12


def test_time_course():
    spikes = {"a": [1, 11] * ms, "b": [2, 10, 20] * ms}
    options = {"epochs": [[0, 9], [9, 19]] * ms, "bin_size": 1 * ms, "max_lag": 1 * ms}
    results = correlograms_by_epoch(spikes, labels=["early", "late"], **options)
    ax = plotting.plot_time_course(results, "a", "b")
    assert ax.images[0].get_array().tolist() == [[0, 0, 1], [1, 0, 0]]
    assert [x.get_text() for x in ax.get_yticklabels() if x.get_text()] == ["early", "late"]
    with pytest.raises(ValueError, match="Treat all alike"):
        plotting.plot_time_course(results | {"late": results["late"].normalize("rate")}, "a", "b")


def connected(first="a", second="b"):
    rng = np.random.default_rng(0)
    source, noise = (poisson(rng, 10, 300).magnitude for _ in range(2))
    return {first: source * s, second: np.append(noise, source[::5] + 0.002) * s}


def test_connections_show_their_baseline_and_lags():
    ccg = correlograms(connected(), bin_size=1 * ms, max_lag=50 * ms)
    found = statistics.find_connections(ccg)
    for connections in (found, found[:1]):
        (ax,) = plotting.plot_connections(ccg, connections).flat
        assert ax.get_title().startswith("a → b")
        assert np.median(drawn(ax, "baseline").values) == pytest.approx(36, rel=0.1)
        assert ax.patches[-1].get_x() < 2 < ax.patches[-1].get_x() + ax.patches[-1].get_width() < 5
    (ax,) = plotting.plot_connections(ccg, []).flat
    assert ax.texts[0].get_text() == "no connection was found"


def connection(reference, target, sign=1, latency=2):
    return statistics.Connection(reference, target, sign, latency * ms, 1e-9, sign * 0.1)


@pytest.mark.parametrize(
    ("latency", "max_lag", "reach"),
    [(2, None, 10), (12, None, 25), (40, None, 50.5), (2, 0.03 * s, 30), (2, 1 * s, 50.5)],
)
def test_connections_zoom_in_on_the_effect(latency, max_lag, reach):
    ccg = correlograms(connected(), bin_size=1 * ms, max_lag=50 * ms)
    found = [connection("a", "b", latency=latency), connection("b", "a")]
    for ax in plotting.plot_connections(ccg, found, max_lag=max_lag).flat:
        assert ax.get_xlim() == pytest.approx((-reach, reach))


def test_pairs_and_what_was_set_aside_are_drawn_like_connections(ccg):
    for pairs in ([("b", "a"), ("a", "b")], np.array([["b", "a"], ["a", "b"]])):
        first, second = plotting.plot_connections(ccg, pairs).flat
        assert (first.get_title(), second.get_title()) == ("b → a", "a → b")
        assert first.patches[0].get_data().values.tolist() == [0, 2, 0, 0, 0]
    units = {"c": "it has no spikes"}
    (ax,) = plotting.plot_connections(ccg, units | {("a", "b"): "the reason"}).flat
    assert ax.get_title() == "a → b\nthe reason"
    (ax,) = plotting.plot_connections(ccg, units).flat
    assert ax.texts[0].get_text() == "no pair was set aside"
    with pytest.raises(TypeError, match=r"\[\(reference, target\), "):
        plotting.plot_connections(ccg, ("a", "b"))


def test_a_matrix_of_connections_goes_by_id():
    found = statistics.find_connections(correlograms(connected(), bin_size=1 * ms, max_lag=50 * ms))
    assert plotting.plot_matrix(found).images[0].get_array().tolist() == [[0, 1], [0, 0]]
    some = [connection(10, 2), connection(7, 10, sign=-1)]
    ax = plotting.plot_matrix(some)
    assert [x.get_text() for x in ax.get_yticklabels()] == ["2", "7", "10"]
    assert ax.images[0].get_array().tolist() == [[0, 0, 0], [0, 0, -1], [1, 0, 0]]
    image = plotting.plot_matrix(some, ids=[10, 2, 99]).images[0]
    assert image.get_array().tolist() == [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    assert plotting.plot_matrix(found[:0]).texts[0].get_text() == "no connection was found"
    with pytest.raises(ValueError, match="none of the connected units"):
        plotting.plot_matrix(some, ids=["x"])
    with pytest.raises(ValueError, match="Leave out window"):
        plotting.plot_matrix(some, window=1 * ms)


def test_a_matrix_says_what_its_chance_level_ignores(ccg):
    def label(result):
        return plotting.plot_matrix(result).images[0].colorbar.ax.get_ylabel()

    assert "ignores slow covariation" in label(ccg)
    assert "ignores" not in label(ccg - np.full(ccg.counts.shape, 0.5))


@pytest.mark.slow
def test_names_stay_text():
    name, bins = r"$\foo$", {"bin_size": 1 * ms, "max_lag": 20 * ms}
    spikes = connected(name, "b$")
    ccg = correlograms(spikes, **bins)
    by_epoch = correlograms_by_epoch(spikes, epochs=[[1, 9]] * s, labels=[name], **bins)
    for axes in (
        plotting.plot_correlogram(ccg[0, 1]),
        plotting.plot_grid(ccg),
        plotting.plot_grid(ccg[[0] * 9, [0] * 8]),
        plotting.plot_grid(autocorrelograms(spikes, **bins)),
        plotting.plot_matrix(ccg),
        plotting.plot_time_course(by_epoch, name, "b$"),
        plotting.plot_connections(ccg, statistics.find_connections(ccg)),
    ):
        figure = np.ravel(axes)[0].figure
        figure.canvas.draw()
        assert any(r"\$\foo\$" in text.get_text() for text in figure.findobj(plt.Text))


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("kind", ["counts", "rate"])
def test_a_test_is_corrected_and_normalised_with_its_band(kind, corrected):
    bins = {"bin_size": 1 * ms, "max_lag": 9 * ms}
    test = statistics.jitter_test(connected(), **bins, jitter_window=9 * ms, n_surrogates=None)
    ax = plotting.plot_test(test, "b", "a", normalization=kind, corrected=corrected)
    bars, band, expected = (patch.get_data() for patch in ax.patches)
    lower, upper = test.bands().simultaneous
    counts = np.array([x[1, 0] for x in (test.observed, test.expected, lower, upper)])
    per_pair = test.correlograms.normalize(kind).values.magnitude[1, 0] / test.observed[1, 0]
    np.testing.assert_allclose(
        [bars.values, expected.values, band.baseline, band.values],
        (counts - corrected * counts[1]) * per_pair,
    )
    assert ax.get_ylabel().startswith("excess") == corrected
    legend = {x.get_text() for x in ax.get_legend().get_texts()}
    assert legend == {"expected under jitter", "95 % simultaneous band"}


def test_a_test_shows_its_counts_expectation_and_band():
    bins = {"bin_size": 1 * ms, "max_lag": 9 * ms}
    test = statistics.jitter_test(connected(), **bins, jitter_window=9 * ms, n_surrogates=None)
    ax, (lower, upper) = plotting.plot_test(test, "b", "a", alpha=0.1), test.bands(0.1).simultaneous
    bars, band, expected = (patch.get_data() for patch in ax.patches)
    np.testing.assert_allclose(bars.values, test.observed[1, 0])
    np.testing.assert_allclose(expected.values, test.expected[1, 0])
    np.testing.assert_allclose([band.baseline, band.values], [lower[1, 0], upper[1, 0]])


def jitter_test(units, **options):
    bins = {"bin_size": 1 * ms, "max_lag": 9 * ms}
    return statistics.jitter_test(units, **bins, jitter_window=9 * ms, n_surrogates=None, **options)


def test_the_advice_about_a_band_works_for_one_pair_and_for_all():
    test = jitter_test(connected())
    ccg = test.correlograms - test.expected
    with pytest.raises(ValueError, match="band must be") as error:
        plotting.plot_correlogram(ccg[0, 1], band=test.bands())
    names = {"test": test, "i": 0, "j": 1}
    exec(re.search(r"take (.*?)\. ", str(error.value))[1], names)
    for_all, for_one = (eval(x, names) for x in re.findall(r"band=(\(.*?\))", str(error.value)))
    upper = test.bands().simultaneous[1][0, 1] - test.expected[0, 1]
    for ax in (
        plotting.plot_correlogram(ccg[0, 1], band=for_one),
        plotting.plot_grid(ccg, band=for_all)[0, 1],
    ):
        np.testing.assert_allclose(drawn(ax, "band").values, upper)


@pytest.mark.parametrize("kind", ["counts", "rate"])
def test_the_band_of_a_sparse_pair_ends_at_no_pairs(kind):
    rng = np.random.default_rng(0)
    test = jitter_test([poisson(rng, 2, 100) for _ in range(2)])
    lower, upper = test.bands().simultaneous
    assert (lower[0, 1] < 0).all()
    for ax in (
        plotting.plot_test(test, 0, 1, normalization=kind),
        plotting.plot_grid(test.correlograms.normalize(kind), band=(lower, upper))[0, 1],
    ):
        assert ax.get_ylim()[0] == 0
        assert not ax.patches[1].get_data().baseline.any()
    band = plotting.plot_test(test, 0, 1, corrected=True).patches[1].get_data()
    np.testing.assert_allclose(band.baseline, -test.expected[0, 1])


def test_a_band_with_a_unit_may_be_negative(ccg):
    ax = plotting.plot_correlogram(
        ccg.normalize("rate")[0, 1], band=np.outer([-3, 3], [1] * 5) * Hz
    )
    assert drawn(ax, "band").baseline.tolist() == [-3] * 5


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_a_corrected_test_names_zero_once_and_wastes_no_room_below(alternative):
    test = jitter_test(connected(), alternative=alternative)
    ax = plotting.plot_test(test, "a", "b", corrected=True)
    legend = {x.get_text() for x in ax.get_legend().get_texts()}
    assert legend == {"expected under jitter", "95 % simultaneous band"}
    lines = np.array([test.observed, *test.bands().simultaneous])[:, 0, 1] - test.expected[0, 1]
    lowest = lines[np.isfinite(lines)].min()
    bottom, top = ax.get_ylim()
    assert 0 < lowest - bottom < 0.05 * (top - bottom)


def test_a_p_value_too_small_to_compute_is_written_as_a_bound():
    times = poisson(np.random.default_rng(0), 10, 500).magnitude * s
    ax = plotting.plot_test(jitter_test({"a": times, "b": times + 2 * ms}), "a", "b")
    assert ax.get_title() == "p < 1e-300"


def test_a_grid_defines_its_lags(ccg):
    assert plotting.plot_grid(ccg)[0, 0].figure.get_supxlabel() == (
        "lag (ms): time of second unit − time of first unit"
    )
    large = plotting.plot_grid(ccg[[0] * 9, [1] * 8])
    assert large[0, 0].figure.get_supxlabel().endswith("time of column − time of row")


def test_a_corrected_baseline_keeps_its_own_correction():
    times = np.random.default_rng(0).integers(0, 100, (4, 2, 30))
    data, predictor, control, controls_predictor = (
        correlograms([train(x, 100) for x in pair], bin_size=1 * ms, max_lag=2 * ms)
        for pair in times
    )
    ax = plotting.plot_correlogram((data - predictor)[0, 1], baseline=control - controls_predictor)
    expected = brute_force(*times[2], 1, 2) - brute_force(*times[3], 1, 2)
    np.testing.assert_allclose(drawn(ax, "predictor").values, expected)


@pytest.mark.parametrize("kind", ["counts", "rate"])
def test_elephants_coefficients_are_no_baseline_for_other_values(kind):
    ccg = correlograms(connected(), bin_size=1 * ms, max_lag=2 * ms).normalize(kind)
    notes = {"cch_parameters": {"normalization": "cross-correlation coefficient"}}
    axis = {"t_start": -2.5 * ms, "sampling_period": 1 * ms}
    coefficients = neo.AnalogSignal(np.full(5, 0.1), pq.dimensionless, **axis, **notes)
    with pytest.raises(ValueError, match=f"cannot be converted to '{kind}' values"):
        plotting.plot_correlogram(ccg[0, 1], baseline=coefficients)
