"""Makes FFmpeg know, as it opens a transport or program stream, the streams that first come further in.

PyAV gives no packets of a stream that appears later, as a film's subtitles do. So while it probes, FFmpeg is shown
spans of the file in a row: the start, and where each such stream begins. It numbers streams as it meets them, so a span
that is added leaves the numbers of the earlier ones as they were.
"""

import bisect
import io
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO, cast

from codec.bindings.program import SUBPICTURE_IDS
from jobs.model.plan_format import Span
from jobs.sources.discs.title import Title
from jobs.sources.programs import PACKET_SIZES
from jobs.storage.source import Source
from jobs.storage.views import View

SUBPICTURES = Span(0, 0)  # stands for a blank packet of each of the 32 that a program stream can have

_HEAD = 5 << 20  # as much as FFmpeg would probe
_PACK_START = b"\0\0\1\xba"
_PACKET_START = re.compile(rb"\x00\x00\x01[\xba\xbd\xc0-\xef]")  # of a program stream
_LONGEST_PACKET = 1 << 17
_WHOLE_PACKETS = math.lcm(*PACKET_SIZES)  # of a transport stream
_BLANK_SUBPICTURE = bytes.fromhex("000a 0004 0000 0004 02 ff")
_PRIVATE_PACKET = b"\0\0\1\xbd" + (4 + len(_BLANK_SUBPICTURE)).to_bytes(2, "big") + b"\x81\0\0"
_BLANKS = b"".join(_PRIVATE_PACKET + bytes([id]) + _BLANK_SUBPICTURE for id in SUBPICTURE_IDS)
_ZEROS = 1 << 19  # enough to push the spans out of FFmpeg's buffer


def listed(source: Source, reading: Source) -> tuple[Span, ...]:
    """The spans for a DVD title that lists subtitles. It has none if its start is damaged, which FFmpeg must judge."""
    if not isinstance(source, Title) or not any(label.id in SUBPICTURE_IDS for label in source.labels):
        return ()
    with reading.open() as file:
        if file.read(len(_PACK_START)) != _PACK_START:
            return ()
    return span(reading, "mpeg", 0, _HEAD), SUBPICTURES


def span(source: Source, format: str, start: int, stop: int) -> Span:
    """At least these bytes, between places at which the file can be cut and joined."""
    start = max(start - _LONGEST_PACKET, 0)
    if format == "mpegts":
        return Span(start - start % _WHOLE_PACKETS, min(stop + -stop % _WHOLE_PACKETS, source.size))
    with source.open() as file:
        return Span(start and _next_packet(file, start), min(_next_packet(file, stop), source.size))


def _next_packet(file: BinaryIO, position: int) -> int:
    file.seek(position)
    found = _PACKET_START.search(file.read(_LONGEST_PACKET))
    return position + found.start() if found else position


def extended(spans: tuple[Span, ...], more: Span) -> tuple[Span, ...]:
    """With what `more` adds to them."""
    for start, stop in spans:
        if start <= more.start < stop:
            more = more._replace(start=stop)
    return (*spans, more) if more.start < more.stop else spans


def probed(source: Source, spans: Sequence[Span]) -> Source:
    """What FFmpeg is shown, as a file."""
    return _Probed(source.name, sum(map(_length, spans)), source.location, original=source, spans=spans)


class Primed:
    """Reads as the `spans`, and after `end_probe` as the file."""

    def __init__(self, file: BinaryIO, spans: Sequence[Span]) -> None:
        self._file = file
        self._shown = cast(BinaryIO, _Spans(file, spans, _ZEROS))
        self.size = sum(map(_length, spans)) + _ZEROS  # until `end_probe`

    def end_probe(self) -> None:
        self._shown = self._file

    def read(self, size: int) -> bytes:
        return self._shown.read(size)

    def seek(self, offset: int, whence: int) -> int:
        return self._shown.seek(offset, whence)

    def tell(self) -> int:
        return self._shown.tell()


@dataclass(frozen=True, slots=True, kw_only=True)
class _Probed(Source):
    original: Source
    spans: Sequence[Span]

    def open(self) -> BinaryIO:
        return io.BufferedReader(_Spans(self.original.open(), self.spans, 0))


class _Spans(View):
    def __init__(self, file: BinaryIO, spans: Sequence[Span], zeros: int) -> None:
        self._file, self._spans = file, spans
        self._starts = [0, *itertools.accumulate(map(_length, spans))]
        super().__init__(self._starts[-1] + zeros)

    def bytes_at(self, position: int, count: int) -> bytes:
        at = bisect.bisect_right(self._starts, position) - 1
        if at == len(self._spans):
            return bytes(min(count, self._size - position))
        skip = position - self._starts[at]
        if self._spans[at] == SUBPICTURES:
            return _BLANKS[skip : skip + count]
        self._file.seek(self._spans[at].start + skip)
        return self._file.read(min(count, self._starts[at + 1] - position))


def _length(span: Span) -> int:
    return len(_BLANKS) if span == SUBPICTURES else span.stop - span.start
