"""Reads what a source says of how its pictures are to be shown."""

import contextlib
import itertools
import re

import av
from av.container import InputContainer

from codec.contract import Crop, Video
from jobs.sources.demux import listing
from jobs.sources.framing_h264 import nal_length_size, nal_units

_MOST_PACKETS = 2000  # that are tried for a first picture
DESCRIBING_UNITS = {  # display_orientation is SEI message 47, and has a few bytes
    "h264": re.compile(rb"\x06.*?\x2f[\x03-\x07]", re.S),
    "hevc": re.compile(rb"\x7c\x01|\x4e\x01.*?\x2f\x03", re.S),
}


def clean_aperture(container: InputContainer, number: int) -> Crop:
    """QuickTime's and MP4's `clap`, or Matroska's PixelCrop. Decoders apply a bitstream's own cropping."""
    found = re.search(r"^ +Frame Cropping: (\d+)/(\d+)/(\d+)/(\d+)$", _side_data(container, number), re.M | re.I)
    left, right, top, bottom = map(int, found.groups()) if found else (0, 0, 0, 0)
    return Crop(left, top, right, bottom)


def needs_dolby_vision(container: InputContainer, number: int) -> bool:
    """Profile 5, and later ones whose base layer is compatible with nothing. Early files leave that field zero."""
    record = r"^ +DOVI configuration record: .*profile: (\d+),.*compatibility id: (\d+)"
    found = re.search(record, _side_data(container, number), re.M | re.I)
    profile, compatibility = map(int, found.groups()) if found else (0, 0)
    return profile == 5 or (profile >= 10 and not compatibility)


def may_describe_itself(frame: bytes, video: Video) -> bool:
    """A quick test of a coded frame for an SEI message of orientation, or for Dolby Vision's NAL unit."""
    units = nal_units(frame, nal_length_size(video.codec, video.extradata), 1 << 16)
    return any(DESCRIBING_UNITS[video.codec].match(unit.partition(b"\0\0\1")[0]) for unit in units)


def _side_data(container: InputContainer, number: int) -> str:
    own = re.search(rf"^ +Stream #0:{number}\b.*?(?=^ +Stream #|\Z)", listing(container), re.M | re.S)
    return own[0].partition("\n    Side data:\n")[2] if own else ""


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
