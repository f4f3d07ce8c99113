"""A small multiplexer, for the transport streams that FFmpeg does not write."""

import functools
import itertools

from tests.support.oracle import ffmpeg

VIDEO_PID = 0x100


@functools.cache
def _tables():
    data = ffmpeg("-f", "lavfi", "-i", "color=size=32x32", "-frames:v", 1, "-c:v", "mpeg2video", "-f", "mpegts", "-")
    return b"".join(itertools.takewhile(lambda packet: pid(packet) != VIDEO_PID, packets(data)))


def packets(data):
    return [data[at : at + 188] for at in range(0, len(data), 188)]


def pid(packet):
    return int.from_bytes(packet[1:3], "big") & 0x1FFF


def multiplexed(pieces, stamps=None):
    """Each piece of MPEG-2 video is a PES packet, with its timestamp unless that is None."""
    out, counter = [_tables()], itertools.cycle(range(16))
    for piece, pts in zip(pieces, stamps or itertools.count(90_000, 3600), strict=False):
        header = b"\0\0"
        if pts is not None:
            bits = 2 << 36 | pts >> 30 << 33 | (pts >> 15 & 0x7FFF) << 17 | (pts & 0x7FFF) << 1 | 0x100010001
            header = b"\x80\5" + bits.to_bytes(5, "big")
        pes = b"\0\0\1\xe0\0\0\x80" + header + piece
        for at in range(0, len(pes), 184):
            part = pes[at : at + 184]
            stuffing = bytes([max(183 - len(part), 0), 0]).ljust(184, b"\xff")[: 184 - len(part)]
            flags = (0x30 if stuffing else 0x10) | next(counter)
            out.append(b"\x47" + ((at == 0) << 14 | VIDEO_PID).to_bytes(2, "big") + bytes([flags]) + stuffing + part)
    return b"".join(out)
