"""What a job's output folder offers, wherever it is. Everything in OUT is reached through a Store, by key."""

import contextlib
import logging
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple, Protocol

from zlib_ng import zlib_ng

from jobs.errors import SourceError
from jobs.storage.locations import printable


class Stored(NamedTuple):
    """Bytes in a Store: a whole object, or a range of one."""

    key: str
    size: int
    crc32: int
    offset: int = 0


def checked(stored: Stored, data: bytes) -> bytes:
    if len(data) != stored.size or zlib_ng.crc32(data) != stored.crc32:
        raise damaged(stored)
    return data


def damaged(stored: Stored) -> SourceError:
    return SourceError(f"the temporary file {stored.key} is damaged; submit again to redo this source")


class Lock(Protocol):
    def check(self) -> None:
        """Raise an OSError unless it is still held."""

    def close(self) -> None: ...


class Log(Protocol):
    """Lines, which become durable in order, soon after they are appended or on `sync`."""

    def append(self, line: bytes) -> None: ...

    def sync(self) -> None: ...

    def close(self) -> None: ...


class Store(ABC):
    """A job's output folder. Keys are relative paths with forward slashes."""

    remote = False  # whether each call is a round trip

    def __init__(self, root: str) -> None:
        self.root = root
        self._told_of_leftovers = False

    def path(self, key: str) -> str:
        """The object's location."""
        return os.path.join(self.root, key)

    def get(self, stored: Stored) -> bytes:
        return checked(stored, self._read(stored))

    def get_part(self, stored: Stored) -> bytes:
        """`get`, for one of many small ranges of an object, of which this process may soon want others."""
        return self.get(stored)

    def expecting(self, objects: Iterable[Stored]) -> contextlib.AbstractContextManager["Store"]:
        """The same store, for a reader that will get these in about this order."""
        return contextlib.nullcontext(self)

    def remove_folder(self, folder: str) -> None:
        """Remove what can be removed. A failure stops nothing, and the first one is logged as a warning."""
        try:
            self._remove_folder(folder)
        except OSError as error:
            if not self._told_of_leftovers:
                self._told_of_leftovers = True
                message = "warning: cannot remove %s (%s); what is left there takes up space until you delete it"
                logging.getLogger("gopfarm").warning(message, printable(self.path(folder)), error.strerror)

    @abstractmethod
    def filesystem(self) -> tuple[Any, str]:
        """The pyarrow file system through which to read the folder, and the folder's path in it."""

    @abstractmethod
    def open(self, key: str) -> BinaryIO: ...

    @abstractmethod
    def put(self, key: str, data: bytes | memoryview) -> Stored:
        """Write a new object. It may be seen half written, so a final name is given only by `move`."""

    @abstractmethod
    def staged(self, key: str, final: str | None = None) -> contextlib.AbstractContextManager[str]:
        """A local path for writers that must seek. When the block ends, that file is the object, durably.

        With `final`, the object is good only for `move(key, final)`, which then copies nothing. It may not be readable
        or have a size before that.
        """

    @abstractmethod
    def move(self, key: str, to: str) -> None:
        """Atomically give a complete object its final name, replacing what had it."""

    @abstractmethod
    def size(self, key: str) -> int | None: ...

    @abstractmethod
    def sizes(self, *folders: str) -> Callable[[str], int | None]:
        """`size`, for asking about many keys under `folders`. It need not see later changes."""

    @abstractmethod
    def names(self, folder: str) -> list[str]: ...

    @abstractmethod
    def remove(self, key: str) -> None: ...

    @abstractmethod
    def _remove_folder(self, folder: str) -> None:
        """A worker that was given up for dead may still be writing there, which is no error."""

    @abstractmethod
    def log(self, keys: Iterator[str], lock: Lock | None = None, seconds: float = 1.0) -> Log:
        """A new log, in as many of `keys` as it needs. Its lines become durable within about `seconds`."""

    @abstractmethod
    def lock(self) -> Lock | None:
        """Become the only committer until the result is closed or the process ends; None if there is one already."""

    @abstractmethod
    def locked(self) -> bool: ...

    @abstractmethod
    def _read(self, stored: Stored) -> bytes: ...
