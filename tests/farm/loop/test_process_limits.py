"""How many workers a machine gets, under its limits on processes, memory and CPU."""

import contextlib
import errno
import os
import threading
from types import SimpleNamespace

import pytest

from farm._loop import machine, pools, processes
from farm._loop.scheduler import TRANSCODE
from tests.support.faults import until

GB = 1 << 30


@pytest.fixture
def local(monkeypatch):
    """Pools for eight cores and 10 GB, and what they say."""
    monkeypatch.setattr(pools, "_TICK_SECONDS", 0.01)
    monkeypatch.setattr(machine, "memory", lambda: 10 * GB)
    monkeypatch.setattr(processes, "_is_safe_to_fork", lambda: True)
    said, request = [], SimpleNamespace(index_only=False, unit_timeout=None)
    with contextlib.closing(processes.ProcessPools(request, 8, said.append)) as made:
        yield made, said


def settled(local):
    """How many workers there are, once all are ready and no more are wanted."""

    def turn():
        local.want(100, 1)
        local.wait()
        return len(local._members[TRANSCODE]) == local._live == local._wanted[TRANSCODE]

    until(turn, 20)
    return local._live


def fail_after(monkeypatch, count, what, times=100):
    """Later starts fail, in the driver's fork or in the worker's thread. Returns a list that grows with each start."""
    starts, fork = [], processes._fork

    def no_thread(thread):
        raise RuntimeError("can't start new thread")

    def start(*arguments):
        starts.append(arguments)
        with monkeypatch.context() as patch:
            if count < len(starts) <= count + times:
                if what == "process":
                    raise OSError(errno.EAGAIN, os.strerror(errno.EAGAIN))
                patch.setattr(threading.Thread, "start", no_thread)
            return fork(*arguments)

    monkeypatch.setattr(processes, "_fork", start)
    return starts


@pytest.mark.parametrize("what, cause", [("process", "temporarily unavailable"), ("thread", "new thread")])
def test_a_job_goes_on_with_the_workers_that_could_start(local, monkeypatch, capfd, what, cause):
    made, said = local
    starts = fail_after(monkeypatch, 4, what)
    assert settled(made) == 3 and len(starts) <= 10  # the fourth leaves room for the driver's threads
    assert len(said) == 1 and cause in said[0] and capfd.readouterr().err == ""


@pytest.mark.parametrize("what, cause", [("process", "temporarily unavailable"), ("thread", "new thread")])
def test_a_job_ends_if_no_worker_can_start(local, monkeypatch, what, cause):
    fail_after(monkeypatch, 0, what)
    with pytest.raises(ChildProcessError, match=f"cannot start workers: .*{cause}"):
        settled(local[0])


@pytest.mark.parametrize("count", [0, 1])
def test_one_failed_start_costs_no_worker(local, monkeypatch, count):
    fail_after(monkeypatch, count, "process", times=1)
    assert (settled(local[0]), local[1]) == (8, [])


def test_there_are_only_as_many_workers_as_fit_in_memory(local):
    made, said = local
    for each, fitting in ((2 * GB, 4), (4 * GB, 2), (16 * GB, 1), (4 * GB, 2)):
        made.reserve(each)
        assert settled(made) == fitting
    assert said == []


@pytest.mark.parametrize(
    "membership, settings",
    [
        ("0::/jobs/7/step", {"jobs/7/memory.max": 1 << 20, "jobs/7/step/memory.max": "max", "jobs/cpu.max": "5 10"}),
        (
            "5:cpuset:/other\n4:memory:/jobs/7/step\n2:cpu,cpuacct:/jobs/7\n0::/",
            {
                "memory/memory.limit_in_bytes": 1 << 62,
                "memory/jobs/7/memory.limit_in_bytes": 1 << 20,
                "cpu/cpu.cfs_quota_us": -1,
                "cpu/cpu.cfs_period_us": 100000,
                "cpu/jobs/7/cpu.cfs_quota_us": 50000,
                "cpu/jobs/7/cpu.cfs_period_us": 100000,
            },
        ),
        (
            "4:memory:/docker/1f\n2:cpu,cpuacct:/docker/1f",  # a container sees its own group at the root
            {"memory/memory.limit_in_bytes": 1 << 20, "cpu/cpu.cfs_quota_us": 5, "cpu/cpu.cfs_period_us": 10},
        ),
    ],
)
def test_the_limits_of_nested_control_groups_count(tmp_path, monkeypatch, membership, settings):
    for name, value in (settings | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8))
    assert (machine.cores(), machine.memory()) == (1, 1 << 20)
