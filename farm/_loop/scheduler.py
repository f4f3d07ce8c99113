"""Which unit runs next. A state machine with no I/O, no clock and no knowledge of Ray or terminals."""

import heapq
import itertools
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from jobs.results.outcomes import Failure, Outcome, Success
from jobs.run.flow import Barrier, Flow
from jobs.run.units import Task, Unit

INDEX = "index"  # the pool that plans, indexes and stitches
TRANSCODE = "transcode"
MAX_ATTEMPTS = 3
_PLANS_AT_WILL = 16  # files that may be in planning together, however many shards they promise
_BYTES_PER_SHARD = 8 << 20  # a guess, for sources that are not planned yet


class Attempt(NamedTuple):
    unit: Unit
    number: int  # from 1
    position: int  # in its round


class _File:
    """A source between its first unit and its last."""

    def __init__(self, task: Task, rank: int, flow: Flow) -> None:
        self.task = task
        self.rank = rank
        self.flow = flow
        self.guess = _guess(task)  # 0 once it is planned
        self.pixels = 0  # of a picture, once it is planned
        self.results: dict[int, Success] = {}
        self.expected = 0
        self.running = 0
        self.failure: Failure | None = None


class Scheduler:
    """Hand out attempts with `take`, hand back each one's outcome with `report`, and collect files from `ended`.

    The largest source goes first, and within a round the longest shard. An earlier file's units go before a later
    one's, and a file starts only when transcoding is about to run short. So files end one after another, and memory
    and temporary storage depend on the number of workers, not on the size of the archive. A file that waits at a
    barrier has no units, so it holds no other file back from starting.
    """

    def __init__(self, tasks: Iterable[Task], flow: Callable[[Task], Flow], workers: int) -> None:
        self.ended: deque[tuple[Task, Outcome]] = deque()
        self._flow = flow
        self.workers = max(workers, 1)
        self._waiting = deque(enumerate(sorted(tasks, key=lambda task: (-task.source.size, task.source.name))))
        self._files: dict[str, _File] = {}
        self._at_barrier: list[_File] = []
        self._ready: dict[str, list[tuple[int, int, int, Attempt]]] = {INDEX: [], TRANSCODE: []}
        self._running: Counter[str] = Counter()
        self._order = itertools.count()
        self._guessed = sum(_guess(task) for _, task in self._waiting)
        self._promised = 0  # the part of that guess from files that have started
        self._sizes: Counter[int] = Counter()  # of the pictures of the files that are planned
        self.pixels = 0  # the largest of those

    @property
    def finished(self) -> bool:
        return not self.files

    @property
    def files(self) -> int:
        """How many have yet to end."""
        return len(self._waiting) + len(self._files)

    @property
    def running(self) -> int:
        return self._running.total()

    @property
    def demand(self) -> int:
        """About how many workers could be kept busy."""
        return self.running + sum(map(len, self._ready.values())) + len(self._waiting) + self._guessed

    def take(self, pool: str) -> Attempt | None:
        """Work for an idle worker of `pool`. A transcoder with nothing to transcode helps the other pool."""
        if pool == TRANSCODE and self._ready[TRANSCODE]:
            return self._pop(TRANSCODE)
        if self._running[INDEX] >= self.workers:
            return None
        while not self._ready[INDEX] and self._waiting and self._runs_short():
            rank, task = self._waiting.popleft()
            file = self._files[task.id] = _File(task, rank, self._flow(task))
            self._promised += file.guess
            self._advance(file, None)
        return self._pop(INDEX) if self._ready[INDEX] else None

    def report(self, attempt: Attempt, outcome: Outcome) -> None:
        file = self._files[attempt.unit.task.id]
        file.running -= 1
        self._drop_guess(file)
        self._running[_pool(attempt.unit)] -= 1
        if file.failure is None:
            if isinstance(outcome, Success):
                if attempt.unit.stage == "plan":
                    self._set_pixels(file, outcome.values.get("pixels", 0))
                file.results[attempt.position] = outcome
                if len(file.results) == file.expected:
                    self._advance(file, [file.results[position] for position in range(file.expected)])
            elif outcome.kind != "retry":
                self._abandon(file, outcome)
            elif attempt.number < MAX_ATTEMPTS:
                self._push(file, attempt._replace(number=attempt.number + 1))
            else:
                self._abandon(file, Failure("failed", f"{outcome.cause} (tried {attempt.number} times)"))
        if file.failure is not None and not file.running:  # only now is nothing writing to its folder
            file.flow.close()
            self._end(file, file.failure)
        self._lift_barrier()

    def _runs_short(self) -> bool:
        """On a large cluster the shards of files in planning count too, or every worker would start a file."""
        promised = self._promised if self._running[INDEX] >= _PLANS_AT_WILL else 0
        return len(self._ready[TRANSCODE]) + promised < 4 * self.workers

    def _set_pixels(self, file: _File, pixels: int) -> None:
        self._sizes = self._sizes + Counter([pixels]) - Counter([file.pixels])
        file.pixels, self.pixels = pixels, max(self._sizes, default=0)

    def _lift_barrier(self) -> None:
        while not self._waiting and 0 < len(self._at_barrier) == len(self._files):
            files, self._at_barrier = sorted(self._at_barrier, key=lambda file: file.rank), []
            for file in files:
                self._advance(file, [])

    def _advance(self, file: _File, results: list[Success] | None) -> None:
        try:
            units: Sequence[Unit] = next(file.flow) if results is None else file.flow.send(results)
            while not units and not isinstance(units, Barrier):
                units = file.flow.send([])
        except StopIteration as stop:
            self._end(file, stop.value)
            return
        if isinstance(units, Barrier):
            self._at_barrier.append(file)
        file.results, file.expected = {}, len(units)
        for position, unit in enumerate(units):
            self._push(file, Attempt(unit, 1, position))

    def _abandon(self, file: _File, failure: Failure) -> None:
        file.failure = failure
        for queue in self._ready.values():
            queue[:] = [item for item in queue if item[0] != file.rank]
            heapq.heapify(queue)

    def _end(self, file: _File, outcome: Outcome) -> None:
        del self._files[file.task.id]
        self._drop_guess(file)
        self._set_pixels(file, 0)
        self.ended.append((file.task, outcome))

    def _drop_guess(self, file: _File) -> None:
        self._guessed -= file.guess
        self._promised -= file.guess
        file.guess = 0

    def _push(self, file: _File, attempt: Attempt) -> None:
        heapq.heappush(self._ready[_pool(attempt.unit)], (file.rank, -attempt.unit.frames, next(self._order), attempt))

    def _pop(self, pool: str) -> Attempt:
        attempt = heapq.heappop(self._ready[pool])[-1]
        self._files[attempt.unit.task.id].running += 1
        self._running[pool] += 1
        return attempt


def _guess(task: Task) -> int:
    """Its shards beyond the first."""
    return task.source.size // _BYTES_PER_SHARD


def _pool(unit: Unit) -> str:
    return TRANSCODE if unit.stage in ("transcode", "sound", "measure") else INDEX
