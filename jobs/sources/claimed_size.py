"""How long a file says that it is, in the formats whose outer structure tells."""

import struct
from typing import BinaryIO

from jobs.storage.source import Source

_MAX_CHUNKS = 10_000
_SEGMENT = b"\x18\x53\x80\x67"
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_MXF_HEADER_PARTITION = bytes.fromhex("060e2b34020501010d0102010102")


def claimed_size(source: Source, format: str) -> int:
    """The least size that fits the file's headers; 0 where they do not tell."""
    measure = {"mov": _boxes, "avi": _riff, "matroska": _matroska, "asf": _asf, "mxf": _mxf, "flv": _flv}.get(format)
    if measure is None:
        return 0
    with source.open() as file:
        return measure(file, source.size)


def _boxes(file: BinaryIO, size: int) -> int:
    at = 0
    for _ in range(_MAX_CHUNKS):
        file.seek(at)
        head = file.read(16)
        length = int.from_bytes(head[8:] if head[:4] == b"\0\0\0\1" else head[:4], "big")
        if length < 8 or not head[4:8].isalnum() or (at + length > size and head[4:8] not in (b"mdat", b"moof")):
            break  # cameras append data of their own, which is not in boxes
        at += length
        if at >= size:
            break
    return at


def _riff(file: BinaryIO, size: int) -> int:
    at = 0
    while at < size:
        file.seek(at + at % 2)
        head = file.read(8)
        if head[:4] != b"RIFF" or head[4:] in (bytes(4), b"\xff" * 4):  # as written to a pipe
            break
        at += at % 2 + 8 + int.from_bytes(head[4:], "little")
    return at


def _matroska(file: BinaryIO, size: int) -> int:
    head = file.read(256)
    at = head.find(_SEGMENT) + 4
    if not 4 <= at < len(head) - 8 or not head[at]:
        return 0
    width = 9 - head[at].bit_length()
    unknown = (1 << 7 * width) - 1
    length = int.from_bytes(head[at : at + width], "big") & unknown
    return 0 if length == unknown else at + width + length


def _asf(file: BinaryIO, size: int) -> int:
    head = file.read(1 << 16)
    at = head.find(_ASF_FILE_PROPERTIES)
    broadcast = int.from_bytes(head[at + 88 : at + 89], "little") & 1
    return 0 if at < 0 or broadcast else int.from_bytes(head[at + 40 : at + 48], "little")


def _mxf(file: BinaryIO, size: int) -> int:
    """The header partition pack gives the footer's place (SMPTE ST 377-1, 7.1)."""
    head = file.read(1 << 16)
    start = head.find(_MXF_HEADER_PARTITION)
    if not 0 <= start < len(head) - 64:
        return 0
    value = start + 17 + max(0, head[start + 16] - 0x80)
    footer = int.from_bytes(head[value + 24 : value + 32], "big")
    return footer and start + footer + 1


def _flv(file: BinaryIO, size: int) -> int:
    _, found, rest = file.read(4096).partition(b"\0\x08filesize\0")
    claimed = struct.unpack(">d", rest[:8])[0] if found and len(rest) >= 8 else 0
    return int(claimed) if 0 < claimed < 1 << 60 else 0
