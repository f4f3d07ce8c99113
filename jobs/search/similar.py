"""Finds where a still comes from, by the index's hashes alone."""

import io
from collections.abc import Iterator
from typing import NamedTuple

import av
import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from codec.index.thumbnail import phash
from jobs.errors import UsageError
from jobs.search.pictures import turn_needed
from jobs.search.reader import Reader, column
from jobs.storage.source import open_location

_BLACK = 24  # the brightest that a bar beside the picture gets


class Match(NamedTuple):
    source: str
    time: float
    frame: int
    distance: int  # in bits of 64


def find(reader: Reader, location: str, distance: int, limit: int) -> list[Match]:
    """The nearest picture of each source that has one within `distance`, nearest first."""
    rotations = {0, *map(turn_needed, reader.table("files", "rotation", "crop").to_pylist())}
    wanted = set(_hashes(_load(location), rotations))
    index = reader.table("index", "source", "time", "frame", "phash")
    hashes = column(index, "phash")
    distances = np.min([np.bitwise_count(hashes ^ np.uint64(one)) for one in wanted], 0)
    near = np.flatnonzero(distances <= distance)
    rows = index.take(near).append_column("distance", [distances[near]])
    rows = rows.sort_by([(name, "ascending") for name in ("distance", "source", "frame")])
    _, firsts = np.unique(rows["source"].combine_chunks().dictionary_encode().indices.to_numpy(), return_index=True)
    return [Match(**row) for row in rows.select(Match._fields).take(firsts[:limit]).to_pylist()]


def _load(location: str) -> Image.Image:
    try:
        with open_location(location) as file, Image.open(file if file.seekable() else io.BytesIO(file.read())) as image:
            upright = ImageOps.exif_transpose(image)
            if upright.mode.startswith("I;16"):
                return Image.fromarray((np.asarray(upright) >> 8).astype(np.uint8))
            return upright.convert("L")
    except UnidentifiedImageError:
        raise UsageError(f"{location} is not a picture; give a still such as a JPEG or PNG") from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise UsageError(f"{location}: cannot read this picture: {getattr(error, 'strerror', 0) or error}") from None


def _hashes(image: Image.Image, rotations: set[int]) -> Iterator[int]:
    """Of the still as it is, and without the black bars that a player adds: above and below, beside it, or both."""
    width, height = image.size
    left, top, right, bottom = image.point(lambda value: 255 * (value > _BLACK)).getbbox() or (0, 0, width, height)
    across, down = min(left, width - right), min(top, height - bottom)
    for x, y in {(0, 0), (across, 0), (0, down), (across, down)}:
        for rotation in rotations:
            turned = image.crop((x, y, width - x, height - y)).rotate(-rotation, expand=True)
            small = turned.resize((128, 128), Image.Resampling.BOX)
            yield phash(av.VideoFrame.from_ndarray(np.asarray(small), "gray"))
