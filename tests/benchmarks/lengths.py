"""The CPU that ten times the length takes, in each container. The pictures are tiny, so that the container shows.

python -m tests.benchmarks.lengths [MINUTES]; that is the longer length. Start-up is left out.
"""

import sys
import tempfile
import time
from pathlib import Path

import farm
from tests.support.clips import MPEG2, clip
from tests.support.oracle import ffmpeg

CONTAINERS = ("avi", "mp4", "mkv", "mxf", "vob", "ts")
SECONDS = 4.8  # a whole number of GOPs, and of MP2 frames


def cpu(run, source):
    with tempfile.TemporaryDirectory() as out:
        started = time.process_time()
        assert run(source, out, workers=0).done == 1
        return time.process_time() - started


def main(minutes=20.0):
    with tempfile.TemporaryDirectory() as name:
        short = clip(Path(name, "short.mkv"), *MPEG2, "-c:a", "mp2", seconds=SECONDS, size="64x48", sound=1)
        cpu(farm.submit, short)
        print(f"CPU for {minutes:g} minutes over that for a tenth (bar: 11)\n{'':5}{'index':>7}{'submit':>8}")
        for container in CONTAINERS:
            paths = [Path(name, f"{times}.{container}") for times in (1, 10)]
            for times, path in zip((1, 10), paths, strict=True):
                loops = times * max(1, round(6 * minutes / SECONDS))
                sound = "pcm_s16le" if container == "mxf" else "copy"
                ffmpeg("-stream_loop", loops - 1, "-i", short, "-c:v", "copy", "-c:a", sound, path)
            ratios = [cpu(run, paths[1]) / cpu(run, paths[0]) for run in (farm.index, farm.submit)]
            print(f"{container:5}{ratios[0]:7.1f}{ratios[1]:8.1f}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
