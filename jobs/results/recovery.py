"""Makes up for a ledger's damaged records from the `files` manifest, which says the same of every finished source."""

import contextlib

from jobs.results import packages
from jobs.results.ledger import Ledger
from jobs.results.outcomes import FileResult
from jobs.storage.locations import WORK
from jobs.storage.store import Lock, Store


def open_ledger(store: Store, lock: Lock | None = None) -> Ledger:
    """The ledger, with what can be recovered if it is damaged. The next run writes that down."""
    ledger = Ledger(store, lock)
    if ledger.damage or ledger.empty:
        _recover(ledger)
    return ledger


def _recover(ledger: Ledger) -> None:
    results = _finished(ledger.store)
    lost = [result for result in results if _is_lost(result, ledger)]
    if not lost and not ledger.damage:  # a run that is killed as it starts leaves an empty file too
        return
    for result in lost:
        ledger.restore(result)
    ledger.damage += [f"{key} is empty" for key in ledger.empty]
    ledger.recall_last_run()
    if results and not ledger.store.names(WORK):  # it is removed when all is done
        ledger.discovered = True


def _finished(store: Store) -> list[FileResult]:
    from jobs.results import manifests  # pyarrow is slow to import, and a sound ledger does not need it

    with contextlib.suppress(OSError, ValueError):  # then the intact records are all that there is
        table = manifests.read(store, manifests.part_key("files", "files"))
        return [FileResult.from_dict(row) for row in table.to_pylist()]
    return []


def _is_lost(result: FileResult, ledger: Ledger) -> bool:
    """Whether the manifest knows more than the ledger. After a kill it may instead be out of date."""
    entry = ledger.entries.get(result.source)
    if entry is None:
        return True
    if entry.result is not None and entry.result.bytes_out == result.bytes_out:
        return False
    if result.output is not None and packages.output_size(ledger.store, result.output) != result.bytes_out:
        return False
    if entry.result is not None:
        return result.output is not None
    return result.bytes_in == entry.source.size and (entry.earlier is None or entry.earlier.sha256 != result.sha256)
