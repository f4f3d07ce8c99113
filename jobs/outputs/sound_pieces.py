"""A sound track that is encoded beside a file's shards, so that the stitch only has to copy it.

It is kept in pieces. Each is a run of packets: pts, duration, the sizes of the data and of the count of samples to
skip, and then those two.
"""

import io
import itertools
import struct
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import av
from av.audio.stream import AudioStream
from av.packet import PacketSideData, packet_sidedata_type_from_literal

from jobs.model.findings import Finding
from jobs.model.plan_format import Plan
from jobs.outputs import sound_track
from jobs.sources import demux
from jobs.sources.streams import label
from jobs.storage.source import Source

_HEADER = struct.Struct("<qqIB")
_PIECE_BYTES = 8 << 20


def encode(source: Source, plan: Plan, number: int, findings: list[Finding]) -> Iterator[bytes]:
    """The pieces of the source's stream `number`."""
    piece = bytearray()
    with (
        demux.open_planned(source, plan.shards[0].track) as container,
        av.open(io.BytesIO(), "w", "mp4") as unused,
    ):
        stream = container.streams[number]
        assert isinstance(stream, AudioStream)
        track = sound_track.track(stream, unused, plan, copy=False)
        for coded in itertools.chain(demux.packets(container, [stream], {}), [None]):
            for _, packet in track.take(coded):
                skip = bytes(packet.get_sidedata("skip_samples")) if packet.has_sidedata("skip_samples") else b""
                piece += _HEADER.pack(packet.pts, packet.duration, packet.size, len(skip)) + bytes(packet) + skip
            if piece and (coded is None or len(piece) >= _PIECE_BYTES):
                yield bytes(piece)
                piece.clear()
        findings.extend(each.about(label(stream)) for each in track.findings)


def replay(pieces: Iterable[bytes], output: AudioStream) -> Iterator[sound_track.Timed]:
    """The packets as `output`'s own encoder would give them."""
    rate = output.sample_rate
    time_base = Fraction(1, rate)
    for piece in pieces:
        at = 0
        while at < len(piece):
            pts, duration, size, skip = _HEADER.unpack_from(piece, at)
            start = at + _HEADER.size
            at = start + size + skip
            packet: av.Packet[Any] = av.Packet(piece[start : start + size])
            packet.stream, packet.time_base, packet.is_keyframe = output, time_base, True
            packet.pts, packet.dts, packet.duration = pts, pts, duration
            if skip:
                side_data = PacketSideData(packet_sidedata_type_from_literal("skip_samples"), skip)  # type: ignore[call-arg]
                side_data.update(piece[at - skip : at])
                packet.set_sidedata(side_data)
            yield pts / rate, packet
