import numpy as np
import pytest

from neo_corrdet import CorrdetWarning, correlation_detector, read_nest, spiketrains_from_events
from tests.helpers import ms, s

HEAD = "# NEST version: 3.10.0\n# RecordingBackendASCII version: 2\n"
ROWS = "7\t1200.500\n3\t2.000\n7\t0.100\n"
TEXT = HEAD + "sender\ttime_ms\n" + ROWS
EXPECTED = {3: [2.0], 7: [0.1, 1200.5]}


def as_dict(trains):
    trains = getattr(trains, "spiketrains", trains)
    return {x.annotations["id"]: x.rescale(ms).magnitude.round(9).tolist() for x in trains}


@pytest.fixture
def write(tmp_path):
    def write(content, name="spikes-1-0.dat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        "Größe, run 2\n" + TEXT,
        "2026-01-05\n" + TEXT,
        TEXT.upper(),
        TEXT.replace("\t", ",").replace("\n", ",\n,,\n"),
        "2026 run\n\n" + TEXT,
        *(TEXT.replace("\n", x) for x in ("\r\n", "\r", "\n\n", "\t\t\n")),
        *(TEXT.replace("\t", x) for x in (",", ";", ", ", "   ")),
        TEXT.replace(".", ","),
        TEXT.replace("\t", ";").replace(".", ",") + ";\n" * 5000,
        '"sender","time_ms"\n"7","1200,5"\n"3","2"\n"7","0,1"\n',
        "time_ms,sender\n1200.5,7.0\n2,3.0\n1E-1,7.0\n",
        TEXT.rstrip(),
        TEXT.replace("3\t", HEAD + "sender\ttime_ms\n3\t"),
        ROWS,
        "".join(f"{a:.18e} {b:.18e}\n" for a, b in [(7, 1200.5), (3, 2), (7, 0.1)]),
        "My spikes\n" + ROWS,
    ],
)
def test_files_as_editors_and_spreadsheets_save_them(write, content):
    assert as_dict(read_nest(write(content))) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD + "sender\ttime_ms\tV_m\n1\t1.000\t-70.0\n", "line 3.*multimeter"),
        ("1\t1.000\t-70.0\n", "line 1: expected 2 values"),
        ("1 2068\n2069 2651\n", "line 1.*node ids"),
        ("1.0 2068.0\n2069.0 2651.0\n", "line 1.*node ids"),
        ("id,time_s\n1,0.5\n", "line 1.*header"),
        ("", "no header and no row"),
        *((TEXT + cut, "line 7.*truncated") for cut in ("9", "9\t", "9\t13", "9\t13.", "9\t13.25")),
        (TEXT + "9\t13.2\n", "line 7.*truncated"),
        (TEXT + "9\tnan\n", "line 7.*finite"),
        (TEXT + "9.5\t1.000\n", "line 7.*whole number"),
        (TEXT + "1.000\t1.000\n", "line 7.*whole number"),
        (TEXT + "9\t1,200\n", "line 7.*decimal mark"),
        (TEXT.replace("\t", ",").replace(".", ","), "line 4: expected 2"),
        (HEAD + "sender\ttime_step\ttime_offset\n1\t5\t0.000\n", "line 4.*resolution="),
        (TEXT + "9\t1.000\t4\n", "line 7.*2 values"),
        (TEXT + "9\t1\x003.000\n", "line 7.*NUL"),
        (TEXT + '9\t"1.000\n8\t2.000\n', "line 7"),
        (",sender,time_ms\n0,7,1.5\n", "line 2.*2 values"),
    ],
)
def test_what_is_never_taken_for_spikes(write, content, message):
    with pytest.raises(ValueError, match=r"spikes-1-0\.dat, .*" + message):
        read_nest(write(content))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_other_encodings_are_refused(write, encoding):
    with pytest.raises(ValueError, match=r"spikes-1-0\.dat.*UTF-8"):
        read_nest(write(("Größe\n" + TEXT).encode(encoding)))


def test_a_fault_far_down_a_file_has_its_line(write):
    rows = ROWS * 100_000 + "\n# a note\n" + "7\tx\n" + ROWS
    with pytest.raises(ValueError, match="line 300006:"):
        read_nest(write(HEAD + "sender\ttime_ms\n" + rows))


@pytest.mark.parametrize("notation", [".3f", ".8f", ".12f", ".17g", ".18e"])
def test_times_are_the_floats_nearest_to_their_digits(write, notation):
    cells = [format(x, notation) for x in np.random.default_rng(0).uniform(0, 1e6, 2000)]
    path = write("sender\ttime_ms\n" + "".join(f"1\t{cell}\n" for cell in cells))
    assert read_nest(path).spiketrains[0].magnitude.tolist() == sorted(map(float, cells))


def test_the_step_outranks_a_rounded_offset(write):
    path = write("sender\ttime_step\ttime_offset\n1\t10\t0.000\n2\t11\t0.100\n")
    trains = read_nest(path, resolution=0.1 * ms).spiketrains
    assert correlation_detector(*trains, delta_tau=0.1 * ms).magnitude.argmax() == 11
    with pytest.raises(ValueError, match=r"line 3.*does not fit in a step"):
        read_nest(path, resolution=0.05 * ms)


def test_nest_2_in_steps(write):
    path = write("1\t145\t\n", "a.gdf")
    with pytest.raises(ValueError, match="in steps"):
        read_nest(path)
    assert as_dict(read_nest(path, resolution=0.1 * ms)) == {1: [14.5]}


def test_paths_and_selection(write, tmp_path):
    first, second = write(TEXT), write(HEAD + "sender\ttime_ms\n4\t1.000\n", "spikes-1-1.dat")
    write(HEAD + "sender\ttime_ms\n", "spikes-1-2.dat")
    for paths in (tmp_path, str(tmp_path / "*.dat"), [second, str(first)], [first, tmp_path]):
        assert list(as_dict(read_nest(paths)).items()) == sorted((EXPECTED | {4: [1.0]}).items())
    segment = read_nest(tmp_path, senders=[9, 7, 3], t_start=0.0001 * s, t_stop=0.002 * s)
    assert as_dict(segment) == {3: [2.0], 7: [0.1], 9: []}
    assert segment.spiketrains[0].annotations == {"id": 3, "recorder": "spikes-1"}
    with pytest.raises(FileNotFoundError, match="no spike file"):
        read_nest(tmp_path / "*.gdf")


def test_folders_with_other_files(write, tmp_path):
    write(TEXT), write("1 2068\n", "ids.dat")
    with pytest.warns(CorrdetWarning, match=r"Skipped .*ids\.dat"):
        assert as_dict(read_nest(tmp_path)) == EXPECTED
    write("1\tn/a\n2\t1.000\n", "damaged.gdf")
    with pytest.raises(ValueError, match=r"damaged\.gdf, line 1"):
        read_nest(tmp_path)


@pytest.mark.parametrize("other", ["spikes-2-0.dat", "spikes-1-3.dat"], ids=["recorder", "old run"])
def test_neurons_that_two_files_have(write, other):
    assert as_dict(read_nest([write(TEXT), write(TEXT, other)]).spiketrains) == EXPECTED
    with pytest.warns(CorrdetWarning, match="Senders 3 have different spikes.*several"):
        found = read_nest([write(TEXT), write(TEXT + "3\t5.000\n", other)])
    assert as_dict(found.spiketrains) == EXPECTED | {3: [2.0, 5.0]}


def test_events():
    trains = spiketrains_from_events([1.2005, 0.002, 0.0001] * s, [7, 3, 7], ids=range(2, 8, 5))
    assert as_dict(trains) == {2: [], 7: EXPECTED[7]}
    assert spiketrains_from_events([] * ms, []) == []
    with pytest.raises(TypeError, match=r"pq\.ms"):
        spiketrains_from_events(np.ones(1), [1])
    with pytest.raises(ValueError, match="equally long"):
        spiketrains_from_events([1, 2] * ms, [1])
    with pytest.raises(ValueError, match="Senders 4 have NaN"):
        spiketrains_from_events([1, np.nan] * ms, [1, 4])


@pytest.mark.parametrize(
    ("pattern", "n_spikes"),
    [
        ("nest3-microcircuit/spike*", 20_463),
        ("nest3-threads", 816),
        ("nest2-brunel", 2863),
        ("nest310-formats/grid_ms*", 196),
        ("nest310-formats/precise_steps*", 213),
        ("nest310-formats/empty*", 0),
    ],
)
def test_real_files(data, pattern, n_spikes):
    assert sum(map(len, read_nest(data / pattern, resolution=0.1 * ms).spiketrains)) == n_spikes


@pytest.mark.parametrize("kind", ["grid", "precise"])
def test_real_files_in_ms_and_in_steps_agree(data, kind):
    a, b = (
        as_dict(read_nest(data / "nest310-formats" / f"{kind}_{x}*", resolution=0.1 * ms))
        for x in ("ms", "steps")
    )
    assert a.keys() == b.keys()
    for sender in a:
        np.testing.assert_allclose(
            a[sender], b[sender], atol=1.01e-3 if kind == "precise" else 0, rtol=0
        )
