"""S3 as a read-only pyarrow file system, so that queries use the same client and credentials as jobs do."""

import atexit
import contextlib
import errno
import threading
import time
from collections.abc import Iterator
from typing import Any, BinaryIO, NoReturn

import pyarrow as pa
from pyarrow import fs

from jobs.storage.cloud import s3, s3_reader
from jobs.storage.locations import S3

_QUIET_SECONDS = 0.25


def filesystem(url: str) -> tuple[Any, str]:
    return fs.PyFileSystem(_Handler()), url.removeprefix(S3)


class _Calls:
    """Arrow's threads go on reading ahead after a scan is given up, as at a LIMIT, and one that is in Python when the
    interpreter ends aborts the process. So at exit their calls are refused, and waited for until no more come."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running = 0
        self._last = 0.0
        self._ending = False

    @contextlib.contextmanager
    def one(self) -> Iterator[None]:
        with self._lock:
            self._running += 1
        try:
            if self._ending and threading.current_thread() is not threading.main_thread():
                raise OSError(errno.ECANCELED, "the process is ending")
            yield
        finally:
            with self._lock:
                self._last = time.monotonic()
                self._running -= 1

    def end(self) -> None:
        self._ending = True
        while self._running or time.monotonic() < self._last + _QUIET_SECONDS:
            time.sleep(_QUIET_SECONDS / 5)


_calls = _Calls()
atexit.register(_calls.end)


class _File:
    """A reader whose reads count among `_calls`."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def read(self, size: int = -1) -> bytes:
        with _calls.one():
            return self._file.read(size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)


class _Handler(fs.FileSystemHandler):  # type: ignore[misc]
    """Paths are BUCKET/KEY. A listing holds objects only."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Handler)

    def get_type_name(self) -> str:
        return "gopfarm-s3"

    def normalize_path(self, path: str) -> str:
        return path

    def get_file_info(self, paths: list[str]) -> list[Any]:
        return [_look_up(path) for path in paths]

    def get_file_info_selector(self, selector: Any) -> list[Any]:
        url = S3 + selector.base_dir
        found = s3.walk(url, selector.recursive)
        if not found and not selector.allow_not_found and not s3.is_prefix(url):
            raise s3.missing(url)
        return [_file_info(listed) for listed in found]

    def open_input_file(self, path: str) -> Any:
        with _calls.one():
            return pa.PythonFile(_File(s3_reader.exact_reader(S3 + path)), mode="r")

    def open_input_stream(self, path: str) -> Any:
        with _calls.one():
            return pa.PythonFile(_File(s3_reader.reader(S3 + path)), mode="r")

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise OSError(errno.EROFS, "this file system only reads")

    create_dir = delete_dir = delete_dir_contents = delete_root_dir_contents = delete_file = _refuse
    move = copy_file = open_output_stream = open_append_stream = _refuse


def _look_up(path: str) -> Any:
    if listed := s3.stat(S3 + path):
        return _file_info(listed)
    return fs.FileInfo(path, fs.FileType.Directory if s3.is_prefix(S3 + path) else fs.FileType.NotFound)


def _file_info(listed: s3.Listed) -> Any:
    return fs.FileInfo(listed.url.removeprefix(S3), fs.FileType.File, size=listed.size, mtime_ns=listed.modified_ns)
