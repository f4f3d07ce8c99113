"""The results of the units of unfinished sources. They are most of what a job records, and are needed the shortest.

So they are kept apart from the ledger, in parts that are removed once every source in them has ended. Nothing is
rewritten, and a record that is lost or damaged costs only its own unit.
"""

import contextlib
import itertools
import os
import threading
from collections.abc import Container, Iterator

from jobs.results.lines import Record, line_of, record_of
from jobs.results.outcomes import Success
from jobs.storage.locations import WORK
from jobs.storage.store import Lock, Log, Store, Stored

FOLDER = f"{WORK}/units"
_PART_BYTES = 4 << 20
_SYNC_SECONDS = 5.0  # in S3, where each time is a request


class UnitJournal:
    """A source's units are filed under its ticket, which the ledger replaces when they no longer hold."""

    def __init__(self, store: Store, lock: Lock | None) -> None:
        self._store, self._lock = store, lock
        self._parts: dict[str, set[str]] = {}  # the tickets in each that are still in use
        self._log: Log | None = None
        self._part, self._size = "", 0  # the one that is being written
        self._changing = threading.Lock()

    def read(self, tickets: Container[str]) -> Iterator[tuple[str, str, Success]]:
        """What earlier runs left under these tickets, oldest first: each unit's ticket, key and result."""
        for part in self._store.names(FOLDER):
            used = self._parts[part] = set()
            for name in self._store.names(f"{FOLDER}/{part}"):
                with contextlib.suppress(FileNotFoundError), self._store.open(f"{FOLDER}/{part}/{name}") as file:
                    for record in filter(None, map(record_of, file)):
                        if record["ticket"] in tickets:
                            used.add(record["ticket"])
                            yield record["ticket"], record["key"], success_of(record)

    def add(self, ticket: str, key: str, success: Success) -> None:
        line = line_of({"ticket": ticket, "key": key, "success": success._asdict()})
        with self._changing:
            log = self._log or self._begin_part()
            self._parts[self._part].add(ticket)
            log.append(line)
            self._size += len(line)
            if self._size >= _PART_BYTES:
                self._end_part()

    def keep_only(self, tickets: set[str]) -> None:
        with self._changing:
            for used in self._parts.values():
                used &= tickets
        self._remove_spent()

    def give_up(self, ticket: str) -> None:
        """Call this once the end of the ticket's source is durable."""
        with self._changing:
            for used in self._parts.values():
                used.discard(ticket)
        self._remove_spent()

    def close(self) -> None:
        with self._changing:
            self._end_part()

    def _begin_part(self) -> Log:
        number = max((int(part[:8]) for part in self._parts if part[:8].isdigit()), default=0) + 1
        part = f"{number:08}-{os.urandom(4).hex()}"
        keys = (f"{FOLDER}/{part}/{n:08}.log" for n in itertools.count(1))
        self._log = self._store.log(keys, self._lock, _SYNC_SECONDS)
        self._part, self._size, self._parts[part] = part, 0, set()
        return self._log

    def _end_part(self) -> None:
        log, self._log, self._part = self._log, None, ""
        if log is not None:
            log.close()

    def _remove_spent(self) -> None:
        with self._changing:
            spent = [part for part, used in self._parts.items() if not used and part != self._part]
            for part in spent:
                del self._parts[part]
        for part in spent:
            self._store.remove_folder(f"{FOLDER}/{part}")


def success_of(record: Record) -> Success:
    objects = {role: Stored(*stored) for role, stored in record["success"]["objects"].items()}
    return Success(**record["success"] | {"objects": objects})
