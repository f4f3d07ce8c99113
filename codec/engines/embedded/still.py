"""Still pictures: grey, or full-range 4:4:4 as in JPEG's colour space, so that no colour detail is lost."""

from typing import BinaryIO

import av
import numpy
from av.video.reformatter import ColorRange, Colorspace, Interpolation

from codec.bindings import side_data
from codec.contract import Colour
from codec.engines.embedded import container
from codec.engines.embedded.container import ENTRY, Header, Record
from codec.engines.embedded.cut import BudgetError
from codec.engines.embedded.picture import GREY, YUV444, Coder, Pixels

_SMPTE_170M = 6
EXACT = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.BITEXACT | Interpolation.FULL_CHR_H_INT


def from_image(image: av.VideoFrame) -> tuple[Header, Pixels, list[str]]:
    """The warnings name what the picture holds and an .ezd does not."""
    container.check_size(image.width, image.height)
    components = image.format.components
    rotation, mirrored = side_data.orientation(image)
    warnings = ["samples are reduced to 8 bits"] * any(component.bits > 8 for component in components)
    see_through = image.format.has_palette or any(component.is_alpha for component in components)
    if see_through and image.to_ndarray(format="rgba")[..., 3].min() < 255:
        warnings.append("transparency is left out")
    if image.side_data.get("ICC_PROFILE") is not None:
        warnings.append("the colour profile is left out")
    image.color_primaries = image.color_trc = 2  # the scaler refuses rare ones
    rgb = image.reformat(format="rgb24", interpolation=EXACT)
    samples = rgb.to_ndarray()
    if (samples[..., 1:] == samples[..., :1]).all():
        layout, planes = GREY, samples[..., 0]
    else:
        yuv = rgb.reformat(
            format="yuv444p", dst_colorspace=Colorspace.ITU601, dst_color_range=ColorRange.JPEG, interpolation=EXACT
        )
        layout, planes = YUV444, yuv.to_ndarray()
    colour = Colour(matrix=_SMPTE_170M, full_range=True)
    header = Header(image.width, image.height, layout, colour=colour, rotation=rotation, mirrored=mirrored)
    return header, numpy.ascontiguousarray(planes, numpy.uint8).ravel(), warnings


def encode(out: BinaryIO, header: Header, pixels: Pixels, budget: int) -> None:
    """Writes `budget` bytes, or fewer if they hold every bit plane."""
    smallest = container.overhead(header, [1]) + ENTRY.itemsize
    if budget < smallest:
        raise BudgetError(budget, smallest)
    data = Coder(header.width, header.height, header.layout).encode(pixels, True, budget - smallest).data
    container.write(out, header, [Record(data.ljust(min(budget - smallest, 3), b"\0"), 0, True)], [1])
