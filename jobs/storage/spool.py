"""Objects of any size on their way to and from a Store: small ones in memory, the others in temporary files."""

import os
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO, cast

from jobs.errors import SourceError
from jobs.storage.store import Store, Stored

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
        return _copy(key, file, out)


def each(store: Store, objects: Iterable[Stored]) -> Iterator[BinaryIO]:
    """Whole objects as files, checked against their sizes and checksums. Each is closed when the next is asked for."""
    for stored in objects:
        with new() as file:
            if stored.size <= MEMORY_BYTES:
                file.write(store.get(stored))
            else:
                with store.open(stored.key) as original:
                    if _copy(stored.key, original, file) != stored:
                        raise SourceError(
                            f"the temporary file {stored.key} is damaged; submit again to redo this source"
                        )
            file.seek(0)
            yield file


def _copy(key: str, source: BinaryIO, out: BinaryIO) -> Stored:
    size = crc32 = 0
    while block := source.read(_BLOCK_BYTES):
        out.write(block)
        size, crc32 = size + len(block), zlib.crc32(block, crc32)
    return Stored(key, size, crc32)
