"""A job with no --workers runs on this machine's cores, without Ray."""

import os
import signal
import subprocess
import sys

import pytest

import farm
from farm._loop import machine
from farm._threads import ONE_THREAD
from jobs.storage import process
from tests.support.faults import Faults, descendants, until
from tests.support.results import media, rows, run_farm
from tests.support.s3 import upload

SCRIPT = """import os, sys, threading, time
import farm
print("top")
if sys.argv[3] == "threads":
    threading.Thread(target=time.sleep, args=(100,), daemon=True).start()
summary = farm.submit(sys.argv[1], sys.argv[2], shard_seconds=1)
try:
    children = os.waitpid(-1, os.WNOHANG)
except ChildProcessError:
    children = None
print(summary.done, "ray" in sys.modules, children, os.getpid())
"""


@pytest.mark.parametrize("caller", ["alone", "threads"])
def test_a_script_without_a_guard_runs_once_and_gets_the_same_bytes(archive, undisturbed, tmp_path, caller):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "jobs.py").write_text("raise SystemExit('the user has a module of this name')")
    command = [sys.executable, tmp_path / "script.py", archive, tmp_path / "out", caller]
    environment = os.environ | ONE_THREAD
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment)
    *printed, pid = result.stdout.split()
    assert (printed, result.stderr) == (["top", "2", "False", "None"], "")
    assert media(tmp_path / "out") == media(undisturbed)
    assert f"transcode-{pid}" not in {shard["worker"] for shard in rows(tmp_path / "out", "shards")}


def test_the_job_outlives_a_worker_drains_on_ctrl_c_and_leaves_nothing_when_killed(archive, undisturbed, tmp_path):
    faults, out = Faults(tmp_path / "faults"), tmp_path / "out"
    faults.hold("transcode")
    with faults.running("submit", archive / "a.ts", "-o", out, "--shard-seconds", 1) as job:
        busy = min(machine.cores(), 3)
        until(lambda: len(faults.started("transcode")) == busy, 60)
        killed = faults.started("transcode")[0]
        os.kill(killed.pid, signal.SIGKILL)
        until(lambda: len(faults.started(killed.name)) == 2, 60)
        os.killpg(job.pid, signal.SIGINT)
        until(lambda: "Finishing" in job.stderr.readline())
        faults.hold("")
        assert job.wait(60) == 130 and "Traceback" not in job.stderr.read()
    faults.reset()
    faults.hold("finish")
    with faults.running("resume", out) as job:
        until(lambda: faults.started("finish"), 60)
        family = descendants(job.pid)
    until(lambda: all(map(process.has_ended, family)), 20)
    assert family and not faults.started(killed.name)
    assert farm.resume(out, workers=0).ok and media(out)["a.mp4"] == media(undisturbed)["a.mp4"]


def test_workers_do_not_share_the_drivers_connections_to_s3(archive, undisturbed, tmp_path, bucket):
    result = run_farm("submit", upload(archive, f"{bucket}/in"), "-o", tmp_path / "out", "--shard-seconds", 1)
    assert result.returncode == 0 and media(tmp_path / "out") == media(undisturbed)
    assert {shard["attempts"] for shard in rows(tmp_path / "out", "shards")} == {1}


def test_a_container_gets_no_more_than_its_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    (tmp_path / "cpu.max").write_text("max 100000\n")
    (tmp_path / "memory.max").write_text("max\n")
    assert machine.cores() == len(os.sched_getaffinity(0)) and machine.memory() > 1 << 20
    (tmp_path / "cpu.max").write_text("50000 100000\n")
    (tmp_path / "memory.max").write_text("1048576\n")
    assert (machine.cores(), machine.memory()) == (1, 1 << 20)
