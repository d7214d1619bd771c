"""Control groups, on mock files."""

import pytest

from neo_corrdet._engine import limits

GB = 10**9
JOB = "slurm/uid_1/job_2"


@pytest.fixture
def mock(tmp_path, monkeypatch):
    def write(own_groups, files):
        for name, text in (files | {"own": own_groups}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(limits, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_GROUPS", tmp_path)
    return write


@pytest.mark.parametrize(
    ("own_groups", "files"),
    [
        ("0::/", {"memory.max": GB}),
        (f"0::/{JOB}/step_0", {f"{JOB}/memory.max": GB, f"{JOB}/step_0/memory.max": "max"}),
        (f"4:memory:/{JOB}/step_0\n3:cpu:/", {f"memory/{JOB}/memory.limit_in_bytes": GB}),
        ("4:memory:/docker/not_mounted", {"memory/memory.limit_in_bytes": GB}),
    ],
)
def test_memory(mock, own_groups, files):
    mock(own_groups, files)
    limits.require_memory((GB // 8,), 8)
    with pytest.raises(MemoryError, match=r"needs 2.0 GB, but there are 1.0 GB"):
        limits.require_memory((GB // 4,), 8)
