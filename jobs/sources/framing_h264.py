"""H.264's share of `jobs.sources.framing`: picture types, IDR pictures, and second fields (ITU-T H.264, 7.3)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from jobs.sources.coded import Bits, Coded

_HIGH_PROFILES = (44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244)
_HEADER_BYTES = 600  # enough for a sequence parameter set with scaling lists


class _Sequence(NamedTuple):
    separate_planes: bool
    frame_num_bits: int
    frames_only: bool


class _Field(NamedTuple):
    frame_num: int
    bottom: int


def frames(packets: Iterable[Coded], extradata: bytes) -> Iterator[Coded]:
    length_size = nal_length_size("h264", extradata)
    units = [extradata[8:]] if length_size else list(nal_units(extradata, 0))  # an avcC record's first unit is an SPS
    sequence = next((_sequence(unit) for unit in units if unit[0] & 31 == 7), None)
    first: _Field | None = None
    for packet in packets:
        fields = []
        packet.type = ""
        for unit in nal_units(packet.data, length_size):
            kind = unit[0] & 31
            if kind == 7:
                sequence, packet.shape = _sequence(unit), unit.partition(b"\0\0\1")[0]
            elif kind in (1, 2, 5):
                letter, field = _slice(unit, sequence)
                if not packet.type:
                    packet.type, packet.clean = letter, kind == 5
                    packet.key |= kind == 5
                if field is None:
                    break
                fields.append(field)
        packet.key &= bool(packet.type)
        lone = fields[0] if len(set(fields)) == 1 else None
        if first and lone == _Field(first.frame_num, 1 - first.bottom):
            packet.type, packet.key, lone = "+", False, None
        first = lone
        packet.lone_field = 1 + lone.bottom if lone else 0
        packet.interlaced = bool(fields)
        yield packet


def nal_length_size(codec: str, extradata: bytes) -> int:
    """The size of the length before each NAL unit of H.264 or HEVC, or 0 where there are start codes."""
    at = 4 if codec == "h264" else 21
    return (extradata[at] & 3) + 1 if extradata[:1] == b"\1" and len(extradata) > max(at, 8) else 0


def nal_units(data: bytes, length_size: int, limit: int = _HEADER_BYTES) -> Iterator[bytes]:
    """The first bytes of each NAL unit. After a short one with a start code come those of the next."""
    at = 0
    while True:
        if length_size:
            start = at + length_size
            at = start + int.from_bytes(data[at:start], "big")
        else:
            start = at = data.find(b"\0\0\1", at) + 3
        if start >= len(data) or (start == 2 and not length_size):
            return
        yield data[start : min(start + limit, max(at, start + 1)) if length_size else start + limit]


def _slice(unit: bytes, sequence: _Sequence | None) -> tuple[str, _Field | None]:
    bits = Bits(unit[1:20].replace(b"\0\0\3", b"\0\0"))
    bits.unsigned()
    letter = "PBIPI"[bits.unsigned() % 5]
    if sequence is None or sequence.frames_only:
        return letter, None
    bits.unsigned()
    bits.read(2 * sequence.separate_planes)
    frame_num = bits.read(sequence.frame_num_bits)
    return letter, _Field(frame_num, bits.read(1)) if bits.read(1) else None


def _sequence(unit: bytes) -> _Sequence:
    bits = Bits(unit[1:].replace(b"\0\0\3", b"\0\0"))
    profile = bits.read(24) >> 16
    bits.unsigned()
    separate_planes = False
    if profile in _HIGH_PROFILES:
        chroma_format = bits.unsigned()
        separate_planes = chroma_format == 3 and bool(bits.read(1))
        bits.unsigned()
        bits.unsigned()
        if bits.read(2) & 1:  # seq_scaling_matrix_present_flag
            for index in range(12 if chroma_format == 3 else 8):
                if bits.read(1):
                    _skip_scaling_list(bits, 16 if index < 6 else 64)
    frame_num_bits = min(16, bits.unsigned() + 4)
    order_type = bits.unsigned()
    if order_type == 0:
        bits.unsigned()
    elif order_type == 1:
        bits.read(1)
        bits.unsigned()
        bits.unsigned()
        for _ in range(min(255, bits.unsigned())):
            bits.unsigned()
    bits.unsigned()  # max_num_ref_frames
    bits.read(1)
    bits.unsigned()
    bits.unsigned()
    return _Sequence(separate_planes, frame_num_bits, bool(bits.read(1)))


def _skip_scaling_list(bits: Bits, size: int) -> None:
    scale = 8
    for _ in range(size):
        code = bits.unsigned()
        scale = (scale + ((code + 1) // 2 if code & 1 else -(code // 2))) % 256
        if scale == 0:
            return
