"""How long the source itself says that its video and sound are, for `farm verify` to hold the output against.

This shares no logic with the timeline, which would otherwise be checked against itself. None means room for doubt.
"""

import math
import statistics
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from jobs.model.plan_format import Plan
from jobs.model.timeline import BROADCAST, NO_STAMP, WRAP_SECONDS, WRAPPING

_LONGEST_LEAD = 3600  # seconds of sound before the first picture
_REACH = 8  # timestamps on each side that outvote a stray one
_LEVEL_SECONDS = 0.1  # timestamps that stay this near to the units' own durations add nothing to them
_LONGEST_DROPOUT = 10.0  # seconds; in a broadcast, more is another clock
_LEAST_SOUND_RATE = 4000  # bytes a second
_UNCONFIRMED = 8  # the last timestamps of a sound track, which no later ones bear out
_AGREEMENT = 0.25  # seconds
_AT_ONCE = 4096  # medians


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
    ticks = np.asarray(stamps)
    stamped, seconds = ticks != NO_STAMP, ticks * unit
    if format in BROADCAST:
        steps, between = np.diff(seconds[stamped]), np.diff(np.asarray(positions)[stamped])
        if ((steps > _LONGEST_DROPOUT) & (steps < between / _LEAST_SOUND_RATE)).any():
            return None  # a slide show with its sound, or another clock
    return span(np.where(stamped, seconds, np.nan), np.asarray(fields) * field, format in BROADCAST)


def of_sound(packets: NDArray[Any], plan: Plan) -> float | None:
    """When the stream ends, in seconds of the output. `packets` have a `stamp`, or NaN, and a `length`."""
    if len(plan.clocks) > 1 or not len(packets):
        return None
    lengths, stamps = packets["length"], packets["stamp"]
    if math.isnan(stamps[0]):
        return None
    seconds, wary = span(stamps, lengths, False), span(stamps[:-_UNCONFIRMED], lengths, True)
    if abs(seconds - wary) > _AGREEMENT:
        return None
    start = stamps[0] + plan.clocks[0].offset
    if plan.shards[0].track.format in WRAPPING:  # FFmpeg does not undo a wrap in a stream that it learns of late
        start = (start + _LONGEST_LEAD) % WRAP_SECONDS - _LONGEST_LEAD
    return float(start + seconds + lengths[-1])


def span(stamps: ArrayLike, durations: ArrayLike, broadcast: bool) -> float:
    """Seconds from the start of the first frame or packet to the start of the last.

    They last their `durations`, plus whatever their timestamps add or take away for good. A missing one is NaN.
    """
    stamps = np.asarray(stamps, float)
    starts = np.append(0.0, np.cumsum(np.asarray(durations)[:-1]))
    stamped = np.flatnonzero(~np.isnan(stamps))
    leads = stamps[stamped] - starts[stamped]
    if not len(leads) or np.ptp(leads) < _LEVEL_SECONDS:
        return float(starts[-1])
    if broadcast:  # a recording starts with strays, which nothing outvotes
        early = statistics.median_low(leads[: 2 * _REACH].tolist()) - leads[: 2 * _REACH]
        first = np.argmax((early >= 0) & (early <= 1))
        leads, stamped = leads[first:], stamped[first:]
    steps = np.diff(_medians_around(leads))
    advances = steps + starts[stamped[1:]] - starts[stamped[:-1]]
    on_one_clock = (advances > 0) & (steps <= _LONGEST_DROPOUT) if broadcast else advances >= -1
    return float(starts[-1] + steps[on_one_clock].sum())


def _medians_around(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each reaches as far to both sides as it can."""
    count, medians = len(values), values.copy()
    for at in {*range(count)[:_REACH], *range(count)[-_REACH:]}:
        reach = min(at, count - 1 - at)
        medians[at] = np.sort(values[at - reach : at + reach + 1])[reach]
    for first in range(_REACH, count - _REACH, _AT_ONCE):
        windows = sliding_window_view(values[first - _REACH : first + _AT_ONCE + _REACH], 2 * _REACH + 1)
        medians[first : first + len(windows)] = np.sort(windows)[:, _REACH]
    return medians
