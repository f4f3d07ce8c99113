"""What runs units, and the simplest thing that does: this process."""

import os
from collections.abc import Sequence
from typing import Protocol

from farm._scheduler import TRANSCODE, Attempt
from jobs.outcomes import Outcome
from jobs.units import execute

# A process runs one unit at a time, so the libraries' own threads would only burn CPU. They read these on import.
ONE_THREAD = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "JE_ARROW_MALLOC_CONF": "background_thread:false",
}


class Executor(Protocol):
    @property
    def slots(self) -> int:
        """How many units it can take at once, as things stand."""

    @property
    def pools(self) -> Sequence[str]:
        """In the order in which they are offered work."""

    def want(self, units: int, files: int) -> None:
        """Grow or shrink towards this many units that could run now, with this many files yet to end."""

    def idle(self, pool: str) -> bool: ...

    def start(self, pool: str, attempt: Attempt) -> None:
        """Give the attempt to an idle worker of `pool`."""

    def wait(self) -> list[tuple[Attempt, Outcome]]:
        """Block until something changes, or for a moment. Every attempt comes back once, whatever befalls it."""


class InProcess:
    slots = 1
    pools = (TRANSCODE,)

    def __init__(self) -> None:
        self._attempt: Attempt | None = None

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
