"""What the index keeps of a picture: a JPEG at 1/8 size, a perceptual hash and the mean luma."""

import math
import struct
from fractions import Fraction
from operator import mul
from typing import NamedTuple

import av
from av.video.codeccontext import VideoCodecContext
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter

from codec.cascade_decode import forget_colour
from codec.engine import Colour

_SIDE = 16  # of the grey image that is hashed
_BASIS = [[round(1024 * math.cos(math.pi * (2 * x + 1) * k / (2 * _SIDE))) for x in range(_SIDE)] for k in range(8)]
# The hash's DCT works on integers of 64-bit lanes, which spares the import of NumPy. Lane 8 * v + u of the product of
# _DOWN[y] and _ACROSS[x] is what sample (x, y) adds to coefficient (u, v).
_ACROSS = [sum(_BASIS[u][x] << 64 * u for u in range(8)) for x in range(_SIDE)]
_DOWN = [sum(_BASIS[v][y] << 512 * v for v in range(8)) for y in range(_SIDE)]
_BIAS = sum(1 << 64 * lane + 62 for lane in range(64))  # keeps every lane positive
_AREA = Interpolation.AREA | Interpolation.ACCURATE_RND | Interpolation.BITEXACT
_MATRICES = {1: Colorspace.ITU709, 4: Colorspace.FCC, 7: Colorspace.SMPTE240M, 9: Colorspace.BT2020}
_JPEG_QUANTISER = 3


class Thumbnail(NamedTuple):
    jpeg: bytes
    phash: int
    mean_luma: float


class Thumbnailer:
    """Makes the thumbnails of one video, keeping its scalers and encoder between pictures."""

    def __init__(self, colour: Colour) -> None:
        self._colour = colour
        self._to_jpeg, self._to_grey = VideoReformatter(), VideoReformatter()
        self._encoder: VideoCodecContext | None = None

    def from_planes(self, width: int, height: int, luma: bytes, cb: bytes, cr: bytes) -> Thumbnail:
        """From a DC image: 4:4:4 planes without padding, in the source's range."""
        image = av.VideoFrame(width, height, "yuv444p")
        for plane, samples in zip(image.planes, (luma, cb, cr), strict=True):
            padding = bytes(plane.line_size - width)
            plane.update(padding.join([samples[at : at + width] for at in range(0, width * height, width)]) + padding)
        return self._describe(image, width, height)

    def from_picture(self, image: av.VideoFrame) -> Thumbnail:
        """From a decoded picture at full size."""
        forget_colour(image)
        return self._describe(image, -(-image.width // 8), -(-image.height // 8))

    def _describe(self, image: av.VideoFrame, width: int, height: int) -> Thumbnail:
        small = self._to_jpeg.reformat(
            image, width, height, "yuv420p", interpolation=_AREA, threads=1,
            src_colorspace=_MATRICES.get(self._colour.matrix, Colorspace.ITU601), dst_colorspace=Colorspace.ITU601,
            src_color_range=ColorRange.JPEG if self._colour.full_range else ColorRange.MPEG,
            dst_color_range=ColorRange.JPEG,
        )  # fmt: skip
        grey = _grey(small, self._to_grey)
        return Thumbnail(self._jpeg(small), _hash(grey), sum(grey) / len(grey))

    def _jpeg(self, image: av.VideoFrame) -> bytes:
        encoder = self._encoder
        if encoder is None or (encoder.width, encoder.height) != (image.width, image.height):
            encoder = self._encoder = av.CodecContext.create("mjpeg", "w")
            encoder.width, encoder.height, encoder.pix_fmt = image.width, image.height, "yuv420p"
            encoder.color_range, encoder.time_base, encoder.thread_count = ColorRange.JPEG, Fraction(1, 25), 1
            encoder.qmin = encoder.qmax = _JPEG_QUANTISER
            encoder.options = {"flags": "+bitexact"}
        image.pts, image.time_base = None, encoder.time_base
        (packet,) = encoder.encode(image)
        return bytes(packet)


def phash(image: av.VideoFrame) -> int:
    """The hash of a picture of any size, to compare with the index's by the number of bits that differ."""
    return _hash(_grey(image, VideoReformatter()))


def _grey(image: av.VideoFrame, scaler: VideoReformatter) -> bytes:
    plane = scaler.reformat(image, _SIDE, _SIDE, "gray", interpolation=_AREA, threads=1).planes[0]
    samples, stride = bytes(plane), plane.line_size
    return b"".join([samples[at : at + _SIDE] for at in range(0, _SIDE * stride, stride)])


def _hash(grey: bytes) -> int:
    """A bit for each of the 8x8 lowest DCT coefficients, row by row from the top bit: is it above their median?"""
    rows = [sum(map(mul, grey[at : at + _SIDE], _ACROSS)) for at in range(0, len(grey), _SIDE)]
    coefficients = struct.unpack("<64Q", sum(map(mul, rows, _DOWN), _BIAS).to_bytes(512, "little"))
    median = sorted(coefficients)[31]
    return int("".join(["1" if value > median else "0" for value in coefficients]), 2)
