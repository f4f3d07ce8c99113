"""Joins a file's transcoded shards and its sound into the finished MP4 or Matroska file."""

import heapq
import io
import itertools
import os
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from operator import itemgetter
from typing import Any, BinaryIO

import av
from av.container import OutputContainer
from av.rational import AVRational
from av.video.stream import VideoStream

from codec.rate import levels
from jobs.errors import SourceError
from jobs.model import engines, shard_file
from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Plan
from jobs.model.records import StitchResult
from jobs.model.shard_file import StoredFrame
from jobs.outputs import cue_track, ezd_file, interleave, recording_tags
from jobs.sources import demux, tags
from jobs.spec.options import EZD, JobSpec
from jobs.storage.source import Source

Sound = Mapping[int, Iterable[bytes]]  # the coded pieces of each of the plan's tracks, by its place there
_Read = Callable[[StoredFrame], bytes | memoryview]

MUXERS = {"mp4": "mp4", "3gp": "3gp", "mkv": "matroska"}
_USUAL_DEPTH = 3  # of reordering, in frames
_RAW_FORMATS = {"h264": "h264", "hevc": "hevc", "av1": "obu", "h263": "h263"}


def stitch(
    source: Source,
    plan: Plan,
    spec: JobSpec,
    shards: Iterable[BinaryIO],
    path: str,
    sound: Sound | None = None,
    level: int = 0,
    subtitles: Iterable[bytes] = (),
) -> StitchResult:
    """`shards` are in order, each read whole before the next is asked for. A failure may leave part of `path`.

    `level` is the highest H.264 level that any of them needs. `subtitles` are the plan's `subtitle_packets`.
    """
    stored = checked(shards, plan, spec)
    if spec.container == EZD:
        ezd_file.stitch(plan, spec, stored, path)
        return StitchResult(
            plan.frames_out, (*ezd_file.left_out(plan), *recording_tags.timecode_left_out(plan.recording))
        )
    first = next(stored)
    read = _reader(first[0], plan, spec, level)
    findings: list[Finding] = []
    options = {"fflags": "+bitexact"}
    if spec.container == "mp4":
        options |= {"movflags": "+faststart", "movie_timescale": str(plan.shards[0].timescale)}
    with (
        writing(spec),
        av.open(os.path.abspath(path), "w", MUXERS[spec.extension], container_options=options) as output,
    ):
        stream = add_video(output, bytes(read(first[0])), plan, spec, findings)
        packets = _video_packets(itertools.chain([first], stored), read, stream, plan, spec)
        mux(output, packets, source, plan, spec, findings, sound, subtitles)
    return StitchResult(plan.frames_out, tuple(findings))


@contextmanager
def writing(spec: JobSpec) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        if isinstance(error, OSError):  # the disk's fault, not the source's
            raise
        raise SourceError(f"cannot write the {spec.extension} file: {error.strerror}") from error


def mux(
    output: OutputContainer,
    packets: Iterable[tuple[float, "av.Packet[Any]"]],
    source: Source,
    plan: Plan,
    spec: JobSpec,
    findings: list[Finding],
    sound: Sound | None,
    subtitles: Iterable[bytes],
) -> None:
    """Writes the video's timed packets among the source's other tracks, with its chapters and tags."""
    with ExitStack() as stack:
        track, container = plan.shards[0].track, None
        if plan.subtitles or any(each.copied for each in plan.sound) or track.format not in demux.SEEKS_BY_BYTE:
            container = stack.enter_context(demux.open_planned(source, track))
        tags.carry(container, output, plan, findings)
        findings += recording_tags.write(output, plan.recording, plan.video.frame_rate)
        others = interleave.carry(container, output, plan, sound or {}, subtitles, findings)
        for _, packet in heapq.merge(packets, *others, cue_track.carry(output, plan), key=itemgetter(0)):
            output.mux_one(packet)


def decode_times(times: list[int], depth: int, previous: int) -> list[int]:
    """Decoding times for a shard whose frames are shown at the rising `times`, up to `depth` places out of order.

    They rise from `previous`, the last one of the shard before, and none is after its frame's display time.
    """
    lead = [previous + (times[0] - previous) * (step + 1) // (depth + 1) for step in range(depth)]
    return (lead + times)[: len(times)]


def checked(files: Iterable[BinaryIO], plan: Plan, spec: JobSpec) -> Iterator[list[StoredFrame]]:
    for shard, file in itertools.zip_longest(plan.shards, files):
        if shard is None or file is None:
            raise SourceError(f"the plan has {len(plan.shards)} shards, but {'fewer' if shard else 'more'} were given")
        frames = shard_file.read(file, shard.index)
        kept = shard.kept(spec.fps_divisor)
        if sorted(frame.frame for frame in frames) != list(kept):
            raise SourceError(f"shard {shard.index} holds {len(frames)} frames, not each of the {len(kept)} planned")
        yield frames


def _reader(first: StoredFrame, plan: Plan, spec: JobSpec, needed: int) -> _Read:
    """What gives a frame's bytes as the output has them: in H.264, with the level of the whole file."""
    if spec.codec != "h264":
        return lambda frame: frame.buffer
    settings = engines.settings_for(plan.video, spec, spec.crf)
    level = levels.settled(first.data, settings.width, settings.height, needed)
    return lambda frame: levels.marked(frame.data, level) if frame.key else frame.buffer


def add_video(output: OutputContainer, first: bytes, plan: Plan, spec: JobSpec, findings: list[Finding]) -> VideoStream:
    """Only a stream made from a template has its aspect ratio and colour written to the container."""
    settings = engines.settings_for(plan.video, spec, spec.crf)
    with av.open(io.BytesIO(first), "r", _RAW_FORMATS[spec.codec]) as raw:
        stream = output.add_stream_from_template(raw.streams.video[0], opaque=True)
    context, colour = stream.codec_context, plan.video.colour.delivered(settings.limited_range)
    context.width, context.height = settings.width, settings.height
    context.sample_aspect_ratio = settings.sample_aspect
    context.color_primaries, context.color_trc = colour.primaries, colour.transfer
    context.colorspace, context.color_range = colour.matrix, 2 if colour.full_range else 1
    context.framerate = plan.frame_rate_out(spec.fps_divisor)
    stream.time_base = Fraction(1, plan.shards[0].timescale)
    if (spec.codec, spec.container) == ("hevc", "mp4"):
        context.codec_tag = "hvc1"  # Apple's players take no other
    if (spec.codec, spec.container) == ("av1", "mkv") and settings.sample_aspect != 1:
        text = f"the sample aspect ratio of {settings.sample_aspect} is left out; MP4 would keep it"
        findings.append(finding("aspect-left-out", text))
    if plan.video.rotation or plan.video.mirrored:
        stream.set_display_rotation(plan.video.rotation, hflip=plan.video.mirrored)
    return stream


def _video_packets(
    shards: Iterable[list[StoredFrame]],
    read: _Read,
    stream: VideoStream,
    plan: Plan,
    spec: JobSpec,
) -> Iterator[tuple[float, "av.Packet[Any]"]]:
    divisor, timescale = spec.fps_divisor, plan.shards[0].timescale
    time_base: Any = AVRational(1, timescale)  # a packet takes it sooner than a Fraction
    times = array("q")
    for shard in plan.shards:
        times += shard.kept_times(divisor)
    times.append(plan.shards[-1].times[-1])
    # A depth that grows part-way leaves the decoding times, and so the length that MP4 readers report, a frame short.
    depth = _USUAL_DEPTH if spec.codec == "h264" and len(plan.shards) > 1 and plan.frames_out > plan.duration else 0
    done, previous = 0, None
    for frames in shards:
        first = min(frame.frame for frame in frames)
        places = [(frame.frame - first) // divisor for frame in frames]
        depth = max(depth, *(at - place for at, place in enumerate(places)))
        if previous is None:
            previous = times[0] - (depth + 1) * (times[1] - times[0])
        decoding = decode_times(times[done : done + len(frames)].tolist(), depth, previous)
        for frame, place, dts in zip(frames, places, decoding, strict=True):
            number = done + place
            packet: av.Packet[Any] = av.Packet(read(frame))
            packet.stream, packet.time_base, packet.is_keyframe = stream, time_base, frame.key
            packet.pts, packet.dts, packet.duration = times[number], dts, times[number + 1] - times[number]
            yield dts / timescale, packet
        done, previous = done + len(frames), decoding[-1]
