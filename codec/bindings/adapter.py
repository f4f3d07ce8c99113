"""Makes any of FFmpeg's frames into an image that the C core reads, in the output's colour."""

import av
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter

from codec.bindings import planar, tone_map
from codec.bindings.ffmpeg_decoders import forget_colour
from codec.contract import CodecError, Colour

_EXACT = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.BITEXACT


class Adapter:
    """For the frames of one video. swscale first converts one that is not planar YCbCr in the right range."""

    def __init__(self, source: Colour, limited_range: bool = False) -> None:
        self.colour = source.delivered(limited_range)  # of the images
        self._source = source
        self._converter = VideoReformatter()

    def image(self, frame: av.VideoFrame) -> planar.Image:
        source, interlaced = self._source, frame.interlaced_frame
        is_full = frame.color_range == ColorRange.JPEG if frame.color_range else source.full_range
        if source.is_hdr:
            if not tone_map.takes(frame.format.name) or is_full != source.full_range:
                frame = self._converted(frame, is_full, source.full_range)
            frame = tone_map.mapped(frame, source, interlaced)
        elif planar.layout(frame.format.name) is None or is_full != self.colour.full_range:
            frame = self._converted(frame, is_full, self.colour.full_range)
        return planar.describe(frame, self.colour.full_range)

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
                src_color_range=ColorRange.JPEG if is_full or source.is_rgb else ColorRange.MPEG,
                dst_color_range=ColorRange.JPEG if to_full else ColorRange.MPEG,
                dst_colorspace=Colorspace.ITU601 if source.is_rgb or source.has_palette else None,
            )
        except av.FFmpegError as error:
            if isinstance(error, MemoryError):
                raise
            raise CodecError(f"cannot convert {source.name} pictures: {error.strerror}") from error
