"""On Windows, Python encodes what goes to a file or a pipe as cp1252."""

import ast
import io
import pydoc
import sys
from pathlib import Path

import numpy as np
import pytest

import neo_corrdet
from tests.helpers import ms, s
from tests.public import MODULES

PACKAGE = Path(neo_corrdet.__file__).parent
BYTE_ORDER_MARK = "\ufeff"  # removed from files, and never printed


def unprintable(text):
    return {x for x in set(text) if not x.encode("cp1252", "ignore")}


def strings_in(file):
    """All but the docstrings."""
    nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = [x.value for x in nodes if isinstance(x, ast.Constant) and x not in docstrings]
    return [x for x in constants if isinstance(x, str) and x != BYTE_ORDER_MARK]


def test_every_message_can_be_printed():
    files = [x for x in PACKAGE.rglob("*.py") if x.parent.name != "plotting"]
    assert len(files) > 50
    assert [(x.name, text) for x in files for text in strings_in(x) if unprintable(text)] == []


@pytest.mark.parametrize("module", MODULES, ids=lambda x: x.__name__)
def test_help_can_be_printed(module):
    own = [x for name in module.__all__ if "neo_corrdet" in (x := getattr(module, name)).__module__]
    assert not unprintable(module.__doc__)
    assert [x.__name__ for x in own if unprintable(pydoc.render_doc(x))] == []


def test_a_report_and_its_progress_can_be_printed(monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stderr", pipe)
    trains = list(np.random.default_rng(0).uniform(0, 50, (2, 500)) * s)
    bins = {"bin_size": 1 * ms, "max_lag": 5 * ms}
    test = neo_corrdet.statistics.jitter_test(trains, **bins, jitter_window=20 * ms, progress=True)
    print(test, test.correlograms, file=pipe, flush=True)
    assert b"100%" in pipe.buffer.getvalue()
