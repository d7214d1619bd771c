"""Writes what a release saves: python write.py VERSION, with neo_corrdet at that format's commit.

Version 1 is 07cbb91, version 2 is d46c2f8, and version 3, the first with pickles, is 18967e9.
Version 4 is that of release 0.6.
"""

import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import neo
import numpy as np
import quantities as pq

import neo_corrdet


def version_1():
    rng = np.random.default_rng(0)
    trains = [neo.SpikeTrain(rng.uniform(0, 2, 400), 2, "s", id=x) for x in "abé"]
    ccg = neo_corrdet.correlograms(trains, bin_size=1 * pq.ms, max_lag=3 * pq.ms)
    matrix = neo_corrdet.CorrelomatrixDetector(3, tau_max=1 * pq.ms).record(trains, 2.5 * pq.pA)
    return {
        "counts": ccg.to_neo(),
        "one pair's rate": ccg.normalize("rate")[2, 0],
        "weighted covariance": matrix.to_correlograms(True).normalize("covariance").to_neo(),
        "matrix": matrix.to_neo(weighted=True),
        "pair": neo_corrdet.correlation_detector(trains[0], trains[1]),
    }


def version_2():
    rng, bins = np.random.default_rng(0), {"bin_size": 1 * pq.ms, "max_lag": 3 * pq.ms}
    trains = [neo.SpikeTrain(rng.uniform(0, 2, 400), 2, "s", name=x) for x in "abé"]
    ccg = neo_corrdet.correlograms(trains, **bins, sampling_rate=2500 * pq.Hz, include_self=True)
    predictor = neo_corrdet.statistics.jitter_predictor(trains, **bins, jitter_window=5 * pq.ms)
    pulses = [[1.0, 1.0, 5.0] * pq.ms, [2.0, 2.0, 7.0] * pq.ms]
    spin = neo_corrdet.correlospinmatrix_detector(pulses, delta_tau=0.5 * pq.ms)
    return {
        "unequal bins": ccg.to_neo(),
        "predictor": predictor.to_neo(),
        "corrected": (ccg - predictor).normalize("geometric").to_neo(),
        "spin": spin,
        "spin, converted": neo_corrdet.Correlograms.from_neo(spin).to_neo(),
    }


def version_3():
    rng, bins = np.random.default_rng(0), {"bin_size": 1 * pq.ms, "max_lag": 3 * pq.ms}
    trains = [neo.SpikeTrain(rng.uniform(0, 2, 400), 2, "s", id=i) for i in range(5)]
    pools = {"ex": trains[:3], "in": trains[2:]}
    average = neo_corrdet.correlograms(pools, **bins, average=True)
    return {
        "average": average.to_neo(),
        "one average's covariance": average.normalize("covariance")[0, 1],
        "counts": version_1()["counts"],
        "corrected": version_2()["corrected"],
        "spin": version_2()["spin"],
    }


def version_4():
    rng, bins = np.random.default_rng(0), {"bin_size": 0.25 * pq.ms, "max_lag": 2 * pq.ms}
    kinds = {"a": (2, 10_000.3), "b": (1, 10_000.3), "c": (2, 9_990.0)}  # seconds, and Hz
    units = {
        name: neo.SpikeTrain(np.unique(rng.integers(0, stop * rate, 900)) / rate, stop, "s")
        for name, (stop, rate) in kinds.items()
    }
    ccg = neo_corrdet.correlograms(units, **bins)
    predictor = neo_corrdet.statistics.jitter_predictor(units, **bins, jitter_window=5 * pq.ms)
    return {
        "own time and clocks": ccg.to_neo(),
        "one corrected pair": (ccg - predictor).normalize("rate")[0, 1],
        "average": version_3()["average"],
    }


def write(folder, signals):
    segment, expected = neo.Segment(), {}
    for name, signal in signals.items():
        signal.name = name
        segment.analogsignals.append(signal)
        ccg = neo_corrdet.Correlograms.from_neo(signal)
        ccg.save(folder / f"{name}.npz")
        if int(sys.argv[1]) >= 3:
            (folder / f"{name}.pickle").write_bytes(pickle.dumps(ccg))
        expected |= {f"{name}/{key}": value for key, value in contents(ccg).items()}
    np.savez(folder / "expected.npz", **expected)
    block = neo.Block()
    block.segments.append(segment)
    with neo.io.NixIO(str(folder / "signals.nix"), "ow") as io:
        io.write_block(block)


def contents(ccg):
    names = "counts values normalization lags duration reference_ids target_ids"
    names += " reference_spike_counts target_spike_counts"
    arrays = {name: np.asarray(getattr(ccg, name)) for name in names.split()}
    arrays["relative"] = ccg.normalize("relative").values.magnitude
    return arrays | {"unit": np.array(ccg.values.dimensionality.string)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch), globals()[f"version_{sys.argv[1]}"]())
        shutil.make_archive(Path(__file__).with_name(f"version_{sys.argv[1]}"), "zip", scratch)
