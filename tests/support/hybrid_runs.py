"""Run the hybrid engine on an elementary stream, without a job around it."""

from fractions import Fraction

import numpy as np

from codec.contract import Packet, Settings, Video
from codec.engines import hybrid
from tests.support.mpeg12_clips import demux, reference_pictures
from tests.support.oracle import ffmpeg


def numbered(source, limit=None):
    """The Video, Packets and FFmpeg's luma planes of an MPEG-1/2 file or stream, numbered in FFmpeg's display order."""
    extradata, packets = demux(source, limit)
    pictures = reference_pictures(packets, extradata)
    numbers = {index: number for number, index in enumerate(pictures)}
    lumas = [planes[0] for planes in pictures.values()]
    height, width = lumas[0].shape
    pixel_format = "yuv420p" if len(next(iter(pictures.values()))[1]) < height else "yuv422p"
    video = Video("mpeg2video", width, height, pixel_format, Fraction(25), extradata=extradata)
    return video, [Packet(data, numbers.get(index, -1)) for index, data in enumerate(packets)], lumas


def run(video, packets, frames, on_picture=None, **options):
    settings = Settings(**{"width": video.width, "height": video.height, **options})
    return list(hybrid.transcode(video, packets, frames, settings, on_picture))


def stream_of(coded):
    return b"".join(frame.data for frame in coded)


def decoded(coded, width, height):
    """FFmpeg's strict decode of H.264, as NV12 frames."""
    options = "-err_detect explode -xerror -f h264 -i - -fps_mode passthrough -pix_fmt nv12 -f rawvideo -"
    return np.frombuffer(ffmpeg(*options.split(), stdin=stream_of(coded)), np.uint8).reshape(-1, height * 3 // 2, width)
