"""Decodes the subtitle pages of a teletext stream (ETSI EN 300 472 and EN 300 706).

A stream has hundreds of packets a second, nearly all of other pages, so they are sifted in batches with NumPy.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jobs.model.tracks.cues import UNKNOWN_LANGUAGE, Cue, tidy
from jobs.sources.words import teletext_characters as characters

_UNIT = 46  # bytes: data_unit_id, length, line, framing code, two of address, and 40 of data
_BATCH = 2048  # PES packets
_DESCRIPTORS = (0x46, 0x56)
_SUBTITLES, _FOR_HEARING_IMPAIRED = 2, 5  # teletext_type
_LAST_ROW, _ENHANCEMENT, _PAGE_DESIGNATION, _MAGAZINE_DESIGNATION = 23, 26, 28, 29
_END_BOX, _START_BOX, _DOUBLE_HEIGHT, _DOUBLE_SIZE, _ESCAPE = 0x0A, 0x0B, 0x0D, 0x0F, 0x1B
_BRIEFEST = 0.04  # seconds, of a cue that is replaced within one PES packet

_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))  # DVB sends the lowest bit first
_CODE_WORDS = bytes.fromhex("1502495e6473382fd0c78c9ba1b6fdea")  # Hamming 8/4, by value
_DAMAGED = 0xFF
_NIBBLES = bytes(
    next((value for value, word in enumerate(_CODE_WORDS) if (word ^ byte).bit_count() <= 1), _DAMAGED)
    for byte in range(256)
)
_CODES = bytes(byte & 0x7F if byte.bit_count() & 1 else 0x20 for byte in range(256))  # a parity error gives a space


class Listed(NamedTuple):
    """A subtitle page, as the program map announces it."""

    language: str
    hearing_impaired: bool = False


class Arrival(NamedTuple):
    stamp: float | None  # seconds of the source's clock
    position: int | None


@dataclass
class _Page:
    rows: dict[int, bytes] = field(default_factory=dict)
    enhancements: dict[int, list[int]] = field(default_factory=dict)  # triplets, by their packet's number
    option: int = 0  # the national option in its header
    designations: tuple[int, int] | None = None  # of its first and second character sets
    changed: Arrival | None = None  # while it is being sent


def listed_pages(descriptors: bytes) -> dict[int, Listed]:
    """By page number, as 0x888. EN 300 468, 6.2.43."""
    pages, at = {}, 0
    while at + 2 <= len(descriptors):
        tag, body = descriptors[at], descriptors[at + 2 : at + 2 + descriptors[at + 1]]
        at += 2 + descriptors[at + 1]
        for entry in (body[start : start + 5] for start in range(0, len(body) - 4, 5) if tag in _DESCRIPTORS):
            if entry[3] >> 3 in (_SUBTITLES, _FOR_HEARING_IMPAIRED):
                language = entry[:3].decode().lower() if entry[:3].isalpha() else UNKNOWN_LANGUAGE
                pages[(entry[3] & 7 or 8) << 8 | entry[4]] = Listed(language, entry[3] >> 3 == _FOR_HEARING_IMPAIRED)
    return pages


class Decoder:
    """Takes the pages that are `listed`, and those whose header says that they are subtitles."""

    def __init__(self, listed: dict[int, Listed], language: str) -> None:
        self.listed, self.language = listed, language
        self.unreadable: set[int] = set()  # pages in a script that we do not decode
        self.screens: dict[int, list[tuple[Arrival, str]]] = {}  # when each page's text changed, and to what
        self._pages: dict[int, _Page] = {}
        self._open: dict[int, int] = {}  # the subtitle page that each magazine is sending
        self._designations: dict[int, tuple[int, int]] = {}  # by magazine
        self._payloads: list[bytes] = []
        self._arrivals: list[tuple[float | None, int | None]] = []

    def take(self, payload: bytes, stamp: float | None, position: int | None) -> None:
        """A PES packet's data. Any that is not teletext is passed over."""
        if len(payload) > _UNIT and (payload[0] >> 4 == 1 or 0x99 <= payload[0] <= 0x9B):  # data_identifier
            self._payloads.append(payload[1 : len(payload) - (len(payload) - 1) % _UNIT])
            self._arrivals.append((stamp, position))
            if len(self._payloads) == _BATCH:
                self._sift()

    def finish(self) -> None:
        self._sift()
        for magazine in list(self._open):
            self._close(magazine)

    def _sift(self) -> None:
        """Passes on the packets of subtitle pages, and the headers that end those."""
        data = b"".join(self._payloads).translate(_REVERSED)
        units = np.frombuffer(data, np.uint8).reshape(-1, _UNIT)
        owners = np.repeat(np.arange(len(self._payloads)), [len(payload) // _UNIT for payload in self._payloads])
        nibbles = np.frombuffer(_NIBBLES, np.uint8)[units[:, 4:12]].astype(np.int32)
        is_teletext = (units[:, 0] == _REVERSED[2]) | (units[:, 0] == _REVERSED[3])
        sound = is_teletext & (nibbles[:, 0] != _DAMAGED) & (nibbles[:, 1] != _DAMAGED)
        magazines, rows = (nibbles[:, 0] - 1) % 8 + 1, nibbles[:, 0] >> 3 | nibbles[:, 1] << 1
        numbers = magazines << 8 | nibbles[:, 3] << 4 | nibbles[:, 2]
        is_flagged = nibbles[:, 7] >> 3 == 1  # C6
        wanted = sound & (rows == _MAGAZINE_DESIGNATION)
        for magazine in range(1, 9):
            own = np.flatnonzero(sound & (magazines == magazine) & (rows < _MAGAZINE_DESIGNATION))
            headers = own[rows[own] == 0]
            opens = is_flagged[headers] | np.isin(numbers[headers], list(self.listed))
            opens &= nibbles[headers, 2] + nibbles[headers, 3] < 30  # page FF only fills time
            states = np.concatenate([[magazine in self._open], opens])  # before the first header, and after each
            wanted[own] = states[np.searchsorted(headers, own, "right")] | states[np.searchsorted(headers, own)]
        for at in np.flatnonzero(wanted).tolist():
            arrival = Arrival(*self._arrivals[owners[at]])
            self._packet(int(magazines[at]), int(rows[at]), data[at * _UNIT + 6 : (at + 1) * _UNIT], arrival)
        self._payloads, self._arrivals = [], []

    def _packet(self, magazine: int, row: int, data: bytes, arrival: Arrival) -> None:
        if row == 0:
            self._close(magazine)
            self._header(magazine, data[:8].translate(_NIBBLES), arrival)
        elif row == _MAGAZINE_DESIGNATION:
            if designations := _designations(data):
                self._designations[magazine] = designations
        elif magazine in self._open:
            page = self._pages[self._open[magazine]]
            if row <= _LAST_ROW:
                page.rows[row], page.changed = data.translate(_CODES), arrival
            elif row == _ENHANCEMENT:
                page.enhancements[_NIBBLES[data[0]]] = list(_triplets(data))
                page.changed = page.changed or arrival
            elif row == _PAGE_DESIGNATION:
                page.designations = _designations(data) or page.designations

    def _header(self, magazine: int, nibbles: bytes, arrival: Arrival) -> None:
        """EN 300 706, 9.3.1."""
        number = magazine << 8 | nibbles[1] << 4 | nibbles[0]
        if _DAMAGED in nibbles or number & 0xFF == 0xFF or not (nibbles[5] & 8 or number in self.listed):
            return
        page = self._pages.setdefault(number, _Page())
        if nibbles[3] & 8:  # C4, erase page
            page.rows, page.enhancements, page.changed = {}, {}, arrival
        page.option = _REVERSED[nibbles[7] >> 1] >> 5  # C12 is its highest bit
        self._open[magazine] = number

    def _close(self, magazine: int) -> None:
        number = self._open.pop(magazine, None)
        if number is None or (arrival := (page := self._pages[number]).changed) is None:
            return
        page.changed = None
        region = characters.region_of(self.listed[number].language if number in self.listed else self.language)
        first, second = page.designations or self._designations.get(magazine) or (8 * region, 0)
        first = first & ~7 | page.option
        if characters.primary(first) is None:
            self.unreadable.add(number)
            return
        text = tidy(_lines(page, first, second))
        screens = self.screens.get(number, [])
        if text != (screens[-1][1] if screens else ""):
            self.screens.setdefault(number, []).append((arrival, text))


def cues(screens: Iterable[tuple[float, str]]) -> list[Cue]:
    """Live subtitles grow word by word and scroll, so a cue has only the lines that no earlier one has."""
    found: list[Cue] = []
    before: list[str] = []
    for time, text in screens:
        lines = text.split("\n") if text else []
        kept = _overlap(before, lines)
        if kept:  # the last cue's last line may have grown
            earlier = found[-1].text.split("\n")[:-1]
            found[-1] = found[-1]._replace(text="\n".join([*earlier, lines[kept - 1]]))
        if lines[kept:] or not lines:
            if found and found[-1].end == math.inf:
                found[-1] = found[-1]._replace(end=max(time, found[-1].start + _BRIEFEST))
            if lines:
                found.append(Cue(time, math.inf, "\n".join(lines[kept:])))
        before = lines
    return found


def _overlap(before: list[str], lines: list[str]) -> int:
    """How many of the first `lines` are the last ones `before`. The last of them may have gained words."""
    for count in range(min(len(before), len(lines)), 0, -1):
        if before[len(before) - count : -1] == lines[: count - 1] and f"{lines[count - 1]} ".startswith(
            f"{before[-1]} "
        ):
            return count
    return 0


def _lines(page: _Page, first: int, second: int) -> Iterator[str]:
    """EN 300 706, 12.2. Of a row with boxes, only what is in them shows."""
    sets = characters.primary(first) or "", characters.primary(second) or " " * 96
    replaced = dict(_replacements(page, sets[0]))
    covered = 0
    for row, codes in sorted(page.rows.items()):
        if row == covered:
            continue
        if _DOUBLE_HEIGHT in codes or _DOUBLE_SIZE in codes:
            covered = row + 1
        cells, boxed, mosaic, escaped = [], _START_BOX not in codes, False, False
        for column, code in enumerate(codes):
            is_letter = code >= 0x20 and not (mosaic and code & 0x20)
            character = replaced.get((row, column)) or (sets[escaped][code - 0x20] if is_letter else " ")
            cells.append(character if boxed else " ")
            if code in (_START_BOX, _END_BOX):
                boxed = code == _START_BOX
            elif code < 0x08 or 0x10 <= code < 0x18:  # a colour
                mosaic = code >= 0x10
            elif code == _ESCAPE:
                escaped = not escaped
        yield _in_reading_order("".join(cells)) if characters.is_hebrew(first) else "".join(cells)


def _in_reading_order(line: str) -> str:
    """Hebrew is sent as it stands on the screen, from left to right."""
    return re.sub(r"[0-9A-Z]+(?:[.,:][0-9]+)*", lambda run: run[0][::-1], line[::-1])


def _replacements(page: _Page, primary: str) -> Iterator[tuple[tuple[int, int], str]]:
    """The characters that packets X/26 put in, by row and column. EN 300 706, 12.3."""
    row = 0
    for triplet in (triplet for _, triplets in sorted(page.enhancements.items()) for triplet in triplets):
        address, mode, code = triplet & 63, triplet >> 6 & 31, triplet >> 11
        if address >= 40:
            if mode == 0x1F:  # termination
                return
            if mode in (0x01, 0x04, 0x07):
                row = 0 if mode == 0x07 else address - 40 or 24
        elif code >= 0x20 and mode == 0x0F:
            yield (row, address), characters.SUPPLEMENTARY[code - 0x20]
        elif code >= 0x20 and mode >= 0x10:
            letter = chr(code) if primary[0x41] == "a" else primary[code - 0x20]  # with no national option
            yield (row, address), "@" if (mode, letter) == (0x10, "*") else letter + characters.DIACRITICS[mode - 0x10]


def _designations(data: bytes) -> tuple[int, int] | None:
    """Of packet X/28/0 or M/29/0, or of their /4. EN 300 706, 9.4.2."""
    first, second = _triplet(data[1:4]), _triplet(data[4:7])
    if _NIBBLES[data[0]] not in (0, 4) or first is None or second is None or first & 15:
        return None
    return first >> 7 & 0x7F, first >> 14 | (second & 7) << 4


def _triplets(data: bytes) -> Iterator[int]:
    return (value for at in range(1, 40, 3) if (value := _triplet(data[at : at + 3])) is not None)


def _triplet(data: bytes) -> int | None:
    """Hamming 24/18, which mends one wrong bit. EN 300 706, 8.3."""
    word, syndrome = int.from_bytes(data, "little"), 0x1F
    for bit in range(23):
        if word >> bit & 1:
            syndrome ^= bit + 1
    if syndrome:
        if word.bit_count() & 1:
            return None
        word ^= 1 << syndrome - 1
    return word >> 2 & 1 | word >> 3 & 0xE | word >> 4 & 0x7F0 | word >> 5 & 0x3F800
