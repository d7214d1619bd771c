"""The readers' trains and pools."""

import copy
import gc
import pickle
from concurrent.futures import ThreadPoolExecutor

import neo
import numpy as np
import pytest

from neo_corrdet import (
    CorrdetWarning,
    Correlograms,
    correlomatrix_detector,
    read_nest,
    spiketrains_from_events,
)
from neo_corrdet._nest.files import table
from tests.helpers import block, ms, pq, s

POOLS = {"ex": range(1, 9), "in": [9, 10], "some": np.array([2, 9]), "silent": [77]}


@pytest.fixture
def events():
    rng = np.random.default_rng(0)
    return rng.integers(1, 12, 500), rng.integers(1, 1000, 500) / 10


@pytest.fixture
def path(events, tmp_path):
    rows = "".join(f"{sender}\t{time:.3f}\n" for sender, time in zip(*events, strict=True))
    (tmp_path / "spikes-1-0.dat").write_text(f"sender\ttime_ms\n{rows}")
    return tmp_path / "spikes-1-0.dat"


def test_pools(events, path):
    senders, times = events
    from_events = spiketrains_from_events(times * ms, senders, pools=POOLS)
    for trains in (read_nest(path, pools=POOLS).spiketrains, from_events):
        assert [(x.name, x.annotations["id"]) for x in trains] == [(x, x) for x in POOLS]
        for pool, members in zip(trains, POOLS.values(), strict=True):
            own = np.isin(senders, members)
            found = zip(pool.magnitude, pool.array_annotations["sender"], strict=True)
            assert sorted(found) == sorted(zip(times[own], senders[own], strict=True))
            assert (np.diff(pool.magnitude) >= 0).all()


def test_pools_with_senders_and_a_span(events, path):
    senders, times = events
    (pool,) = read_nest(path, pools={"a": [1, 2]}, senders=[2, 3], t_stop=50 * ms).spiketrains
    assert pool.magnitude.tolist() == sorted(times[(senders == 2) & (times <= 50)])


def test_bad_pools(path):
    with pytest.raises(TypeError, match="dict from names to ids"):
        read_nest(path, pools=[[1, 2]])
    with pytest.raises(ValueError, match=r"pools\['a'\] must be a flat list of ids"):
        read_nest(path, pools={"a": [1.5]})
    with pytest.warns(CorrdetWarning, match="senders are 1 to 11"):
        read_nest(path, pools={"a": [100, 200]})


def test_the_microcircuits_population_matrix(data):
    folder = data / "nest3-microcircuit"
    ids = np.loadtxt(folder / "population_nodeids.dat", int)
    pools = {f"population {i}": range(first, last + 1) for i, (first, last) in enumerate(ids)}
    matrix = correlomatrix_detector(read_nest(folder / "spike_recorder*", pools=pools))
    by_neuron = [read_nest(folder / "spike_recorder*", senders=x) for x in pools.values()]
    assert np.array_equal(matrix, correlomatrix_detector(by_neuron))
    assert matrix.annotations["n_events"].sum() == 20_463
    assert Correlograms.from_neo(matrix).reference_ids.tolist() == list(pools)


def test_blocks_and_threads_change_nothing(events, path, monkeypatch):
    senders, times = events
    monkeypatch.setattr(table, "_SAMPLE", 50)
    monkeypatch.setattr(table, "_BLOCK", 50)
    for train in read_nest(path, n_jobs=2).spiketrains:
        assert train.magnitude.tolist() == sorted(times[senders == train.annotations["id"]])


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_progress_bar(newline, path, capsys):
    path.write_text(path.read_text(), newline=newline)
    read_nest(path, progress=True)
    assert "Reading spikes: 100%" in capsys.readouterr().err


def test_trains_are_what_neos_constructor_makes(path):
    first = read_nest(path).spiketrains[0]
    made = neo.SpikeTrain(first.magnitude, first.t_stop, "ms", **first.annotations)
    made.segment = first.segment
    assert {key: repr(x) for key, x in vars(first).items() if key != "_array_annotations"} == {
        key: repr(x) for key, x in vars(made).items() if key != "_array_annotations"
    }


def test_a_train_keeps_only_its_own_spikes_alive(path):
    owner = first = read_nest(path).spiketrains[0]
    while owner.base is not None:
        owner = owner.base
    assert owner.nbytes == first.nbytes


def test_trains_are_independent(path):
    first, second, *_ = read_nest(path).spiketrains
    before = repr((second.times, second.t_start, second.t_stop))
    first.annotate(area="V1")
    first.array_annotate(size=np.ones(len(first)))
    first.t_stop += 5 * ms
    first.t_start -= 5 * ms
    first.magnitude[:] = 1
    for train in (first, neo.SpikeTrain(np.ones(2), 9.0, "ms")):
        with pytest.raises(ValueError, match="units of a view"):
            train.units = pq.s
    first.t_stop.units = pq.s
    assert repr((second.times, second.t_start, second.t_stop)) == before
    assert second.dimensionality.string == "ms"
    assert ("area" in second.annotations, dict(second.array_annotations)) == (False, {})


@pytest.mark.parametrize("pools", [None, {"ex": range(1, 9), "in": [9, 10]}])
def test_trains_survive_copying_pickling_and_nix(path, pools, tmp_path):
    pytest.importorskip("nixio")
    trains = list(read_nest(path, pools=pools).spiketrains)
    copies = [copy.deepcopy(trains), pickle.loads(pickle.dumps(trains))]
    with neo.io.NixIO(str(tmp_path / "a.nix"), "ow") as io:
        io.write_block(block([trains]))
        copies.append(io.read_block().segments[0].spiketrains)
    for others in copies:
        for train, other in zip(trains, others, strict=True):
            assert np.array_equal(train.times, other.times)
            assert (train.t_stop, train.annotations["id"]) == (
                other.t_stop,
                other.annotations["id"],
            )
            if pools:
                assert np.array_equal(*(x.array_annotations["sender"] for x in (train, other)))


@pytest.mark.parametrize("dtype", [np.int64, np.uint64])
def test_kilosorts_columns_and_negative_first_sample(dtype):
    samples = np.array([[-12], [30], [60_000]]).astype(dtype)
    times = pq.Quantity(samples, pq.CompoundUnit("1/30000*s"))
    first, second = spiketrains_from_events(times, np.array([[4], [2], [4]], np.uint32))
    assert (first.magnitude.tolist(), second.magnitude.tolist()) == ([30], [-12, 60_000])
    assert second.t_stop.rescale(s) == 2 * s


@pytest.mark.parametrize("is_on", [True, False])
def test_threads_leave_the_garbage_collector_as_it_was(is_on):
    def read(_):
        return len(spiketrains_from_events(np.arange(500.0) * ms, range(500)))

    (gc.enable if is_on else gc.disable)()
    try:
        with ThreadPoolExecutor(4) as pool:
            assert set(pool.map(read, range(20))) == {500}
        assert gc.isenabled() == is_on
    finally:
        gc.enable()
