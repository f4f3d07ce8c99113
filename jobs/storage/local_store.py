"""A Store in a folder of a local or mounted file system."""

import contextlib
import errno
import fcntl
import os
import resource
import shutil
import time
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, NamedTuple

from zlib_ng import zlib_ng

from jobs.storage.locations import STATE
from jobs.storage.store import Lock, Log, Store, Stored

_LOCK = f"{STATE}/lock"


class LocalStore(Store):
    def filesystem(self) -> tuple[Any, str]:
        from pyarrow.fs import LocalFileSystem

        return LocalFileSystem(), self.root

    def open(self, key: str) -> BinaryIO:
        return open(self.path(key), "rb")

    def put(self, key: str, data: bytes | memoryview) -> Stored:
        path = self._prepared(key)
        with _writing(path), open(path, "xb") as out:
            out.write(data)
        return Stored(key, len(data), zlib_ng.crc32(data))

    @contextlib.contextmanager
    def staged(self, key: str, final: str | None = None) -> Iterator[str]:
        path = self._prepared(key)
        with _writing(path):
            yield path
            _sync(path)

    def move(self, key: str, to: str) -> None:
        target = self._prepared(to)
        os.replace(self.path(key), target)

    def size(self, key: str) -> int | None:
        try:
            return os.stat(self.path(key)).st_size
        except (FileNotFoundError, NotADirectoryError):
            return None

    def sizes(self, *folders: str) -> Callable[[str], int | None]:
        return self.size

    def names(self, folder: str) -> list[str]:
        try:
            return sorted(os.listdir(self.path(folder)))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def remove(self, key: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.remove(self.path(key))

    def _remove_folder(self, folder: str) -> None:
        errors: list[Any] = []
        shutil.rmtree(self.path(folder), onerror=lambda _call, _path, raised: errors.append(raised[1]))
        for error in errors:
            if error.errno not in (errno.ENOENT, errno.ENOTEMPTY):
                raise error

    def log(self, keys: Iterator[str], lock: Lock | None = None, seconds: float = 1.0) -> Log:
        return _LogFile(self._prepared(next(keys)), seconds)

    def lock(self) -> Lock | None:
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

    def __init__(self, path: str, seconds: float) -> None:
        self._file = open(path, "xb")  # noqa: SIM115
        self._seconds, self._synced = seconds, time.monotonic()

    def append(self, line: bytes) -> None:
        with _writing(self._file.name):
            self._file.write(line)
            self._file.flush()
        if time.monotonic() - self._synced > self._seconds:
            self.sync()

    def sync(self) -> None:
        with _writing(self._file.name):
            os.fsync(self._file.fileno())
        self._synced = time.monotonic()

    def close(self) -> None:
        with _writing(self._file.name), self._file:
            self.sync()


@contextlib.contextmanager
def _writing(path: str) -> Iterator[None]:
    """A write that finds no room does not name its file by itself."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise OSError(error.errno, os.strerror(error.errno), path) from None
        if error.errno == errno.EFBIG:
            limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
            whose = "its file system" if limit == resource.RLIM_INFINITY else f"`ulimit -f`, of {limit:,} bytes"
            cause = f"{path} cannot grow past {os.path.getsize(path):,} bytes: that is the limit of {whose}"
            raise OSError(errno.EFBIG, cause) from None
        raise


def _try_lock(file: BinaryIO, kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _sync(path: str) -> None:
    with open(path, "rb") as file:
        os.fsync(file.fileno())
