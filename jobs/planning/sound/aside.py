"""Sets sound packets aside as the plan's pass meets them, so that the source need not be read for them again."""

import math
import struct
from collections.abc import Container, Sequence
from typing import Any

import av
import numpy as np
from av.audio.stream import AudioStream
from numpy.typing import NDArray
from zlib_ng import zlib_ng

from jobs.model.tracks import speakers
from jobs.model.tracks.sound import Coding, Extent, Put

_OBJECT_BYTES = 16 << 20
_GRAIN = 1 << 16  # bytes; a range of an object can be read and checked from any multiple of this
_ROW = struct.Struct("<ddqI??")
_COLUMNS = np.dtype(
    [("stamp", "<f8"), ("length", "<f8"), ("position", "<i8"), ("size", "<u4"), ("hidden", "?"), ("corrupt", "?")]
)
# Codecs that a new decoder takes up in mid-stream, given only a Coding. So does PCM, but for DVD's.
_RESUMABLE = ("aac", "aac_latm", "ac3", "eac3", "mp1", "mp2", "mp3", "dts", "truehd", "mlp", "flac", "alac")


class Shelf:
    """Bytes that are stored as they come, of which any range can be read later."""

    def __init__(self, put: Put) -> None:
        self._put = put
        self._pending = bytearray()
        self._objects: list[tuple[str, int, list[int]]] = []  # key, size, and the CRC up to each grain and the end

    def add(self, data: Any) -> None:
        self._pending += data
        if len(self._pending) >= _OBJECT_BYTES:
            self.flush()

    def flush(self) -> None:
        data, self._pending = memoryview(self._pending), bytearray()
        if data:
            marks = [0]
            for at in range(0, len(data), _GRAIN):
                marks.append(zlib_ng.crc32(data[at : at + _GRAIN], marks[-1]))
            self._objects.append((self._put(data).key, len(data), marks))

    def find(self, start: int, stop: int) -> tuple[tuple[Extent, ...], int]:
        """Extents that hold these bytes, and how many others come before them."""
        extents, skip, base = list[Extent](), 0, 0
        for key, size, marks in self._objects:
            if start < base + size and stop > base:
                first, last = max(start - base, 0) // _GRAIN, -(-min(stop - base, size) // _GRAIN)
                offset = first * _GRAIN
                skip = skip if extents else start - base - offset
                extents.append(Extent(key, offset, min(last * _GRAIN, size) - offset, marks[first], marks[last]))
            base += size
        return tuple(extents), skip


class Kept:
    """One stream's packets as they are, and a row for each."""

    def __init__(self, stream: AudioStream, put: Put) -> None:
        context = stream.codec_context
        self.shelf = Shelf(put)
        # Each Coding, by the first packet that has it.
        self.codings = {0: Coding(context.name, context.sample_rate, _name(context.layout), context.extradata or b"")}
        self.undecodable: list[int] = []  # for each packet that has no row, the next row
        self._decoder, self._unit = context, float(stream.time_base or 0)
        self._decoder.thread_count = 1
        self._rows = bytearray()
        self._regular = _is_resumable(stream)
        self._by_size = context.name.startswith("pcm_")
        self._configurable = context.name == "aac" and bool(context.extradata)
        self._lengths: dict[int | None, float] = {}  # by a packet's kind: its duration, or for PCM its size
        self._seen_once: dict[int | None, float] = {}

    def rows(self) -> NDArray[Any]:
        """`stamp` and `length` are in seconds. A stamp that is missing is NaN, and a position -1."""
        return np.frombuffer(self._rows, _COLUMNS)

    def take(self, packet: "av.Packet[Any]") -> None:
        if self._configurable and packet.has_sidedata("new_extradata"):
            extradata = bytes(packet.get_sidedata("new_extradata"))
            self.codings[len(self._rows) // _ROW.size] = self.codings[0]._replace(extradata=extradata)
            self._lengths.clear()
        pts, size = packet.pts, packet.size
        kind = size if self._by_size else packet.duration
        length = self._lengths.get(kind) or self._measure(packet, kind)
        stamp = math.nan if pts is None else pts * self._unit
        self._rows += _ROW.pack(stamp, length, packet.pos or -1, size, packet.is_discard, packet.is_corrupt)
        self.shelf.add(packet)

    def end(self) -> None:
        self.shelf.flush()

    def _measure(self, packet: "av.Packet[Any]", kind: int | None) -> float:
        """A container's durations are rounded or wrong, so packets are decoded until two of a kind have agreed."""
        if not self._decoder.is_open:
            self._decoder.options = {"flags2": "+skip_manual"}  # whole frames, with an encoder's priming
        try:
            length = sum(frame.samples / frame.sample_rate for frame in self._decoder.decode(packet))
        except av.FFmpegError:
            length = 0
        if not length:
            return max(packet.duration or 0, 0) * self._unit
        if self._regular and self._seen_once.get(kind) == length:
            self._lengths[kind] = length
        self._seen_once[kind] = length
        return length


class _Decoded(Kept):
    """A stream that only the container's own decoder can follow, kept as PCM with a row for each frame."""

    def __init__(self, stream: AudioStream, put: Put, amplified: bool) -> None:
        """A gain would bring out the rounding to 16 bits, and the clipping of peaks that lossy codecs overshoot."""
        super().__init__(stream, put)
        self._format, self._codec = ("flt", "pcm_f32le") if amplified else ("s16", "pcm_s16le")
        self._shape: tuple[str, str, int] | None = None
        self._resampler = av.AudioResampler()

    def take(self, packet: "av.Packet[Any] | None") -> None:
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            frames = []
            if packet is not None:
                self.undecodable.append(len(self._rows) // _ROW.size)
        for frame in frames:
            layout, rate = frame.layout, frame.sample_rate
            if (shape := (frame.format.name, layout.name, rate)) != self._shape:
                self._shape, self._resampler = shape, av.AudioResampler(self._format, layout, rate, threads=1)
                self.codings[len(self._rows) // _ROW.size] = Coding(self._codec, rate, _name(layout))
            stamp = math.nan if frame.pts is None else frame.pts * self._unit
            frame.pts = None
            for part in self._resampler.resample(frame):
                size, position = part.format.bytes * part.samples * layout.nb_channels, packet and packet.pos
                self._rows += _ROW.pack(stamp, part.samples / rate, position or -1, size, False, False)
                self.shelf.add(memoryview(part.planes[0])[:size])

    def end(self) -> None:
        self.take(None)
        super().end()


class Aside:
    """The sound streams of one source."""

    def __init__(self, put: Put, amplified: bool) -> None:
        self._put, self._amplified = put, amplified
        self.kept: dict[int, Kept] = {}  # by the stream's number

    def add(self, streams: Sequence[AudioStream], copied: Container[int]) -> None:
        for stream in streams:
            as_it_is = stream.index in copied or _is_resumable(stream)
            kept = Kept(stream, self._put) if as_it_is else _Decoded(stream, self._put, self._amplified)
            self.kept[stream.index] = kept

    def end(self) -> None:
        for stream in self.kept.values():
            stream.end()


def _is_resumable(stream: AudioStream) -> bool:
    name = stream.codec_context.codec.canonical_name
    return name in _RESUMABLE or (name.startswith("pcm_") and name != "pcm_dvd")


def _name(layout: av.AudioLayout) -> str:
    """In a form that FFmpeg can read back."""
    return "+".join(speakers.of(layout)) or f"{layout.nb_channels} channels"
