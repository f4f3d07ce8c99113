"""A head and two workers over S3, each a host with its own network and processes, and no route out."""

import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import s3
from tests.support.faults import Faults, until
from tests.support.results import FARM, media, rows

HOSTS = {"head": "10.77.0.1", "one": "10.77.0.2", "two": "10.77.0.3"}
NEW_HOST = ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--fork", "--kill-child"]
LAB = [*NEW_HOST, "--map-root-user"]


def test_a_job_survives_a_host_that_is_cut_off_and_contacts_nobody_else(archive, undisturbed, tmp_path):
    trace = ["strace", "-fqq", "--seccomp-bpf", "--trace=connect,sendto", "--signal=none", "-o", tmp_path / "calls"]
    if missing := [tool for tool in ("unshare", "ip", "strace") if not shutil.which(tool)]:
        pytest.skip(f"{missing[0]} is not installed")
    trial = [*trace, *LAB, "sh", "-c", "ip link add lan type bridge && ip link add one type veth peer name two"]
    if (tried := subprocess.run(trial, capture_output=True, text=True)).returncode:
        pytest.skip(f"network namespaces are not allowed here: {tried.stderr.strip()}")
    scenario = [sys.executable, "-m", "tests.farm.ray.test_hosts", tmp_path]
    subprocess.run([*trace, *LAB, *scenario], check=True, cwd=Path(__file__).parents[3])
    assert media(tmp_path / "out") == media(undisturbed)
    retried = [shard for shard in rows(tmp_path / "out", "shards") if shard["attempts"] > 1]
    assert retried and {shard["node"] for shard in retried} == {"one"}
    calls = (tmp_path / "calls").read_text(errors="replace")
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"(?:::ffff:)?([^"]+)"', calls))
    assert addresses - {"127.0.0.1", "::1"} == set(HOSTS.values())


def shell(script):
    subprocess.run(["sh", "-ec", script], check=True)


def name_host(name, folder):
    """Commands that give a host its name, and leave it no name server to ask."""
    return f"hostname {name}; ip link set lo up; mount --bind {folder}/nsswitch.conf /etc/nsswitch.conf"


def join(name, folder, environment):
    script = f"""echo; read cable; {name_host(name, folder)}; ip addr add {HOSTS[name]}/24 dev eth0; ip link set eth0 up
        exec {FARM} cluster join {HOSTS["head"]}:6379 --cpus 1 --block"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    host = subprocess.Popen([*NEW_HOST, "sh", "-ec", script], env=environment, **pipes)
    host.stdout.readline()
    shell(f"ip link add {name} type veth peer name eth0 netns {host.pid}; ip link set {name} master lan up")
    os.write(host.stdin.fileno(), b"\n")
    return host


def scenario(folder):
    """Runs as the first process of the head, so that everything ends with it."""
    (folder / "nsswitch.conf").write_text("hosts: files\n")
    shell(f"{name_host('head', folder)}; ip link add lan type bridge; ip addr add {HOSTS['head']}/24 dev lan")
    shell('ip link set lan up; test -z "$(ip route show default)"')
    os.environ.update(s3.environment(HOSTS["head"], 9000))
    faults = Faults(folder / "home")
    faults.environment |= {"RAY_health_check_period_ms": "1000", "RAY_health_check_timeout_ms": "3000"}
    with s3.serve(socket.create_server((HOSTS["head"], 9000))) as server:
        started = faults.run("cluster", "start", "--host", HOSTS["head"], "--cpus", 0)
        assert started.returncode == 0, started.stderr
        for name in ("one", "two"):  # in turn, as they name their sockets in one temporary folder
            assert join(name, folder, faults.environment).stdout.readline().startswith(b"Joined")
        bucket = server.bucket()
        s3.upload(folder / "archive", f"{bucket}/in")
        faults.hold("transcode")
        flags = ("--shard-seconds", 1, "--address", "auto")
        with faults.running("submit", f"{bucket}/in", "-o", f"{bucket}/out", *flags) as job:
            until(lambda: {unit.host for unit in faults.started("transcode")} == {"one", "two"})
            shell("ip link set two down")
            faults.hold("")
            assert job.wait(300) == 0, job.stderr.read()
        s3.download(f"{bucket}/out", folder / "out")


if __name__ == "__main__":
    scenario(Path(sys.argv[1]))
