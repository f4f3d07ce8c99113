"""What a file's scan seems to be, from its flags, its times and a few short samples of its pictures.

The shards judge every frame. They fall back on this where nothing moves, and it sets the frame rate that they state.
"""

import statistics
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from codec.chain import fields, sources
from codec.contract import CodecError, Marks, Scan, ScanKind, Settings, Video
from jobs.errors import SourceError
from jobs.model import engines
from jobs.model.plan_format import Shard
from jobs.model.timeline import Timeline
from jobs.sources import demux
from jobs.spec.options import JobSpec
from jobs.storage.source import Source

SAMPLE_FRAMES = 2 * fields.REACH + 1
_FRAMES_FOR_A_SAMPLE, _FRAMES_FOR_A_TRY = 900, 150  # a still sample tells nothing, so another is tried
_MOST_SAMPLES, _MOST_SAMPLES_FOR_INDEX = 9, 3
_NTSC_FILM = Fraction(24000, 1001)
_FIELD_SECONDS, _ROUNDING_SECONDS = 1001 / 60000, 0.0011
_SOFT_CODECS = ("mpeg2video", "h264", "vc1", "hevc")
_WHOLE_CODECS = ("h263", "gif", "apng")  # which never carry fields
_MOST_LINES, _FASTEST = 1088, 31  # of interlaced video that does not say so
_LEAST_SIDE = 32  # of pictures that can be judged


def soft_film(video: Video, line: Timeline) -> NDArray[np.bool_]:
    """For each frame, whether it is in a run that lasts three fields and two in turn."""
    lengths = _lengths(line)
    if video.codec not in _SOFT_CODECS or len(lengths) < 4:
        return np.zeros(len(lengths), bool)
    two, three = (abs(lengths - count * _FIELD_SECONDS) < _ROUNDING_SECONDS for count in (2, 3))
    pairs = (two[:-1] & three[1:]) | (three[:-1] & two[1:])
    starts = pairs[:-2] & pairs[1:-1] & pairs[2:]
    return np.asarray(np.convolve(starts, np.ones(4, np.uint8)) > 0)


def settled(
    video: Video,
    source: Source,
    spec: JobSpec,
    index_only: bool,
    line: Timeline,
    soft: NDArray[np.bool_],
    sample_at: Callable[[int], Shard],
) -> Scan:
    """`sample_at` gives a shard of up to SAMPLE_FRAMES frames near the given one."""
    deinterlace = engines.deinterlacing(video, spec)
    if deinterlace == "off" and not index_only:
        return Scan()
    frame_seconds = statistics.median(_lengths(line).tolist())
    flagged = Scan(bottom_first=video.field_order == "bff", film_rate=_film_rate(video, frame_seconds, soft))
    if deinterlace == "on" and not spec.field_rate:
        return Scan(ScanKind.VIDEO)
    if video.interlaced and (len(soft) < 3 or min(video.width, video.height) < _LEAST_SIDE):
        entry = ScanKind.VIDEO | fields.BOTTOM_FIRST * flagged.bottom_first
        return flagged._replace(kind=ScanKind.VIDEO, judged=True, sampled=bytes([entry]))
    found = flagged._replace(sampled=b"")
    if video.interlaced or _may_hide_fields(video, frame_seconds):
        most = _MOST_SAMPLES_FOR_INDEX if index_only else _MOST_SAMPLES
        samples = list(_samples(replace(video, scan=flagged), source, soft, sample_at, most))
        found = _usual(flagged, samples, soft)
    if deinterlace == "on":
        return found._replace(kind=ScanKind.VIDEO, film_rate=None)
    # A proxy of a file with no sign of fields is not worth decoding the frames that it drops.
    return found._replace(judged=found.judged and (spec.fps_divisor == 1 or may_have_fields(video, found)))


def may_have_fields(video: Video, scan: Scan) -> bool:
    """Whether the flags or any sample say so."""
    return video.interlaced or any(entry & fields.KIND for entry in scan.sampled or b"")


def _lengths(line: Timeline) -> NDArray[np.float64]:
    """Of each frame, in seconds."""
    return np.asarray(np.diff(np.frombuffer(line.times, np.int64)), np.float64) / line.timescale


def _film_rate(video: Video, frame_seconds: float, soft: NDArray[np.bool_]) -> Fraction | None:
    if soft.any():
        return _NTSC_FILM
    if abs(frame_seconds - 2 * _FIELD_SECONDS) > _ROUNDING_SECONDS:
        return None
    return Fraction(24) if video.frame_rate in (30, 60) else _NTSC_FILM


def _may_hide_fields(video: Video, frame_seconds: float) -> bool:
    return video.codec not in _WHOLE_CODECS and video.height <= _MOST_LINES and frame_seconds * _FASTEST > 1


def _samples(
    video: Video, source: Source, soft: NDArray[np.bool_], sample_at: Callable[[int], Shard], most: int
) -> Iterator[tuple[int, bytes]]:
    """The first frame and the log of the middle of each sample that tells something."""
    count = len(soft)
    wanted = min(max(count // _FRAMES_FOR_A_SAMPLE, 1), most)
    tried: set[int] = set()
    for attempt in range(min(max(count // _FRAMES_FOR_A_TRY, 1), 3 * wanted)):
        shard = sample_at(int((0.5 + attempt * 0.618034) % 1 * max(count - SAMPLE_FRAMES, 0)))  # evenly, however many
        if shard.first_frame in tried:
            continue
        tried.add(shard.first_frame)
        log = _judged(
            video, source, shard, Marks(shard.first_frame, soft[shard.span.start : shard.span.stop].tobytes())
        )
        start = max(len(log) - fields.CYCLE, 0) // 2
        middle = log[start : start + fields.CYCLE]
        if any(entry & (fields.KIND | fields.SURE) for entry in middle):
            yield shard.first_frame + start, middle
            if not (wanted := wanted - 1):
                return


def _judged(video: Video, source: Source, shard: Shard, marks: Marks) -> bytes:
    """Empty if the sample cannot be read, which the shard that holds it will report."""
    settings = Settings(video.width, video.height, deinterlace=True, marks=marks)
    with suppress(CodecError, SourceError), closing(demux.read_shard(source, shard)) as packets:
        return sources.scan_log(video, packets, shard.span, settings)
    return b""


def _usual(flagged: Scan, samples: list[tuple[int, bytes]], soft: NDArray[np.bool_]) -> Scan:
    entries = [(frame, entry) for first, log in samples for frame, entry in enumerate(log, first)]
    kind = _commonest([entry & fields.KIND for _, entry in entries], ScanKind.PROGRESSIVE)
    with_fields = [(frame, entry) for frame, entry in entries if entry & fields.KIND and entry & fields.SURE]
    surplus = [frame % fields.CYCLE for frame, entry in with_fields if not entry & fields.FIRST_KEPT]
    return flagged._replace(
        kind=ScanKind.FILM if soft.mean() > 0.5 else kind,
        bottom_first=bool(_commonest([entry & fields.BOTTOM_FIRST for _, entry in with_fields], flagged.bottom_first)),
        film_phase=_commonest(surplus, 0),
        judged=True,
        sampled=bytes(entry for _, entry in entries),
    )


def _commonest(values: list[int], default: int) -> int:
    return Counter(values).most_common(1)[0][0] if values else default
