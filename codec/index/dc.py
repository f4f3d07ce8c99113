"""DC images of MPEG-1 and MPEG-2 pictures: an eighth of the size, in colour, with no inverse DCT."""

import ctypes
import weakref
from collections.abc import Callable
from typing import NamedTuple

from codec.bindings import core

_DATA = (ctypes.c_char_p, ctypes.c_size_t)


class DcImage(NamedTuple):
    """The mean of each 8x8 area of a picture. Each plane is width * height bytes, in the source's own range."""

    width: int
    height: int
    luma: bytes
    cb: bytes
    cr: bytes
    picture_width: int
    picture_height: int
    quantiser: float  # mean quantiser_scale
    damaged: bool
    forward: float  # the share of macroblocks that predict from an earlier picture
    backward: float  # and from a later one


class _CImage(ctypes.Structure):
    """gf_dc_image in native/mpeg12/dc.h."""

    _fields_ = (
        ("planes", ctypes.POINTER(ctypes.c_char) * 3),
        ("width", ctypes.c_int),
        ("height", ctypes.c_int),
        ("picture_width", ctypes.c_int),
        ("picture_height", ctypes.c_int),
        ("quantiser", ctypes.c_double),
        ("damaged", ctypes.c_bool),
        ("blocks", ctypes.c_int64),
        ("lookups", ctypes.c_int64),
        ("predicted", ctypes.c_double * 2),
    )


class DcReader:
    """Reads the coded frames of one stream.

    One table lookup skips all the codes that the next `lookup_bits` bits (12 to 18) determine; with 0 it reads a
    single code. `blocks` and `lookups` count the work done so far, but for that of finding `marks`, the ends of the
    blocks, in several slices at once.
    """

    def __init__(self, extradata: bytes = b"", lookup_bits: int = 14, marks: bool = True) -> None:
        self.blocks = self.lookups = 0
        self._reader = ctypes.c_void_p()
        open_reader = core.function("gf_dc_open", ctypes.c_int, ctypes.c_uint, ctypes.c_int, ctypes.c_void_p)
        status = open_reader(core.cpu_flags(), lookup_bits, ctypes.byref(self._reader))
        core.check(status, f"opening a DC reader with lookup_bits={lookup_bits}")
        weakref.finalize(self, core.function("gf_dc_close", None, ctypes.c_void_p), self._reader)
        if marks:
            use_marks = core.function("gf_dc_use_marks", ctypes.c_int, ctypes.c_void_p, ctypes.c_uint)
            core.check(use_marks(self._reader, core.cpu_flags()), "opening a DC reader")
        self._image, self._follow = (
            core.function(name, ctypes.c_int, ctypes.c_void_p, *_DATA, ctypes.POINTER(_CImage))
            for name in ("gf_dc_read", "gf_dc_follow")
        )
        self.image(extradata)

    def image(self, data: bytes) -> DcImage | None:
        """The image of one coded frame, or None if it is no I picture or no sequence header has been seen."""
        return self._read(self._image, data)

    def follow(self, data: bytes) -> DcImage | None:
        """The image of any frame, given all in coded order; None before the first I picture.

        Those of P and B pictures are estimates, predicted from their references' images.
        """
        return self._read(self._follow, data)

    def _read(self, read: Callable[..., int], data: bytes) -> DcImage | None:
        image = _CImage()
        core.check(read(self._reader, data, len(data), image), "reading MPEG-1/2 DC values")
        if not image.planes[0]:
            return None
        self.blocks += image.blocks
        self.lookups += image.lookups
        planes, size = image.planes, image.width * image.height
        return DcImage(
            image.width,
            image.height,
            planes[0][:size],
            planes[1][:size],
            planes[2][:size],
            image.picture_width,
            image.picture_height,
            image.quantiser,
            image.damaged,
            image.predicted[0],
            image.predicted[1],
        )


def picture_quantiser(data: bytes) -> float:
    """The mean quantiser_scale, on MPEG-2's scale, in the slice headers of a coded frame; 0 if it has none."""
    return float(core.function("gf_mpeg12_mean_quantiser", ctypes.c_double, *_DATA)(data, len(data)))
