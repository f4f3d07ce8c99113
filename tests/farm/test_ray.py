import os
import re
import shutil
import signal
import subprocess
import sys
from typing import NamedTuple

import pytest

import farm
from farm import _driver
from farm._progress import Progress
from jobs.flow import flow
from jobs.request import make_request
from tests.results import FARM, media, rows


@pytest.fixture
def reference(archive, tmp_path):
    farm.submit(archive, tmp_path / "reference", workers=0, shard_seconds=1)
    return tmp_path / "reference"


@pytest.mark.parametrize("workers", [1, 2])
def test_ray_gives_the_same_bytes_as_this_process(cluster, archive, reference, tmp_path, workers):
    out = tmp_path / "out"
    assert farm.submit(archive, out, workers=workers, shard_seconds=1).done == 2
    assert media(out) == media(reference)
    for name in ("index", "quality"):
        assert rows(out, name, "frame") == rows(reference, name, "frame")
    assert {shard["worker"].split("-")[0] for shard in rows(out, "shards")} == {"transcode"}


def test_a_killed_actor_is_replaced_and_its_unit_retried(cluster, archive, reference, tmp_path):
    killed = []

    class Killer(Progress):
        def unit_ended(self, unit, success, recalled=False):
            if unit.stage == "transcode" and not killed:
                killed.append(success.worker)
                os.kill(int(success.worker.split("-")[1]), signal.SIGKILL)

    out = tmp_path / "out"
    assert _driver.run_job(make_request(archive, out, None, 1, {"shard_seconds": 1}, False), Killer()).ok
    assert media(out) == media(reference)
    [retried] = [shard for shard in rows(out, "shards") if shard["attempts"] > 1]
    assert retried["attempts"] == 2 and retried["worker"] not in killed


class Crash(NamedTuple):
    task: object
    stage: str = "transcode"
    key: str = "crash"
    frames: int = 1

    def run(self, prefix):
        os._exit(1)


def test_a_unit_that_always_kills_its_worker_fails_only_its_file(cluster, archive, tmp_path, monkeypatch):
    def crashing(task):
        yield [Crash(task)]

    monkeypatch.setattr(_driver, "flow", lambda task: (crashing if task.source.name == "a.ts" else flow)(task))
    crashed, other = farm.submit(archive, tmp_path / "out", workers=1).files
    assert (crashed.status, other.status) == ("failed", "done")
    assert re.fullmatch(r"crash: its worker died .* \(tried 3 times\)", crashed.error)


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
    environment = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")}
    subprocess.run([*isolation(), *trace, *job], check=True, timeout=300, env=environment)
    assert farm.status(tmp_path / "out").done == 2
    calls = (tmp_path / "log").read_text(errors="replace")
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls))
    assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def isolation():
    prefix = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    usable = shutil.which("unshare") and not subprocess.run([*prefix, "true"], capture_output=True).returncode
    return prefix if usable else []
