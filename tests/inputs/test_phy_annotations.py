"""What read_phy says of each cluster, and several probes."""

import pickle

import numpy as np
import pytest

from neo_corrdet import correlograms, read_phy
from tests.helpers import Hz, brute_force, ms, s

TEMPLATES = np.array([0, 1, 1, 2, 2, 2] * 50)
CLUSTERS = np.array([0, 3, 3, 3, 3, 3] * 50)  # Templates 1 and 2 were merged.
LARGEST = [3, 0, 2]


def write(folder, seed=0, rate=30_000):
    folder.mkdir(exist_ok=True)
    samples = np.sort(np.random.default_rng(seed).integers(0, 10 * rate, len(CLUSTERS)))
    waveforms = np.zeros((3, 5, 4), np.float32)
    waveforms[:, 2] = 1
    waveforms[range(3), 2, LARGEST] = -3
    arrays = {
        "spike_times": samples,
        "spike_clusters": CLUSTERS,
        "spike_templates": TEMPLATES.astype(np.uint32)[:, None],
        "templates": waveforms,
        "channel_map": np.array([[0], [1], [5], [6]]),
        "channel_positions": np.array([[0, 20.0], [9, 40], [0, 120], [9, 140]]),
    }
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array)
    (folder / "params.py").write_text(f"sample_rate = {rate}\n")
    return folder


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path)


def column(segment, name):
    return [x.annotations[name] for x in segment.spiketrains]


def test_a_cluster_lies_at_the_largest_channel_of_its_commonest_template(folder):
    segment = read_phy(folder)
    assert (column(segment, "ch"), column(segment, "depth")) == ([6, 5], [140, 120])


def test_templates_are_unwhitened(folder):
    np.save(folder / "whitening_mat_inv.npy", np.diag([1.0, 4, 1, 1]))
    assert column(read_phy(folder), "depth") == [40, 40]


def test_sparse_templates(folder):
    waveforms = np.zeros((3, 5, 2))
    waveforms[:, 2] = [[1, 9], [1, 2], [1, 2]]
    np.save(folder / "templates.npy", waveforms)
    np.save(folder / "template_ind.npy", [[1, -1], [0, 1], [2, 3]])
    assert column(read_phy(folder), "depth") == [40, 140]


def test_a_spreadsheets_capitals_and_decimal_commas(folder):
    (folder / "cluster_info.tsv").write_text("cluster_id;DEPTH;from\n0;1,250;1,2\n3;20,5;4,5\n")
    segment = read_phy(folder)
    assert (column(segment, "depth"), column(segment, "from")) == ([1.25, 20.5], ["1,2", "4,5"])


@pytest.mark.parametrize("cells", [("1,250", "20"), ("20,5", "1.250"), ("n/a", "20")])
def test_a_depth_that_is_no_plain_number_is_named(folder, cells):
    (folder / "cluster_info.tsv").write_text("cluster_id;depth\n0;{}\n3;{}\n".format(*cells))
    with pytest.warns(UserWarning, match=f"depth is kept as text, since cluster 0 has '{cells[0]}"):
        assert column(read_phy(folder), "depth") == [*cells]


def test_a_table_wins_over_the_templates(folder):
    (folder / "cluster_info.tsv").write_text("cluster_id\tch\tdepth\n0\t9\t1.5\n3\t8\t\n")
    segment = read_phy(folder)
    assert (column(segment, "ch"), column(segment, "depth")) == ([9, 8], [1.5, 120])


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("templates", np.zeros((2, 5, 4))),
        ("templates", np.zeros((3, 5))),
        ("channel_positions", np.zeros((3, 2))),
        ("channel_map", np.arange(7)),
        ("whitening_mat_inv", np.eye(3)),
        ("template_ind", np.zeros((3, 2), int)),
        ("spike_templates", np.zeros(7, int)),
    ],
)
def test_a_file_that_does_not_fit_is_named(name, array, folder):
    np.save(folder / f"{name}.npy", array)
    with pytest.raises(ValueError, match=rf"{name}\.npy has"):
        read_phy(folder)


def test_every_column_becomes_an_annotation(folder):
    (folder / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n0\tmua\n1\tgood\n")
    (folder / "cluster_si_unit_ids.tsv").write_text("cluster_id\tsi_unit_id\n0\t007\n3\t12\n")
    (folder / "metrics.csv").write_text("cluster_id,snr,area\n3,2.5,CA1\n")
    (folder / "notes.csv").write_text("Nothing about clusters\n")
    segment = read_phy(folder)
    assert column(segment, "KSLabel") == ["mua", ""]
    assert column(segment, "si_unit_id") == ["007", "12"]
    assert column(segment, "area") == ["", "CA1"]
    np.testing.assert_array_equal(column(segment, "snr"), [np.nan, 2.5])


@pytest.mark.parametrize("name", ["cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv"])
def test_manual_labels_win_in_any_table(name, folder):
    (folder / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n0\tgood\n3\tmua\n")
    (folder / name).write_text("cluster_id\tgroup\n0\tnoise\n3\tgood\n")
    assert column(read_phy(folder, groups="good"), "id") == [3]


def test_curated_labels_need_the_curated_clusters(folder):
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tgood\n3\tgood\n")
    (folder / "spike_clusters.npy").unlink()
    with pytest.raises(ValueError, match="Restore the curated"):
        read_phy(folder)


def test_a_sampling_rate_serves_without_params(folder):
    expected = read_phy(folder).spiketrains[0]
    (folder / "params.py").unlink()
    with pytest.raises(FileNotFoundError, match="sampling_rate="):
        read_phy(folder)
    np.testing.assert_array_equal(
        read_phy(folder, sampling_rate=30_000 * Hz).spiketrains[0], expected
    )


def test_two_probes_become_one_segment(tmp_path):
    folders = {"V1": write(tmp_path / "a"), "LGN": write(tmp_path / "b", 1, 25_000)}
    segment = read_phy(folders)
    assert column(segment, "id") == ["V1:0", "V1:3", "LGN:0", "LGN:3"]
    assert column(segment, "probe") == ["V1", "V1", "LGN", "LGN"]
    a, b = (np.load(x / "spike_times.npy")[CLUSTERS == 3] for x in folders.values())
    ccg = correlograms(segment, bin_size=10 * ms, max_lag=0.1 * s)
    assert (
        ccg.pair("V1:3", "LGN:3").ravel().tolist() == brute_force(5 * a, 6 * b, 1500, 10).tolist()
    )


def test_a_list_of_two_sortings_is_not_taken_for_trials(tmp_path):
    segments = [read_phy(write(tmp_path / name)) for name in "ab"]
    with pytest.raises(ValueError, match=r"If they are probes.*If they are trials"):
        correlograms(segments, bin_size=1 * ms, max_lag=5 * ms)
    halves = [read_phy(tmp_path / "a", t_start=x * s, t_stop=(x + 4) * s) for x in (0, 5)]
    assert correlograms(halves, bin_size=1 * ms, max_lag=5 * ms).duration == 8 * s


def test_kilosorts_labels_serve_if_all_others_are_unsorted(folder):
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tunsorted\n3\tunsorted\n")
    (folder / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n0\tmua\n3\tgood\n")
    assert column(read_phy(folder, groups="good"), "id") == [3]


def test_truth_values_and_names_that_neo_uses(folder):
    (folder / "cluster_more.tsv").write_text("cluster_id\tok\tname\n0\tTrue\ta\n3\tFALSE\tb\n")
    segment = pickle.loads(pickle.dumps(read_phy(folder)))
    assert (column(segment, "ok"), column(segment, "cluster_name")) == ([True, False], ["a", "b"])
