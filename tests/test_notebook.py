"""What tab completion, help() and a cell's output show."""

import copy
import inspect
import pickle
import re
import weakref

import neo
import numpy as np
import pytest

import neo_corrdet
from neo_corrdet import statistics
from tests.helpers import ms, s
from tests.public import PUBLIC, public_functions

FUNCTIONS = [
    x
    for x in dict.fromkeys(public_functions())
    if not x.__name__.startswith("_") and set(inspect.signature(x).parameters) - {"self"}
] + [x for x in PUBLIC if x.__name__.endswith("Detector")]


def test_completion_offers_the_modules_and_the_parameters():
    assert {"statistics", "plotting", "synthetic", "correlograms"} <= set(dir(neo_corrdet))
    assert {"tau_max", "Tstart", "count_histogram"} <= set(dir(neo_corrdet.CorrelationDetector()))


@pytest.mark.parametrize("name", ["tau_mx", "Tau_max", "max_lag"])
def test_an_attribute_that_is_no_parameter_is_refused(name):
    with pytest.raises(AttributeError, match="tau_max"):
        setattr(neo_corrdet.CorrelationDetector(), name, 1 * ms)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda x: x.__qualname__)
def test_help_describes_every_parameter_in_place(function):
    signature = inspect.signature(function)
    sections = dict(
        re.findall(
            r"^(\w+)\n-+\n(.*?)(?=\n\n\w[\w ]*\n-|\Z)", inspect.getdoc(function), re.M | re.S
        )
    )
    entries = re.findall(r"^(\w.*)\n((?: .*\n?)+)", sections.get("Parameters", ""), re.M)
    described = [name for names, _ in entries for name in names.split(", ")]
    assert sorted(described) == sorted(set(signature.parameters) - {"self", "cls"})
    assert [names for names, text in entries if re.match(r"\s*(As in|Likewise)", text)] == []
    assert "Returns" in sections or signature.return_annotation in ("None", None)
    assert "numpy._typing" not in str(signature)


@pytest.mark.parametrize("cls", list(filter(inspect.isclass, PUBLIC)), ids=lambda x: x.__name__)
def test_a_class_has_its_source(cls):
    assert f"class {cls.__name__}" in inspect.getsource(cls)


def test_results_show_a_table():
    a, b = np.random.default_rng(0).uniform(0, 500, (2, 5000))
    units = {"a": a * s, "b": np.append(b, a[::10] + 0.002) * s}
    bins = {"bin_size": 1 * ms, "max_lag": 50 * ms}
    test = statistics.jitter_test(units, **bins, jitter_window=10 * ms, n_surrogates=None)
    for result in (test, statistics.screen_connections(units, **bins)):
        _, header, row = repr(result).splitlines()
        assert header.split()[:2] == ["reference", "target"]
        assert row.split()[:2] == ["a", "b"]


def cell_output(value):
    return pytest.importorskip("IPython.lib.pretty").pretty(value)


def one_pair():
    """The lags are -1, 1, 1 and 2 ms."""
    spikes = [[10, 30] * ms, [9, 11, 31, 32] * ms]
    return neo_corrdet.correlograms(spikes, bin_size=1 * ms, max_lag=2 * ms)[0, 1]


def test_a_pair_shows_its_counts():
    shown = cell_output(one_pair())
    assert "values by lag: [0 1 0 2 1]" in shown
    assert "exposure" not in shown


def test_a_large_signal_shows_a_few_lines():
    spikes = list(np.random.default_rng(0).uniform(0, 9, (20, 50)) * s)
    ccg = neo_corrdet.correlograms(spikes, bin_size=1 * ms, max_lag=500 * ms)
    assert len(cell_output(ccg.to_neo()).splitlines()) < 15


def test_a_signal_never_shows_the_values_of_another():
    signal = one_pair()
    twin = copy.deepcopy(signal)
    twin *= 3
    assert "[0 3 0 6 3]" in cell_output(twin)
    for other in (signal * 2, signal[1:], signal.time_shift(1 * ms) * 2):
        assert "[0 1 0 2 1]" not in cell_output(other)


def test_showing_leaves_a_plain_signal():
    signal = one_pair()
    assert type(signal) is neo.AnalogSignal
    assert b"neo_corrdet._" not in pickle.dumps(signal, pickle.HIGHEST_PROTOCOL)
    reference = weakref.ref(signal)
    del signal
    assert reference() is None
