"""Subtitle packets as the plan's pass stores them for the stitch."""

import struct
from collections.abc import Iterator, Mapping
from typing import Any

import av
from av.packet import PacketSideData, packet_sidedata_type_from_literal
from av.stream import Stream

# What a container keeps beside a subtitle's own bytes.
_SIDE_DATA: tuple[Any, ...] = ("webvtt_identifier", "webvtt_settings", "subtitle_position")
_HEADER = struct.Struct(f"<IqqqI{len(_SIDE_DATA)}I")  # stream, stamp, duration, position, and the size of each part
_UNKNOWN = -(1 << 63)


def packed(packet: "av.Packet[Any]") -> bytes:
    parts = [bytes(packet)]
    parts += (bytes(packet.get_sidedata(kind)) if packet.has_sidedata(kind) else b"" for kind in _SIDE_DATA)
    facts = (_UNKNOWN if fact is None else fact for fact in (packet.pts, packet.duration, packet.pos))
    return _HEADER.pack(packet.stream_index, *facts, *map(len, parts)) + b"".join(parts)


def unpacked(data: bytes, streams: Mapping[int, Stream]) -> Iterator[tuple["av.Packet[Any]", int | None]]:
    """Each packet of `streams`, which are given by number, with its position in the source."""
    at = 0
    while at < len(data):
        number, pts, duration, position, *sizes = _HEADER.unpack_from(data, at)
        at += _HEADER.size
        parts = []
        for size in sizes:
            parts.append(data[at : at + size])
            at += size
        if number not in streams:
            continue
        packet: av.Packet[Any] = av.Packet(sizes[0])  # with the padding that decoders need
        packet.update(parts[0])
        packet.stream = streams[number]
        packet.pts, packet.duration = None if pts == _UNKNOWN else pts, max(duration, 0)
        for kind, part in zip(_SIDE_DATA, parts[1:], strict=True):
            if part:
                side_data: Any = PacketSideData(packet_sidedata_type_from_literal(kind), len(part))  # type: ignore[call-arg]
                side_data.update(part)
                packet.set_sidedata(side_data)
        yield packet, None if position == _UNKNOWN else position
