"""Ray's start on a machine too busy for it."""

import pytest

from farm._ray import local_cluster


@pytest.fixture(autouse=True)
def no_pause(monkeypatch):
    monkeypatch.setattr(local_cluster, "_PAUSE_SECONDS", 0)


def test_a_start_that_times_out_is_cleared_away_and_tried_again(monkeypatch):
    with local_cluster.quiet_ray():
        import ray
        from ray._private.node import Node
    start_raylet, abandoned = Node.start_ray_processes, []

    def too_slow_once(node):
        if abandoned:
            return start_raylet(node)
        abandoned.extend(each.process for processes in node.all_processes.values() for each in processes)
        raise Exception("The current node timed out during startup.")

    monkeypatch.setattr(Node, "start_ray_processes", too_slow_once)
    with local_cluster.cluster(1):
        assert ray.cluster_resources()["CPU"] == 1
        assert abandoned and all(process.poll() is not None for process in abandoned)


def test_a_start_that_never_succeeds_is_one_line(monkeypatch):
    attempts = []

    def fail(*_, **__):
        attempts.append(1)
        raise Exception("Timed out.\nTraceback (most recent call last):")

    monkeypatch.setattr(local_cluster, "init", fail)
    with pytest.raises(OSError, match=r"^Ray did not start in 3 attempts: Timed out; .*0$"), local_cluster.cluster(1):
        pass
    assert len(attempts) == 3
