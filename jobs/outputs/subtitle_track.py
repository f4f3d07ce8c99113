"""Carries a source's subtitle tracks to the output, on the plan's timeline."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.subtitles.stream import SubtitleStream

from jobs.model.clock import VideoClock
from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Plan
from jobs.model.tracks.subtitle_formats import COPIED, codec_of
from jobs.sources.discs import subpictures

_TEXT_ENCODERS = {"mp4": "mov_text", "mkv": "subrip"}
_MILLISECOND = Fraction(1, 1000)
_OPEN_ENDED = 3_600_000  # milliseconds; a subtitle that is longer lasts until the next


class Subtitles:
    """One track. Each packet waits for the next, which ends it if nothing else does."""

    def __init__(self, source: SubtitleStream, output: OutputContainer, plan: Plan) -> None:
        self.source = source
        self.findings: list[Finding] = []
        self._container = "mkv" if output.format.name == "matroska" else "mp4"
        self._copied = codec_of(source) in COPIED[self._container]
        self.output: SubtitleStream
        self._guesses_colours = False
        if self._copied:
            self.output = output.add_stream_from_template(source)
            if codec_of(source) == "dvd_subtitle":
                self._describe_subpictures(plan)
        else:
            source.codec_context.open()
            self.output = output.add_stream(_TEXT_ENCODERS[self._container])  # type: ignore[assignment]
            self.output.codec_context.subtitle_header = source.codec_context.subtitle_header
            self.output.codec_context.time_base = _MILLISECOND
        self.output.time_base = _MILLISECOND
        self._clock, self._end = VideoClock(plan), round(plan.duration * 1000)
        self._held: tuple[int, int, av.Packet[Any]] | None = None  # start and length in milliseconds
        self._lost = 0

    def _describe_subpictures(self, plan: Plan) -> None:
        """Players need the palette, and the size of the picture on which they were drawn."""
        header = (self.source.codec_context.extradata or b"").rstrip(b"\0")
        if b"palette:" not in header:
            self._guesses_colours = True
            header = f"palette: {', '.join(subpictures.PALETTE)}\n".encode() + header
            text = "the subtitles' palette is not known, so they are white with a black outline"
            self.findings.append(finding("subtitle-colours-guessed", text))
        if b"size:" not in header:
            header = f"size: {plan.video.width}x{plan.video.height}\n".encode() + header
        self.output.codec_context.extradata = header

    def take(
        self, packet: "av.Packet[Any] | None", position: int | None = None
    ) -> Iterator[tuple[float, "av.Packet[Any]"]]:
        if packet is None:
            yield from self._release(None)
            if self._lost:
                text = f"subtitles left out, as they are damaged or outside the video's time: {self._lost}"
                self.findings.append(finding("subtitles-left-out", text))
            return
        unit = float(self.source.time_base or 0)
        length = round((packet.duration or 0) * unit * 1000)
        start = None if packet.pts is None else round(1000 * self._clock.place(packet.pts * unit, position))
        if start is None and self._held:  # a further segment of the same display
            start = self._held[0]
        if start is None or start > self._end + _OPEN_ENDED or (length and start + length <= 0):
            self._lost += 1
            return
        earliest = self._held[0] + (self._container == "mp4") if self._held else 0
        start, length = max(start, earliest), max(0, length - max(0, earliest - start))
        try:
            if self._guesses_colours:
                packet = av.Packet(subpictures.recoloured(bytes(packet), self.source.decode2(packet)))
            ready = packet if self._copied else self._converted(packet)
        except av.FFmpegError:
            self._lost += 1
            return
        if ready is not None:
            yield from self._release(start)
            self._held = start, length, ready

    def _converted(self, packet: "av.Packet[Any]") -> "av.Packet[Any] | None":
        """None for the empty samples with which MP4 fills the time between subtitles."""
        decoded = self.source.decode2(packet)
        if decoded is None or not any(re.search(rb"\S", getattr(line, "dialogue", b"")) for line in decoded):
            return None
        return self.output.codec_context.encode_subtitle(decoded)

    def _release(self, following: int | None) -> Iterator[tuple[float, "av.Packet[Any]"]]:
        if self._held is None:
            return
        start, length, packet = self._held
        room = max(1, (self._end if following is None else following) - start)
        if self._container == "mp4":  # its samples have a length each, and cannot overlap
            length = room if not 0 < length < _OPEN_ENDED or (following is not None and length > room) else length
        elif length >= _OPEN_ENDED:
            length = room
        packet.stream, packet.time_base = self.output, _MILLISECOND
        packet.pts = packet.dts = start
        packet.duration, packet.is_keyframe = length, True
        yield start / 1000, packet
