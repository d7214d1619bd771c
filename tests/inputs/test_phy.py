"""read_phy, on folders as Kilosort and phy leave them."""

import numpy as np
import pytest

from neo_corrdet import correlograms, read_phy
from tests.helpers import Hz, brute_force_matrix, ms, s

SAMPLES = np.array([-5, 30, 45, 90, 600, 3000])
CLUSTERS = np.array([7, 2, 7, 9, 2, 9])
EXPECTED = {2: [30, 600], 7: [-5, 45], 9: [90, 3000]}
GROUPS = "cluster_id\tgroup\n2\tgood\n7\tmua\n8\tgood\n"
PARAMS = "dat_path = 'C:\\Users\\Jörg\\x.bin'\r\n# sample_rate = 1\r\nsample_rate = 30000.\r\n"


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "spike_times.npy", SAMPLES.astype(np.uint64)[:, None])
    np.save(tmp_path / "spike_clusters.npy", CLUSTERS.astype(np.int32))
    np.save(tmp_path / "spike_templates.npy", np.zeros((6, 1), np.uint32))
    (tmp_path / "params.py").write_bytes(f"raise SystemExit\r\n{PARAMS}".encode("cp1252"))
    (tmp_path / "cluster_group.tsv").write_text(GROUPS)
    return tmp_path


def samples_of(segment):
    trains = segment.spiketrains
    return {x.annotations["id"]: np.rint(x.magnitude * 30_000).tolist() for x in trains}


def groups_of(segment):
    return [x.annotations["group"] for x in segment.spiketrains]


def test_a_curated_folder(folder):
    segment = read_phy(folder)
    assert samples_of(segment) == EXPECTED
    assert groups_of(segment) == ["good", "mua", "unsorted"]
    assert segment.annotations["sampling_rate"] == 30_000 * Hz


def test_a_folder_that_phy_has_not_opened(folder):
    (folder / "spike_clusters.npy").replace(folder / "spike_templates.npy")
    (folder / "cluster_group.tsv").unlink()
    assert samples_of(read_phy(str(folder))) == EXPECTED
    (folder / "cluster_KSLabel.tsv").write_text(GROUPS.replace("group", "KSLabel"))
    assert list(samples_of(read_phy(folder, groups="good"))) == [2]


def test_the_kept_groups_span_the_whole_recording(folder):
    segment = read_phy(folder, groups=["Good", "mua", "noise"])
    assert list(samples_of(segment)) == [2, 7]
    assert segment.t_stop == 0.1 * s


def test_a_span_leaves_out_the_spikes_beyond_it(folder):
    segment = read_phy(folder, t_start=0 * s, t_stop=50 * ms)
    assert samples_of(segment) == {2: [30, 600], 7: [45], 9: [90]}


@pytest.mark.parametrize(
    "content",
    [
        GROUPS.replace("group", "KSLabel").encode(),
        GROUPS.replace("\n", "\r\n").encode("utf-8-sig"),
        *(GROUPS.replace("\t", x).encode() for x in (";", ",", ", ", "  ")),
        GROUPS.upper().encode(),
        f"Größe of run 2\n\n{GROUPS}\t\n\n2\tGood\n".encode(),
        b'"cluster_id"\t"group"\n2\t"good"\n7\t"mua"\n9\tNA\n',
        b'cluster_id,note,group\n2,"big, clean",good\n7,,mua\n9\n',
        b'"a,b";cluster_id;group\n"x;y";2;good\n;7;mua\n',
        b"\tcluster_id\tgroup\n0\t2\tgood\n1\t7\tmua\n",
        b'"","cluster_id","group"\n"1",2,"good"\n"2",7,"mua"\n',
        b"KSLabel\tgroup\tcluster_id\nmua\tgood\t2\ngood\tmua\t7\ngood\t\t9\n\n",
    ],
)
def test_tables_of_groups(folder, content):
    (folder / "cluster_group.tsv").write_bytes(content)
    assert groups_of(read_phy(folder)) == ["good", "mua", "unsorted"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'"cluster_id"\t"group"\n"2"\t7\t"mua"\n"7"\t2\t"good"\n', "line 2.*row.names"),
        (b"cluster_id\tgroup\tnote\n2\t7\tmua\t\n", "line 2"),
        (b"A title\ncluster_id,note,group\n7,,mua\n2,big, clean,good\n", "line 4"),
        (b'cluster_id,note,group\n2,"big,good\n7,small",mua\n', "line 2.*quote"),
        (b"cluster_id group note\n7 mua small\n2 big\n", "line 3.*missing"),
        (b"cluster_id\tgroup\n\n2\tgood\n7.5\tmua\n", "line 4.*whole"),
        (b"cluster_id\tgroup\tGroup\n2\tgood\tmua\n", "two columns"),
        (b"2\tgood\ncluster_id\tgroup\n7\tmua\n", "header"),
        (b",group\n2,good\n", "header"),
        (GROUPS.encode("utf-16"), "UTF-8"),
        (GROUPS.encode("utf-16-le"), "UTF-8"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(folder, content, cause):
    (folder / "cluster_group.tsv").write_bytes(content)
    with pytest.raises(ValueError, match=rf"cluster_group\.tsv.*{cause}"):
        read_phy(folder)


@pytest.mark.parametrize("content", ["", "cluster_id\tgroup\n", "cluster_id\tgroup\n2\t\n"])
def test_a_table_without_labels(folder, content):
    (folder / "cluster_group.tsv").write_text(content)
    assert groups_of(read_phy(folder)) == ["unsorted"] * 3


@pytest.mark.parametrize("rate", ["3e4", "30_000  # Hz", "np.float64(30000.0)"])
def test_spellings_of_the_rate(folder, rate):
    (folder / "params.py").write_text(f"sample_rate={rate}")
    assert samples_of(read_phy(folder)) == EXPECTED


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("spike_times.npy", None),
        ("spike_times.npy", ""),
        ("spike_times.npy", SAMPLES / 30_000),
        ("spike_times.npy", np.ones((6, 2), int)),
        ("spike_clusters.npy", "Some notes"),
        ("spike_clusters.npy", CLUSTERS[1:]),
        ("params.py", None),
        ("params.py", "offset = 0"),
        ("params.py", "sample_rate = 2 * 15000"),
        ("params.py", "sample_rate = 0"),
        ("cluster_group.tsv", "cluster_id\tdepth\n2\t100\n"),
        ("cluster_group.tsv", "cluster_id\tgroup\n100\tgood\n"),
        ("cluster_group.tsv", GROUPS + "2\tnoise\n"),
        ("cluster_group.tsv", GROUPS + "two\tgood\n"),
    ],
)
def test_a_missing_or_inconsistent_file_is_named(folder, name, content):
    (folder / name).unlink()
    if isinstance(content, str):
        (folder / name).write_text(content)
    elif content is not None:
        np.save(folder / name, content)
    with pytest.raises((FileNotFoundError, ValueError), match=name):
        read_phy(folder)


@pytest.mark.parametrize("groups", ["noise", ["good", "mau"], [], 2])
def test_groups_that_the_folder_lacks_are_refused(folder, groups):
    with pytest.raises((TypeError, ValueError), match="groups"):
        read_phy(folder, groups=groups)


def test_kilosorts_real_output(data):
    folder = data / "kilosort-phy"
    samples, clusters = (np.load(folder / f"spike_{x}.npy").ravel() for x in ("times", "clusters"))
    units = [samples[clusters == i].astype(np.int64) for i in np.unique(clusters)]
    smallest = np.sort(np.argsort([len(x) for x in units])[:4])
    ccg = correlograms(read_phy(folder), bin_size=1 * ms, max_lag=10 * ms)
    assert ccg.reference_spike_counts.tolist() == [len(x) for x in units]
    expected = brute_force_matrix([units[i] for i in smallest], 30, 10)
    assert np.array_equal(ccg[smallest, smallest].counts, expected)
