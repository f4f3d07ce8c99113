"""What runs units, and the simplest thing that does: this process."""

import contextlib
import gc
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from farm._loop.progress import Progress
from farm._loop.scheduler import TRANSCODE, Attempt
from jobs.results.outcomes import Outcome
from jobs.run.units import Task, execute
from jobs.spec.request import Request


class Executor(Protocol):
    @property
    def slots(self) -> int:
        """How many units it can take at once, as things stand."""

    @property
    def pools(self) -> Sequence[str]:
        """In the order in which they are offered work."""

    def reserve(self, memory: int) -> None:
        """From now on, give units only to workers that have this many bytes."""

    def want(self, units: int, files: int) -> None:
        """Grow or shrink towards this many units that could run now, with this many files yet to end."""

    def idle(self, pool: str) -> bool: ...

    def start(self, pool: str, attempt: Attempt) -> None:
        """Give the attempt to an idle worker of `pool`."""

    def wait(self) -> list[tuple[Attempt, Outcome]]:
        """Block until something changes, or for a moment. Every attempt comes back once, whatever befalls it."""


# Makes the executor for a run's tasks, and ends it.
Opener = Callable[[Request, Sequence[Task], Progress], contextlib.AbstractContextManager[Executor]]


@contextlib.contextmanager
def in_process(request: Request, tasks: Sequence[Task], progress: Progress) -> Iterator[Executor]:
    try:
        yield InProcess()
    finally:
        # PyAV's graphs and containers hold cycles. A fork that freed one would wait for threads that it lacks.
        gc.collect()


class InProcess:
    slots = 1
    pools = (TRANSCODE,)

    def __init__(self) -> None:
        self._attempt: Attempt | None = None

    def reserve(self, memory: int) -> None:
        pass

    def want(self, units: int, files: int) -> None:
        pass

    def idle(self, pool: str) -> bool:
        return self._attempt is None

    def start(self, pool: str, attempt: Attempt) -> None:
        self._attempt = attempt

    def wait(self) -> list[tuple[Attempt, Outcome]]:
        attempt, self._attempt = self._attempt, None
        assert attempt is not None
        return [(attempt, execute(attempt.unit, attempt.number, f"main-{os.getpid()}"))]
