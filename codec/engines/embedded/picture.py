"""Codes one picture at a time, in C. Pixels are the planes one after another, as a flat array of bytes."""

import ctypes
import math
import weakref
from typing import NamedTuple

import numpy
from numpy.typing import NDArray

from codec.bindings import core

Pixels = NDArray[numpy.uint8]
Floats = NDArray[numpy.float64]

GREY, YUV420, YUV444 = range(3)
MAX_SIDE = 32768
MAX_PIXELS = 8192 * 8192
PASSES = 48  # four for each bit plane, from a step of 4096 down to 1


class _Coding(ctypes.Structure):
    _fields_ = (
        ("key", ctypes.c_int32),
        ("passes", ctypes.c_int32),
        ("error", ctypes.c_double),
        ("vector_cost", ctypes.c_int32),
        ("mark_count", ctypes.c_int32),
        ("still", ctypes.c_double),
        ("marks", ctypes.c_double * (2 * (PASSES + 1))),
    )


class Coded(NamedTuple):
    data: bytes
    key: bool
    still: float  # the share of macroblocks that do not move
    sizes: Floats  # of the prefixes that end after the side information and after each pass
    errors: Floats  # their mean squared errors: luma's, or a quarter of chroma's where that is larger


def plane_shapes(width: int, height: int, layout: int) -> list[tuple[int, int]]:
    chroma = ((height + 1) // 2, (width + 1) // 2) if layout == YUV420 else (height, width)
    return [(height, width)] + [chroma] * (0 if layout == GREY else 2)


def squared_error(first: Pixels, second: Pixels) -> int:
    squares = numpy.square(numpy.subtract(first, second, dtype=numpy.uint16))  # exact, though it wraps
    return int(squares.sum(dtype=numpy.uint64))


class Coder:
    """Holds the reference picture. Only `decode` and `advance` change it, so an encoder cannot drift."""

    def __init__(self, width: int, height: int, layout: int) -> None:
        pointer, size, number = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
        self._handle = pointer()
        start = core.function("gf_ezd_open", number, pointer, number, number, number, ctypes.c_uint)
        status = start(ctypes.byref(self._handle), width, height, layout, core.cpu_flags())
        core.check(status, f"cannot code pictures of {width}x{height}")
        weakref.finalize(self, core.function("gf_ezd_close", None, pointer), self._handle)
        self._encode = core.function("gf_ezd_encode", size, pointer, pointer, pointer, pointer, size)
        self._decode = core.function("gf_ezd_decode", number, pointer, pointer, size, size, ctypes.c_bool, pointer)
        self._samples = sum(map(math.prod, plane_shapes(width, height, layout)))
        self._out = numpy.empty(6 * (width + 15) * (height + 15), numpy.uint8)  # noise takes a little over half

    def encode(
        self,
        pixels: Pixels,
        key: bool,
        limit: int | None = None,
        passes: int = PASSES,
        error: float = -1.0,
        vector_cost: int = 4,
    ) -> Coded:
        """Stops at `limit` bytes, after `passes`, or after the pass that reaches `error`, whichever is first."""
        if pixels.shape != (self._samples,) or pixels.dtype != numpy.uint8 or not pixels.flags.c_contiguous:
            raise ValueError(f"a picture is {self._samples} bytes in a row")
        coding = _Coding(key, passes, error, vector_cost)
        room = len(self._out) if limit is None else max(0, min(limit, len(self._out)))
        size = self._encode(self._handle, pixels.ctypes.data, ctypes.byref(coding), self._out.ctypes.data, room)
        marks = numpy.frombuffer(coding.marks).reshape(-1, 2)[: coding.mark_count]
        sizes, errors = numpy.minimum(marks[:, 0], size), marks[:, 1].copy()
        return Coded(self._out[:size].tobytes(), bool(coding.key), coding.still, sizes, errors)

    def decode(self, data: bytes, base: int, key: bool) -> Pixels:
        """The picture in `data`. That in its first `base` bytes becomes the reference."""
        pixels = numpy.empty(self._samples, numpy.uint8)
        core.check(self._decode(self._handle, data, len(data), base, key, pixels.ctypes.data), "cannot decode")
        return pixels

    def advance(self, base: bytes, key: bool) -> None:
        core.check(self._decode(self._handle, base, len(base), len(base), key, None), "cannot decode")
