"""Objects under s3:// URLs, through pyarrow.fs. Credentials, region and endpoint come from the usual AWS settings."""

import contextlib
import errno
import functools
import io
import os
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
from pyarrow import fs

from jobs.storage.locations import S3

_ATTEMPTS = 10  # for each request; the SDK pauses longer and longer between them
_SILENCE_SECONDS = 30
_FIRST_READ, _LARGEST_READ = 256 << 10, 8 << 20
_LARGEST_COPY = 5 << 30  # that S3 makes in one request


class Listed(NamedTuple):
    url: str
    size: int
    modified_ns: int


def filesystem(url: str) -> tuple[fs.S3FileSystem, str]:
    path = url.removeprefix(S3)
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    return _client(path.partition("/")[0], endpoint), path


@functools.cache
def _client(bucket: str, endpoint: str | None) -> fs.S3FileSystem:
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"
    return fs.S3FileSystem(
        endpoint_override=endpoint,
        region=region if endpoint else fs.resolve_s3_region(bucket),
        retry_strategy=fs.AwsDefaultS3RetryStrategy(max_attempts=_ATTEMPTS),
        connect_timeout=5,
        request_timeout=_SILENCE_SECONDS,
        allow_delayed_open=True,  # a small object is then one request
    )


@contextlib.contextmanager
def _at(url: str) -> Iterator[tuple[fs.S3FileSystem, str]]:
    """Whatever fails in the block is an OSError with a `strerror`, as it would be for a file."""
    try:
        yield filesystem(url)
    except FileNotFoundError:
        raise missing(url) from None
    except (OSError, pa.ArrowInvalid) as error:
        full = any(word in str(error) for word in ("StorageFull", "QuotaExceeded", "HTTP status 507"))
        raise OSError(errno.ENOSPC if full else errno.EIO, getattr(error, "strerror", None) or str(error)) from None


def missing(url: str) -> OSError:
    return FileNotFoundError(errno.ENOENT, "No such object", url)


def stat(url: str) -> Listed | None:
    """None where there is no object, though there may be a prefix."""
    with _at(url) as (client, path):
        info = client.get_file_info(path)
    return _listed(info) if info.is_file else None


def is_prefix(url: str) -> bool:
    with _at(url) as (client, path):
        return bool(client.get_file_info(path).type == fs.FileType.Directory)


def children(url: str) -> list[str]:
    return sorted(info.base_name for info in _select(url, recursive=False))


def walk(url: str) -> list[Listed]:
    """Every object under a prefix, in order, at one request for each thousand."""
    return sorted(_listed(info) for info in _select(url, recursive=True) if info.is_file)


def _select(url: str, recursive: bool) -> list[fs.FileInfo]:
    with _at(url) as (client, path):
        return list(client.get_file_info(fs.FileSelector(path, allow_not_found=True, recursive=recursive)))


def _listed(info: fs.FileInfo) -> Listed:
    return Listed(S3 + info.path, info.size, info.mtime_ns // 10**9 * 10**9)  # only listings have fractions


def read(url: str, offset: int, size: int) -> bytes:
    with _at(url) as (client, path), client.open_input_file(path) as file:
        return bytes(file.read_at(size, offset)) if offset < file.size() else b""


def write(url: str, data: bytes | memoryview) -> None:
    with _at(url) as (client, path), client.open_output_stream(path, compression=None) as out:
        out.write(data)


def upload(file: BinaryIO, url: str) -> None:
    """Readers see the object only once it is closed. pyarrow closes it after an error too, so then it is removed."""
    try:
        with _at(url) as (client, path), client.open_output_stream(path, compression=None) as out:
            for number, block in enumerate(iter(lambda: file.read(_LARGEST_READ), b""), 1):
                out.write(block)
                if number % 8 == 0:
                    out.flush()  # parts are sent in the background, and would pile up in memory
    except BaseException:
        with contextlib.suppress(OSError):
            remove(url)
        raise


def copy(url: str, to: str) -> None:
    with _at(url) as (client, path), client.open_input_file(path) as file:
        if file.size() <= _LARGEST_COPY:
            client.copy_file(path, to.removeprefix(S3))
        else:
            upload(file, to)


def remove(url: str) -> None:
    with contextlib.suppress(FileNotFoundError), _at(url) as (client, path):
        client.delete_file(path)


def remove_prefix(url: str) -> None:
    with contextlib.suppress(FileNotFoundError), _at(url) as (client, path):
        client.delete_dir(path)


def reader(url: str) -> BinaryIO:
    return io.BufferedReader(_Ranges(url))


class _Ranges(io.RawIOBase):
    """Reads by ranges that double while reading goes straight on: a probe costs little, and a scan few requests."""

    def __init__(self, url: str) -> None:
        with _at(url) as (client, path):
            self._file = client.open_input_file(path)
        self._url = url
        self._size: int = self._file.size()
        self._position = 0
        self._start, self._block = 0, memoryview(b"")
        self._error: OSError | None = None

    def close(self) -> None:
        """Raises a failed read again, since FFmpeg may have taken it for damage or for the end of the file."""
        super().close()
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

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        end = self._start + len(self._block)
        if not self._start <= self._position < end:
            ahead = min(2 * len(self._block), _LARGEST_READ) if self._position == end else 0
            self._fetch(min(max(ahead, len(buffer), _FIRST_READ), self._size - self._position))
        part = self._block[self._position - self._start :][: len(buffer)]
        buffer[: len(part)] = part
        self._position += len(part)
        return len(part)

    def _fetch(self, size: int) -> None:
        try:
            with _at(self._url):
                block = self._file.read_at(size, self._position)
                if len(block) != size:
                    raise OSError(f"{self._url}: the server sent {len(block)} of {size} bytes")
        except OSError as error:
            self._error = error
            raise
        self._start, self._block = self._position, memoryview(block)
