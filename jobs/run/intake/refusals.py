"""The requests that are refused before anything is written, each with its cause and its cure."""

import itertools
from collections.abc import Mapping

from jobs.errors import UsageError
from jobs.results.ledger import Ledger
from jobs.run.discovery import discover, walk
from jobs.run.intake.choice import chooser
from jobs.run.intake.needs import made_with
from jobs.spec import recorded
from jobs.spec.options import JobSpec
from jobs.spec.request import Request
from jobs.storage.store import Store


def refuse_nothing_to_do(request: Request, inputs: Mapping[str, str], store: Store) -> None:
    """`inputs` maps locations to names. The walk ends at the first file that is taken."""
    files = (item.source for item in walk(inputs, store))
    if (first := next(files, None)) is None:
        cure = "name the folder that holds the videos, and check that its disk or share is mounted"
        raise UsageError(f"there is no file in {', '.join(inputs)}; {cure}")
    takes = chooser(request.selection, inputs)
    if any(map(takes, itertools.chain([first], files))):
        return
    if not any(takes(item.source) for item in discover(inputs, store)):  # which names a DVD's titles
        raise UsageError(f"{request.selection} leaves no file; patterns are matched with names such as {first.name!r}")


def refuse_other_job(ledger: Ledger, request: Request) -> None:
    """Only --redo brings new options into a folder. An index alone may grow into a full job."""
    root = ledger.store.root
    if not ledger.run and ledger.entries:  # damage took its options, so this request's become the job's
        return
    if not ledger.run:
        for folder in ("media", "manifests", "report"):
            if ledger.store.names(folder):
                raise UsageError(f"{root} has a {folder} folder that no job's ledger explains; choose another folder")
        return
    begun = any(entry.units or entry.done for entry in ledger.entries.values())
    if not begun or (ledger.run["index_only"] and not request.index_only):
        return
    if request.index_only and not ledger.run["index_only"]:
        raise UsageError(
            f"{root} holds a transcode job and its index; use `farm submit`, which adds --scenes and --qc "
            "without coding again, or another output folder"
        )
    changes = recorded.changes(JobSpec(**ledger.run["options"]), request.spec)
    if request.redo or not changes:
        return
    used = (made_with(entry.done, request) for entry in ledger.entries.values())
    if all(spec is None or recorded.changes(spec, request.spec) for spec in used):
        raise UsageError(
            f"{root} holds a job with other options ({'; '.join(changes)}); add --redo to make its files again "
            "with the new ones, run `farm resume` to go on with the old ones, or use another output folder"
        )
