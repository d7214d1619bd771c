import functools

import numpy as np
import pytest
from scipy import stats

from neo_corrdet import CorrdetWarning, correlograms, statistics
from neo_corrdet.synthetic import sip
from tests.helpers import Hz, modulated, ms, poisson, s, train
from tests.statistics.connections.wirings import BINS, excited

find_connections = functools.partial(statistics.find_connections, method="convolution")
connection_baseline = functools.partial(statistics.connection_baseline, method="convolution")


@pytest.mark.parametrize("bin_size", [0.4, 1])
def test_planted_connections_are_found_in_their_direction(bin_size):
    rng = np.random.default_rng(0)
    sources = [poisson(rng, 10, 1000) for _ in range(20)]
    trains = sources + [excited(rng, x, 0.05) for x in sources]
    found = find_connections(correlograms(trains, bin_size=bin_size * ms, max_lag=50 * ms))
    true = [x for x in found if x.target == x.reference + 20 and x.sign == 1]
    assert len(true) == 20
    assert len(found) <= 20 + 6  # 1,540 other pairs at alpha = 0.001
    assert not any(x.reference == x.target + 20 for x in found)
    assert all(1.5 * ms < x.latency < 2.5 * ms for x in true)
    assert np.mean([x.transmission for x in true]) == pytest.approx(0.05, abs=0.003)


def test_a_strong_connection_casts_no_shadow_of_inhibition():
    rng = np.random.default_rng(1)
    source = poisson(rng, 10, 1000, id="pre")
    (found,) = find_connections(
        correlograms([excited(rng, source, 0.6, id="post"), source], **BINS)
    )
    assert found[:4] == ("pre", "post", 1, 2 * ms)


def test_inhibition():
    rng = np.random.default_rng(2)
    source, times = poisson(rng, 10, 1000), poisson(rng, 20, 1000).magnitude
    near = np.diff(np.searchsorted(source.magnitude, [times - 0.0035, times - 0.0015]), axis=0)[0]
    target = train(times[(near == 0) | (rng.random(len(times)) < 0.4)], 1000, s)
    (found,) = find_connections(correlograms([source, target], **BINS))
    assert found[:3] == (0, 1, -1)
    assert found.transmission == pytest.approx(-20 * 0.002 * 0.6, abs=0.008)


@pytest.mark.parametrize("jitter", [0, 0.5, 1, 2, 5])
def test_synchrony_is_no_connection(jitter):
    trains = sip(10 * Hz, 2 * Hz, 1000 * s, n_spiketrains=4, jitter=jitter * ms, seed=0)
    assert find_connections(correlograms(trains, **BINS, include_self=True)) == []


def test_the_refractory_echo_of_synchrony_is_no_inhibition():
    trains = sip(40 * Hz, 20 * Hz, 1000 * s, seed=0)
    refractory = [x[np.diff(x.magnitude, prepend=-1) > 0.003] for x in trains]
    ccg = correlograms(refractory, **BINS)
    assert ccg.counts[0, 1, 52] < 0.6 * ccg.counts[0, 1, 60]
    assert find_connections(ccg) == []


@pytest.mark.parametrize("depth", [0, 0.9], ids=["stationary", "shared rate"])
def test_false_positives_are_at_the_nominal_level(depth):
    ccg = correlograms(modulated(np.random.default_rng(3), 40, depth, 200, 20), **BINS)
    share = len(find_connections(ccg, alpha=0.05)) / 1560
    assert share == pytest.approx(0.05, abs=3 * np.sqrt(0.0475 / 1560))


def test_the_baseline_and_the_p_value_follow_their_formulas():
    rng = np.random.default_rng(4)
    source = poisson(rng, 10, 1000)
    ccg = correlograms([source], [excited(rng, source, 0.003)], **BINS)
    kernel = np.exp(-0.5 * (np.arange(-30, 31) / 10) ** 2)
    kernel[30] *= 0.4
    baseline = np.convolve(ccg.counts[0, 0], kernel / kernel.sum(), "valid")
    np.testing.assert_allclose(connection_baseline(ccg)[0, 0, 30:-30], baseline, rtol=1e-4)
    (found,) = find_connections(ccg, alpha=0.5)
    n, null = ccg.counts[0, 0, 52], stats.poisson(baseline[22])
    assert found.p_value == pytest.approx(8 * (null.sf(n) + null.pmf(n) / 2), rel=0.01)


def test_bins_that_cannot_show_a_connection():
    with pytest.raises(ValueError, match="1 ms or less"):
        find_connections(correlograms([train([1.0])], bin_size=10 * ms, max_lag=50 * ms))
    assert find_connections(correlograms([train([]), train([1.0])], **BINS)) == []


def test_bins_that_beat_against_the_clock_are_allowed_for_or_get_a_warning():
    rng = np.random.default_rng(5)
    times = rng.integers(0, 3_000_000, (3, 12_000)) / 10
    bins = {"bin_size": 0.25 * ms, "max_lag": 50 * ms}
    assert find_connections(correlograms(list(map(train, times)), **bins)) == []
    blurred = times + rng.normal(0, 0.003, times.shape)  # too much to tell the clock
    with pytest.warns(CorrdetWarning, match="whole number of its steps"):
        find_connections(correlograms(list(map(train, blurred)), **bins))
