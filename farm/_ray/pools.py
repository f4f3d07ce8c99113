"""Workers that are Ray actors. ray.util.ActorPool loses the item of an actor that dies, and ray.wait costs in
proportion to the pool, so these are plain actors whose replies arrive on a queue."""

import contextlib
import queue
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from farm._loop.memory import LEAST_BYTES
from farm._loop.pools import TRANSCODERS_PER_INDEXER, Handler, Member, Pools, Reply
from farm._loop.scheduler import INDEX, TRANSCODE
from farm._ray import worker
from farm._ray.preflight import node_name, working_nodes
from farm._version import __version__
from jobs.spec.request import Request


class ActorPools(Pools):
    """Actors that reserve a core and their memory. Beside transcoders run a few indexers that reserve neither, so that
    the next file is planned, and the last one stitched, even on a single core.

    Actors for which there is no room yet stay pending: Ray's autoscaler sees them, and they start when a node joins.
    """

    _why_none = "the cluster has had no free core"

    def __init__(self, request: Request, limit: float, probe: bytes, say: Callable[[str], None]) -> None:
        super().__init__((INDEX,) if request.index_only else (INDEX, TRANSCODE), limit, request.unit_timeout, say)
        self._probe = probe
        self._class: Any = ray.remote(worker.Worker)
        self._queue: queue.SimpleQueue[Reply] = queue.SimpleQueue()
        self._unfit: set[str] = set()  # nodes
        self._largest = _largest_memory()

    def reserve(self, memory: int) -> None:
        """An actor that asked for more than any node has would wait for ever."""
        self._largest = _largest_memory()
        super().reserve(max(LEAST_BYTES, min(memory, self._largest or memory)))

    def _launch(self, member: Member) -> None:
        if member.pool == self._main:
            memory = min(member.memory, self._largest or member.memory)
            options: dict[str, Any] = {"num_cpus": 1, "memory": memory, "scheduling_strategy": "SPREAD"}
            if self._unfit:
                options["label_selector"] = {"ray.io/node-id": f"!in({','.join(self._unfit)})"}
        else:
            unserved = Counter(other.node for other in self._members[self._main] if other.ready)
            for other in self._members[member.pool]:
                unserved[other.node] -= TRANSCODERS_PER_INDEXER
            [(member.node, _)] = unserved.most_common(1)
            there = NodeAffinitySchedulingStrategy(str(member.node), soft=True)
            options = {"num_cpus": 0, "scheduling_strategy": there}
        member.handle = self._class.options(max_concurrency=2, **options).remote(member.pool)

    def _kill(self, member: Member) -> None:
        ray.kill(member.handle)

    def _call(self, member: Member, handler: Handler, method: str, *arguments: Any) -> None:
        if method == "ready":
            arguments = __version__, self._probe
        call = getattr(member.handle, method).remote(*arguments)
        call.future().add_done_callback(lambda reply: self._queue.put((handler, member, reply)))

    def _replies(self, seconds: float) -> Iterator[Reply]:
        with contextlib.suppress(queue.Empty):
            yield self._queue.get(timeout=seconds)
            while True:
                yield self._queue.get_nowait()

    def _problem(self, member: Member, answer: Any) -> object:
        node, problem = answer
        member.node = node
        if problem and node not in self._unfit:
            self._leave_out(node, problem)
        return problem

    def _leave_out(self, node: str, problem: object) -> None:
        self._unfit.add(node)
        nodes = working_nodes()
        message = f"{node_name(nodes[node]) if node in nodes else 'a node'} {problem}"
        if nodes.keys() <= self._unfit:
            raise ChildProcessError(message)
        self._say(f"left out: {message}")


def _largest_memory() -> int:
    """Of the nodes with cores; 0 while there is none."""
    return int(max((node["Resources"].get("memory", 0) for node in working_nodes().values()), default=0))
