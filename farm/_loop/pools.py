"""Pools of workers that follow the work: how many there are, what each is given, and when one counts as lost.

What a worker is, and how it is reached, is left to a subclass: a Ray actor, or a process of this machine.
"""

import math
import pickle
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from farm._loop.memory import LEAST_BYTES
from farm._loop.pace import Pace
from farm._loop.scheduler import INDEX, Attempt
from farm._text import clock
from jobs.results.outcomes import Failure, Outcome, Success

IDLE_SECONDS = 10.0
_TICK_SECONDS = 0.5
_REMINDER_SECONDS = 60.0
TRANSCODERS_PER_INDEXER = 4
_LEAST_GROWTH = 16  # workers that may wait for a core; a larger pool may ask for its own size again
_UNITS_WORTH_A_CORE = 64  # about a minute of SD, in which a cloud starts a machine
_MOST_AT_ONCE = 2000  # workers that a job asks for before it has any
_STARTS_A_TURN = 100  # so that the first workers are fed while the rest are asked for
_BATCH_SECONDS, _BATCH_UNITS = 0.05, 32
_CALLS_A_SECOND = 150  # from the whole pool; batches grow to keep to it
_OVERRUN = 4  # a worker hands back the rest of a batch that has taken this many times too long
_MAX_FAILED_STARTS = 10  # in a row, beyond one for each worker


class Member:
    """The driver's record of one worker."""

    def __init__(self, pool: str, memory: int, now: float) -> None:
        self.pool = pool
        self.memory = memory  # the bytes that it reserves
        self.handle: Any = None
        self.node: str | None = None
        self.ready = False
        self.batch: list[Attempt] = []
        self.expected = 0.0  # seconds of the batch
        self.allowed = 0.0  # seconds within which each of its units starts
        self.since = now  # when it was made, or last started or ended a batch
        self.seen = now  # its last sign of life
        self.pulse: float | None = 0.0  # its last reading; None while one is awaited


Handler = Callable[[Member, Future[Any]], None]
Reply = tuple[Handler, Member, Future[Any]]


class Pools(ABC):
    """The last of `pools` is the main one, whose workers have a core each. Indexers beside it have none."""

    _why_none = "none has started"

    def __init__(self, pools: Sequence[str], limit: float, timeout: float | None, say: Callable[[str], None]) -> None:
        self.pools = pools
        self._main = pools[-1]
        self._limit, self._say = limit, say
        self._pace = Pace(timeout)
        self._members: dict[str, set[Member]] = {pool: set() for pool in pools}
        self._idle: dict[str, list[Member]] = {pool: [] for pool in pools}
        self._filling: dict[str, deque[Member]] = {pool: deque() for pool in pools}  # with room in their batch
        self._wanted = dict.fromkeys(pools, 0)
        self._live = 0  # ready workers of the main pool
        self._memory = LEAST_BYTES
        self._batch_seconds, self._batch_units = _BATCH_SECONDS, 1
        self._alone: deque[tuple[Attempt, int]] = deque()  # from broken batches, with the number of the next try
        self._ended: list[tuple[Attempt, Outcome]] = []
        self._failed_starts = 0
        self._now = 0.0  # leaves out time for which this process was suspended, lest every unit seem hung
        self._ticked = time.monotonic()
        self._waiting_since = 0.0  # when the main pool last had a ready worker
        self._next_reminder = IDLE_SECONDS

    @abstractmethod
    def _launch(self, member: Member) -> None:
        """Start its worker, and set its handle."""

    @abstractmethod
    def _kill(self, member: Member) -> None: ...

    @abstractmethod
    def _call(self, member: Member, handler: Handler, method: str, *arguments: Any) -> None:
        """Call the worker's `ready`, `run` or `pulse`. The reply, or the worker's death, comes from `_replies`."""

    @abstractmethod
    def _replies(self, seconds: float) -> Iterator[Reply]:
        """Those that have come, after waiting up to `seconds` for the first."""

    def _problem(self, member: Member, answer: Any) -> object:
        """What the worker's answer to `ready` has against it, or None."""
        return None

    def _most(self) -> float:
        """How many workers the main pool may have."""
        return self._limit

    @property
    def slots(self) -> int:
        shard_seconds = min(self._pace.expected("index"), self._pace.expected("transcode"))
        return max(self._live, 1) * max(1, min(int(self._batch_seconds / shard_seconds), _BATCH_UNITS))

    def reserve(self, memory: int) -> None:
        self._memory = memory
        for member in [member for member in self._idle[self._main] if member.memory < memory]:
            self._rest(self._take_idle(member))

    def want(self, units: int, files: int) -> None:
        live = self._live
        self._batch_seconds = max(_BATCH_SECONDS, live / _CALLS_A_SECOND)
        self._batch_units = min(_BATCH_UNITS, math.ceil(units / (2 * live or 1)))  # so that all end together
        self._wanted[INDEX] = math.ceil(live / TRANSCODERS_PER_INDEXER) if files > 1 else 0
        if units and not live:
            units = max(units, 2)  # the first unit is a plan, whose shards should not wait for a second worker to start
        growth = max(live + max(live, _LEAST_GROWTH), min(units // _UNITS_WORTH_A_CORE, _MOST_AT_ONCE))
        self._wanted[self._main] = int(min(self._most(), units, growth))
        for pool in self.pools:
            for _ in range(_STARTS_A_TURN):
                if len(self._members[pool]) >= self._wanted[pool] or not self._add(pool):
                    break

    def idle(self, pool: str) -> bool:
        return not self._alone and bool(self._idle[pool] or self._filling[pool])

    def start(self, pool: str, attempt: Attempt) -> None:
        """Units share a call, once every worker has some, if they are short or the pool is large."""
        member = self._idle[pool].pop() if self._idle[pool] else self._filling[pool].popleft()
        member.batch.append(attempt)
        member.expected += self._pace.expected(attempt.unit.stage)
        if member.expected < self._batch_seconds and len(member.batch) < self._batch_units:
            self._filling[pool].append(member)
        else:
            self._send(member)

    def wait(self) -> list[tuple[Attempt, Outcome]]:
        for filling in self._filling.values():
            while filling:
                self._send(filling.pop())
        while self._alone and self._idle[self._main]:
            member, (attempt, number) = self._idle[self._main].pop(), self._alone.popleft()
            member.batch.append(attempt)
            self._send(member, number)
        growing = any(len(self._members[pool]) < self._wanted[pool] for pool in self.pools)
        for handler, member, reply in self._replies(_TICK_SECONDS / 10 if growing else _TICK_SECONDS):
            if member in self._members[member.pool]:
                handler(member, reply)
        if (elapsed := time.monotonic() - self._ticked) >= _TICK_SECONDS:
            self._ticked += elapsed
            self._now += min(elapsed, 4 * _TICK_SECONDS)
            self._tend()
        ended, self._ended = self._ended, []
        return ended

    def close(self) -> None:
        for member in self._pending_first():
            self._kill(member)

    def _pending_first(self) -> list[Member]:
        """The order in which to end workers: a pending one would start on the core that a ready one gives up."""
        return sorted((member for pool in self._members.values() for member in pool), key=lambda member: member.ready)

    def _add(self, pool: str) -> bool:
        member = Member(pool, self._memory, self._now)
        try:
            self._launch(member)
        except OSError as error:
            self._on_failed_start(member, error)
            return False
        self._members[pool].add(member)
        self._call(member, self._on_ready, "ready")
        return True

    def _on_ready(self, member: Member, reply: Future[Any]) -> None:
        problem = reply.exception() or self._problem(member, reply.result())
        if problem is None:
            self._failed_starts = 0
            self._live += not member.ready and member.pool == self._main
            member.ready = True
            self._rest(member)
            return
        self._remove(member)
        self._on_failed_start(member, problem)

    def _on_failed_start(self, member: Member, problem: object) -> None:
        self._failed_starts += 1
        if not self._live and self._failed_starts > _MAX_FAILED_STARTS + len(self._members[self._main]):
            raise ChildProcessError(f"cannot start workers: {problem}")

    def _send(self, member: Member, number: int | None = None) -> None:
        pickled = pickle.dumps([(attempt.unit, number or attempt.number) for attempt in member.batch])
        member.since = member.seen = self._now
        member.allowed = _OVERRUN * self._batch_seconds if len(member.batch) > 1 else 0.0
        self._call(member, self._on_outcomes, "run", pickled, member.allowed)

    def _on_outcomes(self, member: Member, reply: Future[Any]) -> None:
        if (error := reply.exception()) is not None:
            self._lose(member, f"its worker died ({type(error).__name__})")
            return
        outcomes = pickle.loads(reply.result())
        for attempt, outcome in zip(member.batch, outcomes, strict=False):
            self._ended.append((attempt, outcome))
            if isinstance(outcome, Success):
                self._pace.add(attempt.unit, outcome)
        self._alone.extend((attempt, attempt.number) for attempt in member.batch[len(outcomes) :])
        self._rest(member)

    def _on_pulse(self, member: Member, before: float, reply: Future[Any]) -> None:
        member.pulse = before if reply.exception() else reply.result()
        if member.pulse != before:
            member.seen = self._now

    def _rest(self, member: Member) -> None:
        """A worker that reserves too little makes way for one that has enough.

        So does one that reserves too much, if other workers are waiting for room.
        """
        member.batch, member.expected, member.since = [], 0.0, self._now
        crowds_out = member.memory > self._memory and self._live < self._wanted[self._main]
        if member.pool == self._main and (member.memory < self._memory or crowds_out):
            self._remove(member)
        else:
            self._idle[member.pool].append(member)

    def _take_idle(self, member: Member) -> Member:
        self._idle[member.pool].remove(member)
        return member

    def _tend(self) -> None:
        for member in self._pending_first():
            surplus = len(self._members[member.pool]) > self._wanted[member.pool]
            if member.batch:
                self._watch(member)
            elif (surplus and self._now - member.since > IDLE_SECONDS) or (
                not member.ready and member.memory != self._memory
            ):
                self._remove(member)
        self._remind()

    def _remind(self) -> None:
        """Keep saying so while there is no worker, at the start or after the last one was lost."""
        if self._live or not self._wanted[self._main]:
            self._waiting_since, self._next_reminder = self._now, self._now + IDLE_SECONDS
        elif self._now > self._next_reminder:
            self._next_reminder = self._now + _REMINDER_SECONDS
            waited = clock(self._now - self._waiting_since)
            self._say(f"Waiting for a worker: {self._why_none} for {waited}")

    def _watch(self, member: Member) -> None:
        running, silent = self._now - member.since, self._now - member.seen
        if running < member.allowed and silent < self._pace.patience(member.batch[0]) / 2:
            return  # most of a large pool, which this spares the sums below
        patience = max(map(self._pace.patience, member.batch))
        if running > member.allowed + max(map(self._pace.limit, member.batch)):
            self._lose(member, f"it did not end in {running:.0f} s; --unit-timeout sets that limit")
        elif silent > patience:
            self._lose(member, f"it hung for {silent:.0f} s")
        elif silent > patience / 4 and (before := member.pulse) is not None:
            member.pulse = None
            self._call(member, lambda _, reply: self._on_pulse(member, before, reply), "pulse")

    def _lose(self, member: Member, cause: str) -> None:
        self._remove(member)
        if len(member.batch) == 1:
            self._ended.append((member.batch[0], Failure("retry", f"{member.batch[0].unit.key}: {cause}")))
        else:  # which of them is to blame shows when each runs alone
            self._alone.extend((attempt, attempt.number + 1) for attempt in member.batch)
        for idle in self._idle.values():  # its neighbours may have died with it, and would use up a unit's attempts
            for other in [other for other in idle if other.node == member.node]:
                self._call(self._take_idle(other), self._on_ready, "ready")

    def _remove(self, member: Member) -> None:
        self._kill(member)
        self._members[member.pool].remove(member)
        self._live -= member.ready and member.pool == self._main
        if member in self._idle[member.pool]:
            self._take_idle(member)
