"""Which flow the sources of a job follow."""

from collections.abc import Callable

from jobs.results.ledger import Ledger
from jobs.run import rate_flow
from jobs.run.flow import Flow, flow
from jobs.run.units import Task
from jobs.spec.options import JobSpec


def flows(spec: JobSpec, ledger: Ledger) -> Callable[[Task], Flow]:
    """What makes the flows of one run."""
    if not _controls_rate(spec):
        return flow
    return rate_flow.flows(spec, ledger)


def indexes_apart(task: Task) -> bool:
    """Whether its flow has a round of units that only index."""
    return task.index_only or _controls_rate(task.spec)


def _controls_rate(spec: JobSpec) -> bool:
    return bool(spec.aim or spec.maxrate)
