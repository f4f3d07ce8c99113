"""One file with 0, 1 and 2 workers on a warm cluster, and the CPU that each stage takes.

python -m tests.benchmarks.scaling [MINUTES [WORKERS...]]; the file is 5 Mb/s SD MPEG-2 with stereo MPEG audio.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from farm._loop.driver import run_job
from farm._loop.executor import in_process
from farm._loop.progress import Progress
from farm._ray.executor import on_ray
from farm._ray.local_cluster import cluster
from jobs.spec.request import make_request
from tests.benchmarks import _contest
from tests.support.oracle import ffmpeg


class Stages(Progress):
    def __init__(self):
        self.cpu, self.units = Counter(), 0

    def unit_ended(self, unit, success, recalled=False):
        self.cpu[unit.stage] += success.cpu_seconds
        self.units += 1


def recording(folder, minutes):
    """The race's clip over and over, with noise for sound."""
    path, seconds = folder / f"{minutes}.ts", 60 * minutes
    picture = ("-stream_loop", -1, "-i", _contest.long_clip(folder, _contest.SETTINGS["full"]))
    sound = ("-f", "lavfi", "-i", "anoisesrc=c=pink:a=0.2:r=48000:seed=1")
    ffmpeg(*picture, *sound, "-t", seconds, "-c:v", "copy", "-ac", 2, "-c:a", "mp2", "-b:a", "192k", path)
    return path


def run(source, workers):
    with tempfile.TemporaryDirectory() as out:
        stages, started = Stages(), time.monotonic()
        request = make_request(source, out, None, workers, {"deinterlace": "off"}, False)
        summary = run_job(request, stages, on_ray if workers else in_process)
        assert summary.done == 1, summary.files
        return time.monotonic() - started, stages, summary


def main(minutes=10, *counts):
    with tempfile.TemporaryDirectory() as folder, cluster(2):
        source, short, wall = recording(Path(folder), minutes), recording(Path(folder), 0.01), {}
        for workers in (0, 2):
            run(short, workers)
        for workers in map(int, counts or (0, 1, 2)):
            wall[workers], stages, summary = run(source, workers)
            cpu = stages.cpu.total()
            shares = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in stages.cpu.items())
            print(f"--workers {workers}: {wall[workers]:.2f} s; {stages.units} units, {cpu:.2f} s of CPU ({shares})")
            print(f"  serial part (plan and finish): {(stages.cpu['plan'] + stages.cpu['finish']) / cpu:.1%}")
            print(f"  core-hours for an hour of video: {cpu / summary.duration:.4f}")
            print(f"  output: {summary.bytes_out / summary.bytes_in:.0%} of the source")
    if wall.keys() >= {0, 1, 2}:
        print(f"Ray adds {wall[1] / wall[0] - 1:.1%}; two workers give {wall[1] / wall[2]:.2f}x one")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
