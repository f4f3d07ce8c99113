"""Counts that decide how far a job scales, taken with simulated workers."""

import pytest

from farm._loop import memory, pools
from farm._loop.scheduler import TRANSCODE
from jobs.spec.options import JobSpec
from tests.support import simulated_cluster
from tests.support.simulated_cluster import Cluster, Script

SECONDS = {"plan": 1.0, "transcode": 0.8, "sound": 0.5, "finish": 1.0}


def test_a_large_pool_is_asked_for_at_once_and_kept_busy_with_few_calls(archive, tmp_path):
    cluster = Cluster(Script(archive / "a.ts", tmp_path, 200, SECONDS), 300)
    sources = simulated_cluster.archive(tmp_path / "in", 100, 200 * 8 << 20)
    assert simulated_cluster.run(sources, tmp_path / "out", cluster).done == 100
    assert cluster.asked[6] >= 300
    assert cluster.units["transcode"] == 20_000 > 2 * cluster.calls
    assert cluster.busy_seconds > 0.8 * 300 * cluster.clock


def test_a_small_job_asks_for_few_workers(archive, tmp_path):
    cluster = Cluster(Script(archive / "a.ts", tmp_path, 3, SECONDS), 300)
    assert simulated_cluster.run(archive, tmp_path / "out", cluster).done == 2
    assert max(cluster.asked) <= 8


def test_large_pictures_go_only_to_workers_that_reserve_for_them(archive, tmp_path):
    pixels = {"00000.ts": 720 * 576, "00001.ts": 3840 * 2160}
    cluster = Cluster(Script(archive / "a.ts", tmp_path, 50, SECONDS, pixels=pixels.get), 1)
    assert simulated_cluster.run(simulated_cluster.archive(tmp_path / "in", 2, 9), tmp_path / "out", cluster).done == 2
    assert cluster.memory == {name: memory.needed(count, JobSpec()) for name, count in pixels.items()}
    assert cluster.memory["00001.ts"] >= 4 * cluster.memory["00000.ts"]


@pytest.mark.parametrize("units, stays", [(4, False), (1, True)])
def test_a_worker_that_reserves_too_much_makes_way_only_if_others_wait(units, stays):
    cluster = Cluster(None, 1)
    cluster.reserve(4 * memory.LEAST_BYTES)
    cluster.want(1, 1)
    cluster.wait()
    large = cluster._idle[TRANSCODE].pop()  # as for a unit
    cluster.reserve(memory.LEAST_BYTES)
    cluster.want(units, 1)
    cluster._rest(large)
    assert (cluster.idle(TRANSCODE), large in cluster._placed) == (stays, stays)


def test_a_job_with_no_worker_keeps_saying_so(monkeypatch):
    for name, seconds in (("_TICK_SECONDS", 0.01), ("IDLE_SECONDS", 0.02), ("_REMINDER_SECONDS", 0.1)):
        monkeypatch.setattr(pools, name, seconds)
    said = []
    cluster = Cluster(None, 0, said.append)
    cluster.want(1, 1)
    for _ in range(40):
        cluster.wait()
    assert 3 <= len(said) < 20 and all(line.startswith("Waiting for a worker") for line in said)
