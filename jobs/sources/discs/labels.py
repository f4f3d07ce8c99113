"""Gives a DVD title's streams what another container would have told of them: order, language, role and palette."""

from collections.abc import Iterable

from av.container import InputContainer
from av.stream import Disposition, Stream

from jobs.sources.discs.title import Title


def describe(title: Title, container: InputContainer) -> None:
    labels = {label.id: label for label in reversed(title.labels)}
    sounds = [stream for stream in in_order(title, container.streams.audio) if stream.id in labels]
    for stream in container.streams:
        if label := labels.get(stream.id):
            if label.language:
                stream.metadata["language"] = label.language
            role = Disposition[label.role].value if label.role else 0
            default = Disposition.default.value if stream in sounds[:1] else 0
            stream.disposition = role | default  # type: ignore[assignment]
    if len(set(title.palette)) > 1:  # authoring tools leave it blank when they are given none
        colours = ", ".join(f"{colour:06x}" for colour in title.palette)
        for stream in container.streams.subtitles:
            stream.codec_context.extradata = f"palette: {colours}\n".encode()


def in_order(title: Title, streams: Iterable[Stream]) -> list[Stream]:
    """As the disc lists them. FFmpeg numbers them as it meets them."""
    ids = [label.id for label in title.labels]
    return sorted(streams, key=lambda stream: ids.index(stream.id) if stream.id in ids else len(ids))
