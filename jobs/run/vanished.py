"""Tells a share that is not mounted, which looks like an empty folder, from sources that were deleted."""

from collections.abc import Iterable

from jobs.errors import UsageError
from jobs.results.ledger import Entry, Ledger
from jobs.run.discovery import discover
from jobs.storage.source import Source


def refuse_if_empty(ledger: Ledger, roots: Iterable[str]) -> None:
    """For any run: an input that held sources now holds nothing at all."""
    for root in roots:
        if _is_empty(ledger, root):
            raise UsageError(f"{_describe(ledger, root)}; mount it and try again, or leave it out of the inputs")


def refuse_to_resume(ledger: Ledger) -> None:
    """An input with unfinished sources holds none of its sources, whatever else is there."""
    for root in ledger.inputs:
        entries = _under(ledger, root)
        if any(entry.result is None for entry in entries) and _all_gone(entries):
            advice = "mount it and resume again, or go on without them with `farm submit`"
            raise UsageError(f"{_describe(ledger, root)}; {advice}")


def halt_if_empty(ledger: Ledger, failed: Source) -> None:
    """A source that fails because its whole input went during the run keeps its shards."""
    for root in ledger.run["inputs"]:
        if is_under(failed.location, root) and not failed.exists() and _is_empty(ledger, root):
            raise OSError(f"{_describe(ledger, root)}; mount it and run `farm resume`")


def _is_empty(ledger: Ledger, root: str) -> bool:
    if not _all_gone(_under(ledger, root)):
        return False
    return not any(item.source.size for item in discover({root: ""}, ledger.store))


def _describe(ledger: Ledger, root: str) -> str:
    entries = _under(ledger, root)
    return f"{root} holds none of this job's {len(entries):,} sources from there, such as {entries[0].source.name}"


def is_under(location: str, root: str) -> bool:
    return f"{location}/".startswith(f"{root.rstrip('/')}/")


def _under(ledger: Ledger, root: str) -> list[Entry]:
    """An empty file, such as one that marks a mount point, is no sign of the share."""
    entries = list(ledger.entries.values())
    return [entry for entry in entries if entry.source.size and is_under(entry.source.location, root)]


def _all_gone(entries: list[Entry]) -> bool:
    return bool(entries) and not any(entry.source.exists() for entry in entries)
