"""Commit files while scheduling goes on. In S3 a commit is some twenty requests, and may take a while."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from farm._loop.progress import Progress
from jobs.results.outcomes import FileResult, Outcome
from jobs.run.committer import Committer
from jobs.run.units import Task

_THREADS = 64
_MAX_WAITING = 4 * _THREADS


class Commits:
    def __init__(self, committer: Committer, progress: Progress, background: bool) -> None:
        self._committer, self._progress = committer, progress
        self._waiting: deque[tuple[Task, Future[FileResult]]] = deque()
        self._threads = None
        if background:
            self._threads = ThreadPoolExecutor(_THREADS if committer.ledger.store.remote else 2)

    def add(self, task: Task, outcome: Outcome) -> None:
        if self._threads is None:
            self._progress.file_ended(task, self._committer.commit_file(task, outcome))
        else:
            self._waiting.append((task, self._threads.submit(self._committer.commit_file, task, outcome)))

    def collect(self, everything: bool) -> None:
        """Report the commits that have ended, and raise what they raised."""
        while self._waiting and (everything or len(self._waiting) > _MAX_WAITING or self._waiting[0][1].done()):
            task, commit = self._waiting.popleft()
            self._progress.file_ended(task, commit.result())

    def close(self) -> None:
        if self._threads is not None:
            self._threads.shutdown()
