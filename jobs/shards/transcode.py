"""Transcodes one shard."""

from contextlib import ExitStack, closing
from dataclasses import replace
from typing import BinaryIO

from codec.chain.fields import Places
from codec.contract import CodecError
from codec.metrics import measuring
from codec.rate import levels
from jobs.errors import SourceError
from jobs.model import engines, presentation, shard_file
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
    settings = engines.settings_for_shard(shard, spec, crf)
    metrics = spec.extra_metrics
    settings = replace(settings, qp_offsets=qp_offsets, target_bytes=target_bytes, keep_luma=bool(metrics))
    if indexer:
        settings = replace(settings, watchers=(indexer.watch,))
    places = Places(shard.span, spec.fps_divisor, settings.scan_log)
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
                number, kept = coded.frame, places.numbers()
                if number not in kept:
                    raise CodecError(f"the {shard.engine} engine gave frame {number}, which is not the shard's")
                shard_file.write_frame(out, coded)
                key_frame = key_frame or coded.data
                numbers.append(number)
                origin = places.origin(number).frame
                time, size = shard.time(origin), len(coded.data)
                rows.append(QualityRow(number // spec.fps_divisor, time, coded.type, size, coded.qp, coded.psnr_y))
                if metrics:
                    assert coded.lumas, f"the {shard.engine} engine kept no luma"
                    meter.add(kept.index(number), *coded.lumas)
                if coded.damaged:
                    damaged.append(origin)
        if sorted(numbers) != list(kept := places.numbers()):
            raise CodecError(f"the {shard.engine} engine gave {len(numbers)} frames, not each of {len(kept)} once")
    except CodecError as error:
        raise SourceError(f"shard {shard.index}, from frame {shard.first_frame}: {error}") from error
    shard_file.write_end(out)
    level = 0
    if spec.codec == "h264" and rows:
        level = levels.needs(key_frame, [row.bytes for row in rows], _durations(shard, places))
    rows.sort()
    for name in metrics:
        rows = [row._replace(**{name: score}) for row, score in zip(rows, meter.scores[name], strict=True)]  # type: ignore[arg-type]
    if damaged:
        findings.add(finding("video-concealed", "damage is concealed in {frames}", frames=damaged))
    size, log = sum(row.bytes for row in rows), bytes(settings.scan_log or b"")
    return ShardResult(tuple(rows), len(rows), size, tuple(sorted(findings)), level, log)


def _durations(shard: Shard, places: Places) -> list[float]:
    """In seconds. The last frame may last into the next shard, so it is given at least the time of the one before."""
    durations = presentation.durations(shard, places.origins())
    return [*durations[:-1], max(durations[-2:])]
