import contextlib
import copy
import io
import json
import os
import pickle
import shutil
from pathlib import Path
from zipfile import ZipFile

import neo
import numpy as np
import pytest
import quantities as pq

from neo_corrdet import (
    CorrelationDetector,
    Correlograms,
    CorrelomatrixDetector,
    autocorrelograms,
    correlograms,
)
from neo_corrdet.statistics import jitter_predictor
from tests.helpers import Hz, ms, poisson, through_nix
from tests.result.released.write import contents

BINS = {"bin_size": 1 * ms, "max_lag": 3 * ms}


def trains(ids=(7, 3, 9)):
    return [poisson(np.random.default_rng(n), 300, 2, id=x) for n, x in enumerate(ids)]


def train_named(name):
    return poisson(np.random.default_rng(len(name)), 300, 2, name=name)


def matrix(weights=None):
    return CorrelomatrixDetector(N_channels=3, Tstart=1 * ms).record(trains(), weights)


RESULTS = {
    "counts": lambda: correlograms(trains(), **BINS),
    "rate": lambda: correlograms(trains("abé"), **BINS, include_self=True).normalize("rate"),
    "one pair, one lag": lambda: correlograms(trains("a"), bin_size=1 * ms, max_lag=0 * ms),
    "selection": lambda: correlograms(trains(), **BINS).normalize("covariance")[[2, 0], 1:],
    "sample bins": lambda: correlograms(
        trains(), bin_size=3 * pq.CompoundUnit("1/30000*s"), max_lag=1 * ms
    ),
    "weighted": lambda: matrix(2.5 * pq.pA).to_correlograms(True),
    "weighted rate": lambda: matrix(2.5 * pq.pA).to_correlograms(True).normalize("rate"),
    "names": lambda: correlograms({1: train_named("x"), 2: train_named("yz")}, **BINS),
}
DERIVED = {
    "geometric": lambda: RESULTS["counts"]().normalize("geometric"),
    "predictor": lambda: jitter_predictor(trains(), **BINS, jitter_window=5 * ms),
    "corrected": lambda: RESULTS["counts"]() - DERIVED["predictor"](),
    "one corrected pair": lambda: DERIVED["corrected"]().normalize("rate")[:1, 1:2],
    "corrected weights": lambda: RESULTS["weighted"]() - matrix(1 * pq.pA).to_correlograms(True),
    "unequal bins": lambda: correlograms(trains(), **BINS, sampling_rate=2500 * Hz),
}


def assert_same(a, b):
    assert (a.normalization, a.values.dimensionality) == (b.normalization, b.values.dimensionality)
    for name in ("counts", "values", "lags", "reference_ids", "target_ids", "target_spike_counts"):
        assert np.array_equal(getattr(a, name), getattr(b, name))
    assert b.counts.dtype == a.counts.dtype
    assert np.array_equal(a.normalize("relative").values, b.normalize("relative").values)
    assert a.to_neo().annotations["include_self"] == b.to_neo().annotations["include_self"]


@pytest.mark.slow
@pytest.mark.parametrize("name", RESULTS | DERIVED)
def test_round_trips(name, tmp_path):
    ccg = (RESULTS | DERIVED)[name]()
    ccg.save(tmp_path / "result")
    with np.load(tmp_path / "result") as file:
        version = json.loads(file["header"].item())["version"]
    assert version == ccg.to_neo().annotations["neo_corrdet_format"]
    assert version == 4
    assert_same(ccg, Correlograms.load(tmp_path / "result"))
    assert_same(ccg, Correlograms.from_neo(ccg.to_neo()))
    for twin in (pickle.loads(pickle.dumps(ccg)), copy.copy(ccg), copy.deepcopy(ccg)):
        assert_same(ccg, twin)
    (signal,) = through_nix([ccg.to_neo()], tmp_path / "a.nix")
    assert_same(ccg, Correlograms.from_neo(signal))
    assert "nix_name" not in Correlograms.from_neo(signal).to_neo().annotations


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
def test_the_detectors_signals_survive_nix(weighted, tmp_path):
    detectors = [
        matrix(2 * pq.pA),
        CorrelationDetector().record(trains()[:2], 3),
        CorrelomatrixDetector(tau_max=0 * ms).record(trains()[:1]),
    ]
    signals = through_nix([x.to_neo(weighted) for x in detectors], tmp_path / "a.nix")
    for detector, signal in zip(detectors, signals, strict=True):
        assert_same(detector.to_correlograms(weighted), Correlograms.from_neo(signal))
        assert signal.annotations["delta_tau"] == 0.5 * ms


def test_signals_that_cannot_be_read_back():
    ccg = correlograms(trains(), **BINS)
    signal = ccg.to_neo()
    assert np.array_equal(Correlograms.from_neo(signal[:, 3:6]).counts, ccg.counts[1:2])
    for edited in (
        signal[1:],
        signal[:, :4],
        signal * 2,
        ccg.normalize("rate").to_neo() * 2,
    ):
        with pytest.raises(ValueError, match="no longer matches"):
            Correlograms.from_neo(edited)
    with pytest.raises(ValueError, match="only autocorrelograms"):
        Correlograms.from_neo(autocorrelograms(trains(), **BINS))
    with pytest.raises(ValueError, match="lacks"):
        Correlograms.from_neo(neo.AnalogSignal([1.0], units="mV", sampling_period=1 * ms))


def test_damage_is_never_read_as_other_numbers(tmp_path):
    ccg, path = RESULTS["weighted"](), tmp_path / "a.npz"
    ccg.save(path)
    whole, refused = path.read_bytes(), []
    flipped = [whole[:i] + bytes([whole[i] ^ 4]) + whole[i + 1 :] for i in range(0, len(whole), 29)]
    for damaged in [b"", b"text", whole[:100], whole[:-30], *flipped]:
        path.write_bytes(damaged)
        try:
            assert_same(ccg, Correlograms.load(path))
        except ValueError as error:
            refused.append(str(error))
    assert len(refused) > len(flipped) / 2
    assert all("a.npz is damaged" in message for message in refused)


def test_from_neo_names_what_is_wrong_with_something_else():
    signal = RESULTS["names"]().to_neo()
    with pytest.raises(TypeError, match="AnalogSignal, not a dict"):
        Correlograms.from_neo(signal.annotations)
    del signal.annotations["exposure"]
    with pytest.raises(ValueError, match=r"\('exposure' is missing\)"):
        Correlograms.from_neo(signal)


def test_names_survive(tmp_path):
    ccg = RESULTS["names"]()
    ccg.save(tmp_path / "a.npz")
    (signal,) = through_nix([ccg.to_neo()], tmp_path / "a.nix")
    for result in (Correlograms.load(tmp_path / "a.npz"), Correlograms.from_neo(signal)):
        assert np.array_equal(result.pair("yz", "x"), ccg[1, 0])


@pytest.mark.parametrize("name", ["counts", "rate", "weighted", "weighted rate", "corrected"])
@pytest.mark.parametrize("edit", [lambda x: x[::-1], lambda x: x * 2, lambda x: x + x.units])
def test_a_signal_that_was_reversed_or_scaled_is_refused(name, edit):
    with pytest.raises(ValueError, match="sliced, scaled or edited"):
        Correlograms.from_neo(edit((RESULTS | DERIVED)[name]().to_neo()))


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_what_a_release_saved_opens_whole(tmp_path, version):
    pytest.importorskip("nixio")
    shutil.unpack_archive(Path(__file__).with_name("released") / f"version_{version}.zip", tmp_path)
    with neo.io.NixIO(str(tmp_path / "signals.nix"), "ro") as nix:
        signals = nix.read_block().segments[0].analogsignals
    assert len(signals) == (3 if version == 4 else 5)
    with np.load(tmp_path / "expected.npz") as expected:
        for signal in signals:
            from_file = Correlograms.load(tmp_path / f"{signal.name}.npz")
            results = [from_file, Correlograms.from_neo(signal)]
            if version >= 3:
                results.append(pickle.loads((tmp_path / f"{signal.name}.pickle").read_bytes()))
            for ccg in results:
                assert ("steps in" in repr(ccg)) == signal.name.startswith("spin")
                for key, value in contents(ccg).items():
                    wanted = expected[f"{signal.name}/{key}"]
                    if value.dtype.kind == "f":
                        np.testing.assert_allclose(value, wanted, rtol=1e-12)
                    else:
                        assert np.array_equal(value, wanted)


def test_a_newer_file(tmp_path):
    header = json.dumps({"format": "neo_corrdet.Correlograms", "version": 5})
    np.savez(tmp_path / "a.npz", header=header)
    with pytest.raises(ValueError, match=r"version 5, from a newer.*Upgrade"):
        Correlograms.load(tmp_path / "a.npz")


def test_version_1_as_it_is_documented(tmp_path):
    header = {"format": "neo_corrdet.Correlograms", "version": 1, "normalization": "rate"}
    header |= {"bin_size": 100.0, "time_unit": "ms", "include_self": False}
    header |= {"weighted": False, "weight_unit": "dimensionless"}
    arrays = {"counts": [[[0, 2, 9]]], "exposure": [0.9, 1.0, 0.9]}
    for serial, side in enumerate(["reference", "target"]):
        fields = {"id": side, "serial": serial, "spikes": 4, "weight": 4.0, "covered": 1.0}
        arrays |= {f"{side}_{key}": [value] for key, value in fields.items()}
    np.savez(tmp_path / "a.npz", header=json.dumps(header), **arrays)
    signal = Correlograms.load(tmp_path / "a.npz").pair("reference", "target")
    np.testing.assert_allclose(signal.magnitude[:, 0], [0, 5, 25])


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def fail(file, **_):
        file.write(b"half")
        raise OSError("disk full")

    path = tmp_path / "a.npz"
    path.write_bytes(b"old")
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(OSError, match="disk full"):
        RESULTS["counts"]().save(path)
    assert [(x.name, x.read_bytes()) for x in tmp_path.iterdir()] == [("a.npz", b"old")]


@pytest.mark.parametrize("obstacle", ["open", "read-only"])
def test_a_file_that_cannot_be_replaced_is_named_and_kept(obstacle, tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError(13, "Access is denied", str(source))

    # Only Windows refuses by itself, and wine may replace a read-only file all the same.
    if os.name != "nt" or obstacle == "read-only":
        monkeypatch.setattr(os, "replace", refuse)
    path = tmp_path / "a.npz"
    path.write_bytes(b"old")
    if obstacle == "read-only":
        path.chmod(0o444)
    with (
        path.open("rb") if obstacle == "open" else contextlib.nullcontext(),
        pytest.raises(PermissionError, match=r"a\.npz"),
    ):
        RESULTS["counts"]().save(path)
    assert [(x.name, x.read_bytes()) for x in tmp_path.iterdir()] == [("a.npz", b"old")]


def test_saving_to_a_folder_leaves_it(tmp_path):
    (tmp_path / "folder").mkdir()
    with pytest.raises(OSError, match="folder"):
        RESULTS["counts"]().save(tmp_path / "folder")
    assert [(x.name, x.is_dir()) for x in tmp_path.iterdir()] == [("folder", True)]


def test_a_file_that_claims_an_enormous_array_is_named(tmp_path):
    RESULTS["counts"]().save(tmp_path / "good.npz")
    header, claim = io.BytesIO(), {"descr": "<i8", "fortran_order": False, "shape": (10**7,) * 2}
    np.lib.format.write_array_header_1_0(header, claim)
    with ZipFile(tmp_path / "good.npz") as good, ZipFile(tmp_path / "bad.npz", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, header.getvalue() if name == "counts.npy" else good.read(name))
    with pytest.raises(ValueError, match=r"bad\.npz is damaged"):
        Correlograms.load(tmp_path / "bad.npz")


def test_a_pickle_names_nothing_private():
    class OnlyPublic(pickle.Unpickler):
        def find_class(self, module, name):
            assert module in ("pkgutil", "_io")
            return super().find_class(module, name)

    ccg = DERIVED["corrected"]()
    assert_same(ccg, OnlyPublic(io.BytesIO(pickle.dumps(ccg))).load())


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_users_attributes_survive(protocol):
    ccg = RESULTS["rate"]()
    ccg.session = {"mouse": 7}
    for twin in (pickle.loads(pickle.dumps(ccg, protocol)), copy.deepcopy(ccg)):
        assert_same(ccg, twin)
        assert twin.session == {"mouse": 7}
        assert twin.session is not ccg.session


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_again_keeps_the_permissions(mode, tmp_path):
    ccg = correlograms([[1.0, 2.0] * ms], bin_size=1 * ms, max_lag=2 * ms)
    path = tmp_path / "a.npz"
    ccg.save(path)
    path.chmod(mode)
    ccg.save(path)
    assert path.stat().st_mode & 0o777 == mode


def test_ready_made_counts_are_refused_at_once():
    with pytest.raises(TypeError, match=r"Get one from correlograms\(\)"):
        Correlograms(np.ones((2, 2, 11), int))
