"""Cuts a file's frames into shards, and finds the coded frames that each must read."""

import bisect
import itertools
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import av
import numpy as np
from numpy.typing import NDArray

from codec.bindings.ffmpeg_decoders import MAX_REORDER
from codec.chain import fields
from codec.contract import Marks, Video
from jobs.model import engines
from jobs.model.plan_format import SECOND_FIELD, UNUSED, Entry, Shard, Track
from jobs.model.timeline import Timeline
from jobs.planning.frame_table import Key, Order, Table
from jobs.planning.picture import scan
from jobs.sources import framing
from jobs.spec.options import HLS, JobSpec

_START = Key(Entry(0, 0, None, None, 0, 0), True, b"")
_FEWEST_INDEX_SHARDS, _LONGEST_INDEX_SHARD = 30, 60.0  # the second is in seconds
_CUT_REACH = 0.3  # of a shard's length: how far a seam moves to meet a scene cut
_EVEN_SHARDS = 3  # at a file's end, whose seams do not move, so that its workers end together
_LONG_GOP = 24  # frames; too many to decode only so that the last few can be looked at


@dataclass(frozen=True)
class Frames:
    """All that is known of a file's frames."""

    table: Table
    order: Order
    line: Timeline
    soft: NDArray[np.bool_]  # which are film that repeat flags stretch

    def number(self, key: Key) -> int:
        return self.order.numbers[key.entry.ordinal]

    @cached_property
    def is_intra_only(self) -> bool:
        return not self.table.types.translate(None, b"I-+")

    @cached_property
    def lasting_keys(self) -> list[int]:
        """The places in `table.keys` of the keys that are shown, and that are there at any shard length."""
        types, count = self.table.types, len(self.order.shown)
        return [
            at
            for at, key in enumerate(self.table.keys)
            if key.entry.ordinal and types[key.entry.ordinal - 1] != ord("I") and 0 < self.number(key) < count
        ]


def shards(frames: Frames, video: Video, engine: str, track: Track, spec: JobSpec) -> Iterator[Shard]:
    """A shard starts at a key's display number. The leading B pictures of an open GOP belong to the shard before."""
    keys, order = frames.table.keys, frames.order
    before, after = fields.margins(engines.settings_for(video, spec, spec.crf)) if engine else (0, 0)
    marks = _marks(frames, video, spec) if before else b""
    # Pulldown may take a frame away, and every shard must have a picture to write.
    cuts = _cuts(keys, order, frames.line, spec, 2 * spec.fps_divisor if before and video.scan.film_rate else 0)
    count, intra_only = len(order.shown), frames.is_intra_only
    firsts = [0, *(frames.number(keys[at]) for at in cuts), count]
    for index, at in enumerate([-1, *cuts]):
        span = range(firsts[index], firsts[index + 1])
        since = span.start
        while since > max(span.start - before, 0) and not marks[since] & fields.BARRIER:
            since -= 1
        if at >= 0 and (since < span.start or not keys[at].clean or not order.exact):
            at -= 1
            while at >= 0 and not frames.number(keys[at]) <= since:
                at -= 1
        seen = range(since, min(span.stop + after, count))
        shard = _shard(frames, video, track, intra_only, at, span, seen)
        own_marks = Marks(since, marks[seen.start : seen.stop]) if before else None
        yield replace(shard, index=index, engine=engine, marks=own_marks)


def for_index(spec: JobSpec, line: Timeline) -> JobSpec:
    """To index a shard of the default length costs little more than to hand it out, so a long file gets longer ones."""
    if spec.scenes or spec.qc or spec.shard_seconds != JobSpec.shard_seconds:
        return spec
    seconds = min(line.times[-1] / line.timescale / _FEWEST_INDEX_SHARDS, _LONGEST_INDEX_SHARD)
    return replace(spec, shard_seconds=max(spec.shard_seconds, seconds))


def sample(frames: Frames, video: Video, track: Track, near: int) -> Shard:
    """A few frames at or before frame `near`, which need no others. They are the same at any shard length."""
    keys, intra_only = frames.table.keys, frames.is_intra_only
    usable = range(len(keys)) if intra_only else frames.lasting_keys
    place = bisect.bisect_right(usable, near, key=lambda at: frames.number(keys[at]))
    at = usable[place - 1] if place else -1
    first = near if intra_only else frames.number(keys[at]) if place else 0
    span = range(first, min(first + scan.SAMPLE_FRAMES, len(frames.order.shown)))
    return _shard(frames, video, track, intra_only, at, span, span)


def _marks(frames: Frames, video: Video, spec: JobSpec) -> bytes:
    """In a file with no sign of fields, a long GOP is not decoded for the sake of the frames after it."""
    marks = frames.soft.astype(np.uint8) * fields.SOFT
    is_judged = engines.deinterlacing(video, spec) == "auto"
    if is_judged and frames.order.exact and not scan.may_have_fields(video, video.scan):
        previous = 0
        for key in map(frames.table.keys.__getitem__, frames.lasting_keys):
            number = frames.number(key)
            if key.clean and number - previous >= _LONG_GOP:
                marks[number] |= fields.BARRIER
            previous = number
    return marks.tobytes()


def _cuts(keys: list[Key], order: Order, line: Timeline, spec: JobSpec, spare: int) -> list[int]:
    """The keys, by their place in `keys`, that start the shards after the first: those nearest to equal lengths.

    A key at a scene cut is preferred, as the output needs an I picture there anyway.
    Each shard has a frame that `--fps-divisor` keeps, and `spare` more after it.
    """
    times, count, divisor = line.times, len(order.shown), spec.fps_divisor
    usable = [at for at, key in enumerate(keys) if key.entry.ordinal and 0 < order.numbers[key.entry.ordinal] < count]
    starts = [order.numbers[keys[at].entry.ordinal] for at in usable]
    length = spec.shard_seconds * line.timescale
    place = partial(bisect.bisect_left, starts, key=times.__getitem__)
    is_early = _early_keys(starts)
    cuts, first, low = [], 0, 0
    while (parts := round((times[-1] - times[first]) / length)) > 1:
        low = bisect.bisect_right(starts, first + -first % divisor + spare, low)  # every shard has a frame to write
        target = times[first] + (times[-1] - times[first]) / parts
        reach = _CUT_REACH * length if parts > _EVEN_SHARDS else 0
        if spec.container == HLS:  # a shard that is longer than a segment would become two short ones
            target, reach = min(target, times[first] + length), 0
        after = place(target, low)
        near = [at for at in range(place(target - reach, low), place(target + reach, low)) if is_early[at]]
        near = near or [at for at in (after - 1, after) if low <= at < len(starts)]
        if not near:
            break
        low = min(near, key=lambda at: abs(times[starts[at]] - target))
        first = starts[low]
        if first + -first % divisor + spare >= count or times[-1] - times[first] < length / 4:
            break
        cuts.append(usable[low])
    return cuts


def _early_keys(starts: list[int]) -> list[bool]:
    """Which keys end a GOP before its usual length. Many encoders do that at a scene cut."""
    lengths = [stop - start for start, stop in itertools.pairwise([0, *starts])]
    usual = sorted(lengths)[len(lengths) * 3 // 4] if lengths else 0
    return [length < usual for length in lengths]


def _shard(frames: Frames, video: Video, track: Track, intra_only: bool, at: int, span: range, seen: range) -> Shard:
    """It decodes from the key `at`, or from the start if that is negative, until it has all the frames in `seen`."""
    table, order, line = frames.table, frames.order, frames.line
    key = table.keys[at] if at >= 0 else _START
    begin, end = key.entry.ordinal, max(order.shown[seen.start : seen.stop]) + 1
    if not order.exact:
        end = min(end + 2 * MAX_REORDER, len(table.sizes))
    end += table.types[end : end + 1] == b"+"
    numbers = order.numbers[begin:end]
    if at >= 0 and video.codec in framing.MPEG12:  # these B pictures refer to a picture before the entry
        _leave_unused(numbers, SECOND_FIELD + 1, numbers[0])
    if intra_only and av.Codec(video.codec).intra_only:  # no picture needs another, nor its headers
        _leave_unused(numbers, 0, seen.start)
    return Shard(
        index=0,
        first_frame=span.start,
        frames=len(span),
        video=video,
        engine="",
        track=track,
        entry=key.entry,
        sequence=key.sequence,
        intra_only=intra_only,
        timescale=line.timescale,
        times=line.times[span.start : span.stop + 1],
        numbers=numbers,
        sizes=table.sizes[begin:end],
        positions=table.positions[begin:end],
        quantisers=table.quantisers[begin:end],
        types=table.types[begin:end].decode(),
        checksums=table.checksums[begin:end],
        skips=table.skips[begin:end] if end <= len(table.skips) else array("H"),  # FFmpeg may have taken over
        stop_position=table.positions[end] if end < len(table.positions) else None,
    )


def _leave_unused(numbers: "array[int]", start: int, stop: int) -> None:
    view = np.asarray(numbers)
    view[(view >= start) & (view < stop)] = UNUSED
