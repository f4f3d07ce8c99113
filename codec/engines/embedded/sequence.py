"""Codes a run of 4:2:0 pictures at a constant quality, or to an exact size."""

import functools
import math
import pickle
import statistics
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy

from codec.engines.embedded import allocation
from codec.engines.embedded.allocation import LEVELS, STEPS_PER_DB, TOP, Model, Rounder, Steering
from codec.engines.embedded.container import Record
from codec.engines.embedded.picture import YUV420, Coded, Coder, Floats, Pixels, squared_error

DEFAULT_GOP = 30
_DB_PER_DOUBLING = 4.5  # of the base
_DB_PER_DOUBLING_PAST_BASE = 2.5  # less, as no later picture gains from those bytes
_DB_PER_BIT = 6  # a pixel, at high rates
_MAX_PROBES = 3
_NEAR = 3.0  # dB from its probe, within which the model holds
_SPOOL_IN_MEMORY = 64 << 20


@dataclass(frozen=True)
class Run:
    width: int
    height: int
    frames: int
    gop: int = DEFAULT_GOP
    equal: bool = False


class _Draft(NamedTuple):
    """A picture that is coded further than it will be kept."""

    coded: Coded
    levels: Floats
    base: int

    def size_at(self, levels: Floats) -> Floats:
        return numpy.maximum(numpy.interp(levels, self.levels, self.coded.sizes), self.base)

    def record(self, size: int) -> Record:
        knots = numpy.interp([self.base, self.base + (size - self.base) / 4, size], self.coded.sizes, self.levels)
        levels = numpy.rint(knots.clip(0, TOP) * STEPS_PER_DB).astype(numpy.uint8).tobytes()
        return Record(self.coded.data[:size], self.base, self.coded.key, levels)


class _Drafter:
    """Codes pictures in order, each predicted from the base of the one before."""

    def __init__(self, run: Run, headroom: float, earlier: Model | None = None) -> None:
        """`headroom` is how far the pictures will be shown above their bases."""
        self._run, self._earlier = run, earlier
        self._max_bonus = 0.85 * headroom if run.equal else TOP  # a base cannot be shown any coarser
        self._coder = Coder(run.width, run.height, YUV420)
        self._index = self._since_key = 0

    def draft(self, pixels: Pixels, level: float, depth: float, grant: Callable[[int], int] = int) -> _Draft:
        run, index = self._run, self._index
        key = self._since_key % run.gop == 0
        followers = min(run.gop, run.frames - index) - 1
        still = self._earlier.still[index + 1 : index + 1 + min(followers, 8)] if self._earlier else ()
        beta = allocation.inheritance(statistics.fmean(still or [0.5]))
        bonus = min(allocation.key_bonus(beta, followers), self._max_bonus)
        depth = max(depth, level + bonus * key + 2)
        vector_cost = max(1, round(0.22 * allocation.step_at(level)))
        if run.equal:
            coded = self._coder.encode(pixels, key, error=allocation.error_at(depth), vector_cost=vector_cost)
            coded = self._as_smoothed(coded, pixels) if coded.key else coded
        else:
            coded = self._coder.encode(pixels, key, passes=allocation.passes_to(depth), vector_cost=vector_cost)
        levels = allocation.levels_of(coded, run.equal)
        base = grant(round(numpy.interp(level + bonus * coded.key, levels, coded.sizes)))
        self._coder.advance(coded.data[:base], coded.key)
        self._index, self._since_key = index + 1, 1 if coded.key else self._since_key + 1
        return _Draft(coded, levels, base)

    def _as_smoothed(self, coded: Coded, pixels: Pixels) -> Coded:
        """The decoder smooths a key picture, which leaves less error than its coefficients tell."""
        samples = self._run.width * self._run.height
        error = squared_error(self._coder.decode(coded.data, 0, True)[:samples], pixels[:samples]) / samples
        return coded._replace(errors=coded.errors * min(max(error / (coded.errors[-1] + 1e-9), 0.7), 1))


def at_levels(run: Run, pictures: Iterable[Pixels], levels: Iterable[float], base_share: float) -> Iterator[Record]:
    """The bases come only roughly to their share of the bytes."""
    per_doubling = _DB_PER_DOUBLING_PAST_BASE * (1 if run.equal else 2)  # there, key pictures have larger bases
    gap = -per_doubling * math.log2(base_share)
    drafter = _Drafter(run, gap)
    for pixels, level in zip(pictures, levels, strict=True):
        draft = drafter.draft(pixels, level - gap, level)
        yield draft.record(round(draft.size_at(numpy.array([level]))[0]))


def to_size(run: Run, pictures: Callable[[], Iterable[Pixels]], budget: int, base: int) -> Iterator[Record]:
    """Records whose data come to `budget` bytes, or fewer if that holds every bit plane; their bases to at most `base`.

    It reads `pictures` two to four times, and rarely more: to fit the model near the right level, and then to code.
    """
    model, headroom = _probed(run, pictures, budget, base)
    reach = headroom + 2
    while True:
        with tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY) as spool:
            steering, drafter = Steering(model, base), _Drafter(run, headroom, model)
            depth, total = steering.start + reach, numpy.zeros(len(LEVELS))
            for index, picture in enumerate(pictures()):
                level = steering.level()
                draft = drafter.draft(picture, level, depth, functools.partial(steering.spend, index, level))
                total += draft.size_at(LEVELS)
                pickle.dump(draft, spool)
            if depth >= TOP or numpy.interp(depth, LEVELS, total) >= budget:
                yield from _shared(spool, run.frames, total, budget)
                return
        reach += 9


def _probed(run: Run, pictures: Callable[[], Iterable[Pixels]], budget: int, base: int) -> tuple[Model, float]:
    """The model, fitted near the level that gives `base` bytes, and how many dB the rest of the budget will add."""
    pixels, ratio = run.width * run.height * run.frames, (budget + 1) / (base + 1)
    level = 43 + _DB_PER_DOUBLING * math.log2(8 * (base + 1) / pixels)
    headroom = min(TOP, _DB_PER_DOUBLING_PAST_BASE * math.log2(ratio) + _DB_PER_BIT * 8 * (budget - base) / pixels)
    model = None
    for probe in range(_MAX_PROBES):
        drafter, model, total = _Drafter(run, headroom, model), Model(run.equal), numpy.zeros(len(LEVELS))
        used, spent, at_level_0 = [], 1, 0.0
        for index, picture in enumerate(pictures()):
            if not probe and index and index % min(run.gop, DEFAULT_GOP) == 0:  # the first guess may be far off
                level = _DB_PER_DOUBLING * math.log2((base + 1) * index / run.frames / at_level_0)
            level = min(max(level, 0), TOP)
            draft = drafter.draft(picture, level, level + headroom + 1)
            model.add(draft.coded, draft.base, level)
            used.append(level)
            total += draft.size_at(LEVELS + level - TOP / 2)  # so the middle of the grid is each picture's level
            spent += draft.base
            at_level_0 += (draft.base + 1) / 2 ** (level / _DB_PER_DOUBLING)
        level = min(max(_DB_PER_DOUBLING * math.log2((base + 1) / at_level_0), 0), TOP)
        if math.dist(used, [level] * len(used)) < _NEAR * math.sqrt(len(used)):
            return model, max(0, min(allocation.level_for(total, spent * ratio - 1) - TOP / 2, headroom + 4))
    assert model
    return model, headroom


def _shared(spool: IO[bytes], count: int, total: Floats, budget: int) -> Iterator[Record]:
    """Nothing depends on the bytes past the bases, so they are shared out last, by their measured worth."""
    spool.seek(0)
    bases = sum(pickle.load(spool).base for _ in range(count))
    at = allocation.level_for(total, budget) * STEPS_PER_DB
    around = numpy.array([math.floor(at), math.ceil(at)]) / STEPS_PER_DB
    scale = min(1, (budget - bases) / max(total[0] - bases, 1e-9)) if total[0] > budget else 1
    rounded = Rounder(budget - bases)
    spool.seek(0)
    for _ in range(count):
        draft = pickle.load(spool)
        low, high = draft.size_at(around) - draft.base
        yield draft.record(draft.base + int(rounded(numpy.array([scale * (low + (high - low) * (at % 1))]))[0]))
