"""Decodes CEA-608 closed captions (47 CFR 79.101) to cues. Colours, positions and the text services are left out."""

# ruff: noqa: RUF001

import math
import re
from collections.abc import Iterable

from jobs.model.tracks.cues import Cue, tidy

_ROWS, _COLUMNS = 15, 32
_PAIR_SECONDS = 1001 / 30000  # a field carries one pair of bytes for each NTSC frame
_PAINT_PAUSE = 1.0  # seconds, after which what is painted on is a new cue

_BASIC = str.maketrans("*\\^_`{|}~\x7f", "áéíóúç÷Ññ█")
_SPECIAL = "®°½¿™¢£♪à èâêîôû"
_EXTENDED = {0x12: "ÁÉÓÚÜü‘¡*'—©℠•“”ÀÂÇÈÊËëÎÏïÔÙùÛ«»", 0x13: "ÃãÍÌìÒòÕõ{}\\^_|~ÄäÖöß¥¤│ÅåØø┌┐└┘"}
_PREAMBLE_ROWS = (10, 0, 2, 11, 13, 4, 6, 8)  # by the first byte's low bits; the second byte may add one
_ODD_PARITY = bytes(byte.bit_count() & 1 for byte in range(256))

_RESUME_LOADING, _BACKSPACE, _DELETE_TO_END, _RESUME_DIRECT = 0x20, 0x21, 0x24, 0x29
_ROLL_UP, _TEXT_SERVICE = (0x25, 0x26, 0x27), (0x2A, 0x2B)
_ERASE_DISPLAYED, _CARRIAGE_RETURN, _ERASE_LOADED, _END_OF_CAPTION = 0x2C, 0x2D, 0x2E, 0x2F

# Skips to the next cc_data triplet that is valid, is of either field, and is no padding.
_VALID = re.escape(bytes(byte for byte in range(256) if byte & 6 == 4))
_SAYS_SOMETHING = re.compile(rb"(?:...)*?[%s](?![\x00\x80]{2})" % _VALID, re.DOTALL)

_Memory = dict[int, list[str]]  # the rows that have been written to


def says_something(triplets: bytes) -> bool:
    """Most pictures of a captioned stream carry only padding and CEA-708."""
    return bool(_SAYS_SOMETHING.match(triplets))


def decode(timed: Iterable[tuple[float, bytes]]) -> dict[str, list[Cue]]:
    """The cues of CC1 to CC4, from cc_data triplets in display order. One that is never ended has an infinite end."""
    fields = _Field(0), _Field(1)
    for time, triplets in timed:
        counts = [0, 0]  # a DVD gives a whole GOP's pairs at once
        for at in range(0, len(triplets) - 2, 3):
            if triplets[at] & 6 == 4:
                field = triplets[at] & 1
                fields[field].take(time + counts[field] * _PAIR_SECONDS, triplets[at + 1], triplets[at + 2])
                counts[field] += 1
    channels = [channel for field in fields for channel in field.channels]
    return {f"CC{number}": cues for number, channel in enumerate(channels, 1) if (cues := channel.finish())}


class _Field:
    """Shares a field's bytes between its two channels."""

    def __init__(self, field: int) -> None:
        self.channels = _Channel(), _Channel()
        # That of the last control code. Until one comes, the second field's bytes may be data rather than captions.
        self._channel = None if field else self.channels[0]
        self._repeatable: tuple[int, int] | None = None
        self._time = -math.inf

    def take(self, time: float, first: int, second: int) -> None:
        code = first & 0x7F, second & 0x7F
        if code == (0, 0):
            return
        follows = time - self._time < 3.5 * _PAIR_SECONDS
        self._time = time = max(time, self._time)
        repeated, self._repeatable = follows and code == self._repeatable, None
        if 0x10 <= code[0] < 0x20:  # sent twice, in case one is damaged
            if _ODD_PARITY[first] and _ODD_PARITY[second] and not repeated:
                self._repeatable = code
                self._channel = self.channels[code[0] >> 3 & 1]
                self._channel.control(time, code[0] & 0x17, code[1])
        elif 0 < code[0] < 0x10:  # extended data services, which last until the next control code
            self._channel = None
        elif self._channel:
            for byte in (first, second):
                if byte & 0x7F >= 0x20 and _ODD_PARITY[byte]:
                    self._channel.write(time, chr(byte & 0x7F).translate(_BASIC))


class _Channel:
    """Each piece of text is in one cue: a line that has rolled up is forgotten, though a screen would still show it."""

    def __init__(self) -> None:
        self._cues: list[Cue] = []
        self._mode = _RESUME_LOADING
        self._knows_mode = False  # a recording may begin anywhere
        self._is_text_service = False
        self._shown: _Memory = {}
        self._loaded: _Memory = {}
        self._since: float | None = None  # when `_shown` got its first character
        self._written = -math.inf
        self._row, self._column = _ROWS - 1, 0

    def finish(self) -> list[Cue]:
        self._emit()
        return self._cues

    def control(self, time: float, first: int, second: int) -> None:
        if first in (0x14, 0x15) and 0x20 <= second < 0x30:
            self._command(time, second)
        elif self._is_text_service or second < 0x20:
            return
        elif second >= 0x40:
            self._preamble(_PREAMBLE_ROWS[first & 7] + (first != 0x10 and second >> 5 & 1), second)
        elif first == 0x11:  # a change of style takes a space
            self.write(time, _SPECIAL[second - 0x30] if second >= 0x30 else " ")
        elif first in _EXTENDED:  # it replaces the character that was sent for older decoders
            self._backspace()
            self.write(time, _EXTENDED[first][second - 0x20])
        elif first == 0x17 and 0x21 <= second <= 0x23:
            self._column = min(self._column + second - 0x20, _COLUMNS)

    def write(self, time: float, character: str) -> None:
        if self._is_text_service:
            return
        column = min(self._column, _COLUMNS - 1)
        if not self._knows_mode and self._since is None:
            self._since = time
        if self._mode != _RESUME_LOADING and character != " ":
            overwrites = self._cells()[column] != " " and self._column < _COLUMNS
            paused = time - self._written > _PAINT_PAUSE and not "".join(self._cells()).strip()
            if overwrites or paused:
                self._emit()
            if self._since is None:
                self._begin(time)
            self._written = time
        self._cells()[column] = character
        self._column = column + 1

    def _command(self, time: float, command: int) -> None:
        if not self._knows_mode and command in (*_ROLL_UP, _CARRIAGE_RETURN) and not self._is_text_service:
            self._mode, self._shown, self._loaded = _ROLL_UP[0], self._loaded, {}  # it has been rolling up all along
        self._knows_mode |= command in (_RESUME_LOADING, _RESUME_DIRECT, _END_OF_CAPTION) or self._mode in _ROLL_UP
        if command in _TEXT_SERVICE:
            self._is_text_service = True
        elif command in (_RESUME_LOADING, _RESUME_DIRECT):
            self._mode, self._is_text_service = command, False
            self._since = self._since if self._shown else None
        elif command in _ROLL_UP:
            if self._mode not in _ROLL_UP:
                self._erase(time)
                self._loaded, self._column = {}, 0
            self._mode, self._is_text_service = command, False
        elif command == _ERASE_DISPLAYED:
            self._erase(time)
        elif command == _ERASE_LOADED:
            self._loaded = {}
        elif command == _END_OF_CAPTION:
            shown = self._shown
            self._erase(time)
            self._shown, self._loaded, self._mode = self._loaded, shown, _RESUME_LOADING
            self._since = time if self._shown else None
        elif self._is_text_service:
            return
        elif command == _CARRIAGE_RETURN and self._mode in _ROLL_UP:
            self._emit()
            self._column = 0
        elif command == _BACKSPACE:
            self._backspace()
        elif command == _DELETE_TO_END:
            if self._mode != _RESUME_LOADING and "".join(self._cells()[self._column :]).strip():
                self._erase(time)
            self._cells()[self._column :] = " " * (_COLUMNS - self._column)

    def _preamble(self, row: int, second: int) -> None:
        if self._mode in _ROLL_UP and self._row in self._shown:  # the window moves with its text
            self._shown = {row: self._shown[self._row]}
        self._row, self._column = row, 2 * (second & 0xE) if second & 0x10 else 0

    def _backspace(self) -> None:
        if self._column:
            self._column -= 1
            self._cells()[self._column] = " "

    def _cells(self) -> list[str]:
        memory = self._loaded if self._mode == _RESUME_LOADING else self._shown
        if self._row not in memory:
            memory[self._row] = [" "] * _COLUMNS
        return memory[self._row]

    def _emit(self) -> None:
        """Makes a cue of what is shown. It lasts until the next begins, or the screen is erased."""
        text = tidy("".join(cells) for _, cells in sorted(self._shown.items()))
        if text and self._since is not None:
            self._cues.append(Cue(self._since, math.inf, text))
        self._shown, self._since = {}, None

    def _begin(self, time: float) -> None:
        self._end_last(time)
        self._since = time

    def _erase(self, time: float) -> None:
        self._emit()
        self._end_last(time)

    def _end_last(self, time: float) -> None:
        if self._cues and (last := self._cues[-1]).end == math.inf:
            self._cues[-1] = last._replace(end=max(time, last.start + _PAIR_SECONDS))
