"""Sets up the sink that makes whole pictures of fields, and reads its log. See native/fields/fields.h."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import POINTER, c_char_p, c_int, c_int64, c_uint, c_void_p
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from codec.bindings import core
from codec.contract import FIELD_ORDERS, Marks, ScanKind, Settings, Video

REACH = 7  # GF_JUDGE_REACH
CYCLE = 5  # the frames in which pulldown shows four pictures
SOFT, BARRIER = 1, 2  # GF_MARK
# GF_LOG: what became of a frame
KIND, BOTTOM_FIRST, FIRST_KEPT, SECOND_KEPT, SURE, MARKED_INTERLACED, MARKED_BOTTOM_FIRST = 3, 4, 8, 16, 32, 64, 128
_NOT_JUDGED = 255  # which no frame can get
OPEN_END = (1 << 63) - 1  # of a shard whose pictures are known only once it has ended


class NativeSettings(ctypes.Structure):  # gf_fields_settings
    _fields_ = (
        *((name, c_int) for name in ("mode", "order", "field_rate", "compensates")),
        *((name, c_int) for name in ("kind", "bottom_first", "marked_interlaced", "film_phase")),
        *((name, c_int64) for name in ("first_frame", "end_frame", "first_marked", "end_marked")),
        ("marks", c_char_p),
        ("log", POINTER(ctypes.c_char)),
    )


def margins(settings: Settings) -> tuple[int, int]:
    """How many frames before a kept one, and how many after it, may be looked at."""
    if not settings.deinterlace:
        return 0, 0
    return (1, 1) if settings.deinterlace_all else (REACH, REACH + 1)


def output_rate(video: Video, settings: Settings) -> Fraction:
    """The frame rate that the plan expects, and that the coded video states."""
    rate, scan = video.frame_rate, video.scan
    if settings.deinterlace and scan.kind == ScanKind.FILM and scan.film_rate:
        rate = scan.film_rate
    elif settings.deinterlace and scan.kind == ScanKind.VIDEO and settings.field_rate:
        rate *= 2
    return rate / settings.fps_divisor


def with_new_log(settings: Settings, frames: range) -> Settings:
    return replace(settings, scan_log=bytearray([_NOT_JUDGED]) * len(frames) if settings.deinterlace else None)


def native(video: Video, frames: range, settings: Settings) -> NativeSettings:
    if not settings.deinterlace:
        return NativeSettings()
    log, scan = settings.scan_log or bytearray(len(frames)), video.scan
    first, marks = settings.marks or Marks(0, bytes(frames.stop + REACH + 1))
    if len(log) != len(frames) or not first <= frames.start <= frames.stop <= first + len(marks):
        raise ValueError("the marks or the log are not those of the shard")
    return NativeSettings(
        1 + settings.deinterlace_all,  # a gf_fields_mode
        FIELD_ORDERS.index(settings.field_order),
        settings.field_rate,
        settings.field_rate or settings.effort == "high",
        scan.kind,
        scan.bottom_first,
        video.interlaced,
        scan.film_phase if scan.film_rate else -1,
        frames.start,
        frames.stop,
        first,
        first + len(marks),
        marks,
        (ctypes.c_char * len(log)).from_buffer(log),
    )


@contextmanager
def judge(video: Video, frames: range, settings: Settings) -> Iterator[c_void_p]:
    """A sink that only writes `settings.scan_log`."""
    held = native(video, frames, settings)
    open_ = core.function("gf_fields_open", c_void_p, c_void_p, POINTER(NativeSettings), c_int, c_uint)
    sink = c_void_p(open_(None, held, settings.fps_divisor, core.cpu_flags()))
    if not sink:
        raise MemoryError("setting up the filters: out of memory")
    try:
        yield sink
    finally:
        core.function("gf_chain_close", None, c_void_p)(sink)


def drain(sink: c_void_p) -> bool:
    """Once all pictures are put: passes on one frame that is still held, and says whether there was one."""
    return bool(core.check(core.function("gf_fields_drain", c_int, c_void_p)(sink), "filtering the last frames"))


def expected_log(video: Video, frames: range, settings: Settings) -> bytes:
    """The log of a shard whose pictures are all as the plan expects; empty if its fields are left alone."""
    settings = with_new_log(settings, frames)
    if settings.scan_log:
        with judge(video, frames, settings) as sink:
            core.function("gf_chain_end", c_int, c_void_p)(sink)
    return bytes(settings.scan_log or b"")


class Origin(NamedTuple):
    """Where an output picture comes from."""

    frame: int
    second: bool = False  # it is made around the frame's second field


class Places:
    """The pictures of a shard, by the numbers that engines give them. The log may still be being written."""

    def __init__(self, frames: range, divisor: int, log: bytes | bytearray | None) -> None:
        self._frames, self._divisor, self._log = frames, divisor, log or b""
        self._first = -(-frames.start // divisor) * divisor
        self._origins = [] if log else [Origin(frame) for frame in range(self._first, frames.stop, divisor)]
        self._read = 0

    def origins(self) -> list[Origin]:
        """In display order, as far as they are known."""
        log = self._log
        while self._read < len(log) and (entry := log[self._read]) != _NOT_JUDGED:
            if entry & FIRST_KEPT:
                self._origins.append(Origin(self._frames.start + self._read))
            if entry & SECOND_KEPT:
                self._origins.append(Origin(self._frames.start + self._read, True))
            self._read += 1
        return self._origins

    def numbers(self) -> range:
        return range(self._first, self._first + len(self.origins()) * self._divisor, self._divisor)

    def origin(self, number: int) -> Origin:
        return self.origins()[(number - self._first) // self._divisor]

    def covered(self, number: int) -> range | None:
        """The picture's frame and the dropped ones in whose place it is shown; None while those are not known.

        The first picture also takes the frames before it.
        """
        origins, at = self.origins(), (number - self._first) // self._divisor
        if at + 1 == len(origins) and self._read < len(self._log):
            return None
        stop = origins[at + 1].frame if at + 1 < len(origins) else self._frames.stop
        if at + 1 < len(origins) and origins[at + 1].second:
            stop = max(stop, origins[at].frame + 1)
        if not at:
            return range(self._frames.start, stop)
        return range(origins[at].frame + (origins[at - 1].frame == origins[at].frame), stop)
