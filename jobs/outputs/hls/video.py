"""Cuts a rung's coded frames into segments. Each closed GOP is a fragment, and short ones share a segment."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import OutputContainer
from av.video.stream import VideoStream

from jobs.model.ladder import LONGEST_SEGMENT, Step
from jobs.outputs.hls import boxes
from jobs.outputs.hls.padding import Padding
from jobs.outputs.hls.renditions import HEADER, Put, Span, VideoTrack, segment_name

_START_CODE = b"\0\0\0\1"  # our writer and the captions use no shorter one
_SEI, _SPS, _PPS = 6, 7, 8
_REORDERED = 3  # the most frames by which our writer delays one


class Frame(NamedTuple):
    data: bytes  # Annex B
    time: int  # when it is shown, in ticks
    key: bool


class Timing(NamedTuple):
    timescale: int
    frame_rate: Fraction
    end: int  # of the last frame

    @property
    def lead(self) -> int:
        """The ticks by which a GOP's first frame is decoded early. The track's edit list takes them back."""
        return max(round(_REORDERED * self.timescale / self.frame_rate), _REORDERED)


class _Fragment(NamedTuple):
    data: bytes
    start: float
    end: float
    key_bytes: int  # from its start to the end of its IDR picture
    has_captions: bool


def write(
    step: Step,
    frames: Iterator[Frame],
    timing: Timing,
    padding: Padding,
    add_stream: Callable[[OutputContainer, bytes], VideoStream],
    put: Put,
) -> VideoTrack:
    """`frames` are in coded order. `add_stream` describes the video to FFmpeg, given its first frame."""
    first = next(frames)

    def first_packet(output: OutputContainer) -> "av.Packet[Any]":
        stream = add_stream(output, first.data)
        context = stream.codec_context
        context.width, context.height, context.sample_aspect_ratio = step.width, step.height, Fraction(1)
        packet: av.Packet[Any] = av.Packet(first.data)
        packet.stream, packet.time_base, packet.is_keyframe = stream, Fraction(1, timing.timescale), True
        packet.pts, packet.dts, packet.duration = 0, -timing.lead, timing.lead // _REORDERED
        return packet

    put(f"{step.name}/{HEADER}", boxes.header(timing.timescale, first_packet))
    segments, key_frames, has_captions = [], [], False
    for number, fragments in enumerate(_segments(_fragments(itertools.chain([first], frames), timing)), 1):
        name, size = segment_name(number), 0
        for fragment in fragments:
            key_frames.append(Span(name, fragment.start, fragment.end, fragment.key_bytes, size))
            size += len(fragment.data)
            has_captions |= fragment.has_captions
        start, end = fragments[0].start, fragments[-1].end
        data = b"".join([*(fragment.data for fragment in fragments), padding.box(size, end - start)])
        put(f"{step.name}/{name}", data)
        segments.append(Span(name, start, end, len(data)))
    sps = next(unit for unit in _units(first.data) if unit[0] & 31 == _SPS)
    codec, rate = f"avc1.{sps[1:4].hex()}", float(timing.frame_rate)
    return VideoTrack(step.name, segments, step, codec, timing.timescale, rate, key_frames, has_captions)


def _segments(fragments: Iterable[_Fragment]) -> Iterator[list[_Fragment]]:
    segment: list[_Fragment] = []
    for fragment in fragments:
        if segment and fragment.end - segment[0].start > LONGEST_SEGMENT:
            yield segment
            segment = []
        segment.append(fragment)
    yield segment


def _gops(frames: Iterable[Frame], end: int) -> Iterator[tuple[list[Frame], int]]:
    """Each with the time at which it ends."""
    gop: list[Frame] = []
    for frame in frames:
        if frame.key and gop:
            yield gop, frame.time
            gop = []
        gop.append(frame)
    yield gop, end


def _fragments(frames: Iterable[Frame], timing: Timing) -> Iterator[_Fragment]:
    """A GOP is decoded from `lead` before it is shown until `lead` before the next is, so it is as long either way."""
    lead, start = timing.lead, None
    for number, (gop, end) in enumerate(_gops(frames, timing.end), 1):
        shown = sorted(frame.time for frame in gop)
        start = shown[0] - lead if start is None else start
        early = [start + (shown[0] - start) * place // _REORDERED for place in range(_REORDERED)]
        decoded = (early + shown)[: len(gop)]
        stop = max(end - lead, decoded[-1] + 1)  # later only where frames come faster than the usual rate
        units = [[unit for unit in _units(frame.data) if unit[0] & 31 not in (_SPS, _PPS)] for frame in gop]
        samples = [
            boxes.Sample(b"".join(len(unit).to_bytes(4) + unit for unit in own), following - time, frame.time - time)
            for frame, own, time, following in zip(gop, units, decoded, [*decoded[1:], stop], strict=True)
        ]
        data = boxes.fragment(number, start + lead, samples, predicted=True)
        key_bytes = len(data) - sum(len(sample.data) for sample in samples[1:])
        has_captions = any(own[0][0] & 31 == _SEI for own in units)
        yield _Fragment(data, shown[0] / timing.timescale, end / timing.timescale, key_bytes, has_captions)
        start = stop


def _units(data: bytes) -> list[bytes]:
    return data.split(_START_CODE)[1:]
