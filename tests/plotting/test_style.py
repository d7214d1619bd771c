"""Figures follow the user's keywords and rcParams, and their text fits a journal's column."""

import matplotlib as mpl
import matplotlib.pyplot as plt
import neo
import numpy as np
import pytest

from neo_corrdet import correlograms, correlograms_by_epoch, plotting, statistics, synthetic
from tests.helpers import Hz, ms, s

BINS = {"bin_size": 1 * ms, "max_lag": 20 * ms}
COLUMN = {"figure.figsize": (8.5 / 2.54, 3), "font.size": 8}
TRAINS = synthetic.mip(20 * Hz, 0.2, 10 * s, n_spiketrains=35, seed=0)
UNITS = {f"tetrode {i // 4:02} cluster {i:02}": train for i, train in enumerate(TRAINS)}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def ccg():
    return correlograms(UNITS, **BINS)


@pytest.mark.parametrize(
    "plot",
    [
        lambda ccg: plotting.plot_correlogram(ccg[0, 1]),
        lambda ccg: plotting.plot_grid(ccg[:3, :3]),
        lambda ccg: plotting.plot_matrix(ccg),
    ],
)
def test_titles_and_labels_neither_overlap_nor_leave_the_figure(ccg, plot):
    with mpl.rc_context(COLUMN):
        figure = np.ravel(plot(ccg))[0].figure
        figure.canvas.draw()
    texts = [x for ax in figure.axes for x in (ax.title, ax.xaxis.label, ax.yaxis.label)]
    boxes = [x.get_window_extent() for x in texts + figure.texts if x.get_text()]
    assert figure.get_figwidth() == COLUMN["figure.figsize"][0]
    for number, box in enumerate(boxes):
        assert all(figure.bbox.padded(1).contains(*corner) for corner in box.get_points())
        assert not box.count_overlaps(boxes[:number])


def test_a_matrix_names_every_unit_of_a_result_or_an_array(ccg):
    coefficients = statistics.count_correlation(UNITS, 50 * ms)
    for ax in (plotting.plot_matrix(ccg), plotting.plot_matrix(coefficients, ids=list(UNITS))):
        assert [x.get_text() for x in ax.get_yticklabels()] == list(UNITS)
    np.testing.assert_allclose(ax.images[0].get_array()[0, 1], coefficients[0, 1])


@pytest.mark.filterwarnings("ignore:Some units have the same spikes")
def test_a_pool_with_itself_is_shown():
    pools = correlograms({"E": TRAINS[:9], "I": TRAINS[9:]}, **BINS)
    assert (plotting.plot_matrix(pools).images[0].get_array().filled(0).diagonal() > 0).all()


def test_each_condition_has_its_own_chance(ccg):
    rate = ccg.normalize("rate")
    ax = plotting.plot_correlogram(rate[0, 1], label="early", fill=False)
    plotting.plot_correlogram(rate[0, 2], label="late", fill=False, ax=ax)
    colours = {x.get_label(): x.get_color() for x in ax.lines}
    assert colours["chance (early)"] != colours["chance (late)"]
    assert ax.get_ylim()[0] >= 0


def test_matplotlibs_keywords_are_honoured(ccg):
    norm = mpl.colors.SymLogNorm(1)
    assert plotting.plot_matrix(ccg, norm=norm).images[0].norm is norm
    for n in (2, 9):
        bars = plotting.plot_grid(ccg[:n, :n], facecolor="r")[0, 1].patches[0]
        assert bars.get_facecolor() == (1, 0, 0, 1)


@pytest.mark.parametrize("origin", ["upper", "lower"])
def test_a_time_course_keeps_its_rows_at_their_labels(origin):
    spikes = {"a": [1, 2, 3, 11] * s, "b": [1, 2, 3, 15] * s}
    results = correlograms_by_epoch(spikes, epochs=[[0, 10], [10, 20]] * s, **BINS)
    ax = plotting.plot_time_course(results, "a", "b", origin=origin)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    for row, n_pairs in enumerate([3, 0]):
        x, y = ax.transData.transform((0.35, row)).astype(int)
        np.testing.assert_allclose(pixels[y, x], ax.images[0].to_rgba(n_pairs, bytes=True), atol=2)


@pytest.mark.slow
@pytest.mark.parametrize("background", ["white", "black"])
@pytest.mark.parametrize(("n_panels", "n_bins"), [(1, 2001), (4, 201), (4, 1001), (65, 401)])
def test_a_peak_and_a_trough_show_though_narrower_than_a_pixel(n_panels, n_bins, background):
    values = np.full((n_bins, n_panels), 100.0)
    peak = n_bins // 4
    trough = 3 * n_bins // 4
    values[peak] = 200
    values[trough] = 0
    signal = neo.AnalogSignal(values, units="dimensionless", sampling_period=1 * ms)
    with mpl.rc_context({"axes.facecolor": background, "figure.facecolor": background}):
        axes = plotting.plot_grid(signal, color="red").ravel()
    axes[0].figure.canvas.draw()
    pixels = np.asarray(axes[0].figure.canvas.buffer_rgba())[::-1, :, :3].astype(float)
    for ax in axes:
        for lag, height in ((peak, 150), (trough, 50)):
            x, y = ax.transData.transform((lag + 0.5, height)).astype(int)
            contrast = np.ptp(pixels[y, x - 3 : x + 4], axis=0).max() / 255
            assert contrast > 0.25
