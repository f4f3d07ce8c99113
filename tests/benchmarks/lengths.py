"""The CPU that ten times the length takes, in each container. The pictures are tiny, so that the container shows.
They are MPEG-2, but for a row of Xvid with packed B-frames in AVI.

python -m tests.benchmarks.lengths [MINUTES]; that is the longer length. Start-up is left out.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import farm
from tests.support.clips import MPEG2, clip
from tests.support.oracle import ffmpeg

CONTAINERS = ("avi", "mp4", "mkv", "mxf", "vob", "ts")
SECONDS = 4.8  # a whole number of GOPs
SHORT_RUNS = 4


def cpu(run, source):
    with tempfile.TemporaryDirectory() as out:
        started = time.process_time()
        assert run(source, out, workers=0).done == 1
        return time.process_time() - started


def ratio(run, short, long):
    """The short file runs before and after the long one, since one of its runs is too brief to trust."""
    before = [cpu(run, short) for _ in range(SHORT_RUNS // 2)]
    return cpu(run, long) / statistics.mean(before + [cpu(run, short) for _ in range(SHORT_RUNS // 2)])


def report(label, paths):
    print(f"{label:5}{ratio(farm.index, *paths):7.1f}{ratio(farm.submit, *paths):8.1f}")


def main(minutes=20.0):
    with tempfile.TemporaryDirectory() as name:
        video = clip(Path(name, "loop.mkv"), *MPEG2, seconds=SECONDS, size="64x48")
        short_loops = max(1, round(6 * minutes / SECONDS))
        masters = [Path(name, f"master{times}.mkv") for times in (1, 10)]
        for times, master in zip((1, 10), masters, strict=True):
            # Looped sound would drift in some containers, and a long file would be resampled more than a short one.
            loops = times * short_loops
            sound = ("-f", "lavfi", "-i", f"anullsrc=r=48000:d={loops * SECONDS}")
            ffmpeg("-stream_loop", loops - 1, "-i", video, *sound, "-c:v", "copy", "-ac", 2, "-c:a", "mp2", master)
        cpu(farm.submit, masters[0])
        print(f"CPU for {minutes:g} minutes over that for a tenth (bar: 11)\n{'':5}{'index':>7}{'submit':>8}")
        for container in CONTAINERS:
            paths = [master.with_name(f"{n}.{container}") for n, master in enumerate(masters)]
            for master, path in zip(masters, paths, strict=True):
                ffmpeg("-i", master, "-c:v", "copy", "-c:a", "pcm_s16le" if container == "mxf" else "copy", path)
            report(container, paths)
        packed = clip(Path(name, "packed.avi"), "-c:v", "libxvid", "-g", 12, "-bf", 2, seconds=SECONDS, size="64x48")
        paths = [Path(name, f"packed{times}.avi") for times in (1, 10)]
        for times, path in zip((1, 10), paths, strict=True):
            ffmpeg("-stream_loop", times * short_loops - 1, "-i", packed, "-c", "copy", path)
        report("Xvid", paths)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
