"""Reads a package as others do: its playlists with the m3u8 package, and its segments with FFmpeg."""

import io
from pathlib import Path

import av
import m3u8


def playlist(path):
    """Parsed strictly, so that a line which is no tag and no address is an error. Segments get whole paths."""
    text = Path(path).read_text()
    listing = m3u8.M3U8(text, strict=True)
    for each in (*listing.segments, *listing.segment_map):
        each.uri = str(Path(path).parent / each.uri)
    return listing


def media(master, uri):
    return playlist(Path(master).parent / uri)


def segment_bytes(segment):
    data = Path(segment.uri).read_bytes()
    if segment.byterange:
        size, offset = map(int, segment.byterange.split("@"))
        data = data[offset : offset + size]
    return data


def opened(listing, segments):
    """The header and these segments, as a container."""
    header = Path(listing.segment_map[0].uri).read_bytes()
    return av.open(io.BytesIO(header + b"".join(map(segment_bytes, segments))))


def packets(listing, segments):
    """The display time, decoding time and duration in seconds, and the bytes, of each."""
    with opened(listing, segments) as container:
        found = [packet for packet in container.demux() if packet.size]
        return [(*(ticks * p.time_base for ticks in (p.pts, p.dts, p.duration or 0)), bytes(p)) for p in found]


def rates(listing):
    """The bits a second of the largest segment, and of all."""
    sizes = [(8 * len(segment_bytes(segment)), segment.duration) for segment in listing.segments]
    return max(bits / seconds for bits, seconds in sizes), sum(s[0] for s in sizes) / sum(s[1] for s in sizes)
