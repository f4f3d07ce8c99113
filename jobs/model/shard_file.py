"""The coded frames of a transcoded shard, as stored until they are stitched.

A header (tag, version, the shard's index), then for each frame in coded order a record (size, display number of the
source frame, flags) and the frame's bytes, then a record of size 0. All is little-endian.
"""

import io
import struct
from typing import BinaryIO, NamedTuple

from codec.contract import CodedFrame
from jobs.errors import SourceError

VERSION = 1
_TAG = b"GFCF"
_HEADER = struct.Struct("<4sHI")
_RECORD = struct.Struct("<IIB")
_KEY = 1


class StoredFrame(NamedTuple):
    """Where a frame lies in a file that is still open."""

    file: BinaryIO
    offset: int
    size: int
    frame: int
    key: bool

    @property
    def data(self) -> bytes:
        self.file.seek(self.offset)
        return self.file.read(self.size)

    @property
    def buffer(self) -> bytes | memoryview:
        """`data`, without a copy where the file is in memory. It outlives the file."""
        if isinstance(self.file, io.BytesIO):
            return memoryview(self.file.getvalue())[self.offset : self.offset + self.size]
        return self.data


def write_header(out: BinaryIO, index: int) -> None:
    out.write(_HEADER.pack(_TAG, VERSION, index))


def write_frame(out: BinaryIO, frame: CodedFrame) -> None:
    out.write(_RECORD.pack(len(frame.data), frame.frame, _KEY * frame.key) + frame.data)


def write_end(out: BinaryIO) -> None:
    out.write(_RECORD.pack(0, 0, 0))


def read(file: BinaryIO, index: int) -> list[StoredFrame]:
    file.seek(0)
    frames: list[StoredFrame] = []
    try:
        tag, version, found = _HEADER.unpack(file.read(_HEADER.size))
        if tag == _TAG and version > VERSION:
            raise SourceError(f"shard {index} has version {version}; a newer gopfarm wrote it")
        if (tag, found) != (_TAG, index):
            raise SourceError(f"the file given for shard {index} is not that shard")
        at = _HEADER.size
        while True:
            size, number, flags = _RECORD.unpack(file.read(_RECORD.size))
            if size == 0:
                return frames
            at += _RECORD.size + size
            frames.append(StoredFrame(file, at - size, size, number, bool(flags & _KEY)))
            file.seek(at)
    except struct.error as error:
        raise SourceError(f"shard {index} is cut short") from error
