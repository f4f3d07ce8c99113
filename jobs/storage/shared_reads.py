"""Lets readers that go through a source side by side share one reading of it."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, BinaryIO, cast

from jobs.storage.source import Source
from jobs.storage.views import View

BLOCK = 1 << 18
_FIRST, _LATEST, _MOST_KEPT = 40, 48, 256  # blocks; the first hold all that is read to open most files


@contextmanager
def shared(source: Source) -> Iterator["Shared"]:
    """The same source. Its readers get from memory the start of it, and what one of them has lately read."""
    with source.open() as file, closing(_Blocks(file)) as blocks:
        yield Shared(source.name, source.size, source.location, source.modified_ns, blocks=blocks)


class _Blocks:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._latest = lru_cache(_LATEST)(self._read)
        self._kept = dict.fromkeys(range(_FIRST), b"")  # each is empty until it is read

    def get(self, number: int) -> bytes:
        data = self._kept.get(number) or self._latest(number)
        if number in self._kept:
            self._kept[number] = data
        return data

    def keep(self, numbers: range) -> None:
        for number in numbers[: _MOST_KEPT - len(self._kept)]:
            self._kept.setdefault(number, b"")

    def close(self) -> None:
        """FFmpeg's containers, which refer to their readers, may wait long for the garbage collector."""
        self._kept.clear()
        self._latest.cache_clear()

    def _read(self, number: int) -> bytes:
        self._file.seek(number * BLOCK)
        return self._file.read(BLOCK)


@dataclass(frozen=True, slots=True, kw_only=True)
class Shared(Source):
    blocks: _Blocks

    def keep(self, start: int, stop: int) -> None:
        """Once read, these bytes stay in memory, as far as there is room."""
        self.blocks.keep(range(start // BLOCK, stop // BLOCK + 1))

    def open(self) -> BinaryIO:
        return cast(BinaryIO, self.reader())

    def reader(self) -> "Reader":
        return Reader(self.size, self.blocks.get)


class Reader(View):
    """It needs no buffer, and gives a whole block without copying it."""

    def __init__(self, size: int, block: Callable[[int], bytes]) -> None:
        super().__init__(size)
        self._block = block
        self.furthest = 0  # the end of all that it has read
        self.watcher: Callable[[int], None] | None = None  # is told where each read starts

    def tell(self) -> int:
        return self._position

    def read(self, size: int | None = -1) -> bytes:
        parts = self._parts(self._size if size is None or size < 0 else size)
        return cast(bytes, parts[0].obj) if len(parts) == 1 and len(parts[0]) == BLOCK else b"".join(parts)

    def readinto(self, buffer: Any) -> int:
        count = 0
        for part in self._parts(len(buffer)):
            buffer[count : count + len(part)] = part
            count += len(part)
        return count

    def _parts(self, count: int) -> list[memoryview]:
        if self.watcher:
            self.watcher(self._position)
        parts, stop = [], min(self._position + count, self._size)
        while self._position < stop:
            number, skip = divmod(self._position, BLOCK)
            if not (part := memoryview(self._block(number))[skip : skip + stop - self._position]):
                break
            parts.append(part)
            self._position += len(part)
            self.furthest = max(self.furthest, self._position)
        return parts
