"""Chooses the thumbnail that stands for a source."""

import io

import numpy as np
import pyarrow as pa
from PIL import Image

from codec.index import patterns
from jobs.search.pictures import Pictures
from jobs.search.reader import column

_DARK = 25  # mean luma, in full range
_MAX_OPENED = 64  # thumbnails


def poster_row(pictures: Pictures, index: pa.Table, events: pa.Table) -> int:
    """The one nearest to a third of the way in that shows neither black nor bars, with or without --qc."""
    times, lumas = pictures.times, column(index, "mean_luma")
    usable = lumas >= _DARK
    for event in events.to_pylist():
        if event["kind"] in ("bars", "black"):
            usable &= (times < event["start"]) | (times >= event["end"])
    rows = np.flatnonzero(usable)
    if not len(rows):
        return int(np.argmax(lumas))
    spread = rows[:: -(-len(rows) // _MAX_OPENED)]
    nearest = sorted(spread.tolist(), key=lambda row: abs(row - len(times) // 3))
    return int(next((row for row in nearest if not _shows_bars(pictures.jpeg(row))), nearest[0]))


def _shows_bars(jpeg: bytes) -> bool:
    planes = np.asarray(Image.open(io.BytesIO(jpeg), formats=["JPEG"]).convert("YCbCr"))
    return patterns.is_bars(planes[..., 1], planes[..., 2])
