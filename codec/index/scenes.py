"""Finds cuts. Whether a frame starts a shot depends on the REACH frames on each side of it, and on nothing else."""

import ctypes
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from codec.bindings import core

REACH = 5

# A distance is about 0.1 between frames of a calm shot, up to 1 in a whip pan, and 1.5 between unrelated pictures.
_LUMA_UNIT, _COLOUR_UNIT = 200, 25
_LEAST = 0.4  # of a cut between still shots
_PER_MOTION = 0.9
_IF_PREDICTED = 0.15  # more, where the source's encoder predicted most macroblocks across the boundary


class Frame(NamedTuple):
    signature: bytes
    forward: float = 0.0  # the shares of its macroblocks that predict from an earlier picture and from a later one
    backward: float = 0.0


@functools.cache
def _signature_size() -> int:
    return int(core.function("gf_signature_size", ctypes.c_size_t)())


def sign(width: int, height: int, luma: bytes, cb: bytes, cr: bytes) -> bytes:
    """The signature of a DC image."""
    signature, plane = ctypes.create_string_buffer(_signature_size()), ctypes.c_char_p
    function = core.function("gf_sign", ctypes.c_int, plane, plane, plane, ctypes.c_int, ctypes.c_int, plane)
    core.check(function(luma, cb, cr, width, height, signature), f"signing a {width}x{height} DC image")
    return signature.raw


def distance(first: Frame, second: Frame) -> float:
    """The share of the detail that motion does not explain, plus the change in brightness and colour."""
    means = (ctypes.c_double * 4)()
    compare = core.function("gf_compare_signatures", None, ctypes.c_char_p, ctypes.c_char_p, ctypes.c_void_p)
    compare(first.signature, second.signature, means)
    unexplained, detail, luma, colour = means
    return float(unexplained / (detail + 1) + luma / _LUMA_UNIT + colour / _COLOUR_UNIT)


def may_be_cut(last: Frame, first: Frame) -> bool:
    return distance(last, first) > _LEAST


def is_cut(before: Sequence[Frame], after: Sequence[Frame]) -> bool:
    """Whether a shot ends with the REACH frames `before` and another starts with `after`, which has one more.

    They are shorter only at the ends of the video.
    """
    if not before or not may_be_cut(before[-1], after[0]):
        return False
    step = distance(before[-1], after[0])
    if step < _steps(before[-2:])[0] or step <= _steps(after[:2])[0]:
        return False
    earlier, later = _steps(before), _steps(after)
    # Footage that repeats each picture moves in jerks, which show on both sides; a flash shows on one.
    jerk = min((max(side) for side in (earlier, later) if len(side) >= REACH - 1), default=0.0)
    motion = max(_median(earlier), _median(later), jerk)
    predicted = max(before[-1].backward, after[0].forward) > 0.5
    needed = _LEAST + _PER_MOTION * motion + _IF_PREDICTED * predicted
    # After a flash, a picture from before it comes back.
    pairs = ((old, new) for gap, old in enumerate(reversed(before)) for new in after[: REACH - gap])
    return all(distance(*pair) > needed for pair in pairs)


def _steps(frames: Sequence[Frame]) -> list[float]:
    return [distance(*pair) for pair in itertools.pairwise(frames)] or [0.0]


def _median(values: list[float]) -> float:
    ordered = sorted(values)
    return (ordered[len(values) // 2] + ordered[~(len(values) // 2)]) / 2
