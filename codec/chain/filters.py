"""Sets up the chain of filters for a shard. native/chain/chain.h gives their order."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import POINTER, byref, c_int, c_uint, c_void_p

from codec.bindings import core
from codec.chain import fields
from codec.contract import COMPOSITIONS, DOMAINS, MERGES, Methods, Settings, Video

Sink = c_void_p  # a gf_sink


class NativeMethods(ctypes.Structure):  # gf_methods
    _fields_ = tuple((name, c_int) for name in ("resize", "merge", "compose", "refine", "qdct_bits", "quant"))


class _Settings(ctypes.Structure):  # gf_chain_settings
    _fields_ = (
        ("fields", fields.NativeSettings),
        ("frame_step", c_int),
        ("width", c_int),
        ("height", c_int),
        ("halvings", c_int),
        ("methods", NativeMethods),
        ("crop", c_int * 6),  # a gf_crop
    )


@contextmanager
def chain(video: Video, frames: range, settings: Settings, last: Sink) -> Iterator[Sink]:
    """The first sink of the filters that lead to `last`. They own it from now on, and close it with the block."""
    times = halvings(video, settings)
    width, height = _even(*video.cropped_size) if times else (settings.width, settings.height)
    native = _Settings(
        fields=fields.native(video, frames, settings),
        frame_step=settings.fps_divisor,
        width=width,
        height=height,
        halvings=times,
        methods=native_methods(settings.methods),
        crop=(*video.crop, video.width, video.height),
    )
    first = Sink(last.value)
    open_ = core.function("gf_chain_open", c_int, POINTER(Sink), POINTER(_Settings), c_uint)
    core.check(open_(byref(first), native, core.cpu_flags()), "setting up the filters")
    try:
        yield first
    finally:
        core.function("gf_chain_close", None, Sink)(first)


def end(first: Sink) -> None:
    """Has the filters pass on what they still hold."""
    core.check(core.function("gf_chain_end", c_int, Sink)(first), "filtering the last frames")


def halvings(video: Video, settings: Settings) -> int:
    """How often the sides are halved, and rounded down to even numbers, to give the output's size; 0 if never."""
    size = _even(*video.cropped_size)
    for times in range(3):
        if size == (settings.width, settings.height):
            return times
        size = _even(size[0] // 2, size[1] // 2)
    return 0


def native_methods(methods: Methods) -> NativeMethods:
    choices = DOMAINS.index(methods.resize), MERGES.index(methods.merge), COMPOSITIONS.index(methods.compose)
    return NativeMethods(*choices, round(2 * methods.refine), methods.qdct_bits, methods.quant)


def _even(width: int, height: int) -> tuple[int, int]:
    return max(width & ~1, 2), max(height & ~1, 2)
