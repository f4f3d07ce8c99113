"""Describes FFmpeg's pictures to the C core, which reads and writes them in place."""

import ctypes
import functools
import re
import sys
from ctypes import POINTER, c_char_p, c_int, c_ssize_t, c_uint, c_void_p

import av
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter

from codec.bindings import core
from codec.bindings.ffmpeg_decoders import forget_colour
from codec.contract import CodecError

_ENDIAN = "le" if sys.byteorder == "little" else "be"
_PLANAR = re.compile(rf"yuv[ja]?(4\d\d)p(?:(\d+){_ENDIAN})?")
_SHIFTS = {"444": (0, 0), "440": (0, 1), "422": (1, 0), "420": (1, 1), "411": (2, 0), "410": (2, 2)}
_EXACT = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.BITEXACT


class Image(ctypes.Structure):
    """gf_image in native/planar/image.h. `owner` keeps its samples alive."""

    _fields_ = (
        ("planes", c_void_p * 3),
        ("strides", c_ssize_t * 3),
        *((name, c_int) for name in ("width", "height", "shift_x", "shift_y", "depth", "full_range")),
    )
    owner: av.VideoFrame


@functools.cache
def _layout(pixel_format: str) -> tuple[int, int, int] | None:
    """The chroma shifts and the depth, if the C core reads this format."""
    match = _PLANAR.fullmatch(pixel_format)
    return (*_SHIFTS[match[1]], int(match[2] or 8)) if match else None


def describe(frame: av.VideoFrame, full_range: bool = False) -> Image:
    """Of a frame of planar YCbCr."""
    layout = _layout(frame.format.name)
    assert layout is not None
    luma, cb, cr = frame.planes[:3]
    addresses, strides = (luma.buffer_ptr, cb.buffer_ptr, cr.buffer_ptr), (luma.line_size, cb.line_size, cr.line_size)
    image = Image(addresses, strides, frame.width, frame.height, *layout, full_range)
    image.owner = frame
    return image


class Adapter:
    """Describes any frame of one video. swscale first converts one that is not planar YCbCr in the video's range."""

    def __init__(self, full_range: bool) -> None:
        self._full_range = full_range
        self._converter = VideoReformatter()

    def image(self, frame: av.VideoFrame) -> Image:
        is_full = frame.color_range == ColorRange.JPEG if frame.color_range else self._full_range
        if _layout(frame.format.name) is None or is_full != self._full_range:
            frame = self._converted(frame, is_full)
        return describe(frame, self._full_range)

    def _converted(self, frame: av.VideoFrame, is_full: bool) -> av.VideoFrame:
        """Chroma keeps all its rows, so that fields stay apart, and deep samples stay deep."""
        source = frame.format
        sampling = "420" if source.chroma_height(2) == 1 else "422" if source.chroma_width(2) == 1 else "444"
        depth = f"16{_ENDIAN}" if source.components[0].bits > 8 else ""
        forget_colour(frame)
        try:
            return self._converter.reformat(
                frame,
                format=f"yuv{sampling}p{depth}",
                interpolation=_EXACT,
                threads=1,
                src_color_range=ColorRange.JPEG if is_full or source.is_rgb else ColorRange.MPEG,
                dst_color_range=ColorRange.JPEG if self._full_range else ColorRange.MPEG,
                dst_colorspace=Colorspace.ITU601 if source.is_rgb or source.has_palette else None,
            )
        except av.FFmpegError as error:
            if isinstance(error, MemoryError):
                raise
            raise CodecError(f"cannot convert {source.name} pictures: {error.strerror}") from error


def means(image: Image) -> tuple[int, int, list[bytes]]:
    """The image at an eighth of its size: width, height, and planes of 8-bit 4:4:4 without padding."""
    width, height = -(-image.width // 8), -(-image.height // 8)
    average = core.function("gf_image_means", c_int, POINTER(Image), c_int, c_char_p, c_uint)
    planes, buffer = [], ctypes.create_string_buffer(width * height)
    for plane in range(3):
        core.check(average(image, plane, buffer, core.cpu_flags()), "shrinking a picture")
        planes.append(buffer.raw)
    return width, height, planes
