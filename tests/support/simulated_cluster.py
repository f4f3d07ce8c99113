"""Simulated workers behind the real pools, scheduler, committer and ledger. Their time is simulated too."""

import contextlib
import heapq
import itertools
import os
import pickle
import time
from collections import Counter
from concurrent.futures import Future
from pathlib import Path

from farm._loop.driver import run_job
from farm._loop.pools import Pools
from farm._loop.progress import Lines
from farm._loop.scheduler import INDEX, TRANSCODE
from jobs.results.outcomes import Success
from jobs.spec.request import make_request


class Recorded(Lines):
    """Keeps the results of a real job's units, for simulated ones to repeat."""

    def __init__(self):
        self.results = {}

    def unit_ended(self, unit, success, recalled=False):
        super().unit_ended(unit, success, recalled)
        self.results.setdefault(unit.stage, success)

    def say(self, line):
        pass


class Script:
    """Makes each unit end as one of a real short file did, but for a file of `shards` shards."""

    def __init__(self, sample, folder, shards, seconds, shards_a_piece=6, pixels=lambda name: 720 * 576):
        recorded = Recorded()
        assert run_job(make_request(sample, Path(folder, "sample"), None, 0, {}, False), recorded).done == 1
        self.results, self._seconds, self._pixels = recorded.results, seconds, pixels
        values = self.results["plan"].values
        self._plan = values | {
            "frames_in": 250 * shards,
            "duration": 10.0 * shards,
            "shards": [[250 * number, 250, *values["shards"][0][2:]] for number in range(shards)],
            "sound": [track[:1] * max(1, shards // shards_a_piece) for track in values["sound"]],
        }

    def result(self, unit, now):
        like = self.results.get(unit.stage) or self.results["transcode"]._replace(values={"track": 0})
        if unit.stage == "plan":
            like = like._replace(values=self._plan | {"pixels": self._pixels(unit.task.source.name)})
        elif unit.stage == "finish":
            objects = {role: unit.task.store.put(f"{unit.task.folder}/{role}", b"") for role in like.objects}
            like = Success(like.values | {"bytes_out": 0}, objects)
        copy = pickle.loads(pickle.dumps(like))  # or a reply would hold each object once, however many units it has
        return copy._replace(started=now, ended=now + self._seconds[unit.stage])


class Cluster(Pools):
    """Up to `cores` workers start at once, and the others stay pending."""

    def __init__(self, script, cores, say=print):
        super().__init__((INDEX, TRANSCODE), float("inf"), None, say)
        self.script, self.cores = script, cores
        self.clock = 0.0
        self.calls = 0
        self.own_cpu = 0.0  # that the simulation took
        self.busy_seconds = 0.0
        self.units = Counter()
        self.asked = []  # how many transcoders had been asked for, at each turn of the driver
        self.memory = {}  # the least that a worker had, of those that were given a shard of each source
        self._events, self._order, self._placed, self._pending = [], itertools.count(), set(), {}

    def _launch(self, member):
        member.node = "node"

    def _kill(self, member):
        self._placed.discard(member)
        self._pending.pop(member, None)

    def _call(self, member, handler, method, *arguments):
        if method == "ready" and member.pool == TRANSCODE:
            self._pending[member] = handler
            return
        started, now, outcomes = time.thread_time(), self.clock, []
        for unit, _ in pickle.loads(arguments[0]) if method == "run" else ():
            outcomes.append(self.script.result(unit, now))
            now = outcomes[-1].ended
            self.units[unit.stage] += 1
            if unit.stage == "transcode":
                name = unit.task.source.name
                self.memory[name] = min(member.memory, self.memory.get(name, member.memory))
        self.calls += 1
        self.busy_seconds += now - self.clock if member.pool == TRANSCODE else 0
        self._reply(now, handler, member, pickle.dumps(outcomes) if outcomes else now)
        self.own_cpu += time.thread_time() - started

    def _reply(self, when, handler, member, value):
        reply = Future()
        reply.set_result(value)
        heapq.heappush(self._events, (when, next(self._order), (handler, member, reply)))

    def _replies(self, seconds):
        """One at a time, which costs the driver most."""
        self.asked.append(len(self._members[TRANSCODE]))
        while self._pending and len(self._placed) < self.cores:
            member, handler = self._pending.popitem()
            self._placed.add(member)
            self._reply(self.clock, handler, member, None)
        if not self._events:
            time.sleep(seconds)
            return
        self.clock, _, reply = heapq.heappop(self._events)
        yield reply


def archive(folder, files, size):
    """Files that are `size` bytes of holes."""
    Path(folder).mkdir()
    for number in range(files):
        Path(folder, f"{number:05}.ts").touch()
        os.truncate(Path(folder, f"{number:05}.ts"), size)
    return folder


def run(sources, out, cluster):
    request = make_request(sources, out, None, None, {}, False)
    return run_job(request, Recorded(), lambda *_: contextlib.closing(cluster))
