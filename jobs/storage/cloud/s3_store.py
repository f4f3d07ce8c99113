"""A Store in S3, which has no append and no rename."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO

from zlib_ng import zlib_ng

from jobs.storage.cloud import s3, s3_ahead, s3_lock, s3_reader, s3_upload
from jobs.storage.cloud.s3_upload import TICKET
from jobs.storage.locations import STATE, WORK
from jobs.storage.store import Lock, Log, Store, Stored, checked

_SEGMENT_BYTES = 256 << 10


class S3Store(Store):
    remote = True

    def filesystem(self) -> tuple[Any, str]:
        from jobs.storage.cloud.s3_filesystem import filesystem  # which loads pyarrow's

        return filesystem(self.root)

    def open(self, key: str) -> BinaryIO:
        return s3_reader.reader(self.path(key))

    def put(self, key: str, data: bytes | memoryview) -> Stored:
        s3.write(self.path(key), data)
        return Stored(key, len(data), zlib_ng.crc32(data))

    def _read(self, stored: Stored) -> bytes:
        return s3.read(self.path(stored.key), stored.offset, stored.size)

    def get_part(self, stored: Stored) -> bytes:
        return checked(stored, s3_ahead.read_part(self.path(stored.key), stored.offset, stored.size))

    @contextlib.contextmanager
    def expecting(self, objects: Iterable[Stored]) -> Iterator[Store]:
        with contextlib.closing(s3_ahead.ReadAhead(self.path, objects)) as ahead:
            yield _Expecting(self.root, ahead)

    @contextlib.contextmanager
    def staged(self, key: str, final: str | None = None) -> Iterator[str]:
        with tempfile.TemporaryDirectory(prefix="gopfarm-") as folder:
            path = os.path.join(folder, os.path.basename(key))
            yield path
            url = self.path(key)
            if final:
                s3_upload.send(path, self.path(final), url + TICKET)
            elif os.path.getsize(path) > s3_upload.PART_BYTES:
                s3_upload.send(path, url, url + TICKET)
                s3_upload.complete(url + TICKET, url)
            else:
                with open(path, "rb") as file:
                    s3.write(url, file.read())

    def move(self, key: str, to: str) -> None:
        if listed := s3.stat(self.path(key)):
            s3_upload.copy(listed, self.path(to))
            try:
                self.remove(key)
            except OSError:
                if not key.startswith(f"{WORK}/"):  # which is cleaned up later, or else warned of
                    raise
            return
        ticket = self.path(key) + TICKET
        try:
            s3_upload.complete(ticket, self.path(to))
        except FileNotFoundError as error:
            if error.filename != ticket:
                raise
            raise s3.missing(self.path(key)) from None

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

    def _remove_folder(self, folder: str) -> None:
        url = self.path(folder)
        keys = s3.keys_under(url)
        temporary = f"{folder}/".startswith(f"{WORK}/")
        tickets = [key for key in keys if temporary and key.endswith(TICKET)]
        s3.remove_keys(url, [key for key in keys if key not in tickets])
        for key in tickets:  # one stays for as long as its upload does
            s3_upload.abort(s3.url_of(url, key))
        s3.remove_keys(url, tickets)
        if temporary:
            s3.purge_versions(url)

    def log(self, keys: Iterator[str], lock: Lock | None = None, seconds: float = 1.0) -> Log:
        return _Segments(self, keys, lock, seconds)

    def lock(self) -> Lock | None:
        lease = s3_lock.Lease(self.path(STATE))
        return lease if lease.acquire() else None

    def locked(self) -> bool:
        return s3_lock.is_held(self.path(STATE))


class _Expecting(S3Store):
    def __init__(self, root: str, ahead: s3_ahead.ReadAhead) -> None:
        super().__init__(root)
        self._ahead = ahead

    def _read(self, stored: Stored) -> bytes:
        data = self._ahead.read(stored)
        return super()._read(stored) if data is None else data


class _Segments:
    """The newest segment is written anew each time until it is full, so that a job of days leaves few of them."""

    def __init__(self, store: Store, keys: Iterator[str], lock: Lock | None, seconds: float) -> None:
        self._store, self._keys, self._lock = store, keys, lock
        self._begin_segment()
        self._waiting: list[bytes] = []
        self._syncing = threading.Lock()
        self._repeater = s3_lock.Repeater(self.sync, seconds)

    def _begin_segment(self) -> None:
        self._segment, self._written = s3.Rewritten(self._store.path(next(self._keys))), b""

    def append(self, line: bytes) -> None:
        self._waiting.append(line)

    def sync(self) -> None:
        with self._syncing:
            if count := len(self._waiting):
                if self._lock is not None:
                    self._lock.check()
                data = self._written + b"".join(self._waiting[:count])
                self._segment.write(data)
                del self._waiting[:count]
                self._written = data
                if len(data) >= _SEGMENT_BYTES:
                    self._begin_segment()

    def close(self) -> None:
        self._repeater.stop()
        self.sync()
