"""The .ezd file: a header, then chunks of pictures. docs/internals/embedded.md defines it."""

import io
import itertools
import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy
from numpy.typing import NDArray

from codec.contract import CodecError, Colour, LimitError, UnsupportedError
from codec.engines.embedded.picture import MAX_PIXELS, MAX_SIDE, YUV420, YUV444, Coder, Pixels

VERSION = 2  # which only mirrored pictures need; the rest are written as version 1
_FULL_RANGE, _MIRRORED = 1, 2
MAX_CHUNK_PICTURES = 1024
KEY = 1
ENTRY = numpy.dtype([("size", "<u4"), ("base", "<u4"), ("flags", "u1"), ("levels", "u1", 3)])
_ENTRY = struct.Struct("<IIB3s")
_TAG = b"\x89EZD"
_HEADER = struct.Struct("<4sHBBHHIIIIHHBBBh")
_CHUNK = struct.Struct("<HII")
_CHECK = 4


class Header(NamedTuple):
    width: int
    height: int
    layout: int = YUV420
    frames: int = 1
    timescale: int = 1  # ticks a second
    frame_rate: Fraction = Fraction(1)
    sample_aspect: Fraction = Fraction(1)
    colour: Colour = Colour()
    rotation: int = 0  # degrees anticlockwise
    mirrored: bool = False  # after the rotation


class Chunk(NamedTuple):
    entries: NDArray[numpy.void]
    durations: NDArray[numpy.uint32]
    payload: bytes


class Record(NamedTuple):
    """One picture."""

    data: bytes
    base: int  # later pictures are predicted from so many of its bytes
    key: bool
    levels: bytes = bytes(3)  # of quality: at the base, a quarter of the way from there, and at the end

    def pack(self) -> bytes:
        return _ENTRY.pack(len(self.data), self.base, KEY * self.key, self.levels) + self.data

    @staticmethod
    def unpack(packed: bytes) -> "Record":
        _, base, flags, levels = _ENTRY.unpack_from(packed)
        return Record(packed[_ENTRY.size :], base, bool(flags & KEY), levels)


def overhead(header: Header, durations: Sequence[int]) -> int:
    """The size of a file less that of its packed records."""
    step = _chunk_pictures(header)
    runs = (durations[at : at + step] for at in range(0, len(durations), step))
    return _HEADER.size + _CHECK + sum(_CHUNK.size + _CHECK + 4 * len(run) * (not _common(run)) for run in runs)


def write(out: BinaryIO, header: Header, records: Iterable[Record], durations: Sequence[int]) -> None:
    write_header(out, header)
    step, done, records = _chunk_pictures(header), 0, iter(records)
    while run := list(itertools.islice(records, step)):
        entries = numpy.array([(len(r.data), r.base, KEY * r.key, tuple(r.levels)) for r in run], ENTRY)
        ticks = numpy.array(durations[done : done + len(run)], "<u4")
        write_chunk(out, Chunk(entries, ticks, b"".join(record.data for record in run)))
        done += len(run)
    if done != header.frames:
        raise CodecError(f"{done} pictures were coded where {header.frames} were planned")


def write_header(out: BinaryIO, header: Header) -> None:
    colour, rate, aspect = header.colour, header.frame_rate.limit_denominator(1 << 20), header.sample_aspect
    version, flags = (2 if header.mirrored else 1), _FULL_RANGE * colour.full_range + _MIRRORED * header.mirrored
    fields = _HEADER.pack(
        _TAG, version, header.layout, flags, header.width, header.height, header.frames, header.timescale,
        *rate.as_integer_ratio(), *aspect.as_integer_ratio(), colour.primaries, colour.transfer, colour.matrix,
        header.rotation,
    )  # fmt: skip
    out.write(_sealed(fields))


def write_chunk(out: BinaryIO, chunk: Chunk) -> None:
    duration = _common(chunk.durations.tolist())
    table = _CHUNK.pack(len(chunk.entries), duration, zlib.crc32(chunk.payload)) + chunk.entries.tobytes()
    out.write(_sealed(table if duration else table + chunk.durations.tobytes()))
    out.write(chunk.payload)


def read_header(file: BinaryIO, max_pixels: int = MAX_PIXELS) -> Header:
    """Reads from the start of the file, and leaves it at the first chunk."""
    file.seek(0)
    start = file.read(6)
    if not start.startswith(_TAG):
        raise CodecError("not an .ezd file")
    if (version := int.from_bytes(start[4:], "little")) > VERSION:
        raise UnsupportedError(f"the file has version {version} and this gopfarm reads up to {VERSION}; upgrade it")
    fields = _HEADER.unpack(_unsealed(file, start, _HEADER.size, "the header"))
    layout, flags, width, height, frames, timescale, *ratios = fields[2:12]
    known_flags = _FULL_RANGE | _MIRRORED if version > 1 else _FULL_RANGE
    if 0 in (version, width, height, frames, timescale, *ratios) or layout > YUV444 or flags & ~known_flags:
        raise CodecError("the header is damaged: it holds an impossible value")
    check_size(width, height, max_pixels)
    colour = Colour(fields[12], fields[13], fields[14], bool(flags & _FULL_RANGE))
    rate, aspect = Fraction(*ratios[:2]), Fraction(*ratios[2:])
    return Header(width, height, layout, frames, timescale, rate, aspect, colour, fields[15], bool(flags & _MIRRORED))


def check_size(width: int, height: int, max_pixels: int = MAX_PIXELS) -> None:
    if max(width, height) > MAX_SIDE or width * height > max_pixels:
        raise LimitError(f"{width}x{height} is past the limit of {MAX_SIDE} a side and {max_pixels} pixels")


def read_chunks(file: BinaryIO, header: Header, payloads: bool = True) -> Iterator[Chunk]:
    """Every chunk, checked. Without `payloads` it seeks past them, and gives them as empty."""
    end = file.seek(0, io.SEEK_END)
    file.seek(_HEADER.size + _CHECK)
    done = 0
    while done < header.frames:
        where = f"the chunk at picture {done}"
        start = file.read(_CHUNK.size)
        if len(start) < _CHUNK.size:
            raise _cut_short(where)
        count, duration, checksum = _CHUNK.unpack(start)
        if not 0 < count <= min(MAX_CHUNK_PICTURES, header.frames - done):
            raise CodecError(f"{where} is damaged: it claims {count} pictures")
        table = _unsealed(file, start, _CHUNK.size + count * (ENTRY.itemsize + (0 if duration else 4)), where)
        entries = numpy.frombuffer(table, ENTRY, count, _CHUNK.size)
        durations = numpy.full(count, duration, "<u4") if duration else numpy.frombuffer(table[-4 * count :], "<u4")
        keys = entries["flags"][: count if header.layout != YUV420 else int(not done)]
        if (entries["base"] > entries["size"]).any() or entries["flags"].max() > KEY or not keys.all():
            raise CodecError(f"{where} is damaged: its table holds an impossible value")
        size = int(entries["size"].sum(dtype=numpy.int64))
        if size > end - file.tell():
            raise _cut_short(where)
        payload = file.read(size) if payloads else b""
        if not payloads:
            file.seek(size, io.SEEK_CUR)
        elif zlib.crc32(payload) != checksum:
            raise CodecError(f"pictures {done} to {done + count - 1} are damaged: their checksum does not match")
        yield Chunk(entries, durations, payload)
        done += count
    if file.tell() != end:
        raise CodecError(f"the file is damaged: {end - file.tell()} bytes follow its last picture")


def decode(file: BinaryIO, header: Header) -> Iterator[tuple[Pixels, int]]:
    """Each picture, and its duration in ticks."""
    coder = Coder(header.width, header.height, header.layout)
    for entries, durations, payload in read_chunks(file, header):
        at = 0
        for (size, base, flags, _), duration in zip(entries.tolist(), durations.tolist(), strict=True):
            yield coder.decode(payload[at : at + size], base, bool(flags & KEY)), duration
            at += size


def _chunk_pictures(header: Header) -> int:
    """Bounds what a reader holds in memory."""
    return max(1, min(MAX_CHUNK_PICTURES, MAX_PIXELS // (header.width * header.height)))


def _common(durations: Sequence[int]) -> int:
    return durations[0] if min(durations) == max(durations) else 0


def _sealed(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(_CHECK, "little")


def _unsealed(file: BinaryIO, start: bytes, size: int, what: str) -> bytes:
    data = start + file.read(size + _CHECK - len(start))
    if len(data) < size + _CHECK:
        raise _cut_short(what)
    if _sealed(data[:size]) != data:
        raise CodecError(f"{what} is damaged: its checksum does not match")
    return data[:size]


def _cut_short(where: str) -> CodecError:
    return CodecError(f"the file is cut short in {where}")
