"""One file with 0, 1 and 2 workers on a warm cluster, and the CPU that each stage takes.

python -m tests.benchmarks.scaling [MINUTES [WORKERS...]]; the file is an interlaced 6 Mb/s VOB with AC-3,
and the options are the default ones. Needs FARM_CORPUS.
"""

import contextlib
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
from tests.benchmarks import as_typed

TWO_HOURS = 7200


class Stages(Progress):
    def __init__(self):
        self.cpu, self.units = Counter(), 0

    @property
    def serial(self):
        return self.cpu["plan"] + self.cpu["finish"]

    def unit_ended(self, unit, success, recalled=False):
        self.cpu[unit.stage] += success.cpu_seconds
        self.units += 1


def run(source, workers):
    with tempfile.TemporaryDirectory() as out:
        stages, started = Stages(), time.monotonic()
        request = make_request(source, out, None, workers, {}, False)
        summary = run_job(request, stages, on_ray if workers else in_process)
        assert summary.done == 1, summary.files
        return time.monotonic() - started, stages, summary


def main(minutes=5, *counts):
    counts = [int(count) for count in counts or (0, 1, 2)]
    with tempfile.TemporaryDirectory() as name, cluster(2) if any(counts) else contextlib.nullcontext():
        parts, wall = as_typed.parts(Path(name)), {}
        source = as_typed.joined(parts, 60 * minutes, Path(name, "long/a.vob"))
        for workers in {0, max(counts)}:
            run(parts[0], workers)
        short = run(parts[0], 0)[1]
        for workers in counts:
            wall[workers], stages, summary = run(source, workers)
            cpu = stages.cpu.total()
            shares = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in stages.cpu.items())
            print(f"--workers {workers}: {wall[workers]:.2f} s; {stages.units} units, {cpu:.2f} s of CPU ({shares})")
            serial = stages.serial / cpu
            print(f"  serial part (plan and finish): {serial:.1%}, which keeps {1 / serial:.0f} workers busy")
            times = (TWO_HOURS - as_typed.PART_SECONDS) / (summary.duration - as_typed.PART_SECONDS)
            busy = (cpu - short.cpu.total()) * times / (short.serial + (stages.serial - short.serial) * times)
            print(f"  for two hours, with a short clip's {short.serial:.2f} s counted once: {busy:.0f} (bar: 50)")
            print(f"  CPU for a shard, with its share of the rest: {cpu / summary.files[0].shards:.2f} s")
            print(f"  core-hours for an hour of video: {cpu / summary.duration:.4f}")
            print(f"  output: {summary.bytes_out / summary.bytes_in:.0%} of the source")
    if wall.keys() >= {0, 1, 2}:
        print(f"Ray adds {wall[1] / wall[0] - 1:.1%}; two workers give {wall[1] / wall[2]:.2f}x one")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
