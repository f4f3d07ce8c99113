"""Small MPEG-1/2 streams that between them use all of the syntax."""

import functools

from tests.fuzz import framed
from tests.mpeg12_clips import KINDS, demux, encode
from tests.mpeg12_syntax import number, random_stream, unit

WIDTH, HEIGHT = 48, 32
CAPTIONS = (
    b"\0\0\1\xb2GA94\3\x42\xff\xfcHi\xfd\x80\x80\xff",
    unit(0xB2, number(0x0381, 16) + number(1, 5) + "0001" + number(11, 5) + "00010010" + "10010110" + "1"),
)
DVD_CAPTIONS = b"\0\0\1\xb2CC\1\xf8\x84\xffHi\xfe\x80\x80\xff!!\xfe\x80\x80"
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
    first, *rest = found[list(KINDS).index("interlaced")]
    found += [[first.replace(b"\0\0\1\1", captions + b"\0\0\1\1"), *rest] for captions in CAPTIONS]
    found.append([first.replace(b"\0\0\1\0", DVD_CAPTIONS + b"\0\0\1\0"), *rest])
    found.append([first, *found[list(KINDS).index("odd size")][:2], *found[list(KINDS).index("422 interlaced")][:2]])
    return found


def inputs(frames=5):
    return [framed(packets[:frames], ORDER[: len(packets[:frames])]) for packets in streams()]
