"""The examples, and the Python in the README and the docs, run as a user would run them."""

import datetime
import importlib.util
import os
import re
import shutil
import subprocess
import sys

import neo
import numpy as np
import pytest
import scipy.io

from tests.helpers import ROOT
from tests.public import MODULES

pytestmark = pytest.mark.slow

CODE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
OUR_WARNINGS = re.compile("(User|Corrdet|ObservedTime|Clock)Warning")
QUICKSTART = ROOT / "examples" / "quickstart.py"
GROUPS = "cluster_id\tgroup\n0\tgood\n1\tmua\n2\tgood\n"
PAGES = [
    x
    for x in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if CODE.search(x.read_text("utf-8"))
]


def run(script, folder, request, *arguments, status=0):
    """Output is written as cp1252, as it is into a pipe or a file on Windows."""
    source = script.read_text("utf-8")
    if re.search(r"^import nest$", source, re.MULTILINE):
        request.getfixturevalue("nest")
    command = [sys.executable, script, *arguments]
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    result = subprocess.run(command, cwd=folder, env=env, capture_output=True, encoding="cp1252")
    assert result.returncode == status, result.stderr
    return result


def write_recordings(folder):
    """The files that the recipes open, with Kilosort's column of times and its negative first."""
    pynwb, h5py = pytest.importorskip("pynwb"), pytest.importorskip("h5py")
    rng = np.random.default_rng(0)
    samples, units = np.sort(rng.integers(0, 30_000 * 100, 9000)), rng.integers(0, 3, 9000)
    phy = folder / "phy_output"
    phy.mkdir()
    (phy / "params.py").write_text("sample_rate = 30000.\n")
    np.save(phy / "spike_times.npy", np.append(-5, samples[1:]).astype(np.uint64)[:, None])
    np.save(phy / "spike_clusters.npy", units)
    (phy / "cluster_group.tsv").write_text(GROUPS)
    file = pynwb.NWBFile("a test", "a test", datetime.datetime.now(datetime.UTC))
    file.add_trial(10.0, 20.0)
    for unit in range(3):
        file.add_unit(spike_times=(samples[units == unit] / 30_000).round(6))
    with pynwb.NWBHDF5IO(folder / "session.nwb", "w") as io:
        io.write(file)
    with h5py.File(folder / "spikes.h5", "w") as sonata:
        sonata["spikes/internal/timestamps"] = samples / 30
        sonata["spikes/internal/node_ids"] = units.astype(np.uint64)


def write_microcircuit(folder):
    folder.mkdir()
    (folder / "population_nodeids.dat").write_text(
        "".join(f"{i} {i + 1}\n" for i in range(0, 16, 2))
    )
    rows = "".join(f"{i} {600 + i}.000\n" for i in range(16))
    (folder / "spike_recorder-9-0.dat").write_text(f"sender time_ms\n{rows}")


def check_page(page, folder, request):
    """A page's blocks run as one program, and print what their `# prints:` comments say."""
    blocks = CODE.findall(page.read_text("utf-8"))
    if importlib.util.find_spec("brian2") is None:  # it does not import with the newest numpy
        blocks = [block for block in blocks if "brian2" not in block]
    source = "\n".join(blocks)
    # Each print begins with a marker and each claim becomes one, so a claim meets its own output.
    marked = re.sub(r"\bprint\(", "print('<print>', ", source)
    marked = re.sub(r"^# prints: .*", "print('<claim>')", marked, flags=re.MULTILINE)
    marked = re.sub(r"  # prints: .*", "; print('<claim>')", marked)
    (folder / "page.py").write_text(marked, "utf-8")
    result = run(folder / "page.py", folder, request)
    assert not re.search(rf"page\.py:\d+: {OUR_WARNINGS.pattern}", result.stderr), result.stderr
    *outputs, _ = result.stdout.split("<claim>")
    for claim, output in zip(re.findall(r"# prints: (.*)", source), outputs, strict=True):
        assert re.search(rf"(?<![\w.]){re.escape(claim)}(?!\w)", output.split("<print>")[-1])


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.name)
def test_page(page, tmp_path, request):
    write_microcircuit(tmp_path / "microcircuit")
    if page.name == "inputs.md":
        write_recordings(tmp_path)
        shutil.copytree(tmp_path / "phy_output", tmp_path / "second_probe")
    if page.name == "tutorial.md":
        run(ROOT / "docs" / "tutorial_data.py", tmp_path, request)
    check_page(page, tmp_path, request)


@pytest.mark.parametrize("name", ["inputs.md", "nest.md"])
def test_page_on_real_files(name, data, tmp_path, request):
    shutil.copytree(data / "kilosort-phy", tmp_path / "phy_output")
    (tmp_path / "phy_output").chmod(0o755)
    clusters = np.unique(np.load(tmp_path / "phy_output" / "spike_clusters.npy"))
    groups = "".join(f"{x}\tgood\n" for x in clusters)
    (tmp_path / "phy_output" / "cluster_group.tsv").write_text(f"cluster_id\tgroup\n{groups}")
    shutil.copytree(tmp_path / "phy_output", tmp_path / "second_probe")
    shutil.copytree(data / "nest3-microcircuit", tmp_path / "microcircuit")
    shutil.copy(data / "nwb-units" / "A8604-211122.nwb", tmp_path / "session.nwb")
    shutil.copy(data / "sonata" / "spikes.h5", tmp_path)
    check_page(ROOT / "docs" / name, tmp_path, request)


def follow_tutorial(folder, request, seconds, clusters, has_gaps=False):
    """What it prints for these spikes, of which it must leave out less than 1 %."""
    (folder / "phy_output").mkdir()
    np.save(folder / "phy_output" / "spike_times.npy", np.rint(seconds * 30_000).astype(np.uint64))
    np.save(folder / "phy_output" / "spike_clusters.npy", clusters)
    (folder / "phy_output" / "params.py").write_text("sample_rate = 30000.")
    blocks = CODE.findall((ROOT / "docs" / "tutorial.md").read_text("utf-8"))
    (folder / "page.py").write_text("\n".join(blocks), "utf-8")
    result = run(folder / "page.py", folder, request)
    warned = [line for line in result.stderr.splitlines() if OUR_WARNINGS.search(line)]
    assert bool(warned) == has_gaps
    assert all("gaps between trials" in line for line in warned)
    time, spikes, units = numbers(re.search(r"left out: .*", result.stdout)[0])
    assert time < 1
    assert spikes < 1
    assert units == 0
    return result.stdout


def test_the_tutorial_keeps_kilosorts_spikes_and_marks_its_errors(data, tmp_path, request):
    seconds = np.load(data / "kilosort-phy" / "spike_times.npy") / 30_000
    clusters = np.load(data / "kilosort-phy" / "spike_clusters.npy")
    output = follow_tutorial(tmp_path, request, seconds, clusters)
    assert re.search(r"^ +11 +12 .* duplicate units$", output, re.MULTILINE)
    assert re.search(r"^drawing \d+ and \d+, q = \S+ $", output, re.MULTILINE)


def test_the_tutorial_keeps_riehles_two_units(data, tmp_path, request):
    codes, times = np.loadtxt(data / "riehle1997" / "winny131_23.gdf", int).T
    is_spike = np.isin(codes, [2, 3])
    follow_tutorial(tmp_path, request, times[is_spike] / 1000, codes[is_spike], has_gaps=True)


def test_the_tutorial_takes_no_chance_coincidences_for_noise(tmp_path, request):
    """Three of four units at 50 Hz share a bin of 2 ms about twice a second."""
    rng = np.random.default_rng(0)
    seconds, clusters = rng.uniform(0, 100, 20_000), rng.integers(100, 104, 20_000)
    assert "significant: 0 of 6 pairs" in follow_tutorial(tmp_path, request, seconds, clusters)


def numbers(text):
    return np.array(re.findall(r"-?\d+\.?\d*", text), float)


def passes_on_less_than_it_gets(output):
    assert all(0.25 < float(x) < 0.5 for x in re.findall(r"50 ms is (\S+)", output))
    curves = [numbers(x) for x in re.findall(r"\[(.*?)\]", output, re.DOTALL)]
    assert np.shape(curves) == (3, 11)
    for curve in curves:
        assert curve[[0, -1]] == pytest.approx([0, 1], abs=0.02)
        assert (np.diff(curve) > 0).all()
        assert (curve < np.linspace(0, 1, 11))[1:-1].all()


def finds_the_fifty(output):
    assert "50 of 50 planted connections, in 50 reports" in output


def is_consistent(output):
    assert output.startswith(("Consistent", "Equal")) or "\nConsistent" in output


def has_the_covariance_of_mip(output):
    """c ν times the density at 0 of the difference of two jitters, which is a triangle on ±8 ms."""
    found = np.array(re.findall(r"itself: (\S+) Hz²", output), float)
    # Each rests on 2,300 pairs of spikes, which gives a standard deviation of 0.8.
    assert found == pytest.approx([0.02 * 5 / 0.008] * 8, abs=2.5)
    assert found.mean() == pytest.approx(0.02 * 5 / 0.008, abs=1)


def counts_chance_and_the_shared_spikes(output):
    """In 0.5 ms: 20 Hz times 20 Hz, and the share of 2 Hz that a triangle on ±4 ms puts there."""
    matrix = numbers(output[output.index("[[") : output.index("]]")]).reshape(3, 3)
    expected = 300 * (20 * 20 * 0.0005 + 2 * 0.5 / 4)
    assert matrix[np.triu_indices(3, 1)].mean() == pytest.approx(expected, rel=0.15)
    # As in the figure, no spike is paired with itself.
    assert matrix.diagonal().mean() == pytest.approx(300 * 20 * 20 * 0.0005, rel=0.25)


def finds_the_four(output):
    rows = re.findall(r"^ +(\d+) +(\d+) +(-?1) ", output, re.MULTILINE)
    assert sorted(rows) == [(str(i), str(10 + i), "1") for i in range(4)]


def gives_back_the_correlation(output):
    assert numbers(output) == pytest.approx([0.2, 0.2], abs=0.015)


def finds_only_a_with_c(output):
    _, row = output.splitlines()
    reference, target, _, _, lag, _ = row.split()
    assert (reference, target, lag) == ("A", "C", "3.0")


def tells_tuning_from_shared_spikes(output):
    """A and C share 3 of their 18 spikes in a trial; B only has the same tuning."""
    (mixed, none), (_, noise) = map(numbers, output.splitlines()[:2])
    assert mixed > 0.8
    assert [none, noise] == pytest.approx([0, 3 / 18], abs=0.14)
    assert "1 of 3 pairs" in output


def finds_the_three_changes(output):
    rows = np.loadtxt(output.splitlines()[1:])
    q_values = rows[:, -1]
    assert rows[q_values < 0.05, :2].tolist() == [[0, 8], [1, 9], [2, 10]]
    assert rows[:8, 2] == pytest.approx(np.arange(2, 10), abs=1)


def agrees_with_nest(output):
    peaks, differences = np.array(re.findall(r"peak (\S+) .* within (\S+)", output), float).T
    assert len(peaks) == 3
    assert (differences < 0.02 * peaks).all()


def links_near_cells(output):
    """Cells further apart than twice a wave's radius of 110 µm share no wave."""
    _, n_edges, linked, all_pairs = numbers(output)
    assert 50 < n_edges < 150
    assert linked < 220 < all_pairs


def finds_the_twelve_followers(output):
    assert numbers(output) == pytest.approx([12, 4], abs=0.5)


def finds_the_rhythm(output):
    assert output.splitlines()[1].split()[:3] == ["A", "B", "40.0"]


def finds_the_moment(output):
    assert 1.4 < numbers(output).item() < 1.6


def tells_the_three_synapses_apart(output):
    """After 5 ms, 85 % of the change remains."""
    ratios = {name: float(x) for name, x in re.findall(r"(\w+): (\S+)", output)}
    assert ratios == pytest.approx(
        {"depressing": 0.32, "static": 1, "facilitating": 1.85}, rel=0.15
    )


FINDINGS = {
    "coherence": finds_the_rhythm,
    "plasticity": tells_the_three_synapses_apart,
    "retina": links_near_cells,
    "time_course": finds_the_moment,
    "two_probes": finds_the_twelve_followers,
    "changing_synapses": finds_the_three_changes,
    "network_covariances": agrees_with_nest,
    "conditions": tells_tuning_from_shared_spikes,
    "correlation_transfer": passes_on_less_than_it_gets,
    "dask_cluster": finds_the_fifty,
    "nest_cross_validation": is_consistent,
    "populations": has_the_covariance_of_mip,
    "quickstart": counts_chance_and_the_shared_spikes,
    "recording": finds_the_four,
    "sip_validation": gives_back_the_correlation,
    "trials": finds_only_a_with_c,
}


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda x: x.name)
def test_example(script, tmp_path, request):
    FINDINGS[script.stem](run(script, tmp_path, request).stdout)
    assert (tmp_path / f"{script.stem}.png").stat().st_size > 5000


def test_quickstart_on_the_microcircuit(data, tmp_path, request):
    result = run(QUICKSTART, tmp_path, request, data / "nest3-microcircuit")
    assert "20,463 in all\n8 × 8 matrix" in result.stdout
    assert "population_nodeids.dat" in result.stderr


@pytest.mark.parametrize(
    ("path", "options", "ids", "total"),
    [
        ("kilosort-phy", "", [0, 1, 2, 4, 5, 6, 12, 14], "94,565"),
        ("nwb-units/A8604-211122.nwb", "", [6, 191, 206], "21,354"),
        ("riehle1997/winny131_23.gdf", "--resolution 1 --senders 2 3", [2, 3], "20,044"),
    ],
)
def test_quickstart_draws_the_busiest_units(path, options, ids, total, data, tmp_path, request):
    output = run(QUICKSTART, tmp_path, request, data / path, *options.split()).stdout
    assert re.findall(r"^  (\d+): ", output, re.MULTILINE) == [str(x) for x in ids]
    assert f"{total} in all" in output
    assert (tmp_path / "quickstart.png").stat().st_size > 5000


def test_quickstart_on_kilosorts_folder_before_phy_has_opened_it(tmp_path, request):
    write_recordings(tmp_path)
    phy = tmp_path / "phy_output"
    (phy / "spike_clusters.npy").rename(phy / "spike_templates.npy")
    assert "9,000 in all" in run(QUICKSTART, tmp_path, request, phy).stdout


def test_quickstart_reads_with_neo_and_does_not_write(tmp_path, request):
    pytest.importorskip("nixio")
    block, path = neo.Block(), tmp_path / "session.nix"
    block.segments.append(neo.Segment())
    for i in range(10):
        train = neo.SpikeTrain(np.arange(i + 1.0), units="s", t_stop=10, name=f"cell {i}")
        block.segments[0].spiketrains.append(train)
    with neo.io.NixIO(str(path), "ow") as io:
        io.write_block(block)
    written = path.stat().st_mtime_ns
    output = run(QUICKSTART, tmp_path, request, path).stdout
    assert re.findall(r"cell (\d): ", output) == list("23456789")
    assert "52 spikes, of 55 in all" in output
    assert path.stat().st_mtime_ns == written


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("missing", None, "There is no spike file"),
        ("notes.xyz", "Some notes\n", "With neo: xyz is not a supported format"),
        ("broken.nix", "Some notes\n", "no reader found spikes"),
        ("steps.gdf", "1\t10\n2\t15\n", "--resolution 0.1"),
    ],
)
def test_quickstart_says_why_it_cannot_read(name, text, reason, tmp_path, request):
    if text:
        (tmp_path / name).write_text(text)
    message = run(QUICKSTART, tmp_path, request, name, status=1).stderr
    assert f"Cannot read {name}: " in message
    assert reason in message
    assert "Traceback" not in message


def test_the_api_reference_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = [name for module in MODULES for name in module.__all__]
    assert [name for name in names if not re.search(rf"\b{name}\b", page)] == []


def test_the_gallery_shows_every_example():
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert [x.name for x in ROOT.glob("examples/*.py") if f"`{x.name}`" not in gallery] == []


def test_quickstart_on_a_matlab_file_that_neo_did_not_write(tmp_path, request):
    scipy.io.savemat(tmp_path / "spikes.mat", {"spikes": np.arange(100.0)})
    message = run(QUICKSTART, tmp_path, request, "spikes.mat", status=1).stderr
    assert "The quickstart reads" in message
    assert "Traceback" not in message


def test_the_trial_example_on_riehles_data(data, tmp_path, request):
    path = data / "riehle1997" / "winny131_23.gdf"
    result = run(ROOT / "examples/trials.py", tmp_path, request, path)
    row = re.search(r"^ *2 +3 +(\S+) +\1 +0.0 ", result.stdout, re.MULTILINE)
    assert float(row[1]) < 0.001
    assert result.stderr == ""


@pytest.mark.parametrize(
    ("name", "path", "expected"),
    [
        ("time_course", "riehle1997/winny131_23.gdf", r"clearest at 1\.9\d s"),
        ("coherence", "nest3-microcircuit", "L23E +L4E +40"),
        ("retina", "connections/retina.npz", "73 nodes"),
    ],
)
def test_examples_on_real_files(name, path, expected, data, tmp_path, request):
    result = run(ROOT / "examples" / f"{name}.py", tmp_path, request, data / path)
    assert re.search(expected, result.stdout)
    assert result.stderr == ""
