"""Which pictures an output has and when each is shown, once the shards have said what became of every frame."""

import base64
import itertools
import zlib
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from codec.chain import fields
from codec.chain.fields import Origin, Places
from codec.contract import ScanKind
from jobs.model import engines
from jobs.model.plan_format import Plan, Shard
from jobs.spec.options import JobSpec

_PLAIN, _FILM, _DOUBLED = range(3)
_PACES = bytes(
    _FILM if entry & fields.KIND == ScanKind.FILM else _DOUBLED if entry & fields.KIND == ScanKind.VIDEO else _PLAIN
    for entry in range(256)
)
_LONGEST_STEP = 3  # film pictures; after more there is a gap in the source


def packed(log: bytes) -> str:
    """A shard's log, for a unit's values. It repeats itself, so this is short."""
    return base64.b64encode(zlib.compress(log)).decode() if log else ""


def unpacked(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text)) if text else b""


def expected_log(shard: Shard, spec: JobSpec) -> bytes:
    return fields.expected_log(shard.video, shard.span, engines.settings_for_shard(shard, spec, spec.crf))


def expected(plan: Plan, spec: JobSpec) -> Plan:
    """For estimates before any shard is coded."""
    return settled(plan, spec, [expected_log(shard, spec) for shard in plan.shards])


def origins(shard: Shard, spec: JobSpec, log: bytes) -> list[Origin]:
    return Places(shard.span, spec.fps_divisor, log).origins()


def source_times(shard: Shard, pictures: Sequence[Origin]) -> list[int]:
    """In ticks: when the source shows each picture's frame, or its second field."""
    times, first = shard.times, shard.first_frame
    longest = round(shard.timescale / shard.video.frame_rate)
    return [
        times[frame - first] + (min((times[frame - first + 1] - times[frame - first]) // 2, longest) if second else 0)
        for frame, second in pictures
    ]


def durations(shard: Shard, pictures: Sequence[Origin]) -> list[float]:
    """In seconds, by the source's times. The last picture lasts until the shard ends."""
    times = [*source_times(shard, pictures), shard.times[-1]]
    return [(later - earlier) / shard.timescale for earlier, later in itertools.pairwise(times)]


def settled(plan: Plan, spec: JobSpec, logs: Sequence[bytes]) -> Plan:
    """The plan of the output that shards with these logs make. Film is spaced evenly; all else keeps its time."""
    paces = _PACES if spec.field_rate else _PACES.replace(bytes([_DOUBLED]), bytes([_PLAIN]))
    counts = Counter(b"".join(logs).translate(paces))
    if not counts[_FILM] and not counts[_DOUBLED]:
        return plan
    film_rate = plan.video.scan.film_rate or plan.video.frame_rate
    factor = min((plan.shards[0].timescale / film_rate).denominator, 8) if counts[_FILM] else 1
    shards = [_finer(shard, factor) for shard in plan.shards]
    pictures = [origins(shard, spec, log) for shard, log in zip(shards, logs, strict=True)]
    timed = [
        (time, paces[log[origin.frame - shard.first_frame]] == _FILM)
        for shard, log, own in zip(shards, logs, pictures, strict=True)
        for origin, time in zip(own, source_times(shard, own), strict=True)
    ]
    timed.append((shards[-1].times[-1], timed[-1][1]))  # the end follows the last picture as another would
    times = _evened(timed, round(shards[0].timescale / film_rate), spec.fps_divisor)
    shards = [
        replace(shard, out_times=array("q", itertools.islice(times, len(own))))
        for shard, own in zip(shards, pictures, strict=True)
    ]
    shards[-1].times[-1] = end = next(times)
    frame_rate = film_rate * Fraction(5, 4) if plan.video.scan.film_rate else plan.video.frame_rate
    rate = {_PLAIN: frame_rate, _FILM: film_rate, _DOUBLED: 2 * frame_rate}[counts.most_common(1)[0][0]]
    return replace(
        plan,
        shards=tuple(shards),
        frames_out=len(timed) - 1,
        duration=end / shards[0].timescale,
        out_rate=rate / spec.fps_divisor,
    )


def _finer(shard: Shard, factor: int) -> Shard:
    """With shorter ticks, in which a film picture's time is whole."""
    return replace(shard, timescale=shard.timescale * factor, times=array("q", (factor * t for t in shard.times)))


def _evened(timed: Sequence[tuple[int, bool]], film_ticks: int, divisor: int) -> Iterator[int]:
    """Film keeps its pace as long as that leaves it within one picture of the source's time, and so of the sound.

    Only edits make a cadence stray so far.
    """
    step = film_ticks * divisor
    previous, previous_source, follows_film = -step, 0, False
    for source, is_film in timed:
        time = source
        if is_film and follows_film and source - previous_source <= _LONGEST_STEP * step:
            time = min(max(previous + step, source - film_ticks), source + film_ticks)
        if follows_film or previous > previous_source:  # what follows late film has to wait for it
            time = max(time, previous + film_ticks // 5)
        yield time
        previous, previous_source, follows_film = time, source, is_film
