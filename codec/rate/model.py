"""What each shard costs and loses at a CRF, and the bisection that shares a budget between shards.

Cheong's `D = variance * 2^(-alpha * R)` holds only near one rate, so it is taken as the tangent at a shard's operating
point. Along the CRF the logarithms of bytes and distortion are nearly straight, so alpha goes as 1 / R.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_Places = NDArray[np.intp]

# First guesses, which the first coded shard already overrules. Columns are ln(bytes a sample) and ln(distortion).
RATE_SLOPE, DISTORTION_SLOPE = 0.13, 0.14  # for each step of H.264's QP
COMPLEXITY_GAIN = 0.65, 0.9
_SEED = np.array([(-4.5, 1.3), COMPLEXITY_GAIN, (-0.9, 0.0), (-RATE_SLOPE, DISTORTION_SLOPE)])
_TRUST = np.diag([1e-6, 0.25, 0.25, 16.0])  # in each row of _SEED, as a ridge penalty
_NEIGHBOURS = 24  # coded shards on each side that may speak for an uncoded one
_FLATTEST = 0.1  # of the expected slope
_BEYOND = 128  # CRFs: more than any scale spans
MIN_DISTORTION = 0.01


class Scale(NamedTuple):
    """An encoder's CRFs."""

    low: float = 1.0
    high: float = 51.0
    step: float = 0.001
    middle: float = 26.0  # which is about H.264's 26
    qp: float = 1.0  # steps of H.264's QP in one of its own


def scale_of(codec: str, exact: bool = False) -> Scale:
    """For an engine that codes to an `exact` size, a CRF is only the model's name for a size, and may be any."""
    if exact:
        return Scale(low=-20, high=100)
    return Scale(high=63, step=0.25, middle=38, qp=0.45) if codec == "av1" else Scale()


class Seed(NamedTuple):
    """What is known of a shard before it is coded."""

    samples: int  # of luma, in all its output frames
    complexity: float  # ln(bits * quantiser) for a source sample
    stillness: float  # ln(what an I picture cost / what the mean picture cost)


class Trial(NamedTuple):
    """One coding of a shard."""

    crf: float
    bytes: int
    distortion: float
    unevenness: float = 0.0  # the deviation of ln(distortion) along the shard, where that matters
    offsets: tuple[float, ...] = ()  # only trials with the same QP offsets lie on one curve


@dataclass
class Part:
    """A shard, as the controller sees it."""

    seed: Seed
    file: str = ""
    family: str = ""  # shards of one family share the seed's errors
    scale: Scale = field(default_factory=Scale)
    ceiling: float = np.inf  # the most bytes that the peak rate lets it have
    trials: list[Trial] = field(default_factory=list)
    kept: int = -1  # which of them goes into the output


class Curves:
    """For each shard, straight pieces through its trials, or else a line through a prediction."""

    def __init__(self, parts: Sequence[Part], equal: bool) -> None:
        self.coded = np.array([bool(part.trials) for part in parts])
        low, self.high, self.step, middle, qp = np.array([part.scale for part in parts]).T
        self.crf = np.array([part.trials[-1].crf if part.trials else part.scale.middle for part in parts])
        samples = np.array([part.seed.samples for part in parts], float)
        features = np.array([(1, part.seed.complexity, part.seed.stillness, 0) for part in parts], float)
        features[:, 3] = (self.crf - middle) * qp
        points, slopes = _predict(parts, features, self.coded)
        slopes *= qp[:, None]
        knots = np.empty((len(parts), max(len(part.trials) for part in parts) + 3, 3))
        for at, part in enumerate(parts):
            start = _point(part, part.trials[-1]) if part.trials else np.array([self.crf[at], *points[at]])
            own = [*_knots(part, start, slopes[at], -1)[::-1], start, *_knots(part, start, slopes[at], 1)]
            knots[at, : len(own)], knots[at, len(own) :] = own, own[-1]
        self._crfs, rates, distortions = knots.transpose(2, 0, 1)
        self._savings = -rates - np.log(samples)[:, None]  # rises with the CRF, as the others do
        # The worst distortion is least where D is the same everywhere, and the total where dD/dR, or alpha * D, is.
        self._levels = distortions if equal else distortions - rates
        ceilings = np.array([part.ceiling for part in parts])
        self.low = np.clip(_interpolate(-np.log(ceilings), self._savings, self._crfs), low, self.high)

    def bytes(self, crfs: Floats) -> Floats:
        return np.exp(-_interpolate(crfs, self._crfs, self._savings))

    def levels(self, crfs: Floats) -> Floats:
        return _interpolate(crfs, self._crfs, self._levels)

    def crfs(self, level: float) -> Floats:
        return np.clip(_interpolate(np.full(len(self.crf), level), self._levels, self._crfs), self.low, self.high)

    def solve(self, budget: float, free: NDArray[np.bool_]) -> float:
        """The common level at which the `free` shards, with the others as they are, come nearest to `budget`."""
        low, high = float(self.levels(self.low).min()), float(self.levels(self.high).max())
        for _ in range(24):
            level = (low + high) / 2
            if self.bytes(np.where(free, self.crfs(level), self.crf)).sum() > budget:
                low = level
            else:
                high = level
        return high


def _interpolate(at: Floats, xs: Floats, ys: Floats) -> Floats:
    """`numpy.interp` for each row."""
    at = np.clip(at, xs[:, 0], xs[:, -1])
    rows, after = np.arange(len(at)), np.maximum((xs < at[:, None]).sum(axis=1), 1)
    share = (at - xs[rows, after - 1]) / (xs[rows, after] - xs[rows, after - 1])
    return np.asarray(ys[rows, after - 1] * (1 - share) + ys[rows, after] * share)


def _point(part: Part, trial: Trial) -> Floats:
    return np.array([trial.crf, *np.log([trial.bytes / part.seed.samples, max(trial.distortion, MIN_DISTORTION)])])


def _knots(part: Part, start: Floats, expected: Floats, side: int) -> list[Floats]:
    """The trials on one side of the latest, made strictly monotonic, and a last point past the end of the scale."""
    others = [_point(part, trial) for trial in part.trials if trial.offsets == part.trials[-1].offsets]
    others.sort(key=lambda point: side * point[0])
    knots = [start]
    for point in others:
        run = point[0] - knots[-1][0]
        if side * run > 0:
            ratios = np.maximum((point - knots[-1])[1:] / (run * expected), _FLATTEST)
            knots.append(knots[-1] + run * np.array([1, *ratios * expected]))
    ratios = np.ones(2)
    if inner := [point for point in others if side * (others[-1][0] - point[0]) > 0]:
        run, rise = (others[-1] - inner[-1])[0], (others[-1] - inner[-1])[1:]
        ratios = np.clip((run * rise / expected + 0.05) / (run * run + 0.05), _FLATTEST, 3)  # a short run is noise
    return [*knots[1:], knots[-1] + side * _BEYOND * np.array([1, *ratios * expected])]


def _predict(parts: Sequence[Part], features: Floats, coded: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Points and slopes: the seed, corrected by each family's coded shards and then by each shard's neighbours."""
    points, slopes = features @ _SEED, np.tile(_SEED[3], (len(parts), 1))
    if not coded.any():
        return points, slopes
    errors = np.zeros_like(points)
    errors[coded] = [_point(part, part.trials[-1])[1:] for part in parts if part.trials] - points[coded]
    families = np.array([part.family for part in parts])
    shift = np.tile(np.median(errors[coded], axis=0), (len(parts), 1))
    for family in np.unique(families[coded]):
        members = families == family
        centred = features[members] - features[members & coded].mean(axis=0) * (0, 1, 1, 1)
        correction = _regress(centred[coded[members]], errors[members & coded])
        shift[members] = centred @ correction
        slopes[members] *= np.clip(1 + correction[3] / _SEED[3], 0.5, 2)
    files = np.unique([part.file for part in parts], return_inverse=True)[1]
    errors -= shift
    for places in np.array_split(np.flatnonzero(~coded), len(parts) // 10_000 + 1):
        shift[places] += _from_neighbours(places[:, None], errors, features, files, np.flatnonzero(coded))
    return points + shift, slopes


def _regress(features: Floats, errors: Floats) -> Floats:
    """Ridge regression that gives little weight to outliers, such as a stretch of black."""
    misses = errors - np.median(errors, axis=0)
    for _ in range(3):
        weighted = features.T / (1 + np.square(misses / 0.4).sum(axis=1))
        correction = np.linalg.solve(weighted @ features + _TRUST, weighted @ errors)
        misses = errors - features @ correction
    return np.asarray(correction, float)


def _from_neighbours(places: _Places, errors: Floats, features: Floats, files: _Places, known: _Places) -> Floats:
    """The mean error of coded shards of the same file; those that cost the source alike likely show the same scene."""
    window = np.searchsorted(known, places) + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
    near = known[np.clip(window, 0, len(known) - 1)]
    distance = np.square(features[near, 1:3] - features[places, 1:3]).sum(axis=2)
    weights = 0.03 + np.exp(-distance / 0.03) * (1 + 2 / abs(near - places))
    weights *= (window >= 0) & (window < len(known)) & (files[near] == files[places])
    return np.asarray((weights[..., None] * errors[near]).sum(axis=1) / (weights.sum(axis=1, keepdims=True) + 0.1))
