"""An input file, on disk or in S3. The S3 client is a heavy library, and is imported only when a URL is met."""

import os
from dataclasses import dataclass, field, replace
from typing import BinaryIO, Self

from jobs.storage.locations import S3, printable


@dataclass(frozen=True, slots=True)
class Source:
    """One input file. It is only ever read."""

    name: str  # relative path, valid Unicode, for messages and manifests
    size: int
    location: str
    modified_ns: int = 0
    title: str = field(default="", kw_only=True)  # tells apart the titles of a DVD, which share a location
    needed: range = field(default=range(0), compare=False, repr=False, kw_only=True)  # see `needing`

    @classmethod
    def from_path(cls, path: str | os.PathLike[str], name: str | None = None) -> "Source":
        location = os.fspath(path) if os.fspath(path).startswith(S3) else os.path.abspath(path)
        size, modified_ns = stat_location(location)
        return cls(name or printable(os.path.basename(location)), size, location, modified_ns)

    def needing(self, start: int = 0, stop: int | None = None) -> Self:
        """The same source, for a reader that will go through these bytes of the file, by default all of them.

        From S3 they then come in one request for each 32 MiB, with no read-ahead beyond `stop`. Other bytes can still
        be read, at a request of their own, so allow for the reader's buffer in `stop`.
        """
        return replace(self, needed=range(max(start, 0), self.size if stop is None else min(stop, self.size)))

    def open(self) -> BinaryIO:
        """A new seekable reader. In S3 it costs no request, so a missing object shows only at the first read."""
        return open_location(self.location, self.size, self.needed)

    def exists(self) -> bool:
        if self.location.startswith(S3):
            from jobs.storage.cloud import s3

            return s3.stat(self.location) is not None
        return os.path.lexists(self.location)

    def changed(self) -> bool:
        return Source.from_path(self.location, self.name) != self


def open_location(location: str, size: int | None = None, needed: range = range(0)) -> BinaryIO:
    if location.startswith(S3):
        from jobs.storage.cloud import s3_reader

        return s3_reader.reader(location, size, needed)
    return open(location, "rb")


def stat_location(location: str) -> tuple[int, int]:
    """The size, and the time of the last change in nanoseconds."""
    if location.startswith(S3):
        from jobs.storage.cloud import s3

        if (listed := s3.stat(location)) is None:
            raise s3.missing(location)
        return listed.size, listed.modified_ns
    status = os.stat(location)
    return status.st_size, status.st_mtime_ns
