"""A DVD title, which the disc splits at 1 GB with no regard for its pictures, read as one source."""

import bisect
import io
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

from jobs.storage.source import Source
from jobs.storage.views import View

_PART = re.compile(r"(.*/VTS_\d\d_)([1-9])(\.VOB)", re.IGNORECASE | re.DOTALL)  # part 0 is the menu


@dataclass(frozen=True, slots=True, eq=False)
class Title(Source):
    """It has the first part's name and location, the size of all, and the latest time of change."""

    parts: tuple[Source, ...] = ()

    def open(self) -> BinaryIO:
        return io.BufferedReader(_Joined(self.parts))

    def changed(self) -> bool:
        return any(part.changed() for part in self.parts)

    def __eq__(self, other: object) -> bool:
        """Equal to the plain Source that the ledger recalls."""
        return Source(self.name, self.size, self.location, self.modified_ns) == other

    __hash__ = Source.__hash__


def titles(sources: Sequence[Source]) -> list[Title]:
    """Each run of two or more parts that are numbered in a row."""
    numbered = sorted(
        ((match[1], match[3], int(match[2]), at) for at, source in enumerate(sources)
         if (match := _PART.fullmatch(source.location))),
    )  # fmt: skip
    found = []
    for _, run in itertools.groupby(enumerate(numbered), lambda pair: (*pair[1][:2], pair[1][2] - pair[0])):
        parts = tuple(sources[part[-1]] for _, part in run)
        if len(parts) > 1:
            size, modified = sum(part.size for part in parts), max(part.modified_ns for part in parts)
            found.append(Title(parts[0].name, size, parts[0].location, modified, parts=parts))
    return found


class _Joined(View):
    """Holds one part open at a time."""

    def __init__(self, parts: Sequence[Source]) -> None:
        self._parts = parts
        self._starts = list(itertools.accumulate((part.size for part in parts), initial=0))
        self._current = -1
        self._file: BinaryIO = io.BytesIO()
        super().__init__(self._starts[-1])

    def bytes_at(self, position: int, count: int) -> bytes:
        at = bisect.bisect_right(self._starts, position) - 1
        if at != self._current:
            self._file.close()
            self._file, self._current = self._parts[at].open(), at
        self._file.seek(position - self._starts[at])
        return self._file.read(min(count, self._starts[at + 1] - position))

    def close(self) -> None:
        self._file.close()
        super().close()
