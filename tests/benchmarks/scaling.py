"""One file with 0, 1 and 2 workers on a warm cluster, and the CPU that each stage takes.

python -m tests.benchmarks.scaling [MINUTES [WORKERS...]]; the file is an interlaced 6 Mb/s VOB with AC-3,
and the options are the default ones. Needs FARM_CORPUS.

Each stage is extended to two hours along the line through two lengths, so that what a file costs once is counted once.
The plan's two are longer than the others', because its samples of the scan grow in number up to 8,100 frames.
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
from jobs.run.units import PlanUnit, Task, execute
from jobs.spec.options import JobSpec
from jobs.spec.request import make_request
from jobs.storage.opening import open_store
from jobs.storage.source import Source
from tests.benchmarks import as_typed

TWO_HOURS = 7200
PLANNED_SECONDS = 360, 1800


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


def plan_seconds(parts, seconds):
    with tempfile.TemporaryDirectory() as name:
        as_typed.joined(parts, seconds, path := Path(name, "in/a.vob"))
        task = Task("a", Source.from_path(path), JobSpec(), False, open_store(f"{name}/out"))
        return execute(PlanUnit(task), 1, "").cpu_seconds


def for_two_hours(lengths, costs):
    return costs[0] + (costs[1] - costs[0]) * (TWO_HOURS - lengths[0]) / (lengths[1] - lengths[0])


def main(minutes=5, *counts):
    counts = [int(count) for count in counts or (0, 1, 2)]
    with tempfile.TemporaryDirectory() as name, cluster(2) if any(counts) else contextlib.nullcontext():
        parts, wall = as_typed.parts(Path(name)), {}
        source = as_typed.joined(parts, 60 * minutes, Path(name, "long/a.vob"))
        for workers in {0, max(counts)}:
            run(parts[0], workers)
        short = run(parts[0], 0)[1]
        plan = for_two_hours(PLANNED_SECONDS, [plan_seconds(parts, seconds) for seconds in PLANNED_SECONDS])
        for workers in counts:
            wall[workers], stages, summary = run(source, workers)
            cpu = stages.cpu.total()
            shares = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in stages.cpu.items())
            print(f"--workers {workers}: {wall[workers]:.2f} s; {stages.units} units, {cpu:.2f} s of CPU ({shares})")
            serial = stages.serial / cpu
            print(f"  serial part (plan and finish): {serial:.1%}, which keeps {1 / serial:.0f} workers busy")
            lengths = as_typed.PART_SECONDS, summary.duration
            long = {stage: for_two_hours(lengths, (short.cpu[stage], stages.cpu[stage])) for stage in stages.cpu}
            busy = (sum(long.values()) - long["plan"] + plan) / (plan + long["finish"])
            print(f"  for two hours: plan {plan:.1f} s, finish {long['finish']:.1f} s, {busy:.0f} workers (bar: 50)")
            busy = sum(long.values()) / (long["plan"] + long["finish"])
            print(f"    with this file's plan extended instead, samples and all: {long['plan']:.1f} s, {busy:.0f}")
            print(f"  CPU for a shard, with its share of the rest: {cpu / summary.files[0].shards:.2f} s")
            print(f"  core-hours for an hour of video: {cpu / summary.duration:.4f}")
            print(f"  output: {summary.bytes_out / summary.bytes_in:.0%} of the source")
    if wall.keys() >= {0, 1, 2}:
        print(f"Ray adds {wall[1] / wall[0] - 1:.1%}; two workers give {wall[1] / wall[2]:.2f}x one")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
