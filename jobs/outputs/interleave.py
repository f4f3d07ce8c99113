"""Carries the tracks that go with the video, sound and subtitles, to the output."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import av
from av.container import InputContainer, OutputContainer
from av.stream import Disposition, Stream
from av.subtitles.stream import SubtitleStream

from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Plan
from jobs.model.tracks import languages, subtitle_packets
from jobs.outputs.sound import replay
from jobs.outputs.subtitle_track import Subtitles
from jobs.sources.streams import label

Timed = tuple[float, "av.Packet[Any]"]


def carry(
    container: InputContainer | None,
    output: OutputContainer,
    plan: Plan,
    sound: Mapping[int, Iterable[bytes]],
    set_aside: Iterable[bytes],
    findings: list[Finding],
) -> list[Iterator[Timed]]:
    """Adds the plan's tracks to `output` now, and returns runs of their packets, each in about the order of its times.

    Only subtitles and copied sound need the source's `container`, and only to describe their streams.
    `set_aside` holds the plan's `subtitle_packets`.
    """
    runs = []
    for at, track in enumerate(plan.sound):
        stream = replay.add_stream(output, track, container)
        described = _describe(stream, Disposition(track.disposition), track.title, track.language)
        findings += (each.about(track.label) for each in described)
        runs.append(replay.replay(track, sound[at], stream, findings))
    if container and plan.subtitles:
        subtitles = {}
        for number in plan.subtitles:
            source = container.streams[number]
            assert isinstance(source, SubtitleStream)
            subtitles[number] = carried = Subtitles(source, output, plan)
            title = source.metadata.get("title", "")
            carried.findings += _describe(carried.output, source.disposition, title, source.language or "")
        runs.append(_packets(set_aside, subtitles, findings))
    return runs


def _describe(stream: Stream, disposition: Disposition, title: str, language: str) -> list[Finding]:
    stream.disposition = disposition
    if title:
        stream.metadata["title"] = title
    if language:
        code = languages.three_letters(language)
        if not code and stream.container.format.name != "matroska":
            text = "its language tag is left out, as the container takes only ISO 639 codes"
            return [finding("language-left-out", text)]
        stream.metadata["language"] = code or language
    return []


def _packets(set_aside: Iterable[bytes], tracks: dict[int, Subtitles], findings: list[Finding]) -> Iterator[Timed]:
    streams = {number: track.source for number, track in tracks.items()}
    for data in set_aside:
        for packet, position in subtitle_packets.unpacked(data, streams):
            yield from tracks[packet.stream_index].take(packet, position)
    for track in tracks.values():
        yield from track.take(None)
        findings.extend(each.about(label(track.source)) for each in track.findings)
