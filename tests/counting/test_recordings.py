"""Real recordings against a count on integer samples, with bins on whose edges lags do fall."""

import neo
import numpy as np
import pytest

from neo_corrdet import correlograms
from tests.helpers import Hz, block, brute_force_matrix, ms, s, train
from tests.recordings import wmaze_times

BINS = {"bin_size": 1 * ms, "max_lag": 10 * ms}


def check(ccg, samples):
    assert np.array_equal(ccg.counts, brute_force_matrix(samples, 30, 10))
    assert (ccg.counts != ccg.counts.transpose(1, 0, 2)[:, :, ::-1]).any()


def test_phy(data):
    folder = data / "kilosort-phy"
    ccg = correlograms(neo.io.PhyIO(str(folder)).read_block(), **BINS)
    samples, clusters = (np.load(folder / f"spike_{x}.npy").ravel() for x in ("times", "clusters"))
    assert ccg.reference_ids.tolist() == np.unique(clusters).tolist()
    check(ccg, [samples[clusters == i] for i in ccg.reference_ids])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Some units have the same spikes")
def test_wmaze(data):
    times = wmaze_times(data)
    assert (len(times), sum(map(len, times))) == (35, 518_352)
    check(
        correlograms([train(x, unit=s) for x in times], **BINS), [np.rint(x * 3e4) for x in times]
    )


def test_nwb(data):
    pynwb = pytest.importorskip("pynwb")
    with pynwb.NWBHDF5IO(data / "nwb-units" / "A8604-211122.nwb") as io:
        units = io.read().units
        trains = [train(units["spike_times"][i], unit=s, id=x) for i, x in enumerate(units.id[:])]
    ccg = correlograms(trains, **BINS, sampling_rate=30_000 * Hz)
    assert ccg.reference_ids.tolist() == [6, 191, 206]
    check(ccg, [np.rint(x.magnitude * 3e4) for x in trains])


@pytest.mark.parametrize("width", [1, 2])  # on a 1 ms grid, only even widths have lags on edges
def test_riehle_trials(data, width):
    codes, times = np.loadtxt(data / "riehle1997" / "winny131_23.gdf", dtype=np.int32).T
    units, starts = [times[codes == code] for code in (2, 3)], times[codes == 124] - 1799
    assert len(starts) == 36
    trials = [[x[(x >= t) & (x < t + 2099)] - t for x in units] for t in starts]
    expected = sum(brute_force_matrix(trial, width, 50) for trial in trials)
    bins = {"bin_size": width * ms, "max_lag": 50 * width * ms}
    as_trials = block([[train(x, 2099) for x in trial] for trial in trials])
    assert np.array_equal(correlograms(as_trials, **bins).counts, expected)
    epochs = neo.Epoch(starts * ms, np.full(36, 2099) * ms)
    assert np.array_equal(correlograms(map(train, units), **bins, epochs=epochs).counts, expected)
