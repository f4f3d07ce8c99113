"""The MPEG-1/2 frames of a transport stream that is regular, as native/transport/split.h defines it."""

import ctypes
import itertools
import struct
from collections.abc import Callable, Iterator, Sequence
from ctypes import c_bool, c_int, c_size_t, c_uint8, c_void_p
from typing import Any, BinaryIO, NamedTuple

from codec.bindings import core

_PACKET, _PIDS = 188, 8192
_STRIDES = (188, 192, 204)
_BLOCK, _MAX_BLOCK = 1 << 19, 1 << 24  # the first stays in the cache; the second bounds a frame's stretch of the file
_STEP = 1 << 16  # of the room for a short range
_EARLY = 4 << 20  # FFmpeg finds the program maps of so many bytes as it opens a file
FRAME = struct.Struct("7qd")  # gf_ts_frame

PLAIN_B, PLAIN_REPEAT_FIRST_FIELD, PLAIN_TOP_FIELD_FIRST, PLAIN_INTERLACED = 1, 2, 4, 8  # GF_PLAIN_*


class Plain(NamedTuple):
    """Frames in a row that are plain, as split.h defines it, by columns. Their `flags` stand for their outlines."""

    positions: Sequence[int]
    pts: Sequence[int]
    sizes: Sequence[int]
    quantisers: Sequence[float]
    skips: Sequence[int]
    flags: bytes


# Its bytes, position, PTS (or -1), size, its mean quantiser, the bytes of video before it in its first packet, and
# the plain frames that follow an outline.
Frame = tuple[bytes, int, int, int, float, int, Plain | None]
# Is shown each transport packet once, in runs: their bytes, stride and position, and whether they are the last.
Watcher = Callable[[memoryview, int, int, bool], None]


class Irregular(Exception):
    """FFmpeg must read this."""


class _Census(ctypes.Structure):  # gf_ts_census
    _fields_ = (("has_pes", c_uint8 * _PIDS), ("has_table", c_uint8 * _PIDS), ("hashes", ctypes.c_uint32 * _PIDS))


class _Splitter(ctypes.Structure):  # gf_ts_splitter
    _fields_ = (
        ("pid", c_int),
        ("stride", c_int),
        ("outline", c_bool),
        ("census", c_void_p),
        ("video", c_void_p),
        ("frames", c_void_p),
        ("used", c_size_t),
    )


class Reader:
    """Reads one PID, a range at a time. Raises Irregular. As in FFmpeg, a packet starts a stride before its end."""

    def __init__(self, file: BinaryIO, pid: int) -> None:
        self._file: Any = file
        self._splitter = _Splitter(pid)
        self._census = _Census()
        self._has_pes, self._pids = b"", set[int]()
        self._room = self._data_address = 0

    def frames(self, start: int, stop: int | None = None) -> Iterator[Frame]:
        """From the frame at `start`, to the one at `stop`."""
        self._splitter.outline, self._splitter.census = False, None
        if not self._splitter.stride:
            self._synchronise(start)
        lead = self._splitter.stride - _PACKET
        return self._split(start + lead, None if stop is None else stop + lead)

    def outlines(self, start: int = 0, watcher: Watcher | None = None) -> Iterator[Frame]:
        """All frames from `start`, with only the first five bytes of each picture's slices, or as followers."""
        self._splitter.outline, self._splitter.census = True, ctypes.addressof(self._census)
        early = b""
        for frame in self._split(self._synchronise(start), None, watcher):
            if not early and frame[1] - start >= _EARLY - 2 * _BLOCK:
                early = bytes(self._census.has_table)
            yield frame
        if early and early != bytes(self._census.has_table):
            raise Irregular

    def other_pids(self) -> set[int]:
        """Those on which `outlines` met PES packets."""
        if self._has_pes != (has_pes := bytes(self._census.has_pes)):
            self._has_pes, self._pids = has_pes, set(itertools.compress(range(_PIDS), has_pes))
        return self._pids

    def _synchronise(self, start: int) -> int:
        """Learns the stride, and returns the first sync byte."""
        self._file.seek(start)
        data = self._file.read(16 * max(_STRIDES))
        for at in range(max(_STRIDES)):
            for stride in _STRIDES:
                if data[at::stride].startswith(b"\x47" * 12):
                    self._splitter.stride = stride
                    return start + at
        raise Irregular

    def _reserve(self, size: int) -> None:
        if size > _MAX_BLOCK:
            raise Irregular
        if size > self._room:
            sizes = size, size, (size // _PACKET + 1) * FRAME.size
            self._data, self._video, self._frames = (memoryview(bytearray(each)) for each in sizes)
            self._splitter.video, self._splitter.frames = address(self._video), address(self._frames)
            self._room, self._data_address = size, address(self._data)

    def _split(self, position: int, stop: int | None, watcher: Watcher | None = None) -> Iterator[Frame]:
        split = core.function("gf_ts_split", c_int, ctypes.POINTER(_Splitter), c_void_p, c_size_t, c_bool)
        splitter, stride = self._splitter, self._splitter.stride
        self._reserve(_BLOCK if stop is None else min(_BLOCK, max(stop - position, 0) // _STEP * _STEP + 2 * _STEP))
        self._file.seek(position)
        held = 0
        while True:
            data, video, room = self._data, self._video, self._room - self._room % stride
            end = room if stop is None else min(room, stop - position)
            while held < end and (count := self._file.readinto(data[held:end])):
                held += count
            last = held < room
            count = split(splitter, self._data_address, held, last)
            if count < 0:
                raise Irregular
            origin = position + _PACKET - stride
            yield from unpacked(self._frames, count, video, origin, splitter.outline)
            used = splitter.used
            if watcher:
                watcher(data[: held if last else used], stride, origin, last)
            if last:
                return
            if 2 * used < held:  # or much would be split twice
                self._reserve(2 * self._room if not used or self._room < _MAX_BLOCK else 0)
            self._data[: held - used] = data[used:held]
            position, held = position + used, held - used


def unpacked(frames: memoryview, count: int, video: memoryview, origin: int, outlines: bool) -> list[Frame]:
    records = FRAME.iter_unpack(frames[: count * FRAME.size])
    if not outlines or count < 2:
        return [
            (video[first:end].tobytes(), origin + at, pts, size, quantiser, skip, None)
            for at, pts, size, first, end, _, skip, quantiser in records
        ]
    offsets, stamps, sizes, firsts, ends, plain, skips, quantisers = zip(*records, strict=True)
    positions, flags = [origin + offset for offset in offsets], bytes(plain)
    found: list[Frame] = []
    at = 0
    while at < count:
        stop = flags.find(0, at + 1) % (count + 1)
        run, followers = slice(at + 1, stop), None
        if stop > at + 1:
            followers = Plain(positions[run], stamps[run], sizes[run], quantisers[run], skips[run], flags[run])
        data = video[firsts[at] : ends[at]].tobytes()
        found.append((data, positions[at], stamps[at], sizes[at], quantisers[at], skips[at], followers))
        at = stop
    return found


def address(buffer: memoryview) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))
