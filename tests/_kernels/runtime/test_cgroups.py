import math

import pytest

from agp._kernels.runtime import cgroups


@pytest.fixture
def limits(tmp_path, monkeypatch):
    """Gives the limits of a process in this group, where ``root`` is mounted and holds these files."""

    def limits(group, root, kind, files):
        mounts = f"1 0 0:1 / / rw - ext4  rw\n2 1 0:2 {root} {tmp_path / 'fs'} rw shared:9 - {kind}"
        for name, text in {"../cgroup": group, "../mountinfo": mounts, **files}.items():
            (tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "fs" / name).write_text(f"{text}\n")
        return cgroups.memory_limit(), cgroups.cpu_quota()

    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    return limits


def test_the_least_limit_of_the_groups_above_holds(limits):
    files = {"job/step/memory.max": "max", "job/memory.max": 4000, "memory.max": 9000, "other/memory.max": 1}
    files |= {"job/step/cpu.max": "150000 100000", "job/cpu.max": "max 100000"}
    assert limits("0::/job/step", "/", "cgroup2 cgroup2 rw", files) == (4000, 1.5)


@pytest.mark.parametrize(("group", "memory"), [("/docker/a/job", 2000), ("/docker/a", 5000), ("/", 5000)])
def test_version_1_in_a_container_that_sees_part_of_the_tree(limits, group, memory):
    files = {"job/memory.limit_in_bytes": 2000, "memory.limit_in_bytes": 5000}
    files |= {"job/cpu.cfs_quota_us": -1, "job/cpu.cfs_period_us": 100}
    files |= {"cpu.cfs_quota_us": 300, "cpu.cfs_period_us": 100}
    found = limits(f"5:pids:/\n4:cpu,memory:{group}", "/docker/a", "cgroup cgroup rw,cpu,memory", files)
    assert found == (memory, 3)


def test_a_system_without_cgroups_has_no_limit(limits):
    assert cgroups.memory_limit() == cgroups.cpu_quota() == math.inf
