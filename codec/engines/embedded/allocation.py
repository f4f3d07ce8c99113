"""Cheong's allocation of bytes over pictures: an exponential model, dependence between pictures, and bisection.

Pictures are brought to one *level*, in dB. For `equal` that is their PSNR. For `mean` it is the PSNR that their
quantiser's step would give to noise: one step for all is one slope of distortion against rate, so the least total.
"""

import bisect
import math
from array import array

import numpy

from codec.engines.embedded.picture import PASSES, Coded, Floats

STEPS_PER_DB = 4
LEVELS = numpy.arange(256) / STEPS_PER_DB  # the grid on which sizes are summed, and levels stored
TOP = float(LEVELS[-1])

_FINEST = 10 * math.log10(255**2 * 12)  # the level of a step of 1
_DB_PER_PASS = 20 * math.log10(2) / 4
_ROUNDING = 1 / 8  # the error that is left when every coefficient is whole


def step_at(level: float) -> float:
    return float(10 ** ((_FINEST - level) / 20))


def passes_to(level: float) -> int:
    return min(PASSES, math.ceil(PASSES - (_FINEST - level) / _DB_PER_PASS))


def error_at(level: float) -> float:
    return float(255**2 / 10 ** (level / 10)) - _ROUNDING


def levels_of(coded: Coded, equal: bool) -> Floats:
    """The level of each of the picture's prefixes; strictly rising."""
    passes = numpy.arange(len(coded.sizes))
    if equal:
        levels = numpy.maximum.accumulate(10 * numpy.log10(255**2 / (coded.errors + _ROUNDING)))
    else:
        levels = _FINEST - (PASSES - passes) * _DB_PER_PASS
    return numpy.asarray(levels + passes * 1e-6)


def level_for(sizes: Floats, budget: float) -> float:
    """The level at which `sizes`, which rise over the grid, come to `budget`; or the nearer end of the grid."""
    above = bisect.bisect_right(sizes, budget)
    if above in (0, len(sizes)):
        return max(0, above - 1) / STEPS_PER_DB
    return float(above - (sizes[above] - budget) / (sizes[above] - sizes[above - 1])) / STEPS_PER_DB


def inheritance(still: float) -> float:
    """Beta: the share of its reference's distortion that a picture inherits."""
    return 0.6 + 0.3 * still


def key_bonus(beta: float, followers: int) -> float:
    """How many dB finer a key picture should be, for the pictures that inherit from it."""
    return 8 * math.log10(sum(beta**distance for distance in range(min(followers, 50) + 1)))


class Model:
    """R = side + log2((beta * D_before + variance) / D) / alpha for each picture, fitted to one coding of it."""

    def __init__(self, equal: bool) -> None:
        self._fall = 0.1 if equal else 0.075  # decades of distortion a dB; small coefficients do not follow the step
        self._parameters = array("d")
        self._before = 1.0
        self.total = numpy.zeros(len(LEVELS))
        self.still = array("d")

    def add(self, coded: Coded, base: int, level: float) -> None:
        """Fits the next picture, whose first `base` bytes were kept for `level`."""
        sizes, errors = coded.sizes, coded.errors + _ROUNDING
        distortion = float(numpy.interp(base, sizes, errors))
        further = min(len(sizes) - 1, int(numpy.searchsorted(sizes, base, "right")) + 1)
        spent, gained = sizes[further] - base, math.log2(distortion / errors[further])
        alpha = gained / spent if spent > 0 and gained > 0 else 1.0
        side = min(sizes[0], base)
        residual = distortion * 2 ** min(alpha * (base - side), 30)
        beta = 0.0 if coded.key else min(inheritance(coded.still), 0.9 * residual / self._before)
        inherited = beta * self._before
        self._parameters.extend((side, alpha, inherited, residual - inherited, distortion, level))
        self._before = distortion
        self.total += self.sizes(len(self.still))
        self.still.append(coded.still)

    def sizes(self, picture: int) -> Floats:
        """The picture's bytes at each level, if all pictures are at that level."""
        side, alpha, inherited, variance, distortion, level = self._parameters[6 * picture : 6 * picture + 6]
        scale = 10 ** (self._fall * (level - LEVELS))
        return side + numpy.maximum(0, numpy.log2((inherited * scale + variance) / (distortion * scale))) / alpha


class Steering:
    """Meets a budget as pictures are coded: before each, bisects for the level at which the rest would meet it."""

    _RESERVE = 0.97  # of what is left, so that the last pictures are not starved

    def __init__(self, model: Model, budget: int) -> None:
        self._model, self._rest, self._left = model, model.total.copy(), budget
        self._spent = self._expected = budget / 8 + 1
        self.start = level_for(model.total, budget * self._RESERVE)

    def level(self) -> float:
        level = level_for(self._rest, self._left * self._RESERVE * self._expected / self._spent)
        return min(max(level, self.start - 6), self.start + 1.5)

    def spend(self, picture: int, level: float, wanted: int) -> int:
        """How many of the `wanted` bytes the picture may have."""
        sizes = self._model.sizes(picture)
        expected = float(numpy.interp(level, LEVELS, sizes))
        starved = self._rest[0] > self._left  # not even the side information fits, so all pictures give some up
        granted = min(wanted, self._left, int(self._left * sizes[0] / self._rest[0]) if starved else wanted)
        self._rest -= sizes
        self._left, self._spent, self._expected = self._left - granted, self._spent + granted, self._expected + expected
        return granted


class Rounder:
    """Rounds sizes so that their running sum stays within half a byte of the true one, and within `budget`."""

    def __init__(self, budget: int) -> None:
        self._left, self._owed = budget, 0.0

    def __call__(self, sizes: Floats) -> numpy.typing.NDArray[numpy.int64]:
        ends = self._owed + numpy.cumsum(sizes)
        whole = numpy.clip(numpy.floor(ends + 0.5), 0, self._left).astype(numpy.int64)
        rounded = numpy.minimum(numpy.diff(whole, prepend=0), numpy.ceil(sizes).astype(numpy.int64))
        spent = int(rounded.sum())
        self._left, self._owed = self._left - spent, ends[-1] - spent
        return rounded
