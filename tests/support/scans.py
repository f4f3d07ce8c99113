"""Clips of each kind of scan, woven from progressive pictures, so that the right result is known."""

import itertools
import re
from fractions import Fraction

import av
import numpy as np

from tests.support.oracle import ffmpeg

NTSC = Fraction(30000, 1001)
# How many fields each picture lasts.
CADENCES = {"progressive": (2,), "video": (1,), "film": (2, 3), "advanced": (2, 3, 3, 2), "shifted": (2,)}
CODINGS = {
    "mpeg2": ("ts", "-c:v mpeg2video -g 12 -bf 2 -q:v 4"),
    "raw mpeg2": ("m2v", "-c:v mpeg2video -g 12 -bf 0 -q:v 4"),
    "h264": ("mp4", "-c:v libx264 -preset veryfast -crf 21 -g 25"),
    "dv": ("dv", "-c:v dvvideo -pix_fmt yuv411p"),
    "lossless": ("avi", "-c:v ffvhuff"),
}


def pictures(size, count, *inputs, graph="null"):
    """As [picture, row, column], with each picture's two chroma planes side by side under its luma."""
    width, height = size
    options = f"-frames:v {count} -fps_mode passthrough -pix_fmt yuv420p -f rawvideo -"
    raw = np.frombuffer(ffmpeg("-threads", 1, *inputs, "-vf", graph, *options.split()), np.uint8)
    luma, chroma = np.split(raw.reshape(-1, width * height * 3 // 2), [width * height], axis=1)
    chroma = chroma.reshape(-1, 2, height // 2, width // 2).transpose(0, 2, 1, 3)
    return np.concatenate([luma.reshape(-1, height, width), chroma.reshape(-1, height // 2, width)], axis=1)


def fields_of(kind, numbers):
    """For each frame, the pictures that its first and its second field show."""
    fields = [n for n, count in zip(numbers, itertools.cycle(CADENCES[kind])) for _ in range(count)]
    fields = fields[kind == "shifted" :]
    return list(zip(fields[::2], fields[1::2], strict=False))


def woven(master, pairs, order="tff"):
    frames = master[[first for first, _ in pairs]]
    second = slice(int(order == "tff"), None, 2)
    frames[:, second] = master[[each for _, each in pairs], second]
    return frames


def noisy(frames, sigma):
    noise = np.random.default_rng(1).standard_normal(frames.shape, np.float32) * sigma
    return (frames + noise).round().clip(0, 255).astype(np.uint8)


def write(stem, frames, coding="mpeg2", flag="progressive", rate=NTSC):
    """`flag` is what the stream claims: progressive, tff or bff."""
    extension, options = CODINGS[coding]
    count, height, width = len(frames), frames.shape[1] * 2 // 3, frames.shape[2]
    chroma = frames[:, height:].reshape(count, height // 2, 2, width // 2).transpose(0, 2, 1, 3)
    raw = np.concatenate([frames[:, :height].reshape(count, -1), chroma.reshape(count, -1)], axis=1)
    options += f" -vf setfield={flag[:4]}" + " -flags +ildct+ilme" * (flag != "progressive" and coding != "lossless")
    path = stem.with_name(f"{stem.name}.{extension}")
    source = f"-f rawvideo -pix_fmt yuv420p -s {width}x{height} -r {rate} -i -"
    ffmpeg(*source.split(), "-threads", 1, *options.split(), "-y", path, stdin=raw.tobytes())
    return path


def soft_pulldown(stem, frames):
    """The bytes of an MPEG-2 stream whose flags stretch these whole frames to two fields and three in turn."""
    flags = itertools.cycle((0x80, 0x82, 0x00, 0x02))  # top_field_first and repeat_first_field

    def flagged(extension):
        return extension[1] + bytes([extension[2][0] & ~0x82 | next(flags), extension[2][1] | 0x80])

    stream = write(stem, frames, "raw mpeg2", "tff").read_bytes()
    return re.sub(rb"(\x00\x00\x01\xb5[\x80-\x8f]..)(..)", flagged, stream, flags=re.DOTALL)


def shown(path, master):
    """For each frame of a file: the master's picture that is most like it, and its luma PSNR against that."""
    height = master.shape[1] * 2 // 3
    lumas = master[:, :height].reshape(len(master), -1).astype(float)
    with av.open(str(path)) as container:
        frames = np.array([image.to_ndarray()[:height].ravel() for image in container.decode(video=0)], float)
    errors = (np.square(frames).sum(1)[:, None] + np.square(lumas).sum(1) - 2 * frames @ lumas.T) / lumas.shape[1]
    return [int(each.argmin()) for each in errors], [10 * np.log10(255**2 / max(each.min(), 1e-3)) for each in errors]
