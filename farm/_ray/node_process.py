"""The process that is one node of a cluster. Ray's processes are its children, and end with it.

`ray start` is not used: its API server probes cloud metadata addresses, and only `ray stop` ends what it starts.
"""

import json
import os
import signal
import socket
import sys
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

from farm._ray import address, local_cluster, node_records
from jobs.errors import UsageError
from jobs.storage import process


def serve(settings: node_records.Settings, started: Callable[[node_records.Node], None]) -> None:
    """Run until SIGTERM or Ctrl-C. An error means that the node could not start, or has died."""
    os.environ["RAY_AUTH_MODE"] = "token"
    os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", os.defpath)])
    _check_free(settings)
    with local_cluster.quiet_ray():
        node = _start(settings)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            with local_cluster.ending_agents(node):
                head = settings.join is None
                jobs = f"http://{node.webui_url}" if head else None
                logs = node.get_logs_dir_path()
                record = node_records.Node(os.getpid(), process.identity(), head, node.gcs_address, jobs, logs)
                node_records.register(record)
                started(record)
                while not {"raylet", "gcs_server"} & {kind for kind, _ in node.dead_processes()}:
                    time.sleep(1)
                raise ChildProcessError(f"Ray has ended on this node; see {logs}")
        except KeyboardInterrupt:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
        finally:
            node.kill_all_processes(check_alive=False, allow_graceful=True, wait=True)


def _check_free(settings: node_records.Settings) -> None:
    for port in (settings.port or 0, settings.jobs_port or 0):
        try:
            family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
            socket.create_server((settings.host, port), family=family).close()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise UsageError(f"cannot listen on {settings.host}, port {port}: {cause}") from None


def _start(settings: node_records.Settings) -> Any:
    from ray._private import services
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
    from ray._private.node import Node
    from ray._private.parameter import RayParams
    from ray.exceptions import AuthenticationError

    start_process = services.start_ray_process

    def start_jobs_only(command: list[str], kind: str, *arguments: Any, **options: Any) -> Any:
        """Of the dashboard's modules, one probes metadata addresses, and each costs a process."""
        extra = ["--modules-to-load=JobHead,NodeHead"] if kind == "dashboard" else []
        return start_process([*command, *extra], kind, *arguments, **options)

    head = settings.join is None
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    os.environ[address.HEAD] = settings.join or f"{host}:{settings.port}"
    parameters = RayParams(
        gcs_address=settings.join,
        node_ip_address=settings.host,
        gcs_server_port=settings.port,
        include_dashboard=head,
        dashboard_host=settings.host,
        dashboard_port=settings.jobs_port,  # type: ignore[arg-type]
        dashboard_agent_listen_port=0,
        no_monitor=True,
        include_log_monitor=False,  # type: ignore[arg-type]
        _system_config=dict(local_cluster.LEAN) if head else None,  # type: ignore[arg-type]
        num_cpus=settings.cpus,
        **local_cluster.RESOURCES,
    )
    try:
        ensure_token_if_auth_enabled(create_token_if_missing=head)
        with mock.patch.object(services, "start_ray_process", start_jobs_only):
            return Node(parameters, head=head, shutdown_at_exit=False, spawn_reaper=True)
    except AuthenticationError:
        raise address.wrong_token(settings.join or settings.host) from None
    except Exception as error:  # Ray raises the base class
        raise ChildProcessError(f"Ray did not start: {error}") from error


if __name__ == "__main__":
    try:
        serve(node_records.Settings(*json.loads(sys.argv[1])), lambda _: None)
    except (UsageError, OSError) as error:
        sys.exit(str(error))
