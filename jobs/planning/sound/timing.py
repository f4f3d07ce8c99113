"""When each packet of a sound stream plays.

Packets follow each other without a break, whatever single timestamps say. What counts is the *lead*: how far a packet's
timestamp is ahead of the sound before it. It is level in a sound file, noisy where timestamps are coarse, has spikes
where they stray, steps at gaps and overlaps, and a slope where the sound's clock drifts from the picture's.
"""

import itertools
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from jobs.model.clock import SoundClock

Seconds = NDArray[np.float64]

# All in seconds.
_ROUNDING = 0.002  # of timestamps that are as good as exact
_SPIKE = 1.0  # a lead that holds for less is a stray
_EXCURSION = 8.0  # and so is a step that is taken back within this
_LEAST_STEP = 0.012  # a smaller one is followed as drift
_SURE_STEP = 0.25  # however noisy the timestamps are
_LEAST_DRIFT = 0.02
_DRIFT_SPAN = 10.0  # over which each value of a drifting lead is taken
_CLOCK_JUMP = 0.1

_CLOCK_RUN = 32  # packets that the clock places at once
_SIDE = 31  # packets on each side of a step that confirm it
_WINDOWS_AT_ONCE = 4096


def place(rows: NDArray[Any], clock: SoundClock, rate: int) -> tuple[Seconds, Seconds]:
    """The output times at which each packet starts and ends. Each unbroken stretch starts on a sample of `rate`."""
    played = np.concatenate([[0], np.cumsum(rows["length"])])  # the sound before each packet, and in all
    lead, tick = _leads(rows["stamp"], played)
    if np.isnan(lead[0]):
        return played[:-1].copy(), played[1:].copy()
    smooth = _running_median(lead, int(np.clip(_SPIKE * len(rows) / max(played[-1], 1e-3), 7, 200)))
    noise = _quantile(abs(lead - smooth), 0.75)
    offsets = _clock_offsets(smooth, played, np.maximum.accumulate(rows["position"]), clock)
    lead, smooth = lead + offsets, smooth + offsets
    breaks = _breaks(lead, smooth, played, max(noise, tick / 8))
    starts, ends = np.empty(len(rows)), np.empty(len(rows))
    for first, stop in itertools.pairwise([0, *breaks, len(rows)]):
        within = played[first : stop + 1] - played[first]
        knots, levels = _levels(lead[first:stop], within, noise)
        edges = within + np.interp(within, knots, np.round((levels + played[first]) * rate) / rate)
        edges = np.maximum.accumulate(edges)
        starts[first:stop], ends[first:stop] = edges[:-1], edges[1:]
    return starts, ends


def _quantile(values: Seconds, share: float) -> float:
    """NumPy's own would first load its masked arrays, which takes longer than placing minutes of sound."""
    ordered, (below, rest) = np.sort(values), divmod((len(values) - 1) * share, 1)
    return float((1 - rest) * ordered[int(below)] + rest * ordered[int(below) + (rest > 0)])


def _median(values: Seconds) -> float:
    return _quantile(values, 0.5)


def _leads(stamps: Seconds, played: Seconds) -> tuple[Seconds, float]:
    """Each packet's lead, and the tick of a clock that is coarser than packets are long, or else 0.

    A packet that has no timestamp, or repeats the one before, has the lead of the last that had its own.
    """
    known = np.flatnonzero(np.isfinite(stamps))
    if not len(known):
        return stamps.copy(), 0
    advance = np.diff(stamps[known])
    repeats = (advance >= 0) & (advance < np.diff(played[known]) / 8)
    known = known[np.concatenate([[True], ~repeats])]
    latest = known[np.maximum(np.searchsorted(known, np.arange(len(stamps)), "right") - 1, 0)]
    lead = stamps[latest] - played[latest]
    if 4 * repeats.sum() <= len(repeats) or len(known) < 2:
        return lead, 0
    # So coarse a clock may have been rounded either way. Players go by its first timestamp, and so do we.
    tick, bias = _median(np.diff(stamps[known])), lead[0] - _median(lead[known[:16]])
    return lead + (bias if abs(bias) < tick else 0), tick


def _running_median(lead: Seconds, half: int) -> Seconds:
    """Removes spikes and noise, and leaves each step where it is. It is worked out only near uneven timestamps."""
    ends = np.full(half, _median(lead[:5])), np.full(half, _median(lead[-5:]))
    padded = np.concatenate([ends[0], lead, ends[1]])
    uneven = np.concatenate([[0], np.cumsum(abs(np.diff(padded)) > _ROUNDING)])
    near = np.flatnonzero(uneven[2 * half :] > uneven[: -2 * half])
    windows, smooth = sliding_window_view(padded, 2 * half + 1), lead.copy()
    for at in range(0, len(near), _WINDOWS_AT_ONCE):
        some = near[at : at + _WINDOWS_AT_ONCE]
        smooth[some] = np.partition(windows[some], half, axis=1)[:, half]
    return smooth


def _clock_offsets(smooth: Seconds, played: Seconds, positions: NDArray[np.int64], clock: SoundClock) -> Seconds:
    """What turns each packet's time from the source's into the output's."""
    opens = abs(np.diff(smooth, prepend=smooth[0])) > _CLOCK_JUMP
    opens[::_CLOCK_RUN] = True
    firsts = np.flatnonzero(opens)
    stops = np.append(firsts[1:], len(smooth))
    stamps = smooth[firsts] + played[firsts]
    spans = smooth[stops - 1] + played[stops] - stamps
    runs = zip(stamps.tolist(), positions[firsts].tolist(), spans.tolist(), strict=True)
    offsets = [clock.place(stamp, max(position, 0), span) - stamp for stamp, position, span in runs]
    return np.repeat(offsets, stops - firsts)


def _breaks(lead: Seconds, smooth: Seconds, played: Seconds, noise: float) -> list[int]:
    """The packets that follow a true gap or overlap. Steps that are soon taken back are removed from `lead`."""
    least = min(max(4 * noise, _LEAST_STEP), _SURE_STEP)
    breaks, settled = [], 0
    for at in (np.flatnonzero(abs(np.diff(smooth)) > least) + 1).tolist():
        if at <= settled:
            continue
        away = smooth[at : np.searchsorted(played, played[at] + _EXCURSION, "right")] - smooth[at - 1]
        back = np.flatnonzero(abs(away) < min(abs(away[0]) / 4, max(least, _LEAST_DRIFT)))
        if len(back):
            settled = at + int(back[0])
            lead[at:settled] -= away[: back[0]]
        else:
            breaks.append(at)

    def holds(before: int, at: int, after: int) -> bool:
        """A stray beside a true step leaves a false one in `smooth`, which the timestamps themselves do not have."""
        sides = lead[max(before, at - _SIDE) : at], lead[at : min(after, at + _SIDE)]
        doubt = min(4 * noise, _SURE_STEP) if min(map(len, sides)) < _SIDE else 0
        return bool(abs(_median(sides[1]) - _median(sides[0])) > least + doubt)

    edges = [0, *breaks, len(lead)]
    return [at for before, at, after in zip(edges, breaks, edges[2:], strict=False) if holds(before, at, after)]


def _levels(lead: Seconds, played: Seconds, noise: float) -> tuple[Seconds, Seconds]:
    """The lead that an unbroken stretch is given, as a line through points: their places in it, and their levels."""
    if played[-1] < 2 * _SPIKE or len(lead) < 16:
        return played[:1], np.array([_median(lead)])
    count = int(np.clip(played[-1] / _DRIFT_SPAN, 2, len(lead) // 8))
    edges = np.linspace(0, len(lead), count + 1).astype(int)
    centres = np.array([played[(first + stop - 1) // 2] for first, stop in itertools.pairwise(edges)])
    medians = np.array([_median(lead[first:stop]) for first, stop in itertools.pairwise(edges)])
    slopes = np.diff(medians) / np.maximum(np.diff(centres), _ROUNDING)
    opening, closing = medians[0] - slopes[0] * centres[0], medians[-1] + slopes[-1] * (played[-1] - centres[-1])
    levels = np.array([opening, *medians, closing])
    tolerance = max(_LEAST_DRIFT, 2 * noise)
    if np.ptp(levels) <= tolerance:
        return played[:1], lead[:1] if abs(lead[0] - medians[0]) < _ROUNDING else medians[:1]
    for at in range(1, len(levels)):  # sound that keeps its level needs no resampling
        if abs(levels[at] - levels[at - 1]) < tolerance / 2:
            levels[at] = levels[at - 1]
    return np.array([0, *centres, played[-1]]), levels
