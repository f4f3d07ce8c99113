"""Our MPEG-1/2 decoder against FFmpeg's, on one thread: `FARM_CORPUS=... python -m tests.benchmarks.decoder`.

Both take demuxed packets from memory, one call from Python each. A time is the least CPU time of several runs in turn.
"""

import os
import time
from pathlib import Path

import av

from codec.bindings.mpeg12 import Decoder
from tests.support.mpeg12_clips import demux, ffmpeg_decoder
from tests.support.oracle import ffmpeg

RUNS = 7
FRAMES = 240
MASTERS = ("natural_crew_4cif.mp4", "football_486_422.mp4", "natural_flower_720p.264")
FILES = (
    "masters/table_tennis_480i.m2v",
    "wild/soft_telecine_480.ts",
    "wild/field_pictures_cif.ts",
    "wild/bbb_1080p_mpeg2.ts",
    "wild/imx_d10_sony.mxf",
    "wild/mpeg1_smoker.m1v",
)


def cpu_seconds(function, items):
    start = time.process_time()
    for item in items:
        function(item)
    return time.process_time() - start


def race(name, extradata, packets):
    ours, theirs = Decoder(extradata), ffmpeg_decoder(extradata)
    wrapped = [av.Packet(data) for data in packets]
    runs = [(cpu_seconds(ours.advance, packets), cpu_seconds(theirs.decode, wrapped)) for _ in range(RUNS)]
    our_rate, their_rate = (len(packets) / min(times) for times in zip(*runs, strict=True))
    print(f"| {name} | {our_rate:.0f} | {their_rate:.0f} | {our_rate / their_rate:.2f}x |")


def main():
    corpus = Path(os.environ["FARM_CORPUS"])
    print("| clip | our frames/s | FFmpeg's | ratio |\n|---|---|---|---|")
    for name in MASTERS:
        coding = f"-frames:v {FRAMES} -s 720x576 -pix_fmt yuv420p -c:v mpeg2video -g 12 -bf 2 -b:v 5M -f mpeg2video -"
        race(f"{name} as 5 Mb/s SD", *demux(ffmpeg("-r", 25, "-i", corpus / "masters" / name, *coding.split())))
    for name in FILES:
        race(Path(name).name, *demux(corpus / name, FRAMES))


if __name__ == "__main__":
    main()
