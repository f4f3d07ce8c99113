"""Reads a title set's IFO file: which cells each title plays, its chapters, and what its tracks are."""

import re
import struct
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from jobs.sources.discs.extents import SECTOR, Malformed

MAX_BYTES = 4 << 20
_MAX_TITLES = 99
_MAX_CHAPTERS = 999  # of a title
_MAX_STEPS = 1_000_000  # for one disc; a few seconds
_STEPS_FOR_A_RECORD = 10
_ENDLESS_STILL = 255
_ENDLESS_STILL_SECONDS = 5  # where a player would wait for a key

# By coding mode, the id of the first stream: AC-3, MPEG-1, MPEG-2, LPCM and DTS.
_FIRST_SOUND_ID = {0: 0x80, 2: 0x1C0, 3: 0x1C0, 4: 0xA0, 6: 0x88}
_FIRST_SUBTITLE_ID = 0x20
_SOUND_ROLES = {2: "visual_impaired", 3: "comment", 4: "comment"}  # by code extension
_SUBTITLE_ROLES = dict.fromkeys((5, 6, 7), "hearing_impaired") | {9: "forced"} | dict.fromkeys((13, 14, 15), "comment")


class Allowance:
    """Bounds the work on one disc, whose tables can point at the same records over and over."""

    def __init__(self) -> None:
        self._left = _MAX_STEPS

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise Malformed("the disc's titles have far too many chapters and cells")


class Playback(NamedTuple):
    """How one cell is played."""

    sectors: range  # of the title set's VOB files
    pieces: tuple[range, ...]  # its own sectors; empty if it is interleaved with others and the IFO does not say how
    seconds: float
    pause: float  # seconds for which its last picture then stands
    starts_chapter: bool


class Label(NamedTuple):
    """What the disc says of a sound or subtitle track."""

    id: int  # as FFmpeg numbers the streams of a program stream
    language: str  # ISO 639-1, or empty
    role: str  # FFmpeg's name for a disposition, or empty


class Programme(NamedTuple):
    """A title, as the IFO file describes it."""

    number: int  # within the title set
    cells: tuple[Playback, ...]
    other_angles: tuple[range, ...]  # the sectors of the cells that are passed over
    labels: tuple[Label, ...]  # in the disc's order, sound first
    palette: tuple[int, ...]  # 16 colours, each 0xRRGGBB


def programmes(data: bytes, allowance: Allowance) -> list[Programme]:
    """Raises Malformed."""
    if not data.startswith(b"DVDVIDEO-VTS"):
        raise Malformed("it is not a title set's IFO file")
    try:
        return list(_Ifo(data, allowance).programmes())
    except (struct.error, IndexError):
        raise Malformed("it points past its own end") from None


class _Ifo:
    """The tables have the names that they have in libdvdread and most other writing on the format."""

    def __init__(self, data: bytes, allowance: Allowance) -> None:
        self._data, self._allowance = data, allowance
        self._sectors = self._u32(0x0C) + 1 - self._u32(0xC4)  # at least as many as the titles' VOB files have
        self._ptt_srpt, self._pgcit, self._c_adt = (self._u32(at) * SECTOR for at in (0xC8, 0xCC, 0xE0))

    def _bytes(self, at: int, count: int) -> bytes:
        if at + count > len(self._data):
            raise IndexError
        return self._data[at : at + count]

    def _u16(self, at: int) -> int:
        return int.from_bytes(self._bytes(at, 2), "big")

    def _u32(self, at: int) -> int:
        return int.from_bytes(self._bytes(at, 4), "big")

    def programmes(self) -> Iterator[Programme]:
        table, count = self._ptt_srpt, self._u16(self._ptt_srpt)
        if not 0 < count <= _MAX_TITLES:
            raise Malformed(f"it claims {count} titles")
        starts = [table + self._u32(table + 8 + 4 * at) for at in range(count)]
        ends = [*starts[1:], table + self._u32(table + 4) + 1]
        for number, (start, end) in enumerate(zip(starts, ends, strict=True), 1):
            if not 0 < (end - start) // 4 <= _MAX_CHAPTERS:
                raise Malformed(f"title {number} claims {(end - start) // 4} chapters")
            self._allowance.spend(end - start)
            yield self._programme(number, [(self._u16(at), self._u16(at + 2)) for at in range(start, end - 3, 4)])

    def _programme(self, number: int, chapters: list[tuple[int, int]]) -> Programme:
        """Each chapter is the number of a program chain (PGC) and of a program in it."""
        programs: dict[int, list[int]] = {}
        for chain, program in chapters:
            programs.setdefault(chain, []).append(program)
        chains = self._chains(number, list(programs))
        cells, other_angles = [], []
        for chain in chains:
            pgc = self._pgc(chain)
            entries = {self._entry_cell(pgc, program) for program in programs.get(chain, ())}
            for index in range(self._data[pgc + 3]):
                playback = pgc + self._u16(pgc + 0xE8) + 24 * index
                cell = self._cell(playback, pgc + self._u16(pgc + 0xEA) + 4 * index, index + 1 in entries)
                block_mode, block_type = self._data[playback] >> 6, self._data[playback] >> 4 & 3
                if block_type == 1 and block_mode > 1:
                    other_angles.append(cell.sectors)
                else:
                    cells.append(cell)
        if not cells:
            raise Malformed(f"title {number} has no cells")
        first = next(pgc for pgc in map(self._pgc, chains) if self._data[pgc + 3])
        palette = tuple(_rgb(*self._bytes(at + 1, 3)) for at in range(first + 0xA4, first + 0xE4, 4))
        return Programme(number, tuple(cells), tuple(other_angles), tuple(self._labels(first)), palette)

    def _chains(self, title: int, listed: list[int]) -> list[int]:
        """The chains that hold chapters, each followed by those of the title that only its links lead to."""
        chains, seen = [], set(listed)
        for chain in listed:
            while True:
                chains.append(chain)
                chain = self._u16(self._pgc(chain) + 0x9C)
                if chain in seen or not 0 < chain <= self._u16(self._pgcit):
                    break
                if self._data[self._pgcit + 8 * chain] & 0x7F != title:
                    break
                seen.add(chain)
        return chains

    def _pgc(self, number: int) -> int:
        self._allowance.spend(_STEPS_FOR_A_RECORD)
        if not 0 < number <= self._u16(self._pgcit):
            raise Malformed(f"it has no program chain {number}")
        return self._pgcit + self._u32(self._pgcit + 8 * number + 4)

    def _entry_cell(self, pgc: int, program: int) -> int:
        """0 if there is no such program."""
        return self._data[pgc + self._u16(pgc + 0xE6) + program - 1] if 0 < program <= self._data[pgc + 2] else 0

    def _cell(self, playback: int, position: int, starts_chapter: bool) -> Playback:
        self._allowance.spend(_STEPS_FOR_A_RECORD)
        flags, still, time, first, last = struct.unpack_from(">BxBx4sI8xI", self._data, playback)
        if not first <= last < self._sectors:
            raise Malformed(f"a cell claims sectors {first:,} to {last:,} of {max(0, self._sectors):,}")
        sectors = range(first, last + 1)
        pieces: tuple[range, ...] = (sectors,)
        if flags & 4:  # interleaved, for angles or for another cut of the film
            listed = self._addresses.get((self._u16(position), self._data[position + 3]), ())
            fits = len(listed) > 1 and (listed[0].start, listed[-1].stop) == (first, last + 1)
            pieces = listed if fits else ()
        still = _ENDLESS_STILL_SECONDS if still == _ENDLESS_STILL else still
        return Playback(sectors, pieces, _seconds(time), still, starts_chapter)

    @cached_property
    def _addresses(self) -> dict[tuple[int, int], tuple[range, ...]]:
        """The pieces of each cell, by its VOB's id and its own."""
        if not 0 < self._c_adt < len(self._data) - 8:
            return {}
        table = self._data[self._c_adt + 8 : self._c_adt + self._u32(self._c_adt + 4) + 1]
        self._allowance.spend(len(table) // 12)
        found: dict[tuple[int, int], list[range]] = {}
        for vob, cell, first, last in struct.iter_unpack(">HBxII", table[: len(table) - len(table) % 12]):
            pieces = found.setdefault((vob, cell), [])
            if first <= last and (not pieces or pieces[-1].stop <= first):
                pieces.append(range(first, last + 1))
        return {key: tuple(pieces) for key, pieces in found.items()}

    def _labels(self, pgc: int) -> Iterator[Label]:
        for track in range(min(self._u16(0x202), 8)):
            control, attributes = self._data[pgc + 0x0C + 2 * track], self._bytes(0x204 + 8 * track, 8)
            if control & 0x80 and (first := _FIRST_SOUND_ID.get(attributes[0] >> 5)):
                yield Label(first + (control & 7), _language(attributes), _SOUND_ROLES.get(attributes[5], ""))
        is_wide = self._data[0x200] >> 2 & 3 == 3
        for track in range(min(self._u16(0x254), 32)):
            control, attributes = pgc + 0x1C + 4 * track, self._bytes(0x256 + 6 * track, 6)
            if self._data[control] & 0x80:
                narrow, wide, letterbox, pan_scan = (byte & 0x1F for byte in self._bytes(control, 4))
                # A wide title may draw each track again for narrow screens. There, 0 also stands for "none".
                for stream in dict.fromkeys([wide, *filter(None, (letterbox, pan_scan))] if is_wide else [narrow]):
                    role = _SUBTITLE_ROLES.get(attributes[5], "")
                    yield Label(_FIRST_SUBTITLE_ID + stream, _language(attributes), role)


def _language(attributes: bytes) -> str:
    code = attributes[2:4].lower()
    return code.decode() if re.fullmatch(b"[a-z]{2}", code) else ""


def _seconds(time: bytes) -> float:
    """From hours, minutes, seconds and frames in BCD. The last byte also gives the frame rate."""
    hours, minutes, seconds, frames = (10 * (byte >> 4) + (byte & 15) for byte in (*time[:3], time[3] & 0x3F))
    return 3600 * hours + 60 * minutes + seconds + frames / (25 if time[3] >> 6 == 1 else 30)


def _rgb(y: int, cr: int, cb: int) -> int:
    """By BT.601."""
    luma, cr, cb = 1.164 * (y - 16), cr - 128, cb - 128
    channels = luma + 1.596 * cr, luma - 0.813 * cr - 0.392 * cb, luma + 2.017 * cb
    return int.from_bytes(bytes(min(max(round(value), 0), 255) for value in channels), "big")
