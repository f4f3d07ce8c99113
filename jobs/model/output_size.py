"""The size of an output's pictures and the shape of their samples."""

from fractions import Fraction

from codec.contract import Video
from jobs.spec.geometry import MAX_SIDE, Scale


def of(video: Video, scale: Scale) -> tuple[int, int, Fraction]:
    """Width, height and sample aspect ratio, before any rotation. The sides are even, as 4:2:0 needs."""
    width, height = video.cropped_size
    if scale.factor:
        return _even_below(width * scale.factor), _even_below(height * scale.factor), video.sample_aspect
    if scale.size:
        return scale.width, scale.height, video.aspect * scale.height / scale.width
    if scale.width:
        return *_square(video.aspect, scale.width / video.aspect), Fraction(1)
    if scale.height:
        return *_square(video.aspect, scale.height), Fraction(1)
    if video.sample_aspect == 1 and min(width, height) <= scale.lines + 1:
        return _even_below(width), _even_below(height), Fraction(1)
    most = scale.lines / min(video.aspect, Fraction(1))  # they are counted along the shorter side
    return *_square(video.aspect, min(most, Fraction(_even_below(height)))), Fraction(1)


def _square(aspect: Fraction, lines: Fraction | int) -> tuple[int, int]:
    """The size with square samples that is nearest to so many lines, within the limit on a side."""
    lines = min(lines, MAX_SIDE, MAX_SIDE / aspect)
    return max(2, 2 * round(lines * aspect / 2)), max(2, 2 * round(Fraction(lines) / 2))


def _even_below(side: Fraction | int) -> int:
    return max(2, int(side) & ~1)
