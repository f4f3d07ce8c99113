"""A transport stream whose one program changes its PIDs, as where recordings of two channels are joined.

FFmpeg would take the later streams for other ones. So it is shown the file with their PIDs changed to the first ones.
"""

import bisect
import io
import itertools
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

from jobs.model.plan_format import Splice
from jobs.sources import programs
from jobs.sources.programs import NULL_PID, ProgramMap
from jobs.storage.source import Source
from jobs.storage.views import View

_SAME_DECODER = {0x01: 0x02, 0x04: 0x03}  # MPEG-1 and MPEG-2, of video and of sound
_MAX_SPLICES = 1000
_BLOCK, _MARGIN = 1 << 17, 1024
_PACKETS = re.compile(b"|".join(rb"(\x47.{%d}){3,}" % (size - 1) for size in programs.PACKET_SIZES), re.DOTALL)


def find(source: Source, limit: int | None = None) -> tuple[Splice, ...]:
    """Looks at the first `limit` bytes. Finds none in a multiplex, whose programs' maps take turns."""
    found = itertools.takewhile(lambda pair: limit is None or pair[0] < limit, programs.maps(source))
    runs, strays = [], 0
    for program, group in itertools.groupby(found, lambda pair: pair[1]):
        positions = [position for position, _ in group]
        if len(positions) > 1:
            runs.append((program, positions[0], positions[-1]))
        else:
            strays += 1
        if strays > 2 * len(runs) + 1 or len(runs) > _MAX_SPLICES:
            return ()
    if not runs:
        return ()
    splices: list[Splice] = []
    known = {runs[0][0].pid: -1} | _kinds(runs[0][0])
    changes: dict[int, int] = {}
    for (before, _, last), (program, first, _) in itertools.pairwise(runs):
        earlier, changes = changes, _changes(program, known)
        if changes:
            changes |= {0: NULL_PID, program.pid: NULL_PID}  # its tables would undo the change
        if changes != earlier:  # its packets may start before its first map
            in_use = {0, before.pid, *dict(before.streams)}
            early = earlier | {pid: new for pid, new in changes.items() if pid not in in_use}
            splices += [_splice(last, early), _splice(first, changes)]
    return tuple(splices)


def _changes(program: ProgramMap, known: dict[int, int]) -> dict[int, int]:
    """Gives each stream the PID of an earlier one of its type, or else one of its own, which is added to `known`."""
    kinds = _kinds(program)
    taken = {pid for pid, kind in kinds.items() if known.get(pid) == kind}
    changes = {}
    for pid in [pid for pid in kinds if pid not in taken]:
        alike = (other for other, kind in known.items() if kind == kinds[pid] and other not in taken)
        unused = (other for other in (pid, *range(0x1000, NULL_PID)) if other not in known)
        new = next(itertools.chain(alike, unused), NULL_PID)
        known[new] = kinds[pid]
        taken.add(new)
        if new != pid:
            changes[pid] = new
    return changes


def _kinds(program: ProgramMap) -> dict[int, int]:
    return {pid: _SAME_DECODER.get(kind, kind) for pid, kind in program.streams}


def _splice(position: int, changes: dict[int, int]) -> Splice:
    return Splice(position, array("H", changes), array("H", changes.values()))


def applied(source: Source, splices: Sequence[Splice]) -> Source:
    identity = source.name, source.size, source.location, source.modified_ns
    return _Spliced(*identity, needed=source.needed, original=source, splices=splices)


@dataclass(frozen=True, slots=True, kw_only=True)
class _Spliced(Source):
    original: Source
    splices: Sequence[Splice]

    def open(self) -> BinaryIO:
        original, slack = self.original, _BLOCK + _MARGIN
        if self.needed:
            original = original.needing(self.needed.start - slack, self.needed.stop + slack)
        return io.BufferedReader(_Reader(original.open(), self.size, self.splices))


class _Reader(View):
    """Works in fixed blocks, so that a byte reads the same however it is reached."""

    def __init__(self, file: BinaryIO, size: int, splices: Sequence[Splice]) -> None:
        super().__init__(size)
        self._file = file
        self._starts = [splice.position for splice in splices]
        self._changes = [{}, *(dict(zip(splice.old, splice.new, strict=True)) for splice in splices)]
        self._start, self._block = -1, bytearray()

    def bytes_at(self, position: int, count: int) -> bytearray:
        skip = position % _BLOCK
        if position - skip != self._start:
            self._block, self._start = self._changed(position - skip), position - skip
        return self._block[skip : skip + count]

    def _changed(self, start: int) -> bytearray:
        offset = self._file.seek(max(0, start - _MARGIN))
        original = self._file.read(_BLOCK + 2 * _MARGIN)
        data = bytearray(original)
        for run in _PACKETS.finditer(original):
            for at in range(*run.span(), len(run[run.lastindex or 0])):
                new = self._changes[bisect.bisect_right(self._starts, offset + at)].get(programs.pid_at(data, at))
                if new is not None:
                    data[at + 1 : at + 3] = data[at + 1] & 0xE0 | new >> 8, new & 0xFF
        return data[start - offset :][:_BLOCK]

    def close(self) -> None:
        self._file.close()
        super().close()
