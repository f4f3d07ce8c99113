"""A job's summary on stdout."""

import contextlib
import json
import os
import shlex
from collections import Counter
from collections.abc import Iterator

import farm
from farm._cli import dry_run
from farm._text import clock, one_line, size
from jobs.results.summary import DRY_RUN
from jobs.spec.recorded import as_flags

_MAX_LISTED = 10


def report(summary: farm.Summary, as_json: bool) -> int:
    """Print the summary, and return the exit status that goes with it."""
    lines = dry_run.lines if summary.state == DRY_RUN else _lines
    print(json.dumps(summary.as_dict()) if as_json else "\n".join(map(one_line, lines(summary))))
    return 1 if summary.failed or summary.state == "interrupted" else 0


def _lines(summary: farm.Summary) -> Iterator[str]:
    counts = f"{summary.done:,} done, {summary.failed:,} failed, {summary.skipped:,} skipped"
    if summary.pending:
        counts += f", {summary.pending:,} pending"
    if summary.unchanged:
        counts += f" ({summary.unchanged:,} unchanged since an earlier run)"
    yield f"{summary.state.capitalize()} after {clock(summary.seconds)}: {counts}"
    if summary.state != "finished":
        left = "" if summary.seconds_left is None else f", about {clock(summary.seconds_left)} left"
        yield f"  progress {int(summary.percent)}%{left}"
    if summary.done:
        video = f"  video    {clock(summary.duration)}, {summary.frames_in:,} frames"
        if summary.seconds and not summary.unchanged:
            video += f", {summary.duration / summary.seconds:,.1f}x real time"
        yield video
    if summary.bytes_out:
        share = summary.bytes_out / summary.bytes_in
        yield f"  size     {size(summary.bytes_in)} to {size(summary.bytes_out)} ({share:.0%})"
        engines = Counter(result.engine for result in summary.files if result.engine)
        yield f"  engines  {', '.join(f'{engine} {count:,}' for engine, count in engines.most_common())}"
    made_with = Counter(result.options for result in summary.files if result.options)
    if len(made_with) > 1:
        yield from _listed("options", [f"{count:,} with {as_flags(each)}" for each, count in made_with.most_common()])
    yield from _listed("failed", [f"{file.source}: {file.error}" for file in summary.files if file.has_failed])
    for severity in ("error", "warning"):
        yield from _listed(severity, [line for file in summary.files for line in _worst_finding(file, severity)])
    yield from _listed(
        "skipped", [f"{file.source}: {file.error}" for file in summary.files if file.status == "skipped"]
    )
    for name in summary.forgotten:
        yield f"  forgot   {name}: it is gone, and left no output"
    for damage in summary.damage:
        yield f"  ledger   {damage}; the job is recovered from the other records and the manifests"
    if noted := sum(bool(file.warnings) for file in summary.files):
        yield f"Files with findings: {noted:,}"
    if summary.skipped and summary.skipped == len(summary.files) and not summary.pending:
        yield "No video was found among these files."
    yield f"Results are in {summary.output}"
    if steps := list(_next_steps(summary)):
        yield "Next:"
        yield from (f"  {command:{max(len(command) for command, _ in steps)}}  # {why}" for command, why in steps)


def _next_steps(summary: farm.Summary) -> Iterator[tuple[str, str]]:
    out = shlex.quote(short_path(summary.output))
    if summary.sample:
        yield f"farm report {out} --open", "compare with the sources; then leave out --sample to convert them whole"
        return
    if summary.state == "running":
        yield f"farm status {out}", "see how far it is"
        yield f"farm cancel {out}", "stop it"
        return
    if summary.state == "interrupted" or summary.failed:
        yield f"farm resume {out}", "go on" if summary.state == "interrupted" else "try the failed files again"
    if summary.done:
        yield f"farm report {out} --open", "look at the results"
    if any(file.warnings for file in summary.files):
        yield f"farm query {out} findings", "list the findings, the worst first"
    if summary.bytes_out and summary.state == "finished":
        yield f"farm verify {out}", "check every output"


def short_path(path: str) -> str:
    """From the working directory, if it is inside that."""
    with contextlib.suppress(OSError):
        if not (inner := path.removeprefix(os.path.join(os.getcwd(), ""))).startswith("-"):
            return inner or path
    return path


def _worst_finding(file: farm.FileResult, severity: str) -> list[str]:
    """A line if the file's worst finding has this severity. The first release's warnings have none."""
    if file.severity is None and severity == "warning":
        return [f"{file.source}: {text}" for text in file.warnings]
    return [f"{file.source}: {file.finding}"] if file.severity == severity else []


def _listed(label: str, items: list[str]) -> Iterator[str]:
    for item in items[:_MAX_LISTED]:
        yield f"  {label:8} {item}"
    if len(items) > _MAX_LISTED:
        yield f"  {label:8} and {len(items) - _MAX_LISTED:,} more; --json and the files manifest list all"
