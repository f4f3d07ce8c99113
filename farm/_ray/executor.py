"""Runs a job's units on Ray: on the cluster at an address, or on one that is started for the job."""

import contextlib
import math
from collections.abc import Iterator, Sequence

from farm._loop.executor import Executor
from farm._loop.progress import Progress
from farm._ray import local_cluster
from farm._ray.address import connected
from farm._ray.detach import STARTED
from jobs.run.units import Task
from jobs.spec.request import Request


@contextlib.contextmanager
def on_ray(request: Request, tasks: Sequence[Task], progress: Progress) -> Iterator[Executor]:
    with connected(request.address) if request.address else local_cluster.cluster(request.workers) as embedded:
        import ray  # only now that its environment is set

        from farm._ray import pools, preflight

        probe, limit = preflight.make_probe(tasks), request.workers or math.inf
        if embedded:
            limit = max(1, ray.cluster_resources().get("CPU", 1))
        else:
            nodes = preflight.check_nodes(probe)
            cores = sum(node["Resources"]["CPU"] for node in nodes)
            progress.say(f"{STARTED}; nodes: {len(nodes):,}, cores: {cores:,.0f}")
        with contextlib.closing(pools.ActorPools(request, limit, probe, progress.say)) as actors:
            yield actors
