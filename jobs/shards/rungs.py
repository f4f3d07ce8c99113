"""Transcodes one shard into the rungs of a ladder."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import BinaryIO

from codec.contract import Rung, gop_length
from codec.rate.pictures import dither
from jobs.model import engines, presentation
from jobs.model.ladder import LONGEST_SEGMENT, Step
from jobs.model.plan_format import Shard
from jobs.model.records import ShardResult
from jobs.shards.transcode import transcode_with
from jobs.spec.options import JobSpec
from jobs.storage.source import Source


def transcode_rungs(
    source: Source, shard: Shard, spec: JobSpec, crf: float, rungs: tuple[Rung, ...], outs: Sequence[BinaryIO]
) -> list[tuple[ShardResult, float]]:
    """Each rung's result, and the bits a second of its largest segment. The analysis is at `crf`."""
    gops = math.ceil((shard.time(shard.span.stop) - shard.time(shard.first_frame)) / LONGEST_SEGMENT)
    offsets = tuple(dither(2 * shard.frames).tolist())  # each field may become a frame
    settings = replace(engines.settings_for_shard(shard, spec, crf), rungs=rungs, gops=gops, qp_offsets=offsets)
    results = []
    for rung, result in zip(rungs, transcode_with(source, shard, spec, settings, outs), strict=True):
        name = Step(rung.width, rung.height).name
        rows = tuple(row._replace(rung=name) for row in result.rows)
        results.append((replace(result, rows=rows), _peak(result, gops, shard, spec)))
    return results


def _peak(result: ShardResult, gops: int, shard: Shard, spec: JobSpec) -> float:
    durations = presentation.durations(shard, presentation.origins(shard, spec, result.scan_log))
    sizes, length = [row.bytes for row in result.rows], gop_length(result.frames, gops)
    segments = (slice(first, first + length) for first in range(0, result.frames, length))
    return max(8 * sum(sizes[segment]) / sum(durations[segment]) for segment in segments)
