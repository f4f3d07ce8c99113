"""The plan's records of sound: the output's tracks, and the source packets from which each piece of them is made."""

import zlib
from array import array
from collections.abc import Callable, Sequence
from typing import NamedTuple

from jobs.storage.store import Stored

AAC_FRAME = 1024  # samples
_PLACES_NAMED = 8

Put = Callable[[bytes | memoryview], Stored]  # stores a new object
Get = Callable[[Stored], bytes]


class Extent(NamedTuple):
    """A range of an object, with the CRC of all that lies before its start, and before its end."""

    key: str
    offset: int
    size: int
    crc_before: int
    crc_after: int

    def stored(self) -> Stored:
        """A CRC is linear, so the part that the earlier bytes have in it can be taken out."""
        zeros = bytes(self.size)
        crc32 = self.crc_after ^ zlib.crc32(zeros, self.crc_before) ^ zlib.crc32(zeros)
        return Stored(self.key, self.size, crc32, self.offset)


class Coding(NamedTuple):
    """What a decoder must be told."""

    codec: str
    rate: int
    layout: str
    extradata: bytes = b""


class Route(NamedTuple):
    """How a source stream enters a track."""

    stream: int
    speakers: tuple[str, ...] = ()  # of each channel, with "" for one that is not taken; by default its layout's


class Feed(NamedTuple):
    """A run of one stream's packets, and the seconds of the output at which each plays."""

    route: Route
    coding: Coding
    extents: tuple[Extent, ...]
    skip: int  # bytes of the extents before the first packet
    sizes: "array[int]"
    lengths: "array[float]"  # seconds of sound in each
    starts: "array[float]"  # NaN for a packet that is decoded but not heard
    ends: "array[float]"  # further from the start than the length, or nearer, where the sound follows a drift


class SoundTrack(NamedTuple):
    """A track of the output."""

    label: str  # names its source streams in findings
    routes: tuple[Route, ...]
    copied: bool
    rate: int
    layout: str
    downmixed: bool
    disposition: int
    language: str
    title: str
    samples: int = 0
    pieces: tuple[Stored, ...] = ()  # where each SoundPiece is
    source_seconds: float | None = None  # when it ends, by the source's own account


def places(times: Sequence[float]) -> str:
    """Rising output times for a message. Those that follow each other within a second are one place."""
    apart = [time for before, time in zip([-2.0, *times], times, strict=False) if time > before + 1]
    more = len(apart) - _PLACES_NAMED
    named = ", ".join(f"{time:.2f}" for time in apart[:_PLACES_NAMED])
    return f"at {named} s" + (f" and {more} more places" if more > 0 else "")
