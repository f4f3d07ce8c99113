"""Baseline H.263 input for tests and benchmarks, and FFmpeg's decode of it."""

import io
from fractions import Fraction

import av
import numpy as np

from codec.contract import Packet, Video
from tests.support.oracle import ffmpeg


def encode(inputs, options):
    """A raw stream of FFmpeg's `inputs`, a list of arguments."""
    return ffmpeg(*inputs, *f"-an -threads 1 -pix_fmt yuv420p -c:v h263 {options} -f rawvideo -".split())


def split(source):
    """The coded frames of a file or of a raw stream's bytes."""
    with av.open(*((io.BytesIO(source), "r", "h263") if isinstance(source, bytes) else (str(source),))) as container:
        return [bytes(packet) for packet in container.demux(video=0) if packet.size]


def decoded(frames):
    """FFmpeg's strict decode of coded frames, as NV12."""
    decoder = av.CodecContext.create("h263", "r")
    decoder.options = {"err_detect": "explode+bitstream+buffer"}
    images = [image for data in frames for image in decoder.decode(av.Packet(data))]
    return np.array([image.to_ndarray(format="nv12") for image in images])


def numbered(source):
    """As `hybrid_runs.numbered`."""
    frames = split(source)
    pictures = decoded(frames)
    height, width = pictures.shape[1] * 2 // 3, pictures.shape[2]
    video = Video("h263", width, height, "yuv420p", Fraction(30000, 1001))
    return video, [Packet(data, number) for number, data in enumerate(frames)], pictures[:, :height]
