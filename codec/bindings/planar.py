"""Describes FFmpeg's pictures to the C core, which reads and writes them in place."""

import ctypes
import functools
import re
import sys
from ctypes import POINTER, c_char_p, c_int, c_ssize_t, c_uint, c_void_p

import av

from codec.bindings import core

ENDIAN = "le" if sys.byteorder == "little" else "be"
_PLANAR = re.compile(rf"yuv[ja]?(4\d\d)p(?:(\d+){ENDIAN})?")
_SHIFTS = {"444": (0, 0), "440": (0, 1), "422": (1, 0), "420": (1, 1), "411": (2, 0), "410": (2, 2)}


class Image(ctypes.Structure):
    """gf_image in native/planar/image.h. `owner` keeps its samples alive."""

    _fields_ = (
        ("planes", c_void_p * 3),
        ("strides", c_ssize_t * 3),
        *((name, c_int) for name in ("width", "height", "shift_x", "shift_y", "depth", "full_range")),
    )
    owner: av.VideoFrame


@functools.cache
def layout(pixel_format: str) -> tuple[int, int, int] | None:
    """The chroma shifts and the depth, if the C core reads this format."""
    match = _PLANAR.fullmatch(pixel_format)
    return (*_SHIFTS[match[1]], int(match[2] or 8)) if match else None


def describe(frame: av.VideoFrame, full_range: bool = False) -> Image:
    """Of a frame of planar YCbCr."""
    sampling = layout(frame.format.name)
    assert sampling is not None
    luma, cb, cr = frame.planes[:3]
    addresses, strides = (luma.buffer_ptr, cb.buffer_ptr, cr.buffer_ptr), (luma.line_size, cb.line_size, cr.line_size)
    image = Image(addresses, strides, frame.width, frame.height, *sampling, full_range)
    image.owner = frame
    return image


def means(image: Image) -> tuple[int, int, list[bytes]]:
    """The image at an eighth of its size: width, height, and planes of 8-bit 4:4:4 without padding."""
    width, height = -(-image.width // 8), -(-image.height // 8)
    average = core.function("gf_image_means", c_int, POINTER(Image), c_int, c_char_p, c_uint)
    planes, buffer = [], ctypes.create_string_buffer(width * height)
    for plane in range(3):
        core.check(average(image, plane, buffer, core.cpu_flags()), "shrinking a picture")
        planes.append(buffer.raw)
    return width, height, planes
