"""Where sources are read and results are kept. Everything in OUT is reached through a Store, by key.

A location is an absolute path or an s3:// URL. What S3 needs is imported only when one is met.
"""

import contextlib
import fcntl
import os
import time
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple, Protocol

from jobs.records import SourceError

S3 = "s3://"
STATE = ".farm"
OWN_FOLDERS = ("media", "manifests", "report", STATE)
WORK = f"{STATE}/work"
MANY_SOURCES = 64  # from which on the manifests get a catalogue
_LOCK = f"{STATE}/lock"
_SYNC_SECONDS = 1.0


@dataclass(frozen=True, slots=True)
class Source:
    """One input file. It is only ever read."""

    name: str  # relative path, valid Unicode, for messages and manifests
    size: int
    location: str
    modified_ns: int = 0

    @classmethod
    def from_path(cls, path: str | os.PathLike[str], name: str | None = None) -> "Source":
        location = os.fspath(path) if os.fspath(path).startswith(S3) else os.path.abspath(path)
        size, modified_ns = stat_location(location)
        return cls(name or printable(os.path.basename(location)), size, location, modified_ns)

    def open(self) -> BinaryIO:
        """A new seekable reader."""
        return open_location(self.location)

    def exists(self) -> bool:
        if self.location.startswith(S3):
            from jobs import s3

            return s3.stat(self.location) is not None
        return os.path.lexists(self.location)

    def changed(self) -> bool:
        return Source.from_path(self.location, self.name) != self


def open_location(location: str) -> BinaryIO:
    if location.startswith(S3):
        from jobs import s3

        return s3.reader(location)
    return open(location, "rb")


def stat_location(location: str) -> tuple[int, int]:
    """The size, and the time of the last change in nanoseconds."""
    if location.startswith(S3):
        from jobs import s3

        if (listed := s3.stat(location)) is None:
            raise s3.missing(location)
        return listed.size, listed.modified_ns
    status = os.stat(location)
    return status.st_size, status.st_mtime_ns


class Stored(NamedTuple):
    """Bytes in a Store: a whole object, or a range of one."""

    key: str
    size: int
    crc32: int
    offset: int = 0


class Lock(Protocol):
    def check(self) -> None:
        """Raise an OSError unless it is still held."""

    def close(self) -> None: ...


class Log(Protocol):
    """Lines, which become durable in order, about a second after they are appended or on `sync`."""

    def append(self, line: bytes) -> None: ...

    def sync(self) -> None: ...

    def close(self) -> None: ...


class Store:
    """A job's output folder; for an s3:// URL this gives an S3Store. Keys are relative paths with forward slashes."""

    __slots__ = ("root",)
    remote = False  # whether each call is a round trip

    def __new__(cls, root: str) -> "Store":
        if root.startswith(S3):
            from jobs.s3_store import S3Store

            return object.__new__(S3Store)
        return object.__new__(cls)

    def __init__(self, root: str) -> None:
        self.root = root

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (self.root,)

    def filesystem(self) -> tuple[Any, str]:
        """The pyarrow file system that holds the folder, and the folder's path in it."""
        from pyarrow.fs import LocalFileSystem

        return LocalFileSystem(), self.root

    def path(self, key: str) -> str:
        """The object's location."""
        return os.path.join(self.root, key)

    def open(self, key: str) -> BinaryIO:
        return open(self.path(key), "rb")

    def put(self, key: str, data: bytes | memoryview) -> Stored:
        """Write a new object. It may be seen half written, so a final name is given only by `move`."""
        with open(self._prepared(key), "xb") as out:
            out.write(data)
        return Stored(key, len(data), zlib.crc32(data))

    def get(self, stored: Stored) -> bytes:
        data = self._read(stored)
        if len(data) != stored.size or zlib.crc32(data) != stored.crc32:
            raise SourceError(f"the temporary file {stored.key} is damaged; submit again to redo this source")
        return data

    @contextlib.contextmanager
    def staged(self, key: str) -> Iterator[str]:
        """A local path for writers that must seek. When the block ends, that file is the object, durably."""
        path = self._prepared(key)
        yield path
        _sync(path)

    def move(self, key: str, to: str) -> None:
        """Atomically give a complete object its final name, replacing what had it."""
        target = self._prepared(to)
        os.replace(self.path(key), target)

    def size(self, key: str) -> int | None:
        try:
            return os.stat(self.path(key)).st_size
        except (FileNotFoundError, NotADirectoryError):
            return None

    def sizes(self, *folders: str) -> Callable[[str], int | None]:
        """`size`, for asking about many keys under `folders`. It need not see later changes."""
        return self.size

    def names(self, folder: str) -> list[str]:
        try:
            return sorted(os.listdir(self.path(folder)))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def remove(self, key: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.remove(self.path(key))

    def remove_folder(self, folder: str) -> None:
        """Remove what can be removed: a worker that was given up for dead may still be writing there."""
        import shutil

        shutil.rmtree(self.path(folder), ignore_errors=True)

    def log(self, keys: Iterator[str], lock: Lock | None = None) -> Log:
        """A new log, in as many of `keys` as it needs."""
        return _LogFile(self._prepared(next(keys)))

    def lock(self) -> Lock | None:
        """Become the only committer until the result is closed or the process ends; None if there is one already."""
        file = open(self._prepared(_LOCK), "ab")  # noqa: SIM115
        for _ in range(10):  # `locked` holds it for an instant
            if _try_lock(file, fcntl.LOCK_EX):
                return _LockFile(file)
            time.sleep(0.02)
        file.close()
        return None

    def locked(self) -> bool:
        try:
            with self.open(_LOCK) as file:
                return not _try_lock(file, fcntl.LOCK_SH)
        except FileNotFoundError:
            return False

    def _read(self, stored: Stored) -> bytes:
        with open(self.path(stored.key), "rb") as file:
            file.seek(stored.offset)
            return file.read(stored.size)

    def _prepared(self, key: str) -> str:
        path = self.path(key)
        folder = os.path.dirname(path)
        if not os.path.isdir(folder):
            os.makedirs(folder, exist_ok=True)
        return path


class _LockFile(NamedTuple):
    file: BinaryIO

    def check(self) -> None:
        """The kernel holds it for as long as the file is open."""

    def close(self) -> None:
        self.file.close()


class _LogFile:
    """Each line reaches the kernel at once, so only a power cut loses any, and with them only their work."""

    def __init__(self, path: str) -> None:
        self._file = open(path, "xb")  # noqa: SIM115
        self._synced = 0.0

    def append(self, line: bytes) -> None:
        self._file.write(line)
        self._file.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            self.sync()

    def sync(self) -> None:
        os.fsync(self._file.fileno())
        self._synced = time.monotonic()

    def close(self) -> None:
        with self._file:
            self.sync()


def printable(text: str) -> str:
    """`text` with each byte that the file system's encoding could not decode written as %XX."""
    if text.isascii():
        return text
    return "".join(f"%{ord(c) - 0xDC00:02X}" if "\udc80" <= c <= "\udcff" else c for c in text)


def _try_lock(file: BinaryIO, kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _sync(path: str) -> None:
    with open(path, "rb") as file:
        os.fsync(file.fileno())
