"""Writes decoded pictures as PNG, Y4M or MP4."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import BinaryIO

import av
import numpy
from av.video.reformatter import ColorRange
from numpy.typing import NDArray

from codec.contract import UnsupportedError
from codec.engines.embedded.container import Header
from codec.engines.embedded.picture import GREY, Pixels, plane_shapes
from codec.engines.embedded.still import EXACT

MP4_CRF = 14  # well under what the embedded coder itself is likely to have lost

Pictures = Iterable[tuple[Pixels, int]]  # each with its duration in ticks


@contextmanager
def _writing(kind: str) -> Iterator[None]:
    try:
        yield
    except (av.FFmpegError, OverflowError) as error:
        if isinstance(error, OSError):
            raise
        raise UnsupportedError(f"{kind} cannot hold pictures of this size or timing; decode to .y4m") from error


@_writing("PNG")
def png(header: Header, pixels: Pixels) -> bytes:
    """Turned upright."""
    format = "gray" if header.layout == GREY else "rgb24"
    image = _image(header, _planes(header, pixels)).reformat(format=format, interpolation=EXACT)
    turned = numpy.rot90(image.to_ndarray(), round(header.rotation / 90))
    upright = (turned[:, ::-1] if header.mirrored else turned).astype(numpy.uint8, order="C")
    encoder = av.CodecContext.create("png", "w")
    encoder.height, encoder.width = upright.shape[:2]
    encoder.pix_fmt, encoder.thread_count = format, 1
    encoder.sample_aspect_ratio = header.sample_aspect ** (-1 if round(header.rotation / 90) % 2 else 1)
    return b"".join(map(bytes, encoder.encode(av.VideoFrame.from_ndarray(upright, format)) + encoder.encode(None)))


def y4m(out: BinaryIO, header: Header, pictures: Pictures) -> list[str]:
    """Returns warnings of what Y4M cannot hold."""
    rate, aspect = header.frame_rate, header.sample_aspect
    line = f"YUV4MPEG2 W{header.width} H{header.height} F{rate.numerator}:{rate.denominator} Ip"
    line += f" A{aspect.numerator}:{aspect.denominator} C{('mono', '420mpeg2', '444')[header.layout]}"
    out.write(f"{line} XCOLORRANGE={'FULL' if header.colour.full_range else 'LIMITED'}\n".encode())
    ticks, uneven = 0, False
    for number, (pixels, duration) in enumerate(pictures):
        out.write(b"FRAME\n")
        out.write(pixels.data)
        uneven |= abs(ticks * rate / header.timescale - number) > 1
        ticks += duration
    warnings = ["Y4M has one frame rate, so the times of the frames are lost; MP4 would keep them"] * uneven
    if header.rotation or header.mirrored:
        turn = "rotated" if header.rotation else "mirrored"
        warnings.append(f"Y4M cannot say that the picture is {turn}; MP4 and PNG would")
    return warnings


@_writing("MP4")
def mp4(path: str, header: Header, pictures: Pictures) -> None:
    """As H.264 in 4:2:0. An odd side repeats its last line."""
    colour, time_base = header.colour, Fraction(1, header.timescale)
    options = {"fflags": "+bitexact", "movflags": "+faststart", "movie_timescale": str(header.timescale)}
    with av.open(path, "w", "mp4", container_options=options) as output:
        stream = output.add_stream("libx264", header.frame_rate, {"crf": str(MP4_CRF), "preset": "veryfast", "bf": "0"})
        context = stream.codec_context
        context.width, context.height = (side + side % 2 for side in (header.width, header.height))
        context.pix_fmt, context.sample_aspect_ratio = "yuv420p", header.sample_aspect
        context.color_primaries, context.color_trc, context.colorspace = (
            colour.primaries,
            colour.transfer,
            colour.matrix,
        )
        context.color_range = ColorRange.JPEG if colour.full_range else ColorRange.MPEG
        context.time_base = stream.time_base = time_base
        if header.rotation or header.mirrored:
            stream.set_display_rotation(header.rotation, hflip=header.mirrored)
        ticks, durations = 0, deque[int]()

        def encode(image: av.VideoFrame | None) -> None:
            for packet in stream.encode(image):
                packet.duration = durations.popleft()
                output.mux_one(packet)

        for pixels, duration in pictures:
            planes = _planes(header, pixels)
            odd = ((0, header.height % 2), (0, header.width % 2))
            even = [numpy.pad(plane, odd, "edge") if plane.shape == planes[0].shape else plane for plane in planes]
            image = _image(header, even).reformat(format="yuv420p", interpolation=EXACT)
            image.pts, image.time_base = ticks, time_base
            durations.append(duration)
            ticks += duration
            encode(image)
        encode(None)


def _planes(header: Header, pixels: Pixels) -> list[NDArray[numpy.uint8]]:
    shapes = plane_shapes(header.width, header.height, header.layout)
    parts = numpy.split(pixels, numpy.cumsum([rows * columns for rows, columns in shapes]))
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=False)]


def _image(header: Header, planes: list[NDArray[numpy.uint8]]) -> av.VideoFrame:
    image = av.VideoFrame(planes[0].shape[1], planes[0].shape[0], ("gray", "yuv420p", "yuv444p")[header.layout])
    for plane, samples in zip(image.planes, planes, strict=True):
        lines = numpy.frombuffer(memoryview(plane), numpy.uint8).reshape(-1, plane.line_size)
        lines[:, : plane.width] = samples[: plane.height, : plane.width]
    image.colorspace = header.colour.matrix if header.colour.matrix in (1, 4, 5, 6, 7, 9) else 2
    image.color_range = ColorRange.JPEG if header.colour.full_range else ColorRange.MPEG
    return image
