"""Files that look like NEST 3's spike files, and times that printing has rounded."""

import numpy as np
import pytest

from neo_corrdet import ClockWarning, correlation_detector, read_nest
from tests.helpers import brute_force, ms, train


def write(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def printed(folder, steps, h, decimals):
    rows = "".join(f"1\t{step * h:.{decimals}f}\n" for step in steps)
    return write(folder, "spikes-1-0.dat", f"sender\ttime_ms\n{rows}")


@pytest.mark.parametrize(("h", "decimals"), [(0.0625, 3), (0.0125, 3), (0.025, 2), (0.1, 1)])
def test_a_time_within_print_rounding_of_a_step_is_on_it(tmp_path, h, decimals):
    steps = np.random.default_rng(0).integers(1, 3000, 500)
    (spikes,) = read_nest(printed(tmp_path, steps, h, decimals), resolution=h * ms).spiketrains
    bins = {"delta_tau": h * ms, "resolution": h * ms}
    counts = correlation_detector(spikes, train([1000 * h]), **bins, tau_max=3000 * h * ms)
    assert np.array_equal(counts.magnitude[:, 0], brute_force(steps, [1000], 1, 3000))


def test_live_nests_files_at_such_a_step(nest, tmp_path):
    nest.ResetKernel()
    nest.set(tics_per_ms=10_000, resolution=0.0625, data_path=str(tmp_path))
    parrot, memory = nest.Create("parrot_neuron"), nest.Create("spike_recorder")
    nest.Connect(nest.Create("poisson_generator", params={"rate": 2000.0}), parrot)
    nest.Connect(parrot, memory + nest.Create("spike_recorder", params={"record_to": "ascii"}))
    nest.Simulate(100.0)
    (spikes,) = read_nest(tmp_path, resolution=0.0625 * ms).spiketrains
    np.testing.assert_allclose(spikes.magnitude, memory.events["times"], rtol=1e-12)
    nest.ResetKernel()
    nest.set(tics_per_ms=1000, resolution=0.1)


def test_decimals_that_cannot_tell_steps_apart(tmp_path):
    with pytest.warns(ClockWarning, match="1 decimals"):
        read_nest(printed(tmp_path, [7, 9, 31], 0.025, 1), resolution=0.025 * ms)


def test_a_detector_notices_printed_steps_that_were_read_without_the_resolution(tmp_path):
    (spikes,) = read_nest(printed(tmp_path, range(19, 200), 0.0625, 3)).spiketrains
    counts = correlation_detector(spikes, spikes, resolution=0.0625 * ms).magnitude[:, 0]
    assert np.array_equal(counts, brute_force(range(19, 200), range(19, 200), 5, 10))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("v-3-0.dat", "1\t-70.000\t\n1\t-69.500\t\n"),
        ("v-3-0.gdf", "1\t-70.000\t\n1\t-69.500\t\n"),
        (
            "v-3-0.dat",
            "".join(f"{i}\t{v:.3f}\n" for v in (0.5, 7.1, 19.2, 0.1, 3.3) for i in (1, 2)),
        ),
        ("voltmeter-3-0.dat", "1\t10.500\n"),
    ],
)
def test_a_nest_2_voltmeter_is_not_read_as_spikes(tmp_path, name, content):
    with pytest.raises(ValueError, match="voltmeter"):
        read_nest(write(tmp_path, name, content))


def test_nest_2_steps_with_offsets(tmp_path):
    path = write(tmp_path, "spikes-3-0.gdf", "4\t12\t0.025\t\n4\t30\t0.000\t\n")
    (spikes,) = read_nest(path, resolution=0.1 * ms).spiketrains
    np.testing.assert_allclose(spikes.magnitude, [1.175, 3.0])
    with pytest.raises(ValueError, match=r"resolution=0\.1"):
        read_nest(path)


def test_pynn_has_the_time_first(tmp_path):
    header = "# size = 2\n# first_id = 1\n# variable = spikes\n# dt = 0.1\n"
    path = write(tmp_path, "a.dat", f"{header}12.0\t0.0\n3.5\t1.0\n20.1\t0.0\n")
    trains = read_nest(path).spiketrains
    assert [(x.annotations["id"], x.magnitude.tolist()) for x in trains] == [
        (0, [12.0, 20.1]),
        (1, [3.5]),
    ]
    with pytest.raises(ValueError, match="PyNN's record of v"):
        read_nest(write(tmp_path, "v.dat", "# variable = v\n-65.0\t0.0\n"))


@pytest.mark.parametrize(
    "content", [b"\x89HDF\r\n\x1a\n" + bytes(range(200)), b"sion\x01\0\0\0", bytes(range(1, 200))]
)
def test_a_binary_file_is_named_and_nobody_is_told_to_delete_it(tmp_path, content):
    with pytest.raises(ValueError, match=r"spikes\.h5.*spiketrains_from_events") as caught:
        read_nest(write(tmp_path, "spikes.h5", content))
    message = str(caught.value).removeprefix(str(tmp_path))
    assert message.isprintable()
    assert not {"remove", "delete"} & set(message.lower().split())


def test_two_pynn_populations_keep_their_neurons_apart(tmp_path):
    for name, first_id, time in (("exc.dat", 1, 1.5), ("inh.dat", 3, 5.5)):
        header = f"# first_index = 0\n# first_id = {first_id}\n# variable = spikes\n"
        write(tmp_path, name, f"{header}{time}\t0.0\n{time + 1}\t1.0\n")
    found = {x.annotations["id"]: x.magnitude.tolist() for x in read_nest(tmp_path).spiketrains}
    assert found == {1: [1.5], 2: [2.5], 3: [5.5], 4: [6.5]}


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#VALUE!", "#NAME?"])
@pytest.mark.parametrize("row", [0, 1])
def test_a_spreadsheets_error_is_no_comment(tmp_path, cell, row):
    rows = ["1\t2.000\n", "2\t3.000\n"]
    rows.insert(row, f"{cell}\t1.000\n")
    with pytest.raises(ValueError, match=f"line {row + 2}.*whole"):
        read_nest(write(tmp_path, "a.dat", "sender\ttime_ms\n" + "".join(rows)))
