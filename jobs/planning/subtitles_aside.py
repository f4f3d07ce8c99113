"""Sets subtitle packets aside as the plan's pass meets them, so that the stitch need not read the source again."""

from collections.abc import Sequence
from typing import Any

import av
from av.stream import Stream
from av.subtitles.stream import SubtitleStream

from jobs.model.tracks import subtitle_formats, subtitle_packets
from jobs.model.tracks.sound import Put
from jobs.storage.store import Stored

_OBJECT_BYTES = 16 << 20


class SubtitlesAside:
    """Keeps the subtitles that `container` can hold."""

    def __init__(self, container: str, put: Put | None) -> None:
        self._container, self._put = container, put
        self._carried: set[int] = set()
        self._pending = bytearray()
        self._objects: list[Stored] = []

    def add(self, streams: Sequence[Stream]) -> None:
        subtitles = [stream for stream in streams if isinstance(stream, SubtitleStream)]
        self._carried |= {each.index for each in subtitles if not subtitle_formats.obstacle(each, self._container)}

    def take(self, packet: "av.Packet[Any]") -> None:
        if packet.stream_index in self._carried:
            self._pending += subtitle_packets.packed(packet)
            if len(self._pending) >= _OBJECT_BYTES:
                self._flush()

    def end(self) -> tuple[Stored, ...]:
        self._flush()
        return tuple(self._objects)

    def _flush(self) -> None:
        data, self._pending = bytes(self._pending), bytearray()
        if data and self._put:
            self._objects.append(self._put(data))
