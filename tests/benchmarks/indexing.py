"""`farm index` against FFmpeg's quickest way to thumbnails, on 5 Mb/s SD MPEG-2. Needs FARM_CORPUS.

python -m tests.benchmarks.indexing [MINUTES [RUNS]]
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.benchmarks._timing import time_children
from tests.support.oracle import ffmpeg
from tests.support.results import manifest, run_farm

SECONDS = 4.8  # a whole number of GOPs, and of MP2 frames
CASES = (("TS, video", "0:v", "mpegts", 2.5), ("TS with MP2", "0", "mpegts", 2.5), ("VOB with MP2", "0", "dvd", 2))
MASTERS = ("natural_crew_4cif.mp4", "football_486_422.mp4", "natural_flower_720p.264", "natural_bikes.mp4")
CODING = "-pix_fmt yuv420p -c:v mpeg2video -threads 1 -b:v 5M -minrate 5M -maxrate 5M -bufsize 1835k -g 12 -bf 2"


def short_clip(folder):
    """An equal part of each master, and a tone."""
    masters = Path(os.environ["FARM_CORPUS"]) / "masters"
    inputs = [word for name in MASTERS for word in ("-i", masters / name)]
    frames = round(25 * SECONDS / len(MASTERS))
    part = f"trim=end_frame={frames},scale=720:576,setsar=1,format=yuv420p,settb=1/25,setpts=N"
    graph = "".join(f"[{n}:v]{part}[v{n}];" for n in range(len(MASTERS)))
    graph += "".join(f"[v{n}]" for n in range(len(MASTERS))) + f"concat={len(MASTERS)},settb=1/25,setpts=N;"
    graph += f"sine=r=48000:d={SECONDS}"
    ffmpeg(
        *inputs, "-lavfi", graph, "-r", 25, *CODING.split(), "-ac", 2, "-c:a", "mp2", "-b:a", "192k", folder / "a.ts"
    )
    return folder / "a.ts"


def ours(source):
    shutil.rmtree(out := source.parent / "out", ignore_errors=True)
    result = run_farm("index", source, "-o", out, "--workers", 0)
    assert result.returncode == 0, result.stderr
    return manifest(out, "index").num_rows


def theirs(source):
    reading, writing = "-threads 1 -skip_frame nokey -lowres 3", "-an -fps_mode passthrough -threads 1 -f mjpeg -"
    return ffmpeg(*reading.split(), "-i", source, *writing.split()).count(b"\xff\xd9")


def main(minutes=60.0, runs=2):
    with tempfile.TemporaryDirectory() as name:
        short, source, loops = short_clip(Path(name)), Path(name) / "long", round(60 * minutes / SECONDS)
        print(f"Least CPU seconds of {runs:.0f} runs")
        print(f"{'':12}{'farm':>7}{'FFmpeg':>8}{'ratio':>7}{'bar':>5}{'pictures':>14}")
        for label, streams, muxer, bar in CASES:
            ffmpeg("-stream_loop", loops - 1, "-i", short, "-map", streams, "-c", "copy", "-f", muxer, source)
            rounds = [[time_children(command, source) for command in (ours, theirs)] for _ in range(int(runs))]
            (farm, _, rows), (other, _, pictures) = map(min, zip(*rounds, strict=True))
            print(f"{label:12}{farm:7.2f}{other:8.2f}{other / farm:7.2f}{bar:5}{rows:7}{pictures:7}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
