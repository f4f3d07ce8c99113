"""Keeps a rung's peak within twice its mean where most of a title is too easy to spend the rate.

A player that chose such a rung by its mean would stall on the hard segments, and squeezing those would ruin them.
"""

from collections.abc import Sequence
from typing import NamedTuple

from jobs.model.ladder import LONGEST_SEGMENT, SEGMENT_SECONDS
from jobs.model.plan_format import Shard
from jobs.outputs.hls import boxes
from jobs.outputs.hls.renditions import Span, mean_rate, peak_rate

_PEAK = 1.98  # over the mean. Apple allows 2, and the segments are not cut yet


class ShardCost(NamedTuple):
    size: int  # in bytes
    peak: float  # the bits a second of its largest segment


class Padding(NamedTuple):
    """Each segment gets this `share` of what it lacks of the `peak` rate, so the total does not depend on the cuts."""

    peak: float
    share: float

    def box(self, size: int, seconds: float) -> bytes:
        """What follows a segment of `size` bytes. Players skip it."""
        count = round(self.share * (self.peak * seconds / 8 - size))
        return boxes.box(b"free", bytes(count)) if count > 0 else b""


def needed(shards: Sequence[Shard], costs: Sequence[ShardCost], rate: int) -> Padding:
    """It never takes the mean above `rate`, which was asked for."""
    spans = [
        Span("", shard.time(shard.first_frame), shard.time(shard.span.stop), cost.size)
        for shard, cost in zip(shards, costs, strict=True)
    ]
    within = (cost.peak for span, cost in zip(spans, costs, strict=True) if span.seconds > LONGEST_SEGMENT)
    peak, mean = max([peak_rate(spans, SEGMENT_SECONDS), *within]), mean_rate(spans)
    wanted = min(peak / _PEAK, rate)
    return Padding(peak, (wanted - mean) / (peak - mean) if wanted > mean else 0)
