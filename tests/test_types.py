"""What a type checker, or a reader of a signature, learns about the public functions."""

import inspect
import re
import subprocess
import sys
import typing

import pytest

from neo_corrdet._result.normalize import KINDS
from neo_corrdet._types import Normalization
from tests.helpers import ROOT
from tests.public import public_functions

# These do take or give almost anything.
ANYTHING = {"weights", "labels", "status", "style", "neuron", "changes"}
BY_NAME = {"Detector.get", "Detector.__getattr__", "Detector.__setattr__"}

PROGRAM = """
from typing import assert_type

import numpy as np
import quantities as pq

from neo_corrdet import Correlograms, correlograms, statistics, synthetic

bins = {"bin_size": 1 * pq.ms, "max_lag": 5 * pq.ms}
trains = synthetic.sip(5 * pq.Hz, 1 * pq.Hz, 9 * pq.s, seed=0)
trains.append(trains[0])
trains, shared = synthetic.sip(5 * pq.Hz, 1 * pq.Hz, 9 * pq.s, return_coincidences=True)
ccg = correlograms({("V1", 1): trains[0], "b": trains}, epochs=[(0 * pq.s, 1 * pq.s)], **bins)
ccg.normalize("rate").normalize(ccg.normalization)
ccg.select([("V1", 1), "b"], ccg.target_ids).pair(("V1", 1), np.int64(2))
ccg[0, np.argmax([1])].times
assert_type(ccg[0, :], Correlograms)
assert_type(ccg[[0, 1], ccg.target_spike_counts > 0], Correlograms)
assert_type(ccg + ccg - ccg.counts, Correlograms)
sum([ccg, ccg])

ccg.normalize("rates")  # wrong
ccg[0]  # wrong
statistics.find_connections(ccg, method="convolve")  # wrong
statistics.shuffle_test(trains, alternative="larger", **bins)  # wrong
synthetic.sip(5 * pq.Hz, 1 * pq.Hz, 9 * pq.s, n_trains=3)  # wrong
"""


def test_signatures_name_what_they_take_and_give():
    vague = [
        (function.__qualname__, name)
        for function in public_functions()
        for name, annotation in inspect.get_annotations(function).items()
        if annotation in ("Any", "Any | None", typing.Any)
        and name not in ANYTHING
        and function.__qualname__ not in BY_NAME
        and not function.__qualname__.startswith("_NotInherited")  # numpy's protocols
    ]
    assert vague == []


def test_the_type_hints_can_be_resolved():
    for function in public_functions():
        assert "return" in typing.get_type_hints(function) or function.__name__.endswith("__")


def test_help_shows_the_names_of_aliases():
    for function in public_functions():
        assert "BaseNeo" not in str(inspect.signature(function)), function


def test_the_literal_has_every_normalization():
    assert typing.get_args(Normalization) == KINDS


@pytest.mark.slow
def test_mypy_finds_the_mistakes_and_nothing_else(tmp_path):
    pytest.importorskip("mypy")
    program = tmp_path / "program.py"
    program.write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", program]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    found = set(map(int, re.findall(r"program\.py:(\d+): error", report)))
    wrong = {number for number, x in enumerate(PROGRAM.splitlines(), 1) if x.endswith("# wrong")}
    assert found == wrong, report
