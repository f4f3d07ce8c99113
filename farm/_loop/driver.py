"""One run of a job: the loop that joins the scheduler, an executor, the committer and progress."""

import contextlib
import time

from farm._loop import memory
from farm._loop.commits import Commits
from farm._loop.executor import Executor, Opener, in_process
from farm._loop.progress import Progress
from farm._loop.scheduler import Scheduler
from farm._loop.stopping import Stopping
from farm._version import __version__
from jobs.results.ledger import Ledger
from jobs.results.outcomes import Success
from jobs.results.summary import Summary, summarise
from jobs.run.committer import Committer, open_job
from jobs.run.flow_choice import flows
from jobs.spec.options import JobSpec
from jobs.spec.request import Request


def run_job(
    request: Request, progress: Progress, open_executor: Opener = in_process, read: Ledger | None = None
) -> Summary:
    started = time.monotonic()
    with open_job(request, __version__, read) as committer:
        if committer.tasks:
            scheduler = Scheduler(committer.tasks, flows(committer.tasks, committer.ledger), 1)
            stopping = Stopping(committer.ledger.store, progress.draining)
            with contextlib.closing(progress):
                progress.begin(committer.tasks)
                with (
                    open_executor(request, committer.tasks, progress) as executor,
                    contextlib.closing(Commits(committer, progress, background=request.workers != 0)) as commits,
                    stopping.on_signals(),
                ):
                    _drive(scheduler, executor, committer, commits, progress, stopping, request.spec)
        return summarise(committer.ledger, committer.names, committer.unchanged, time.monotonic() - started)


def _drive(
    scheduler: Scheduler,
    executor: Executor,
    committer: Committer,
    commits: Commits,
    progress: Progress,
    stopping: Stopping,
    spec: JobSpec,
) -> None:
    reserved = memory.LEAST_BYTES
    while True:
        scheduler.workers = executor.slots
        while not stopping.draining:
            if scheduler.pixels and (needed := memory.needed(scheduler.pixels, spec)) != reserved:
                executor.reserve(reserved := needed)
            if not _dispatch(scheduler, executor, committer, progress):
                break
        while scheduler.ended:
            commits.add(*scheduler.ended.popleft())
        commits.collect(everything=scheduler.finished)
        if scheduler.finished:
            return
        if stopping.draining and not scheduler.running:
            raise KeyboardInterrupt
        executor.want(scheduler.running if stopping.draining else scheduler.demand, scheduler.files)
        outcomes = executor.wait()
        stopping.check_signals()
        halted = None
        for attempt, outcome in outcomes:
            if isinstance(outcome, Success):
                committer.commit_unit(attempt.unit, outcome)
                progress.unit_ended(attempt.unit, outcome)
            elif outcome.kind == "halt":
                halted = f"{attempt.unit.task.source.name}: {outcome.cause}"
                continue
            scheduler.report(attempt, outcome)
        if halted:
            raise OSError(halted)
        stopping.check_cancel()


def _dispatch(scheduler: Scheduler, executor: Executor, committer: Committer, progress: Progress) -> bool:
    """Offer each pool one unit, or settle it from the ledger. False when there was none to offer."""
    offered = False
    for pool in executor.pools:
        if executor.idle(pool) and (attempt := scheduler.take(pool)):
            offered = True
            if recalled := committer.recall(attempt.unit):
                progress.unit_ended(attempt.unit, recalled, recalled=True)
                scheduler.report(attempt, recalled)
            else:
                executor.start(pool, attempt)
    return offered
