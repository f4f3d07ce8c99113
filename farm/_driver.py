"""One run of a job: the loop that joins the scheduler, an executor, the committer and progress."""

import contextlib
import time
from collections.abc import Iterator

from farm import __version__
from farm._executor import Executor, InProcess
from farm._progress import Progress
from farm._scheduler import Scheduler
from jobs.committer import Committer, open_job
from jobs.flow import flows
from jobs.outcomes import Success
from jobs.request import Request
from jobs.summary import Summary, summarise


def run_job(request: Request, progress: Progress) -> Summary:
    started = time.monotonic()
    with open_job(request, __version__) as committer:
        if committer.tasks:
            with contextlib.closing(progress):
                progress.begin(committer.tasks)
                with _executor(request) as executor:
                    flow = flows(request.spec, committer.ledger)
                    _drive(Scheduler(committer.tasks, flow, executor.workers), executor, committer, progress)
        return summarise(committer.ledger, committer.names, committer.unchanged, time.monotonic() - started)


@contextlib.contextmanager
def _executor(request: Request) -> Iterator[Executor]:
    if request.workers == 0:
        yield InProcess()
        return
    from farm._embedded_ray import cluster

    with cluster(request.workers):
        from farm._pools import ActorPools  # imports Ray, which must come after `cluster` has set its environment

        with contextlib.closing(ActorPools(request.workers, request.index_only)) as pools:
            yield pools


def _drive(scheduler: Scheduler, executor: Executor, committer: Committer, progress: Progress) -> None:
    while True:
        while _dispatch(scheduler, executor, committer, progress):
            pass
        while scheduler.ended:
            task, outcome = scheduler.ended.popleft()
            progress.file_ended(task, committer.commit_file(task, outcome))
        if scheduler.finished:
            return
        for attempt, outcome in executor.wait():
            if isinstance(outcome, Success):
                committer.commit_unit(attempt.unit, outcome)
                progress.unit_ended(attempt.unit, outcome)
            elif outcome.kind == "halt":
                raise OSError(f"{attempt.unit.task.source.name}: {outcome.cause}")
            scheduler.report(attempt, outcome)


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
