"""How many workers one driver feeds, and what a finished job costs to open.

python -m tests.benchmarks.scheduling [HOURS [WORKERS [SHARD_SECONDS]]]

HOURS of video, in files of an hour, run on simulated workers behind the real pools, scheduler, committer and ledger.
Each unit returns what a real one did, and the store is a local folder. SHARD_SECONDS is by default the CPU that a real
shard of a DVD takes on this machine, which needs FARM_CORPUS.
The cost of a Ray call is measured on real Ray, with calls of the same size.
"""

import dataclasses
import pickle
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import farm
from farm._loop.pools import Member
from farm._loop.scheduler import TRANSCODE
from farm._ray import local_cluster
from jobs.results import manifests
from jobs.results.ledger import Ledger
from jobs.results.naming import source_id
from jobs.spec.options import JobSpec
from jobs.spec.request import Request
from jobs.storage.opening import open_store
from jobs.storage.source import Source
from tests.benchmarks import as_typed
from tests.support import simulated_cluster
from tests.support.clips import clip
from tests.support.results import FARM, manifest

SHARDS, SHARD_BYTES = 360, 7_500_000  # of an hour at 6 Mb/s
FINISHED_FILES = 10_000
MEASURE = """import resource, subprocess, sys, time
started = time.monotonic()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"""


class Echo:
    def run(self, pickled, seconds):
        return pickled


def ray_call_seconds(size, calls=3000):
    """The CPU of all of the driver's threads for one call through the real pools, with `size` bytes each way."""
    with local_cluster.cluster(2):
        import ray

        from farm._ray.pools import ActorPools

        pools = ActorPools(Request(("/in",), "/out", JobSpec(), False), 2, b"", print)
        members = [Member(TRANSCODE, 0, 0) for _ in range(2)]
        for member in members:
            member.handle = ray.remote(Echo).options(max_concurrency=2).remote()
            ray.get(member.handle.run.remote(b"", 0))
            pools._call(member, None, "run", bytes(size), 0)
        started, done = time.process_time(), 0
        while done < calls:
            for _, member, reply in pools._replies(1):
                assert len(reply.result()) == size
                pools._call(member, None, "run", bytes(size), 0)
                done += 1
        return (time.process_time() - started) / done


def driver(folder, hours, workers, shard_seconds):
    seconds = {"transcode": 0.88, "sound": 0.6, "plan": 3.6, "finish": 3.6}  # in units of `shard_seconds`
    sample = clip(folder / "sample.ts", sound=1)
    script = simulated_cluster.Script(
        sample, folder, SHARDS, {stage: n * shard_seconds for stage, n in seconds.items()}
    )
    cluster = simulated_cluster.Cluster(script, workers)
    sources = simulated_cluster.archive(folder / "in", hours, SHARDS * SHARD_BYTES)
    started = time.process_time()
    assert simulated_cluster.run(sources, folder / "out", cluster).done == hours
    own = (time.process_time() - started - cluster.own_cpu) / (shards := hours * SHARDS)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    per_call = cluster.units.total() / cluster.calls
    call = ray_call_seconds(round(per_call * len(pickle.dumps(script.results["transcode"]))))
    cost = own + call * cluster.calls / shards
    print(f"{shards:,} shards on {workers:,} workers, busy for {cluster.busy_seconds / workers / cluster.clock:.0%}")
    print(f"  driver's CPU a shard: {own * 1e3:.3f} ms; {megabytes:.0f} MB at most")
    print(f"  a Ray call: {call * 1e3:.2f} ms, for {per_call:.1f} units; with those, {cost * 1e3:.3f} ms a shard")
    print(f"  at {shard_seconds} s a shard, one core feeds {shard_seconds / cost:,.0f} workers (bar: 2,000)")


def finished_job(folder, files):
    """As a job leaves it, but with empty outputs and manifest parts. Its units' records went as each file ended."""
    like = farm.submit(clip(folder / "like.ts", sound=1), folder / "like", workers=0).files[0]
    sources, store = simulated_cluster.archive(folder / "done", files, 1), open_store(str(folder / "finished"))
    ledger = Ledger(store)
    ledger.start(farm.__version__, dataclasses.asdict(JobSpec()), False, {str(sources): ""})
    manifests.create(store)
    parts = {path.parent.name: path.read_bytes() for path in folder.glob(f"like/manifests/*/{source_id('like.ts')}*")}
    for path in sources.iterdir():
        ledger.queue(Source.from_path(path), output := f"media/{path.stem}.mp4")
        store.put(output, b"")
        for name, data in parts.items():
            store.put(manifests.part_key(name, source_id(path.name)), data)
        ledger.add_file(dataclasses.replace(like, source=path.name, output=output, bytes_out=0, duration=3600.0))
    ledger.end_discovery()
    ledger.close()
    assert farm.resume(store.root, workers=0).unchanged == files  # which writes what a run's end does
    size = sum(path.stat().st_size for path in Path(store.root, ".farm/ledger").iterdir())
    print(f"A finished job of {files:,} files has a ledger of {size / 1e6:.1f} MB")
    for command in ("status", "resume"):
        started = time.time()
        measured = subprocess.check_output([sys.executable, "-c", MEASURE, FARM, command, store.root])
        seconds, megabytes = map(float, measured.split())
        print(f"  farm {command}, to its end: {seconds:.1f} s, {megabytes:.0f} MB (bar: 3 s, 300 MB)")
    taken_up = Path(store.path(manifests.part_key("files", "files"))).stat().st_mtime  # the last step before any unit
    print(f"  farm resume, until work could start: {taken_up - started:.1f} s")


def real_shard_seconds(folder):
    """With the default options. The plan, the sound and the stitch are left out, as they are simulated apart."""
    source = as_typed.joined(as_typed.parts(folder), 40, folder / "dvd/a.vob")
    farm.submit(source, folder / "real", workers=0)
    return round(statistics.mean(manifest(folder / "real", "shards")["cpu_seconds"].to_pylist()), 2)


def main(hours=500, workers=1000, shard_seconds=None):
    with tempfile.TemporaryDirectory() as name:
        shard_seconds = shard_seconds or real_shard_seconds(Path(name))
        driver(Path(name), int(hours), int(workers), shard_seconds)
        finished_job(Path(name), FINISHED_FILES)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
