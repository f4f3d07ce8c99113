from tests.support.mpeg12_syntax import random_stream
from tests.support.oracle import ffmpeg
from tests.support.transport_streams import multiplexed

CODINGS = ("mpeg2video -bf 2", "mpeg1video", "mpeg2video -omit_video_pes_length 0")


def seeds():
    for coding in CODINGS:
        options = f"-f lavfi -i testsrc2=size=64x48 -f lavfi -i sine -t 0.2 -b:a 32k -c:v {coding} -f mpegts -"
        yield b"\0\7" + ffmpeg(*options.split())
    for seed in range(3):  # these have field pictures
        yield b"\0\5" + multiplexed(random_stream(seed)[:4])
