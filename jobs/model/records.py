"""The small records that the media functions give to the rest of a job."""

import builtins
from dataclasses import dataclass
from typing import NamedTuple

from jobs.model.findings import Finding


class IndexRow(NamedTuple):
    frame: int
    time: float
    byte_offset: int  # of the container packet in which the picture starts, or the nearest before it
    width: int  # of the source picture
    height: int
    thumbnail: bytes
    phash: int  # unsigned, 64 bits
    mean_luma: float  # full range, 0 to 255


class QualityRow(NamedTuple):
    frame: int  # counts output frames
    time: float
    type: str
    bytes: int
    qp: float
    psnr_y: float
    ssim: float | None = None
    vmaf: float | None = None
    source_frame: int | None = None
    rung: str | None = None


@dataclass(frozen=True)
class Complexity:
    """What the source spent on each frame of a shard, in display order."""

    bits: tuple[int, ...]
    types: str  # I, P or B; ? where only decoding would tell
    quantisers: tuple[float, ...]  # 0 where unknown
    total: float  # the sum of bits times quantiser (1 where unknown); comparable between sources of one codec


@dataclass(frozen=True)
class ShardIndex:
    rows: tuple[IndexRow, ...]
    complexity: Complexity
    findings: tuple[Finding, ...] = ()
    scenes: bytes | None = None  # notes for jobs.shards.scenes.join, where scenes are asked for
    events: bytes | None = None  # notes for jobs.shards.picture_events.join, with --qc


@dataclass(frozen=True)
class ShardResult:
    rows: tuple[QualityRow, ...]  # in display order
    frames: int  # output frames
    bytes: int  # of coded video, without the shard file's framing
    findings: tuple[Finding, ...] = ()
    level: int = 0  # of H.264: the lowest level_idc that holds its bytes
    scan_log: builtins.bytes = b""  # what became of each source frame; empty if their fields were left alone


@dataclass(frozen=True)
class StitchResult:
    frames_out: int
    findings: tuple[Finding, ...] = ()
