"""Makes any of FFmpeg's frames into an image that the C core reads, in the output's colour."""

import av
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter

from codec.bindings import planar, tone_map
from codec.bindings.ffmpeg_decoders import forget_colour
from codec.contract import CodecError, Colour

_EXACT = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.BITEXACT


class Adapter:
    """For the frames of one video. swscale first converts the rare one whose layout the core does not know."""

    def __init__(self, source: Colour, limited_range: bool = False) -> None:
        self.colour = source.delivered(limited_range)  # of the images
        self._source = source
        self._converter = VideoReformatter()

    def image(self, frame: av.VideoFrame) -> planar.Image:
        source, interlaced, to_full = self._source, frame.interlaced_frame, self.colour.full_range
        is_full = self._is_full(frame)
        if source.is_hdr:
            if not tone_map.takes(frame.format.name) or is_full != source.full_range:
                frame = self._converted(frame, is_full, source.full_range)
            return planar.describe(tone_map.mapped(frame, source, interlaced))
        if planar.layout(frame.format.name) is None:
            frame, is_full = self._converted(frame, is_full, to_full), to_full
        return planar.describe(frame, is_full, to_full)

    def _is_full(self, frame: av.VideoFrame) -> bool:
        pixels = frame.format
        if pixels.is_rgb or pixels.has_palette:
            return True
        return frame.color_range == ColorRange.JPEG if frame.color_range else self._source.full_range

    def _converted(self, frame: av.VideoFrame, is_full: bool, to_full: bool) -> av.VideoFrame:
        """Chroma keeps all its rows, so that fields stay apart, and deep samples stay deep."""
        source, is_hdr = frame.format, self._source.is_hdr
        sampling = "420" if source.chroma_height(2) == 1 else "422" if source.chroma_width(2) == 1 or is_hdr else "444"
        depth = f"16{planar.ENDIAN}" if source.components[0].bits > 8 or is_hdr else ""
        forget_colour(frame)
        try:
            return self._converter.reformat(
                frame,
                format=f"yuv{sampling}p{depth}",
                interpolation=_EXACT,
                threads=1,
                src_color_range=ColorRange.JPEG if is_full else ColorRange.MPEG,
                dst_color_range=ColorRange.JPEG if to_full else ColorRange.MPEG,
                dst_colorspace=Colorspace.ITU601 if source.is_rgb or source.has_palette else None,
            )
        except av.FFmpegError as error:
            if isinstance(error, MemoryError):
                raise
            raise CodecError(f"cannot convert {source.name} pictures: {error.strerror}") from error
