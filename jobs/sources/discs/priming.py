"""Makes FFmpeg know all 32 subpicture streams of a program stream as it opens it, and sound that starts part-way.

Such a file has no list of streams, and PyAV gives no packets of one that first comes later, as a film's subtitles do.
"""

import io
from collections.abc import Sequence
from typing import BinaryIO

from codec.bindings.program import SUBPICTURE_IDS
from jobs.sources.discs.title import Title
from jobs.storage.source import Source
from jobs.storage.views import View

_HEAD = 5 << 20  # as much as FFmpeg would probe
_LATER = 2 << 20  # a block of `program.Reader`, and enough after it to tell what a sound stream is
_PACK_START = b"\0\0\1\xba"
_BLANK_SUBPICTURE = bytes.fromhex("000a 0004 0000 0004 02 ff")
_PRIVATE_PACKET = b"\0\0\1\xbd" + (4 + len(_BLANK_SUBPICTURE)).to_bytes(2, "big") + b"\x81\0\0"
_BLANKS = b"".join(_PRIVATE_PACKET + bytes([id]) + _BLANK_SUBPICTURE for id in SUBPICTURE_IDS)
_ZEROS = 1 << 19  # enough to push the blanks out of FFmpeg's buffer


def lists_subtitles(source: Source) -> bool:
    return isinstance(source, Title) and any(label.id in SUBPICTURE_IDS for label in source.labels)


def is_possible(source: Source) -> bool:
    """Not where the start is damaged, which only FFmpeg's own probe can tell."""
    with source.open() as file:
        return file.read(len(_PACK_START)) == _PACK_START


class Primed(View):
    """Reads as the packs at the rising `places`, of which the first is 0, and a blank packet of each subpicture stream.

    After `end_probe`, it reads as the file.
    """

    def __init__(self, file: BinaryIO, places: Sequence[int]) -> None:
        super().__init__(file.seek(0, io.SEEK_END))
        self._file, self._file_size = file, self._size
        parts, reached = [], 0
        for place in places:
            start = file.seek(max(place, reached))
            part = file.read(_LATER if place else _HEAD)
            last_pack = part.rfind(_PACK_START)  # which may be cut off
            parts.append(part[:last_pack] if last_pack > 0 else part)
            reached = start + len(parts[-1])
        self._probe: bytes | None = b"".join([*parts, _BLANKS, bytes(_ZEROS)])
        self._size = len(self._probe)

    def end_probe(self) -> None:
        self._probe, self._size = None, self._file_size

    def bytes_at(self, position: int, count: int) -> bytes:
        if self._probe is not None:
            return self._probe[position : position + count]
        self._file.seek(position)
        return self._file.read(count)
