"""Transcodes one shard."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import BinaryIO

from codec.chain.fields import Places
from codec.contract import CodecError, CodedFrame, Settings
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
    settings = replace(engines.settings_for_shard(shard, spec, crf), qp_offsets=qp_offsets, target_bytes=target_bytes)
    return transcode_with(source, shard, spec, settings, [out], indexer)[0]


def transcode_with(
    source: Source,
    shard: Shard,
    spec: JobSpec,
    settings: Settings,
    outs: Sequence[BinaryIO],
    indexer: Indexer | None = None,
) -> list[ShardResult]:
    """`outs` has a file for each of `settings.rungs`, or else one."""
    engine = captions.carrying(engines.load(shard.engine))
    settings = replace(settings, keep_luma=bool(spec.extra_metrics), watchers=(indexer.watch,) if indexer else ())
    sizes = [(rung.width, rung.height) for rung in settings.rungs] or [(settings.width, settings.height)]
    places = Places(shard.span, spec.fps_divisor, settings.scan_log)
    findings: set[Finding] = set()
    try:
        with closing(demux.read_shard(source, shard)) as packets, ExitStack() as stack:
            outputs = [_Output(shard, spec, places, out, size, stack) for out, size in zip(outs, sizes, strict=True)]
            watched = captions.noticed(indexer.tapped(packets) if indexer else packets, shard.video, settings, findings)
            for coded in engine(shard.video, watched, shard.span, settings):
                outputs[coded.rung].add(coded)
        return [output.finish(findings, bytes(settings.scan_log or b"")) for output in outputs]
    except CodecError as error:
        raise SourceError(f"shard {shard.index}, from frame {shard.first_frame}: {error}") from error


class _Output:
    """Stores and measures the frames of one output. Its measures are complete once `stack` is closed."""

    def __init__(
        self, shard: Shard, spec: JobSpec, places: Places, out: BinaryIO, size: tuple[int, int], stack: ExitStack
    ) -> None:
        self._shard, self._spec, self._places, self._out = shard, spec, places, out
        self._meter = stack.enter_context(measuring(spec.extra_metrics, *size)) if spec.extra_metrics else None
        self._rows: list[QualityRow] = []  # in coded order
        self._numbers: list[int] = []
        self._damaged: list[int] = []
        self._key_frame = b""
        shard_file.write_header(out, shard.index)

    def add(self, coded: CodedFrame) -> None:
        shard, number, kept = self._shard, coded.frame, self._places.numbers()
        if number not in kept:
            raise CodecError(f"the {shard.engine} engine gave frame {number}, which is not the shard's")
        shard_file.write_frame(self._out, coded)
        self._key_frame = self._key_frame or coded.data
        self._numbers.append(number)
        place, origin = number // self._spec.fps_divisor, self._places.origin(number).frame
        row = QualityRow(place, shard.time(origin), coded.type, len(coded.data), coded.qp, coded.psnr_y)
        self._rows.append(row._replace(source_frame=origin))
        if self._meter:
            assert coded.lumas, f"the {shard.engine} engine kept no luma"
            self._meter.add(kept.index(number), *coded.lumas)
        if coded.damaged:
            self._damaged.append(origin)

    def finish(self, findings: set[Finding], scan_log: bytes) -> ShardResult:
        shard, kept = self._shard, self._places.numbers()
        if sorted(self._numbers) != list(kept):
            count = len(self._numbers)
            raise CodecError(f"the {shard.engine} engine gave {count} frames, not each of {len(kept)} once")
        shard_file.write_end(self._out)
        sizes, level = [row.bytes for row in self._rows], 0
        if self._spec.codec == "h264" and sizes:
            level = levels.needs(self._key_frame, sizes, _durations(shard, self._places))
        rows = sorted(self._rows)
        for name, scores in self._meter.scores.items() if self._meter else ():
            rows = [row._replace(**{name: score}) for row, score in zip(rows, scores, strict=True)]  # type: ignore[arg-type]
        if self._damaged:
            findings = findings | {finding("video-concealed", "damage is concealed in {frames}", frames=self._damaged)}
        return ShardResult(tuple(rows), len(rows), sum(sizes), tuple(sorted(findings)), level, scan_log)


def _durations(shard: Shard, places: Places) -> list[float]:
    """In seconds. The last frame may last into the next shard, so it is given at least the time of the one before."""
    durations = presentation.durations(shard, places.origins())
    return [*durations[:-1], max(durations[-2:])]
