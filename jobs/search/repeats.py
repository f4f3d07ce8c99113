"""Finds footage that two sources share, by the index's hashes alone.

Sorting the hashes with their bits in several orders brings near ones together. Each such pair votes for an offset in
time between its sources, and the pictures at an offset with enough votes are then compared one by one.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jobs.search.reader import Reader, column

_ORDERS, _NEIGHBOURS = 10, 3
_VOTING_DISTANCE = 8
_LEAST_VOTES, _LEAST_PICTURES = 2, 3
_MOST_OFFSETS = 200  # that are tried for one pair of sources
_MOST_MISSES = 2  # in a row, inside a repeat
_BLACK = 12  # mean luma
_FLAT = 24  # a picture with any structure has about 32 bits of its hash set

_Array = NDArray[Any]


class Repeat(NamedTuple):
    source: str
    start: float
    other: str
    other_start: float
    seconds: float
    distance: float  # the mean, in bits of 64


class _Pictures(NamedTuple):
    times: _Array
    hashes: _Array


def find(reader: Reader, distance: int, seconds: float) -> list[Repeat]:
    """The repeats that last `seconds` or more, longest first."""
    index = reader.table("index", "source", "time", "phash", "mean_luma")
    names = index["source"].unique().sort().to_pylist()
    numbers = {name: number for number, name in enumerate(names)}
    coded = index["source"].combine_chunks().dictionary_encode()
    sources = np.array([numbers[name] for name in coded.dictionary.to_pylist()], int)[coded.indices.to_numpy()]
    times, hashes = column(index, "time"), column(index, "phash")
    order = np.lexsort((times, sources))
    order = order[((column(index, "mean_luma") >= _BLACK) & (np.bitwise_count(hashes) >= _FLAT))[order]]
    sources, times, hashes = sources[order], times[order], hashes[order]
    bounds = np.searchsorted(sources, np.arange(len(names) + 1))
    pictures = [_Pictures(times[first:stop], hashes[first:stop]) for first, stop in itertools.pairwise(bounds)]

    found = []
    for one, other, offsets in _offsets(sources, times, hashes):
        runs = [run for offset in offsets for run in _runs(pictures[one], pictures[other], offset, distance, seconds)]
        kept: list[Repeat] = []
        for _, start, other_start, length, mean in sorted(runs):
            repeat = Repeat(names[one], start, names[other], other_start, round(length, 3), round(mean, 1))
            if not any(_overlap(repeat, better) for better in kept):
                kept.append(repeat)
        found += kept
    return sorted(found, key=lambda repeat: (-repeat.seconds, repeat))


def _near_pairs(sources: _Array, hashes: _Array) -> tuple[_Array, _Array]:
    """Rows of different sources whose hashes are near, the earlier row first."""
    changes = np.flatnonzero((np.diff(hashes, prepend=np.uint64(0)) != 0) | (np.diff(sources, prepend=-1) != 0))
    sources, hashes = sources[changes], hashes[changes]  # a held picture would crowd out its neighbours
    chance, pairs = np.random.default_rng(0), []
    pieces = hashes.view(np.uint16).reshape(-1, 4).T.astype(np.intp)
    bits = (np.arange(1 << 16)[:, None] >> np.arange(16) & 1).astype(np.uint64)
    for _ in range(_ORDERS):
        weights = np.uint64(1) << chance.permutation(64).astype(np.uint64).reshape(4, 16)
        order = np.argsort(sum((bits @ weight)[piece] for weight, piece in zip(weights, pieces, strict=True)))
        ordered = hashes[order]
        for gap in range(1, _NEIGHBOURS + 1):
            near = np.flatnonzero(np.bitwise_count(ordered[gap:] ^ ordered[:-gap]) <= _VOTING_DISTANCE)
            first, second = np.sort([order[near], order[near + gap]], 0)
            pairs.append((first * len(hashes) + second)[sources[first] != sources[second]])
    first, second = np.divmod(np.unique(np.concatenate(pairs)), max(len(hashes), 1))
    return changes[first], changes[second]


def _offsets(sources: _Array, times: _Array, hashes: _Array) -> Iterator[tuple[int, int, list[float]]]:
    """Pairs of sources, each with the offsets that have the most votes."""
    first, second = _near_pairs(sources, hashes)
    offsets = times[second] - times[first]
    keys = np.array([sources[first], sources[second], np.floor(offsets + 0.5)], int)
    order = np.lexsort((offsets, *keys[::-1]))
    starts = np.flatnonzero(np.diff(keys[:, order], prepend=-1).any(0))
    votes = np.diff(starts, append=len(order))
    medians, votes = order[starts + votes // 2][votes >= _LEAST_VOTES], votes[votes >= _LEAST_VOTES]
    ballots = zip(*keys[:2, medians].tolist(), votes.tolist(), offsets[medians].tolist(), strict=True)
    for (one, other), group in itertools.groupby(ballots, lambda ballot: ballot[:2]):
        yield one, other, [ballot[3] for ballot in sorted(group, reverse=True)[:_MOST_OFFSETS]]


def _runs(
    one: _Pictures, other: _Pictures, offset: float, distance: int, seconds: float
) -> Iterator[tuple[float, ...]]:
    """Stretches of `one` that match `other`, each as: a rank (lower is better), both starts, length, mean distance."""
    inside = slice(*np.searchsorted(one.times + offset, [other.times[0] - 0.5, other.times[-1] + 0.5]))
    times, hashes = one.times[inside], one.hashes[inside]
    after = np.searchsorted(other.times, times + offset)
    beside = [other.hashes[np.clip(at, 0, len(other.times) - 1)] for at in (after - 1, after)]
    distances = np.bitwise_count(hashes ^ np.array(beside)).min(0)
    matches = np.flatnonzero(distances <= distance)
    for run in np.split(matches, np.flatnonzero(np.diff(matches) > _MOST_MISSES + 1) + 1):
        if len(run) >= _LEAST_PICTURES and (length := float(times[run[-1]] - times[run[0]])) >= seconds:
            start, mean = float(times[run[0]]), float(distances[run].mean())
            yield len(run) * (mean - distance - 1), start, round(max(start + offset, 0.0), 3), length, mean


def _overlap(first: Repeat, second: Repeat) -> bool:
    starts = ((first.start, second.start), (first.other_start, second.other_start))
    return all(a < b + second.seconds and b < a + first.seconds for a, b in starts)
