"""The limits that Linux's control groups put on this process, as in a container or a cluster's job.

A limit may be set on the process's own group or on any group above it, and the least one holds.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROCESS = Path("/proc/self")


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _folders(controller: str) -> Iterator[Path]:
    """Those of the process's group and of the groups above it, under either version of cgroups."""
    groups = {}
    for line in _lines(_PROCESS / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in _lines(_PROCESS / "mountinfo"):
        fields = line.split(" ")
        root, mount = fields[3:5]
        kind, _, options = fields[-3:]
        if kind in groups and (kind == "cgroup2" or controller in options.split(",")):
            # A container may see only a part of the tree, and then the mount itself is its group.
            inner = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else Path()
            yield from (mount / folder for folder in [inner, *inner.parents])


def memory_limit() -> float:
    """In bytes, or infinity."""
    limits = [math.inf]
    for folder in _folders("memory"):
        for name in ["memory.max", "memory.limit_in_bytes"]:
            limits += [int(line) for line in _lines(folder / name) if line.isdecimal()]
    return min(limits)


def cpu_quota() -> float:
    """In cores, or infinity."""
    quotas = [math.inf]
    for folder in _folders("cpu"):
        for names in [["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]]:
            words = [word for name in names for line in _lines(folder / name) for word in line.split()]
            with suppress(ValueError):  # there is no such file, or its quota is "max"
                quota, period = map(int, words)
                quotas += [quota / period] * (quota > 0)
    return min(quotas)
