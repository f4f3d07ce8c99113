"""The append-only record of a job, from which its whole state is rebuilt. docs/manifests.md gives the format."""

import json
import os
import time
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

from jobs.outcomes import FileResult, Success
from jobs.spec import UsageError
from jobs.storage import STATE, Source, Store, Stored

FORMAT_VERSION = 1
FOLDER = f"{STATE}/ledger"
_SYNC_SECONDS = 1.0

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
    """The state that the records add up to. Each run appends to a segment of its own, so a torn line stays last."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.entries: dict[str, Entry] = {}
        self.inputs: dict[str, str] = {}
        self.run: Record = {}  # the last `run` record
        self.runs = 0
        self.seconds = 0.0  # wall time of all runs
        self._time = 0.0
        self._synced = 0.0
        self._segment: BinaryIO | None = None
        self._segments = [name for name in store.names(FOLDER) if name.endswith(".log") and name[:-4].isdigit()]
        for name in self._segments:
            for record in _read(store, f"{FOLDER}/{name}"):
                self._apply(record)

    def start(self, release: str, options: Record, index_only: bool, inputs: dict[str, str]) -> None:
        number = max((int(name[:-4]) for name in self._segments), default=0) + 1
        self._segment = self.store.create(f"{FOLDER}/{number:08}.log")
        self._append(
            "run", version=FORMAT_VERSION, release=release, options=options, index_only=index_only, inputs=inputs
        )

    def queue(self, source: Source, output: str) -> None:
        self._append("queue", **_identity(source), output=output)

    def relocate(self, source: Source) -> None:
        self._append("relocate", **_identity(source))

    def forget(self, name: str) -> None:
        self._append("forget", source=name)

    def add_unit(self, name: str, key: str, success: Success) -> None:
        self._append("unit", source=name, key=key, success=success._asdict())

    def add_file(self, result: FileResult) -> None:
        self._append("file", source=result.source, result=result.as_dict())

    def close(self) -> None:
        if self._segment is not None:
            with self._segment as segment:
                self._append("end")
                os.fsync(segment.fileno())
            self._segment = None

    def _append(self, kind: str, **fields: Any) -> None:
        assert self._segment is not None
        record = {"type": kind, "time": round(time.time(), 3), **fields}
        text = json.dumps(record, separators=(",", ":")).encode()
        self._segment.write(b"%08x %s\n" % (zlib.crc32(text), text))
        self._segment.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:  # a power cut costs only the work of the lines it loses
            os.fsync(self._segment.fileno())
            self._synced = time.monotonic()
        if kind != "unit":  # the scheduler holds this run's own
            self._apply(record)

    def _apply(self, record: Record) -> None:
        kind = record["type"]
        if kind == "run":
            self._begin_run(record)
        self.seconds += max(0.0, record["time"] - self._time)
        self._time = record["time"]
        entry = self.entries.get(record.get("source", ""))
        if kind == "queue":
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
