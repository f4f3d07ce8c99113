"""Carries the tracks that go with the video, sound and subtitles, to the output."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Any, Protocol

import av
from av.audio.stream import AudioStream
from av.container import InputContainer, OutputContainer
from av.stream import Stream
from av.subtitles.stream import SubtitleStream

from jobs.model import languages
from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Plan
from jobs.outputs import sound_pieces, sound_track
from jobs.outputs.sound_track import Timed
from jobs.outputs.subtitle_track import Subtitles
from jobs.sources import demux
from jobs.sources.streams import label


class _Track(Protocol):
    findings: list[Finding]

    @property
    def source(self) -> Stream: ...

    @property
    def output(self) -> Stream: ...

    def take(self, packet: "av.Packet[Any] | None") -> Iterator[Timed]:
        """None ends the track."""


def carry(
    container: InputContainer,
    output: OutputContainer,
    plan: Plan,
    copy: bool,
    findings: list[Finding],
    ready: Mapping[int, Iterable[bytes]],
) -> Iterator[Timed]:
    """Adds the plan's tracks to `output` now, and returns their packets in about the order of their times.

    Sound that is `ready`, as pieces by stream number, is not read from the source again.
    """
    tracks: list[_Track] = []
    for number in (*plan.audio, *plan.subtitles):
        stream = container.streams[number]
        if isinstance(stream, AudioStream):
            tracks.append(sound_track.track(stream, output, plan, copy))
        elif isinstance(stream, SubtitleStream):
            tracks.append(Subtitles(stream, output, plan))
    for track in tracks:
        _describe(track, output.format.name)
    runs = []
    for track in tracks:
        if track.source.index in ready and isinstance(track.output, AudioStream):
            runs.append(sound_pieces.replay(ready[track.source.index], track.output))
            findings.extend(each.about(label(track.source)) for each in track.findings)
    if unread := {track.source.index: track for track in tracks if track.source.index not in ready}:
        runs.append(_packets(container, unread, findings))
    return heapq.merge(*runs, key=itemgetter(0))


def _describe(track: _Track, format: str) -> None:
    source, output = track.source, track.output
    output.disposition = source.disposition
    if "title" in source.metadata:
        output.metadata["title"] = source.metadata["title"]
    if tag := source.language:
        code = languages.three_letters(tag)
        if code or format == "matroska":
            output.metadata["language"] = code or tag
        else:
            text = "its language tag is left out, as the container takes only ISO 639 codes"
            track.findings.append(finding("language-left-out", text))


def _packets(container: InputContainer, tracks: dict[int, _Track], findings: list[Finding]) -> Iterator[Timed]:
    for packet in demux.packets(container, [track.source for track in tracks.values()], {}):
        yield from tracks[packet.stream_index].take(packet)
    for track in tracks.values():
        yield from track.take(None)
        findings.extend(each.about(label(track.source)) for each in track.findings)
