"""Ray that contacts nothing by itself, and a cluster of this machine alone that listens on loopback.

Parts of this reach into Ray, which is why pyproject.toml bounds its version.
"""

import contextlib
import faulthandler
import logging
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

from farm._threads import ONE_THREAD

# Ray reads these when it is imported, and its processes inherit them.
_ENVIRONMENT = {
    # On Linux too: a node that is not told its address takes loopback, and does not look for a route to the world.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` would upload the working directory
}
_START_ATTEMPTS, _PAUSE_SECONDS = 3, 1.0
# The raylet would end with it, so it ignores Ctrl-C. `ending_agents` knows it by the word "agent".
_NO_AGENT = """/bin/sh -c 'trap "" INT; agent_of=$PPID; while kill -0 $agent_of; do sleep 1 || exit; done'"""
LEAN = {"enable_metrics_collection": False, "task_events_report_interval_ms": 0}  # nothing would read them
RESOURCES: dict[str, Any] = {
    "num_gpus": 0,
    "resources": {"TPU": 0},  # counting them would ask a metadata address
    "object_store_memory": 200 << 20,  # only small records pass through it
}


@contextlib.contextmanager
def quiet_ray() -> Iterator[None]:
    """Import and use Ray only inside this."""
    with _restoring_process(), mock.patch.dict(os.environ, _ENVIRONMENT | ONE_THREAD):
        from ray._private import ray_constants

        with mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False):  # the caller may have imported Ray first
            yield


@contextlib.contextmanager
def _restoring_process() -> Iterator[None]:
    """Undo what importing and starting Ray do to the process. By then it has loaded the libraries that it bundles."""
    path, excepthook, reports_faults = list(sys.path), sys.excepthook, faulthandler.is_enabled()
    open_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        yield
    finally:
        sys.path[:], sys.excepthook = path, excepthook
        if not reports_faults:
            faulthandler.disable()
        resource.setrlimit(resource.RLIMIT_NOFILE, open_files)


@contextlib.contextmanager
def cluster(cpus: int | None) -> Iterator[bool]:
    """Run the block connected to Ray: to the cluster that the caller already has, or (True) one that ends with it."""
    with quiet_ray():
        import ray
        from ray._private import worker

        if ray.is_initialized():
            yield False
            return
        try:
            _start_patiently(cpus)
            with ending_agents(worker._global_node):
                yield True
        finally:
            ray.shutdown()


def _start_patiently(cpus: int | None) -> None:
    """On a busy machine Ray gives up waiting for its own processes."""
    for attempt in range(1, _START_ATTEMPTS + 1):
        try:
            return _start(cpus)
        except Exception as error:  # Ray raises the base class
            if attempt == _START_ATTEMPTS:
                cause = str(error).strip().partition("\n")[0][:200].rstrip(". ") or type(error).__name__
                advice = "run the command again when the machine is less busy, or with --workers 0"
                raise ChildProcessError(f"Ray did not start in {attempt} attempts: {cause}; {advice}") from None
        time.sleep(attempt * _PAUSE_SECONDS)


def _start(cpus: int | None) -> None:
    """A start that fails leaves no process behind, though Ray loses track of a node that is only half made."""
    import ray
    from ray._private.node import Node

    nodes, make_node = [], Node.__init__

    def tracked(node: Any, *arguments: Any, **options: Any) -> None:
        nodes.append(node)
        make_node(node, *arguments, **options)

    # The API server probes cloud metadata addresses, and no option stops it. The monitors only cost CPU here.
    skipped = dict.fromkeys(("start_api_server", "start_monitor", "start_log_monitor"), mock.Mock(return_value=None))
    try:
        with mock.patch.multiple(Node, __init__=tracked, **skipped), _without_dashboard_agent():
            init("local", num_cpus=cpus, include_dashboard=False, _system_config=dict(LEAN), **RESOURCES)
    except Exception:
        ray.shutdown()
        for node in nodes:
            if getattr(node, "all_processes", None):
                node.kill_all_processes(check_alive=False, allow_graceful=False, wait=True)
        raise


@contextlib.contextmanager
def _without_dashboard_agent() -> Iterator[None]:
    """It serves only metrics and the job server, and takes longer to load than the rest of the cluster.

    The raylet must have a process in its place, and gets a shell that lives as long as it does.
    """
    from ray import _raylet
    from ray._private import services, utils

    start_process, raylet = services.start_ray_process, vars(_raylet)

    def start(command: list[str], kind: str, *arguments: Any, **options: Any) -> Any:
        if kind == "raylet":
            flags = dict(word.partition("=")[::2] for word in command)
            for port in ("METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN"):  # -1 is Ray's word for none
                raylet["persist_port"](flags["--session_dir"], flags["--node_id"], raylet[f"{port}_PORT_NAME"], -1)
            command = [*command, f"--dashboard_agent_command={_NO_AGENT}"]
        return start_process(command, kind, *arguments, **options)

    with (
        mock.patch.object(services, "start_ray_process", start),
        mock.patch.object(utils, "get_dashboard_dependency_error", ImportError),  # it loads the agent's libraries
    ):
        yield


def init(address: str, **options: Any) -> None:
    import ray
    from ray.job_config import JobConfig

    terminate = signal.getsignal(signal.SIGTERM)
    if not address.startswith("ray://"):  # Ray Client does this itself
        options["job_config"] = JobConfig(_client_job=True)  # keeps the working directory off the workers' sys.path
    try:
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR, **options)
    finally:
        if terminate is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, terminate)  # Ray's handler prints a stack trace


@contextlib.contextmanager
def ending_agents(node: Any) -> Iterator[None]:
    """Should this process be killed, the kernel ends a node's processes but for two agents. A shell then ends those."""
    import psutil  # type: ignore[import-untyped]  # Ray's own copy

    agents = []
    for child in psutil.Process(node.all_processes["raylet"][0].process.pid).children():
        with contextlib.suppress(psutil.Error):
            if "agent" in " ".join(child.cmdline()[:3]).lower():
                agents.append(str(child.pid))
    command = ["/bin/sh", "-c", 'read line || kill -9 "$@"', "sh", *agents]
    silent = subprocess.DEVNULL
    shell = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=silent, stderr=silent, start_new_session=True)
    try:
        yield
    finally:
        shell.communicate(b"\n")
