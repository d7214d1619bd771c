"""The examples, and the Python in the README and the docs, run as a user would run them."""

import datetime
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
CODE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    x
    for x in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if CODE.search(x.read_text("utf-8"))
]


def run(script, folder, request, *arguments):
    source = script.read_text("utf-8")
    if re.search(r"^import nest$", source, re.MULTILINE):
        request.getfixturevalue("nest")
    command = [sys.executable, "-X", "utf8", script, *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stderr
    return result


def write_recordings(folder):
    """The files that the recipes open."""
    pynwb = pytest.importorskip("pynwb")
    rng = np.random.default_rng(0)
    samples, units = np.sort(rng.integers(0, 30_000 * 100, 9000)), rng.integers(0, 3, 9000)
    phy = folder / "phy_output"
    phy.mkdir()
    (phy / "params.py").write_text("sample_rate = 30000.\n")
    for name, values in {"times": samples, "clusters": units, "templates": units}.items():
        np.save(phy / f"spike_{name}.npy", values)
    file = pynwb.NWBFile("a test", "a test", datetime.datetime.now(datetime.UTC))
    for unit in range(3):
        file.add_unit(spike_times=(samples[units == unit] / 30_000).round(6))
    with pynwb.NWBHDF5IO(folder / "session.nwb", "w") as io:
        io.write(file)


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.name)
def test_page(page, tmp_path, request):
    """A page's blocks run as one program, and print what their `# prints:` comments say."""
    source = "\n".join(CODE.findall(page.read_text("utf-8")))
    if "nest_output" in source:
        (tmp_path / "nest_output").mkdir()
        for sender, name in enumerate(["ex-101-0.dat", "in-102-0.dat"]):
            (tmp_path / "nest_output" / name).write_text(f"sender time_ms\n{sender} 600.000\n")
    if "phy_output" in source:
        write_recordings(tmp_path)
    (tmp_path / "page.py").write_text(source, "utf-8")
    result = run(tmp_path / "page.py", tmp_path, request)
    assert "UserWarning" not in result.stderr
    for claim in re.findall(r"# prints: (.*)", source):
        assert claim in result.stdout


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda x: x.name)
def test_example(script, tmp_path, request):
    output = run(script, tmp_path, request).stdout
    assert (tmp_path / f"{script.stem}.png").stat().st_size > 5000
    assert "False" not in output
    assert "Inconsistent" not in output


def test_quickstart_on_the_microcircuit(data, tmp_path, request):
    result = run(ROOT / "examples/quickstart.py", tmp_path, request, data / "nest3-microcircuit")
    assert "20,463 in all\n8 × 8 matrix" in result.stdout
    assert "population_nodeids.dat" in result.stderr
