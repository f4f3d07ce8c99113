import numpy as np

from codec.engines.embedded.picture import GREY, YUV420, YUV444, Coder
from tests.fuzz import framed
from tests.support.oracle import ffmpeg

FORMATS = {GREY: "gray", YUV420: "yuv420p", YUV444: "yuv444p"}
HALF, WHOLE = 31, 62  # bases, as ezd.c reads them


def seed(width, height, layout, limit):
    graph = f"testsrc2=size=128x96,scroll=h=0.03:v=0.02,scale={width}:{height},format={FORMATS[layout]}"
    raw = ffmpeg("-f", "lavfi", "-i", graph, "-frames:v", 3, "-f", "rawvideo", "-")
    coder, packets, flags = Coder(width, height, layout), [], []
    for pixels, base in zip(np.frombuffer(raw, np.uint8).reshape(3, -1), (WHOLE, HALF, WHOLE), strict=True):
        coded = coder.encode(pixels, not packets, limit)
        coder.advance(coded.data[: len(coded.data) * base // WHOLE], coded.key)
        packets.append(coded.data)
        flags.append(coded.key | base << 1)
    return bytes([width - 1, height - 1, layout]) + framed(packets, flags)


def seeds():
    shapes = ((1, 1, None), (16, 16, None), (33, 17, 60), (48, 32, 300))
    return [seed(width, height, layout, limit) for layout in FORMATS for width, height, limit in shapes]
