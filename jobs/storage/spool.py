"""Objects of any size on their way to and from a Store: small ones in memory, the others in temporary files."""

import io
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import BinaryIO, cast

from zlib_ng import zlib_ng

from jobs.storage.store import Store, Stored, damaged

MEMORY_BYTES = 16 << 20
_BLOCK_BYTES = 1 << 20


def new() -> BinaryIO:
    return cast(BinaryIO, tempfile.SpooledTemporaryFile(MEMORY_BYTES, prefix="gopfarm-"))


def put(store: Store, key: str, file: BinaryIO) -> Stored:
    """Stores the whole file."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if size <= MEMORY_BYTES:
        return store.put(key, file.read())
    with store.staged(key) as path, open(path, "wb") as out:
        return Stored(key, size, _copy(file, out, size))


def put_together(store: Store, key: str, parts: Mapping[str, BinaryIO | bytes]) -> dict[str, Stored]:
    """Stores whole files and bytes, by role, as ranges of one object: in S3 each object costs requests."""
    stored = {}
    with new() as joined:
        for role, part in parts.items():
            file = io.BytesIO(part) if isinstance(part, bytes) else part
            offset, size = joined.tell(), file.seek(0, os.SEEK_END)
            file.seek(0)
            stored[role] = Stored(key, size, _copy(file, joined, size), offset)
        put(store, key, joined)
    return stored


def each(store: Store, objects: Iterable[Stored]) -> Iterator[BinaryIO]:
    """Objects as files, checked against their sizes and checksums. Each is closed when the next is asked for."""
    for stored in objects:
        with io.BytesIO(store.get(stored)) if stored.size <= MEMORY_BYTES else _fetched(store, stored) as file:
            yield file


@contextmanager
def _fetched(store: Store, stored: Stored) -> Iterator[BinaryIO]:
    with new() as file:
        with store.open(stored.key) as original:
            original.seek(stored.offset)
            if (_copy(original, file, stored.size), file.tell()) != (stored.crc32, stored.size):
                raise damaged(stored)
        file.seek(0)
        yield file


def _copy(source: BinaryIO, out: BinaryIO, size: int) -> int:
    """Copies up to `size` bytes, and returns their CRC-32."""
    crc32 = 0
    while block := source.read(min(size, _BLOCK_BYTES)):
        out.write(block)
        size, crc32 = size - len(block), zlib_ng.crc32(block, crc32)
    return crc32
