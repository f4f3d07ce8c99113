"""The programs of a transport stream, which PyAV does not show."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from av.container import InputContainer

from jobs.storage.source import Source

BLOCK = 8 << 20  # more than FFmpeg reads as it opens a file
_READ, _SMALL_READ = 1 << 20, 1 << 17  # the latter for a search that soon ends
PACKET_SIZES = (188, 192, 204)
NULL_PID = 0x1FFF
_SECTION_START = re.compile(rb"\x47[\x40-\x5f].[\x10-\x1f]\x00\x02[\xb0-\xb3]...[\xc1-\xff]\x00\x00", re.DOTALL)


class ProgramMap(NamedTuple):
    """ITU-T H.222.0, 2.4.4.8."""

    number: int
    pid: int  # that carries the map
    streams: tuple[tuple[int, int], ...]  # each one's PID and stream_type


def read(source: Source, container: InputContainer, asked: bool, limit: int, deep: bool) -> dict[int, set[int]]:
    """The PIDs of each program. Empty for other formats, and where there is no choice and none was `asked` for.

    It reads beyond the first `limit` bytes only while a video is in no program, or after a `deep` probe any sound or
    subtitles.
    """
    streams = container.streams
    if container.format.name != "mpegts" or (max(len(streams.video), len(streams.audio)) < 2 and not asked):
        return {}
    unplaced = {stream.id for stream in (*streams.video, *((*streams.audio, *streams.subtitles) if deep else ()))}
    programs: dict[int, set[int]] = {}
    for position, program in maps(source):
        if position >= limit and not unplaced:  # a program may begin part-way
            break
        pids = dict(program.streams).keys()
        programs.setdefault(program.number, set()).update(pids)
        unplaced -= pids
    return programs


def maps(source: Source) -> Iterator[tuple[int, ProgramMap]]:
    """Every program map section, after the byte at which its packet starts. A splice makes null packets of some."""
    for position, pid, section in _sections(source, _READ):
        if pid == NULL_PID:
            continue
        streams = tuple((stream, kind) for stream, kind, _ in _entries(section))
        yield position, ProgramMap(int.from_bytes(section[3:5], "big"), pid, streams)


def announcement(source: Source, pid: int) -> tuple[int, bytes]:
    """The PID of a stream's clock and the stream's descriptors, from the first map that has it; else -1 and none."""
    for _, _, section in _sections(source, _SMALL_READ):
        for stream, _, descriptors in _entries(section):
            if stream == pid:
                return pid_at(section, 7), descriptors
    return -1, b""


def _sections(source: Source, block: int) -> Iterator[tuple[int, int, bytes]]:
    """Each one's position, PID and bytes."""
    with source.open() as file:
        for offset in range(0, source.size, block):
            data = file.read(block)
            for match in _SECTION_START.finditer(data):
                if section := _section(data, match.start()):
                    yield offset + match.start(), pid_at(data, match.start()), section


def pid_at(data: bytes | bytearray, packet: int) -> int:
    return int.from_bytes(data[packet + 1 : packet + 3], "big") & 0x1FFF


def _section(data: bytes, start: int) -> bytes:
    """Without its CRC; empty if it is not all there."""
    section = data[start + 5 : start + 188]
    end = 3 + (int.from_bytes(section[1:3], "big") & 0xFFF) - 4
    stride = next((size for size in PACKET_SIZES if data[start + size : start + size + 1] == b"\x47"), 188)
    for at in range(start + stride, min(start + 2000 * stride, len(data) - 3), stride):
        if len(section) >= end:
            break
        if data[at + 1] == data[start + 1] & 0x1F and data[at + 2] == data[start + 2]:
            section += data[at + 4 : at + 188]
    return section[:end] if len(section) >= end > 0 else b""


def _entries(section: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each stream's PID, stream_type and descriptors."""
    at = 12 + (int.from_bytes(section[10:12], "big") & 0xFFF)
    while at + 5 <= len(section):
        end = at + 5 + (int.from_bytes(section[at + 3 : at + 5], "big") & 0xFFF)
        yield pid_at(section, at), section[at], section[at + 5 : end]
        at = end
