"""One timeline for a file: a time for each frame, in ticks, that always rises."""

import bisect
from array import array
from collections.abc import Sequence
from fractions import Fraction
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jobs.model.cells import Cell
from jobs.model.plan_format import Clock

NO_STAMP = -(1 << 63)
BROADCAST = ("mpegts", "mpeg", "pva", "wtv")  # whose clocks may jump, and whose timestamps may be wrong
WRAPPING, WRAP_SECONDS = ("mpegts", "mpeg"), (1 << 33) / 90_000  # formats whose timestamps repeat, and how soon
MAX_GAP_SECONDS = 10
_PRIMING_SECONDS = 0.05  # so little sound before the first picture is an encoder's delay
_MIN_TIMESCALE = 48000
_MOST_TICKS = 1 << 60
_LOOK_AHEAD = 8  # timestamps
_LEAST_SOUND_RATE = 4000  # bytes a second


class Timeline(NamedTuple):
    timescale: int
    times: "array[int]"  # one more than there are frames
    clocks: tuple[Clock, ...]
    gaps: tuple[int, ...]  # frames that come late
    resets: tuple[int, ...]  # frames at which the source's clock jumps


def build(
    stamps: Sequence[int],
    fields: Sequence[float],
    positions: Sequence[int],
    time_base: Fraction,
    frame_rate: Fraction,
    broadcast: bool,
    sound_starts: Sequence[float] = (),
    cells: Sequence[Cell] = (),
) -> Timeline:
    """Frames, given in display order, follow each other at `frame_rate` until their timestamps say otherwise.

    Time zero is the first picture, or the earliest of `sound_starts` (source seconds) that is a little before it.
    A DVD's `cells` follow each other whatever their timestamps say.
    """
    multiple = -(-_MIN_TIMESCALE // (2 * frame_rate.numerator))
    timescale, field = 2 * frame_rate.numerator * multiple, frame_rate.denominator * multiple
    steady = np.rint(np.append(0, np.cumsum(np.asarray(fields, float) * field))).astype(np.int64)
    times = array("q", steady.tobytes())
    least = min(2 * field, -(-timescale // 500))  # Matroska counts milliseconds
    tolerance = field // 2 if broadcast else min(field // 2, least)
    known = np.flatnonzero(np.asarray(stamps) != NO_STAMP)
    # How far the source's clock is ahead of a steady rate. It is level in a regular file.
    ahead = _leads(np.asarray(stamps, np.int64)[known], time_base * timescale, steady[known])
    stamped, leads = array("q", known.astype(np.int64).tobytes()), array("q", ahead.tobytes())

    def recurs(lead: int, at: int) -> bool:
        return any(abs(other - lead) <= tolerance for other in leads[at + 1 : at + 1 + _LOOK_AHEAD])

    level = leads[0] if leads else 0
    soon_in_second_cell = len(cells) > 1 and any(positions[n] >= cells[1].position for n in stamped[:_LOOK_AHEAD])
    if broadcast and not soon_in_second_cell:
        settled = next((lead for at, lead in enumerate(leads[:_LOOK_AHEAD]) if recurs(lead, at)), level)
        if not 0 <= settled - level <= timescale:  # more than a short gap, so the first timestamp is wrong
            level = settled
    earlier = [level / timescale - start for start in sound_starts if leads]
    shift = round(timescale * max((by for by in earlier if _PRIMING_SECONDS < by <= MAX_GAP_SECONDS), default=0))
    at = 0
    clocks = [Clock(0, 0.0, (shift - level) / timescale)]
    gaps, resets = [], []
    cell, cell_frame = 0, 0  # the one that is playing, and its first frame
    is_regular = len(cells) < 2 and not (abs(ahead - level) > tolerance).any()
    if is_regular:
        times[:-1] = array("q", (steady[:-1] + shift).tobytes())
    for frame in range(0 if is_regular else len(stamps)):
        if frame and cell + 1 < len(cells) and positions[frame] >= cells[cell + 1].position:
            step = leads[at] - level if at < len(leads) else 0
            hold = round(cells[cell].pause * timescale)
            if abs(step) > tolerance or frame == cell_frame + 1:  # only the disc knows how long a still picture lasts
                rest = times[cell_frame] + round(cells[cell].length * timescale) - times[frame] - shift
                hold = rest if rest > 4 * field else 0
            cell, cell_frame = bisect.bisect_right(cells, positions[frame], key=attrgetter("position")) - 1, frame
            if hold or abs(step) > tolerance:
                level, shift = level + step, shift + hold
                start = (times[frame] + shift) / timescale
                clocks.append(Clock(cells[cell].position, start, (shift - level) / timescale))
        if at < len(stamped) and stamped[at] == frame:
            step = leads[at] - level
            if abs(step) > tolerance and frame and not (broadcast and recurs(level, at)):
                falls = times[frame] + shift + step < times[frame - 1] + least
                # A slide show has long gaps too, but there the bytes of its sound lie between the pictures.
                sound = (positions[frame] - positions[frame - 1]) / _LEAST_SOUND_RATE
                leaps = broadcast and step / timescale > max(MAX_GAP_SECONDS, min(sound, 3600))
                if falls and not broadcast and -step < timescale:  # a repeated timestamp; the clock itself is sound
                    step = times[frame - 1] + least - times[frame] - shift
                    falls = False
                level += step
                if falls or leaps:
                    resets.append(frame)
                    start = (times[frame] + shift) / timescale
                    clocks.append(Clock(positions[frame], start, (shift - level) / timescale))
                else:
                    shift += step
                    if broadcast and step > field:
                        gaps.append(frame)
            at += 1
        times[frame] += shift
    times[-1] += shift
    if cells and cell_frame == len(stamps) - 1:
        times[-1] = max(times[-1], times[cell_frame] + round(cells[cell].length * timescale))
    return Timeline(timescale, times, tuple(clocks), tuple(gaps), tuple(resets))


def _leads(stamps: NDArray[np.int64], scale: Fraction, times: NDArray[np.int64]) -> NDArray[np.int64]:
    numerator, denominator = scale.as_integer_ratio()
    largest = max(int(abs(stamps).max(initial=1)) * numerator, denominator, int(times.max(initial=0)))
    exact = np.int64 if largest < _MOST_TICKS else object
    leads = stamps.astype(exact) * numerator // denominator - times.astype(exact)
    return np.asarray(leads.clip(-_MOST_TICKS, _MOST_TICKS), np.int64)
