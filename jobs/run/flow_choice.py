"""Which flow the sources of a job follow."""

from collections.abc import Callable

from jobs.results.ledger import Ledger
from jobs.run import rate_flow
from jobs.run.flow import Flow, flow
from jobs.run.units import Task
from jobs.spec.options import JobSpec


def flows(spec: JobSpec, ledger: Ledger) -> Callable[[Task], Flow]:
    """What makes the flows of one run."""
    if not spec.aim and not spec.maxrate:
        return flow
    return rate_flow.flows(spec, ledger)
