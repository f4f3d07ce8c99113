"""What a container says of the whole recording: its chapters, descriptive tags and time code."""

from collections.abc import Iterator
from fractions import Fraction

from av.container import InputContainer, OutputContainer
from av.stream import Stream

from jobs.plan_format import Plan
from jobs.spec import EZD

_TAGS = ("title", "artist", "date", "creation_time", "comment", "description", "copyright")
_MILLISECOND = Fraction(1, 1000)


def carry(container: InputContainer, output: OutputContainer, plan: Plan, warnings: list[str]) -> None:
    tags = {name.lower(): value for name, value in container.metadata.items()}
    output.metadata.update({name: tags[name] for name in _TAGS if name in tags})

    def placed(ticks: int, unit: Fraction | None) -> int:
        time = float(ticks * (unit or 0)) + plan.clocks[0].offset
        return round(1000 * min(max(time, 0), plan.duration))

    given = container.chapters()
    spans = [(placed(x["start"], x["time_base"]), placed(x["end"], x["time_base"]), x["metadata"]) for x in given]
    spans = sorted((span for span in spans if span[0] < round(1000 * plan.duration)), key=lambda span: span[:2])
    output.set_chapters([
        {"id": number, "start": start, "end": max(start, end), "time_base": _MILLISECOND, "metadata": names}
        for number, (start, end, names) in enumerate(spans, 1)
    ])  # fmt: skip
    if len(spans) < len(given):
        warnings.append(f"chapters that start after the video's end are left out: {len(given) - len(spans)}")


def holds_them(stream: Stream) -> bool:
    """Whether this is a track in which QuickTime and MP4 keep the time code or the chapters' names."""
    container = stream.container
    if stream.type != "data" or not container.format.name.startswith("mov"):
        return False
    return "timecode" in stream.metadata or (getattr(stream, "name", None) == "bin_data" and bool(container.chapters()))


def left_out(container: InputContainer, extension: str) -> Iterator[str]:
    """A time code that starts at zero tells no more than the output's times do."""
    for tags in (container.metadata, *(stream.metadata for stream in container.streams)):
        start = tags.get("timecode") or tags.get("TIMECODE", "")
        if start.strip("0:;."):
            yield f"the time code, which starts at {start}, is left out"
            break
    if extension == EZD and container.chapters():
        yield "the chapters are left out: an .ezd file holds only pictures"
