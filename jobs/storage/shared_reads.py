"""Lets readers that go through a source side by side share one reading of it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, BinaryIO, cast

from jobs.storage.source import Source
from jobs.storage.views import View

_BLOCK = 1 << 17
_BLOCKS_KEPT = 64  # more than FFmpeg reads as it opens a file


@contextmanager
def shared(source: Source) -> Iterator[Source]:
    """The same source. What one of its readers has lately read, the others get from memory."""
    with source.open() as file:

        @lru_cache(_BLOCKS_KEPT)
        def block(number: int) -> bytes:
            file.seek(number * _BLOCK)
            return file.read(_BLOCK)

        yield _Shared(source.name, source.size, source.location, source.modified_ns, block=block)


@dataclass(frozen=True, slots=True, kw_only=True)
class _Shared(Source):
    block: Callable[[int], bytes]

    def open(self) -> BinaryIO:
        return cast(BinaryIO, _Reader(self.size, self.block))


class _Reader(View):
    """It needs no buffer, and gives a whole block without copying it."""

    def __init__(self, size: int, block: Callable[[int], bytes]) -> None:
        super().__init__(size)
        self._block = block

    def read(self, size: int | None = -1) -> bytes:
        parts = self._parts(self._size if size is None or size < 0 else size)
        return cast(bytes, parts[0].obj) if len(parts) == 1 and len(parts[0]) == _BLOCK else b"".join(parts)

    def readinto(self, buffer: Any) -> int:
        count = 0
        for part in self._parts(len(buffer)):
            buffer[count : count + len(part)] = part
            count += len(part)
        return count

    def _parts(self, count: int) -> list[memoryview]:
        parts, stop = [], min(self._position + count, self._size)
        while self._position < stop:
            number, skip = divmod(self._position, _BLOCK)
            if not (part := memoryview(self._block(number))[skip : skip + stop - self._position]):
                break
            parts.append(part)
            self._position += len(part)
        return parts
