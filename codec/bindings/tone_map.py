"""Maps HDR pictures to BT.709 with native/colour."""

import ctypes
import functools
import weakref
from ctypes import POINTER, c_bool, c_float, c_int, c_uint, c_void_p

import av

from codec.bindings import core, planar
from codec.contract import HLG, Colour

_USUAL_PEAK_NITS = 1000
_SAME_PRIMARIES = (1, 0, 0, 0, 1, 0, 0, 0, 1)
_TO_BT709 = {  # for linear light, from the primaries of BT.2020 and of P3
    9: (1.660491, -0.587641, -0.072850, -0.124550, 1.132900, -0.008350, -0.018151, -0.100579, 1.118730),
    12: (1.224940, -0.224940, 0, -0.042057, 1.042057, 0, -0.019638, -0.078636, 1.098274),
}
_TO_BT709[11] = _TO_BT709[12]  # a cinema's white is taken as white


class _Format(ctypes.Structure):  # gf_hdr_format
    _fields_ = (
        *((name, c_int) for name in ("hlg", "peak_nits", "depth", "full_range")),
        ("luma_shares", c_float * 2),
        ("to_bt709", c_float * 9),
    )


class _Tables:
    def __init__(self, colour: Colour, depth: int, cpu_flags: int) -> None:
        peak, gamut = colour.peak_nits or _USUAL_PEAK_NITS, _TO_BT709.get(colour.primaries, _SAME_PRIMARIES)
        format = _Format(colour.transfer == HLG, peak, depth, colour.full_range, colour.luma_shares, gamut)
        self.address = core.function("gf_tone_map_open", c_void_p, POINTER(_Format), c_uint)(format, cpu_flags)
        if not self.address:
            raise MemoryError("making a tone map: out of memory")
        weakref.finalize(self, core.function("gf_tone_map_close", None, c_void_p), self.address)


_tables = functools.lru_cache(maxsize=4)(_Tables)


def takes(pixel_format: str) -> bool:
    layout = planar.layout(pixel_format)
    return layout is not None and layout[0] == 1 and layout[2] > 8


def mapped(frame: av.VideoFrame, colour: Colour, by_field: bool) -> av.VideoFrame:
    """8-bit 4:2:0 in limited range, from a frame of `colour` in a format that this `takes`."""
    result, source = av.VideoFrame(frame.width, frame.height, "yuv420p"), planar.describe(frame)
    tables, image = _tables(colour, source.depth, core.cpu_flags()), POINTER(planar.Image)
    apply = core.function("gf_tone_map_apply", c_int, c_void_p, image, image, c_bool)
    core.check(apply(tables.address, planar.describe(result), source, by_field), "tone-mapping a picture")
    return result
