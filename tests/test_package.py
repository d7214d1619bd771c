import subprocess
import sys

import numba
import pytest

import neo_corrdet
from neo_corrdet._engine.jit import kernel


def run(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


def test_importing_is_light():
    slow = "numba", "elephant", "matplotlib", "nest", "pandas"
    heavy = f"print([x for x in {slow} if x in sys.modules])"
    result = run(f"import sys, neo_corrdet; {heavy}; from neo_corrdet import *; {heavy}")
    assert result.stdout == "[]\n['numba']\n"


@pytest.mark.slow
def test_everything_runs_without_compilation(monkeypatch, tmp_path):
    """As under a debugger or coverage."""
    (tmp_path / "a.gdf").write_text("1 1.000\n1 1.000\n2 2.000\n2 2.000\n1 4.000\n2 300.500\n")
    script = f"""
import numpy as np, quantities as pq, neo_corrdet as nc
rng = np.random.default_rng(0)
bins = dict(bin_size=1 * pq.ms, max_lag=5 * pq.ms, epochs=[[0, 200], [200, 400]] * pq.ms)
for n in (2, 40):
    trains = [rng.integers(0, 400, 1200 // n) * pq.ms for _ in range(n)] + [[0, 400] * pq.ms]
    print(nc.correlograms(trains, **bins).counts.sum())
    print(nc.correlomatrix_detector(trains, weights=2.0).sum())
    print(nc.spike_train_correlation.spike_time_tiling_coefficients(trains).sum().round(9))
for n in (None, 19):
    jitter = dict(jitter_window=9 * pq.ms, n_surrogates=n, seed=0)
    test = nc.statistics.jitter_test(trains[-3:], **bins, **jitter)
    print(test.p_global.round(9), np.sum(test.bands(0.2)).round(2))
print(nc.correlospinmatrix_detector(nc.read_nest({str(tmp_path)!r})).sum())
"""
    compiled = run(script)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    plain = run(script)
    assert (plain.stdout, plain.stderr) == (compiled.stdout, "")


def test_public_names():
    assert all(getattr(neo_corrdet, name).__name__ == name for name in neo_corrdet.__all__)
    assert neo_corrdet.statistics.peaks.__name__ == "peaks"
    with pytest.raises(AttributeError):
        _ = neo_corrdet.nothing


def test_a_missing_extra_names_its_install_command():
    result = run("import sys; sys.modules['matplotlib'] = None; import neo_corrdet.plotting")
    assert 'pip install ".[plot]"' in result.stderr


def test_each_release_has_its_own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    run("import neo_corrdet as nc, quantities as pq; nc.spiketrains_from_events([1] * pq.s, [1])")
    (index,) = tmp_path.rglob("*.nbi")
    assert neo_corrdet.__version__ in index.name


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    assert kernel(lambda x: x + 1)(1) == 2
