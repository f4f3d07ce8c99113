"""Finds silence, for `--qc`: where no channel of any track is above -60 dBFS, or no track has sound at all."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jobs.model.events import LEAST_SECONDS, Event, long_enough
from jobs.model.plan_format import SoundPiece
from jobs.model.sound import Get
from jobs.outputs.sound.render import as_samples, runs

_QUIET = 10 ** (-60 / 20)
_BLOCK = 256  # samples


def audible(piece: SoundPiece, get: Get) -> list[tuple[float, float]]:
    """The piece's stretches of sound, in seconds of the output. Pauses that are too short to be events lie within."""
    own = piece.start / piece.track.rate, piece.stop / piece.track.rate
    stretches = []
    for run in (run for feed in piece.feeds for run in runs(feed, get, [])):
        samples, rate = as_samples(run.frame), run.frame.sample_rate
        peaks = np.maximum.reduceat(np.abs(samples, out=samples), np.arange(0, samples.shape[1], _BLOCK), axis=1)
        loud = np.concatenate([[False], peaks.max(axis=0) > _QUIET, [False]])
        edges = np.interp(np.flatnonzero(np.diff(loud)) * _BLOCK / rate, run.played, run.times).clip(*own)
        stretches += [(start, end) for start, end in edges.reshape(-1, 2).tolist() if start < end]
    return list(_joined(stretches))


def events(stretches: Iterable[Sequence[float]], duration: float) -> list[Event]:
    """From the stretches of sound of all pieces of all tracks."""
    silences, quiet_since = [], 0.0
    for start, end in [*_joined(stretches), (duration, duration)]:
        silences.append(Event("silence", quiet_since, min(start, duration)))
        quiet_since = end
    return long_enough(silences)


def _joined(stretches: Iterable[Sequence[float]]) -> Iterator[tuple[float, float]]:
    held = None
    for start, end in sorted(map(tuple, stretches)):
        if held and start - held[1] >= LEAST_SECONDS - 0.001:
            yield held
            held = None
        held = (held[0], max(held[1], end)) if held else (start, end)
    if held:
        yield held
