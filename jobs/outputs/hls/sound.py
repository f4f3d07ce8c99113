"""Cuts a sound track into segments that start where the video's do."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import av
from av.container import OutputContainer

from jobs.model.findings import Finding
from jobs.model.ladder import LONGEST_SEGMENT, SEGMENT_SECONDS
from jobs.model.tracks import sound
from jobs.model.tracks.sound import AAC_FRAME
from jobs.outputs.hls import boxes
from jobs.outputs.hls.renditions import HEADER, Label, Put, SoundTrack, Span, segment_name
from jobs.outputs.sound import replay

_PRIMING = AAC_FRAME  # samples that the encoder puts first; the edit list skips them


def write(
    folder: str,
    track: sound.SoundTrack,
    pieces: Iterable[bytes],
    label: Label,
    video: Sequence[Span],
    put: Put,
    findings: list[Finding],
) -> SoundTrack:
    packets = replay.packets(track, pieces, findings)
    first = next(packets)

    def first_packet(output: OutputContainer) -> "av.Packet[Any]":
        packet: av.Packet[Any] = av.Packet(bytes(first))
        packet.stream, packet.time_base = replay.add_stream(output, track, None), first.time_base
        packet.pts, packet.dts, packet.duration, packet.is_keyframe = -_PRIMING, -_PRIMING, AAC_FRAME, True
        return packet

    put(f"{folder}/{HEADER}", boxes.header(track.rate, first_packet))
    cuts = [round(time * track.rate) for time in _cuts(video, track.samples / track.rate)]
    segments = []
    for number, group in enumerate(_groups(itertools.chain([first], packets), cuts), 1):
        start = group[0].pts or 0
        samples = [boxes.Sample(bytes(packet), packet.duration or AAC_FRAME) for packet in group]
        data = boxes.fragment(number, start + _PRIMING, samples, predicted=False)
        put(f"{folder}/{segment_name(number)}", data)
        end = start + sum(sample.duration for sample in samples)
        segments.append(Span(segment_name(number), max(start, 0) / track.rate, end / track.rate, len(data)))
    return SoundTrack(folder, segments, label, track.rate, av.AudioLayout(track.layout).nb_channels)


def _cuts(video: Sequence[Span], end: float) -> list[float]:
    """Sound that outlasts the pictures gets segments of its own."""
    cuts = [span.start for span in video if span.start < end]
    while cuts and end - cuts[-1] > max(LONGEST_SEGMENT, video[-1].end - cuts[-1]):
        cuts.append(max(video[-1].end, cuts[-1] + SEGMENT_SECONDS))
    return cuts if cuts and cuts[0] >= SEGMENT_SECONDS / 2 else cuts[1:]


def _groups(packets: Iterable["av.Packet[Any]"], cuts: list[int]) -> Iterator[list["av.Packet[Any]"]]:
    """A group starts with the packet whose start is nearest to a cut."""
    group: list[av.Packet[Any]] = []
    passed = 0
    for packet in packets:
        if passed < len(cuts) and (packet.pts or 0) + AAC_FRAME // 2 >= cuts[passed] and len(group) > 1:
            yield group
            group, passed = [], passed + 1
        group.append(packet)
    yield group
