"""Tells colour bars, black and stillness from a DC image, or from any picture at an eighth of its size."""

import functools
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Plane = NDArray[np.uint8]  # [height, width]

_MARGIN = 0.06  # of the height, at the top and bottom, where tapes have time code, data and head-switching noise
_BLACK_LEVEL = 37  # a tenth of the way from black to white, in limited range
_BLACK_SHARE = 0.98

# A picture has moved if more than a share of its blocks has changed by more than a step. Coding a still picture again
# changes many blocks a little, so the few that a mouth covers count only where they change much.
_MOVES = ((4, 0.02, 0), (6, 0.001, 2), (12, 0.0002, 0))  # the step, the share, and the stray blocks always allowed
_BLOCKS_PER_STRAY = 160  # at least, or a tiny picture would never move
_MAX_DRIFT = 0.2  # of the contrast, on average

_BAR_HUES = {"y": 172, "c": 286, "g": 230, "m": 50, "r": 106, "b": 352}  # degrees from Cb to Cr; between BT.601 and 709
_HUE_TOLERANCE, _LEAST_SATURATION = 24, 30
_BAR_ROWS = (0.12, 0.25, 0.4, 0.55)  # shares of the height. Half of them may be covered, as by a station's name
_LEAST_BAR_WIDTH = 0.07  # of the picture's; 4:3 bars in a 16:9 picture have 0.09


def inside(plane: Plane) -> Plane:
    margin = round(len(plane) * _MARGIN)
    return plane[margin : len(plane) - margin]


def is_black(luma: Plane) -> bool:
    return bool(np.count_nonzero(luma <= _BLACK_LEVEL) >= _BLACK_SHARE * luma.size)


def is_still(lumas: Sequence[Plane]) -> bool:
    """Whether they all show one picture. If some of them do not, all do not."""
    if any(luma.shape != lumas[0].shape for luma in lumas):
        return False
    spread = functools.reduce(np.maximum, lumas) - functools.reduce(np.minimum, lumas)
    return all(
        np.count_nonzero(spread > step) <= max(share * spread.size, min(strays, spread.size // _BLOCKS_PER_STRAY))
        for step, share, strays in _MOVES
    )


def may_have_drifted(estimate: Plane, exact: Plane) -> bool:
    """Whether they may show one picture, if `estimate` was predicted through movement, which blurs a DC image."""
    if estimate.shape != exact.shape:
        return False
    return bool(np.abs(estimate.astype(np.int16) - exact).mean() <= 1 + _MAX_DRIFT * exact.std())


def is_bars(cb: Plane, cr: Plane) -> bool:
    """Yellow, cyan, green, magenta, red and blue in equal upright bars, as the patterns of SMPTE and the EBU have."""
    height, width = cb.shape
    rows = [int(share * height) for share in _BAR_ROWS]
    lines = [line.tobytes() for line in _hues()[cb[rows], cr[rows]]]
    found = [_bar_pattern(width).search(line) for line in lines if b"m" in line]
    return 2 * sum(_are_even(bars, width) for bars in found if bars) >= len(rows)


def _are_even(bars: re.Match[bytes], width: int) -> bool:
    """By the distances between the middles of the inner four, since a neighbour may share an outer bar's colour."""
    steps = np.diff([sum(bars.span(bar)) / 2 for bar in range(2, 6)])
    return bool(steps.mean() >= _LEAST_BAR_WIDTH * width and np.ptp(steps) <= 2 + steps.mean() / 4)


@functools.cache
def _bar_pattern(width: int) -> re.Pattern[bytes]:
    blend = f".{{0,{max(2, width // 25)}}}?"  # the blocks that hold some of each of two bars
    return re.compile(blend.join(f"({name}++)" for name in _BAR_HUES).encode())


@functools.cache
def _hues() -> Plane:
    """For each Cb and Cr, the letter of the bar that has this colour, or a space."""
    cb, cr = np.ogrid[-128:128, -128:128]
    angle, letters = np.degrees(np.arctan2(cr, cb)), np.full((256, 256), ord(" "), np.uint8)
    for name, hue in _BAR_HUES.items():
        letters[abs((angle - hue + 180) % 360 - 180) <= _HUE_TOLERANCE] = ord(name)
    letters[np.hypot(cb, cr) < _LEAST_SATURATION] = ord(" ")
    return letters
