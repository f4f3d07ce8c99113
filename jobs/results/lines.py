"""A record of the ledger as a line of text: the CRC-32 of a JSON object, a space, and the object."""

import json
import zlib
from typing import Any

Record = dict[str, Any]

_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)


def line_of(record: Record) -> bytes:
    text = _ENCODER.encode(record).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def record_of(line: bytes) -> Record | None:
    """None if the line is damaged."""
    text = line[9:].rstrip(b"\r\n")
    return json.loads(text.decode()) if text and line[:9] == b"%08x " % zlib.crc32(text) else None
