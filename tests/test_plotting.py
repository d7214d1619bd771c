import matplotlib.pyplot as plt
import numpy as np
import pytest

from neo_corrdet import autocorrelograms, correlation_detector, correlograms, plotting, synthetic
from tests.helpers import Hz, ms, pq, s, train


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
    assert ax.get_xlabel().endswith("reference a leads →")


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
    assert "leads" in plotting.plot_correlogram(correlograms([a], [a.copy()], **bins)).get_xlabel()
    axes = plotting.plot_grid(autocorrelograms([a] * 8, **bins))
    assert [x.get_title() for x in axes.flat if x.get_visible()] == list("01234567")
