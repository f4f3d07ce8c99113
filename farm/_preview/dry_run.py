"""`--dry-run`: what a run would do with each file, from a few seconds of it that are coded in a temporary folder."""

import dataclasses
import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from typing import Any

from farm._preview import trial
from farm._version import __version__
from jobs.results.ledger import ADD, REDO
from jobs.results.outcomes import FileResult
from jobs.results.summary import DRY_RUN, Summary
from jobs.run.intake import forecast
from jobs.run.intake.excerpt import Excerpt
from jobs.run.intake.needs import Work
from jobs.search.reader import Reader
from jobs.spec.options import EZD, JobSpec
from jobs.spec.request import Request
from jobs.storage.opening import open_store
from jobs.storage.source import Source

_TRIAL_SECONDS = 4.0
_BATCH = 32  # files whose excerpts are on disk at once
_RATE_PASSES = 2.0  # about how often rate control codes a shard
_FACTS = ("source_codec", "width", "height", "frame_rate", "scan", "crop", "engine", "engine_reason")
_FACTS_OF_OUTPUT = ("out_width", "out_height", "out_frame_rate")
_STATUSES = {"skip": "skipped", "fail": "failed"}

Row = dict[str, Any]


def dry_run(request: Request, runner: trial.Runner) -> Summary:
    started = time.monotonic()
    jobs = forecast.of_run(request, __version__)
    rows = [_row(item.source, "keep") for item, work in jobs if work is None]
    rows += [_ended(item.source, item.failure.kind, item.failure.cause) for item, _ in jobs if item.failure]
    works = [(item.source, work) for item, work in jobs if work and not item.failure]
    for start in range(0, len(works), _BATCH):
        with tempfile.TemporaryDirectory(prefix="farm-") as folder:
            rows += _tried(dict(works[start : start + _BATCH]), folder, request, runner)
    rows.sort(key=lambda row: row["source"])
    to_do = [row for row in rows if row["action"] not in ("keep", "skip", "fail")]
    if request.spec.size and request.spec.budget == "job":
        total = sum(row["estimated_bytes"] or 0 for row in to_do) or 1
        for row in to_do:
            row["estimated_bytes"] = row["estimated_bytes"] and request.spec.size * row["estimated_bytes"] // total
    ended = [row for row in rows if row["error"]]
    files = [FileResult(row["source"], _STATUSES[row["action"]], error=row["error"]) for row in ended]
    cores = 1 if request.workers == 0 else request.workers or _cores()
    return Summary(
        output=request.output,
        state=DRY_RUN,
        done=0,
        failed=sum(file.status == "failed" for file in files),
        skipped=sum(file.status == "skipped" for file in files),
        pending=len(to_do),
        unchanged=len(rows) - len(to_do) - len(files),
        frames_in=0,
        frames_out=0,
        bytes_in=0,
        bytes_out=0,
        duration=0.0,
        seconds=round(time.monotonic() - started, 3),
        files=tuple(files),
        percent=0.0,
        seconds_left=round(sum(row["estimated_cpu_seconds"] or 0 for row in to_do) / cores, 1),
        planned=tuple(rows),
    )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _tried(works: Mapping[Source, Work], folder: str, request: Request, runner: trial.Runner) -> Iterator[Row]:
    excerpts, unreadable = trial.cut({source: work.spec for source, work in works.items()}, _TRIAL_SECONDS, folder)
    specs = {
        source.name: trial.spec_for(excerpts[source.name], _without_budget(work.spec))
        for source, work in works.items()
        if source.name in excerpts
    }
    results = trial.run(specs, folder, request, runner) | {each.source: each for each in unreadable}
    for source, work in works.items():
        result = results[source.name]
        if result.status == "done":
            shards = Reader(open_store(folder)).rows("shards", source.name).to_pylist()
            yield _estimate(source, work, excerpts[source.name], result, shards)
        else:
            yield _ended(source, result.status, result.error or "")


def _without_budget(spec: JobSpec) -> JobSpec:
    """A few seconds cannot be held to a whole file's budget, which gives the size by itself."""
    if spec.aim not in ("bitrate", "size"):
        return spec
    return dataclasses.replace(spec, bitrate=None, size=None, budget="file", allocate="mean")


def _estimate(source: Source, work: Work, piece: Excerpt, result: FileResult, shards: list[Row]) -> Row:
    spec, tried = work.spec, max(result.duration or 0.0, 1e-3)
    seconds = tried if piece.is_whole else piece.source_seconds or tried * source.size / result.bytes_in
    action = work.purpose if work.purpose in (ADD, REDO) else "index" if work.index_only else "transcode"
    cpu = (result.cpu_seconds or 0.0) * (_RATE_PASSES if spec.aim in ("bitrate", "size") else 1)
    facts = result.as_dict()
    row = _row(source, action) | {name: facts.get(name) for name in _FACTS} | {"duration": round(seconds, 3)}
    row["estimated_cpu_seconds"] = round(cpu * seconds / tried, 1)
    if action in (ADD, "index"):
        return row | {"engine": None, "engine_reason": None}
    size = (result.bytes_out or 0) * seconds / tried
    if spec.bitrate:
        size += (spec.bitrate / 8 - sum(shard["bytes"] for shard in shards) / tried) * seconds
    row |= {name: facts[name] for name in _FACTS_OF_OUTPUT}
    row |= {"codec": spec.codec, "tracks": [] if spec.container == EZD else list(piece.tracks), "audio": spec.audio}
    return row | {"estimated_bytes": spec.size if spec.size and spec.budget == "file" else round(size)}


def _ended(source: Source, status: str, cause: str) -> Row:
    return _row(source, "skip" if status == "skipped" else "fail") | {"error": cause}


def _row(source: Source, action: str) -> Row:
    unknown = ("duration", *_FACTS, "codec", *_FACTS_OF_OUTPUT, "tracks", "audio", "error")
    row: Row = {"source": source.name, "action": action, "bytes_in": source.size}
    return row | dict.fromkeys((*unknown, "estimated_bytes", "estimated_cpu_seconds"))
