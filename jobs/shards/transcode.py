"""Transcodes one shard."""

from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import pairwise
from typing import BinaryIO

from codec.contract import CodecError
from codec.metrics import measuring
from codec.rate import levels
from jobs.errors import SourceError
from jobs.model import engines, shard_file
from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Shard
from jobs.model.records import QualityRow, ShardResult
from jobs.shards.index import Indexer
from jobs.sources import captions, demux
from jobs.spec.options import JobSpec
from jobs.storage.source import Source


def transcode_shard(
    source: Source,
    shard: Shard,
    spec: JobSpec,
    crf: float,
    out: BinaryIO,
    qp_offsets: tuple[float, ...] = (),
    target_bytes: int | None = None,
    indexer: Indexer | None = None,
) -> ShardResult:
    """Writes the shard's coded frames to `out`, as `jobs.model.shard_file` lays them out.

    `indexer` is shown the packets and pictures on the way.
    """
    engine = captions.carrying(engines.load(shard.engine))
    settings = engines.settings_for(shard.video, spec, crf)
    metrics = spec.extra_metrics
    settings = replace(settings, qp_offsets=qp_offsets, target_bytes=target_bytes, keep_luma=bool(metrics))
    if indexer:
        settings = replace(settings, watchers=(indexer.watch,))
    kept = shard.kept(spec.fps_divisor)
    rows, numbers, damaged = [], [], []
    key_frame = b""
    findings: set[Finding] = set()
    shard_file.write_header(out, shard.index)
    try:
        with closing(demux.read_shard(source, shard)) as packets, ExitStack() as stack:
            if metrics:
                meter = stack.enter_context(measuring(metrics, settings.width, settings.height))
            watched = captions.noticed(indexer.tapped(packets) if indexer else packets, shard.video, settings, findings)
            for coded in engine(shard.video, watched, shard.span, settings):
                number = coded.frame
                if number not in kept:
                    raise CodecError(f"the {shard.engine} engine gave frame {number}, which is not the shard's")
                shard_file.write_frame(out, coded)
                key_frame = key_frame or coded.data
                numbers.append(number)
                time, size = shard.time(number), len(coded.data)
                rows.append(QualityRow(number // spec.fps_divisor, time, coded.type, size, coded.qp, coded.psnr_y))
                if metrics:
                    assert coded.lumas, f"the {shard.engine} engine kept no luma"
                    meter.add(kept.index(number), *coded.lumas)
                if coded.damaged:
                    damaged.append(number)
        if sorted(numbers) != list(kept):
            raise CodecError(f"the {shard.engine} engine gave {len(numbers)} frames, not each of {len(kept)} once")
    except CodecError as error:
        raise SourceError(f"shard {shard.index}, from frame {shard.first_frame}: {error}") from error
    shard_file.write_end(out)
    level = 0
    if spec.codec == "h264" and rows:
        level = levels.needs(key_frame, [row.bytes for row in rows], _durations(shard, kept))
    rows.sort()
    for name in metrics:
        rows = [row._replace(**{name: score}) for row, score in zip(rows, meter.scores[name], strict=True)]  # type: ignore[arg-type]
    if damaged:
        findings.add(finding("video-concealed", "damage is concealed in {frames}", frames=damaged))
    return ShardResult(tuple(rows), len(rows), sum(row.bytes for row in rows), tuple(sorted(findings)), level)


def _durations(shard: Shard, kept: range) -> list[float]:
    """In seconds. The last frame may last into the next shard, so it is given at least the time of the one before."""
    times = [shard.time(frame) for frame in kept]
    durations = [later - earlier for earlier, later in pairwise(times)]
    return [*durations, max([shard.time(shard.span.stop) - times[-1], *durations[-1:]])]
