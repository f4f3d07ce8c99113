"""The cores and memory that this process may use, which in a container are fewer than the machine has."""

import math
import os
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [
        *_limits("cpu.max"),
        _numbers(_GROUPS / "cpu/cpu.cfs_quota_us") + _numbers(_GROUPS / "cpu/cpu.cfs_period_us"),
    ]
    return min([count, *(math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2)])


def memory() -> int:
    limits = [*_limits("memory.max"), _numbers(_GROUPS / "memory/memory.limit_in_bytes")]
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *(limit[0] for limit in limits if limit)])


def _limits(name: str) -> list[list[int]]:
    """A setting of this process's control group (version 2), and of each group above it."""
    own = Path(_text(Path("/proc/self/cgroup")).partition("0::/")[2].strip())
    return [_numbers(_GROUPS / group / name) for group in (own, *own.parents)]


def _numbers(path: Path) -> list[int]:
    """No limit is written as `max` or -1, which are left out."""
    return [int(word) for word in _text(path).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
