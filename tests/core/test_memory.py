from types import SimpleNamespace

import psutil
import pytest

from napari_orka.core.base import memory

GB = 10**9
JOB = "slurm/job_7/step_0"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lays out a process's control groups on a machine with 100 GB free, and returns what is usable."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB, total=128 * GB))
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)

    def free(membership, mount, files, root="/"):
        (tmp_path / "cgroup").write_text(f"3:cpu,cpuacct:/other\n{membership}\n")
        (tmp_path / "mountinfo").write_text(
            "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
            f"30 20 0:26 {root} {tmp_path.as_posix()}/groups rw shared:4 - {mount}\n"
        )
        for name, content in files.items():
            (tmp_path / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "groups" / name).write_text(f"{content}\n")
        return memory.available_bytes() / 0.8 / GB

    return free


def test_a_jobs_limit_binds_its_steps_and_only_the_cache_of_files_counts_as_free(machine):
    files = {
        f"{JOB}/memory.max": "max",
        "slurm/job_7/memory.max": 8 * GB,
        "slurm/job_7/memory.stat": f"anon {2 * GB}\nfile {5 * GB}\nshmem {GB}",
        "slurm/job_8/memory.max": GB,
    }
    assert machine(f"0::/{JOB}", "cgroup2 cgroup2 rw", files) == pytest.approx(5)


def test_version_1_of_control_groups(machine):
    files = {
        "memory.limit_in_bytes": 2**63 - 4096,
        f"{JOB}/memory.limit_in_bytes": 4 * GB,
        f"{JOB}/memory.stat": f"rss 5\nshmem {GB}\ntotal_cache {2 * GB}\ntotal_rss {GB}\ntotal_shmem {GB}",
        "other/memory.limit_in_bytes": GB,
    }
    assert machine(f"4:memory:/{JOB}", "cgroup cgroup rw,memory", files) == pytest.approx(2)


@pytest.mark.parametrize(("group", "root"), [("/", "/"), ("/docker/abc", "/docker/abc")])
def test_a_container_sees_its_own_group_as_the_top(machine, group, root):
    assert machine(f"0::{group}", "cgroup2 cgroup2 rw", {"memory.max": 3 * GB}, root) == pytest.approx(3)


def test_without_a_limit_the_machines_memory_counts(machine):
    assert machine(f"0::/{JOB}", "cgroup2 cgroup2 rw", {f"{JOB}/memory.max": "max"}) == pytest.approx(100)


def test_a_system_without_control_groups(machine):
    assert memory.available_bytes() == 80 * GB
