"""Runs of bytes in real files, read one after another as if they were one file."""

import bisect
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO, NamedTuple

from jobs.storage.source import Source
from jobs.storage.views import View

SECTOR = 2048


class Malformed(Exception):
    """A disc's file system or IFO file cannot be right. The message says why."""


class Extent(NamedTuple):
    file: Source
    start: int
    size: int


def size_of(extents: Iterable[Extent]) -> int:
    return sum(extent.size for extent in extents)


def cut(extents: Iterable[Extent], start: int, stop: int) -> Iterator[Extent]:
    """The extents of these bytes of the whole, as far as it goes."""
    position = 0
    for file, offset, size in extents:
        first, end = max(start, position), min(stop, position + size)
        if first < end:
            yield Extent(file, offset + first - position, end - first)
        position += size


def merged(extents: Iterable[Extent]) -> tuple[Extent, ...]:
    """The same bytes, with each extent that continues the one before made part of it."""
    runs: list[Extent] = []
    for extent in extents:
        if runs and (runs[-1].file, runs[-1].start + runs[-1].size) == (extent.file, extent.start):
            runs[-1] = runs[-1]._replace(size=runs[-1].size + extent.size)
        else:
            runs.append(extent)
    return tuple(runs)


def open_extents(extents: Sequence[Extent], needed: range = range(0)) -> BinaryIO:
    """`needed` is as in `Source.needing`."""
    return io.BufferedReader(_Joined(extents, needed))


def read(extents: Sequence[Extent], start: int, count: int) -> bytes:
    with open_extents(list(cut(extents, start, start + count)), range(count)) as file:
        return file.read(count)


class _Joined(View):
    """Holds one file open at a time."""

    def __init__(self, extents: Sequence[Extent], needed: range) -> None:
        self._extents = extents
        self._needed = list(cut(extents, needed.start, needed.stop))
        self._starts = list(itertools.accumulate((extent.size for extent in extents), initial=0))
        self._current: Source | None = None
        self._file: BinaryIO = io.BytesIO()
        super().__init__(self._starts[-1])

    def bytes_at(self, position: int, count: int) -> bytes:
        at = bisect.bisect_right(self._starts, position) - 1
        file, start, size = self._extents[at]
        if file is not self._current:
            self._file.close()
            self._file, self._current = self._open(file), file
        skip = position - self._starts[at]
        self._file.seek(start + skip)
        return self._file.read(min(count, size - skip))

    def _open(self, file: Source) -> BinaryIO:
        if needed := [extent for extent in self._needed if extent.file is file]:
            file = file.needing(min(each.start for each in needed), max(each.start + each.size for each in needed))
        return file.open()

    def close(self) -> None:
        self._file.close()
        super().close()
