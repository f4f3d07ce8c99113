"""Copies a stretch from the middle of a source into a file of its own, reading little else and decoding nothing."""

import contextlib
import itertools
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import av
from av.container import InputContainer
from av.stream import Stream

from jobs.errors import NotVideo, SourceError
from jobs.planning import stream_choice
from jobs.sources import demux, streams
from jobs.spec.options import JobSpec
from jobs.storage.source import Source

_RAW = (*demux.ELEMENTARY, "dv")  # whose packets, end to end, are a file
_WRITERS = {"mpeg": ("mpegts", "vob"), "mov": ("mov", "mp4"), "mxf": ("mov",)}  # otherwise the format's own
_ANY_WRITER = ("matroska", "nut")
_PROBED_SHARES, _PROBED_SECONDS = (0.13, 0.37, 0.61, 0.85), 1.0
_SOUND_LAG = 2.0  # seconds of picture after which the sound that goes with the excerpt has surely come
_JUMP = 5.0  # seconds
_TAIL_BYTES = 4 << 20
_HEAD_BYTES = 16 << 20  # that are copied of a file whose length is unknown
_SPARE_BYTES = 1 << 20  # for headers


class Excerpt(NamedTuple):
    source_seconds: float | None  # about how long the whole source is, if that is known
    tracks: tuple[str, ...]  # the sound that a job would take
    is_whole: bool = False
    is_cut: bool = False  # if so it holds only the chosen program and tracks, and if not it is the file's own bytes


def write(source: Source, spec: JobSpec, seconds: float, path: str) -> Excerpt:
    """What cannot be cut is copied from its start, and a job on the copy then says what is wrong with it."""
    os.makedirs(os.path.dirname(path), exist_ok=True)
    length = None
    tracks: tuple[str, ...] = ()
    with contextlib.suppress(av.FFmpegError, NotVideo, SourceError):
        with stream_choice.glance(source, spec) as (container, chosen):
            tracks = tuple(map(_describe, chosen.audio))
            format = chosen.track.format
            length = _length(container, chosen.video, format, source.size)
        if length and length > seconds + 1:
            writers = ("",) if format in _RAW else (*_WRITERS.get(format, (format,)), *_ANY_WRITER)
            middle = (length - seconds) / 2
            starts = middle, max(middle - seconds - _JUMP, 0)  # two recordings may meet in the middle
            for start, writer in itertools.product(starts, writers):
                with contextlib.suppress(av.FFmpegError, ValueError):
                    if _cut(source, spec, start, seconds, length, writer, path):
                        return Excerpt(length, tracks, is_cut=True)
    wanted = round(source.size * (seconds + 1) / length) + _SPARE_BYTES if length else _HEAD_BYTES
    _copy_head(source, wanted, path)
    return Excerpt(length, tracks, is_whole=wanted >= source.size)


def _describe(track: Any) -> str:
    language = track.language if track.language != "und" else None
    return " ".join(filter(None, (language, track.codec_context.codec.canonical_name, f"{track.channels}ch")))


def _length(container: InputContainer, video: Stream, format: str, size: int) -> float | None:
    """A stream with no header is measured by its timestamps, or where those start again or jump, by its bitrate."""
    if format not in demux.SEEKS_BY_BYTE:
        return container.duration / av.time_base if container.duration else None
    probes = [probe for share in _PROBED_SHARES if (probe := _probe(container, video, int(size * share)))]
    if not probes:
        return None
    by_rate = size * sum(seconds_per_byte for seconds_per_byte, _ in probes) / len(probes)
    if video.start_time is None or format in _RAW:
        return by_rate
    container.seek(max(size - _TAIL_BYTES, 0), unsupported_byte_offset=True)
    ends = (each.pts + (each.duration or 0) for each in demux.packets(container, [video], {}) if each.pts)
    stamps = [video.start_time, *(stamp for _, stamp in probes if stamp is not None), max(ends, default=0)]
    by_time = float((stamps[-1] - stamps[0]) * (video.time_base or 0))
    return by_time if stamps == sorted(stamps) and by_rate / 3 < by_time < by_rate * 3 else by_rate


def _probe(container: InputContainer, video: Stream, position: int) -> tuple[float, int | None] | None:
    """The seconds that a byte lasts there, and the first timestamp."""
    container.seek(position, unsupported_byte_offset=True)
    elapsed, places, stamp = 0.0, [], None
    for packet in demux.packets(container, [video], {}):
        stamp = packet.dts if stamp is None else stamp
        if packet.pos is not None:
            places.append((packet.pos, elapsed))
        if (elapsed := elapsed + _seconds(packet)) > _PROBED_SECONDS:
            break
    if len(places) < 2 or places[-1][0] <= places[0][0]:
        return None
    return (places[-1][1] - places[0][1]) / (places[-1][0] - places[0][0]), stamp


def _cut(source: Source, spec: JobSpec, start: float, seconds: float, length: float, writer: str, path: str) -> bool:
    """Whether the file that was written holds the same kinds of picture and sound."""
    with stream_choice.glance(source, spec) as (container, chosen):
        video = chosen.video
        if chosen.track.format in demux.SEEKS_BY_BYTE:
            container.seek(int(source.size * start / length), unsupported_byte_offset=True)
        else:
            container.seek((video.start_time or 0) + int(start / (video.time_base or 1)), stream=video)
        taken: list[Stream] = [video, *chosen.audio] if writer else [video]
        packets = _stretch(container, taken, seconds, is_timed=bool(writer))
        if writer:
            _remux(packets, taken, writer, path)
        else:
            with open(path, "wb") as file:
                file.write(video.codec_context.extradata or b"")
                file.writelines(map(bytes, packets))
        expected = _kinds([video, *chosen.audio])
    with open(path, "rb") as written, demux.open_file(written) as copy:
        return _kinds([*copy.streams.video, *copy.streams.audio]) == expected


def _kinds(tracks: list[Any]) -> list[object]:
    shapes = [streams.describe(each).sample_aspect for each in tracks if each.type == "video" and each.codec_context]
    return [*shapes, *(each.codec_context and each.codec_context.codec.canonical_name for each in tracks)]


def _stretch(
    container: InputContainer, taken: list[Stream], seconds: float, is_timed: bool
) -> Iterator["av.Packet[Any]"]:
    """From a key frame to just before a picture that no earlier one is shown after, with the sound of those times."""
    start, latest, elapsed, end = None, float("-inf"), 0.0, None
    for packet in demux.packets(container, taken, {}):
        time = _time(packet) if is_timed else None
        if packet.stream_index != taken[0].index:
            if start is not None and time is not None and start <= time < (end or float("inf")):
                yield packet
            continue
        if start is None and not packet.is_keyframe:
            continue
        if start is None:
            start = latest = time or 0.0
        elif time is not None and end is None and abs(time - start - elapsed) > _JUMP:
            raise ValueError("the timestamps jump")
        elif packet.pts is not None and time is not None and time < start:
            continue  # an open GOP's leading picture
        if end is None and elapsed >= seconds - 1e-6 and (packet.pts is None or time is None or time > latest):
            end = start + elapsed
        elapsed, latest = elapsed + _seconds(packet), max(latest, time or 0.0)
        if end is None:
            yield packet
        if elapsed > seconds + _SOUND_LAG:
            return


def _remux(packets: Iterator["av.Packet[Any]"], taken: list[Any], writer: str, path: str) -> None:
    with open(path, "wb") as file, av.open(file, "w", format=writer) as out:
        copies = {stream.index: out.add_stream_from_template(stream, opaque=True) for stream in taken}
        for stream in taken:
            copies[stream.index].metadata["language"] = stream.language or "und"
        if aspect := taken[0].sample_aspect_ratio:
            copies[taken[0].index].codec_context.sample_aspect_ratio = aspect
        zero, last = None, dict[int, int]()
        for packet in packets:
            if zero is None:
                zero = _time(packet) or 0.0
            shift = round(zero / packet.time_base)
            packet.pts, packet.dts = (None if each is None else each - shift for each in (packet.pts, packet.dts))
            if packet.dts is not None:
                if packet.dts <= last.get(packet.stream_index, packet.dts - 1):  # which a demuxer's guess may be
                    if packet.stream.type == "audio":
                        continue
                    packet.dts = last[packet.stream_index] + 1
                    packet.pts = None if packet.pts is None else max(packet.pts, packet.dts)
                last[packet.stream_index] = packet.dts
            packet.stream = copies[packet.stream_index]
            out.mux(packet)


def _time(packet: "av.Packet[Any]") -> float | None:
    stamp = packet.dts if packet.pts is None else packet.pts
    return None if stamp is None else float(stamp * packet.time_base)


def _seconds(packet: "av.Packet[Any]") -> float:
    if packet.duration:
        return float(packet.duration * packet.time_base)
    return 1 / float(packet.stream.guessed_rate or 25)


def _copy_head(source: Source, size: int, path: str) -> None:
    with source.open() as file, open(path, "wb") as copy:
        while size > 0 and (block := file.read(min(size, 1 << 20))):
            size -= copy.write(block)
