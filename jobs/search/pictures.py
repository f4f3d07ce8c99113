"""A source's thumbnails as they are meant to be seen: singly, on contact sheets, and as sprites for scrub bars."""

import io
import math
from collections.abc import Iterator, Sequence
from urllib.parse import quote

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from codec.contract import NO_CROP
from jobs.errors import UsageError
from jobs.model.tracks.cues import timestamp
from jobs.search.reader import File, Reader, column
from jobs.spec.geometry import parse_crop

MAX_SIDE = 16383  # of a sheet; WebP's limit is the least
_GAP, _CAPTION = 6, 18
_PAPER, _INK = (18, 20, 24), (208, 213, 221)


def turn_needed(file: File) -> int:
    """Degrees anticlockwise. Thumbnails are stored upright, except by the releases that wrote no `crop`."""
    return (file["rotation"] or 0) if file["crop"] is None else 0


class Pictures:
    def __init__(self, reader: Reader, file: File) -> None:
        rows = reader.rows("index", file["source"])
        if not rows:
            raise UsageError(f"{file['source']} has no thumbnails")
        self.file = file
        self._store = reader.store
        self.times = column(rows, "time")
        self._jpegs = rows["thumbnail"]

    def size(self, width: int | None = None) -> tuple[int, int]:
        """In the source's shape: `width` wide, or else with about as many lines as the thumbnails."""
        crop = parse_crop(self.file["crop"] or "none") or NO_CROP
        lines = math.ceil((self.file["height"] - crop.top - crop.bottom) / 8)
        shape = (lines * self.file["aspect"], lines)
        across, down = shape[::-1] if self.file["rotation"] % 180 == 90 else shape
        width = width or max(round(across), 1)
        return width, max(round(width * down / across), 1)

    def at(self, time: float) -> int:
        """The row of the last thumbnail that is not after `time`."""
        if not 0 <= time <= self.file["duration"]:
            raise UsageError(f"{self.file['source']} lasts {self.file['duration']:.3f} s, so it has no time {time:g}")
        return max(int(np.searchsorted(self.times, time + 5e-4, "right")) - 1, 0)

    def spread(self, count: int) -> list[int]:
        """The rows of up to `count` thumbnails, evenly through the source."""
        count = min(count, len(self.times))
        return [(2 * at + 1) * len(self.times) // (2 * count) for at in range(count)]

    def jpeg(self, row: int) -> bytes:
        return bytes(self._jpegs[row].as_py())

    def image(self, row: int, width: int | None = None) -> Image.Image:
        size = _checked(*self.size(width))
        stored = Image.open(io.BytesIO(self.jpeg(row)), formats=["JPEG"]).convert("RGB")
        return stored.rotate(turn_needed(self.file), expand=True).resize(size, Image.Resampling.BICUBIC)

    def sharp(self, times: Sequence[float], width: int) -> dict[float, Image.Image]:
        """The output's own pictures, for those times at which it can be decoded."""
        from jobs.search import stills  # PyAV is slow to import

        return stills.of_output(self._store, self.file, times, _checked(*self.size(width)))

    def images(self, rows: Sequence[int], width: int | None, sharp: bool) -> Iterator[Image.Image]:
        """Where a `sharp` one cannot be had, the thumbnail stands in."""
        times = [float(self.times[row]) for row in rows]
        decoded = self.sharp(times, self.size(width)[0]) if sharp else {}
        return (decoded.get(time) or self.image(row, width) for row, time in zip(rows, times, strict=True))


def contact_sheet(
    pictures: Pictures, rows: Sequence[int], columns: int, width: int, sharp: bool = False
) -> Image.Image:
    """Each thumbnail has its time below it."""
    columns, height = min(columns, len(rows)), pictures.size(width)[1]
    across, down = width + _GAP, height + _CAPTION + _GAP
    sheet = Image.new("RGB", _checked(_GAP + columns * across, _GAP + math.ceil(len(rows) / columns) * down), _PAPER)
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(12)
    for at, (row, image) in enumerate(zip(rows, pictures.images(rows, width, sharp), strict=True)):
        x, y = _GAP + at % columns * across, _GAP + at // columns * down
        sheet.paste(image, (x, y))
        pen.text((x, y + height + 3), timestamp(pictures.times[row])[:-2], _INK, font)
    return sheet


def sprite_sheets(
    pictures: Pictures, stem: str, every: float, columns: int, width: int
) -> Iterator[tuple[str, Image.Image, list[str]]]:
    """Square grids of tiles, one tile for `every` seconds: each grid's file name, its image and its WebVTT cues."""
    duration, height = pictures.file["duration"], pictures.size(width)[1]
    count, full = max(math.ceil(round(duration, 3) / every), 1), columns**2
    for first in range(0, count, full):
        tiles, name, cues = min(count - first, full), f"{stem}-{first // full + 1:03}.jpg", []
        sheet = Image.new("RGB", _checked(min(tiles, columns) * width, math.ceil(tiles / columns) * height))
        for at in range(tiles):
            start, end = (first + at) * every, min((first + at + 1) * every, duration)
            x, y = at % columns * width, at // columns * height
            sheet.paste(pictures.image(pictures.at(min((start + end) / 2, duration)), width), (x, y))
            address = quote(name, errors="surrogateescape")
            cues.append(f"{timestamp(start)} --> {timestamp(end)}\n{address}#xywh={x},{y},{width},{height}\n")
        yield name, sheet, cues


def _checked(width: int, height: int) -> tuple[int, int]:
    if max(width, height) > MAX_SIDE:
        raise UsageError(f"the picture would be {width}x{height}, but a side may be {MAX_SIDE} at most; ask for less")
    return width, height
