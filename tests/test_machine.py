"""The limits that control groups and `ulimit` set."""

import subprocess
import sys

import numpy as np
import pytest

from dctv_cli import machine
from dctv_cli.formats.disk import DiskArray

GB = 2**30
V2 = "0::/slurm/job 7/step", ["/ {} rw - cgroup2 none rw"]
V1 = (
    "4:memory:/slurm/job 7/step\n2:cpu,cpuacct:/slurm/job 7/step\n1:cpuset:/\n0::/",
    ["/ {} rw shared:9 - cgroup none rw,memory", "/ {} rw - cgroup none rw,cpu,cpuacct"],
)
CONTAINER = "0::/docker/abc/slurm/job 7/step", ["/docker/abc {} rw - cgroup2 none rw"]
V2_FILES = {
    "memory.max": 3 * GB,
    "slurm/job 7/memory.max": GB,
    "slurm/job 7/step/memory.max": "max",
    "slurm/other/memory.max": 1,
    "slurm/cpu.max": "250000 100000",
    "slurm/job 7/step/cpu.max": "max 100000",
}
V1_FILES = {
    "slurm/job 7/memory.limit_in_bytes": GB,
    "slurm/job 7/step/memory.limit_in_bytes": 2**63 - 4096,
    "slurm/cpu.cfs_quota_us": 250000,
    "slurm/cpu.cfs_period_us": 100000,
    "slurm/job 7/cpu.cfs_quota_us": -1,
    "slurm/job 7/cpu.cfs_period_us": 100000,
}


@pytest.mark.parametrize(
    ("system", "files"),
    [(V2, V2_FILES), (V1, V1_FILES), (CONTAINER, V2_FILES)],
    ids=["v2", "v1", "container"],
)
def test_the_tightest_ancestor_sets_the_limit(tmp_path, monkeypatch, system, files):
    (groups, mounts), top = system, tmp_path / "control groups"
    (tmp_path / "cgroup").write_text(groups)
    lines = (f"30 20 0:1 {mount}\n".format(str(top).replace(" ", r"\040")) for mount in mounts)
    (tmp_path / "mountinfo").write_text("".join(lines))
    for name, content in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(f"{content}\n")
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.usable_memory() == GB
    assert machine.usable_cores.__wrapped__() == 3


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_ulimit_bounds_the_memory_and_not_the_files(tmp_path):
    with (tmp_path / "vast").open("wb") as file:
        file.truncate(8 * GB)  # sparse
    script = f"""
import resource; resource.setrlimit(resource.RLIMIT_AS, ({2 * GB},) * 2)
import pathlib, numpy
from dctv_cli import machine
from dctv_cli.formats.disk import DiskArray
assert {GB // 2} <= machine.usable_memory() < {2 * GB}
assert not DiskArray(pathlib.Path("vast"), (2**16, 2**16), numpy.dtype("u2"))[9:99, 9:99].any()
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize("fortran", [False, True])
@pytest.mark.parametrize("index", [..., 2, (1, 2, 3), np.s_[1:, ::-2], np.s_[..., 3], np.s_[2:2]])
def test_a_file_is_sliced_as_an_array_is(tmp_path, fortran, index):
    values = np.arange(60, dtype=">u2").reshape(3, 4, 5)
    (tmp_path / "raw").write_bytes(b"odd" + values.tobytes("F" if fortran else "C"))
    stored = DiskArray(tmp_path / "raw", values.shape, values.dtype, 3, fortran)
    assert np.array_equal(stored[index], values[index])
    stored[index] = values[index] = 7
    assert np.array_equal(stored[...], values)
