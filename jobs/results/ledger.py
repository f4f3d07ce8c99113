"""The append-only record of a job, from which its whole state is rebuilt. docs/manifests.md gives the format."""

import contextlib
import itertools
import json
import threading
import time
import zlib
from collections.abc import Iterator
from typing import Any

from jobs.errors import UsageError
from jobs.results.outcomes import FileResult, Success
from jobs.storage.locations import STATE
from jobs.storage.source import Source
from jobs.storage.store import Lock, Log, Store, Stored

FORMAT_VERSION = 1
FOLDER = f"{STATE}/ledger"

Record = dict[str, Any]


class Entry:
    """What the ledger knows of one source."""

    __slots__ = ("output", "result", "run", "source", "units")

    def __init__(self, source: Source, output: str, run: int) -> None:
        self.source = source
        self.output = output  # reserved for this source, whether or not it was written
        self.run = run  # the last run that took it up
        self.result: FileResult | None = None
        self.units: dict[str, Success] = {}  # from earlier runs, while there is no result


class Ledger:
    """The state that the records add up to. Each run appends to segments of its own, so a torn line stays last."""

    def __init__(self, store: Store, lock: Lock | None = None) -> None:
        self.store = store
        self.entries: dict[str, Entry] = {}
        self.inputs: dict[str, str] = {}
        self.run: Record = {}  # the last `run` record
        self.runs = 0
        self.discovered = False  # whether the last run has queued all that it has to do
        self.seconds = 0.0  # wall time of all runs
        self._time = 0.0
        self._lock = lock
        self._log: Log | None = None
        self._appending = threading.Lock()
        self._segments = [name for name in store.names(FOLDER) if name.endswith(".log") and name[:-4].isdigit()]
        for name in self._segments:
            for record in _read(store, f"{FOLDER}/{name}"):
                self._apply(record)

    def start(self, release: str, options: Record, index_only: bool, inputs: dict[str, str]) -> None:
        number = max((int(name[:-4]) for name in self._segments), default=0) + 1
        self._log = self.store.log((f"{FOLDER}/{n:08}.log" for n in itertools.count(number)), self._lock)
        self._append(
            "run", version=FORMAT_VERSION, release=release, options=options, index_only=index_only, inputs=inputs
        )
        self.sync()

    def queue(self, source: Source, output: str) -> None:
        self._append("queue", **_identity(source), output=output)

    def relocate(self, source: Source) -> None:
        self._append("relocate", **_identity(source))

    def forget(self, name: str) -> None:
        self._append("forget", source=name)

    def end_discovery(self) -> None:
        self._append("discovered")

    def add_unit(self, name: str, key: str, success: Success) -> None:
        self._append("unit", source=name, key=key, success=success._asdict())

    def add_file(self, result: FileResult) -> None:
        self._append("file", source=result.source, result=result.as_dict())

    def sync(self) -> None:
        assert self._log is not None
        self._log.sync()

    def close(self) -> None:
        if self._log is not None:
            with contextlib.closing(self._log):
                self._append("end")
            self._log = None

    def _append(self, kind: str, **fields: Any) -> None:
        assert self._log is not None
        with self._appending:
            record = {"type": kind, "time": round(time.time(), 3), **fields}
            text = json.dumps(record, separators=(",", ":")).encode()
            self._log.append(b"%08x %s\n" % (zlib.crc32(text), text))
            if kind != "unit":  # the scheduler holds this run's own
                self._apply(record)

    def _apply(self, record: Record) -> None:
        kind = record["type"]
        if kind == "run":
            self._begin_run(record)
        self.seconds += max(0.0, record["time"] - self._time)
        self._time = record["time"]
        entry = self.entries.get(record.get("source", ""))
        if kind == "discovered":
            self.discovered = True
        elif kind == "queue":
            queued = self.entries[record["source"]] = Entry(_source(record), record["output"], self.runs)
            if entry is not None and entry.source == queued.source:
                queued.units = entry.units
        elif entry is None:
            return
        elif kind == "relocate":
            entry.source = _source(record)
        elif kind == "forget":
            del self.entries[record["source"]]
        elif kind == "unit":
            objects = {role: Stored(*stored) for role, stored in record["success"]["objects"].items()}
            entry.units[record["key"]] = Success(**record["success"] | {"objects": objects})
        elif kind == "file":
            entry.result = FileResult(**record["result"] | {"warnings": tuple(record["result"]["warnings"])})
            entry.units = {}

    def _begin_run(self, record: Record) -> None:
        if record["version"] > FORMAT_VERSION:
            raise UsageError(f"{self.store.root} was written by a later release ({record['release']}); upgrade gopfarm")
        if any(record[key] != self.run.get(key) for key in ("release", "options", "index_only")):
            for entry in self.entries.values():  # their shards would not join with the new ones
                entry.units = {}
        self.run = record
        self.runs += 1
        self.discovered = False
        self.inputs |= record["inputs"]
        self._time = record["time"]


def _identity(source: Source) -> Record:
    return {"source": source.name, "size": source.size, "location": source.location, "modified_ns": source.modified_ns}


def _source(record: Record) -> Source:
    return Source(record["source"], record["size"], record["location"], record["modified_ns"])


def _read(store: Store, key: str) -> Iterator[Record]:
    """The intact records. A torn or damaged line never happened: its work is done again."""
    with store.open(key) as segment:
        for line in segment:
            text = line[9:].rstrip(b"\r\n")
            if text and line[:8] == b"%08x" % zlib.crc32(text):
                yield json.loads(text)
