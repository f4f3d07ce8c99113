"""The programs of a transport stream, which PyAV does not show."""

import re

from av.container import InputContainer

from jobs.storage import Source

_SEARCH = 8 << 20
_SECTION_START = re.compile(rb"\x47[\x40-\x5f].[\x10-\x1f]\x00\x02[\xb0-\xb3]...[\xc1-\xff]\x00\x00", re.DOTALL)
_PACKET_SIZES = (188, 192, 204)


def read(source: Source, container: InputContainer, asked: bool) -> dict[int, set[int]]:
    """The PIDs of each program. Empty for other formats, and where there is no choice and none was `asked` for."""
    streams = container.streams
    if container.format.name != "mpegts" or (max(len(streams.video), len(streams.audio)) < 2 and not asked):
        return {}
    unplaced = {stream.id for stream in streams.video}
    programs: dict[int, set[int]] = {}
    with source.open() as file:
        while unplaced and (data := file.read(_SEARCH)):  # a program may begin part-way, as in joined recordings
            for number, pids in _sections(data):
                programs.setdefault(number, set()).update(pids)
                unplaced -= pids
    return programs


def _sections(data: bytes) -> list[tuple[int, set[int]]]:
    """Program map sections (ITU-T H.222.0, 2.4.4.8)."""
    seen = set()
    for match in _SECTION_START.finditer(data):
        start = match.start()
        section = data[start + 5 : start + 188]
        end = 3 + (int.from_bytes(section[1:3], "big") & 0xFFF) - 4
        stride = next((size for size in _PACKET_SIZES if data[start + size : start + size + 1] == b"\x47"), 188)
        for at in range(start + stride, min(start + 2000 * stride, len(data) - 3), stride):
            if len(section) >= end:
                break
            if data[at + 1] == data[start + 1] & 0x1F and data[at + 2] == data[start + 2]:
                section += data[at + 4 : at + 188]
        seen.add(section[:end])
    return [(int.from_bytes(section[3:5], "big"), _pids(section)) for section in seen]


def _pids(section: bytes) -> set[int]:
    pids = set()
    at = 12 + (int.from_bytes(section[10:12], "big") & 0xFFF)
    while at + 5 <= len(section):
        pids.add(int.from_bytes(section[at + 1 : at + 3], "big") & 0x1FFF)
        at += 5 + (int.from_bytes(section[at + 3 : at + 5], "big") & 0xFFF)
    return pids
