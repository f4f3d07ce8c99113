"""How long the source itself says that its video and sound are, for `farm verify` to hold the output against.

This shares no logic with the timeline, which would otherwise be checked against itself. None means room for doubt.
"""

import itertools
import math
import statistics
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from jobs.model.plan_format import Plan
from jobs.model.timeline import BROADCAST, NO_STAMP

_REACH = 8  # timestamps on each side that outvote a stray one
_LEVEL_SECONDS = 0.1  # timestamps that stay this near to the units' own durations add nothing to them
_LONGEST_DROPOUT = 10.0  # seconds; in a broadcast, more is another clock
_LEAST_SOUND_RATE = 4000  # bytes a second
_UNCONFIRMED = 8  # the last timestamps of a sound track, which no later ones bear out
_AGREEMENT = 0.25  # seconds


def of_video(
    stamps: Sequence[int],
    fields: Sequence[float],
    positions: Sequence[int],
    time_base: Fraction,
    frame_rate: Fraction,
    format: str,
) -> float | None:
    """From the first picture to the start of the last. The frames are in display order."""
    unit, field = float(time_base), float(1 / (2 * frame_rate))
    seconds = [None if stamp == NO_STAMP else stamp * unit for stamp in stamps]
    if format in BROADCAST:
        stamped = (pair for pair in zip(seconds, positions, strict=True) if pair[0] is not None)
        for (before, start), (after, end) in itertools.pairwise(stamped):
            if _LONGEST_DROPOUT < after - before < (end - start) / _LEAST_SOUND_RATE:  # type: ignore[operator]
                return None  # a slide show with its sound, or another clock
    return span(seconds, [count * field for count in fields], format in BROADCAST)


def of_sound(packets: NDArray[Any], plan: Plan) -> float | None:
    """When the stream ends, in seconds of the output. `packets` have a `stamp`, or NaN, and a `length`."""
    if len(plan.clocks) > 1 or not len(packets):
        return None
    lengths = packets["length"].tolist()
    stamps = [None if math.isnan(stamp) else stamp for stamp in packets["stamp"].tolist()]
    if stamps[0] is None:
        return None
    seconds, wary = span(stamps, lengths, False), span(stamps[:-_UNCONFIRMED], lengths, True)
    if abs(seconds - wary) > _AGREEMENT:
        return None
    return float(stamps[0] + plan.clocks[0].offset + seconds + lengths[-1])


def span(stamps: Sequence[float | None], durations: Sequence[float], broadcast: bool) -> float:
    """Seconds from the start of the first frame or packet to the start of the last.

    They last their `durations`, plus whatever their timestamps add or take away for good.
    """
    starts = list(itertools.accumulate(durations[:-1], initial=0.0))
    stamped = [(start, stamp) for start, stamp in zip(starts, stamps, strict=False) if stamp is not None]
    leads = [stamp - start for start, stamp in stamped]
    if not leads or max(leads) - min(leads) < _LEVEL_SECONDS:
        return starts[-1]
    usual = statistics.median_low(leads[: 2 * _REACH])
    while broadcast and not 0 <= usual - leads[0] <= 1:  # a recording starts with strays, which nothing outvotes
        del leads[0], stamped[0]
    steady = [_median_around(leads, at) for at in range(len(leads))]
    seconds = starts[-1]
    for at in range(1, len(steady)):
        step = steady[at] - steady[at - 1]
        advance = step + stamped[at][0] - stamped[at - 1][0]
        is_new_clock = not (advance > 0 and step <= _LONGEST_DROPOUT) if broadcast else advance < -1
        if not is_new_clock:
            seconds += step
    return seconds


def _median_around(values: list[float], at: int) -> float:
    reach = min(_REACH, at, len(values) - 1 - at)
    return sorted(values[at - reach : at + reach + 1])[reach]
