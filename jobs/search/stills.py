"""Full pictures, decoded from a video at given times."""

import bisect
import io
import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import BinaryIO

import av
from PIL import Image

from jobs.errors import SourceError
from jobs.results import packages
from jobs.search.reader import File
from jobs.sources import demux
from jobs.storage.store import Store

_WORTH_SEEKING = 5.0  # seconds ahead; to anything nearer, decoding on is as quick
_SLACK = 0.001  # Matroska rounds times to milliseconds


def of_output(store: Store, file: File, times: Iterable[float], size: tuple[int, int]) -> dict[float, Image.Image]:
    """Upright, and of this size. A time is left out if the output is missing or FFmpeg cannot show it."""
    stills = {}
    with suppress(OSError, av.FFmpegError, SourceError):
        if file["output"] and not file["mirrored"]:
            for time, frame in _frames_of(store, file, sorted(set(times))):
                stills[time] = upright(frame).resize(size, Image.Resampling.LANCZOS)
    return stills


def _frames_of(store: Store, file: File, times: list[float]) -> Iterator[tuple[float, av.VideoFrame]]:
    key = file["output"]
    if packages.is_package(key):
        yield from _frames_of_package(store, key, file["duration"], times)
    elif store.size(key) == file["bytes_out"]:
        with store.open(key) as video:
            yield from _frames_at(video, times)


def _frames_of_package(
    store: Store, key: str, duration: float, times: list[float]
) -> Iterator[tuple[float, av.VideoFrame]]:
    """From the segments of its largest rung. The last one ends at `duration`."""
    header, segments = packages.largest_rung(store, key)
    before_end = itertools.accumulate(seconds for _, seconds in reversed(segments[1:]))
    seams = sorted(duration - seconds - _SLACK for seconds in before_end)
    for at, within in itertools.groupby(times, lambda time: bisect.bisect_right(seams, time)):
        with store.open(header) as first, store.open(segments[at][0]) as second:
            yield from _frames_at(io.BytesIO(first.read() + second.read()), within)


def upright(frame: av.VideoFrame, sample_aspect: Fraction | int = 1) -> Image.Image:
    image: Image.Image = frame.to_image(width=max(round(frame.width * sample_aspect), 1))  # type: ignore[no-untyped-call]
    return image.rotate(frame.rotation, expand=True)


def _frames_at(video: BinaryIO, times: Iterable[float]) -> Iterator[tuple[float, av.VideoFrame]]:
    """The frame that is shown at each of these rising times."""
    with demux.open_file(video) as container:
        for stream in container.streams.video[:1]:
            frames: Iterator[av.VideoFrame] = iter(())
            shown = ahead = None
            for time in times:
                if shown is None or time - shown.time > _WORTH_SEEKING:
                    container.seek(int((time + _SLACK) / (stream.time_base or 1)), stream=stream)
                    frames = (frame for frame in container.decode(stream) if frame.pts is not None)
                    shown, ahead = next(frames, None), next(frames, None)
                while ahead is not None and ahead.time <= time + _SLACK:
                    shown, ahead = ahead, next(frames, None)
                if shown is not None:
                    yield time, shown
