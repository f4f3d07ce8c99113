"""Writes cues as a text track of the output, for subtitles whose own format no container holds."""

import heapq
import re
from collections.abc import Iterator
from fractions import Fraction
from operator import itemgetter
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Disposition
from av.subtitles.stream import SubtitleStream

from jobs.model.plan_format import Plan
from jobs.model.tracks.cues import Transcript

_MILLISECOND = Fraction(1, 1000)
_HEADER = b"[Script Info]\nScriptType: v4.00+\n"  # FFmpeg's text encoders open only with one; their defaults serve
_MARKUP_START = re.compile(r"<(?=[/\w])|\{(?=\\|\w:)|\\(?=[Nnh])")


def carry(output: OutputContainer, plan: Plan) -> Iterator[tuple[float, "av.Packet[Any]"]]:
    """Adds the tracks to `output` now, and returns their packets in the order of their times."""
    is_matroska = output.format.name == "matroska"
    runs = []
    for transcript in plan.transcripts:
        if transcript.becomes_track:
            stream = output.add_stream("subrip" if is_matroska else "mov_text")
            assert isinstance(stream, SubtitleStream)
            stream.codec_context.subtitle_header = _HEADER
            stream.time_base = stream.codec_context.time_base = _MILLISECOND
            stream.metadata.update(language=transcript.language, title=transcript.track)
            stream.disposition = Disposition.hearing_impaired if transcript.hearing_impaired else Disposition(0)
            runs.append(_packets(transcript, stream, is_matroska))
    return heapq.merge(*runs, key=itemgetter(0))


def _packets(
    transcript: Transcript, stream: SubtitleStream, is_matroska: bool
) -> Iterator[tuple[float, "av.Packet[Any]"]]:
    free = 0  # the millisecond from which the track shows nothing; MP4's samples cannot overlap
    for cue in transcript.cues:
        if is_matroska:  # SubRip has no escapes, but a word joiner keeps text from being taken for a tag
            data = _MARKUP_START.sub("\\g<0>\u2060", cue.text).encode()
        else:
            data = len(text := cue.text.encode()).to_bytes(2, "big") + text
        start = max(round(cue.start * 1000), free)
        free = max(round(cue.end * 1000), start + 1)
        packet: av.Packet[Any] = av.Packet(data)
        packet.stream, packet.time_base, packet.is_keyframe = stream, _MILLISECOND, True
        packet.pts, packet.dts, packet.duration = start, start, free - start
        yield start / 1000, packet
