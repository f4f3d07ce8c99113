"""Transcodes a shard as finely as is wanted, or as the peak rate allows."""

import math
from contextlib import ExitStack
from typing import BinaryIO, NamedTuple

import numpy as np

from codec.chain.fields import Places
from codec.rate.buffer import Bucket
from codec.rate.model import RATE_SLOPE, Floats, scale_of
from jobs.model import presentation, shard_file
from jobs.model.plan_format import Shard
from jobs.model.records import ShardResult
from jobs.shards.transcode import transcode_shard
from jobs.spec.options import JobSpec
from jobs.storage import spool
from jobs.storage.source import Source

_SQUEEZES, _SQUEEZES_BY_PICTURE, _EASINGS = 7, 4, 2
_SLACK_LOAD, _AIMED_LOAD = 0.85, 0.95


class Quality(NamedTuple):
    crf: float
    offsets: Floats  # to each output picture's QP
    target_bytes: int | None = None  # in place of both

    def qps(self) -> Floats:
        return self.crf + self.offsets

    def towards(self, other: "Quality", share: float) -> "Quality":
        crf = round(self.crf + share * (other.crf - self.crf), 2)
        size = self.target_bytes and other.target_bytes and self.target_bytes ** (1 - share) * other.target_bytes**share
        offsets = (self.offsets + share * (other.offsets - self.offsets)).round(2)
        return Quality(crf, offsets, round(size) if size else None)


class Coding(NamedTuple):
    quality: Quality
    crf: float  # within the encoder's scale
    result: ShardResult
    video: BinaryIO
    load: float = 0.0  # on the decoder's buffer; above 1 it runs dry


def stretched(offsets: Floats, count: int) -> Floats:
    """For as many pictures as a shard turns out to have. Those past the expected ones get none."""
    return np.pad(offsets[:count], (0, max(count - len(offsets), 0)))


def takes_offsets(spec: JobSpec) -> bool:
    return spec.codec != "av1"


def code_within(source: Source, shard: Shard, spec: JobSpec, wanted: Quality, last: bool, stack: ExitStack) -> Coding:
    """The load is above 1 only if it is so at the lowest quality. `last` is true of the file's last shard.

    `stack` closes the files of coded video.
    """
    scale = scale_of(spec.codec)

    def bucket(result: ShardResult, video: BinaryIO) -> Bucket:
        places = Places(shard.span, spec.fps_divisor, result.scan_log)
        durations, kept = presentation.durations(shard, places.origins()), places.numbers()
        sizes = {kept.index(frame.frame): frame.size for frame in shard_file.read(video, shard.index)}
        return Bucket(spec.maxrate or 0, spec.buffer_bits, durations, sizes, last)

    def code(quality: Quality) -> Coding:
        video, crf = stack.enter_context(spool.new()), min(max(quality.crf, scale.low), scale.high)
        offsets = tuple(quality.offsets.tolist()) if quality.offsets.any() else ()
        result = transcode_shard(source, shard, spec, crf, video, offsets, quality.target_bytes)
        quality = quality._replace(offsets=stretched(quality.offsets, result.frames))
        return Coding(quality, crf, result, video, bucket(result, video).load() if spec.maxrate else 0.0)

    over = coding = code(wanted)
    for attempt in range(1, _SQUEEZES + 1):
        if coding.load <= 1:
            break
        over, (crf, offsets, target_bytes) = coding, coding.quality
        relief = bucket(over.result, over.video).relief(margin=0.02 * attempt)
        if attempt <= _SQUEEZES_BY_PICTURE and takes_offsets(spec) and not target_bytes:
            coding = code(Quality(crf, offsets + relief))
        elif attempt < _SQUEEZES and (target_bytes or crf < scale.high):
            most = float(relief.max())
            target_bytes = target_bytes and math.ceil(over.result.bytes * math.exp(-RATE_SLOPE * most))
            coding = code(Quality(crf + most / scale.qp, offsets, target_bytes))
        else:
            coding = code(Quality(scale.high, 0 * offsets, target_bytes and 1))
            break
    for _ in range(_EASINGS):  # where the size fell faster than the model said, go part of the way back
        if over is coding or coding.load > _SLACK_LOAD:
            break
        share = math.log(_AIMED_LOAD / coding.load) / math.log(over.load / coding.load)
        between = code(coding.quality.towards(over.quality, share))
        over, coding = (over, between) if between.load <= 1 else (between, coding)
    return coding
