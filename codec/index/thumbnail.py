"""What the index keeps of a picture: a JPEG at 1/8 size, a perceptual hash and the mean luma."""

import ctypes
import functools
from ctypes import POINTER, c_char_p, c_float, c_int, c_uint, c_uint64, c_void_p
from typing import NamedTuple

import av
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import Interpolation, VideoReformatter
from numpy.typing import NDArray

from codec.bindings import core, planar
from codec.bindings.adapter import Adapter
from codec.contract import BT601_SHARES, Video

_PLANES = (c_char_p,) * 3
_SIDE = 16  # of the grey image that is hashed
_AREA = Interpolation.AREA | Interpolation.ACCURATE_RND | Interpolation.BITEXACT


class _Matrix(NamedTuple):
    red: float  # its share of the luma
    blue: float


_BT601 = _Matrix(*BT601_SHARES)


class Thumbnail(NamedTuple):
    jpeg: bytes
    phash: int
    mean_luma: float


class _CThumbnail(ctypes.Structure):  # gf_thumbnail
    _fields_ = (
        ("hash", c_uint64),
        ("mean_luma", ctypes.c_double),
        ("jpeg", POINTER(ctypes.c_char)),
        ("size", ctypes.c_size_t),
    )


class Thumbnailer:
    """Makes the thumbnails of one video: cropped, upright, and never HDR."""

    def __init__(self, video: Video) -> None:
        self._video, self._adapter = video, Adapter(video.colour)
        self._to_jpeg = _to_jpeg(_Matrix(*self._adapter.colour.luma_shares), self._adapter.colour.full_range)
        self._cpu_flags, made = core.cpu_flags(), POINTER(_CThumbnail)
        self._make = core.function("gf_thumbnail_make", c_int, c_uint, *_PLANES, c_int, c_int, c_void_p, made)
        self._release = core.function("gf_thumbnail_release", None, made)

    def from_planes(self, width: int, height: int, luma: bytes, cb: bytes, cr: bytes) -> Thumbnail:
        """From a DC image: 4:4:4 planes without padding, in the source's range."""
        video = self._video
        if not (any(video.crop) or video.rotation or video.mirrored):
            return self._describe(width, height, luma, cb, cr)
        shown = [_as_shown(np.frombuffer(plane, np.uint8).reshape(height, width), video) for plane in (luma, cb, cr)]
        height, width = shown[0].shape
        return self._describe(width, height, *(plane.tobytes() for plane in shown))

    def from_picture(self, image: av.VideoFrame) -> Thumbnail:
        """From a decoded picture at full size."""
        width, height, planes = planar.means(self._adapter.image(image))
        return self.from_planes(width, height, *planes)

    def _describe(self, width: int, height: int, luma: bytes, cb: bytes, cr: bytes) -> Thumbnail:
        if not len(luma) == len(cb) == len(cr) == width * height:
            raise ValueError(f"a plane does not have {width}x{height} samples")
        made = _CThumbnail()
        try:
            status = self._make(self._cpu_flags, luma, cb, cr, width, height, self._to_jpeg, made)
            core.check(status, "making a thumbnail")
            return Thumbnail(made.jpeg[: made.size], made.hash, made.mean_luma)
        finally:
            self._release(made)


def phash(image: av.VideoFrame) -> int:
    """The hash of a picture of any size, to compare with the index's by the number of bits that differ."""
    grey = VideoReformatter().reformat(image, _SIDE, _SIDE, "gray", interpolation=_AREA, threads=1)
    return int(core.function("gf_thumbnail_hash", c_uint64, c_char_p)(_unpadded(grey.planes[0])))


def _as_shown(plane: NDArray[np.uint8], video: Video) -> NDArray[np.uint8]:
    crop = video.crop
    rows = _inside(plane.shape[0], video.height, crop.top, crop.bottom)
    columns = _inside(plane.shape[1], video.width, crop.left, crop.right)
    turned = np.rot90(plane[rows, columns], round(video.rotation / 90))
    return turned[:, ::-1] if video.mirrored else turned


def _inside(areas: int, side: int, before: int, after: int) -> slice:
    """The 8x8 areas that hold nothing of the borders, and at least one. A picture of another size is cropped alike."""
    usual = 8 * -(-side // 8)
    first = min(-(-before * areas // usual), areas - 1)
    return slice(first, max((side - after) * areas // usual, first + 1) if after else areas)


@functools.cache
def _to_jpeg(matrix: _Matrix, full_range: bool) -> "ctypes.Array[c_float]":
    """For each plane of full-range BT.601, the weights of the source's Y, Cb and Cr, and a constant."""
    black, luma_gain, chroma_gain = (0, 1.0, 1.0) if full_range else (16, 255 / 219, 255 / 224)

    def effect(cb: float, cr: float) -> tuple[float, float, float]:
        red, blue = 2 * (1 - matrix.red) * cr, 2 * (1 - matrix.blue) * cb
        green = -(matrix.red * red + matrix.blue * blue) / (1 - matrix.red - matrix.blue)
        luma = _BT601.red * (red - green) + _BT601.blue * (blue - green) + green
        return luma, (blue - luma) / (2 * (1 - _BT601.blue)), (red - luma) / (2 * (1 - _BT601.red))

    rows = zip((luma_gain, 0, 0), effect(chroma_gain, 0), effect(0, chroma_gain), (0, 128, 128), strict=True)
    weights = [(y, cb, cr, zero - black * y - 128 * (cb + cr)) for y, cb, cr, zero in rows]
    return (c_float * 12)(*(weight for row in weights for weight in row))


def _unpadded(plane: VideoPlane) -> bytes:
    samples, stride = bytes(plane), plane.line_size
    return b"".join([samples[at : at + plane.width] for at in range(0, plane.height * stride, stride)])
