"""The cores and memory that this process may use: in a container or a batch job, fewer than the machine has."""

import math
import os
from pathlib import Path

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = _limits("", "cpu.max") + _limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    return min([count, *(math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2)])


def memory() -> int:
    limits = _limits("", "memory.max") + _limits("memory", "memory.limit_in_bytes")
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *(limit[0] for limit in limits if limit)])


def _limits(controller: str, *names: str) -> list[list[int]]:
    """Settings of this process's control group, and of each group above it.

    Version 1 has a tree for each controller. Version 2 has one tree, whose controller has no name.
    """
    lines = (line.split(":", 2) for line in _text(_MEMBERSHIP).splitlines())
    own = Path(next((path.lstrip("/") for _, controllers, path in lines if controller in controllers.split(",")), ""))
    folders = (_GROUPS / controller / group for group in (own, *own.parents))
    return [[number for name in names for number in _numbers(folder / name)] for folder in folders]


def _numbers(path: Path) -> list[int]:
    """No limit is written as `max` or -1, which are left out."""
    return [int(word) for word in _text(path).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
