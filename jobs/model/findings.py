"""What was changed, damaged or left out of a file. Any stage makes findings with `finding`."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from jobs.model.finding_codes import KINDS, Severity

_RUNS_NAMED = 8  # in one sentence


class Run(NamedTuple):
    """Source frames that follow each other, both ends included."""

    first: int
    last: int

    @property
    def frames(self) -> int:
        return self.last - self.first + 1


class Finding(NamedTuple):
    code: str
    severity: Severity
    text: str  # what happened; where there are runs, `{frames}` stands for them
    start: float | None = None  # seconds of the output; None for the file's start or end
    end: float | None = None
    runs: tuple[Run, ...] = ()  # the finish unit turns them into times

    @property
    def warning(self) -> str:
        """As `files.warnings` words it."""
        return self.text.replace("{frames}", _named(self.runs)) if self.runs else self.text

    def about(self, subject: str) -> "Finding":
        return self._replace(text=f"{subject}: {self.text}")


def finding(
    code: str,
    text: str,
    start: float | None = None,
    end: float | None = None,
    *,
    frames: Iterable[int] = (),
    severity: Severity | None = None,
) -> Finding:
    """Place it by times, or by source `frames`, which `text` names as `{frames}`; with neither it is of the whole file.

    `code` is declared in `finding_codes`, with the advice and the usual severity.
    """
    usual = KINDS[code].severity
    return Finding(code, severity or usual, text, start, end, _joined(Run(frame, frame) for frame in frames))


def restored(stored: Iterable[Sequence[Any]]) -> list[Finding]:
    """From a unit's values, in which the ledger's JSON may have made lists of them."""
    return [Finding(*fields)._replace(runs=tuple(Run(*run) for run in fields[-1])) for fields in stored]


def merged(findings: Iterable[Finding]) -> list[Finding]:
    """One of each, with the frames of all its reports, so that nothing depends on where shards were cut."""
    runs: dict[Finding, list[Run]] = {}
    for each in findings:
        runs.setdefault(each._replace(runs=()), []).extend(each.runs)
    return [each._replace(runs=_joined(found)) for each, found in runs.items()]


def as_warnings(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.warning for each in merged(findings)))


def _joined(runs: Iterable[Run]) -> tuple[Run, ...]:
    joined: list[Run] = []
    for run in sorted(runs):
        if joined and run.first <= joined[-1].last + 1:
            joined[-1] = Run(joined[-1].first, max(joined[-1].last, run.last))
        else:
            joined.append(run)
    return tuple(joined)


def _named(runs: Sequence[Run]) -> str:
    """Such as `frames 3-5, 9`."""
    named = itertools.islice(runs, _RUNS_NAMED)
    text = ", ".join(f"{run.first}-{run.last}" if run.frames > 1 else str(run.first) for run in named)
    more = sum(run.frames for run in runs[_RUNS_NAMED:])
    plural = sum(run.frames for run in runs) > 1
    return f"frame{'s' * plural} {text}" + (f" and {more} more" if more else "")
