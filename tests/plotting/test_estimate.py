"""Estimates with their bands, and several correlograms on one axes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from neo_corrdet import autocorrelograms, correlograms, synthetic
from neo_corrdet.plotting import plot_correlogram, plot_estimate
from neo_corrdet.statistics import count_correlation, jackknife
from tests.helpers import Hz, ms, s

BINS = {"bin_size": 1 * ms, "max_lag": 10 * ms}
CELLS = synthetic.mip(10 * Hz, 0.05, 50 * s, n_spiketrains=20, jitter=2 * ms, seed=0)
POOLS = {"E": CELLS[:12], "I": CELLS[12:]}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def covariance(pools, **options):
    return correlograms(pools, **BINS, average=True, **options).normalize("covariance")


def legend(ax):
    return [x.get_text() for x in ax.get_legend().get_texts()]


def check_line_and_band(ax, number, values, limits):
    line = [x for x in ax.lines if not x.get_label().startswith("_")][number]
    band = ax.collections[number]
    np.testing.assert_allclose(line.get_xydata().T, [np.arange(-10, 11), values])
    heights = band.get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose(np.unique(heights), np.unique(limits))
    assert to_rgb(band.get_facecolor()[0]) == to_rgb(line.get_color())


def test_each_pair_has_a_line_a_band_and_one_entry():
    estimate = jackknife(covariance, POOLS)
    ax = plot_estimate(estimate, alpha=0.1)
    assert legend(ax) == ["E → E", "E → I", "I → I"]
    for number, (i, j) in enumerate([(0, 0), (0, 1), (1, 1)]):
        check_line_and_band(
            ax, number, estimate.value[i, j], [x[i, j] for x in estimate.interval(0.1)]
        )
    assert ax.get_xlabel().endswith("time of the target − time of the reference")
    assert ax.get_ylabel() == "covariance (Hz²)"


def test_two_conditions_and_their_difference():
    a, b = (jackknife(covariance, POOLS, epochs=[x] * s) for x in ([0, 25], [25, 50]))
    ax = plot_estimate(a, [("I", "E")], label="early")
    assert legend(plot_estimate(b, [("I", "E")], label="late", ax=ax)) == ["early", "late"]
    assert ax.get_xlabel().endswith("time of E − time of I")
    ax = plot_estimate(a - b, [("I", "E")])
    check_line_and_band(ax, 0, (a.value - b.value)[1, 0], [x[1, 0] for x in (a - b).interval()])
    assert ax.get_ylabel().startswith("difference in")


def test_a_signal():
    estimate = jackknife(autocorrelograms, POOLS, **BINS)
    ax = plot_estimate(estimate, [("I", "I")])
    check_line_and_band(
        ax, 0, estimate.value.magnitude[:, 1], [x[:, 1] for x in estimate.interval()]
    )


def test_what_cannot_be_drawn():
    many = jackknife(correlograms, CELLS[:5], **BINS)
    with pytest.raises(ValueError, match="15 pairs"):
        plot_estimate(many)
    with pytest.raises(TypeError, match="list of"):
        plot_estimate(many, (0, 1))
    with pytest.raises(KeyError, match="No unit has the id"):
        plot_estimate(many, [(0, 7)])
    with pytest.raises(TypeError, match="fill_between"):
        plot_estimate(jackknife(count_correlation, CELLS, 1 * s))


def test_overlaid_pairs_share_the_label_and_the_line_of_chance():
    ccg = covariance(POOLS)
    _, ax = plt.subplots()
    for a, b in ("EE", "EI", "II"):
        values = ccg.pair(a, b).magnitude.ravel() * Hz**2
        band = values - 5 * Hz**2, values + 5 * Hz**2
        plot_correlogram(ccg.pair(a, b), ax=ax, fill=False, label=a + b, band=band)
    assert ax.get_xlabel().endswith("time of the target − time of the reference")
    assert [x for x in legend(ax) if "chance" in x] == ["chance"]
    assert ax.get_ylim()[1] < 1.8 * ccg.values.max().item()


@pytest.mark.parametrize("kind", ["covariance", "relative"])
def test_a_plain_band_that_fits_only_the_values_is_refused(kind):
    signal = covariance(POOLS).normalize(kind)[0, 1]
    values = signal.magnitude.ravel()
    with pytest.raises(ValueError, match="raw counts"):
        plot_correlogram(signal, band=(values - 0.1, values + 0.1))
