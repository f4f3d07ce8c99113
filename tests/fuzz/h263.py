from tests.fuzz import framed, settings
from tests.support.h263_clips import encode, split

PATTERN = "testsrc2=size=128x96,scroll=h=0.03:v=0.02"
STREAMS = (
    (PATTERN, "-q:v 31"),
    (PATTERN, "-q:v 20 -ps 100"),  # with GOB headers
    (PATTERN, "-b:v 30k -lumi_mask 0.5 -scplx_mask 0.5"),  # the quantiser changes by macroblock
    ("color=size=128x96,drawbox=w=12:h=9:c=white", "-qmin 1 -q:v 1"),  # escapes
    ("color=size=176x144", "-q:v 31"),
    ("color=size=704x576", "-q:v 31 -ps 100 -frames:v 1"),  # two rows in a GOB
)


def seeds():
    streams = [split(encode(["-f", "lavfi", "-i", source], f"-frames:v 3 {options}")) for source, options in STREAMS]
    inputs = [framed(frames, range(len(frames))) for frames in streams]
    yield from (b"\0" + packets for packets in inputs)
    yield from (b"\1" + settings(variant, sub_qcif=True) + inputs[variant % 4] for variant in range(5))
