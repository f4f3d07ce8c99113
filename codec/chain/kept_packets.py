"""A shard's packets, for an engine that goes through them more than once."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO

from codec.contract import Packet

_MAX_IN_MEMORY = 32 << 20


@contextmanager
def kept(packets: Iterable[Packet]) -> Iterator[Iterable[Packet]]:
    """A long shard's lie in a temporary file, so memory does not grow with it. Several readers may overlap."""
    with tempfile.SpooledTemporaryFile(_MAX_IN_MEMORY, prefix="gopfarm-") as file:
        yield _Kept(packets, file)


class _Kept:
    def __init__(self, packets: Iterable[Packet], file: IO[bytes]) -> None:
        self._file = file
        self._entries = [(file.write(data), frame, key) for data, frame, key in packets]

    def __iter__(self) -> Iterator[Packet]:
        position = 0
        for size, frame, key in self._entries:
            self._file.seek(position)
            position += size
            yield Packet(self._file.read(size), frame, key)
