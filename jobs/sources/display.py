"""Reads what a source says of how its pictures are to be shown."""

import contextlib
import itertools
import re

import av
from av.container import InputContainer

from codec.contract import Crop
from jobs.sources.demux import listing

_MOST_PACKETS = 2000  # that are tried for a first picture


def clean_aperture(container: InputContainer, number: int) -> Crop:
    """QuickTime's and MP4's `clap`, or Matroska's PixelCrop. Decoders apply a bitstream's own cropping."""
    own = re.search(rf"^ +Stream #0:{number}\b.*?(?=^ +Stream #|\Z)", listing(container), re.M | re.S)
    side_data = own[0].partition("\n    Side data:\n")[2] if own else ""
    found = re.search(r"^ +Frame Cropping: (\d+)/(\d+)/(\d+)/(\d+)$", side_data, re.M | re.I)
    left, right, top, bottom = map(int, found.groups()) if found else (0, 0, 0, 0)
    return Crop(left, top, right, bottom)


def first_picture(container: InputContainer, number: int) -> av.VideoFrame | None:
    """Only its side data tells the orientation and HDR's peak."""
    stream = container.streams[number]
    if stream.codec_context is not None and not stream.codec_context.is_open:
        stream.codec_context.thread_count = 1
    with contextlib.suppress(av.FFmpegError):
        for packet in itertools.islice(container.demux(stream), _MOST_PACKETS):
            with contextlib.suppress(av.FFmpegError):  # the pictures after a damaged one tell the same
                for image in packet.decode():
                    if isinstance(image, av.VideoFrame):
                        return image
    return None
