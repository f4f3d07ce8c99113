"""A video whose start is zeroed or overwritten, as after a bad disk or an unfinished download."""

import os
from collections.abc import Iterator
from typing import BinaryIO

import av

from jobs.errors import NotVideo, SourceError
from jobs.model.findings import Finding, finding
from jobs.sources import demux
from jobs.storage.source import Source
from jobs.storage.views import View

# The content decides what is video. An extension only tells a damaged video from a file of another kind.
_RAW = ("m1v", "m2v", "mpv", "m4v", "264", "h264", "265", "h265", "hevc", "263", "h263", "vc1")
_HEADERLESS = (
    "ts", "m2ts", "mts", "m2t", "tp", "trp", "tod", "mod",
    "mpg", "mpeg", "mpe", "mpg2", "m2p", "vob", "vro", "evo", "dv", "dif",
)  # fmt: skip
_WITH_HEADER = (
    "mp4", "m4v", "mov", "qt", "3gp", "3gpp", "3g2", "mj2", "f4v", "mkv", "mk3d", "webm", "avi", "divx", "amv",
    "wmv", "asf", "dvr-ms", "wtv", "flv", "mxf", "gxf", "lxf", "ogv", "ogm", "rm", "rmvb", "nut", "nsv", "y4m", "ivf",
)  # fmt: skip
_VIDEO = (*_RAW, *_HEADERLESS, *_WITH_HEADER)

_LARGE = 256 << 10  # a smaller file that cannot be read is no loss worth failing a job for
_HEAD = 4096
_FIRST_LOOK, _LOOK = 1 << 20, 1 << 18  # FFmpeg's own probe has read the first


def format_further_in(source: Source) -> str | None:
    """The format of a file that FFmpeg cannot open, if it is one that can be read from any point."""
    extension = _extension(source)
    if extension not in (*_HEADERLESS, *_RAW, ""):
        return None
    formats = demux.ELEMENTARY if extension in _RAW else ("mpegts", "mpeg", "dv")
    with source.open() as file:
        if not extension and not _is_zeroed(file):
            return None
        for start in _places(source.size):
            try:
                with demux.open_file(_Part(file, start, min(_LOOK, source.size - start))) as container:  # type: ignore[arg-type]
                    if container.format.name in formats:
                        return container.format.name
            except av.FFmpegError:
                continue
    return None


def refusal(source: Source, error: NotVideo) -> Exception:
    """What to raise where no video was found: a large file that is named as one has failed, and is not skipped."""
    extension = _extension(source)
    if source.size < _LARGE or extension not in _VIDEO:
        return error
    with source.open() as file:
        zeroed = _is_zeroed(file)
        file.seek(0)
        is_text = min(file.read(_HEAD)) >= ord("\t")  # as TypeScript's .ts is
    if is_text or not (zeroed or isinstance(error.__cause__, av.FFmpegError)):
        return error
    cause = "it starts with zeros" if zeroed else "its start is of no known format"
    return SourceError(f"no video can be read from this .{extension} file, which may be damaged or encrypted: {cause}")


def findings(source: Source, format: str, first_byte: int, further_in: bool) -> Iterator[Finding]:
    """For a file that is read as `format`, with its first coded frame at `first_byte`."""
    extension = _extension(source)
    is_bare = format in demux.ELEMENTARY
    if not is_bare and not (format in ("mpegts", "mpeg", "dv") and first_byte >= _HEAD):
        return
    with source.open() as file:
        is_raw_stream = demux.RAW_START.match(file.read(8))
        is_damaged = further_in or (_is_zeroed(file) and extension in _VIDEO)
    if is_damaged:
        yield finding(
            "file-start-damaged", "the start of the file cannot be read, so the copy begins after it", end=0.0
        )
    if is_bare and extension in _WITH_HEADER and (is_damaged or not is_raw_stream):
        text = f"the header of this .{extension} file is lost, and with it any sound; only bare pictures are read"
        yield finding("sound-lost", text)


def _extension(source: Source) -> str:
    return os.path.splitext(source.name)[1][1:].lower()


def _is_zeroed(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(_HEAD) == bytes(_HEAD)


def _places(size: int) -> Iterator[int]:
    """At doubling distances, so that a file of any size takes few looks, and lastly its end."""
    start = _FIRST_LOOK
    while start < size - _LOOK:
        yield start
        start *= 2
    yield max(0, size - _LOOK)


class _Part(View):
    def __init__(self, file: BinaryIO, start: int, size: int) -> None:
        super().__init__(size)
        self._file, self._start = file, start

    def bytes_at(self, position: int, count: int) -> bytes:
        self._file.seek(self._start + position)
        return self._file.read(min(count, self._size - position))
