"""Sets subtitle packets aside as the plan's pass meets them, so that the stitch need not read the source again."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import av
from av.stream import Stream
from av.subtitles.stream import SubtitleStream

from jobs.model.tracks import subtitle_formats, subtitle_packets
from jobs.model.tracks.sound import Put
from jobs.storage.store import Stored

_OBJECT_BYTES = 16 << 20


class SubtitlesAside:
    """Notes which of the subtitles among `streams` have packets, and keeps those that `container` can hold."""

    def __init__(self, streams: Sequence[Stream], container: str, put: Put | None) -> None:
        subtitles = [stream for stream in streams if isinstance(stream, SubtitleStream)]
        self.numbers = [stream.index for stream in subtitles]
        self._carried = {stream.index for stream in subtitles if not subtitle_formats.obstacle(stream, container)}
        self._put = put
        self.met: set[int] = set()
        self._pending = bytearray()
        self._objects: list[Stored] = []

    def take(self, packet: "av.Packet[Any]") -> None:
        self.met.add(packet.stream_index)
        if packet.stream_index in self._carried:
            self._pending += subtitle_packets.packed(packet)
            if len(self._pending) >= _OBJECT_BYTES:
                self._flush()

    def watching(self, packets: Iterator["av.Packet[Any]"]) -> Iterator["av.Packet[Any]"]:
        return self._watched(packets) if self.numbers else packets

    def end(self) -> tuple[Stored, ...]:
        self._flush()
        return tuple(self._objects)

    def anew(self) -> "SubtitlesAside":
        """An empty one, for another reading of the source."""
        empty = copy.copy(self)
        empty.met, empty._pending, empty._objects = set(), bytearray(), []
        return empty

    def take_over(self, other: "SubtitlesAside") -> None:
        self.met, self._pending, self._objects = other.met, other._pending, other._objects

    def _watched(self, packets: Iterable["av.Packet[Any]"]) -> Iterator["av.Packet[Any]"]:
        for packet in packets:
            if packet.stream_index in self.numbers:
                self.take(packet)
            yield packet

    def _flush(self) -> None:
        data, self._pending = bytes(self._pending), bytearray()
        if data and self._put:
            self._objects.append(self._put(data))
