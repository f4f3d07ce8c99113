"""Where sources are read and results are kept. Everything in OUT is reached through a Store, by key."""

import contextlib
import fcntl
import os
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

from jobs.records import SourceError

STATE = ".farm"
OWN_FOLDERS = ("media", "manifests", STATE)
WORK = f"{STATE}/work"
_LOCK = f"{STATE}/lock"


@dataclass(frozen=True, slots=True)
class Source:
    """One input file. It is only ever read."""

    name: str  # relative path, valid Unicode, for messages and manifests
    size: int
    location: str
    modified_ns: int = 0

    @classmethod
    def from_path(cls, path: str | os.PathLike[str], name: str | None = None) -> "Source":
        status = os.stat(path)
        location = os.path.abspath(path)
        return cls(name or printable(os.path.basename(location)), status.st_size, location, status.st_mtime_ns)

    def open(self) -> BinaryIO:
        """A new seekable reader."""
        return open(self.location, "rb")

    def exists(self) -> bool:
        return os.path.lexists(self.location)

    def changed(self) -> bool:
        return Source.from_path(self.location, self.name) != self


class Stored(NamedTuple):
    """Bytes in a Store: a whole object, or a range of one."""

    key: str
    size: int
    crc32: int
    offset: int = 0


class Store(NamedTuple):
    """A job's output folder. Keys are relative paths with forward slashes."""

    root: str

    def path(self, key: str) -> str:
        return os.path.join(self.root, key)

    def open(self, key: str) -> BinaryIO:
        return open(self.path(key), "rb")

    def create(self, key: str) -> BinaryIO:
        """A writer for a new object. It may be seen half written, so a final name is given only by `move`."""
        return open(self._prepared(key), "xb")

    def put(self, key: str, data: bytes | memoryview) -> Stored:
        with self.create(key) as out:
            out.write(data)
        return Stored(key, len(data), zlib.crc32(data))

    def get(self, stored: Stored) -> bytes:
        with self.open(stored.key) as file:
            file.seek(stored.offset)
            data = file.read(stored.size)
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

    def lock(self) -> BinaryIO | None:
        """Become the only committer until the result is closed or the process ends; None if there is one already."""
        file = open(self._prepared(_LOCK), "ab")  # noqa: SIM115
        for _ in range(10):  # `locked` holds it for an instant
            if _try_lock(file, fcntl.LOCK_EX):
                return file
            time.sleep(0.02)
        file.close()
        return None

    def locked(self) -> bool:
        try:
            with self.open(_LOCK) as file:
                return not _try_lock(file, fcntl.LOCK_SH)
        except FileNotFoundError:
            return False

    def _prepared(self, key: str) -> str:
        path = self.path(key)
        folder = os.path.dirname(path)
        if not os.path.isdir(folder):
            os.makedirs(folder, exist_ok=True)
        return path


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
