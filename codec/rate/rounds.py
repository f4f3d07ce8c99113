"""Which shards to code next, and how. Decisions depend on the trials so far, never on the order in which they ended."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from codec.rate.model import Curves, Floats, Part

_WAVES = (1 / 64, 1 / 16, 1 / 4, 5 / 8, 7 / 8, 1)  # the share of the shards that is coded after each
_FIRST_WAVE = 8  # shards at most, since the seed alone may be far off
# How far a shard may stray from the common level: 0.3 dB, and about 1 CRF.
_TOLERANCE = {True: 0.07, False: 0.35}
_GROSS = 3  # tolerances, past which a shard is redone whatever that costs
_UNEVEN = 0.16
_MENDING_ROUNDS, _TRIMMING_ROUNDS, _LAST_ROUND = 3, 10, 24
_MAX_TRIALS = 8


class Order(NamedTuple):
    crf: float
    bytes: int  # what that should cost
    level: bool = False  # also even out the distortion along the shard


class Budget:
    """Brings the total of the kept trials between two numbers of bytes, at the least mean or worst distortion."""

    def __init__(self, equal: bool, mends: bool = True) -> None:
        """Unless it `mends`, a shard is coded again only to settle the total, or if it is far from the others."""
        self._equal = equal
        self._mends = mends
        self._tolerance = _TOLERANCE[equal]
        self._corrections = 0  # rounds since every shard was coded
        self._side = 0  # for how many of them in a row the total was too large, or too small if negative
        self._resting: list[int] = []

    def next_round(self, parts: Sequence[Part], low: float, high: float) -> dict[int, Order]:
        """Orders by place in `parts`. There are none once the total is reached, or cannot come nearer."""
        curves = Curves(parts, self._equal)
        if not curves.coded.all():
            best, _, _ = self._allocate(parts, curves, (low + high) / 2)
            return {at: best[at] for at in _next_wave(parts)}
        total = sum(part.trials[-1].bytes for part in parts)
        kept = sum(part.trials[part.kept].bytes for part in parts)
        if self._corrections <= _MENDING_ROUNDS or _miss(total, low, high) <= _miss(kept, low, high):
            kept = total
            for part in parts:
                part.kept = len(part.trials) - 1
        middle = (low + high) / 2
        self._side = max(self._side, 0) + 1 if total > middle else min(self._side, 0) - 1
        if self._corrections > _MENDING_ROUNDS:  # on a bent curve, interpolation creeps up from one side
            middle += (middle - total) * min(abs(self._side) - 1, 2) / 2
        while self._corrections < _LAST_ROUND:
            late = max(self._corrections - _TRIMMING_ROUNDS, 0)
            if late and kept <= high:
                break
            best, free, mended = self._allocate(parts, curves, middle * (1 - 0.002 * late**2))
            self._corrections += 1
            if low <= total <= high and not mended.any():
                break
            orders = {}
            for at in np.flatnonzero(free).tolist():
                last = parts[at].trials[-1]
                order = best[at]._replace(level=bool(mended[at]) and last.unevenness > _UNEVEN)
                if order.level or order.crf != last.crf:
                    orders[at] = order
            # A shard's size may jump right over what is needed. So in late rounds others take turns with it.
            late_turn = self._corrections > _MENDING_ROUNDS and not self._resting
            self._resting = np.flatnonzero(free).tolist() if late_turn else []
            if orders:
                return orders
        return {}

    def _allocate(
        self, parts: Sequence[Part], curves: Curves, budget: float
    ) -> tuple[list[Order], NDArray[np.bool_], NDArray[np.bool_]]:
        """An order for each shard; the shards that must follow it; and those of them that are being mended."""
        level = curves.solve(budget, np.ones_like(curves.coded))
        mended = self._worst(parts, abs(curves.levels(curves.crfs(level)) - curves.levels(curves.crf)) * curves.coded)
        free = mended | ~curves.coded
        # If these cannot settle the account within the tolerance, add the fewest shards that can.
        spent = curves.bytes(np.where(free, curves.crfs(level), curves.crf))
        excess = spent.sum() - budget
        edge = curves.bytes(curves.crfs(level + math.copysign(0.9 * self._tolerance, excess)))
        room = (spent - edge) * np.sign(excess)
        if _GROSS * np.delete(room.clip(0), self._resting).sum() > abs(excess):
            room[self._resting] = 0
        lacking = abs(excess) - room[free].sum()
        if lacking > 0:
            others = np.flatnonzero(~free & (room > 0))
            others = others[np.argsort(-room[others], kind="stable")]
            free[others[: np.searchsorted(np.cumsum(room[others]), lacking) + 1]] = True
        return _orders(curves, curves.crfs(curves.solve(budget, free))), free, mended

    def _worst(self, parts: Sequence[Part], errors: Floats) -> NDArray[np.bool_]:
        """The shards that are worth coding again. Of many, about a quarter may be."""
        mended = errors > (_GROSS * self._tolerance if self._corrections <= _MENDING_ROUNDS else np.inf)
        if self._mends and self._corrections < _MENDING_ROUNDS:
            uneven = np.array([part.trials[-1].unevenness if len(part.trials) == 1 else 0 for part in parts])
            regrets = (errors + uneven) * ((errors > self._tolerance) | (uneven > _UNEVEN))
            allowance = int(max(0.28 * len(parts), 20 - 1.5 * len(parts))) - sum(len(part.trials[1:]) for part in parts)
            worst = np.argsort(-regrets, kind="stable")[: max(allowance, 0)]
            mended[worst[regrets[worst] > 0]] = True
        return mended


def reach(parts: Sequence[Part], least: float, most: float) -> dict[int, Order]:
    """Orders that bring each shard's distortion between two bounds. The smallest trial that is good is kept."""
    curves = Curves(parts, equal=True)
    best = _orders(curves, curves.crfs(math.log(least * most) / 2))
    orders = {at: best[at] for at in _next_wave(parts)}
    for at, part in enumerate(parts):
        if trials := part.trials:
            part.kept = trials.index(min(trials, key=lambda trial: (max(trial.distortion, most), trial.bytes)))
            if len(trials) < _MAX_TRIALS and not least <= trials[part.kept].distortion <= most:
                order = best[at]
                if trials[part.kept].distortion > most:  # never by less than the encoder can tell apart
                    finer = max(min(order.crf, min(trial.crf for trial in trials) - part.scale.step), part.scale.low)
                    order = order._replace(crf=round(finer, 3))
                if all(order.crf != trial.crf for trial in trials):
                    orders[at] = order
    return orders


def _orders(curves: Curves, crfs: Floats) -> list[Order]:
    crfs = (np.round(crfs / curves.step) * curves.step).round(3)
    return [Order(crf, math.ceil(size)) for crf, size in zip(crfs.tolist(), curves.bytes(crfs).tolist(), strict=True)]


def _next_wave(parts: Sequence[Part]) -> list[int]:
    """Uncoded shards, spread over the families and the range of complexity."""
    count, coded = len(parts), sum(bool(part.trials) for part in parts)
    if coded == count:
        return []
    ends = [min(math.ceil(count * _WAVES[0]), _FIRST_WAVE), *(math.ceil(count * share) for share in _WAVES[1:])]
    ranked = sorted(range(count), key=lambda at: (parts[at].family, parts[at].seed.complexity))
    turns = (np.arange(count) - count // 2) * (math.sqrt(5) - 1) / 2 % 1
    waiting = [ranked[rank] for rank in np.argsort(turns) if not parts[ranked[rank]].trials]
    return waiting[: next(end for end in ends if end > coded) - coded]


def _miss(total: float, low: float, high: float) -> tuple[float, float]:
    return max(total - high, 0), max(low - total, 0)
