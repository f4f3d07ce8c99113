"""Describes FFmpeg's pictures to the C core, which reads and writes them in place."""

import ctypes
import functools
import re
import sys
from ctypes import POINTER, c_char_p, c_int, c_int16, c_int32, c_ssize_t, c_uint, c_void_p
from typing import Literal, NamedTuple

import av

from codec.bindings import core
from codec.contract import BT601_SHARES

ENDIAN = "le" if sys.byteorder == "little" else "be"
_PLANAR = re.compile(rf"(?:yuv[ja]?(4\d\d)p|(gbr)a?p|gray)(?:(\d+){ENDIAN})?")
_PACKED_RGB = re.compile(r"(rgb|bgr)24|[a0](?:rgb|bgr)|(?:rgb|bgr)[a0]")
_SHIFTS = {"444": (0, 0), "440": (0, 1), "422": (1, 0), "420": (1, 1), "411": (2, 0), "410": (2, 2)}
_MIX_ONE = 1 << 14  # GF_MIX_BITS

Model = Literal["ycbcr", "rgb", "grey"]
Triple = tuple[int, int, int]


class Layout(NamedTuple):
    """Where a pixel format keeps Y, Cb and Cr, or R, G and B. Grey has only the first."""

    shift_x: int = 0
    shift_y: int = 0
    depth: int = 8
    model: Model = "ycbcr"
    planes: Triple = (0, 1, 2)
    offsets: Triple = (0, 0, 0)  # of the first sample in its plane
    gaps: Triple = (0, 0, 0)  # bytes between two samples


_INTERLEAVED = {
    "uyvy422": Layout(1, 0, planes=(0, 0, 0), offsets=(1, 0, 2), gaps=(1, 3, 3)),
    "yuyv422": Layout(1, 0, planes=(0, 0, 0), offsets=(0, 1, 3), gaps=(1, 3, 3)),
    "yvyu422": Layout(1, 0, planes=(0, 0, 0), offsets=(0, 3, 1), gaps=(1, 3, 3)),
    "nv12": Layout(1, 1, planes=(0, 1, 1), offsets=(0, 0, 1), gaps=(0, 1, 1)),
    "nv21": Layout(1, 1, planes=(0, 1, 1), offsets=(0, 1, 0), gaps=(0, 1, 1)),
    "ya8": Layout(model="grey", planes=(0, 0, 0), gaps=(1, 1, 1)),
    "pal8": Layout(model="rgb", planes=(1, 1, 1), offsets=(2, 1, 0) if ENDIAN == "le" else (1, 2, 3), gaps=(3, 3, 3)),
}


class _Mix(ctypes.Structure):  # gf_mix
    _fields_ = (("weights", c_int16 * 3), ("offset", c_int32))


class Image(ctypes.Structure):
    """gf_image in native/planar/image.h. `owner` keeps its samples alive."""

    _fields_ = (
        ("planes", c_void_p * 3),
        ("strides", c_ssize_t * 3),
        *((name, c_int) for name in ("width", "height", "shift_x", "shift_y", "depth", "full_range")),
        ("gaps", c_int * 3),
        ("is_rgb", c_int),
        ("mixes", POINTER(_Mix)),
        ("indices", c_void_p),
        ("index_stride", c_ssize_t),
    )
    owner: av.VideoFrame


@functools.cache
def layout(pixel_format: str) -> Layout | None:
    """None if the C core does not read this format."""
    if match := _PLANAR.fullmatch(pixel_format):
        depth = int(match[3] or 8)
        if match[1]:
            return Layout(*_SHIFTS[match[1]], depth)
        return Layout(0, 0, depth, "rgb", (2, 0, 1)) if match[2] else Layout(0, 0, depth, "grey", (0, 0, 0))
    if match := _PACKED_RGB.fullmatch(pixel_format):
        order = match[1] or match[0]
        gap, offsets = len(order) - 1, (order.index("r"), order.index("g"), order.index("b"))
        return Layout(model="rgb", planes=(0, 0, 0), offsets=offsets, gaps=(gap, gap, gap))
    return _INTERLEAVED.get(pixel_format)


def describe(frame: av.VideoFrame, is_full: bool = False, to_full: bool = False) -> Image:
    """Of a frame that has a `layout`. The core reads it as YCbCr, and changes its range if the two differ."""
    name = frame.format.name
    found, planes = layout(name), frame.planes
    assert found is not None
    image = Image(
        tuple([planes[plane].buffer_ptr + offset for plane, offset in zip(found.planes, found.offsets, strict=True)]),
        tuple([planes[plane].line_size for plane in found.planes]),
        frame.width,
        frame.height,
        found.shift_x,
        found.shift_y,
        found.depth,
        is_full,
        found.gaps,
        found.model == "rgb",
    )
    if found.model != "ycbcr" or is_full != to_full:
        image.mixes = _mixes(found.model, is_full, to_full)
    if name == "pal8":
        image.indices, image.index_stride = planes[0].buffer_ptr, planes[0].line_size
    image.owner = frame
    return image


@functools.cache
def _mixes(model: Model, is_full: bool, to_full: bool) -> "ctypes.Array[_Mix]":
    """How Y, Cb and Cr follow from the components. RGB gets BT.601's matrix."""
    red, blue = BT601_SHARES
    green = 1 - red - blue
    matrix = {
        "ycbcr": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
        "grey": ((1, 0, 0), (0, 0, 0), (0, 0, 0)),
        "rgb": (
            (red, green, blue),
            (red / (2 * blue - 2), green / (2 * blue - 2), 0.5),
            (0.5, green / (2 * red - 2), blue / (2 * red - 2)),
        ),
    }[model]
    mixes = []
    for plane, shares in enumerate(matrix):
        (from_zero, from_span), (to_zero, to_span) = _range(plane, is_full), _range(plane, to_full)
        weights = tuple(round(_MIX_ONE * share * to_span / from_span) for share in shares)
        mixes.append(_Mix(weights, _MIX_ONE * to_zero + _MIX_ONE // 2 - from_zero * sum(weights)))
    return (_Mix * 3)(*mixes)


def _range(plane: int, is_full: bool) -> tuple[int, int]:
    """The code of black or of no colour, and how many codes the range spans."""
    if plane:
        return 128, 255 if is_full else 224
    return (0, 255) if is_full else (16, 219)


def means(image: Image) -> tuple[int, int, list[bytes]]:
    """The image at an eighth of its size: width, height, and planes of 8-bit 4:4:4 without padding."""
    width, height = -(-image.width // 8), -(-image.height // 8)
    average = core.function("gf_image_means", c_int, POINTER(Image), c_int, c_char_p, c_uint)
    planes, buffer = [], ctypes.create_string_buffer(width * height)
    for plane in range(3):
        core.check(average(image, plane, buffer, core.cpu_flags()), "shrinking a picture")
        planes.append(buffer.raw)
    return width, height, planes
