"""Which flow the sources of a job follow."""

from collections.abc import Callable, Sequence

from jobs.results.ledger import Ledger
from jobs.run.flow import Flow, flow
from jobs.run.units import Task
from jobs.spec.options import HLS, JobSpec


def flows(tasks: Sequence[Task], ledger: Ledger) -> Callable[[Task], Flow]:
    """What makes the flows of one run. Its files may differ in their options."""
    specs = {task.spec for task in tasks if not task.index_only}
    chosen = {spec: _flow_for(spec, ledger) for spec in specs}
    return lambda task: flow(task) if task.index_only else chosen[task.spec](task)


def _flow_for(spec: JobSpec, ledger: Ledger) -> Callable[[Task], Flow]:
    """Most jobs need neither ladders nor rate control, which are slow to load."""
    if spec.container == HLS:
        from jobs.run.ladder.flow import flow as ladder_flow

        return ladder_flow
    if _controls_rate(spec):
        from jobs.run import rate_flow

        return rate_flow.flows(spec, ledger)
    return flow


def indexes_apart(task: Task) -> bool:
    """Whether its flow has a round of units that only index."""
    return task.index_only or _controls_rate(task.spec) or task.spec.container == HLS


def _controls_rate(spec: JobSpec) -> bool:
    return bool(spec.aim or spec.maxrate)
