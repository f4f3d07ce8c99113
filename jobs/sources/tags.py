"""What a container says of the whole recording: its chapters and descriptive tags."""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from operator import itemgetter

from av.container import InputContainer, OutputContainer
from av.stream import Stream

from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Plan
from jobs.spec.options import EZD

_TAGS = ("title", "artist", "date", "comment", "description", "copyright")
_MOST_IN_3GP = 255  # chapters
_MILLISECOND = Fraction(1, 1000)


def carry(container: InputContainer | None, output: OutputContainer, plan: Plan, findings: list[Finding]) -> None:
    """`container` is None for a format that has neither."""
    tags = {name.lower(): value for name, value in container.metadata.items()} if container else {}
    output.metadata.update({name: tags[name] for name in _TAGS if name in tags})
    end = round(1000 * plan.duration)

    def placed(ticks: int, unit: Fraction | None) -> int:
        return min(max(round(1000 * (float(ticks * (unit or 0)) + plan.clocks[0].offset)), 0), end)

    given = container.chapters() if container else []
    spans = [(placed(x["start"], x["time_base"]), placed(x["end"], x["time_base"]), x["metadata"]) for x in given]
    edges = itertools.pairwise([*(round(1000 * start) for start in plan.chapters), end])
    spans += [(start, min(stop, end), {"title": f"Chapter {number}"}) for number, (start, stop) in enumerate(edges, 1)]
    spans = sorted((span for span in spans if span[0] < end), key=itemgetter(0))
    lead = []
    if spans and output.format.name != "matroska":  # MP4's run end to end from zero, and each needs a title
        titles = {start: {"title": ""} | names for start, _, names in spans}
        lead = [] if 0 in titles else [(0, spans[0][0], {"title": ""})]
        spans = [(start, stop, titles[start]) for start, stop in itertools.pairwise([*titles, end])]
    if output.format.name == "3gp":
        spans = spans[: _MOST_IN_3GP - len(lead)]
    output.set_chapters([
        {"id": number, "start": start, "end": max(start, stop), "time_base": _MILLISECOND, "metadata": names}
        for number, (start, stop, names) in enumerate(lead + spans, 1)
    ])  # fmt: skip
    if lost := len(given) + len(plan.chapters) - len(spans):
        text = f"chapters left out, as they are after the video's end or the container has no room: {lost}"
        findings.append(finding("chapters-left-out", text))


def holds_them(stream: Stream) -> bool:
    """Whether this is a track in which QuickTime and MP4 keep the time code or the chapters' names."""
    container = stream.container
    if stream.type != "data" or not container.format.name.startswith("mov"):
        return False
    return "timecode" in stream.metadata or (getattr(stream, "name", None) == "bin_data" and bool(container.chapters()))


def left_out(container: InputContainer, extension: str) -> Iterator[Finding]:
    if extension == EZD and container.chapters():
        yield finding("chapters-left-out", "the chapters are left out: an .ezd file holds only pictures")
    elif extension == "m3u8" and container.chapters():
        yield finding("chapters-left-out", "the chapters are left out: --container mp4 would keep them")
