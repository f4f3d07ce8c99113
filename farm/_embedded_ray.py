"""A Ray cluster of this machine alone, which listens on loopback and contacts nothing."""

import contextlib
import logging
import os
import signal
import threading
from collections.abc import Iterator
from unittest import mock

from farm._executor import ONE_THREAD

# Ray reads these when it is imported, and its processes inherit them.
_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # binds to loopback, on Linux too
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` would upload the working directory
}
_OBJECT_STORE_BYTES = 200 << 20  # only small records pass through it


@contextlib.contextmanager
def cluster(cpus: int | None) -> Iterator[None]:
    """Run the block connected to Ray: to the cluster that the caller already has, or to one that ends with it."""
    with mock.patch.dict(os.environ, _ENVIRONMENT | ONE_THREAD):
        import ray

        if ray.is_initialized():
            yield
            return
        terminate = signal.getsignal(signal.SIGTERM)
        try:
            _start(cpus)
            yield
        finally:
            ray.shutdown()
            if terminate is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, terminate)


def _start(cpus: int | None) -> None:
    import ray
    from ray._private import node, ray_constants
    from ray.job_config import JobConfig

    # These reach into Ray, which is why pyproject.toml bounds its version. The API server probes cloud metadata
    # addresses, and no option stops it. The constant was read already if the caller imported Ray before us.
    with (
        mock.patch.object(node.Node, "start_api_server", lambda *_, **__: None),
        mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
    ):
        ray.init(
            address="local",
            num_cpus=cpus,
            num_gpus=0,
            resources={"TPU": 0},  # counting them would ask a metadata address
            object_store_memory=_OBJECT_STORE_BYTES,
            include_dashboard=False,
            log_to_driver=False,
            logging_level=logging.ERROR,
            job_config=JobConfig(_client_job=True),  # keeps the working directory off the workers' sys.path
        )
