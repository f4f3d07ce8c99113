"""What the units that have ended say about how long others take."""

import math

from farm._loop.scheduler import Attempt
from jobs.results.outcomes import Success
from jobs.run.units import Unit

PATIENCE_SECONDS = 60.0
_TIMES_THE_SLOWEST = 30


class Pace:
    def __init__(self, timeout: float | None) -> None:
        self._timeout = timeout
        self._recent: dict[str, float] = {}  # seconds a unit, by stage
        self._slowest: dict[str, dict[str, float]] = {}  # seconds a frame, by file and stage

    def add(self, unit: Unit, success: Success) -> None:
        seconds, stage = max(success.ended - success.started, 1e-6), unit.stage
        self._recent[stage] = 0.75 * self._recent.get(stage, seconds) + 0.25 * seconds
        if unit.frames:
            slowest = self._slowest.setdefault(unit.task.id, {})
            slowest[stage] = max(slowest.get(stage, 0.0), seconds / unit.frames)
        elif stage == "finish":
            self._slowest.pop(unit.task.id, None)

    def expected(self, stage: str) -> float:
        return self._recent.get(stage, math.inf)

    def patience(self, attempt: Attempt) -> float:
        """How long an attempt may show no sign of life. It doubles each time, in case the unit was only slow."""
        return PATIENCE_SECONDS * (1 << attempt.number - 1)

    def limit(self, attempt: Attempt) -> float:
        """How long an attempt may run. Until a shard of its file has ended, that must allow for the slowest encoder."""
        if self._timeout is not None:
            return self._timeout
        unit = attempt.unit
        per_frame = self._slowest.get(unit.task.id, {}).get(unit.stage)
        if per_frame is not None and unit.frames:
            seconds = PATIENCE_SECONDS + _TIMES_THE_SLOWEST * per_frame * unit.frames
        else:
            seconds = 3600 + (min(60 * unit.frames, 86400) or unit.task.source.size / 1e6)
        return seconds * (1 << attempt.number - 1)
