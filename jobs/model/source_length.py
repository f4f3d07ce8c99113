"""How long a stream is by the source's own account, for `farm verify` to hold the output against.

This shares no code with the timeline, which would otherwise be checked against itself.
"""

import itertools
import statistics
from collections.abc import Sequence

_REACH = 8  # timestamps on each side that outvote a stray one
_LEVEL_SECONDS = 0.1  # timestamps that stay this near to the units' own durations add nothing to them
LONGEST_DROPOUT = 10.0  # seconds; in a broadcast, more is another clock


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
        is_new_clock = not (advance > 0 and step <= LONGEST_DROPOUT) if broadcast else advance < -1
        if not is_new_clock:
            seconds += step
    return seconds


def _median_around(values: list[float], at: int) -> float:
    reach = min(_REACH, at, len(values) - 1 - at)
    return sorted(values[at - reach : at + reach + 1])[reach]
