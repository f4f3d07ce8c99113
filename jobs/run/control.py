"""Steer a job through its output folder alone, so that any terminal that can reach the folder can do it."""

import contextlib
import time

from jobs.errors import UsageError
from jobs.results.ledger import Ledger
from jobs.results.summary import read_ledger
from jobs.run import vanished
from jobs.spec.options import JobSpec
from jobs.spec.request import Request
from jobs.spec.selection import Selection
from jobs.storage.locations import STATE
from jobs.storage.store import Store

_CANCEL = f"{STATE}/cancel"


def last_request(store: Store) -> tuple[Request, Ledger]:
    """What the last run was asked, with those inputs of earlier runs that still have unfinished sources.

    The ledger that this was read from spares the run a second reading.
    """
    ledger, running = read_ledger(store)
    if not ledger.run and running:
        raise busy(store)
    if not ledger.run:
        advice = "give the same `farm submit` or `farm index` command again, which keeps all that is done"
        raise UsageError(f"{store.root}: {ledger.damage[0]}, and the job's inputs and options went with it; {advice}")
    vanished.refuse_to_resume(ledger)
    run = ledger.run
    redo = bool(run.get("redo")) and not ledger.discovered  # after that, each queued source says so itself
    roots = dict.fromkeys([*run["inputs"], *([] if redo else _unfinished_inputs(ledger))])
    request = Request(tuple(roots), store.root, JobSpec(**run["options"]), run["index_only"])
    selection = Selection.of(run.get("include"), run.get("exclude"))
    return request._replace(selection=selection, redo=redo, resumed=True), ledger


def busy(store: Store) -> UsageError:
    advice = "wait for it, stop it with `farm cancel`, or choose another output folder"
    lapse = ". A job whose machine has died counts as running for half a minute" if store.remote else ""
    return UsageError(f"another job is running in {store.root}; {advice}{lapse}")


def cancel(store: Store, seconds: float) -> None:
    """Ask the job that runs in `store` to stop, and wait that long for it."""
    if store.locked():
        with contextlib.suppress(FileExistsError):
            store.put(_CANCEL, b"")
        end = time.monotonic() + seconds
        while store.locked() and time.monotonic() < end:
            time.sleep(0.2)


def is_cancelled(store: Store) -> bool:
    try:
        return store.size(_CANCEL) is not None
    except OSError:  # the next look may succeed
        return False


def withdraw_cancel(store: Store) -> None:
    store.remove(_CANCEL)


def _unfinished_inputs(ledger: Ledger) -> list[str]:
    earlier = ledger.inputs.keys() - ledger.run["inputs"].keys()
    found = set()
    for entry in ledger.entries.values():
        if entry.result is None and entry.run < ledger.runs:
            path = entry.source.location
            while path and path not in earlier:
                path = path.rpartition("/")[0]
            if path and path not in found and entry.source.exists():
                found.add(path)
    return sorted(found)
