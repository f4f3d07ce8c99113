"""What each shard costs and loses at a CRF, and the bisection that shares a budget between shards.

Cheong's `D = variance * 2^(-alpha * R)` holds only near one rate, so it is taken as the tangent at a shard's operating
point. Along the CRF the logarithms of bytes and distortion are straight lines, which makes alpha proportional to 1 / R.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# First guesses, which the first coded shard already overrules. Columns are ln(bytes a sample) and ln(distortion).
RATE_SLOPE, DISTORTION_SLOPE = 0.13, 0.14  # for each step of H.264's QP
COMPLEXITY_GAIN = 0.65, 0.9
_SEED = np.array([(-4.5, 1.3), COMPLEXITY_GAIN, (-0.9, 0.0), (-RATE_SLOPE, DISTORTION_SLOPE)])
_TRUST = np.diag([1e-6, 0.25, 0.25, 16.0])  # in each row of _SEED, as a ridge penalty
_NEIGHBOURS = 24  # coded shards on each side that may speak for an uncoded one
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
    """For each shard, lines through its latest trial, or else through a prediction."""

    def __init__(self, parts: Sequence[Part], equal: bool) -> None:
        self.coded = np.array([bool(part.trials) for part in parts])
        self.low, self.high, self.step, middle, qp = np.array([part.scale for part in parts]).T
        self.crf = np.array([part.trials[-1].crf if part.trials else part.scale.middle for part in parts])
        self.samples = np.array([part.seed.samples for part in parts], float)
        features = np.array([(1, part.seed.complexity, part.seed.stillness, 0) for part in parts], float)
        features[:, 3] = (self.crf - middle) * qp
        points, slopes = _predict(parts, features, self.coded)
        slopes *= qp[:, None]
        for at, part in enumerate(parts):
            if part.trials:
                points[at], slopes[at] = _logs(part, part.trials[-1]), _own_slopes(part, slopes[at])
        self._log_rate, self._rate_slope = points[:, 0], slopes[:, 0]
        # The worst distortion is least where D is the same everywhere, and the total where dD/dR, or alpha * D, is.
        self.level = points[:, 1] if equal else points[:, 1] - points[:, 0]
        self.level_slope = slopes[:, 1] if equal else slopes[:, 1] - slopes[:, 0]
        ceilings = np.array([part.ceiling for part in parts])
        full = self.crf + (np.log(ceilings / self.samples) - self._log_rate) / self._rate_slope
        self.low = np.clip(full, self.low, self.high)

    def bytes(self, crfs: Floats) -> Floats:
        return np.asarray(self.samples * np.exp(self._log_rate + self._rate_slope * (crfs - self.crf)))

    def bytes_of(self, at: int, crf: float) -> float:
        return float(self.samples[at] * np.exp(self._log_rate[at] + self._rate_slope[at] * (crf - self.crf[at])))

    def crfs(self, level: float) -> Floats:
        return np.asarray(np.clip(self.crf + (level - self.level) / self.level_slope, self.low, self.high))

    def solve(self, budget: float, free: NDArray[np.bool_]) -> float:
        """The common level at which the `free` shards, with the others as they are, come nearest to `budget`."""
        low = float(np.min(self.level + (self.low - self.crf) * self.level_slope))
        high = float(np.max(self.level + (self.high - self.crf) * self.level_slope))
        for _ in range(32):
            level = (low + high) / 2
            if self.bytes(np.where(free, self.crfs(level), self.crf)).sum() > budget:
                low = level
            else:
                high = level
        return high


def _logs(part: Part, trial: Trial) -> Floats:
    return np.log([trial.bytes / part.seed.samples, max(trial.distortion, MIN_DISTORTION)])


def _own_slopes(part: Part, expected: Floats) -> Floats:
    """The secant to the nearest other trial. A short one is mostly noise, so it counts for less."""
    last = part.trials[-1]
    others = [trial for trial in part.trials if trial.offsets == last.offsets and trial.crf != last.crf]
    if not others:
        return expected
    other = min(others, key=lambda trial: abs(trial.crf - last.crf))
    run, rise = other.crf - last.crf, _logs(part, other) - _logs(part, last)
    return expected * np.clip((run * rise / expected + 0.05) / (run * run + 0.05), 0.1, 3)


def _predict(parts: Sequence[Part], features: Floats, coded: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Points and slopes: the seed, corrected by each family's coded shards and then by each shard's neighbours."""
    points, slopes = features @ _SEED, np.tile(_SEED[3], (len(parts), 1))
    if not coded.any():
        return points, slopes
    errors = np.zeros_like(points)
    errors[coded] = [_logs(part, part.trials[-1]) for part in parts if part.trials] - points[coded]
    families = np.array([part.family for part in parts])
    shift = np.tile(np.median(errors[coded], axis=0), (len(parts), 1))
    for family in np.unique(families[coded]):
        members = families == family
        centred = features[members] - features[members & coded].mean(axis=0) * (0, 1, 1, 1)
        correction = _regress(centred[coded[members]], errors[members & coded])
        shift[members] = centred @ correction
        slopes[members] *= np.clip(1 + correction[3] / _SEED[3], 0.5, 2)
    files = np.unique([part.file for part in parts], return_inverse=True)[1]
    return points + shift + _from_neighbours(errors - shift, features, files, coded), slopes


def _regress(features: Floats, errors: Floats) -> Floats:
    """Ridge regression that gives little weight to outliers, such as a stretch of black."""
    misses = errors - np.median(errors, axis=0)
    for _ in range(3):
        weighted = features.T / (1 + np.square(misses / 0.4).sum(axis=1))
        correction = np.linalg.solve(weighted @ features + _TRUST, weighted @ errors)
        misses = errors - features @ correction
    return np.asarray(correction, float)


def _from_neighbours(errors: Floats, features: Floats, files: NDArray[np.intp], coded: NDArray[np.bool_]) -> Floats:
    """The mean error of coded shards of the same file; those that cost the source alike likely show the same scene."""
    known = np.flatnonzero(coded)
    places = np.arange(len(coded))[:, None]
    window = np.searchsorted(known, places) + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
    near = known[np.clip(window, 0, len(known) - 1)]
    distance = np.square(features[near, 1:3] - features[:, None, 1:3]).sum(axis=2)
    weights = 0.03 + np.exp(-distance / 0.03) * (1 + 2 / np.maximum(abs(near - places), 1))
    weights *= (window >= 0) & (window < len(known)) & (files[near] == files[:, None])
    return np.asarray((weights[..., None] * errors[near]).sum(axis=1) / (weights.sum(axis=1, keepdims=True) + 0.1))
