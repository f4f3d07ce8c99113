"""The Ray nodes that `farm cluster` has started on this machine. Each is a process that holds a lock on its record."""

import contextlib
import fcntl
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from jobs.errors import UsageError
from jobs.storage import process

FORMAT_VERSION = 1
_STOP_SECONDS = 30


class Settings(NamedTuple):
    join: str | None  # the head's address; None for a head
    host: str
    port: int | None
    jobs_port: int | None
    cpus: int | None


class Node(NamedTuple):
    pid: int
    identity: str
    head: bool
    address: str  # of its cluster
    jobs: str | None  # the job server's URL
    logs: str


def folder() -> Path:
    state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state"
    path = Path(state, "gopfarm", os.uname().nodename)  # machines may share a home
    path.mkdir(parents=True, exist_ok=True)
    return path


def running() -> list[Node]:
    """Heads first."""
    nodes = []
    for path in folder().glob("*.json"):
        with contextlib.suppress(FileNotFoundError), open(path) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                path.unlink()
            except BlockingIOError:
                record = json.load(file)
                node = Node(*(record[field] for field in Node._fields))
                if process.identity(node.pid) == node.identity:  # not so in another container
                    nodes.append(node)
    return sorted(nodes, key=lambda node: (not node.head, node.pid))


def register(node: Node) -> None:
    """Record this process as a node for as long as it lives."""
    path = folder() / f"{node.identity}.new"
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    os.write(descriptor, json.dumps({"version": FORMAT_VERSION} | node._asdict()).encode())
    path.rename(path.with_suffix(".json"))


def launch(settings: Settings) -> Node:
    """Start a node in the background, and wait until it is up."""
    command = [sys.executable, "-P", "-m", "farm._ray.node_process", json.dumps(settings)]
    with tempfile.TemporaryFile("w+") as log:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd="/", start_new_session=True
        )
        try:
            while child.poll() is None:
                for node in running():
                    if node.pid == child.pid:
                        return node
                time.sleep(0.1)
        except KeyboardInterrupt:
            child.terminate()
            raise
        log.seek(0)
        raise UsageError(f"the node did not start: {(log.read().strip().splitlines() or ['no message'])[-1]}")


def stop() -> list[Node]:
    """End every node by its process id, heads last, and return them."""
    nodes = running()
    for heads in (False, True):
        for number in (signal.SIGTERM, signal.SIGKILL):
            ending = {node for node in running() if node.head == heads and node in nodes}
            for node in ending:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(node.pid, number)
            end = time.monotonic() + _STOP_SECONDS
            while ending.intersection(running()) and time.monotonic() < end:
                time.sleep(0.1)
    return nodes
