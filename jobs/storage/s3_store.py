"""A Store in S3, which has no append, no rename and, through pyarrow, no conditional write."""

import contextlib
import os
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from jobs.storage import process, s3
from jobs.storage.locations import STATE
from jobs.storage.store import Lock, Log, Store, Stored

LEASE_SECONDS = 30.0
_LEASES = f"{STATE}/leases"
_SEGMENT_BYTES = 256 << 10


class S3Store(Store):
    remote = True

    def filesystem(self) -> tuple[Any, str]:
        return s3.filesystem(self.root)

    def open(self, key: str) -> BinaryIO:
        return s3.reader(self.path(key))

    def put(self, key: str, data: bytes | memoryview) -> Stored:
        s3.write(self.path(key), data)
        return Stored(key, len(data), zlib.crc32(data))

    def _read(self, stored: Stored) -> bytes:
        return s3.read(self.path(stored.key), stored.offset, stored.size)

    @contextlib.contextmanager
    def staged(self, key: str) -> Iterator[str]:
        with tempfile.TemporaryDirectory(prefix="gopfarm-") as folder:
            path = os.path.join(folder, os.path.basename(key))
            yield path
            with open(path, "rb") as file:
                s3.upload(file, self.path(key))

    def move(self, key: str, to: str) -> None:
        s3.copy(self.path(key), self.path(to))
        self.remove(key)

    def size(self, key: str) -> int | None:
        listed = s3.stat(self.path(key))
        return listed.size if listed else None

    def sizes(self, *folders: str) -> Callable[[str], int | None]:
        start = len(self.path(""))
        return {item.url[start:]: item.size for folder in folders for item in s3.walk(self.path(folder))}.get

    def names(self, folder: str) -> list[str]:
        return s3.children(self.path(folder))

    def remove(self, key: str) -> None:
        s3.remove(self.path(key))

    def remove_folder(self, folder: str) -> None:
        with contextlib.suppress(OSError):
            s3.remove_prefix(self.path(folder))

    def log(self, keys: Iterator[str], lock: Lock | None = None) -> Log:
        return _Segments(self, keys, lock)

    def lock(self) -> Lock | None:
        lease = _Lease(self.path(_LEASES))
        return lease if lease.acquire() else None

    def locked(self) -> bool:
        return any(_is_live(lease, time.time_ns()) for lease in s3.walk(self.path(_LEASES)))


class _Repeater:
    """Calls `action` in the background. After an I/O error it simply comes round again."""

    def __init__(self, action: Callable[[], None], seconds: float) -> None:
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(action, seconds), daemon=True)
        self._thread.start()

    def _run(self, action: Callable[[], None], seconds: float) -> None:
        while not self._stopped.wait(seconds):
            with contextlib.suppress(OSError):
                action()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()


class _Segments:
    """The newest segment is written anew each second until it is full, so that a job of days leaves few of them."""

    def __init__(self, store: Store, keys: Iterator[str], lock: Lock | None) -> None:
        self._store, self._keys, self._lock = store, keys, lock
        self._key, self._written = next(keys), b""
        self._waiting: list[bytes] = []
        self._syncing = threading.Lock()
        self._repeater = _Repeater(self.sync, 1.0)

    def append(self, line: bytes) -> None:
        self._waiting.append(line)

    def sync(self) -> None:
        with self._syncing:
            if count := len(self._waiting):
                if self._lock is not None:
                    self._lock.check()
                data = self._written + b"".join(self._waiting[:count])
                self._store.put(self._key, data)
                del self._waiting[:count]
                self._key, self._written = (self._key, data) if len(data) < _SEGMENT_BYTES else (next(self._keys), b"")

    def close(self) -> None:
        self._repeater.stop()
        self.sync()


class _Lease:
    """Each contender writes an object of its own and then lists them all. S3 lists what was written, so of two
    contenders at least one sees the other, and withdraws. Ages are taken on the server's clock."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._url = f"{folder}/{process.identity()}_{os.urandom(4).hex()}"
        self._renewed = 0.0  # on the wall clock, which unlike the monotonic one runs on while a laptop sleeps
        self._lost = False
        self._renewing = threading.Lock()

    def acquire(self) -> bool:
        for _ in range(3):  # two that start together may both withdraw
            if self._contend():
                self._repeater = _Repeater(self._renew, LEASE_SECONDS / 6)
                return True
            time.sleep(os.urandom(1)[0] / 1000)
        return False

    def check(self) -> None:
        if self._lapsing():
            self._renew()
        if self._lost:
            raise OSError(f"{self._folder}: another job took this output folder over while this one was out of reach")

    def close(self) -> None:
        self._repeater.stop()
        with contextlib.suppress(OSError):  # it runs out by itself
            s3.remove(self._url)

    def _lapsing(self) -> bool:
        return time.time() - self._renewed > LEASE_SECONDS / 2

    def _contend(self) -> bool:
        started = time.time()
        s3.write(self._url, b"")
        rivals = {lease.url: lease for lease in s3.walk(self._folder)}
        own = rivals.pop(self._url, None)
        if own is None or any(_is_live(lease, own.modified_ns) for lease in rivals.values()):
            s3.remove(self._url)
            return False
        for url in rivals:  # which tells a holder that comes back that it has lost
            s3.remove(url)
        self._renewed = started
        return True

    def _renew(self) -> None:
        with self._renewing:
            if self._lost:
                return
            if self._lapsing():
                self._lost = s3.stat(self._url) is None or not self._contend()
            else:
                started = time.time()
                s3.write(self._url, b"")
                if not self._lapsing():
                    self._renewed = started


def _is_live(lease: s3.Listed, now_ns: int) -> bool:
    holder = os.path.basename(lease.url).rpartition("_")[0]
    return now_ns - lease.modified_ns < LEASE_SECONDS * 1e9 and not process.has_ended(holder)
