"""Pools of Ray actors that follow the work. ray.util.ActorPool loses the item of an actor that dies, and ray.wait
costs in proportion to the pool, so these are plain actors whose replies arrive on a queue."""

import contextlib
import math
import pickle
import queue
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from farm._loop.scheduler import INDEX, TRANSCODE, Attempt
from farm._ray import worker
from farm._ray.pace import Pace
from farm._ray.preflight import node_name, working_nodes
from farm._text import clock
from farm._version import __version__
from jobs.results.outcomes import Failure, Outcome, Success
from jobs.spec.request import Request

IDLE_SECONDS = 10.0
_TICK_SECONDS = 0.5
_REMINDER_SECONDS = 60.0
_TRANSCODERS_PER_INDEXER = 4
_LEAST_GROWTH = 16  # actors that may wait for a core; a larger pool may ask for its own size again
_BATCH_SECONDS, _BATCH_UNITS = 0.05, 32
_MAX_FAILED_STARTS = 10  # in a row, beyond one for each actor


class _Actor:
    def __init__(self, pool: str, handle: Any, node: str | None, now: float) -> None:
        self.pool = pool
        self.handle = handle
        self.node = node
        self.ready = False
        self.batch: list[Attempt] = []
        self.expected = 0.0  # seconds of the batch
        self.since = now  # when it was made, or last started or ended a batch
        self.seen = now  # its last sign of life
        self.pulse: float | None = 0.0  # its last reading; None while one is awaited


_Handler = Callable[[_Actor, Future[Any]], None]


class ActorPools:
    """Actors that reserve a core each. Beside transcoders run a few indexers that reserve none, so that the next
    file is planned and indexed, and the last one stitched, even on a single core.

    Actors for which there is no core yet stay pending: Ray's autoscaler sees them, and they start when a node joins.
    """

    def __init__(self, request: Request, limit: float, probe: bytes, say: Callable[[str], None]) -> None:
        self.pools = (INDEX,) if request.index_only else (INDEX, TRANSCODE)
        self._main = self.pools[-1]
        self._limit, self._probe, self._say = limit, probe, say
        self._class: Any = ray.remote(worker.Worker)
        self._pace = Pace(request.unit_timeout)
        self._actors: dict[str, set[_Actor]] = {pool: set() for pool in self.pools}
        self._idle: dict[str, list[_Actor]] = {pool: [] for pool in self.pools}
        self._filling: dict[str, deque[_Actor]] = {pool: deque() for pool in self.pools}  # with room in their batch
        self._wanted = dict.fromkeys(self.pools, 0)
        self._live = 0  # ready actors of the main pool
        self._alone: deque[tuple[Attempt, int]] = deque()  # from broken batches, with the number of the next try
        self._replies: queue.SimpleQueue[tuple[_Handler, _Actor, Future[Any]]] = queue.SimpleQueue()
        self._ended: list[tuple[Attempt, Outcome]] = []
        self._unfit: set[str] = set()  # nodes
        self._failed_starts = 0
        self._now = 0.0  # leaves out time for which this process was suspended, lest every unit seem hung
        self._ticked = time.monotonic()
        self._waiting_since = 0.0  # when the main pool last had a ready actor
        self._next_reminder = IDLE_SECONDS

    @property
    def slots(self) -> int:
        return max(self._live, 1) * max(1, min(int(_BATCH_SECONDS / self._pace.expected("index")), _BATCH_UNITS))

    def want(self, units: int, files: int) -> None:
        self._wanted[INDEX] = math.ceil(self._live / _TRANSCODERS_PER_INDEXER) if files > 1 else 0
        if units and not self._live:
            units = max(units, 2)  # the first unit is a plan, whose shards should not wait for a second actor to start
        self._wanted[self._main] = int(min(self._limit, units, self._live + max(self._live, _LEAST_GROWTH)))
        for pool, wanted in self._wanted.items():
            for _ in range(wanted - len(self._actors[pool])):
                self._add(pool)

    def idle(self, pool: str) -> bool:
        return not self._alone and bool(self._idle[pool] or self._filling[pool])

    def start(self, pool: str, attempt: Attempt) -> None:
        """Units that take less than a Ray call does share one, once every actor has some."""
        actor = self._idle[pool].pop() if self._idle[pool] else self._filling[pool].popleft()
        actor.batch.append(attempt)
        actor.expected += self._pace.expected(attempt.unit.stage)
        if actor.expected < _BATCH_SECONDS and len(actor.batch) < _BATCH_UNITS:
            self._filling[pool].append(actor)
        else:
            self._send(actor)

    def wait(self) -> list[tuple[Attempt, Outcome]]:
        for filling in self._filling.values():
            while filling:
                self._send(filling.pop())
        while self._alone and self._idle[self._main]:
            actor, (attempt, number) = self._idle[self._main].pop(), self._alone.popleft()
            actor.batch.append(attempt)
            self._send(actor, number)
        with contextlib.suppress(queue.Empty):
            handler, actor, reply = self._replies.get(timeout=_TICK_SECONDS)
            while True:
                if actor in self._actors[actor.pool]:
                    handler(actor, reply)
                handler, actor, reply = self._replies.get_nowait()
        if (elapsed := time.monotonic() - self._ticked) >= _TICK_SECONDS:
            self._ticked += elapsed
            self._now += min(elapsed, 4 * _TICK_SECONDS)
            self._tend()
        ended, self._ended = self._ended, []
        return ended

    def close(self) -> None:
        for actor in self._pending_first():
            ray.kill(actor.handle)

    def _pending_first(self) -> list[_Actor]:
        """The order in which to end actors: a pending one would start on the core that a ready one gives up."""
        return sorted((actor for actors in self._actors.values() for actor in actors), key=lambda actor: actor.ready)

    def _add(self, pool: str) -> None:
        node = None
        if pool == self._main:
            options: dict[str, Any] = {"num_cpus": 1, "scheduling_strategy": "SPREAD"}
            if self._unfit:
                options["label_selector"] = {"ray.io/node-id": f"!in({','.join(self._unfit)})"}
        else:
            unserved = Counter(actor.node for actor in self._actors[self._main] if actor.ready)
            unserved.subtract(actor.node for actor in self._actors[pool] for _ in range(_TRANSCODERS_PER_INDEXER))
            [(node, _)] = unserved.most_common(1)
            options = {"num_cpus": 0, "scheduling_strategy": NodeAffinitySchedulingStrategy(str(node), soft=True)}
        actor = _Actor(pool, self._class.options(max_concurrency=2, **options).remote(pool), node, self._now)
        self._actors[pool].add(actor)
        self._ask_ready(actor)

    def _expect(self, actor: _Actor, call: Any, handler: _Handler) -> None:
        call.future().add_done_callback(lambda reply: self._replies.put((handler, actor, reply)))

    def _ask_ready(self, actor: _Actor) -> None:
        self._expect(actor, actor.handle.ready.remote(__version__, self._probe), self._on_ready)

    def _on_ready(self, actor: _Actor, reply: Future[Any]) -> None:
        problem: object = reply.exception()
        if problem is None:
            node, problem = reply.result()
            actor.node = node
            if problem and node not in self._unfit:
                self._leave_out(node, problem)
        if problem is None:
            self._failed_starts = 0
            self._live += not actor.ready and actor.pool == self._main
            actor.ready = True
            self._rest(actor)
            return
        self._failed_starts += 1
        if not self._live and self._failed_starts > _MAX_FAILED_STARTS + len(self._actors[self._main]):
            raise ChildProcessError(f"Ray cannot start workers: {problem}")
        self._remove(actor)

    def _leave_out(self, node: str, problem: object) -> None:
        self._unfit.add(node)
        nodes = working_nodes()
        message = f"{node_name(nodes[node]) if node in nodes else 'a node'} {problem}"
        if nodes.keys() <= self._unfit:
            raise ChildProcessError(message)
        self._say(f"left out: {message}")

    def _send(self, actor: _Actor, number: int | None = None) -> None:
        pickled = pickle.dumps([(attempt.unit, number or attempt.number) for attempt in actor.batch])
        actor.since = actor.seen = self._now
        self._expect(actor, actor.handle.run.remote(pickled, 4 * _BATCH_SECONDS), self._on_outcomes)

    def _on_outcomes(self, actor: _Actor, reply: Future[Any]) -> None:
        if (error := reply.exception()) is not None:
            self._lose(actor, f"its worker died ({type(error).__name__})")
            return
        outcomes = pickle.loads(reply.result())
        for attempt, outcome in zip(actor.batch, outcomes, strict=False):
            self._ended.append((attempt, outcome))
            if isinstance(outcome, Success):
                self._pace.add(attempt.unit, outcome)
        self._alone.extend((attempt, attempt.number) for attempt in actor.batch[len(outcomes) :])
        self._rest(actor)

    def _on_pulse(self, actor: _Actor, before: float, reply: Future[Any]) -> None:
        actor.pulse = before if reply.exception() else reply.result()
        if actor.pulse != before:
            actor.seen = self._now

    def _rest(self, actor: _Actor) -> None:
        actor.batch, actor.expected, actor.since = [], 0.0, self._now
        self._idle[actor.pool].append(actor)

    def _tend(self) -> None:
        for actor in self._pending_first():
            if actor.batch:
                self._watch(actor)
            elif self._now - actor.since > IDLE_SECONDS and len(self._actors[actor.pool]) > self._wanted[actor.pool]:
                self._remove(actor)
        self._remind()

    def _remind(self) -> None:
        """Keep saying so while there is no worker, at the start or after the last one was lost."""
        if self._live or not self._wanted[self._main]:
            self._waiting_since, self._next_reminder = self._now, self._now + IDLE_SECONDS
        elif self._now > self._next_reminder:
            self._next_reminder = self._now + _REMINDER_SECONDS
            waited = clock(self._now - self._waiting_since)
            self._say(f"Waiting for a worker: the cluster has had no free core for {waited}")

    def _watch(self, actor: _Actor) -> None:
        running, silent = self._now - actor.since, self._now - actor.seen
        patience = max(map(self._pace.patience, actor.batch))
        if running > max(map(self._pace.limit, actor.batch)):
            self._lose(actor, f"it did not end in {running:.0f} s; --unit-timeout sets that limit")
        elif silent > patience:
            self._lose(actor, f"it hung for {silent:.0f} s")
        elif silent > patience / 4 and (before := actor.pulse) is not None:
            actor.pulse = None
            self._expect(actor, actor.handle.pulse.remote(), lambda _, reply: self._on_pulse(actor, before, reply))

    def _lose(self, actor: _Actor, cause: str) -> None:
        self._remove(actor)
        if len(actor.batch) == 1:
            self._ended.append((actor.batch[0], Failure("retry", f"{actor.batch[0].unit.key}: {cause}")))
        else:  # which of them is to blame shows when each runs alone
            self._alone.extend((attempt, attempt.number + 1) for attempt in actor.batch)
        for idle in self._idle.values():  # its neighbours may have died with it, and would use up a unit's attempts
            for other in [other for other in idle if other.node == actor.node]:
                idle.remove(other)
                self._ask_ready(other)

    def _remove(self, actor: _Actor) -> None:
        ray.kill(actor.handle)
        self._actors[actor.pool].remove(actor)
        self._live -= actor.ready and actor.pool == self._main
        if actor in self._idle[actor.pool]:
            self._idle[actor.pool].remove(actor)
