"""A piece of a track as the packets that the output takes: encoding or copying it, and the bytes it is stored as."""

import json
import math
import struct
from array import array
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import av

from jobs.model.plan_format import SoundPiece
from jobs.model.sound import Get, SoundTrack
from jobs.outputs.sound.levels import Level
from jobs.outputs.sound.render import Trouble, as_frame, packets, render

_BITS_PER_CHANNEL = 80_000
# With `qscale` the encoder codes each frame once, where it would otherwise try up to five times to meet the bitrate.
# The fast coder still aims at the bitrate, scaled by the quality, and 165 makes up for how far short it falls.
_AAC_OPTIONS = {"aac_coder": "fast", "aac_tns": "0", "flags": "+bitexact+qscale", "global_quality": "165"}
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


def set_up(encoder: av.AudioCodecContext, track: SoundTrack) -> None:
    """Every piece's encoder is set up so, and also the one that writes the output's header."""
    encoder.sample_rate, encoder.layout, encoder.format = (
        track.rate,
        av.AudioLayout(track.layout),
        av.AudioFormat("fltp"),
    )
    encoder.bit_rate = encoder.channels * min(_BITS_PER_CHANNEL, 3 * track.rate)
    encoder.time_base, encoder.thread_count = Fraction(1, track.rate), 1
    encoder.options = dict(_AAC_OPTIONS)


def _encode(piece: SoundPiece, get: Get, level: Level) -> CodedPiece:
    """Encodes the lead-in and lead-out too, and keeps the piece's own packets.

    Neighbouring AAC frames overlap by half. Both encoders at a seam have heard the same sound for long enough to choose
    the same windows, so the halves fit as any others do.
    """
    track = piece.track
    samples, trouble = render(piece, get)
    encoder = av.CodecContext.create("aac", "w")
    set_up(encoder, track)
    frame = as_frame(level.applied(samples), track.rate, track.layout)
    frame.pts, frame.time_base = piece.since, encoder.time_base
    start = piece.start or -math.inf  # the first piece has the encoder's priming
    stop = piece.stop if piece.stop < track.samples else math.inf
    kept = [packet for packet in encoder.encode(frame) + encoder.encode(None) if start <= (packet.pts or 0) < stop]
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
