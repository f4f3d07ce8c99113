from tests.support.oracle import ffmpeg

CODINGS = ("mpeg2video -bf 2 -c:a ac3 -f dvd", "mpeg1video -f mpeg -packetsize 100", "mpeg1video -f vcd")


def seeds():
    for coding in CODINGS:
        options = f"-f lavfi -i testsrc2=size=64x48 -f lavfi -i sine -t 0.2 -b:a 32k -c:v {coding} -"
        yield b"\x80" + ffmpeg(*options.split())
