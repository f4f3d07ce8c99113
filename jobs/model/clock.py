"""Maps the timestamps of sound and subtitles to the output's times, across the resets that the plan found."""

import bisect

from jobs.model.plan_format import Plan
from jobs.model.timeline import BROADCAST, MAX_GAP_SECONDS, WRAP_SECONDS, WRAPPING

_JUMP = 0.1
_INTERLEAVE = 1.0  # seconds by which a packet's time may differ from that of the pictures around it
_MAX_SILENCE_AFTER_VIDEO = 600  # seconds


class VideoClock:
    """For packets that are far apart: each is on the clock that puts it nearest to the pictures around it."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._clock_starts = [clock.position for clock in plan.clocks]
        self._shard_starts = [shard.positions[0] for shard in plan.shards]
        self._position = 0
        self._wraps = plan.shards[0].track.format in WRAPPING

    def place(self, stamp: float, position: int | None) -> float:
        self.move(position)
        return self.time(stamp, self.nearest(stamp))

    def time(self, stamp: float, clock: int) -> float:
        """FFmpeg undoes a wrap in some streams and not in others, such as those that a later program map brings."""
        time = stamp + self._plan.clocks[clock].offset
        return time + WRAP_SECONDS * round((self.picture_time() - time) / WRAP_SECONDS) if self._wraps else time

    def move(self, position: int | None) -> None:
        self._position = self._position if position is None else position

    def current(self) -> int:
        return bisect.bisect_right(self._clock_starts, self._position) - 1

    def nearest(self, stamp: float, expected: float | None = None, earliest: int = 0) -> int:
        """Of the clocks around this place in the file, the one by which `stamp` is nearest to the time `expected`.

        Where that is unknown or long past, the pictures' time stands in, and only a clear difference counts.
        """
        clocks, here, picture = self._plan.clocks, self.current(), self.picture_time()
        time, doubt = (picture, _INTERLEAVE) if expected is None or expected < picture - 3 else (expected, 0)
        near = range(max(earliest, here - 1), min(max(earliest, here) + 2, len(clocks)))
        return min(near, key=lambda at: abs(self.time(stamp, at) - time) + doubt * (at != here))

    def picture_time(self) -> float:
        """About when the picture at this place in the file is shown."""
        shard = self._plan.shards[max(0, bisect.bisect_right(self._shard_starts, self._position) - 1)]
        at = bisect.bisect_right(shard.positions, self._position)
        return shard.time(next((n for n in reversed(shard.numbers[:at]) if n in shard.span), shard.first_frame))


class SoundClock:
    """For one continuous track.

    Sound and picture pass a clock reset at slightly different bytes, so a track changes to the video's next clock
    when its own timestamps jump.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._video = plan, VideoClock(plan)
        self._current = 0
        self._expected: float | None = None

    def place(self, stamp: float | None, position: int | None, duration: float) -> float:
        video, clocks = self._video, self._plan.clocks
        video.move(position)
        time = expected = self._expected or 0.0
        if stamp is not None:
            here = video.current()
            time = video.time(stamp, self._current)
            if self._expected is None:
                self._current = video.nearest(stamp)
            elif abs(time - expected) > _JUMP:
                self._current = video.nearest(stamp, expected, self._current)
            elif here > self._current and time > clocks[here].start + 1:
                self._current = here
            time = video.time(stamp, self._current)
            if abs(time - expected) > _JUMP and not self._plausible(time, expected):
                time = self._start(time) if self._expected is None else expected
        self._expected = time + duration
        return time

    def _start(self, time: float) -> float:
        """Of a track whose first `time` is not plausible. If that comes part-way, it goes with the pictures there."""
        picture = self._video.picture_time()
        is_late = self._plan.shards[0].track.format in BROADCAST and min(picture, abs(time)) > MAX_GAP_SECONDS
        return picture if is_late else 0.0

    def _plausible(self, time: float, expected: float) -> bool:
        """A broadcast interleaves its sound near its picture."""
        if self._plan.shards[0].track.format not in BROADCAST:
            return time < max(self._plan.duration, expected) + _MAX_SILENCE_AFTER_VIDEO
        picture = self._video.picture_time()
        return picture - MAX_GAP_SECONDS < time < max(picture, expected) + MAX_GAP_SECONDS
