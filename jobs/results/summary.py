"""The state of a job in a few figures, taken from its ledger."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from jobs.errors import UsageError
from jobs.results.headway import headway
from jobs.results.ledger import Ledger
from jobs.results.outcomes import FileResult
from jobs.results.recovery import open_ledger
from jobs.storage.store import Store

DRY_RUN = "dry-run"


@dataclass(frozen=True)
class Summary:
    """How a job stands. Frames, bytes and duration are those of the files that are done."""

    output: str
    state: str  # running, interrupted, finished or dry-run
    done: int
    failed: int
    skipped: int
    pending: int
    unchanged: int  # done or skipped by an earlier run, and so left alone by this one
    frames_in: int
    frames_out: int
    bytes_in: int
    bytes_out: int
    duration: float
    seconds: float
    files: tuple[FileResult, ...] = field(repr=False)
    forgotten: tuple[str, ...] = ()  # sources without a result that the last run found gone
    damage: tuple[str, ...] = ()  # to the ledger, which was made up for from the manifests
    percent: float = 100.0  # of the sources' bytes
    seconds_left: float | None = 0.0  # None until the job has shown its pace
    planned: tuple[dict[str, Any], ...] = field(default=(), repr=False)  # what a dry run would do with each file
    sample: float | None = None  # the seconds that were asked for, if this is a sample

    @property
    def ok(self) -> bool:
        """The job has finished and no file failed."""
        return self.state in ("finished", DRY_RUN) and not self.failed

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return vars(self) | {"files": [result.as_dict() for result in self.files], "planned": list(self.planned)}


def summarise(ledger: Ledger, names: Iterable[str], unchanged: int, seconds: float, running: bool = False) -> Summary:
    entries = [ledger.entries[name] for name in sorted(names)]
    files = tuple(entry.result for entry in entries if entry.result)
    done = [result for result in files if result.status == "done"]
    pending = len(entries) - len(files)
    return Summary(
        output=ledger.store.root,
        state="running" if running else "interrupted" if pending or not ledger.discovered else "finished",
        done=sum(not result.has_failed for result in done),
        failed=sum(result.has_failed for result in files),
        skipped=sum(result.status == "skipped" for result in files),
        pending=pending,
        unchanged=unchanged,
        frames_in=sum(result.frames_in or 0 for result in done),
        frames_out=sum(result.frames_out or 0 for result in done),
        bytes_in=sum(result.bytes_in for result in done),
        bytes_out=sum(result.bytes_out or 0 for result in done),
        duration=sum(result.duration or 0.0 for result in done),
        seconds=round(seconds, 3),
        files=files,
        forgotten=tuple(ledger.forgotten),
        damage=tuple(ledger.damage),
    )


def read_ledger(store: Store) -> tuple[Ledger, bool]:
    """With whether a job is running there; only then, or if it is damaged, may the ledger hold no run."""
    try:
        running = store.locked()
        ledger = open_ledger(store)
    except OSError as error:
        raise UsageError(f"{store.root}: cannot read this folder: {error.strerror}") from None
    if not ledger.run and not ledger.entries and not running:
        raise UsageError(f"{store.root} holds no job; name the folder that was given to -o")
    return ledger, running


def read_summary(store: Store) -> Summary:
    """The summary of every source that any run in this folder has taken up."""
    ledger, running = read_ledger(store)
    unchanged = sum(entry.run < ledger.runs for entry in ledger.entries.values() if entry.result)
    percent, seconds_left = headway(ledger, running)
    summary = summarise(ledger, ledger.entries, unchanged, ledger.seconds, running)
    return replace(summary, percent=percent, seconds_left=seconds_left)
