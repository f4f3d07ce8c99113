"""Where sources are read and results are kept."""

import os
from dataclasses import dataclass
from typing import BinaryIO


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


def printable(text: str) -> str:
    """`text` with each byte that the file system's encoding could not decode written as %XX."""
    return "".join(f"%{ord(c) - 0xDC00:02X}" if "\udc80" <= c <= "\udcff" else c for c in text)
