"""`farm cluster`, `--address` and `--detach`, on one loopback cluster with a home folder of its own."""

import json
import os
import signal
import socket
from types import SimpleNamespace

import pytest

import farm
from jobs.storage import process
from tests.support.faults import Faults, descendants, until
from tests.support.results import media, rows


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


@pytest.fixture(scope="module")
def head(tmp_path_factory):
    faults, (port, jobs_port) = Faults(tmp_path_factory.mktemp("home")), free_ports(2)
    started = faults.run("cluster", "start", "--cpus", 1, "--port", port, "--jobs-port", jobs_port)
    try:
        assert started.returncode == 0, started.stderr
        yield SimpleNamespace(faults=faults, address=f"127.0.0.1:{port}", jobs=f"http://127.0.0.1:{jobs_port}")
    finally:
        faults.run("cluster", "stop")


@pytest.fixture
def faults(head):
    head.faults.reset()
    yield head.faults
    head.faults.reset()


@pytest.fixture
def submit(head, archive, tmp_path):
    return ("submit", archive, "-o", tmp_path / "out", "--shard-seconds", 1, "--address", head.address)


def test_a_detached_job_is_watched_cancelled_and_resumed_from_other_terminals(faults, submit, undisturbed, tmp_path):
    out = tmp_path / "out"
    faults.hold("a.ts:transcode-1")
    detached = faults.run(*submit, "--detach", "--json")
    assert json.loads(detached.stdout)["state"] == "running", detached.stderr
    until(lambda: faults.started("a.ts:transcode-1"))
    assert farm.status(out).state == "running"
    second = faults.run(*submit, "--detach")
    assert second.returncode == 2 and "another job is running" in second.stderr
    assert farm.cancel(out).state == "interrupted"
    faults.reset()
    assert faults.run("resume", out, "--detach").returncode == 0
    until(lambda: farm.status(out).ok)
    assert media(out) == media(undisturbed) and not faults.started("a.ts:plan")


def test_the_pool_grows_onto_a_node_that_joins_and_survives_its_loss(head, faults, submit, undisturbed, tmp_path):
    faults.hold("transcode")
    with faults.running(*submit) as job:
        [first] = until(lambda: faults.started("transcode"))
        assert faults.run("cluster", "join", head.address, "--cpus", 1).returncode == 0
        until(lambda: {unit.pid for unit in faults.started("transcode")} - {first.pid})
        status = json.loads(faults.run("cluster", "status", "--json").stdout)
        assert [(node["cpus"], node["busy"]) for node in status["nodes"]] == [(1, 1), (1, 1)]
        joined = status["local"][1]["pid"]
        family = descendants(joined)
        os.kill(joined, signal.SIGKILL)
        until(lambda: all(map(process.has_ended, family)), 20)
        faults.hold("")
        assert job.wait(240) == 0, job.stderr.read()
    assert media(tmp_path / "out") == media(undisturbed)
    assert max(shard["attempts"] for shard in rows(tmp_path / "out", "shards")) == 2


@pytest.mark.parametrize(
    ("release", "problem", "more"),
    [("none", "lacks gopfarm", ["--detach"]), ("0.0.7", f"has gopfarm 0.0.7, not {farm.__version__}", [])],
)
def test_a_node_with_the_wrong_software_is_named_before_work_starts(faults, submit, release, problem, more):
    faults.release(release)
    result = faults.run(*submit, *more)
    assert result.returncode == 2 and not faults.started()
    assert f"node {socket.gethostname()} (127.0.0.1, " in result.stderr and problem in result.stderr


def test_a_node_that_cannot_see_the_storage_is_named_before_work_starts(head, faults, archive, bucket, s3_server):
    s3_server.inject({"match": "^(GET|HEAD) .*/probe-", "status": 403})
    result = faults.run("submit", archive, "-o", bucket, "--address", "auto")
    assert result.returncode == 2 and not faults.started()
    assert "node " in result.stderr and f"cannot see the output folder {bucket}" in result.stderr


def test_the_cluster_refuses_a_wrong_token(head, faults, submit):
    for command in (submit, (*submit[:-1], head.jobs, "--detach"), ("cluster", "join", head.address)):
        result = faults.run(*command, RAY_AUTH_TOKEN="wrong")
        assert result.returncode == 2 and "needs its token" in result.stderr, result.stderr


def test_mistakes_are_refused_with_what_to_do(head, faults, submit, tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        for command, message in [
            ((*submit[:-1], "{}:{}".format(*silent.getsockname())), "no Ray cluster answers at"),
            ((*submit[:-1], "nowhere"), "write HOST:PORT"),
            ((*submit[:-1], head.jobs), "add --detach"),
            ((*submit, "--workers", 0), "0 workers run without it"),
            (("cluster", "start"), "running here already"),
        ]:
            result = faults.run(*command)
            assert result.returncode == 2 and message in result.stderr, result.stderr
    taken = Faults(tmp_path / "other").run("cluster", "start", "--port", head.address.partition(":")[2])
    assert taken.returncode == 2 and "Address already in use" in taken.stderr


def test_stop_ends_what_was_started_and_no_other_ray(head, faults, cluster, archive, tmp_path):
    """This is the module's last test."""
    assert "No node" in Faults(tmp_path / "other").run("cluster", "stop").stdout
    family = descendants(json.loads(faults.run("cluster", "status", "--json").stdout)["local"][0]["pid"])
    assert f"Stopped the head of {head.address}" in faults.run("cluster", "stop").stdout
    until(lambda: all(map(process.has_ended, family)), 20)
    assert len(family) > 3 and faults.run("cluster", "status").returncode == 1
    assert farm.index(archive, tmp_path / "out", workers=1).ok
