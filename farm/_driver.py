"""One run of a job: the loop that joins the scheduler, an executor, the committer and progress."""

import contextlib
import gc
import math
import time
from collections.abc import Iterator

from farm import __version__
from farm._commits import Commits
from farm._executor import Executor, InProcess
from farm._progress import Progress
from farm._scheduler import Scheduler
from farm._stopping import Stopping
from jobs.committer import Committer, open_job
from jobs.flow import flows
from jobs.outcomes import Success
from jobs.request import Request
from jobs.summary import Summary, summarise


def run_job(request: Request, progress: Progress) -> Summary:
    started = time.monotonic()
    with open_job(request, __version__) as committer:
        if committer.tasks:
            scheduler = Scheduler(committer.tasks, flows(request.spec, committer.ledger), 1)
            stopping = Stopping(committer.ledger.store, progress.draining)
            with contextlib.closing(progress):
                progress.begin(committer.tasks)
                with (
                    _executor(request, committer, progress) as executor,
                    contextlib.closing(Commits(committer, progress, background=request.workers != 0)) as commits,
                    stopping.on_signals(),
                ):
                    _drive(scheduler, executor, committer, commits, progress, stopping)
        return summarise(committer.ledger, committer.names, committer.unchanged, time.monotonic() - started)


@contextlib.contextmanager
def _executor(request: Request, committer: Committer, progress: Progress) -> Iterator[Executor]:
    if request.workers == 0:
        try:
            yield InProcess()
        finally:
            # PyAV's graphs and containers hold cycles. A fork that freed one would wait for threads that it lacks.
            gc.collect()
        return
    from farm import _address, _detach, _embedded_ray

    with _address.connected(request.address) if request.address else _embedded_ray.cluster(request.workers) as embedded:
        import ray  # only now that its environment is set

        from farm import _pools, _preflight

        probe, limit = _preflight.make_probe(committer.tasks), request.workers or math.inf
        if embedded:
            limit = max(1, ray.cluster_resources().get("CPU", 1))
        else:
            nodes = _preflight.check_nodes(probe)
            cores = sum(node["Resources"]["CPU"] for node in nodes)
            progress.say(f"{_detach.STARTED}; nodes: {len(nodes):,}, cores: {cores:,.0f}")
        with contextlib.closing(_pools.ActorPools(request, limit, probe, progress.say)) as pools:
            yield pools


def _drive(
    scheduler: Scheduler,
    executor: Executor,
    committer: Committer,
    commits: Commits,
    progress: Progress,
    stopping: Stopping,
) -> None:
    while True:
        scheduler.workers = executor.slots
        while not stopping.draining and _dispatch(scheduler, executor, committer, progress):
            pass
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
