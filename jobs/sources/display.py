"""What a source says of how its pictures are to be shown: their clean aperture, orientation and peak of light."""

import math
import re
import struct

import av
from av.container import InputContainer

from codec.contract import Crop
from jobs.sources.demux import listing

_PLAUSIBLE_NITS = range(100, 10001)


def clean_aperture(container: InputContainer, number: int) -> Crop:
    """QuickTime's and MP4's `clap`, or Matroska's PixelCrop. Decoders apply a bitstream's own cropping."""
    own = re.search(rf"^ +Stream #0:{number}\b.*?(?=^ +Stream #|\Z)", listing(container), re.M | re.S)
    side_data = own[0].partition("\n    Side data:\n")[2] if own else ""
    found = re.search(r"^ +Frame Cropping: (\d+)/(\d+)/(\d+)/(\d+)$", side_data, re.M | re.I)
    left, right, top, bottom = map(int, found.groups()) if found else (0, 0, 0, 0)
    return Crop(left, top, right, bottom)


def first_picture(container: InputContainer, number: int) -> av.VideoFrame | None:
    """Only a decoded picture tells the rest."""
    stream = container.streams[number]
    if stream.codec_context is not None and not stream.codec_context.is_open:
        stream.codec_context.thread_count = 1
    try:
        return next((image for image in container.decode(stream) if isinstance(image, av.VideoFrame)), None)
    except av.FFmpegError:
        return None


def orientation(image: av.VideoFrame) -> tuple[int, bool]:
    """Degrees anticlockwise, and whether left and right are then exchanged."""
    matrix = _side_data(image, "DISPLAYMATRIX", "=5i")
    if matrix is None:
        return 0, False
    a, b, _, c, d = matrix
    mirrored = a * d < b * c
    across, down = math.hypot(a, c) or 1, math.hypot(b, d) or 1
    return round(-math.degrees(math.atan2(b / down, (-a if mirrored else a) / across))), mirrored


def peak_nits(image: av.VideoFrame) -> int:
    """The lesser of the content's brightest light and the mastering display's; 0 if neither is given."""
    (content,) = _side_data(image, "CONTENT_LIGHT_LEVEL", "=I") or (0,)
    numerator, denominator = _side_data(image, "MASTERING_DISPLAY_METADATA", "=72x2i") or (0, 1)
    return min((nits for nits in (content, numerator // (denominator or 1)) if nits in _PLAUSIBLE_NITS), default=0)


def _side_data(image: av.VideoFrame, name: str, layout: str) -> tuple[int, ...] | None:
    data = image.side_data.get(name)
    return struct.unpack_from(layout, bytes(data)) if data is not None else None
