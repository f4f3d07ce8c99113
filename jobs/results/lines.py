"""A record of the ledger as a line of text: the CRC-32 of a JSON object, a space, and the object."""

import contextlib
import json
import zlib
from typing import Any

Record = dict[str, Any]

_LONGEST_MENDED = 4096  # bytes; the search takes the square of a line's length
_PRINTABLE = range(0x20, 0x7F)  # all that a line holds before its end
_DECODER = json.JSONDecoder()
_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)


def line_of(record: Record) -> bytes:
    text = _ENCODER.encode(record).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def record_of(line: bytes) -> Record | None:
    """None if the line is damaged."""
    text = line[9:].rstrip(b"\r\n")
    return _DECODER.raw_decode(text.decode())[0] if text and line[:9] == b"%08x " % zlib.crc32(text) else None


def mended(line: bytes) -> Record | None:
    """The record of a line in which one byte has changed, which its checksum identifies."""
    if len(line) > _LONGEST_MENDED:
        return None
    text = line[9:].rstrip(b"\r\n")
    head = b"%08x " % zlib.crc32(text)
    if sum(ours != theirs for ours, theirs in zip(head, line, strict=False)) == 1:
        return record_of(head + text)
    for at in range(len(text)):
        before, after = zlib.crc32(text[:at]), text[at + 1 :]
        for byte in map(int.to_bytes, _PRINTABLE):
            if line.startswith(b"%08x " % zlib.crc32(after, zlib.crc32(byte, before))):
                with contextlib.suppress(ValueError):  # worse damage may match by chance
                    return record_of(line[:9] + text[:at] + byte + after)
    return None
