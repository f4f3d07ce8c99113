"""Adds to a plan what a DVD says of its title."""

from collections.abc import Sequence
from dataclasses import replace

from jobs.model.cells import Cell
from jobs.model.plan_format import Plan
from jobs.model.timeline import Timeline
from jobs.planning.frame_table import Order, Table
from jobs.sources.discs.title import Title
from jobs.storage.source import Source


def cells(source: Source) -> Sequence[Cell]:
    return source.cells if isinstance(source, Title) else ()


def added_to(plan: Plan, source: Source, table: Table, order: Order, line: Timeline) -> Plan:
    """A chapter starts with the first picture of its cell. A title of one chapter has none."""
    if not isinstance(source, Title):
        return plan
    starts: list[float] = []
    waiting = list(reversed(source.chapters))
    for frame, index in enumerate(order.shown):
        if waiting and table.positions[index] >= waiting[-1]:
            starts.append(line.times[frame] / line.timescale if frame else 0.0)
            waiting = [position for position in waiting if position > table.positions[index]]
    chapters = tuple(starts) if len(starts) > 1 else ()
    return replace(plan, chapters=chapters, findings=(*source.findings, *plan.findings))
