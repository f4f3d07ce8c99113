"""The units of work. Each is a pure function of its fields, whose media goes to the store under names of its own."""

import errno
import json
import os
import time
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO, NamedTuple, Protocol

from zlib_ng import zlib_ng

from codec.contract import CodecError
from jobs.errors import NotVideo, SourceError
from jobs.model import presentation
from jobs.model.plan_format import Plan, Shard
from jobs.model.records import ShardIndex, ShardResult
from jobs.planning.plan import plan_source
from jobs.results import manifests, severity
from jobs.results.outcomes import Failure, Outcome, Success
from jobs.shards.index import Indexer, index_shard
from jobs.shards.transcode import transcode_shard
from jobs.spec.options import EZD, JobSpec
from jobs.storage import spool
from jobs.storage.locations import WORK, printable
from jobs.storage.source import Source
from jobs.storage.store import Store, Stored


class Task(NamedTuple):
    """One source, and what to make of it."""

    id: str
    source: Source
    spec: JobSpec
    index_only: bool
    store: Store
    output: str | None = None  # the key that the committer will give the output

    @property
    def folder(self) -> str:
        return f"{WORK}/{self.id}"


class Unit(Protocol):
    @property
    def task(self) -> Task: ...

    @property
    def stage(self) -> str: ...

    @property
    def key(self) -> str:
        """Tells this unit from all others of its task. The ledger recalls results by it."""

    @property
    def frames(self) -> int:
        """How many source frames it covers; 0 for a unit of the whole file."""

    def run(self, prefix: str) -> Success:
        """Do the work, writing only objects whose keys start with `prefix`."""


class ShardRef(NamedTuple):
    """The little that the driver keeps of a shard."""

    number: int
    first_frame: int
    frames: int
    stored: Stored

    def load(self, store: Store) -> Shard:
        return Shard.from_bytes(store.get_part(self.stored))


class PlanUnit(NamedTuple):
    task: Task

    @property
    def stage(self) -> str:
        return "plan"

    @property
    def key(self) -> str:
        return "plan"

    @property
    def frames(self) -> int:
        return 0

    def run(self, prefix: str) -> Success:
        task = self.task
        plan, objects = _plan(task, prefix)
        shards, packed = [], bytearray()
        for shard in plan.shards:
            data = shard.to_bytes()
            shards.append([shard.first_frame, shard.frames, len(data), zlib_ng.crc32(data), len(packed)])
            packed += data
        objects |= {
            "plan": task.store.put(f"{prefix}.plan", plan.to_bytes()),
            "shards": task.store.put(f"{prefix}.shards", memoryview(packed)),
        }
        sound = [[list(piece) for piece in track.pieces] for track in plan.sound or plan.overheard]
        values = {"frames_in": plan.frames_in, "duration": float(plan.duration), "sound": sound}
        return Success(values | {"pixels": plan.video.width * plan.video.height, "shards": shards}, objects)


def _plan(task: Task, prefix: str) -> tuple[Plan, dict[str, Stored]]:
    """The plan, and the objects in which it has set sound and subtitles aside."""
    objects: dict[str, Stored] = {}
    refusals: list[OSError] = []

    def set_aside(data: bytes | memoryview) -> Stored:
        role = f"aside-{len(objects)}"
        try:
            objects[role] = task.store.put(f"{prefix}.{role}", data)
        except OSError as error:
            refusals.append(error)
            raise
        return objects[role]

    needs_sound = task.spec.qc or not (task.index_only or task.spec.container == EZD)
    try:
        return plan_source(task.source, task.spec, task.index_only, set_aside if needs_sound else None), objects
    except SourceError:
        if not refusals:
            raise
    raise refusals[0]  # the store's fault, such as a full disk, which planning takes for the source's


def shards_of(planned: Success) -> list[ShardRef]:
    key = planned.objects["shards"].key
    return [
        ShardRef(number, first_frame, frames, Stored(key, *extent))
        for number, (first_frame, frames, *extent) in enumerate(planned.values["shards"])
    ]


class IndexUnit(NamedTuple):
    task: Task
    shard: ShardRef

    @property
    def stage(self) -> str:
        return "index"

    @property
    def key(self) -> str:
        return f"index-{self.shard.number}"

    @property
    def frames(self) -> int:
        return self.shard.frames

    def run(self, prefix: str) -> Success:
        task = self.task
        index = index_shard(task.source, self.shard.load(task.store), task.spec)
        values, parts = _index_parts(task, index)
        if not task.index_only:
            parts["complexity"] = json.dumps(vars(index.complexity)).encode()  # for rate control
        return Success(values, spool.put_together(task.store, f"{prefix}.index", parts))


def _index_parts(task: Task, index: ShardIndex) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The values of a shard's index, and what is to be stored, by role."""
    complexity = index.complexity
    values = {"complexity": complexity.total, "source_bytes": sum(complexity.bits) // 8, "findings": index.findings}
    values |= {"pictures": len(index.rows), "blank": severity.count_blank(index.rows)}
    parts = {"rows": encode_rows(task, "index", index.rows), "scenes": index.scenes, "events": index.events}
    return values, {role: data for role, data in parts.items() if data is not None}


class TranscodeUnit(NamedTuple):
    """Transcode a shard, and index it from the same read and decode."""

    task: Task
    shard: ShardRef
    crf: float

    @property
    def stage(self) -> str:
        return "transcode"

    @property
    def key(self) -> str:
        return f"transcode-{self.shard.number}-{self.crf!r}"

    @property
    def frames(self) -> int:
        return self.shard.frames

    def run(self, prefix: str) -> Success:
        task, shard = self.task, self.shard.load(self.task.store)
        indexer = Indexer(task.source, shard, task.spec)
        with spool.new() as video:
            result = transcode_shard(task.source, shard, task.spec, self.crf, video, indexer=indexer)
            values, parts = _index_parts(task, indexer.finish())
            coded = store_shard(
                task, prefix, self.crf, result, video, {f"index-{r}": part for r, part in parts.items()}
            )
        return coded._replace(values=coded.values | {"index": values})


def index_of(coded: Success) -> Success:
    """The index in a TranscodeUnit's result, as if from an IndexUnit that took no time."""
    objects = {role.removeprefix("index-"): each for role, each in coded.objects.items() if role.startswith("index-")}
    return coded._replace(values=coded.values["index"], objects=objects, ended=coded.started, cpu_seconds=0.0)


def store_shard(
    task: Task, prefix: str, crf: float, result: ShardResult, video: BinaryIO, others: dict[str, bytes] | None = None
) -> Success:
    values = {"frames": result.frames, "bytes": result.bytes, "crf": crf, "findings": result.findings}
    values |= {"level": result.level, "scan_log": presentation.packed(result.scan_log)}
    parts: dict[str, BinaryIO | bytes] = {"video": video, "rows": encode_rows(task, "quality", result.rows)}
    return Success(values, spool.put_together(task.store, f"{prefix}.shard", parts | (others or {})))


def coded_sound(store: Store, results: Sequence[Success]) -> dict[int, Iterable[bytes]]:
    """The coded pieces of each track, by its place in the plan. They are read as they are needed."""
    pieces: dict[int, list[Stored]] = {}
    for result in results:
        if "sound" in result.objects:
            pieces.setdefault(result.values["track"], []).append(result.objects["sound"])
    return {track: map(store.get, stored) for track, stored in pieces.items()}


def execute(unit: Unit, attempt: int, worker: str) -> Outcome:
    """Run one attempt at `unit` in this process. Whatever goes wrong comes back as a Failure."""
    started, cpu = time.time(), time.process_time()
    try:
        success = unit.run(f"{unit.task.folder}/{unit.key}-{os.urandom(6).hex()}")
    except Exception as error:
        failure = _failure(error, unit)
        return failure._replace(cause=printable(failure.cause))
    return success._replace(
        attempts=attempt,
        node=os.uname().nodename,
        worker=worker,
        started=started,
        ended=time.time(),
        cpu_seconds=time.process_time() - cpu,
    )


def _failure(error: Exception, unit: Unit) -> Failure:
    if type(error.__context__) is OSError and error.__context__.errno == errno.EIO:  # the storage's fault, may pass
        return Failure("retry", str(error))
    if isinstance(error, NotVideo):
        return Failure("skipped", str(error))
    if isinstance(error, SourceError | CodecError):
        return Failure("failed", str(error))
    if isinstance(error, OSError):
        if error.errno == errno.EFBIG:
            return Failure("failed", error.strerror or "")
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        return Failure("halt" if full else "retry", f"{unit.key}: {error}")
    return Failure("retry" if isinstance(error, MemoryError) else "failed", f"{unit.key}: {error!r}")


def encode_rows(task: Task, manifest: str, rows: Iterable[NamedTuple]) -> bytes:
    rows = list(rows)
    columns: dict[str, Sequence[Any]] = dict(zip(rows[0]._fields, zip(*rows, strict=True), strict=True)) if rows else {}
    return manifests.encode_columns(manifest, {"source": [task.source.name] * len(rows), **columns}, len(rows))
