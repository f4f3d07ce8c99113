"""Generated pictures, and the embedded coder run on them in memory."""

import io

import numpy

from codec.engines.embedded import container, cut, sequence
from codec.engines.embedded.container import Header
from tests.support.clips import psnr
from tests.support.oracle import ffmpeg


def frames_of(source, width, height, count):
    """Pictures of an FFmpeg source filter, in 4:2:0."""
    options = ("-s", f"{width}x{height}", "-frames:v", count, "-pix_fmt", "yuv420p", "-f", "rawvideo")
    return list(numpy.frombuffer(ffmpeg("-f", "lavfi", "-i", source, *options, "-"), numpy.uint8).reshape(count, -1))


def encoded(frames, width, height, size, base=None, gop=10, equal=True, durations=None):
    header, durations = Header(width, height, frames=len(frames), timescale=25), durations or [1] * len(frames)
    framing = container.overhead(header, durations) + len(frames) * container.ENTRY.itemsize
    run, out = sequence.Run(width, height, len(frames), gop, equal), io.BytesIO()
    base = max(size // 2, framing) if base is None else base
    container.write(out, header, sequence.to_size(run, lambda: frames, size - framing, base - framing), durations)
    return out.getvalue()


def cut_to(data, size):
    out = io.BytesIO()
    cut.cut(io.BytesIO(data), out, size)
    return out.getvalue()


def survey(data):
    return cut.survey(io.BytesIO(data))


def decoded(data):
    file = io.BytesIO(data)
    return [pixels for pixels, _ in container.decode(file, container.read_header(file))]


def records(data):
    file = io.BytesIO(data)
    for entries, _, payload in container.read_chunks(file, container.read_header(file)):
        pictures = io.BytesIO(payload)
        for size, base, flags, levels in entries.tolist():
            yield container.Record(pictures.read(size), base, bool(flags), bytes(levels))


def psnrs(data, frames):
    header = container.read_header(io.BytesIO(data))
    luma = slice(header.width * header.height)
    return numpy.array([psnr(ours[luma], given[luma]) for ours, given in zip(decoded(data), frames, strict=True)])
