"""How the benchmarks time a child process."""

import resource
import time
from typing import Any, NamedTuple


class Timed(NamedTuple):
    cpu: float  # seconds, user and system
    wall: float
    result: Any


def time_children(function, *arguments, **options):
    """Call `function`, and count the CPU of the processes that it starts and waits for. Its own is left out."""
    cpu, wall = _children_cpu(), time.perf_counter()
    result = function(*arguments, **options)
    return Timed(_children_cpu() - cpu, time.perf_counter() - wall, result)


def _children_cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
