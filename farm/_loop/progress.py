"""Tell the user how a run is going: bars on a terminal, a line now and then anywhere else."""

import contextlib
import os
import sys
import time
from collections.abc import Sequence

from farm._text import clock, one_line
from jobs.results.outcomes import FileResult, Success
from jobs.run.flow_choice import indexes_apart
from jobs.run.units import Task, Unit

_LINE_SECONDS, _BAR_SECONDS = 10.0, 0.25
_STAGES = ("index", "transcode")
_DRAINING = "Finishing the shards that are running. Press Ctrl-C again to stop at once."
_ECHO_COLUMNS = 5  # kept free for the terminal's ^C^C, which would otherwise wrap and move the bars


class Progress:
    """What the driver reports. This one stays silent."""

    def begin(self, tasks: Sequence[Task]) -> None: ...

    def unit_ended(self, unit: Unit, success: Success, recalled: bool = False) -> None: ...

    def file_ended(self, task: Task, result: FileResult) -> None: ...

    def say(self, line: str) -> None: ...

    def draining(self) -> None:
        """Called from a signal handler, which may have interrupted any other of these."""

    def close(self) -> None: ...


class Meter:
    """One stage's progress, in bytes of source: the only measure known for files that are not planned yet."""

    def __init__(self, total: int) -> None:
        self.total = total
        self.done = 0.0
        self._worked = 0.0  # the part of `done` that cost time in this run
        self._frames = 0
        self._since: float | None = None
        self._until = 0.0
        self._by_task: dict[str, float] = {}

    def add(self, task: str, share: float, frames: int, started: float | None) -> None:
        """Count a shard that was `started` at that time.monotonic(), or by an earlier run."""
        self.done += share
        self._by_task[task] = self._by_task.get(task, 0.0) + share
        if started is not None:
            self._worked += share
            self._frames += frames
            self._since = started if self._since is None else min(started, self._since)
            self._until = time.monotonic()

    def settle(self, task: str, size: int) -> None:
        self.done += size - self._by_task.pop(task, 0.0)

    def pace(self) -> str:
        if self._since is None or not self._worked:
            return ""
        seconds = max(self._until - self._since, 1e-3)
        left = max(self.total - self.done, 0) * seconds / self._worked
        return f"{self._frames / seconds:,.0f} frames/s, {clock(left)} left"


def _stages(task: Task) -> list[str]:
    return ["index"] * indexes_apart(task) + ["transcode"] * (not task.index_only)


class Metered(Progress):
    """Keeps the figures, for a subclass to `show`."""

    def begin(self, tasks: Sequence[Task]) -> None:
        totals = {stage: sum(task.source.size for task in tasks if stage in _stages(task)) for stage in _STAGES}
        self.meters = {stage: Meter(total) for stage, total in totals.items() if total}
        self.files, self.files_ended = len(tasks), 0
        self._frames: dict[str, int] = {}

    def unit_ended(self, unit: Unit, success: Success, recalled: bool = False) -> None:
        task = unit.task
        if unit.stage == "plan":
            self._frames[task.id] = success.values["frames_in"]
        elif unit.stage in self.meters:
            share = task.source.size * unit.frames / max(self._frames[task.id], 1)
            started = None if recalled else time.monotonic() - (success.ended - success.started)
            self.meters[unit.stage].add(task.id, share, unit.frames, started)
        self.show()

    def file_ended(self, task: Task, result: FileResult) -> None:
        self.files_ended += 1
        self._frames.pop(task.id, None)
        for stage in self.meters.keys() & _stages(task):
            self.meters[stage].settle(task.id, task.source.size)
        if result.has_failed:
            self.say(one_line(f"failed: {result.source}: {result.error}"))
        self.show()

    def show(self) -> None:
        raise NotImplementedError

    def say(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)

    def draining(self) -> None:
        os.write(2, f"\n{_DRAINING}\n".encode())


class Lines(Metered):
    def begin(self, tasks: Sequence[Task]) -> None:
        super().begin(tasks)
        self._shown = time.monotonic()

    def show(self) -> None:
        if time.monotonic() - self._shown >= _LINE_SECONDS or self.files_ended == self.files:
            self._shown = time.monotonic()
            stage, meter = list(self.meters.items())[-1]
            parts = (f"{stage} {meter.done / meter.total:.0%}", f"{self.files_ended}/{self.files} files", meter.pace())
            self.say(", ".join(filter(None, parts)))


class Bars(Metered):
    def begin(self, tasks: Sequence[Task]) -> None:
        from rich import progress
        from rich.console import Console

        super().begin(tasks)
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(bar_width=24),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.fields[note]}"),
            console=Console(stderr=True),
            auto_refresh=False,  # which takes a thread, and workers start faster from a process that has no other
            redirect_stdout=False,
        )
        self._rows = {
            name: self._bars.add_task(name, total=meter.total, note="") for name, meter in self.meters.items()
        }
        self._files_row = self._bars.add_task("files", total=self.files, note=f"0/{self.files}")
        self._is_draining = self._has_said_so = False
        self._fit()
        self._bars.start()
        self._shown = time.monotonic()

    def show(self) -> None:
        if time.monotonic() - self._shown >= _BAR_SECONDS:
            self._draw()

    def draining(self) -> None:
        """Writes over the last bar. A line break would move the cursor, and the bars would then be drawn twice."""
        self._is_draining = True
        os.write(2, f"\r\x1b[K{_DRAINING[: self._bars.console.width]}".encode())

    def _fit(self) -> None:
        with contextlib.suppress(OSError):
            self._bars.console.width = max((os.get_terminal_size(2).columns or 80) - _ECHO_COLUMNS, 1)

    def _draw(self) -> None:
        self._shown = time.monotonic()
        self._fit()
        if self._is_draining and not self._has_said_so:
            self._has_said_so = True
            self.say(_DRAINING)
        for stage, meter in self.meters.items():
            self._bars.update(self._rows[stage], completed=round(meter.done), note=meter.pace())
        self._bars.update(self._files_row, completed=self.files_ended, note=f"{self.files_ended}/{self.files}")
        self._bars.refresh()

    def say(self, line: str) -> None:
        self._bars.console.out(line, highlight=False)

    def close(self) -> None:
        self._draw()
        self._bars.stop()


def on_stderr() -> Progress:
    return Bars() if sys.stderr.isatty() else Lines()
