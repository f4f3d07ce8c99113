"""Turns all that the stages found in one file into its rows of the `findings` manifest."""

import bisect
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import NamedTuple

from jobs.model.findings import Finding, Run, merged
from jobs.model.plan_format import Plan
from jobs.storage.locations import printable

_SAME_STRETCH_SECONDS = 2.0  # frames that are nearer to each other share a row


class FindingRow(NamedTuple):
    code: str
    severity: str
    start: float
    end: float
    message: str


def rows(findings: Iterable[Finding], plan: Plan) -> list[FindingRow]:
    """In the order of their times."""
    placed = [stretch for each in merged(findings) for stretch in _stretches(each, plan)]
    return sorted((_row(each, float(plan.duration)) for each in placed), key=attrgetter("start", "code", "message"))


def _row(finding: Finding, duration: float) -> FindingRow:
    start = min(max(finding.start or 0.0, 0.0), duration)
    end = duration if finding.end is None else min(max(finding.end, start), duration)
    return FindingRow(finding.code, finding.severity, start, end, printable(finding.message))


def _stretches(finding: Finding, plan: Plan) -> Iterator[Finding]:
    if not finding.runs:
        yield finding
        return
    groups: list[list[Run]] = []
    for run in finding.runs:
        if groups and _time(plan, run.first) - _time(plan, groups[-1][-1].last + 1) < _SAME_STRETCH_SECONDS:
            groups[-1].append(run)
        else:
            groups.append([run])
    for runs in groups:
        yield finding._replace(start=_time(plan, runs[0].first), end=_time(plan, runs[-1].last + 1), runs=tuple(runs))


def _time(plan: Plan, frame: int) -> float:
    """When a source frame is shown. The one after the last gives the end."""
    shard = plan.shards[bisect.bisect_right(plan.shards, frame, key=attrgetter("first_frame")) - 1]
    return shard.time(min(frame, shard.first_frame + shard.frames))
