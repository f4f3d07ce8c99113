"""Transcodes one shard into the rungs of a ladder."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import BinaryIO

from codec.contract import Rung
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
    segments = math.ceil((shard.time(shard.span.stop) - shard.time(shard.first_frame)) / LONGEST_SEGMENT)
    most = 2 * shard.frames  # each field may become a frame
    expected = len(presentation.origins(shard, spec, presentation.expected_log(shard, spec)))
    interval = most if segments == 1 else max(math.ceil(expected / segments), 1)
    settings = engines.settings_for_shard(shard, spec, crf)
    settings = replace(settings, rungs=rungs, key_interval=interval, qp_offsets=tuple(dither(most).tolist()))
    results = []
    for rung, result in zip(rungs, transcode_with(source, shard, spec, settings, outs), strict=True):
        name = Step(rung.width, rung.height).name
        rows = tuple(row._replace(rung=name) for row in result.rows)
        durations = presentation.durations(shard, presentation.origins(shard, spec, result.scan_log))
        starts = range(0, result.frames, interval)[:segments]  # frames that were not expected join the last
        results.append((replace(result, rows=rows), _peak([row.bytes for row in rows], durations, starts)))
    return results


def _peak(sizes: Sequence[int], durations: Sequence[float], starts: Sequence[int]) -> float:
    spans = itertools.pairwise([*starts, len(sizes)])
    return max(8 * sum(sizes[first:stop]) / sum(durations[first:stop]) for first, stop in spans)
