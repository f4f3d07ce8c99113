"""An input file, on disk or in S3. The S3 client is a heavy library, and is imported only when a URL is met."""

import os
from dataclasses import dataclass
from typing import BinaryIO

from jobs.storage.locations import S3, printable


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
            from jobs.storage import s3

            return s3.stat(self.location) is not None
        return os.path.lexists(self.location)

    def changed(self) -> bool:
        return Source.from_path(self.location, self.name) != self


def open_location(location: str) -> BinaryIO:
    if location.startswith(S3):
        from jobs.storage import s3

        return s3.reader(location)
    return open(location, "rb")


def stat_location(location: str) -> tuple[int, int]:
    """The size, and the time of the last change in nanoseconds."""
    if location.startswith(S3):
        from jobs.storage import s3

        if (listed := s3.stat(location)) is None:
            raise s3.missing(location)
        return listed.size, listed.modified_ns
    status = os.stat(location)
    return status.st_size, status.st_mtime_ns
