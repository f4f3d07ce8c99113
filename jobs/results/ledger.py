"""The append-only record of a job's runs and sources. docs/reference/manifests.md gives the format."""

import contextlib
import dataclasses
import itertools
import math
import os
import threading
import time
from typing import Any

from jobs.errors import UsageError
from jobs.results.lines import Record, line_of, mended, record_of
from jobs.results.outcomes import FileResult, Success
from jobs.results.unit_journal import UnitJournal, success_of
from jobs.spec import recorded
from jobs.storage.locations import STATE, printable
from jobs.storage.source import Source
from jobs.storage.store import Lock, Log, Store

FORMAT_VERSION = 2
FOLDER = f"{STATE}/ledger"
NOWHERE = ""  # the location of a source that is known only by its results
REDO, ADD = "redo", "add"  # why a finished source is queued: for other options, or for more rows
_LAST_RUN = f"{STATE}/last-run"  # a copy of the last `run` record, which no manifest could make up for
_TICK_SECONDS = 30.0  # the most of a run's time that goes uncounted if it is killed


class Entry:
    """What the ledger knows of one source."""

    __slots__ = ("earlier", "options", "output", "previous", "purpose", "result", "run", "source", "ticket", "units")

    def __init__(self, source: Source, output: str, run: int) -> None:
        self.source = source
        self.output = output  # reserved for this source, whether or not it was written
        self.run = run  # the last run that took it up
        self.result: FileResult | None = None
        self.earlier: FileResult | None = None  # what it was done as before it changed, until it is done again
        self.ticket = ""  # under which the journal has its units, while there is no result
        self.units: dict[str, Success] = {}  # from earlier runs, once `read_units` has fetched them
        self.previous: FileResult | None = None  # what this same source was done as, until it is done again
        self.purpose = ""  # REDO, ADD or neither
        self.options = ""  # with which it was queued to be transcoded

    @property
    def done(self) -> FileResult | None:
        """Its finished result, which stands while it is done again."""
        return self.result if self.result and self.result.status == "done" else self.previous

    @property
    def listed(self) -> FileResult | None:
        """Its row in the `files` manifest."""
        return self.result or (self.previous if self.purpose else None)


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
        self.forgotten: list[str] = []  # by the last run
        self.damage: list[str] = []  # what is wrong with the segments, until a run has made up for it
        self.empty: list[str] = []  # segments, which may or may not be damage
        self.journal = UnitJournal(store, lock)
        self._restored: list[Entry] = []
        self._run_is_lost = False
        self._options = ""  # the last run's, as a file records them
        self._time = 0.0
        self._lock = lock
        self._log: Log | None = None
        self._appending = threading.Lock()
        self._segments = _segments(store)
        self._sizes: dict[str, int] = {}  # how much was read of each
        previous = 0
        for name in self._segments:
            if int(name[:-4]) != previous + 1:
                self.damage.append(f"{FOLDER}/{previous + 1:08}.log is missing")
            previous = int(name[:-4])
            self._replay(f"{FOLDER}/{name}")

    @property
    def last_time(self) -> float:
        """Of the last record."""
        return self._time

    def adopt(self, lock: Lock) -> bool:
        """Make a ledger that was read before `lock` was taken the lock holder's. False if it must be read again."""
        if self.damage or self.empty or _segments(self.store) != self._segments:
            return False
        size = self.store.sizes(FOLDER)
        if any(size(key) != read for key, read in self._sizes.items()):
            return False
        self._lock, self.journal = lock, UnitJournal(self.store, lock)
        return True

    def read_units(self) -> None:
        """Only a run needs them."""
        entries = {entry.ticket: entry for entry in self.entries.values() if entry.ticket}
        for ticket, key, success in self.journal.read(entries):
            entries[ticket].units[key] = success

    def start(self, release: str, options: Record, index_only: bool, inputs: dict[str, str], **choice: Any) -> None:
        """`choice` says which files the run takes, and whether it redoes them."""
        number = max((int(name[:-4]) for name in self._segments), default=0) + 1
        self._log = self.store.log((f"{FOLDER}/{n:08}.log" for n in itertools.count(number)), self._lock)
        self._append(
            "run",
            version=FORMAT_VERSION,
            release=release,
            options=options,
            index_only=index_only,
            inputs=inputs,
            **choice,
        )
        if self.damage or self.empty:
            for entry in self._restored:
                assert entry.result is not None
                self.add_file(entry.result)
            self._append("recovered", damage=self.damage)
        self.sync()
        self.store.remove(_LAST_RUN)
        self.store.put(_LAST_RUN, line_of(self.run))

    def restore(self, result: FileResult) -> None:
        """Take a result whose record is lost. `start` writes it down."""
        entry = self.entries.get(result.source)
        if entry is None or entry.result is not None:
            source = Source(result.source, result.bytes_in, NOWHERE)
            entry = self.entries[result.source] = Entry(source, result.output or "", self.runs)
        self._end(entry, result)
        self._restored.append(entry)

    def recall_last_run(self) -> None:
        """From its copy, if its record is lost."""
        with contextlib.suppress(FileNotFoundError), self.store.open(_LAST_RUN) as file:
            record = record_of(file.read())
            if record and record["time"] > self.run.get("time", 0):
                self._check_version(record)
                self.run = record
                self.inputs |= record["inputs"]

    def queue(self, source: Source, output: str, options: str = "", purpose: str = "") -> None:
        """`options` are left out where they are the run's."""
        entry, options = self.entries.get(source.name), options or self._options
        same = entry and entry.source == source and entry.purpose == purpose and entry.options in ("", options)
        fields = {"ticket": (entry.ticket if entry and same else "") or os.urandom(6).hex()}
        if options != self._options:
            fields["options"] = options
        if purpose:
            fields["purpose"] = purpose
        self._append("queue", **_identity(source), output=output, **fields)

    def relocate(self, source: Source) -> None:
        self._append("relocate", **_identity(source))

    def forget(self, name: str) -> None:
        self._append("forget", source=name)

    def end_discovery(self) -> None:
        self._append("discovered")
        self.journal.keep_only({entry.ticket for entry in self.entries.values()})

    def add_unit(self, name: str, key: str, success: Success) -> None:
        self.journal.add(self.entries[name].ticket, key, success)
        if time.time() - self._time > _TICK_SECONDS:
            self._append("tick")

    def add_file(self, result: FileResult) -> None:
        entry = self.entries[result.source]
        self._append("file", **_identity(entry.source), output=entry.output, result=_stored(result, entry.source))

    def set_aside(self, name: str, result: FileResult, output: str) -> None:
        """The earlier result of the source `name` becomes a source of its own."""
        identity = _identity(Source(result.source, result.bytes_in, NOWHERE))
        self._append("file", **identity, output=output, result=result.as_dict(), aside_of=name)

    def sync(self) -> None:
        assert self._log is not None
        self._log.sync()

    def close(self) -> None:
        if self._log is not None:
            with contextlib.closing(self._log):
                self.journal.close()
                self._append("end")
            self._log = None

    def _append(self, kind: str, **fields: Any) -> None:
        assert self._log is not None
        with self._appending:
            record = {"type": kind, "time": round(time.time(), 3), **fields}
            self._log.append(line_of(record))
            self._apply(record)

    def _replay(self, key: str) -> None:
        """A last line without its end is what a kill leaves: it never happened, and its work is done again."""
        number, damaged = 0, []
        with self.store.open(key) as segment:
            for number, line in enumerate(segment, 1):
                if record := record_of(line):
                    self._apply(record)
                elif line.endswith(b"\n") or line.startswith(b"\0"):
                    damaged.append(number)
                    if number == 1 and (record := mended(line)):  # the first release kept no copy of a `run` record
                        self._apply(record)
                    elif number == 1:
                        self._lose_run()
            self._sizes[key] = segment.tell()
        if damaged:
            more = f", and {len(damaged) - 1:,} more" if len(damaged) > 1 else ""
            self.damage.append(f"line {damaged[0]:,} of {key} is damaged{more}")
        if not number:
            self.empty.append(key)

    def _lose_run(self) -> None:
        """Its options may have been other ones, so no units are carried into it or out of it."""
        self._drop_units()
        self._run_is_lost = True
        self.runs += 1
        self.forgotten = []
        self._time = math.inf

    def _drop_units(self) -> None:
        for entry in self.entries.values():
            entry.ticket, entry.units = "", {}

    def _apply(self, record: Record) -> None:
        kind = record["type"]
        if kind == "run":
            self._begin_run(record)
        self.seconds += max(0.0, record["time"] - self._time)
        self._time = record["time"]
        entry = self.entries.get(record.get("source", ""))
        if kind == "discovered":
            self.discovered = True
        elif kind == "recovered" and self._log is None:  # the run that recovers still has to say so
            self.damage, self.empty = [], []
        elif kind == "file":
            self._apply_file(record)
        elif kind == "queue":
            queued = self.entries[record["source"]] = Entry(_source(record), record["output"], self.runs)
            queued.ticket, queued.purpose = record.get("ticket", ""), record.get("purpose", "")
            queued.options = "" if self.run.get("index_only") else record.get("options", self._options)
            if entry is not None and entry.source == queued.source:
                queued.earlier, queued.previous = entry.earlier, entry.done
                queued.units = entry.units if entry.ticket in ("", queued.ticket) else {}
            elif entry is not None:
                queued.earlier = entry.done or entry.earlier
        elif entry is None:
            return
        elif kind == "relocate":
            entry.source = _source(record)
            entry.result = entry.result and _located(entry.result, entry.source)
            entry.previous = entry.previous and _located(entry.previous, entry.source)
        elif kind == "forget":
            del self.entries[record["source"]]
            self.forgotten.append(record["source"])
        elif kind == "unit":  # of version 1
            entry.units[record["key"]] = success_of(record)

    def _apply_file(self, record: Record) -> None:
        """It stands without its `queue` record, though the first release did not repeat what that says."""
        name, result = record["source"], FileResult.from_dict(record["result"])
        if result.status == "done" and self.run.get("version") == 1 and not self._run_is_lost:  # the run recorded them
            result = dataclasses.replace(result, options=self._options, release=self.run["release"])
        if (entry := self.entries.get(name)) is None:
            entry = self.entries[name] = Entry(Source(name, result.bytes_in, NOWHERE), result.output or "", self.runs)
        if "location" in record:
            entry.source, entry.output = _source(record), record["output"]
        self._end(entry, result)
        if successor := self.entries.get(record.get("aside_of", "")):
            successor.earlier = None

    def _end(self, entry: Entry, result: FileResult) -> None:
        entry.result, entry.ticket, entry.units = _located(result, entry.source), "", {}
        if result.status == "done":
            entry.earlier = None
        if result.status != "failed":
            entry.previous = None

    def _check_version(self, record: Record) -> None:
        if record["version"] > FORMAT_VERSION:
            raise UsageError(f"{self.store.root} was written by a later release ({record['release']}); upgrade gopfarm")

    def _begin_run(self, record: Record) -> None:
        self._check_version(record)
        same = all(record[key] == self.run.get(key) for key in ("version", "release", "options", "index_only"))
        if self._run_is_lost or not same:
            self._drop_units()  # their shards would not join with the new ones
        self.run, self._run_is_lost = record, False
        self._options = recorded.text_of(record["options"])
        self.forgotten = []
        self.runs += 1
        self.discovered = False
        self.inputs |= record["inputs"]
        self._time = record["time"]


def _segments(store: Store) -> list[str]:
    return [name for name in store.names(FOLDER) if name.endswith(".log") and name[:-4].isdigit()]


def _identity(source: Source) -> Record:
    file = {"source": source.name, "size": source.size, "location": source.location, "modified_ns": source.modified_ns}
    return file | {"title": source.title} if source.title else file


def _source(record: Record) -> Source:
    return Source(
        record["source"], record["size"], record["location"], record["modified_ns"], title=record.get("title", "")
    )


def _stored(result: FileResult, source: Source) -> Record:
    return {name: value for name, value in _located(result, source).as_dict().items() if value is not None}


def _located(result: FileResult, source: Source) -> FileResult:
    location = result.location if source.location == NOWHERE else printable(source.location)
    return result if result.location == location else dataclasses.replace(result, location=location)
