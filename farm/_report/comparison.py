"""A sample's pictures beside its source's. Browsers play few of the sources' formats, so these are stills."""

import base64
from contextlib import suppress
from typing import Any

import av
import numpy as np
from PIL import Image

from farm._report.detail import as_jpeg
from jobs.errors import SourceError
from jobs.search import stills
from jobs.search.reader import File, Reader
from jobs.sources import demux
from jobs.storage.locations import SAMPLE_SOURCES
from jobs.storage.store import Store

_SHARES = (0.2, 0.5, 0.8)  # of the sample's length
_NEAR = 0.15  # seconds within which the source's picture is looked for
_QUALITY = 95
_SMALL = (64, 48)


def pairs(reader: Reader, file: File) -> list[list[Any]]:
    """Times, each with the source's picture and the output's, at the sizes at which they are meant to be shown."""
    store, found = reader.store, []
    with suppress(OSError, av.FFmpegError, SourceError):
        if not file["output"]:
            return []
        lines = file["out_height"]
        size = (round(lines * file["aspect"]), lines)
        times = [round(share * file["duration"], 1) for share in _SHARES]
        coded = stills.of_output(store, file, times, size[::-1] if file["rotation"] % 180 else size)
        first = reader.rows("quality", file["source"])["time"][0].as_py()
        for time, original in _nearest(store, f"{SAMPLE_SOURCES}/{file['source']}", first, coded).items():
            found.append(
                [time, *(base64.b64encode(as_jpeg(each, _QUALITY)).decode() for each in (original, coded[time]))]
            )
    return found


def _nearest(store: Store, key: str, first: float, coded: dict[float, Image.Image]) -> dict[float, Image.Image]:
    """The source's picture for each. Its times may be off by a frame or two, so the likeness decides.

    `first` is the time of the output's first picture.
    """
    best: dict[float, tuple[float, Image.Image]] = {}
    with store.open(key) as video, demux.open_file(video) as container:
        stream, start = container.streams.video[0], None
        for number, frame in enumerate(container.decode(stream)):
            stamp = number / float(stream.guessed_rate or 25) if frame.pts is None else frame.time
            start = stamp - first if start is None else start
            for time in (time for time in coded if abs(stamp - start - time) <= _NEAR):
                image = stills.upright(frame, stream.sample_aspect_ratio or 1)
                difference = float(np.abs(_small(image) - _small(coded[time])).mean())
                if time not in best or difference < best[time][0]:
                    best[time] = difference, image
            if stamp - start > max(coded, default=0) + _NEAR:
                break
    return {time: image for time, (_, image) in best.items()}


def _small(image: Image.Image) -> Any:
    return np.asarray(image.convert("L").resize(_SMALL, Image.Resampling.BOX), np.float32)
