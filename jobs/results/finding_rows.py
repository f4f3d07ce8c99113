"""Turns all that the stages found in one file into its rows of the `findings` manifest."""

import dataclasses
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import Any, NamedTuple

import pyarrow as pa

from jobs.model.finding_codes import KINDS, NOTHING_TO_DO, SEVERITIES, Severity
from jobs.model.findings import Finding, Run, merged
from jobs.model.plan_format import Plan
from jobs.results import manifests, severity
from jobs.results.naming import source_id
from jobs.results.outcomes import FileResult
from jobs.storage.locations import printable
from jobs.storage.store import Store

_SAME_STRETCH_SECONDS = 2.0  # frames that are nearer to each other share a row


class FindingRow(NamedTuple):
    code: str
    severity: Severity
    start: float
    end: float
    message: str


def rows(findings: Iterable[Finding], plan: Plan) -> list[FindingRow]:
    """In the order of their times."""
    pictures = severity.Pictures(plan)
    placed = [stretch for each in merged(findings) for stretch in _graded(each, pictures)]
    return sorted((_row(each, float(plan.duration)) for each in placed), key=attrgetter("start", "code", "message"))


def _row(finding: Finding, duration: float) -> FindingRow:
    start = min(max(finding.start or 0.0, 0.0), duration)
    end = duration if finding.end is None else min(max(finding.end, start), duration)
    advice = NOTHING_TO_DO if finding.severity == "info" else KINDS[finding.code].advice
    return FindingRow(finding.code, finding.severity, start, end, printable(f"{finding.warning}; {advice}"))


def worst(found: Iterable[FindingRow]) -> dict[str, Any]:
    """The columns `severity` and `finding` of `files`: the gravest finding, and of those the longest."""
    gravest = max(found, key=lambda each: (SEVERITIES.index(each.severity), each.end - each.start), default=None)
    return {"severity": gravest and gravest.severity, "finding": gravest and gravest.message}


def add(store: Store, result: FileResult, finding: Finding) -> FileResult:
    """For the committer: one more finding, of the whole file, for a source whose other rows are in place."""
    part, found = source_id(result.source), []
    if result.status == "done":
        table = manifests.read(store, manifests.part_key("findings", part))
        found = [FindingRow(**row) for row in table.drop_columns("source").to_pylist()]
    found.insert(0, _row(finding, result.duration or 0.0))
    table = pa.Table.from_pylist([{"source": result.source, **row._asdict()} for row in found])
    manifests.replace_table(store, "findings", part, table)
    return dataclasses.replace(result, warnings=(finding.warning, *result.warnings), **worst(found))


def _graded(finding: Finding, pictures: severity.Pictures) -> Iterator[Finding]:
    harmed = pictures.harmed(finding.runs) if finding.code == "video-concealed" else []
    for stretch in _stretches(finding, pictures) if finding.runs else [finding]:
        yield stretch._replace(severity=severity.graded(stretch, finding, pictures, harmed))


def _stretches(finding: Finding, pictures: severity.Pictures) -> Iterator[Finding]:
    groups: list[list[Run]] = []
    for run in finding.runs:
        if groups and pictures.time(run.first) - pictures.time(groups[-1][-1].last + 1) < _SAME_STRETCH_SECONDS:
            groups[-1].append(run)
        else:
            groups.append([run])
    held = finding.code == "video-gap"  # it names the frame after the gap, and the one before is what is seen
    for runs in groups:
        start, end = pictures.time(runs[0].first - held), pictures.time(runs[-1].last + 1 - held)
        yield finding._replace(start=start, end=end, runs=tuple(runs))
