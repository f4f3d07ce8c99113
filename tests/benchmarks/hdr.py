"""A job on 1080p 10-bit HEVC in PQ and in HLG, against FFmpeg's tone mapping into x264 veryfast. Needs FARM_CORPUS.

An argument gives the seconds of video to time; the default is 4.
"""

import os
import sys
import tempfile
from pathlib import Path

from tests.benchmarks._timing import time_children
from tests.support.oracle import ffmpeg
from tests.support.results import run_farm

TO_HDR = "scale=1920:1080,zscale=pin=bt709:tin=bt709:min=bt709:rin=tv:p=bt2020:m=bt2020nc:npl=400:t="
TO_SDR = "zscale=t=linear:npl=100,format=gbrpf32le,zscale=p=bt709,tonemap=hable,zscale=t=bt709:m=bt709:r=tv"


def race(folder, transfer, seconds):
    master, source = Path(os.environ["FARM_CORPUS"]) / "masters/natural_flower_720p.264", folder / "hdr.mp4"
    coding = ["-c:v", "libx265", "-preset", "ultrafast", "-crf", "20", "-x265-params", "log-level=none"]
    graph = f"loop=-1:60,{TO_HDR}{transfer},format=yuv420p10le"
    ffmpeg("-i", master, "-vf", graph, "-t", seconds, *coding, source)
    ours = time_children(run_farm, "submit", source, "-o", folder / "out", "--workers", 0).cpu
    rival = ("-threads", 1, "-filter_threads", 1, "-i", source, "-vf", f"{TO_SDR},format=yuv420p", "-threads", 1)
    theirs = time_children(ffmpeg, *rival, "-preset", "veryfast", folder / "rival.mp4").cpu
    print(f"{transfer}: {ours:.1f} s of CPU, FFmpeg {theirs:.1f} s: {theirs / ours:.1f}x (there is no bar)")


if __name__ == "__main__":
    for name in ("smpte2084", "arib-std-b67"):
        with tempfile.TemporaryDirectory() as temporary:
            race(Path(temporary), name, float(sys.argv[1]) if sys.argv[1:] else 4)
