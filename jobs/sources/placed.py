"""Reads a shard's frames from the places that the plan noted, without opening the container.

Opening an AVI, MP4 or MXF file loads an index of all its frames, which would make a shard's cost grow with its file.
"""

import itertools
from collections.abc import Generator, Iterator, Sequence
from typing import BinaryIO

import numpy as np
from zlib_ng import zlib_ng

from codec.bindings import program, transport
from codec.contract import Video
from jobs.model.plan_format import Shard, Track
from jobs.sources.coded import Coded
from jobs.sources.framing import MPEG12
from jobs.storage.source import Source

SCATTERING = ("mpegts", "mpeg")  # the containers that spread every frame over many packets
_LONGEST_HEADER = 40  # bytes of the container's own, between a frame's position and its data
_READ_AHEAD = 1 << 19  # of FFmpeg, which ends a frame only once it has seen the next ones

Misplaced = transport.Irregular


def may_be_regular(track: Track, video: Video) -> bool:
    """Whether to try our own readers, which are faster than FFmpeg, and give the same frames or none."""
    return track.format in SCATTERING and video.codec in MPEG12 and not track.deep and not track.splices


def needing(source: Source, shard: Shard) -> Source:
    """The source, for a reader of this shard."""
    start = min(shard.entry.seek_position or shard.positions[0], int(np.min(shard.positions)))
    if shard.stop_position is None and not shard.checksums:
        return source.needing(start)
    last = max(shard.stop_position or 0, int((np.asarray(shard.positions) + np.asarray(shard.sizes)).max()))
    return source.needing(start, last + (_LONGEST_HEADER if shard.checksums else _READ_AHEAD))


def frames(source: Source, shard: Shard, places: Sequence[int]) -> Generator[Coded, None, None]:
    """The coded frames at these rising places of the shard. Raises Misplaced at the first that it cannot vouch for."""
    if shard.checksums:
        read = _in_one_piece
    elif shard.skips:
        read = _of_program
    elif shard.track.format == "mpegts" and may_be_regular(shard.track, shard.video):
        read = _of_transport
    else:
        raise Misplaced
    with needing(source, shard).open() as file:
        for at, data in zip(places, read(file, shard, places), strict=True):
            yield Coded(data, shard.positions[at], None, None, shard.types[at] == "I")


def _in_one_piece(file: BinaryIO, shard: Shard, places: Sequence[int]) -> Iterator[bytes]:
    """A frame's position is that of its block, chunk or tag, so its checksum must show where its data starts."""
    header, stop = 0, None
    for at in places:
        position, size, checksum = shard.positions[at], shard.sizes[at], shard.checksums[at]
        starts = itertools.chain(
            [position + header],  # as for the frame before
            [] if stop is None else [stop],  # in a raw stream, or packed with the frame before
            range(position, position + _LONGEST_HEADER),
        )
        for start in starts:
            file.seek(start)
            if zlib_ng.crc32(data := file.read(size)) == checksum and len(data) == size:
                break
        else:
            raise Misplaced
        if 0 <= start - position < _LONGEST_HEADER:
            header = start - position
        stop = start + size
        yield data


def _of_program(file: BinaryIO, shard: Shard, places: Sequence[int]) -> Iterator[bytes]:
    reader = program.Reader(file, shard.track.id)
    for first, stop in _runs(places):
        yield from reader.frames(shard.positions[first], shard.skips[first], shard.sizes[first:stop])


def _of_transport(file: BinaryIO, shard: Shard, places: Sequence[int]) -> Iterator[bytes]:
    reader, positions = transport.Reader(file, shard.track.id), shard.positions
    for first, stop in _runs(places):
        found = reader.frames(positions[first], positions[stop] if stop < len(positions) else shard.stop_position)
        for at in range(first, stop):
            frame = next(found, None)
            shares_packet = positions[at] == positions[at - 1] if at else shard.entry.skip
            if frame is None or shares_packet or (frame[1], frame[3]) != (positions[at], shard.sizes[at]):
                raise Misplaced
            yield frame[0]


def _runs(places: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The first of each run of neighbours, and the place after its last."""
    first = 0
    for at, place in enumerate(places, 1):
        if at == len(places) or places[at] != place + 1:
            yield places[first], place + 1
            first = at
