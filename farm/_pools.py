"""Pools of Ray actors. ray.util.ActorPool loses the item of an actor that dies, so this waits on plain actors."""

import math
import os
import pickle
from typing import Any, NamedTuple

import ray

from farm._scheduler import INDEX, MAX_ATTEMPTS, TRANSCODE, Attempt
from jobs.outcomes import Failure, Outcome
from jobs.units import execute

_TRANSCODERS_PER_INDEXER = 4


class Worker:
    """The actor. It keeps nothing from one unit to the next."""

    def __init__(self, pool: str) -> None:
        self._name = f"{pool}-{os.getpid()}"

    def ready(self) -> None:
        import jobs.manifests  # noqa: F401  (loading NumPy and Arrow is no part of any unit's time)

    def run(self, pickled: bytes) -> bytes:
        """Ray passes bytes as they are; its own serialiser costs several times what pickle does."""
        unit, attempt = pickle.loads(pickled)
        return pickle.dumps(execute(unit, attempt, self._name))


class _Call(NamedTuple):
    pool: str
    actor: Any
    attempt: Attempt | None  # None asks whether the actor is ready


class ActorPools:
    """`workers` actors that reserve a core each. Beside transcoders run a few indexers that reserve none, so that
    the next file is planned and indexed, and the last one stitched, even on a single core."""

    def __init__(self, workers: int | None, index_only: bool) -> None:
        cores = max(1, int(ray.cluster_resources().get("CPU", 1)))
        self.workers = min(workers or cores, cores)
        sizes = {INDEX: self.workers}
        if not index_only:
            sizes = {INDEX: math.ceil(self.workers / _TRANSCODERS_PER_INDEXER), TRANSCODE: self.workers}
        self.pools = tuple(sizes)
        self._class: Any = ray.remote(Worker)
        self._idle: dict[str, list[Any]] = {pool: [] for pool in sizes}
        self._calls: dict[Any, _Call] = {}
        self._failed_starts = 0  # in a row
        for pool, size in sizes.items():
            for _ in range(size):
                self._add(pool)

    def idle(self, pool: str) -> bool:
        return bool(self._idle[pool])

    def start(self, pool: str, attempt: Attempt) -> None:
        actor = self._idle[pool].pop()
        self._calls[actor.run.remote(pickle.dumps((attempt.unit, attempt.number)))] = _Call(pool, actor, attempt)

    def wait(self) -> list[tuple[Attempt, Outcome]]:
        ready, rest = ray.wait(list(self._calls), num_returns=1)
        if len(rest) > 8:  # each wait costs in proportion to the pool, so a large one takes all that has ended
            ready += ray.wait(rest, num_returns=len(rest), timeout=0)[0]
        ended: list[tuple[Attempt, Outcome]] = []
        for reference in ready:
            call = self._calls.pop(reference)
            try:
                reply = ray.get(reference)
            except ray.exceptions.RayError as error:
                self._replace(call, error)
                if call.attempt is not None:
                    cause = f"{call.attempt.unit.key}: its worker died ({type(error).__name__})"
                    ended.append((call.attempt, Failure("retry", cause)))
            else:
                self._idle[call.pool].append(call.actor)
                self._failed_starts = 0
                if call.attempt is not None:
                    ended.append((call.attempt, pickle.loads(reply)))
        return ended

    def close(self) -> None:
        for actor in [call.actor for call in self._calls.values()] + [a for idle in self._idle.values() for a in idle]:
            ray.kill(actor)

    def _add(self, pool: str) -> None:
        cpus = 1 if pool == self.pools[-1] else 0
        self._ask(pool, self._class.options(num_cpus=cpus, scheduling_strategy="SPREAD").remote(pool))

    def _ask(self, pool: str, actor: Any) -> None:
        self._calls[actor.ready.remote()] = _Call(pool, actor, None)

    def _replace(self, call: _Call, error: Exception) -> None:
        ray.kill(call.actor)
        if call.attempt is None:
            self._failed_starts += 1
            if self._failed_starts > MAX_ATTEMPTS * (self.workers + 1):
                raise ChildProcessError(f"Ray cannot start workers: {error}") from error
        self._add(call.pool)
        for pool, idle in self._idle.items():  # they may have died with it, and would use up the unit's attempts
            while idle:
                self._ask(pool, idle.pop())
