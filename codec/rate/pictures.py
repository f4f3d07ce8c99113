"""Allocation over the pictures of one shard, as offsets to their QPs."""

from collections.abc import Sequence

import numpy as np

from codec.rate.model import COMPLEXITY_GAIN, DISTORTION_SLOPE, MIN_DISTORTION, Floats, Seed

MAX_BETA = 0.9  # the most of its reference's distortion that a picture inherits
_SHORTEST, _LONGEST = 3, 18  # pictures in a run
_GOP = 12
_MAX_OFFSET = 15.0


class Profile:
    """How hard a shard's pictures were for the source's encoder.

    They are taken in runs, which end at the source's I pictures, as its scenes mostly do. Each run is costed as a GOP
    of one length, so that a short one does not seem hard for its I picture.
    """

    def __init__(self, costs: Sequence[float], types: str, kept: Sequence[int]) -> None:
        """`costs` is bits times quantiser for a sample, for each source picture. `kept` are those in the output."""
        cost = np.maximum(costs, 1e-3)
        intra = np.array([letter == "I" for letter in types])
        starts = [0]
        for at in range(1, len(cost)):
            if at - starts[-1] >= (_SHORTEST if intra[at] and not intra[at - 1] else _LONGEST):
                starts.append(at)
        runs = np.searchsorted(starts, np.arange(len(cost)), side="right") - 1
        key = inter = cost[0]
        keys, inters = [], []
        for run in range(len(starts)):
            first, rest = cost[(runs == run) & intra], cost[(runs == run) & ~intra]
            key = first.mean() if len(first) else key
            inter = rest.mean() if len(rest) else key if len(first) > 1 else inter
            keys.append(key)
            inters.append(min(inter, key) if len(first) else inter)
        used, self._runs, self._lengths = np.unique(runs[list(kept)], return_inverse=True, return_counts=True)
        self._keys, inter_costs = np.array(keys)[used], np.array(inters)[used]
        self._costs = (self._keys + (_GOP - 1) * inter_costs) / _GOP
        jumps = np.diff(np.log(self._costs), prepend=np.inf)
        betas = np.clip(1 - inter_costs / self._keys, 0, MAX_BETA)
        self._inherited = betas ** np.maximum(self._lengths, _GOP) * np.exp(-np.square(jumps / 0.2))  # none over a cut

    def seed(self, samples: int, equal: bool) -> Seed:
        """At one CRF the hard runs make most of the error. At one distortion all count alike."""
        cost = float(np.average(self._costs, weights=self._lengths))
        complexity = np.average(np.log(self._costs), weights=self._lengths) if equal else np.log(cost)
        stillness = np.average(np.log(self._keys / self._costs), weights=self._lengths * self._costs)
        return Seed(samples, float(complexity), float(stillness))

    def first_offsets(self) -> tuple[float, ...]:
        """For each run, the offset that should give all of them one distortion."""
        logs = np.log(self._costs)
        return self._levelled(COMPLEXITY_GAIN[1] * (logs - np.average(logs, weights=self._lengths)), 0.0)

    def corrected(self, offsets: Sequence[float], errors: Sequence[float]) -> tuple[tuple[float, ...], float]:
        """Better offsets, given each picture's squared error with `offsets`; and how uneven the errors were."""
        means = np.maximum(np.bincount(self._runs, errors) / self._lengths, MIN_DISTORTION)
        excess = np.log(means / np.average(means, weights=self._lengths))
        excess[(excess < 0) & (np.array(offsets) >= _MAX_OFFSET)] = 0  # too easy to spoil
        return self._levelled(excess, np.array(offsets)), float(np.average(excess**2, weights=self._lengths) ** 0.5)

    def by_picture(self, offsets: Sequence[float]) -> Floats:
        return np.asarray(np.take(offsets, self._runs), float)

    def _levelled(self, excess: Floats, offsets: Floats | float) -> tuple[float, ...]:
        """By Cheong's equation 8, a run gets part of its distortion from the one before and makes only the rest."""
        own = (excess - self._inherited * np.roll(excess, 1)) / (1 - self._inherited)
        return tuple(np.clip(offsets - own / DISTORTION_SLOPE, -_MAX_OFFSET, _MAX_OFFSET).round(1).tolist())


def dither(count: int) -> Floats:
    """Whole QPs make size a staircase in the CRF. With these offsets each picture steps at a CRF of its own."""
    return np.asarray((np.arange(count) * 0.618034 + 0.5) % 1 - 0.5, float)
