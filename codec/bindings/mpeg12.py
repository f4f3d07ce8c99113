"""The MPEG-1 and MPEG-2 decoder, with its pictures as NumPy arrays. native/common/picture.h defines each field."""

import ctypes
import enum
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codec.bindings import core

_WANT_COEFFICIENTS = 1

MACROBLOCK = np.dtype(
    [
        ("mv", np.int16, (2, 2)),  # [forward, backward][x, y], in quarter samples
        ("flags", np.uint8),
        ("quantiser_scale", np.uint8),
        ("coded", np.uint8),
        ("route", np.uint8),
        ("nonzero", np.uint16),
        ("magnitude", np.uint16),
    ]
)


class Mode(enum.IntEnum):
    """The bits of a macroblock's flags."""

    FORWARD = 1
    BACKWARD = 2
    INTRA = 4
    SKIPPED = 8
    FIELD_DCT = 16
    FIELD_MOTION = 32
    CONCEALED = 64


class _CPicture(ctypes.Structure):
    """The public part of gf_picture."""

    _fields_ = (
        ("luma", ctypes.c_void_p),
        ("chroma", ctypes.c_void_p),
        ("stride", ctypes.c_ssize_t),
        ("width", ctypes.c_int),
        ("height", ctypes.c_int),
        ("mb_width", ctypes.c_int),
        ("mb_height", ctypes.c_int),
        ("chroma_422", ctypes.c_bool),
        ("type", ctypes.c_int),
        ("frame", ctypes.c_int64),
        ("ref_frame", ctypes.c_int64 * 2),
        ("progressive", ctypes.c_bool),
        ("top_field_first", ctypes.c_bool),
        ("field_pictures", ctypes.c_bool),
        ("concealed", ctypes.c_int),
        ("mbs", ctypes.c_void_p),
        ("coefficients", ctypes.c_void_p),
    )


_PicturePointer = ctypes.POINTER(_CPicture)
_DATA = (ctypes.c_char_p, ctypes.c_size_t)


class _CSource(ctypes.Structure):
    _fields_ = (
        ("decode", ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, *_DATA, ctypes.c_int64, ctypes.c_void_p)),
        ("close", ctypes.CFUNCTYPE(None, ctypes.c_void_p)),
    )


@dataclass(frozen=True)
class Picture:
    luma: NDArray[np.uint8]
    cb: NDArray[np.uint8]
    cr: NDArray[np.uint8]
    type: str  # I, P or B
    frame: int
    ref_frames: tuple[int, int]
    progressive: bool
    top_field_first: bool
    field_pictures: bool
    concealed: int
    macroblocks: NDArray[np.void]  # [row, column] of MACROBLOCK
    coefficients: NDArray[np.int16] | None  # [row, column, block, v, u]; zero in blocks that are not coded


def _view(address: int, dtype: Any, *shape: int) -> NDArray[Any]:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.frombuffer((ctypes.c_char * size).from_address(address), dtype).reshape(shape)


def _copy(picture: _CPicture) -> Picture:
    chroma_height = picture.height if picture.chroma_422 else (picture.height + 1) // 2
    chroma = _view(picture.chroma, np.uint8, chroma_height, picture.stride // 2, 2)[:, : (picture.width + 1) // 2]
    macroblocks = _view(picture.mbs, MACROBLOCK, picture.mb_height, picture.mb_width).copy()
    coefficients = None
    if picture.coefficients:
        coded = np.unpackbits(macroblocks["coded"][..., None], axis=-1, bitorder="little")
        coefficients = _view(picture.coefficients, np.int16, *coded.shape, 8, 8) * coded[..., None, None]
    return Picture(
        luma=_view(picture.luma, np.uint8, picture.height, picture.stride)[:, : picture.width].copy(),
        cb=chroma[..., 0].copy(),
        cr=chroma[..., 1].copy(),
        type="IPB"[picture.type],
        frame=picture.frame,
        ref_frames=(picture.ref_frame[0], picture.ref_frame[1]),
        progressive=picture.progressive,
        top_field_first=picture.top_field_first,
        field_pictures=picture.field_pictures,
        concealed=picture.concealed,
        macroblocks=macroblocks,
        coefficients=coefficients,
    )


class Decoder:
    """Takes coded frames in coded order and gives each one's picture at once. Our H.263 source works the same way."""

    def __init__(self, extradata: bytes = b"", *, coefficients: bool = False, h263: bool = False) -> None:
        name = "gf_h263_open" if h263 else "gf_mpeg12_open"
        open_source = core.function(name, ctypes.POINTER(_CSource), ctypes.c_uint, ctypes.c_uint)
        self._source = open_source(core.cpu_flags(), _WANT_COEFFICIENTS if coefficients else 0)
        if not self._source:
            raise MemoryError("opening the decoder: out of memory")
        weakref.finalize(self, self._source.contents.close, self._source)
        self._release = core.function("gf_picture_release", None, _PicturePointer)
        self.advance(extradata)

    def decode(self, data: bytes, frame: int = 0) -> Picture | None:
        """The picture in `data`, if there is one. `frame` is its display number."""
        picture = self._decode(data, frame)
        try:
            return _copy(picture.contents) if picture else None
        finally:
            self._release(picture)

    def advance(self, data: bytes, frame: int = 0) -> None:
        """Decode `data` for later pictures to predict from, and copy nothing out."""
        self._release(self._decode(data, frame))

    def _decode(self, data: bytes, frame: int) -> Any:
        picture = _PicturePointer()
        status = self._source.contents.decode(self._source, data, len(data), frame, ctypes.byref(picture))
        core.check(status, "decoding video")
        return picture
