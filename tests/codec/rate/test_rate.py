import math
import random

import numpy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codec.rate import rounds
from codec.rate.buffer import Bucket
from codec.rate.model import Part, Seed, Trial
from codec.rate.pictures import Profile
from tests.support.leaky_bucket import lowest_level

SAMPLES = 10**7


class Scene:
    """An encoder that the seed misjudges by a factor of three, with bent curves and a character of its own."""

    def __init__(self, chance):
        complexity = chance.uniform(0, 2.5)
        self.part = Part(Seed(SAMPLES, complexity, 0.7))
        self._rate = -4 + 0.9 * complexity + chance.gauss(0, 0.12)
        self._distortion = 0.7 + complexity + chance.gauss(0, 0.06)

    def at(self, crf):
        step = crf - 26
        size = round(SAMPLES * math.exp(self._rate - 0.11 * step + 0.0005 * step**2))
        return Trial(crf, size, math.exp(self._distortion + 0.12 * step))


def scenes(count, seed=1):
    chance = random.Random(seed)
    return [Scene(chance) for _ in range(count)]


def run(shards, decide):
    while orders := decide([shard.part for shard in shards]):
        for at, order in orders.items():
            shards[at].part.trials.append(shards[at].at(order.crf))
    return [shard.part.trials[shard.part.kept] for shard in shards]


def spend(shards, size, equal=False):
    budget = rounds.Budget(equal)
    return run(shards, lambda parts: budget.next_round(parts, 0.994 * size, size))


def spread(trials):
    return 10 * math.log10(max(t.distortion for t in trials) / min(t.distortion for t in trials))


@given(st.integers(1, 30), st.integers(0, 99), st.floats(15, 38), st.booleans())
def test_a_budget_is_met(count, seed, crf, equal):
    shards = scenes(count, seed)
    size = sum(shard.at(crf).bytes for shard in shards)
    assert 0.994 * size <= sum(trial.bytes for trial in spend(shards, size, equal)) <= size


@pytest.mark.parametrize("equal", [False, True])
def test_a_long_input_is_allocated_well_and_mostly_coded_once(equal):
    shards = scenes(200)
    kept = spend(shards, sum(shard.at(28).bytes for shard in shards), equal)
    assert sum(len(shard.part.trials) for shard in shards) < (1.4 if equal else 1.15) * len(shards)
    if equal:
        assert spread(kept) < 1
    else:  # no choice from a fine grid does better by 0.05 dB, at any price of a byte
        grids = numpy.array([[shard.at(crf)[1:3] for crf in numpy.arange(15, 40, 0.1)] for shard in shards])
        size, error = numpy.sum([trial[1:3] for trial in kept], axis=0)
        prices = numpy.geomspace(1e-6, 1e-3, 200)
        bound = max((grids[..., 1] + p * grids[..., 0]).min(axis=1).sum() - p * size for p in prices)
        assert 0 <= 10 * math.log10(error / bound) < 0.05


@pytest.mark.parametrize(("size", "crf"), [(-5, 51), (100, 51), (1e15, 1)])
def test_a_budget_out_of_reach_ends_at_the_nearest(size, crf):
    shards = scenes(20)
    assert {trial.crf for trial in spend(shards, size)} == {crf}
    assert sum(len(shard.part.trials) for shard in shards) < 30


def test_every_shard_reaches_a_target():
    assert all(18 <= trial.distortion <= 20 for trial in run(scenes(50), lambda parts: rounds.reach(parts, 18, 20)))


def test_offsets_follow_a_cut_and_then_the_measured_error():
    profile = Profile(([8.0] + [1.0] * 11) * 2 + ([40.0] + [20.0] * 11) * 2, ("I" + "P" * 11) * 4, range(48))
    offsets = profile.first_offsets()
    assert min(offsets[:2]) > 5 and max(offsets[2:]) < -5 and len(profile.by_picture(offsets)) == 48
    assert profile.corrected(offsets, [9.0] * 48) == (offsets, 0)
    better, unevenness = profile.corrected(offsets, [5.0] * 24 + [10.0] * 24)
    assert unevenness > 0.3 and better[0] > offsets[0] and better[2] < offsets[2]


def bucket(rate, size, sizes, last):
    return Bucket(rate, size, [0.04] * len(sizes), dict(enumerate(sizes)), last)


SHARDS = st.lists(st.lists(st.integers(1, 30_000), min_size=1, max_size=40), min_size=1, max_size=4)


@given(SHARDS, st.integers(20_000, 400_000))
def test_shards_that_each_keep_to_the_bucket_can_be_joined(shards, size):
    rate, joined = 200_000, []
    for at, sizes in enumerate(shards):
        last = at == len(shards) - 1
        relieved = (numpy.add(sizes, 4) * numpy.exp(-0.13 * bucket(rate, size, sizes, last).relief(0.01))).tolist()
        assert bucket(rate, size, numpy.subtract(relieved, 4), last).load() <= 1
        joined += relieved
    assert lowest_level([(0.04 * at, size) for at, size in enumerate(joined)], rate, size) >= 0


@given(SHARDS, st.integers(20_000, 400_000))
def test_the_load_is_the_factor_that_is_just_enough(shards, size):
    sizes = shards[0]
    load = bucket(200_000, size, sizes, last=True).load()
    frames = [(0.04 * at, size + 4) for at, size in enumerate(sizes)]
    assert (
        lowest_level(frames, 200_000 * load, size * load)
        >= 0
        > lowest_level(frames, 196_000 * load, 0.98 * size * load)
    )
