"""The forms of the options `scale` and `crop`."""

import re
from fractions import Fraction
from typing import NamedTuple

from codec.contract import Crop
from jobs.errors import UsageError

MAX_SIDE = 8192
CROPS = ("auto", "none", "bars", "sd")
_MIN_SIDE = 16


class Scale(NamedTuple):
    """A factor, or the most lines along the shorter side, or else one or both sides."""

    factor: Fraction | None = None
    lines: int = 0
    width: int = 0
    height: int = 0

    @property
    def size(self) -> tuple[int, int] | None:
        """Where it is the same for every source."""
        return (self.width, self.height) if self.width and self.height else None

    @property
    def bounds(self) -> tuple[int, int]:
        """The most that each of two sides can be; 0 where the source decides."""
        return self.width, self.height or self.lines

    def __str__(self) -> str:
        """In one spelling, so that equal jobs compare equal."""
        if self.factor:
            return str(self.factor if self.factor in (1, 0.5, 0.25) else float(self.factor))
        return f"{self.lines}p" if self.lines else f"{self.width or -1}x{self.height or -1}"


def parse_scale(scale: object) -> Scale:
    text = scale if isinstance(scale, str) else ""
    if re.fullmatch(r"1|1/2|1/4|[01]?\.[0-9]{1,4}", text) and 0 < Fraction(text) <= 1:
        return Scale(factor=Fraction(text))
    if lines := re.fullmatch(r"([0-9]{1,9})[pP]", text):
        return Scale(lines=_side(lines[1], "lines", text))
    size = re.fullmatch(r"([0-9]{1,9}|-[12])[x:]([0-9]{1,9}|-[12])", text)
    if size is None or text.count("-") == 2:
        forms = "1, 1/2, 1/4 or a size such as 640x360, 1280x-1 or 720p, or a factor such as 0.75"
        raise UsageError(f"scale is {scale!r}; use {forms}")
    width, height = (0 if "-" in side else _side(side, "width and height", text) for side in size.groups())
    return Scale(width=width, height=height)


def _side(digits: str, name: str, scale: str) -> int:
    if int(digits) % 2 or not _MIN_SIDE <= int(digits) <= MAX_SIDE:
        raise UsageError(f"scale is {scale!r}; {name} must be even, from {_MIN_SIDE} to {MAX_SIDE}")
    return int(digits)


def parse_crop(crop: object) -> Crop | None:
    """None for one of CROPS, where the source decides."""
    if crop in CROPS:
        return None
    if not isinstance(crop, str) or not re.fullmatch(r"[0-9]{1,4}(:[0-9]{1,4}){3}", crop):
        borders = "the samples to remove as LEFT:TOP:RIGHT:BOTTOM, such as 8:0:8:0"
        raise UsageError(f"crop is {crop!r}; use {', '.join(CROPS)}, or {borders}")
    return Crop(*map(int, crop.split(":")))
