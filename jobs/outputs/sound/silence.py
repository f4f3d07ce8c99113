"""Finds silence, for `--qc`: where no channel of any track is above -60 dBFS, or no track has sound at all."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jobs.model.events import LEAST_SECONDS, Event, long_enough
from jobs.model.plan_format import SoundPiece
from jobs.model.tracks.sound import Feed, Get
from jobs.outputs.sound.render import as_samples, packets, runs

_QUIET = 10 ** (-60 / 20)
_BLOCK = 256  # samples
_SHORT_PAUSE = LEAST_SECONDS - 0.001
_PROBE_SECONDS = 0.9
_LEAD_IN = 8  # packets, for a decoder that needs earlier ones


def audible(piece: SoundPiece, get: Get) -> list[tuple[float, float]]:
    """The piece's stretches of sound, in seconds of the output. Pauses that are too short to be events lie within."""
    return list(_joined(stretch for feed in piece.feeds for stretch in _searched(feed, list(packets(feed, get)))))


def events(stretches: Iterable[Sequence[float]], duration: float) -> list[Event]:
    """From the stretches of sound of all pieces of all tracks."""
    silences, quiet_since = [], 0.0
    for start, end in [*_joined(stretches), (duration, duration)]:
        silences.append(Event("silence", quiet_since, min(start, duration)))
        quiet_since = max(end, 0.0)
    return long_enough(silences)


def _searched(feed: Feed, coded: list[bytes]) -> Iterator[tuple[float, float]]:
    """Decodes a little now and then. No event fits between two such probes that have sound, so that part is skipped."""
    heard = np.flatnonzero(np.isfinite(feed.starts))
    if not len(heard):
        return
    _, firsts = np.unique(np.asarray(feed.starts)[heard] // _PROBE_SECONDS, return_index=True)
    probes = sorted({*heard[firsts].tolist(), int(heard[-1])})
    found = [_loud(feed, coded, slice(max(probe - 1, 0), probe + 1)) for probe in probes]
    yield from itertools.chain(*found)
    is_bridged = [bool(a and b) and b[0][0] - a[-1][1] < _SHORT_PAUSE for a, b in itertools.pairwise(found)]
    for skipped, group in itertools.groupby(range(len(is_bridged)), is_bridged.__getitem__):
        if not skipped:
            gaps = list(group)
            yield from _loud(feed, coded, slice(max(probes[gaps[0]] - _LEAD_IN, 0), probes[gaps[-1] + 1] + 1))


def _loud(feed: Feed, coded: list[bytes], part: slice) -> list[tuple[float, float]]:
    stretches = []
    shorter = feed._replace(lengths=feed.lengths[part], starts=feed.starts[part], ends=feed.ends[part])
    for run in runs(shorter, coded[part], []):
        samples, rate = as_samples(run.frame), run.frame.sample_rate
        peaks = np.maximum.reduceat(np.abs(samples, out=samples), np.arange(0, samples.shape[1], _BLOCK), axis=1)
        loud = np.concatenate([[False], peaks.max(axis=0) > _QUIET, [False]])
        edges = np.interp(np.flatnonzero(loud[1:] != loud[:-1]) * _BLOCK / rate, run.played, run.times)
        stretches += [(start, end) for start, end in edges.reshape(-1, 2).tolist()]
    return stretches


def _joined(stretches: Iterable[Sequence[float]]) -> Iterator[tuple[float, float]]:
    held = None
    for start, end in sorted(map(tuple, stretches)):
        if held and start - held[1] >= _SHORT_PAUSE:
            yield held
            held = None
        held = (held[0], max(held[1], end)) if held else (start, end)
    if held:
        yield held
