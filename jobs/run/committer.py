"""The one writer of a job's ledger and final names. It decides what a run has to do, and commits what was done."""

import contextlib
import dataclasses
import errno
import threading
import time
from collections.abc import Iterator

from jobs.errors import UsageError
from jobs.model.findings import finding
from jobs.results import captions, finding_rows, manifests, packages
from jobs.results.ledger import ADD, FOLDER, Entry, Ledger
from jobs.results.naming import source_id
from jobs.results.outcomes import Failure, FileResult, Outcome, Success
from jobs.results.recovery import open_ledger
from jobs.run import control, earlier, vanished
from jobs.run.discovery import discover, name_inputs, resolve_inputs
from jobs.run.dvds import Found
from jobs.run.intake import additions, identity, low_rates, needs, refusals
from jobs.run.units import Task, Unit
from jobs.search import catalogue
from jobs.search.catalogue import MANY_SOURCES
from jobs.spec import recorded
from jobs.spec.request import Request
from jobs.storage.locations import WORK
from jobs.storage.opening import open_store
from jobs.storage.store import Lock, Store, Stored

_REFRESH_SECONDS = 60.0


@contextlib.contextmanager
def open_job(request: Request, release: str, read: Ledger | None = None) -> Iterator["Committer"]:
    """Take over the output folder for one run, or refuse with a UsageError. Its ledger may be `read` already."""
    with _begin_run(request, release, read) as (ledger, lock):
        store = ledger.store
        manifests.create(store)
        committer = Committer(request, ledger, lock)
        try:
            of_discs = needs.of_discs(ledger.entries, request, packages.output_sizes(store, store.size))
            committer.take_up(discover(ledger.run["inputs"], store, of_discs))
            yield committer
        finally:
            if committer.tasks or not ledger.discovered:  # or `take_up` has just written it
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
def _begin_run(request: Request, release: str, read: Ledger | None = None) -> Iterator[tuple[Ledger, Lock]]:
    store = open_store(request.output)
    roots = resolve_inputs(request.inputs, store)
    if is_new := not _has_ledger(store):  # before the lock, which makes the folder
        refusals.refuse_nothing_to_do(request, name_inputs(roots, {}), store)
        low_rates.refuse(request, name_inputs(roots, {}), store)
    try:
        lock = store.lock()
    except OSError as error:
        raise UsageError(f"{store.root}: cannot write to this output folder: {error.strerror}") from None
    if lock is None:
        raise control.busy(store)
    with contextlib.closing(lock):
        control.withdraw_cancel(store)
        with contextlib.closing(read if read and read.adopt(lock) else open_ledger(store, lock)) as ledger:
            ledger.read_units()
            refusals.refuse_other_job(ledger, request)
            vanished.refuse_if_empty(ledger, roots)
            inputs = name_inputs(roots, ledger.inputs)
            if not is_new and not request.resumed:
                refusals.refuse_nothing_to_do(request, inputs, store)
                if request.redo:
                    low_rates.refuse(request, inputs, store)
            choice = {"redo": request.redo, **request.selection._asdict()}
            ledger.start(release, dataclasses.asdict(request.spec), request.index_only, inputs, **choice)
            yield ledger, lock


def _has_ledger(store: Store) -> bool:
    try:
        return bool(store.names(FOLDER))
    except OSError:  # the lock will say why
        return False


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

    def take_up(self, found: list[Found]) -> None:
        """Queue what is new, changed, unfinished or failed, and what is to be redone or added to."""
        ledger, entries = self.ledger, self.ledger.entries
        found, moved = identity.identify(found, entries)
        for source in moved:
            ledger.relocate(source)
        self._forget_vanished({item.source.name for item in found})
        size = needs.listed_sizes(self._store)
        jobs = needs.of_each(found, entries, self._request, ledger.run["inputs"], ledger.run["release"], size)
        self.names = [item.source.name for item, _ in jobs]
        outputs = identity.output_keys({item.source.name: work.spec for item, work in jobs if work}, entries)
        for (source, failure), work in jobs:
            if work is None:
                self._leave_alone(entries[source.name])
                continue
            ledger.queue(source, outputs[source.name], recorded.of_spec(work.spec), work.purpose)
            task = Task(source_id(source.name), source, work.spec, work.index_only, self._store, outputs[source.name])
            if failure is None:
                self.tasks.append(task)
            elif not any(size(manifests.part_key(name, task.id)) for name in ("index", "findings")):  # to take back
                ledger.add_file(FileResult(source.name, failure.kind, error=failure.cause, bytes_in=source.size))
            else:
                self._commit(task, failure)
        ledger.end_discovery()
        self.write_files_manifest()

    def _leave_alone(self, entry: Entry) -> None:
        """A file that an earlier run was to redo or add to stands as it was."""
        self.unchanged += 1
        if (made := entry.done) and (entry.result is not made or made.error):
            self.ledger.queue(entry.source, made.output or entry.output)
            self.ledger.add_file(dataclasses.replace(made, error=None))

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
        results = [entry.listed for _, entry in sorted(self.ledger.entries.items()) if entry.listed]
        manifests.replace_files(self._store, results)
        self._refreshed = time.monotonic()

    def _commit(self, task: Task, outcome: Outcome) -> FileResult:
        self._lock.check()
        store, entry = self._store, self.ledger.entries[task.source.name]
        ticket, before, made = entry.ticket, entry.earlier, entry.previous
        if made and entry.purpose and isinstance(outcome, Failure) and self._is_there(made):
            result = dataclasses.replace(made, error=f"{outcome.cause}; what was made of it before is kept")
        elif made and entry.purpose == ADD and isinstance(outcome, Success):
            result = additions.commit(task, made, outcome)
        else:
            result = self._place(task, entry, outcome)
        if result.status == "done" and result.output:
            entry.output = result.output
        self.ledger.add_file(result)
        replaced = (made or before) if result.status == "done" and result.output else None
        if store.remote or replaced:  # its lines must not be lost after the shards, or the old output, have gone
            self.ledger.sync()
        if replaced and replaced.output and replaced.output != result.output:
            earlier.remove_output(store, replaced.output, result.output or "")
        store.remove_folder(task.folder)
        self.ledger.journal.give_up(ticket)
        if before is not None and entry.earlier is None:
            earlier.drop_rows(store, before)
        return result

    def _is_there(self, made: FileResult) -> bool:
        if made.output is None:
            return self._request.index_only
        return packages.output_size(self._store, made.output) == made.bytes_out

    def _place(self, task: Task, entry: Entry, outcome: Outcome) -> FileResult:
        """Give a source's objects their final names, in the place of what was there."""
        store, source = self._store, task.source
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
                packages.commit(store, objects["output"].key, output)
                captions.commit_sidecars(store, output, objects, old_sidecars)
            except OSError as error:
                if error.errno in (errno.EIO, errno.ENOSPC, errno.EDQUOT):  # no fault of this file: keep its shards
                    raise
                return self._place(task, entry, Failure("failed", f"cannot write {output}: {error.strerror}"))
        if isinstance(outcome, Success):
            values = {"source": source.name, "status": "done", "output": output if "output" in objects else None}
            values |= {"options": recorded.of_spec(task.spec), "release": self.ledger.run["release"]}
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
        return dataclasses.replace(result, bytes_in=source.size)

    def _has_output(self, key: str) -> bool:
        try:
            return self._store.size(key) is not None
        except OSError:
            return False

    def _forget_vanished(self, current: set[str]) -> None:
        """Drop sources that left no result and are gone, or that were unreadable folders and now are not."""
        inputs = self.ledger.run["inputs"]
        for name, entry in list(self.ledger.entries.items()):
            if name in current:
                continue
            if entry.result is None and entry.purpose and entry.previous and not entry.source.exists():
                self._leave_alone(entry)
                continue
            if (entry.result and entry.result.status == "done") or self._has_output(entry.output):
                continue
            location = entry.source.location
            if not entry.source.exists() or any(vanished.is_under(location, root) for root in inputs):
                self.ledger.forget(name)


def _end(stored: Stored) -> int:
    return stored.offset + stored.size
