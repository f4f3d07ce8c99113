"""The one writer of a job's ledger and final names. It decides what a run has to do, and commits what was done."""

import contextlib
import dataclasses
import errno
import threading
import time
from collections.abc import Callable, Iterator

from jobs.errors import UsageError
from jobs.model.findings import finding
from jobs.results import captions, finding_rows, manifests
from jobs.results.ledger import NOWHERE, Entry, Ledger
from jobs.results.naming import name_outputs, source_id, unique_source_name
from jobs.results.outcomes import Failure, FileResult, Outcome, Success
from jobs.results.recovery import open_ledger
from jobs.run import control, earlier, vanished
from jobs.run.discovery import discover, name_inputs, resolve_inputs
from jobs.run.dvds import Earlier, Found, is_left_to_titles
from jobs.run.units import Task, Unit
from jobs.search import catalogue
from jobs.search.catalogue import MANY_SOURCES
from jobs.spec.options import JobSpec
from jobs.spec.request import Request
from jobs.storage.locations import WORK
from jobs.storage.opening import open_store
from jobs.storage.source import Source
from jobs.storage.store import Lock, Stored

_REFRESH_SECONDS = 60.0


@contextlib.contextmanager
def open_job(request: Request, release: str) -> Iterator["Committer"]:
    """Take over the output folder for one run, or refuse with a UsageError."""
    with _begin_run(request, release) as (ledger, lock):
        store = ledger.store
        manifests.create(store)
        committer = Committer(request, ledger, lock)
        try:
            committer.take_up(discover(ledger.run["inputs"], store, committer.earlier_runs()))
            yield committer
        finally:
            committer.write_files_manifest()
        if len(ledger.entries) >= MANY_SOURCES:
            lock.check()
            catalogue.update(store)
        if all(entry.result for entry in ledger.entries.values()):
            ledger.journal.close()
            store.remove_folder(WORK)


def record_job(request: Request, release: str) -> None:
    """Refuse as `open_job` would, or leave the request in the ledger as a run to be resumed."""
    with _begin_run(request, release):
        pass


@contextlib.contextmanager
def _begin_run(request: Request, release: str) -> Iterator[tuple[Ledger, Lock]]:
    store = open_store(request.output)
    roots = resolve_inputs(request.inputs, store)
    try:
        lock = store.lock()
    except OSError as error:
        raise UsageError(f"{store.root}: cannot write to this output folder: {error.strerror}") from None
    if lock is None:
        raise control.busy(store)
    with contextlib.closing(lock):
        control.withdraw_cancel(store)
        with contextlib.closing(open_ledger(store, lock)) as ledger:
            ledger.read_units()
            _check_same_job(ledger, request)
            vanished.refuse_if_empty(ledger, roots)
            inputs = name_inputs(roots, ledger.inputs)
            ledger.start(release, dataclasses.asdict(request.spec), request.index_only, inputs)
            yield ledger, lock


class Committer:
    def __init__(self, request: Request, ledger: Ledger, lock: Lock) -> None:
        self.ledger = ledger
        self.names: list[str] = []  # of all sources under this run's inputs
        self.tasks: list[Task] = []  # for those that need work
        self.unchanged = 0
        self._request = request
        self._store = ledger.store
        self._lock = lock
        self._refreshed = 0.0
        self._naming = threading.Lock()
        self._size_of_work = self._store.sizes(WORK)

    def earlier_runs(self) -> Earlier:
        """Answers for a whole file, or a whole DVD title set, where it is or under its name in a moved archive."""
        entries = self.ledger.entries
        by_location = {entry.source.location: entry for entry in entries.values() if not entry.source.title}

        def finished(source: Source) -> bool:
            entry = by_location.get(source.location) or entries.get(source.name)
            if entry is None or entry.result is None or entry.result.status != "done":
                return False
            same = Source(entry.source.name, source.size, entry.source.location, source.modified_ns)
            return _is_current(entry, same, self._request, self._store.size)

        return Earlier(finished, lambda source: source.location in by_location)

    def take_up(self, found: list[Found]) -> None:
        """Queue what is new, changed, unfinished or failed."""
        request, entries = self._request, self.ledger.entries
        found = self._identify(found)
        self.names = [item.source.name for item in found]
        self._forget_vanished()
        suffix = f".{request.spec.extension}"
        outputs = {name: entry.output for name, entry in entries.items() if entry.output.endswith(suffix)}
        unnamed = [name for name in self.names if name not in outputs]
        outputs |= zip(unnamed, name_outputs(unnamed, request.spec.extension, outputs.values()), strict=True)
        size = self._store.sizes("media", "manifests")
        for source, failure in found:
            if failure is None and source.name in entries and _is_current(entries[source.name], source, request, size):
                self.unchanged += 1
                continue
            self.ledger.queue(source, outputs[source.name])
            task = Task(
                source_id(source.name), source, request.spec, request.index_only, self._store, outputs[source.name]
            )
            if failure is None:
                self.tasks.append(task)
            elif not any(size(manifests.part_key(name, task.id)) for name in ("index", "findings")):  # to take back
                self.ledger.add_file(FileResult(source.name, failure.kind, error=failure.cause, bytes_in=source.size))
            else:
                self._commit(task, failure)
        self.ledger.end_discovery()
        self.write_files_manifest()

    def recall(self, unit: Unit) -> Success | None:
        """The unit's result from an interrupted run, if its objects are still there."""
        success = self.ledger.entries[unit.task.source.name].units.pop(unit.key, None)
        if success is None:
            return None
        ends = {stored.key: _end(stored) for stored in sorted(success.objects.values(), key=_end)}
        return success if all(self._size_of_work(key) == end for key, end in ends.items()) else None

    def commit_unit(self, unit: Unit, success: Success) -> None:
        self.ledger.add_unit(unit.task.source.name, unit.key, success)

    def commit_file(self, task: Task, outcome: Outcome) -> FileResult:
        """End a source, given its last unit's result or the failure that stopped it. Threads may do so at once."""
        if isinstance(outcome, Failure):
            vanished.halt_if_empty(self.ledger, task.source)
        result = self._commit(task, outcome)
        if time.monotonic() - self._refreshed > _REFRESH_SECONDS:
            self._refreshed = time.monotonic()  # or every other thread that commits would write it too
            self.write_files_manifest()
        return result

    def write_files_manifest(self) -> None:
        self._lock.check()
        results = [entry.result for _, entry in sorted(self.ledger.entries.items()) if entry.result]
        manifests.replace_files(self._store, results)
        self._refreshed = time.monotonic()

    def _commit(self, task: Task, outcome: Outcome) -> FileResult:
        self._lock.check()
        store, source = self._store, task.source
        entry = self.ledger.entries[source.name]
        output, before, moved = entry.output, entry.earlier, None
        if before is not None:
            with self._naming:
                moved = earlier.make_way(self.ledger, before, source.size, outcome)
        objects = outcome.objects if isinstance(outcome, Success) else {}
        old_sidecars = captions.stored_sidecars(store, task.id) if task.spec.sidecars and objects else set()
        for manifest in manifests.PER_SOURCE:
            if manifest in objects:
                store.move(objects[manifest].key, manifests.part_key(manifest, task.id))
            else:
                store.remove(manifests.part_key(manifest, task.id))
        if "output" in objects:
            try:
                store.move(objects["output"].key, output)
                captions.commit_sidecars(store, output, objects, old_sidecars)
            except OSError as error:
                if error.errno in (errno.EIO, errno.ENOSPC, errno.EDQUOT):  # no fault of this file: keep its shards
                    raise
                return self._commit(task, Failure("failed", f"cannot write {output}: {error.strerror}"))
        if isinstance(outcome, Success):
            values = {"source": source.name, "status": "done", "output": output if "output" in objects else None}
            seconds = outcome.values["cpu_seconds"] + outcome.cpu_seconds
            result = FileResult.from_dict(outcome.values | values | {"cpu_seconds": seconds})
        else:
            result = FileResult(source.name, outcome.kind, error=outcome.cause)
            if self._has_output(output):
                result = finding_rows.add(
                    store, result, finding("earlier-copy-kept", f"{output} is left from an earlier run")
                )
        if moved is not None:
            result = finding_rows.add(store, result, moved)
        result = dataclasses.replace(result, bytes_in=source.size)
        ticket = entry.ticket
        self.ledger.add_file(result)
        if store.remote:  # its lines wait in this process, and would be lost with it after the shards had gone
            self.ledger.sync()
        store.remove_folder(task.folder)
        self.ledger.journal.give_up(ticket)
        if before is not None and entry.earlier is None:
            earlier.drop_rows(store, before)
        return result

    def _has_output(self, key: str) -> bool:
        try:
            return self._store.size(key) is not None
        except OSError:
            return False

    def _identify(self, found: list[Found]) -> list[Found]:
        """Give each file its name in this job: the one that it had in earlier runs, or one that no other has."""
        entries = self.ledger.entries
        by_location = {(entry.source.location, entry.source.title): name for name, entry in entries.items()}
        locations = {item.source.location for item in found}
        taken = set(entries)
        named = []
        for source, failure in found:
            name = by_location.get((source.location, source.title))
            old = entries[source.name].source if name is None and source.name in entries else None
            if old and old.location == NOWHERE:  # the ledger lost its place and time, so its name and size must do
                if old.size == source.size:
                    self.ledger.relocate(source)
                name = source.name
            elif old and old.location not in locations and _is_moved(old, source):
                self.ledger.relocate(source)
                name = source.name
            name = name or unique_source_name(source.name, taken)
            named.append(Found(dataclasses.replace(source, name=name), failure))
        return named

    def _forget_vanished(self) -> None:
        """Drop sources that left no result and are gone, or that were unreadable folders and now are not."""
        current, inputs = set(self.names), self.ledger.run["inputs"]
        for name, entry in list(self.ledger.entries.items()):
            if name in current or (entry.result and entry.result.status == "done") or self._has_output(entry.output):
                continue
            location = entry.source.location
            if not entry.source.exists() or any(vanished.is_under(location, root) for root in inputs):
                self.ledger.forget(name)


def _is_current(entry: Entry, source: Source, request: Request, size: Callable[[str], int | None]) -> bool:
    result = entry.result
    if result is None or result.status == "failed" or entry.source != source:
        return False
    if result.status == "skipped":
        return not is_left_to_titles(result)
    if size(manifests.part_key("index", source_id(source.name))) is None:
        return False
    return request.index_only if result.output is None else size(result.output) == result.bytes_out


def _end(stored: Stored) -> int:
    return stored.offset + stored.size


def _is_moved(old: Source, new: Source) -> bool:
    return (old.size, old.modified_ns) == (new.size, new.modified_ns) and not old.exists()


def _check_same_job(ledger: Ledger, request: Request) -> None:
    """Results made with different options never share a folder. An index alone may grow into a full job."""
    root = ledger.store.root
    if not ledger.run and ledger.entries:  # damage took its options, so this request's become the job's
        return
    if not ledger.run:
        for folder in ("media", "manifests", "report"):
            if ledger.store.names(folder):
                raise UsageError(f"{root} has a {folder} folder that no job's ledger explains; choose another folder")
        return
    begun = any(entry.units or (entry.result and entry.result.status == "done") for entry in ledger.entries.values())
    if not begun or (ledger.run["index_only"] and not request.index_only):
        return
    if request.index_only and not ledger.run["index_only"]:
        raise UsageError(f"{root} holds a transcode job and its index; use `farm submit` or another output folder")
    before, now = dataclasses.asdict(JobSpec()) | ledger.run["options"], dataclasses.asdict(request.spec)
    changes = [
        f"--{key.replace('_', '-')} was {_shown(before[key])}, now {_shown(value)}"
        for key, value in now.items()
        if value != before[key]
    ]
    if changes:
        raise UsageError(
            f"{root} holds a job with other options ({'; '.join(changes)}); use the same ones or another output folder"
        )


def _shown(value: object) -> str:
    return "not set" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
