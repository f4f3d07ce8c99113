"""The farm's own cost: real Ray, ledger, storage and manifests around media functions that do nothing.

python -m tests.benchmarks.scheduling [FILES [WORKERS]]; each file has ten shards. A tenth of the files runs first.
"""

import os
import resource
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import farm
from farm._ray.local_cluster import cluster
from jobs.model.records import Complexity, ShardIndex, ShardResult, StitchResult
from jobs.run import flow as flow_module
from jobs.run import units
from jobs.run.flow import flow

SHARDS = 10


def empty_media():
    """Replace the media modules in this process."""
    if isinstance(units.Plan, SimpleNamespace):
        return
    shards = [SimpleNamespace(first_frame=number, frames=1, to_bytes=bytes) for number in range(SHARDS)]
    plan = SimpleNamespace(shards=shards, frames_in=SHARDS, frames_out=SHARDS, duration=1, findings=(), to_bytes=bytes)
    plan.sound = ()
    plan.engine = plan.engine_reason = "none"
    plan.video = SimpleNamespace(codec="none", width=16, height=16, sample_aspect=1, rotation=0)
    stored = SimpleNamespace(from_bytes=lambda _: plan)

    def stitch(source, plan, spec, shards, path, *_):
        Path(path).touch()
        return StitchResult(sum(1 for _ in shards))

    units.plan_source, units.Plan, units.Shard, units.stitch = lambda *_: plan, stored, stored, stitch
    index = ShardIndex((), Complexity((8,), "I", (1,), 8))
    units.Indexer = lambda *_: SimpleNamespace(finish=lambda: index)
    units.transcode_shard = lambda *_, **__: ShardResult((), 1, 0)


class Empty(NamedTuple):
    unit: object

    def __getattr__(self, name):
        return getattr(self.unit, name)

    def run(self, prefix):
        empty_media()
        return self.unit.run(prefix)


def empty_flow(task):
    rounds, results = flow(task), None
    while True:
        try:
            results = yield [Empty(unit) for unit in rounds.send(results)]
        except StopIteration as stop:
            return stop.value


def run(files, workers):
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "in")
        archive.mkdir()
        for number in range(files):
            (archive / f"{number}.ts").write_bytes(b"x")
        before = time.process_time()
        summary = farm.submit(archive, Path(folder, "out"), workers=workers)
        driver = time.process_time() - before
        ledger = sum(map(os.path.getsize, Path(folder, "out/.farm/ledger").iterdir()))
    assert summary.done == files, summary.files[0]
    shards, megabytes = files * SHARDS, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    units = sum(result.cpu_seconds for result in summary.files)
    print(f"{shards:,} shards of {files:,} files: {summary.seconds:.1f} s, {shards / summary.seconds:,.0f} a second")
    print(f"  CPU a shard: driver {driver / shards * 1000:.2f} ms, units {units / shards * 1000:.2f} ms")
    print(f"  driver: {megabytes:.0f} MB at most; ledger: {ledger / shards:.0f} bytes a shard")
    return summary.seconds


def main(files=1000, workers=2):
    with cluster(workers), mock.patch.object(flow_module, "flow", empty_flow):
        few, many = run(files // 10, workers), run(files, workers)
        print(f"ten times the files took {many / few:.1f} times as long")
        print("A Ray call for each unit, as real shards have:")
        with mock.patch("farm._ray.pools._BATCH_UNITS", 1):
            run(100, workers)


if __name__ == "__main__":
    from tests.benchmarks import scheduling  # workers find `Empty` by the name of its module

    scheduling.main(*map(int, sys.argv[1:]))
