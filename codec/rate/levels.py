"""The level of an H.264 stream, from the bytes that it really has (ITU-T H.264, A.3 and Table A-1).

An encoder marks a shard with a level that holds its size and frame rate. The rates are known only afterwards, so each
shard says which level it `needs`, and all are `marked` with one that is `settled` for the file.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple


class _Limits(NamedTuple):
    macroblocks: int  # a second
    rate: int  # kilobits a second, before the profile's factor
    buffer: int  # kilobits, likewise
    compression: int  # the least, for any one frame


_LEVELS = {  # by level_idc
    12: _Limits(6_000, 384, 1_000, 2),
    13: _Limits(11_880, 768, 2_000, 2),
    20: _Limits(11_880, 2_000, 2_000, 2),
    21: _Limits(19_800, 4_000, 4_000, 2),
    22: _Limits(20_250, 4_000, 4_000, 2),
    30: _Limits(40_500, 10_000, 10_000, 2),
    31: _Limits(108_000, 14_000, 14_000, 4),
    32: _Limits(216_000, 20_000, 20_000, 4),
    40: _Limits(245_760, 20_000, 25_000, 4),
    41: _Limits(245_760, 50_000, 62_500, 2),
    42: _Limits(522_240, 50_000, 62_500, 2),
    50: _Limits(589_824, 135_000, 135_000, 2),
    51: _Limits(983_040, 240_000, 240_000, 2),
    52: _Limits(2_073_600, 240_000, 240_000, 2),
    60: _Limits(4_177_920, 240_000, 240_000, 2),
    61: _Limits(8_355_840, 480_000, 480_000, 2),
    62: _Limits(16_711_680, 800_000, 800_000, 2),
}
_HIGHEST = max(_LEVELS)
_HIGH_PROFILE = 100
_RAW_MACROBLOCK = 384  # bytes
_SEAM = 0.75  # a shard counts on finding the buffer this full, and leaves it so
_SPS = re.compile(rb"\x00\x00\x01[\x27\x47\x67](?P<profile>.).(?P<level>.)", re.DOTALL)


def needs(key_frame: bytes, sizes: Sequence[int], durations: Sequence[float]) -> int:
    """The lowest level that holds a shard wherever it stands. Sizes are in coded order, durations in seconds."""
    factor = 1250 if _sps(key_frame)["profile"][0] >= _HIGH_PROFILE else 1000
    holding = (level for level, limits in _LEVELS.items() if _holds(limits, factor, sizes, durations))
    return next(holding, _HIGHEST)


def _holds(limits: _Limits, factor: int, sizes: Sequence[int], durations: Sequence[float]) -> bool:
    capacity = limits.buffer * factor
    fullness = _SEAM * capacity
    for size, duration in zip(sizes, durations, strict=True):
        fullness -= 8 * size
        if fullness < 0 or size * limits.compression > _RAW_MACROBLOCK * limits.macroblocks * duration:
            return False
        fullness = min(fullness + limits.rate * factor * duration, capacity)
    return fullness >= _SEAM * capacity


def settled(first_frame: bytes, width: int, height: int, needed: int) -> int:
    """The level of a file whose shards need up to `needed`. Its first frame has a limit of its own."""
    least = max(needed, _sps(first_frame)["level"][0])
    macroblocks = -(-width // 16) * -(-height // 16)
    for level, limits in _LEVELS.items():
        allowed = _RAW_MACROBLOCK * max(macroblocks, limits.macroblocks / (172 if level < 60 else 300))
        if level >= least and len(first_frame) * limits.compression <= allowed:
            return level
    return _HIGHEST


def marked(frame: bytes, level: int) -> bytes:
    """The frame, with this level in its sequence parameter set if it has one."""
    sps = _SPS.search(frame)
    return frame[: sps.start("level")] + bytes([level]) + frame[sps.end("level") :] if sps else frame


def _sps(key_frame: bytes) -> re.Match[bytes]:
    sps = _SPS.search(key_frame)
    assert sps, "a shard opens with its parameter sets"
    return sps
