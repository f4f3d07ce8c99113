"""Finds the black borders that hold for a whole file."""

import itertools
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from operator import attrgetter

import av
import numpy as np
from av.video.reformatter import ColorRange, VideoReformatter
from numpy.typing import NDArray

from codec.bindings import ffmpeg_decoders
from codec.contract import Crop, Video
from jobs.model.plan_format import Shard
from jobs.sources import demux
from jobs.storage.source import Source

# A line of a bar, in full range, has at most this mean and this peak. Noise passes, and a subtitle does not.
_MEAN, _PEAK = 14, 72
_MAX_UNSEEN = 1.05  # seconds
_LEAST_KEPT = 1 / 4  # of a side. Less is a caption on black, not a picture between bars


def added_to_crop(video: Video, source: Source, shards: Iterable[Shard]) -> Crop:
    """The video's crop and the bars inside it. Reading stops once the picture has reached all four edges."""
    crop, (width, height) = video.crop, video.cropped_size
    rows, columns = np.zeros(height, bool), np.zeros(width, bool)  # whether each has ever been lit
    with closing(_lumas(video, source, shards)) as lumas:
        for whole in lumas:
            luma = whole[crop.top : crop.top + height, crop.left : crop.left + width]
            rows |= _lit(luma, axis=1)
            columns |= _lit(luma, axis=0)
            if rows[0] and rows[-1] and columns[0] and columns[-1]:
                break
    (left, right), (top, bottom) = _dark_ends(columns), _dark_ends(rows)
    return Crop(crop.left + left, crop.top + top, crop.right + right, crop.bottom + bottom)


def _lit(luma: NDArray[np.uint8], axis: int) -> NDArray[np.bool_]:
    return np.asarray((luma.sum(axis, np.uint32) > _MEAN * luma.shape[axis]) | (luma.max(axis) > _PEAK))


def _dark_ends(lit: NDArray[np.bool_]) -> tuple[int, int]:
    """Each is rounded up to an even number, so that no line of a bar stays."""
    first, last = (int(order.argmax()) + 1 & ~1 for order in (lit, lit[::-1]))
    return (first, last) if len(lit) - first - last >= max(_LEAST_KEPT * len(lit), 2) else (0, 0)


def _lumas(video: Video, source: Source, shards: Iterable[Shard]) -> Generator[NDArray[np.uint8], None, None]:
    converter = VideoReformatter()
    for shard in shards:
        for image in _images(source, shard):
            ffmpeg_decoders.forget_colour(image)
            is_full = video.colour.full_range or image.format.is_rgb
            grey = converter.reformat(
                image, video.width, video.height, "gray", threads=1,
                src_color_range=ColorRange.JPEG if is_full else ColorRange.MPEG, dst_color_range=ColorRange.JPEG,
            )  # fmt: skip
            yield grey.to_ndarray().astype(np.uint8, copy=False)


def _images(source: Source, shard: Shard) -> Iterator[av.VideoFrame]:
    """The I pictures, if they come at least every second, and else all pictures. Damage may be any colour."""
    video = shard.video
    keys = sorted(n for n, letter in zip(shard.numbers, shard.types, strict=True) if letter == "I" and n in shard.span)
    if shard.intra_only:
        keys = keys[:: max(int(video.frame_rate / 2), 1)]
    times = [shard.time(number) for number in (shard.span.start, *keys, shard.span.stop)]
    if any(later - earlier > _MAX_UNSEEN for earlier, later in itertools.pairwise(times)):
        with closing(demux.read_shard(source, shard)) as packets:
            yield from (each.image for each in ffmpeg_decoders.pictures(video, packets, shard.span) if not each.damaged)
        return
    decoder = ffmpeg_decoders.open_decoder(video, flags2="+showall")
    with closing(demux.read_frames(source, shard, set(keys))) as packets:
        for _, group in itertools.groupby(packets, attrgetter("frame")):
            frame = list(group)
            images = [image for packet in frame for image in ffmpeg_decoders.decode(decoder, packet, video.palette)]
            images += ffmpeg_decoders.drain(decoder, frame[0])
            decoder.flush_buffers()
            yield from (image for image in images if not image.is_corrupt)
