"""What a scan shows to be damaged, missing or changing, as findings."""

import re
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from av.video.stream import VideoStream

from codec.bindings.ffmpeg_decoders import decode, open_decoder
from codec.contract import Packet, Video
from jobs.model.findings import Finding, finding
from jobs.model.plan_format import SECOND_FIELD, Track
from jobs.model.timeline import Timeline
from jobs.planning.frame_table import Order, Table
from jobs.sources import framing, streams
from jobs.sources.claimed_size import claimed_size
from jobs.storage.source import Source

_LEAST_PICTURE_BYTES = 256  # a smaller packet without a picture is taken for headers


class Aspects(NamedTuple):
    sample_aspect: Fraction  # for the output, so that most frames have their shape on screen
    findings: tuple[Finding, ...]


def damage(table: Table, order: Order, line: Timeline, codec: str) -> Iterator[Finding]:
    start = max(order.shown[:2])
    lost = table.undecodable + table.types.count(b"-", 0, start)
    if lost:
        text = f"the video starts in the middle of a GOP; coded frames that cannot be decoded: {lost}"
        yield finding("edge-frames-left-out", text, end=0.0)
    corrupt = {order.numbers[index - (order.numbers[index] == SECOND_FIELD)] for index in table.corrupt}
    damaged = sorted(number for number in corrupt if 0 <= number < len(order.shown))
    if damaged:
        yield finding("video-data-missing", "data is missing in {frames}", frames=damaged)
    cut = table.types.endswith((b"-", b"-+")) and table.corrupt[-1:].tolist() == [len(table.types) - 1]
    if cut:
        text = "the video ends in the middle of a picture, which is left out"
        yield finding("edge-frames-left-out", text, start=line.times[-1] / line.timescale)
    if codec in (*framing.MPEG12, "h264"):
        end = table.types.rfind(b"-") if cut else len(table.types)
        runs = [run.span() for run in re.compile(b"-+").finditer(table.types, start, end)]
        runs = [(first, stop) for first, stop in runs if sum(table.sizes[first:stop]) >= _LEAST_PICTURE_BYTES]
        if runs:
            size = sum(sum(table.sizes[first:stop]) for first, stop in runs)
            places = sorted({_frame_before(first, order) for first, _ in runs})
            text = f"{size:,} bytes of video near {{frames}} hold no picture that can be decoded, and are left out"
            yield finding("video-undecodable", text, frames=places)
    if line.gaps:
        text = "the source has a gap before {frames}; the picture before it is held"
        yield finding("video-gap", text, frames=line.gaps)
    if line.resets:
        text = "the source's clock jumps at {frames}; the output plays on without a break"
        yield finding("clock-jump", text, frames=line.resets)


def _frame_before(index: int, order: Order) -> int:
    return next((order.numbers[at] for at in range(index, -1, -1) if 0 <= order.numbers[at] < len(order.shown)), 0)


def shortfall(source: Source, stream: VideoStream, track: Track, table: Table, line: Timeline) -> Iterator[Finding]:
    """Compares what was found with the length and the size that headers give, and with the file's size."""
    claimed = 0.0
    if track.format == "avi" and stream.time_base:
        claimed = float(stream.frames * stream.time_base)
    elif track.format in ("mov", "mxf") and stream.duration and stream.time_base:
        claimed = float(stream.duration * stream.time_base)
    elif track.format == "matroska":
        claimed = streams.tagged_duration(stream)
    found = line.times[-1] / line.timescale
    late = max(0.0, -line.clocks[0].offset) if track.format == "matroska" else 0.0
    whole = track.format == "mov" and 0 < stream.frames <= len(table.sizes)
    first, last = table.positions[0], table.positions[-1] + table.sizes[-1]
    has_rival = track.format in ("mpegts", "mpeg") and len(stream.container.streams.video) > 1
    if claimed > found + late + max(0.25, 3 * found / len(table.sizes)) and not whole:
        text = f"the file is cut short: its header gives {claimed:.2f} s of video, but it holds {found:.2f} s"
        yield finding("file-cut-short", text, start=found)
    elif (size := claimed_size(source, track.format)) > source.size:
        text = f"the file is cut short: its header gives at least {size:,} bytes, but it has {source.size:,}"
        yield finding("file-cut-short", text, start=found)
    elif track.format == "dv" and source.size % table.sizes[-1]:
        text = f"the file is cut inside a frame: {source.size % table.sizes[-1]:,} bytes are no whole one"
        yield finding("file-cut-short", text, start=found)
    elif has_rival and last - first < 0.8 * source.size:
        text = f"the video is only in bytes {first:,} to {last:,} of {source.size:,}; the rest may be another recording"
        yield finding("other-recording", text)


def aspects(table: Table, order: Order, video: Video) -> Aspects:
    """Follows the picture's size and shape through the file. Adds the sizes that it meets to the table."""
    if len(table.samples) < 2:
        return Aspects(video.sample_aspect, ())
    shapes = {header: _shape(sample, video) for header, sample in table.samples.items()}
    table.picture_sizes |= {shape[:2] for shape in shapes.values() if shape}
    frames: dict[Fraction, list[int]] = {}
    ends = [index for index, _ in table.headers[1:]] + [len(table.sizes)]
    for (index, header), end in zip(table.headers, ends, strict=True):
        if shape := shapes.get(header):
            # 704 and 720 samples a line differ by 2%, and are the same shape
            known = next((ratio for ratio in frames if abs(ratio / shape[2] - 1) < 0.03), shape[2])
            frames.setdefault(known, []).extend(n for n in order.numbers[index:end] if 0 <= n < len(order.shown))
    if len(frames) < 2:
        return Aspects(video.sample_aspect, ())
    [(main, _)] = Counter({ratio: len(numbers) for ratio, numbers in frames.items()}).most_common(1)
    findings = [
        finding(
            "aspect-changes",
            f"the aspect ratio changes: the output is {_ratio(main)}, but {{frames}} had {_ratio(ratio)}",
            frames=numbers,
        )
        for ratio, numbers in frames.items()
        if ratio != main and numbers
    ]
    return Aspects(main * video.height / video.width, tuple(findings))


def _shape(key_frame: bytes, video: Video) -> tuple[int, int, Fraction] | None:
    """Width, height and the ratio of the two on screen."""
    decoder = open_decoder(video, flags2="+showall")
    images = decode(decoder, Packet(key_frame, 0, True)) + decode(decoder, None)
    if not images:
        return None
    width, height = images[0].width, images[0].height
    return width, height, Fraction(width, height) * (decoder.sample_aspect_ratio or 1)


def _ratio(ratio: Fraction) -> str:
    return "{}:{}".format(*ratio.limit_denominator(20).as_integer_ratio())
