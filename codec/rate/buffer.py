"""The decoder's buffer, as a leaky bucket. Shards that each keep to it may be joined in any order."""

from collections.abc import Mapping, Sequence

import numpy as np

from codec.rate.model import RATE_SLOPE, Floats
from codec.rate.pictures import MAX_BETA

SEAM = 0.75  # a shard counts on finding the buffer this full, and leaves it so
_SAFETY = 0.99
_FRAMING = 4  # bytes that a container may add to a frame


class Bucket:
    def __init__(self, rate: int, size: int, durations: Sequence[float], frames: Mapping[int, int], last: bool) -> None:
        """`rate` and `size` are in bits. `frames`, in coded order, maps a place in `durations` to bytes."""
        self._order = np.array(list(frames))
        self._sizes = np.array(list(frames.values()), float) + _FRAMING
        count = len(frames)
        # Frames are decoded `depth` places early. The first ones may have to share the time of one, after a shard that
        # reorders less.
        depth = int(np.max(np.arange(count) - self._order))
        gaps = np.concatenate([np.zeros(depth), durations[: count - depth]])
        self._arrived = np.concatenate([[0], np.cumsum(gaps)]) * rate / 8 * _SAFETY
        self._size = size / 8 * _SAFETY
        self._last = last

    def load(self) -> float:
        """By what factor rate and size must grow to hold the frames. Up to 1 is fine."""
        return self._tightest(self._sizes)[0]

    def relief(self, margin: float) -> Floats:
        """QP offsets, in display order, that should bring the load to `1 - margin`.

        The tightest stretch is raised evenly, then the next. Offsets fade out, or the pictures that follow would spend
        what was saved on mending their references.
        """
        expected = self._sizes.copy()
        raised = np.zeros(len(expected))
        while (tightest := self._tightest(expected))[0] > 1 - margin:
            load, stretch = tightest
            factor = 0.995 * (1 - margin) / load
            expected[stretch] *= factor
            raised[stretch] -= np.log(factor) / RATE_SLOPE
        offsets = np.zeros_like(raised)
        offsets[self._order] = raised
        for at in range(1, len(offsets)):
            offsets[at] = max(offsets[at], MAX_BETA * offsets[at - 1])
        return np.asarray(np.ceil(offsets.round(2) * 10) / 10)

    def _tightest(self, sizes: Floats) -> tuple[float, slice]:
        """The stretch of frames with the greatest ratio of bytes to what the bucket can give it (Dinkelbach)."""
        used = np.concatenate([[0], np.cumsum(sizes)])
        # A stretch from frame i to frame j may have before[i] + until[j] bytes.
        before = self._size - self._arrived[:-1]
        before[0] = self._size * SEAM
        until = self._arrived[:-1].copy()
        if not self._last:
            until[-1] = min(until[-1], self._arrived[-1] - self._size * SEAM)
        load, stretch = 0.0, slice(0)
        while True:
            opening = -used[:-1] - load * before
            end = int(np.argmax(np.maximum.accumulate(opening) + used[1:] - load * until))
            start = int(np.argmax(opening[: end + 1]))
            ratio = float((used[end + 1] - used[start]) / (before[start] + until[end]))
            if ratio <= load:
                return load, stretch
            load, stretch = ratio, slice(start, end + 1)
