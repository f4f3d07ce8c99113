"""A piece of a track as the packets that the output takes: encoding or copying it, and the bytes it is stored as."""

import json
import math
import struct
from array import array
from collections.abc import Iterator
from typing import NamedTuple

from jobs.model.plan_format import SoundPiece
from jobs.model.tracks.sound import Get
from jobs.outputs.sound import aac
from jobs.outputs.sound.levels import Level
from jobs.outputs.sound.render import Trouble, packets, render

_HEADER = struct.Struct("<II")  # the sizes of the JSON and of the table


class CodedPiece(NamedTuple):
    table: "array[int]"  # the start and duration, in samples, and the size of each packet
    data: bytes
    trouble: Trouble
    last_skip: bytes = b""  # FFmpeg's note of how much of the track's last packet is padding

    def to_bytes(self) -> bytes:
        notes, table = json.dumps([self.trouble, self.last_skip.hex()]).encode(), self.table.tobytes()
        return b"".join([_HEADER.pack(len(notes), len(table)), notes, table, self.data])

    @staticmethod
    def from_bytes(data: bytes) -> "CodedPiece":
        notes_size, table_size = _HEADER.unpack_from(data)
        at = _HEADER.size + notes_size
        trouble, skip = json.loads(data[_HEADER.size : at])
        table = array("q", data[at : at + table_size])
        return CodedPiece(table, data[at + table_size :], Trouble(*trouble), bytes.fromhex(skip))


def make(piece: SoundPiece, get: Get, level: Level) -> CodedPiece:
    return _copy(piece, get) if piece.track.copied else _encode(piece, get, level)


def _encode(piece: SoundPiece, get: Get, level: Level) -> CodedPiece:
    """Encodes the lead-in and lead-out too, and keeps the piece's own packets.

    Neighbouring AAC frames overlap by half. Both encoders at a seam have heard the same sound for long enough to choose
    the same windows, so the halves fit as any others do.
    """
    track = piece.track
    samples, trouble = render(piece, get)
    coded = aac.encode(level.applied(samples), track.rate, track.layout, piece.since)
    start = piece.start or -math.inf  # the first piece has the encoder's priming
    stop = piece.stop if piece.stop < track.samples else math.inf
    kept = [packet for packet in coded if start <= (packet.pts or 0) < stop]
    table = array("q", (value or 0 for packet in kept for value in (packet.pts, packet.duration, packet.size)))
    skip = bytes(kept[-1].get_sidedata("skip_samples")) if kept[-1].has_sidedata("skip_samples") else b""
    return CodedPiece(table, b"".join(kept), trouble, skip)


def _copy(piece: SoundPiece, get: Get) -> CodedPiece:
    table, data = array("q"), bytearray()
    for packet, start, end in _timed(piece, get):
        if not math.isnan(start):
            first = round(start * piece.track.rate)
            table.extend((first, max(round(end * piece.track.rate) - first, 1), len(packet)))
            data += packet
    return CodedPiece(table, bytes(data), Trouble([], len(table) // 3, False))


def _timed(piece: SoundPiece, get: Get) -> Iterator[tuple[bytes, float, float]]:
    for feed in piece.feeds:
        yield from zip(packets(feed, get), feed.starts, feed.ends, strict=True)
