"""What a decoded picture carries beside its samples."""

import math
import struct

import av

_PLAUSIBLE_NITS = range(100, 10001)


def orientation(image: av.VideoFrame) -> tuple[int, bool]:
    """Degrees anticlockwise, and whether left and right are then exchanged."""
    matrix = _fields(image, "DISPLAYMATRIX", "=5i")
    if matrix is None:
        return 0, False
    a, b, _, c, d = matrix
    mirrored = a * d < b * c
    across, down = math.hypot(a, c) or 1, math.hypot(b, d) or 1
    return round(-math.degrees(math.atan2(b / down, (-a if mirrored else a) / across))), mirrored


def peak_nits(image: av.VideoFrame) -> int:
    """The lesser of the content's brightest light and the mastering display's; 0 if neither is given."""
    (content,) = _fields(image, "CONTENT_LIGHT_LEVEL", "=I") or (0,)
    numerator, denominator = _fields(image, "MASTERING_DISPLAY_METADATA", "=72x2i") or (0, 1)
    return min((nits for nits in (content, numerator // (denominator or 1)) if nits in _PLAUSIBLE_NITS), default=0)


def _fields(image: av.VideoFrame, name: str, layout: str) -> tuple[int, ...] | None:
    data = image.side_data.get(name)
    return struct.unpack_from(layout, bytes(data)) if data is not None else None
