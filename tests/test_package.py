import subprocess
import sys

import numba
import pytest

import neo_corrdet
from neo_corrdet._engine.jit import kernel


def run(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


def test_importing_is_light():
    heavy = "print([x for x in ('numba', 'elephant', 'matplotlib', 'nest') if x in sys.modules])"
    result = run(f"import sys, neo_corrdet; {heavy}; from neo_corrdet import *; {heavy}")
    assert result.stdout == "[]\n['numba']\n"


def test_public_names():
    assert all(getattr(neo_corrdet, name).__name__ == name for name in neo_corrdet.__all__)
    assert neo_corrdet.statistics.peaks.__name__ == "peaks"
    with pytest.raises(AttributeError):
        _ = neo_corrdet.nothing


def test_a_missing_extra_names_its_install_command():
    result = run("import sys; sys.modules['matplotlib'] = None; import neo_corrdet.plotting")
    assert 'pip install ".[plot]"' in result.stderr


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    assert kernel(lambda x: x + 1)(1) == 2
