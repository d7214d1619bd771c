import functools
import itertools
import json

import numpy as np
import pytest

from neo_corrdet import compare_with_nest, read_nest, spiketrains_from_events
from neo_corrdet._engine import Bins, Run
from neo_corrdet._nest.compare.delivery import Arrivals, Delivery
from neo_corrdet._nest.detectors.parameters import Steps
from tests.helpers import ms, train
from tests.nest.compare.networks import parrots, precise, recurrent, simulate

WINDOW = {"Tstart": 50.8, "Tstop": 250.1}


def pools_of(events, ids):
    return [spiketrains_from_events(events["times"] * ms, events["senders"], ids=x) for x in ids]


@pytest.mark.parametrize("window", [{}, WINDOW], ids=["all", "window"])
@pytest.mark.parametrize("min_delay", [0.1, 1.5])
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("build", [recurrent, parrots, precise])
def test_simulations_are_consistent(nest, tmp_path, build, threads, min_delay, window):
    detectors, ids, events, keywords = simulate(nest, build, tmp_path, min_delay, threads, **window)
    assert len(events["times"]) > 1000
    from_files = [read_nest(tmp_path, senders=x, resolution=0.1 * ms) for x in ids]
    for channels in (pools_of(events, ids), from_files):
        pair, matrix = (compare_with_nest(x, channels, **keywords) for x in detectors)
        assert pair.consistent, str(pair)
        assert matrix.consistent, str(matrix)
        assert pair.equal == (min_delay == 0.1)
        assert matrix.equal or (min_delay > 0.1 and window and "cuts through" in str(matrix))
        assert pair.equal or "outer bins" in str(pair)
        if not window:
            assert np.array_equal(pair.lower[3:-3], pair.upper[3:-3])


@pytest.mark.parametrize("seed", range(1, 41))
def test_random_parameters_are_consistent(nest, tmp_path, seed):
    rng = np.random.default_rng(seed)
    width, start = rng.choice([0.1, 0.3, 0.5]), rng.integers(0, 60) / 10
    options = {"delta_tau": width, "tau_max": round(width * (2 // width + rng.integers(1, 4)), 1)}
    options |= {"Tstart": start, "Tstop": start + rng.choice([0.2, 1.1, 20.4]), "stop": 25.3}
    build = functools.partial(parrots, n=int(rng.choice([1, 2, 30])))
    min_delay, t_sim = rng.choice([0.4, 1.0, 2.0]), rng.choice([10.3, 30.0])
    detectors, ids, events, keywords = simulate(
        nest, build, tmp_path, min_delay, 1 + seed % 2, seed, t_sim, **options
    )
    for detector in detectors:
        result = compare_with_nest(detector, pools_of(events, ids), **keywords)
        assert result.consistent, str(result)


def test_single_neurons_and_borders_between_slices_leave_no_leeway(nest, tmp_path):
    build = functools.partial(parrots, n=1)
    detectors, ids, events, keywords = simulate(nest, build, tmp_path, Tstart=30.1, Tstop=270.0)
    for detector in detectors:
        result = compare_with_nest(detector, pools_of(events, ids), **keywords)
        assert result.equal
        assert np.array_equal(result.lower, result.upper)


@pytest.fixture(scope="module", params=[0, 1], ids=["pair", "matrix"])
def saved(nest, tmp_path_factory, request):
    """A status that went through JSON, with its spikes."""
    folder = tmp_path_factory.mktemp("nest")
    detectors, ids, events, keywords = simulate(nest, recurrent, folder, **WINDOW)
    status = json.loads(json.dumps(detectors[request.param].get(), default=lambda x: x.tolist()))
    return status, pools_of(events, ids), keywords


def test_a_saved_status_and_merged_trains(saved):
    status, pools, keywords = saved
    merged = [train(np.concatenate([x.magnitude for x in pool])) for pool in pools]
    for channels in (pools, merged):
        result = compare_with_nest(status, channels, **keywords)
        assert result.consistent
        theirs = status.get("count_histogram") or status["count_covariance"]
        assert np.array_equal(result.counts + result.difference, theirs)


def test_the_check_can_fail(saved):
    status, (first, second), keywords = saved
    thinned = [first[0][(first[0] < 100 * ms) | (first[0] > 150 * ms)], *first[1:]]
    for channels, changes, reason in [
        ([second, first], {"weights": [-2.0, 1.5]}, "ports are swapped"),
        ([first, second], {"weights": [1.5, -2.0001]}, "check `weights`"),
        ([first, second], {"weights": [[1.6] + [1.5] * 79, -2.0]}, "check `weights`"),
        ([first, second], {"weights": None}, "none were given"),
        ([thinned, second], {}, "n_events differs"),
        ([[first[0] + 0.1 * ms, *first[1:]], second], {}, "counts are outside the allowed range"),
        ([first, second], {"resolution": 0.5 * ms}, "another resolution, 0.1 ms"),
    ]:
        result = compare_with_nest(status, channels, **(keywords | changes))
        assert not result.consistent
        assert not result.equal
        assert not result
        assert reason in str(result)


def test_one_count_too_many_is_found_with_its_bin(saved):
    status, pools, keywords = saved
    key = "count_histogram" if "histogram" in status else "count_covariance"
    counts = np.array(status[key])
    counts[..., 5] += 1
    result = compare_with_nest(status | {key: counts}, pools, **keywords)
    assert not result.consistent
    assert "[5] at " in str(result)


def test_bad_arguments(saved):
    status, pools, keywords = saved
    with pytest.raises(ValueError, match="cannot have run this detector at a resolution of 1"):
        compare_with_nest(status, pools, **(keywords | {"resolution": 1 * ms}))
    with pytest.raises(ValueError, match="2 ports, but there are 1"):
        compare_with_nest(status, pools[:1], **keywords)
    with pytest.raises(ValueError, match="status lacks"):
        compare_with_nest({"n_events": 3}, pools, **keywords)


def test_generators_deliver_their_last_slice(nest):
    nest.ResetKernel()
    source = nest.Create("spike_generator", params={"spike_times": [1.0, 9.5]})
    detector = nest.Create("correlomatrix_detector")
    nest.Connect(source, detector, syn_spec={"receptor_type": 0})
    nest.Simulate(10.0)
    times = {"resolution": 0.1 * ms, "min_delay": 1 * ms, "t_sim": 10 * ms}
    assert "generators" in str(compare_with_nest(detector, [train([1.0, 9.5])], **times))


@pytest.mark.parametrize("seed", range(20))
def test_the_pairs_in_doubt_equal_a_pair_by_pair_search(seed):
    rng = np.random.default_rng(seed)
    step, neuron = np.sort(rng.integers(1, 60, 70)), rng.integers(0, 6, 70)
    port, slices, (first, stop) = neuron % 2, (step - 1) // 6, np.sort(rng.integers(1, 60, 2))
    bins, inside = Bins.centred(int(rng.choice([2, 3])), 3), (step >= first) & (step < stop)
    delivery = Delivery(
        Arrivals(step, port, neuron, np.ones(70)), 2, 6, Steps(first, stop), bins, Run()
    )
    lost, across = np.zeros((2, bins.n), int)
    for a, b in itertools.product(np.flatnonzero(port == 0), np.flatnonzero(port == 1)):
        k = (step[b] - step[a] - bins.first) // bins.width
        if 0 <= k < bins.n:
            across[k] += slices[a] == slices[b] and inside[a] != inside[b]
            late = a if step[a] > step[b] else b
            rivals = (slices == slices[late]) & (port == port[late]) & (neuron != neuron[late])
            lags = step[b] - step[rivals] if late == a else step[rivals] - step[a]
            lost[k] += inside[late] and ((lags < bins.first) | (lags >= bins.stop)).any()
    assert np.array_equal(delivery.dropped_early().pairs[0, 1], lost)
    borders = delivery.across_border(first) + delivery.across_border(stop)
    assert np.array_equal(borders.pairs[0, 1], across)


@pytest.mark.parametrize("output", ["pandas", "json"])
def test_the_status_in_other_forms(nest, tmp_path, output):
    pytest.importorskip("pandas")
    detectors, ids, events, keywords = simulate(nest, parrots, tmp_path, 0.1)
    for detector in detectors:
        assert compare_with_nest(
            detector.get(output=output), pools_of(events, ids), **keywords
        ).equal


def test_a_nest_that_delivers_the_last_slice_is_recognised(nest, tmp_path):
    """Today's NEST has, one slice later, what versions before 3.6 had at the end."""
    detectors, ids, events, keywords = simulate(nest, parrots, tmp_path, t_sim=301.5)
    for detector in detectors:
        result = compare_with_nest(
            detector, pools_of(events, ids), **keywords | {"t_sim": 300 * ms}
        )
        assert result.consistent
        assert "before 3.6" in str(result)


@pytest.mark.parametrize("min_delay", [0.1, 1.5])
def test_the_report_counts_the_spikes_that_it_left_out(nest, tmp_path, min_delay):
    build = functools.partial(parrots, n=100)
    detectors, ids, events, keywords = simulate(nest, build, tmp_path, min_delay, t_sim=30.0)
    for detector in detectors:
        n_unseen = len(events["times"]) - sum(detector.n_events)
        report = str(compare_with_nest(detector, pools_of(events, ids), **keywords))
        assert n_unseen or min_delay == 0.1
        assert (f"Spikes left out: {n_unseen}," in report) == (n_unseen > 0)


def test_spikes_after_tstop_are_not_called_left_out(nest, tmp_path):
    detectors, ids, events, keywords = simulate(nest, parrots, tmp_path, Tstop=270.0)
    for detector in detectors:
        assert "left out" not in str(compare_with_nest(detector, pools_of(events, ids), **keywords))


def test_the_report_on_the_spin_detector_counts_them_too(nest):
    nest.ResetKernel()
    detector = nest.Create("correlospinmatrix_detector")
    nest.Simulate(10.0)
    times = {"resolution": 0.1 * ms, "min_delay": 1 * ms, "t_sim": 10 * ms}
    result = compare_with_nest(detector, [train([9.2, 9.2, 9.8])], **times)
    assert result.equal
    assert "Spikes left out: 3," in str(result)
