import os
import re
import shutil
import signal
import subprocess
import sys
import time
from typing import NamedTuple

import pytest

import farm
from farm._loop import driver, pace, pools
from jobs.results.outcomes import Success
from jobs.run.flow import flow
from jobs.storage import process
from tests.support.faults import RAY_ENVIRONMENT, Faults, descendants, until
from tests.support.results import FARM, media, rows


@pytest.mark.parametrize("workers", [1, 2])
def test_ray_gives_the_same_bytes_as_this_process(cluster, archive, undisturbed, tmp_path, workers):
    out = tmp_path / "out"
    assert farm.submit(archive, out, workers=workers, shard_seconds=1).done == 2
    assert media(out) == media(undisturbed)
    for name in ("index", "quality"):
        assert rows(out, name, "frame") == rows(undisturbed, name, "frame")
    assert {shard["worker"].split("-")[0] for shard in rows(out, "shards")} == {"transcode"}


class Faulty(NamedTuple):
    """A unit that does its work and then goes wrong: once if it has a `mark` to leave, else always."""

    unit: object
    fault: str
    mark: object = None

    def __getattr__(self, name):
        return getattr(self.unit, name)

    def run(self, prefix):
        success = self.unit.run(prefix)
        if self.mark is None or not self.mark.exists():
            if self.mark:
                self.mark.write_text(process.identity())
            end = time.monotonic() + 120
            if self.fault in ("killed", "frozen"):
                os.kill(os.getpid(), signal.SIGSTOP if self.fault == "frozen" else signal.SIGKILL)
            while (left := end - time.monotonic()) > 0:
                time.sleep(left if self.fault == "blocked" else 0.001)
        return success


def inject(monkeypatch, *fault):
    """Into the shard of a.ts that runs last, so that the others have shown the file's pace."""

    def wrap(unit):
        last = unit.stage == "transcode" and unit.task.source.name == "a.ts" and unit.shard.number == 1
        return Faulty(unit, *fault) if last else unit

    def faulty_flow(task):
        rounds, results = flow(task), None
        try:
            while True:
                results = yield [wrap(unit) for unit in rounds.send(results)]
        except StopIteration as stop:
            return stop.value

    monkeypatch.setattr(driver, "flows", lambda *_: faulty_flow)


@pytest.mark.parametrize("fault", ["killed", "blocked", "frozen", "spinning"])
def test_a_dead_or_hung_actor_is_replaced(cluster, archive, undisturbed, tmp_path, monkeypatch, fault):
    inject(monkeypatch, fault, tmp_path / "mark")
    monkeypatch.setattr(pace, "PATIENCE_SECONDS", 3)
    monkeypatch.setattr(pace, "_TIMES_THE_SLOWEST", 2 if fault == "spinning" else 10**9)
    assert farm.submit(archive / "a.ts", tmp_path / "out", workers=1, shard_seconds=1).ok
    assert media(tmp_path / "out")["a.mp4"] == media(undisturbed)["a.mp4"]
    assert rows(tmp_path / "out", "shards", "shard")[1]["attempts"] > 1
    until(lambda: process.has_ended((tmp_path / "mark").read_text()), 60)


def test_a_shard_that_always_kills_its_worker_fails_only_its_file(cluster, archive, undisturbed, tmp_path, monkeypatch):
    inject(monkeypatch, "killed")
    monkeypatch.setattr(pools, "_BATCH_SECONDS", 10)  # so that it takes other units down with it
    crashed, other = farm.submit(archive, tmp_path / "out", workers=1, shard_seconds=1).files
    assert (crashed.status, other.status) == ("failed", "done")
    assert re.fullmatch(r"transcode-1\S*: its worker died .* \(tried 3 times\)", crashed.error)
    assert media(tmp_path / "out") == {"tapes/b.mp4": media(undisturbed)["tapes/b.mp4"]}


class Await(NamedTuple):
    """A unit that ends once it, or another with the same `mark`, has seen the cluster meet `condition`."""

    task: object
    condition: object
    mark: object
    key: str
    stage: str = "transcode"
    frames: int = 0

    def run(self, prefix):
        until(lambda: self.mark.exists() or self.condition(), 120)
        self.mark.touch()
        return Success({}, {})


def actors_are_pending():
    """As the autoscaler is told."""
    import ray
    from ray.autoscaler.v2.sdk import get_cluster_resource_state

    state = get_cluster_resource_state(ray._private.worker.global_worker.gcs_client)
    wanted = {"CPU": 1, "memory": 512 << 20}
    return any(dict(each.request.resources_bundle) == wanted for each in state.pending_resource_requests)


def a_core_is_free():
    import ray

    return ray.available_resources().get("CPU") == 1


def test_demand_is_shown_to_the_autoscaler_and_idle_actors_are_released(cluster, archive, tmp_path, monkeypatch):
    def wide_then_narrow(task):
        yield [Await(task, actors_are_pending, tmp_path / "wide", f"wide-{number}") for number in range(5)]
        yield [Await(task, a_core_is_free, tmp_path / "narrow", "narrow")]
        return (yield from flow(task))

    monkeypatch.setattr(driver, "flows", lambda *_: wide_then_narrow)
    monkeypatch.setattr(pools, "IDLE_SECONDS", 0.5)
    [result] = farm.submit(archive / "a.ts", tmp_path / "out").files
    assert result.error is None


def test_a_unit_timeout_bounds_a_shard_that_never_ends(cluster, archive, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "flows", lambda *_: lambda task: (yield [Await(task, bool, tmp_path / "no", "slow")]))
    [result] = farm.submit(archive / "a.ts", tmp_path / "out", workers=1, unit_timeout=1).files
    assert re.fullmatch(r"slow: it did not end in \d+ s; .* \(tried 3 times\)", result.error)


def test_a_node_that_is_unfit_when_its_actor_starts_is_named(cluster, archive, tmp_path, monkeypatch):
    """As one that joins later would be."""
    monkeypatch.setattr("farm._ray.pools.__version__", "0.0.7")
    with pytest.raises(ChildProcessError, match=r"node .* has gopfarm .*, not 0.0.7"):
        farm.submit(archive, tmp_path / "out", workers=1)


def test_ctrl_c_drains_and_kill_9_leaves_nothing_running(archive, undisturbed, tmp_path):
    faults, out = Faults(tmp_path / "faults"), tmp_path / "out"
    faults.hold("transcode")
    with faults.running("submit", archive, "-o", out, "--workers", 1, "--shard-seconds", 1) as job:
        [drained] = until(lambda: faults.started("transcode"))
        os.killpg(job.pid, signal.SIGINT)
        until(lambda: "Finishing" in job.stderr.readline())
        faults.hold("")
        assert job.wait(240) == 130 and faults.started("transcode") == [drained]
    faults.reset()
    faults.hold("finish")
    with faults.running("resume", out, "--workers", 1) as job:
        until(lambda: faults.started("finish"))
        family = descendants(job.pid)
    until(lambda: all(map(process.has_ended, family)), 20)
    assert len(family) > 3 and not faults.started(drained.name)
    assert farm.resume(out, workers=0).ok and media(out) == media(undisturbed)


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
@pytest.mark.parametrize("caller", ["command", "script that imported Ray"])
def test_the_embedded_cluster_uses_only_loopback(archive, tmp_path, caller):
    """The cluster runs in a network namespace with no way out, where there is one, so that a fault harms nobody."""
    trace = ["strace", "-fqq", "--seccomp-bpf", "--trace=bind,connect,sendto,sendmsg", "-o", tmp_path / "log"]
    if subprocess.run([*trace, "true"]).returncode:
        pytest.skip("strace is not allowed here")
    script = "import sys, ray, farm; farm.index(sys.argv[1], sys.argv[2], workers=1)"
    job = [FARM, "index", archive, "-o", tmp_path / "out", "--workers", "1"]
    if caller != "command":
        job = [sys.executable, "-c", script, archive, tmp_path / "out"]
    environment = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")} | RAY_ENVIRONMENT
    subprocess.run([*isolation(), *trace, *job], check=True, timeout=300, env=environment)
    assert farm.status(tmp_path / "out").done == 2
    calls = (tmp_path / "log").read_text(errors="replace")
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls))
    assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def isolation():
    prefix = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    usable = shutil.which("unshare") and not subprocess.run([*prefix, "true"], capture_output=True).returncode
    return prefix if usable else []
