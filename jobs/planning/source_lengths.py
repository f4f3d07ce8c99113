"""What the source itself says of the length of its video and of its sound. None is where it leaves room for doubt."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from jobs.model.plan_format import Plan
from jobs.model.source_length import LONGEST_DROPOUT, span
from jobs.model.timeline import BROADCAST, NO_STAMP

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
            if LONGEST_DROPOUT < after - before < (end - start) / _LEAST_SOUND_RATE:  # type: ignore[operator]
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
