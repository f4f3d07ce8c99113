"""The base of the readers that show FFmpeg something other than one file's own bytes."""

import io
from typing import Any


class View(io.RawIOBase):
    """A seekable file of `size` bytes, which a subclass gives through `bytes_at`."""

    def __init__(self, size: int) -> None:
        self._size, self._position = size, 0

    def bytes_at(self, position: int, count: int) -> bytes | bytearray:
        """At most `count` of them, from a position inside the file."""
        raise NotImplementedError

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self.bytes_at(self._position, len(buffer)) if self._position < self._size else b""
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
