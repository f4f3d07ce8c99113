"""Small MPEG-1/2 streams that between them use all of the syntax."""

import functools

from tests.fuzz import framed
from tests.support.mpeg12_clips import KINDS, demux, encode
from tests.support.mpeg12_syntax import random_stream

WIDTH, HEIGHT = 48, 32
ORDER = (0, 3, 1, 2, 4)


@functools.cache
def streams():
    """Lists of up to five coded frames, which ORDER numbers."""
    sizes = {"odd size": "47:31", "one macroblock": "16:16", "skips": "720:16", "tall": "16:2816"}
    found = []
    for kind, (_, effect, options) in KINDS.items():
        size = sizes.get(kind, f"{WIDTH}:{HEIGHT}")
        source = "color" if kind == "tall" else "testsrc2=size=128x96,scroll=h=0.03:v=0.02"
        found.append(demux(encode(f"{source},scale={size},{effect}", options, frames=2 if kind == "tall" else 5))[1])
    found += [random_stream(1, **syntax)[:3] for syntax in ({"mpeg2": False}, {}, {"chroma_format": 2})]
    first = found[list(KINDS).index("interlaced")][0]
    found.append([first, *found[list(KINDS).index("odd size")][:2], *found[list(KINDS).index("422 interlaced")][:2]])
    return found


def inputs(frames=5):
    return [framed(packets[:frames], ORDER[: len(packets[:frames])]) for packets in streams()]
