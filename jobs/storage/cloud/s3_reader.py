"""An S3 object as a seekable file."""

import errno
import io
import os
from typing import Any, BinaryIO, NamedTuple

from jobs.storage.cloud import s3

_FIRST_READ, _LARGEST_READ = 256 << 10, 32 << 20
_PLACES = 8  # at which reading may go on by turns, as where a file's tracks are stored apart
_OPENING_READ = 32 << 10  # in place of a HEAD, where the size is not known


def reader(url: str, size: int | None = None, needed: range = range(0)) -> BinaryIO:
    """Reads by ranges that double while reading goes straight on: a probe costs little, and a scan few requests.

    With the object's `size`, nothing is asked for until it is read, and a read fails if the object has been replaced
    since the first. The bytes that are `needed` come in one request, or in the largest there are, and nothing is read
    ahead beyond them.
    """
    return io.BufferedReader(_Ranges(url, size, needed, exact=False))


def exact_reader(url: str) -> BinaryIO:
    """For a caller that plans its own reads. A small object is still a single request."""
    return io.BufferedReader(_Ranges(url, None, range(0), exact=True))


class _Block(NamedTuple):
    start: int = 0
    data: bytes = b""

    @property
    def stop(self) -> int:
        return self.start + len(self.data)


class _Ranges(io.RawIOBase):
    def __init__(self, url: str, size: int | None, needed: range, exact: bool) -> None:
        self._url, self._needed, self._exact = url, needed, exact
        self._position = 0
        self._inside = _Block()  # of the needed range, which a look at a header must not displace
        self._outside: list[_Block] = []  # the last was used last
        self._error: OSError | None = None
        self._etag, self._of_one_version = "", size is not None  # a store's logs grow as they are read
        if size is None:
            data, size, _ = s3.read_piece(url, 0, _OPENING_READ)
            self._outside = [_Block(0, data)]
        self._size = size

    def close(self) -> None:
        """Raises a failed read again, since FFmpeg may have taken it for damage or for the end of the file."""
        super().close()
        self._inside, self._outside = _Block(), []
        error, self._error = self._error, None
        if error is not None:
            raise error

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        self._position = position
        return position

    def readall(self) -> bytes:
        self._needed = range(self._position, self._size)
        return super().readall()

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size or not len(buffer):
            return 0
        block = self._block(len(buffer))
        part = memoryview(block.data)[self._position - block.start :][: len(buffer)]
        buffer[: len(part)] = part
        self._position += len(part)
        return len(part)

    def _block(self, wanted: int) -> _Block:
        """One that holds the byte at the current position."""
        position, needed = self._position, self._needed
        if self._inside.start <= position < self._inside.stop:
            return self._inside
        for at, block in enumerate(self._outside):
            if block.start <= position < block.stop:
                self._outside.append(self._outside.pop(at))
                return block
        if position in needed:
            start = needed.start if len(needed) <= _LARGEST_READ else position
            self._inside = self._fetch(start, min(needed.stop, start + _LARGEST_READ))
            return self._inside
        finished = sum(len(block.data) for block in self._outside if block.stop == position)
        others = [block for block in self._outside if block.stop != position][1 - _PLACES :]
        self._outside = others = [] if self._exact else others
        if not self._exact:
            room = min(2 * _LARGEST_READ - sum(len(block.data) for block in others), _LARGEST_READ)
            wanted = max(wanted, min(2 * finished, max(room, _LARGEST_READ // _PLACES)), _FIRST_READ)
        stop = position + wanted
        self._outside.append(self._fetch(position, min(stop, needed.start) if position < needed.start else stop))
        return self._outside[-1]

    def _fetch(self, start: int, stop: int) -> _Block:
        size = min(stop, self._size) - start
        try:
            data, _, etag = s3.read_piece(self._url, start, size, self._etag)
            self._etag = etag if self._of_one_version else ""
            if len(data) != size:
                raise OSError(errno.EIO, f"{self._url}: the server sent {len(data)} of {size} bytes; has it changed?")
        except OSError as error:
            self._error = error
            raise
        return _Block(start, data)
