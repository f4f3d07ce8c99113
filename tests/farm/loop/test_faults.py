"""Faults that need no Ray. Each ends with the bytes of an undisturbed run."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import farm
from farm._loop import executor
from farm._threads import ONE_THREAD
from jobs.results.ledger import Ledger
from jobs.storage.opening import open_store
from tests.support.faults import Faults, every_step, until
from tests.support.results import FARM, media, rows
from tests.support.s3 import download

ROOT = Path(__file__).parents[3]
FLAGS = ("--workers", 0, "--shard-seconds", 1)


@pytest.fixture
def faults(tmp_path):
    return Faults(tmp_path / "faults")


@pytest.fixture
def executed(monkeypatch):
    """The keys of the units that this process runs."""
    keys, execute = [], executor.execute
    monkeypatch.setattr(executor, "execute", lambda unit, *rest: keys.append(unit.key) or execute(unit, *rest))
    return keys


def finished_units(out, source="a.ts"):
    ledger = Ledger(open_store(str(out)))
    ledger.read_units()
    entry = ledger.entries.get(source)
    return set(entry.units) if entry else set()


@pytest.mark.parametrize("fault", ["kill", "full"])
def test_a_job_stopped_at_any_step_resumes_without_redoing_a_shard(archive, tmp_path, executed, fault):
    runs = tmp_path / "runs"
    command = [sys.executable, "-m", "tests.support.faults.every_step", fault, archive / "a.ts", runs]
    subprocess.run(command, check=True, timeout=300, cwd=ROOT, env=os.environ | ONE_THREAD)
    expected, kept = runs / "undisturbed", set()
    for out in runs.glob("[0-9]*"):
        assert media(out) in ({}, media(expected)), "a partial output has the final name"
        if not Ledger(open_store(str(out))).run:
            with pytest.raises(farm.UsageError, match="holds no job"):
                farm.resume(out, workers=0)
            farm.submit(archive / "a.ts", out, **every_step.OPTIONS)
        assert farm.status(out).state == "interrupted" or media(out) == media(expected)
        done = finished_units(out) - {"finish"}
        kept.add(len(done))
        executed.clear()
        assert farm.resume(out, workers=0).ok and not done.intersection(executed)
        assert media(out) == media(expected) and not (out / ".farm/work").exists()
        for name in ("index", "quality"):
            assert rows(out, name, "frame") == rows(expected, name, "frame")
    assert kept >= {0, 1, 2, 3, 4}


def test_a_disk_that_really_fills_stops_the_job_until_there_is_room(archive, undisturbed, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    private = ["unshare", "--map-root-user", "--mount"]
    if subprocess.run(["env", *private, "mount", "-t", "tmpfs", "none", disk], capture_output=True).returncode:
        pytest.skip("mount namespaces are not allowed here")
    script = """mount -t tmpfs -o size=120k none disk && "$0" submit archive -o disk/out "$@"; test $? = 1 &&
        mount -o remount,size=9m disk && "$0" resume disk/out --workers 0 && cp -r disk/out out"""
    command = [*private, "sh", "-c", script, FARM, *map(str, FLAGS)]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0 and "No space left on device" in result.stderr and "Traceback" not in result.stderr
    assert media(tmp_path / "out") == media(undisturbed)


def test_a_torn_ledger_line_costs_only_its_own_unit(archive, undisturbed, tmp_path, faults, executed):
    out = tmp_path / "out"
    faults.hold("a.ts:finish")
    with faults.running("submit", archive, "-o", out, *FLAGS):
        until(lambda: faults.started("finish"))
    [segment], whole = (out / ".farm/work/units").rglob("*.log"), finished_units(out)
    segment.write_bytes(segment.read_bytes()[:-40])
    [torn] = whole - finished_units(out)
    executed.clear()
    assert farm.resume(out, workers=0).ok and executed[:2] == [torn, "finish"]
    assert media(out) == media(undisturbed)


def test_a_job_in_s3_that_is_killed_resumes_at_once(archive, undisturbed, tmp_path, faults, bucket, executed):
    faults.hold("a.ts:finish")
    with faults.running("submit", archive, "-o", bucket, *FLAGS):
        until(lambda: faults.started("finish") and len(finished_units(bucket)) == len(faults.started()) - 1)
        assert farm.status(bucket).state == "running"
    assert farm.status(bucket).state == "interrupted"
    executed.clear()
    assert farm.resume(bucket, workers=0).ok and executed[0] == "finish"
    assert media(download(bucket, tmp_path / "out")) == media(undisturbed)


@pytest.mark.parametrize(
    ("signals", "status", "drains"),
    [([signal.SIGINT], 130, True), ([signal.SIGINT] * 2, 130, False), ([signal.SIGTERM], 143, False)],
)
def test_the_first_ctrl_c_drains_and_other_signals_stop(
    archive, undisturbed, tmp_path, faults, signals, status, drains
):
    out = tmp_path / "out"
    faults.hold("transcode")
    with faults.running("submit", archive, "-o", out, *FLAGS) as job:
        [held] = until(lambda: faults.started("transcode"))
        for number in signals:
            job.send_signal(number)
            until(lambda: job.stderr.readline().strip())
        if drains:
            faults.hold("")
        assert job.wait(120) == status
    assert faults.started()[-1] == held and (held.name.partition(":")[2] in finished_units(out)) == drains
    assert farm.resume(out, workers=0).ok and media(out) == media(undisturbed)


def test_cancel_stops_a_job_in_another_terminal(archive, undisturbed, tmp_path, faults):
    out = tmp_path / "out"
    faults.hold("transcode")
    with faults.running("submit", archive, "-o", out, *FLAGS) as job:
        until(lambda: faults.started("transcode"))
        with faults.running("cancel", out, "--json") as cancel:
            until((out / ".farm/cancel").exists)
            faults.hold("")
            assert json.loads(cancel.communicate()[0])["state"] == "interrupted" and cancel.returncode == 0
        assert job.wait(120) == 1 and "was cancelled" in job.stderr.read()
    assert farm.resume(out, workers=0).ok and media(out) == media(undisturbed)
    assert farm.cancel(out).ok and not (out / ".farm/cancel").exists()


def test_resume_takes_up_what_an_earlier_run_with_other_inputs_left(archive, tmp_path, faults, executed):
    out = tmp_path / "out"
    faults.hold("finish")
    with faults.running("submit", archive / "tapes", "-o", out, *FLAGS):
        until(lambda: faults.started("finish"))
    assert farm.submit(archive / "a.ts", out, workers=0, shard_seconds=1).done == 1
    executed.clear()
    assert farm.resume(out, workers=0).done == 2 and executed == ["finish"]
