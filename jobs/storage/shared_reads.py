"""Lets readers that go through a source side by side share one reading of it."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import BinaryIO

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
        return io.BufferedReader(_Reader(self.size, self.block))


class _Reader(View):
    def __init__(self, size: int, block: Callable[[int], bytes]) -> None:
        super().__init__(size)
        self._block = block

    def bytes_at(self, position: int, count: int) -> bytes:
        number, skip = divmod(position, _BLOCK)
        return self._block(number)[skip : skip + count]
