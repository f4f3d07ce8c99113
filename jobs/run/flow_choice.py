"""Which flow the sources of a job follow."""

from collections.abc import Callable, Sequence

from jobs.results.ledger import Ledger
from jobs.run import rate_flow
from jobs.run.flow import Flow, flow
from jobs.run.ladder.flow import flow as ladder_flow
from jobs.run.units import Task
from jobs.spec.options import HLS, JobSpec


def flows(tasks: Sequence[Task], ledger: Ledger) -> Callable[[Task], Flow]:
    """What makes the flows of one run. Its files may differ in their options."""
    specs = {task.spec for task in tasks if not task.index_only}
    with_rate_control = {spec: rate_flow.flows(spec, ledger) for spec in specs if _controls_rate(spec)}

    def choose(task: Task) -> Flow:
        if task.index_only:
            return flow(task)
        return ladder_flow(task) if task.spec.container == HLS else with_rate_control.get(task.spec, flow)(task)

    return choose


def indexes_apart(task: Task) -> bool:
    """Whether its flow has a round of units that only index."""
    return task.index_only or _controls_rate(task.spec) or task.spec.container == HLS


def _controls_rate(spec: JobSpec) -> bool:
    return bool(spec.aim or spec.maxrate)
