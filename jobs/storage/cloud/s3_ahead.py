"""Reads temporary objects in fewer requests than their parts would take. Their keys are never written twice."""

import functools
import os
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

from jobs.storage.cloud import s3
from jobs.storage.store import Stored

_BLOCK, _BLOCKS_KEPT = 256 << 10, 32
_LARGEST = 16 << 20  # bytes of an object that is fetched whole
_AHEAD = 4  # objects


def read_part(url: str, offset: int, size: int) -> bytes:
    """Through a small cache of the blocks that this process has read."""
    first, skip = divmod(offset, _BLOCK)
    blocks = [_block(url, number) for number in range(first, -(-(offset + size) // _BLOCK))]
    return b"".join(blocks)[skip : skip + size]


@functools.lru_cache(_BLOCKS_KEPT)
def _block(url: str, number: int) -> bytes:
    return s3.read(url, number * _BLOCK, _BLOCK)


class ReadAhead:
    """Fetches each object once, a few before they are asked for. Its other parts wait in a temporary file."""

    def __init__(self, url_of: Callable[[str], str], expected: Iterable[Stored]) -> None:
        self._url_of = url_of
        parts: dict[str, list[Stored]] = {}
        for stored in expected:
            parts.setdefault(stored.key, []).append(stored)
        self._parts = {key: each for key, each in parts.items() if _size(each) <= _LARGEST}  # of those yet to be read
        self._keys = list(self._parts)
        self._places = {key: at for at, key in enumerate(self._keys)}
        self._coming: dict[str, Future[bytes]] = {}
        self._threads = ThreadPoolExecutor(_AHEAD)
        self._file = tempfile.TemporaryFile(prefix="gopfarm-")  # noqa: SIM115
        self._waiting: dict[Stored, int] = {}  # where each is in that file

    def read(self, stored: Stored) -> bytes | None:
        """None for what was not expected, or is asked for again."""
        if stored in self._waiting:
            self._file.seek(self._waiting[stored])
            return self._file.read(stored.size)
        if stored not in self._parts.get(stored.key, ()):
            return None
        for key in self._keys[(at := self._places[stored.key]) : at + _AHEAD]:
            if key in self._parts and key not in self._coming:
                self._coming[key] = self._threads.submit(s3.read, self._url_of(key), 0, _size(self._parts[key]))
        parts = self._parts.pop(stored.key)
        data = self._coming.pop(stored.key).result()
        for other in parts:
            if other != stored:
                self._waiting[other] = self._file.seek(0, os.SEEK_END)
                self._file.write(data[other.offset : other.offset + other.size])
        return data[stored.offset : stored.offset + stored.size]

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._file.close()


def _size(parts: list[Stored]) -> int:
    return max(part.offset + part.size for part in parts)
