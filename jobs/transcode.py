"""Transcodes one shard."""

from contextlib import closing
from typing import BinaryIO

from codec.engine import CodecError
from jobs import captions, demux, engines, shard_file
from jobs.plan_format import Shard
from jobs.records import QualityRow, ShardResult, SourceError
from jobs.spec import JobSpec
from jobs.storage import Source
from jobs.timeline import spans


def transcode_shard(source: Source, shard: Shard, spec: JobSpec, crf: float, out: BinaryIO) -> ShardResult:
    """Writes the shard's coded frames to `out`, as `jobs.shard_file` lays them out."""
    engine = captions.carrying(engines.load(shard.engine))
    settings = engines.settings_for(shard.video, spec, crf)
    kept = shard.kept(spec.fps_divisor)
    rows, numbers, damaged = [], [], []
    shard_file.write_header(out, shard.index)
    try:
        with closing(demux.read_shard(source, shard)) as packets:
            for coded in engine(shard.video, packets, shard.span, settings):
                number = coded.frame
                if number not in kept:
                    raise CodecError(f"the {shard.engine} engine gave frame {number}, which is not the shard's")
                shard_file.write_frame(out, coded)
                numbers.append(number)
                time, size = shard.time(number), len(coded.data)
                rows.append(QualityRow(number // spec.fps_divisor, time, coded.type, size, coded.qp, coded.psnr_y))
                if coded.damaged:
                    damaged.append(number)
        if sorted(numbers) != list(kept):
            raise CodecError(f"the {shard.engine} engine gave {len(numbers)} frames, not each of {len(kept)} once")
    except CodecError as error:
        raise SourceError(f"shard {shard.index}, from frame {shard.first_frame}: {error}") from error
    shard_file.write_end(out)
    warnings = (f"damage is concealed in {spans(sorted(damaged))}",) if damaged else ()
    return ShardResult(tuple(sorted(rows)), len(rows), sum(row.bytes for row in rows), warnings)
