"""Decides what `--crop` removes from a source, and what shape the rest has."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from codec.contract import Crop, Video
from jobs.errors import SourceError
from jobs.model.plan_format import Shard
from jobs.planning.picture import bars
from jobs.spec.geometry import parse_crop
from jobs.storage.source import Source

_TELEVISION_SHAPES = (Fraction(4, 3), Fraction(16, 9))
_VBI = {(608, 25): 32, (512, 30): 26}  # by height and rate, the lines above the picture (SMPTE 356M)
_TO_SD = {480: Crop(), 486: Crop(top=4, bottom=2), 576: Crop()}  # by the lines of the picture


def cropped(video: Video, asked: str, aperture: Crop, source: Source, shards: Iterable[Shard]) -> Video:
    """`aperture` is the container's. The shards are read only to find bars."""
    if asked == "none":
        return video
    vbi = _vbi_lines(video)
    if vbi and (shape := _television_shape(video.aspect, tolerance=0.005)):  # it is declared of the picture alone
        video = replace(video, sample_aspect=shape * (video.height - vbi) / video.width)
    if (given := parse_crop(asked)) is not None:
        if not _leaves_a_picture(video, _aligned(given)):
            raise SourceError(f"--crop {asked} leaves nothing of its {video.width}x{video.height} picture")
        return replace(video, crop=_aligned(given))
    if asked == "sd" and video.width in (704, 720) and video.height - vbi in _TO_SD:
        return _as_sd(video, vbi)
    crop = _aligned(aperture._replace(top=aperture.top or vbi))
    if _leaves_a_picture(video, crop):
        video = replace(video, crop=crop)
    return replace(video, crop=bars.added_to_crop(video, source, shards)) if asked == "bars" else video


def _vbi_lines(video: Video) -> int:
    """Only studio formats hold them. Other video of such a size was cut to it."""
    is_studio = video.codec == "mpeg2video" or "422" in video.pixel_format
    return _VBI.get((video.height, round(video.frame_rate)), 0) if is_studio and video.width == 720 else 0


def _television_shape(aspect: Fraction, tolerance: float) -> Fraction | None:
    nearest = min(_TELEVISION_SHAPES, key=lambda shape: abs(aspect / shape - 1))
    return nearest if abs(aspect / nearest - 1) <= tolerance else None


def _as_sd(video: Video, vbi: int) -> Video:
    """Whole lines, 480 or 576 of them, at exactly 4:3 or 16:9. A master that declares no shape is taken for 4:3."""
    shape = Fraction(4, 3) if video.sample_aspect == 1 else _television_shape(video.aspect, tolerance=0.1)
    crop = _TO_SD[video.height - vbi]
    video = replace(video, crop=crop._replace(top=crop.top + vbi))
    width, height = video.cropped_size
    return replace(video, sample_aspect=shape * height / width) if shape else video


def _aligned(crop: Crop) -> Crop:
    """Moves the picture's corner inwards to an even place, which keeps field parity and chroma as they were."""
    across, down = crop.left % 2, crop.top % 2
    return Crop(crop.left + across, crop.top + down, max(crop.right - across, 0), max(crop.bottom - down, 0))


def _leaves_a_picture(video: Video, crop: Crop) -> bool:
    return min(replace(video, crop=crop).cropped_size) >= 2
