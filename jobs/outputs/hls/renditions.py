"""What the playlists say of each track of a package: its segments, their bitrates, and its description."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jobs.model.ladder import Step

Put = Callable[[str, bytes], None]  # adds a file to the package, by its path there

HEADER = "init.mp4"
TEXT_TIMESCALE = 1000


class Span(NamedTuple):
    """Bytes of a segment, and the seconds for which they play."""

    name: str
    start: float
    end: float
    size: int
    offset: int = 0

    @property
    def seconds(self) -> float:
        return self.end - self.start


@dataclass(frozen=True)
class Track:
    folder: str
    segments: Sequence[Span]


@dataclass(frozen=True)
class VideoTrack(Track):
    step: Step
    codec: str  # as RFC 6381 names it
    timescale: int
    frame_rate: float
    key_frames: Sequence[Span]  # each lasts until the next
    has_captions: bool


@dataclass(frozen=True)
class Label:
    """How a player offers a sound or subtitle track."""

    name: str
    language: str  # a tag of RFC 5646, or empty
    default: bool = False
    accessibility: bool = False  # sound that describes the picture, or subtitles that describe the sound


@dataclass(frozen=True)
class SoundTrack(Track):
    label: Label
    rate: int
    channels: int
    codec: str = "mp4a.40.2"  # AAC-LC


@dataclass(frozen=True)
class TextTrack(Track):
    label: Label
    whole: Span  # all of it in one MP4 segment, for DASH: FFmpeg refuses a manifest that names WebVTT files


class Presentation(NamedTuple):
    video: Sequence[VideoTrack]  # the largest first
    sound: Sequence[SoundTrack]
    subtitles: Sequence[TextTrack]
    caption_channels: Sequence[str]  # such as CC1

    @property
    def target_duration(self) -> int:
        """No segment's length, rounded to whole seconds, is above it."""
        spans = (span for track in (*self.video, *self.sound, *self.subtitles) for span in track.segments)
        return max(1, *(math.floor(round(span.seconds, 5) + 0.5) for span in spans))

    def bandwidths(self, video: VideoTrack) -> tuple[int, int]:
        """The peak and the mean bitrate of a rung with the largest sound and subtitles that may go with it."""
        kinds: list[Sequence[Track]] = [[video], self.sound, self.subtitles]
        target = self.target_duration
        peak = sum(max((peak_rate(track.segments, target) for track in kind), default=0) for kind in kinds)
        return peak, sum(max((mean_rate(track.segments) for track in kind), default=0) for kind in kinds)


def segment_name(number: int, extension: str = "m4s") -> str:
    return f"{number:05}.{extension}"


def mean_rate(spans: Iterable[Span]) -> int:
    sizes, seconds = zip(*((span.size, span.seconds) for span in spans), strict=True)
    return math.ceil(8 * sum(sizes) / sum(seconds))


def peak_rate(spans: Sequence[Span], target: int) -> int:
    """RFC 8216, 4.1: the most of any run of segments that lasts from half to one and a half target durations."""
    rates = [mean_rate(spans)]
    for first, start in enumerate(spans):
        size = 0
        for last in range(first, len(spans)):
            size, seconds = size + spans[last].size, spans[last].end - start.start
            if seconds > 1.5 * target:
                break
            if seconds >= 0.5 * target:
                rates.append(math.ceil(8 * size / seconds))
    return max(rates)
