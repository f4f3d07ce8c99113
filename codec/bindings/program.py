"""The MPEG-1/2 frames of a program stream that is regular, as native/transport/program.h defines it."""

import ctypes
import os
from collections.abc import Iterable, Iterator
from ctypes import c_bool, c_int, c_size_t, c_uint8, c_void_p
from typing import Any, BinaryIO

import numpy as np

from codec.bindings import core
from codec.bindings.transport import FRAME, Frame, Irregular, address, unpacked

_IDS, _LEAST_BYTES, _PACKET_RECORD = 512, 8, 24
_BLOCK, _MAX_BLOCK = 1 << 19, 1 << 24  # the first stays in the cache; the second bounds a frame's stretch of the file
_PACK = 2048  # a DVD's
_PACK_START, _TAIL = b"\0\0\1\xba", 1 << 16
SUBPICTURE_IDS = range(0x20, 0x40)
# Those, the sound of private stream 1, MPEG audio and video. FFmpeg makes no stream of other ids.
_MEDIA_IDS = frozenset((*SUBPICTURE_IDS, *range(0x80, 0xD0), *range(0x1C0, 0x1F0)))


class _State(ctypes.Structure):  # gf_ps_reader
    _fields_ = (
        ("id", c_int),
        ("stamp_taken", c_bool),
        ("skip", c_size_t),
        ("used", c_size_t),
        ("gathered", c_size_t),
        ("video", c_void_p),
        ("packets", c_void_p),
        ("frames", c_void_p),
        ("seen", c_uint8 * _IDS),
    )


class Reader:
    """Reads one video stream, whose `id` is FFmpeg's. Raises Irregular."""

    def __init__(self, file: BinaryIO, id: int) -> None:
        self._file: Any = file
        self._id = id
        self._ids: set[int] = set()
        self._gatherer, self._video, self._address = _State(id), memoryview(b""), 0

    def frames(self, position: int, skip: int, sizes: Iterable[int]) -> Iterator[bytes]:
        """Frames that follow each other, from the one that starts after `skip` bytes of the packet at `position`."""
        state, video, unused = self._gatherer, memoryview(b""), b""
        self._file.seek(position)
        for size in sizes:
            while (missing := skip + size - len(video)) > 0:
                more = self._file.read(missing + missing // 16 + _PACK)
                data, held = unused + more, len(video)
                if held + len(data) >= len(self._video):
                    self._video = _room(2 * (held + len(data)) + 1)
                    self._address = address(self._video)
                self._video[:held] = video
                state.video = self._address + held
                if not more or _gather(state, data) < 0:
                    raise Irregular
                video, unused = self._video[: held + state.gathered], data[state.used :]
            if not (frame := video[skip : skip + size].tobytes()).startswith(b"\0\0\1"):
                raise Irregular
            yield frame
            video, skip = video[skip + size :], 0

    def outlines(self, position: int = 0) -> Iterator[Frame]:
        """All frames from the pack or packet at `position`, as `transport.Reader.outlines` gives them."""
        outline = core.function("gf_ps_outline", c_int, ctypes.POINTER(_State), c_void_p, c_size_t, c_bool)
        self._check_end()
        state, seen = _State(self._id), b""
        position, size, rest = self._file.seek(position), _BLOCK, memoryview(b"")
        while size <= _MAX_BLOCK:
            records = size // _LEAST_BYTES
            data, video, packets, frames = map(_room, (size, size, records * _PACKET_RECORD, records * FRAME.size))
            start, state.video, state.packets, state.frames = map(address, (data, video, packets, frames))
            while 2 * len(rest) < size:  # or much would be split twice
                held = len(rest)
                data[:held] = rest
                while held < size and (count := self._file.readinto(data[held:])):
                    held += count
                count = outline(state, start, held, held < size)
                if count < 0:
                    raise Irregular
                if seen != (seen := bytes(state.seen)):
                    self._ids = {id for id in _MEDIA_IDS if seen[id]} - {self._id}
                yield from unpacked(frames, count, video, position, True)
                if held < size:
                    return
                position, rest = position + state.used, data[state.used : held]
            size *= 4
        raise Irregular

    def _check_end(self) -> None:
        """Many files end in the middle of a packet, which is better known before all the rest has been read."""
        self._file.seek(max(0, self._file.seek(0, os.SEEK_END) - _TAIL))
        tail = self._file.read()
        if (start := tail.rfind(_PACK_START)) >= 0:
            state, pack, room = _State(self._id), tail[start:], _room(len(tail))
            state.video = address(room)
            if _gather(state, pack) < 0 or any(pack[state.used :]):
                raise Irregular

    def other_pids(self) -> set[int]:
        """The ids of the other streams that `outlines` met."""
        return self._ids


def _gather(state: _State, data: bytes) -> int:
    gather = core.function("gf_ps_gather", c_int, ctypes.POINTER(_State), ctypes.c_char_p, c_size_t)
    return int(gather(state, data, len(data)))


def _room(size: int) -> memoryview:
    """Pages that are never written cost nothing."""
    return np.empty(size, np.uint8).data
