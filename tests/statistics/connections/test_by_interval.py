"""Transmission by the interval before the reference's spike."""

import pickle

import numpy as np
import pytest

from neo_corrdet import correlograms
from neo_corrdet.statistics import Connection, find_connections, jackknife, transmission_by_interval
from tests.helpers import assert_close, ms, s, train
from tests.statistics.connections import recorded
from tests.statistics.connections.wirings import BINS, EDGES, PLASTICITY, plastic_target
from tests.statistics.errors import truths


def found_in(units):
    found = find_connections(correlograms(units, **BINS))
    assert found[0][:3] == (0, 1, 1)
    return found[:1]


def bursting_pair(chances, duration=3000):
    rng = np.random.default_rng(0)
    reference = np.sort(truths.bursting(rng, 20, duration, 0.5))
    times = reference, plastic_target(rng, reference, chances, duration)
    return [train(x[x < duration], duration, s) for x in times]


@pytest.mark.parametrize("chances", PLASTICITY.values(), ids=PLASTICITY)
def test_each_class_reads_its_own_chance_behind_bursts(chances):
    units = bursting_pair(chances)
    assert_close(transmission_by_interval(units, found_in(units), EDGES), [chances], rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("chances", PLASTICITY.values(), ids=PLASTICITY)
def test_behind_a_real_train(chances, data):
    reference = recorded.load(data, "real-41-units")[0][20]
    target = plastic_target(np.random.default_rng(0), reference, chances, 3600)
    units = [reference * s, target * s]
    estimate = jackknife(transmission_by_interval, units, found_in(units), EDGES)
    has_enough = np.histogram(1000 * np.diff(reference), EDGES.magnitude)[0] >= 10_000
    assert has_enough.sum() == 3
    assert_close(estimate.value[0, has_enough], np.compress(has_enough, chances), rtol=0.1)
    assert (abs(estimate.value - chances) < 3.5 * estimate.error).all()


@pytest.mark.filterwarnings("ignore::neo_corrdet.ObservedTimeWarning")
def test_a_trials_first_spike_and_an_empty_class_are_not_measured():
    starts = np.arange(500.0)
    reference = np.add.outer(starts, [0.2, 0.5]).ravel()
    units = [train(x, 500, s) for x in (reference, np.append(starts + 0.202, starts[::2] + 0.502))]
    found = [Connection(0, 1, 1, 2 * ms, 0, 0, first_lag_ms=1, last_lag_ms=3)]
    edges = [0, 300, 400, np.inf] * ms
    assert_close(transmission_by_interval(units, found, edges), [[np.nan, 0.5, 1]], atol=0.01)
    in_trials = transmission_by_interval(
        units, found, edges, epochs=np.c_[starts, starts + 0.9] * s
    )
    assert_close(in_trials, [[np.nan, 0.5, np.nan]], atol=0.01)


def test_a_pair_is_measured_in_its_own_time():
    reference, target = bursting_pair(PLASTICITY["static"], 600)
    found = found_in([reference, target])
    both = [x.time_slice(0 * s, 200 * s) for x in (reference, target)]
    expected = transmission_by_interval(both, found, EDGES)
    assert_close(transmission_by_interval([reference, both[1]], list(found), EDGES), expected)
    assert transmission_by_interval(both, found[:0], EDGES).shape == (0, 4)


@pytest.mark.parametrize("by_interval", [True, False])
def test_estimates_of_connections_are_subtracted_by_id(by_interval):
    units = bursting_pair(PLASTICITY["static"], 200)
    units.append(plastic_target(np.random.default_rng(1), units[0].magnitude, [0.1] * 4, 200) * s)
    found = find_connections(correlograms(units, **BINS), neighbours=False)[:2]

    def measure(spikes, some):
        if by_interval:
            return transmission_by_interval(spikes, some, EDGES)
        return some.transmission_in(correlograms(spikes, **BINS))

    first, second = (jackknife(measure, units, x) for x in (found, found[::-1]))
    table = pickle.loads(pickle.dumps(first - second)).to_dataframe()
    assert table.drop_duplicates("target").values[:, :2].tolist() == [[*x[:2]] for x in found]
    assert_close(table.value, 0, atol=1e-9)
    with pytest.raises(ValueError, match="differ in their units' ids"):
        jackknife(measure, units, found[:1]) - jackknife(measure, units, found[1:])


@pytest.mark.parametrize(
    "edges", [[10, 5] * ms, [5, 5] * ms, [5] * ms, [-1, 5] * ms, [1, np.nan] * ms, [1, 5]]
)
def test_bad_edges(edges):
    with pytest.raises((TypeError, ValueError), match="intervals"):
        transmission_by_interval([[1.0] * s, [2.0] * s], [], edges)


def test_other_units_are_refused():
    units = bursting_pair(PLASTICITY["static"], 100)
    with pytest.raises(ValueError, match="references are missing"):
        transmission_by_interval(dict(zip("ab", units, strict=True)), found_in(units), EDGES)
    with pytest.raises(TypeError, match="what find_connections"):
        transmission_by_interval(units, [(0, 1)], EDGES)


@pytest.mark.parametrize("bin_ms", [2, 1 / 3])
def test_any_list_of_the_connections_gives_the_same(bin_ms):
    units = bursting_pair(PLASTICITY["static"], 300)
    found = find_connections(correlograms(units, bin_size=bin_ms * ms, max_lag=50 * ms))[:1]
    expected = transmission_by_interval(units, found, EDGES)
    for same in list(found), found[0], iter(found):
        assert_close(transmission_by_interval(units, same, EDGES), expected)


def test_a_static_synapse_does_not_depress_in_short_trials():
    rng = np.random.default_rng(0)
    reference = truths.poisson_times(rng, 40, 2000)
    target = np.append(
        truths.poisson_times(rng, 10, 2000), reference[rng.random(len(reference)) < 0.3] + 0.002
    )
    found = [Connection(0, 1, 1, 2 * ms, 0, 0, first_lag_ms=1, last_lag_ms=3)]
    epochs = np.add.outer(np.arange(0, 1999, 0.1), [0, 0.1]) * s
    values = transmission_by_interval(
        [reference * s, target * s], found, [0, 10, 30, 100] * ms, epochs=epochs
    )
    assert_close(values, 0.3, rtol=0.05)
