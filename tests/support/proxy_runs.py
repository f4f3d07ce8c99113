"""Run the resizing and frame-dropping sinks, and the kernels of the papers, without an engine around them."""

import ctypes
from ctypes import CFUNCTYPE, POINTER, byref, c_bool, c_int, c_uint, c_void_p

import numpy as np

from codec.bindings import core
from codec.bindings.mpeg12 import Decoder, _copy, _PicturePointer
from codec.chain import filters
from codec.contract import COMPOSITIONS

ROUTES = ("open", "intra", "skip", "equal", "search")  # gf_route
_PUT, _CLOSE = CFUNCTYPE(c_int, c_void_p, _PicturePointer), CFUNCTYPE(None, c_void_p)


class _Sink(ctypes.Structure):
    _fields_ = (("put", _PUT), ("close", _CLOSE))


def _through(open_sink, video, packets):
    """The source's pictures and those that the sink passes on, each by frame."""
    decoder, passed = Decoder(video.extradata, coefficients=True, h263=video.codec == "h263"), {}

    def collect(_, picture):
        if picture:
            passed[picture.contents.frame] = _copy(picture.contents)
        return 0

    last = _Sink(_PUT(collect), _CLOSE(lambda _: None))
    sink = open_sink(byref(last))
    pictures = sorted((decoder._decode(p.data, p.frame) for p in packets), key=lambda picture: picture.contents.frame)
    for picture in (*pictures, None):
        assert sink.contents.put(sink, picture) == 0
    sink.contents.close(sink)
    sources = {picture.contents.frame: _copy(picture.contents) for picture in pictures}
    for picture in pictures:
        decoder._release(picture)
    return sources, passed


def halved(video, packets, methods):
    open_ = core.function("gf_resize_open", POINTER(_Sink), c_void_p, c_void_p, c_bool, c_uint)
    native = filters.native_methods(methods)
    return _through(lambda last: open_(last, byref(native), False, core.cpu_flags()), video, packets)


def decimated(video, packets, step, method):
    open_ = core.function("gf_decimate_open", POINTER(_Sink), c_void_p, c_int, c_int)
    return _through(lambda last: open_(last, step, COMPOSITIONS.index(method)), video, packets)


def qdct_constants(quant, bits):
    """A gf_qdct_constants."""
    constants = np.zeros(9, np.int32)
    core.function("gf_qdct_constants_init", None, c_void_p, c_int, c_int)(constants.ctypes.data, quant, bits)
    return constants


def qdct(block, quant, bits):
    """In 1/32 of the step."""
    kernel = core.function("gf_qdct_for", CFUNCTYPE(None, c_void_p, c_void_p, c_void_p), c_uint)(core.cpu_flags())
    differences, steps, constants = block.astype(np.int16), np.zeros((8, 8), np.int16), qdct_constants(quant, bits)
    kernel(steps.ctypes.data, differences.ctypes.data, constants.ctypes.data)
    return steps


def converted(block):
    memory = np.zeros(1024, np.uint8)
    converter = memory.ctypes.data + -memory.ctypes.data % 32
    core.function("gf_converter_init", None, c_void_p, c_uint)(converter, core.cpu_flags())
    dct, result = block.astype(np.int16), np.zeros((8, 8), np.int16)
    core.function("gf_convert", None, c_void_p, c_void_p, c_void_p)(converter, result.ctypes.data, dct.ctypes.data)
    return result.T
