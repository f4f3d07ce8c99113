"""Name the nodes that cannot do a job, before any work starts."""

import os
import pickle
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from farm._ray import worker
from farm._version import __version__
from jobs.errors import UsageError
from jobs.run.units import Task
from jobs.storage.locations import WORK
from jobs.storage.source import Source
from jobs.storage.store import Store, Stored

_MAX_SOURCES = 8
_ANSWER_SECONDS = 120

ray.cloudpickle.register_pickle_by_value(worker)  # type: ignore[no-untyped-call]


class Probe(NamedTuple):
    """What a node must be able to see. A folder of the same name on its own disk would not hold the new `mark`."""

    store: Store
    mark: Stored
    sources: Sequence[Source]

    def problem(self) -> str | None:
        doing = f"see the output folder {self.store.root}"
        try:
            self.store.get(self.mark)
            doing = f"write to {self.store.root}"
            self.store.put(f"{self.mark.key}-{os.urandom(6).hex()}", b"")
            errors = [error for source in self.sources if (error := _unreadable(source))]
        except OSError as error:
            return f"cannot {doing} ({error.strerror})"
        return errors[0] if errors and len(errors) == len(self.sources) else None  # a single source may have gone


def make_probe(tasks: Sequence[Task]) -> bytes:
    store = tasks[0].store
    sample = (task.source for task in tasks[:: -(-len(tasks) // _MAX_SOURCES)])
    mark = store.put(f"{WORK}/probe-{os.urandom(6).hex()}", b"probe")
    return pickle.dumps(Probe(store, mark, [source for source in sample if not _unreadable(source)]))


def check_nodes(probe: bytes) -> list[Mapping[str, Any]]:
    """The nodes that have cores, or a UsageError. One that dies or keeps silent is left to its workers' own check."""
    nodes = list(working_nodes().values())
    examine: Any = ray.remote(num_cpus=0, max_retries=0)(worker.examine)
    calls = {}
    for node in nodes:
        there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
        calls[examine.options(scheduling_strategy=there).remote(__version__, probe)] = node
    problems = []
    for call in ray.wait(list(calls), num_returns=len(calls), timeout=_ANSWER_SECONDS)[0] if calls else ():
        try:
            if problem := ray.get(call):
                problems.append(f"{node_name(calls[call])} {problem}")
        except ray.exceptions.RayError:
            nodes.remove(calls[call])
    if problems:
        raise UsageError("; ".join(sorted(problems)))
    return nodes


def working_nodes() -> dict[str, Mapping[str, Any]]:
    nodes = ray.nodes()  # type: ignore[no-untyped-call]
    return {node["NodeID"]: node for node in nodes if node["Alive"] and node["Resources"].get("CPU")}


def node_name(node: Mapping[str, Any]) -> str:
    return f"node {node['NodeManagerHostname']} ({node['NodeManagerAddress']}, {node['NodeID'][:8]})"


def _unreadable(source: Source) -> str | None:
    try:
        with source.needing(0, 1).open() as file:
            file.read(1)
    except OSError as error:
        return f"cannot read the input {source.location} ({error.strerror})"
    return None
