"""The last unit of a source, which makes its output and its manifest files from the results of the others."""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from zlib_ng import zlib_ng

from jobs.errors import SourceError
from jobs.model import presentation
from jobs.model.findings import Finding, as_warnings, restored
from jobs.model.plan_format import Plan
from jobs.outputs import recording_tags
from jobs.outputs.sound import silence
from jobs.outputs.stitch import stitch
from jobs.results import captions, finding_rows, manifests, scan_verdict, severity
from jobs.results.outcomes import Success
from jobs.run import file_facts, quality_rows
from jobs.run.units import Task, coded_sound, encode_rows, shards_of
from jobs.shards import picture_events, scenes
from jobs.storage import spool
from jobs.storage.locations import printable
from jobs.storage.store import Stored


class Made(NamedTuple):
    """An output, under a temporary name."""

    stored: Stored
    size: int
    sha256: str
    findings: Sequence[Finding]
    rows: Mapping[str, Iterable[bytes]]  # encoded batches that it adds to the manifests


class FinishUnit(NamedTuple):
    """Stitch the output and join the shards' rows. Its objects are named for where the committer moves them."""

    task: Task
    planned: Success
    indexed: list[Success]
    coded: list[Success]  # empty when only indexing
    sound: Sequence[Success] = ()  # the results of all its sound units
    findings: Sequence[Finding] = ()  # the flow's own

    @property
    def stage(self) -> str:
        return "finish"

    @property
    def key(self) -> str:
        return "finish"

    @property
    def frames(self) -> int:
        return 0

    def run(self, prefix: str) -> Success:
        return self.run_with(prefix, FinishUnit._stitch)

    def run_with(self, prefix: str, make: "Maker") -> Success:
        expected = (stored for unit in (*self.coded, *self.indexed) for stored in unit.objects.values())
        with self.task.store.expecting(dict.fromkeys(expected)) as store:
            return self._replace(task=self.task._replace(store=store))._run(prefix, make)

    def _run(self, prefix: str, make: "Maker") -> Success:
        task, store = self.task, self.task.store
        plan = Plan.from_bytes(store.get(self.planned.objects["plan"]))
        logs = [presentation.unpacked(unit.values["scan_log"]) for unit in self.coded]
        plan = presentation.settled(plan, task.spec, logs)
        units = [self.planned, *self.indexed, *self.coded, *self.sound]
        findings = [*plan.findings, *(each for unit in units for each in restored(unit.values.get("findings", ())))]
        values: dict[str, Any] = {
            "frames_in": plan.frames_in,
            "duration": float(plan.duration),
            "source_codec": plan.video.codec,
            "width": plan.video.width,
            "height": plan.video.height,
            "shards": len(self.indexed),
            "cpu_seconds": sum(unit.cpu_seconds for unit in units),
        }
        values |= file_facts.of_source(plan) | {"scan": scan_verdict.column(plan.video, logs)}
        findings += scan_verdict.findings(plan.video, task.spec, logs)
        objects, made = {}, None
        if not task.index_only:
            values |= file_facts.of_output(plan, task.spec)
            made = make(self, plan, prefix)
            objects["output"] = made.stored
            findings += made.findings
            values |= {"engine": plan.engine, "engine_reason": plan.engine_reason, "frames_out": plan.frames_out}
            values["source_video_seconds"] = plan.source_seconds
            values["source_sound_seconds"] = [track.source_seconds for track in plan.sound]
            values |= {"bytes_out": made.size, "sha256": made.sha256}
        findings += self.findings
        findings += severity.mostly_blank(
            *(sum(unit.values.get(n, 0) for unit in self.indexed) for n in ("blank", "pictures"))
        )
        graded = finding_rows.rows(findings, plan)
        values |= finding_rows.worst(graded)
        tables: dict[str, Iterable[bytes]] = {
            "findings": [encode_rows(task, "findings", graded)],
            "shards": [manifests.encode("shards", list(self.shard_rows()))],
            "index": (store.get(unit.objects["rows"]) for unit in self.indexed),
        }
        if self.coded:
            tables["quality"] = quality_rows.as_output((store.get(unit.objects["rows"]) for unit in self.coded), plan)
        if task.spec.scenes:
            tables["scenes"] = [self._scene_rows(plan)]
        if plan.transcripts:
            tables["captions"] = [encode_rows(task, "captions", captions.rows(plan.transcripts))]
        if task.spec.sidecars:
            objects |= captions.put_sidecars(store, prefix, plan.transcripts)
        if task.spec.qc:
            tables["events"] = [self._event_rows(plan)]
        for manifest, more in made.rows.items() if made else ():
            tables[manifest] = itertools.chain(tables.get(manifest, ()), more)
        for manifest, batches in tables.items():
            with store.staged(f"{prefix}.{manifest}") as path:
                manifests.write(manifest, batches, path)
                objects[manifest] = _measure(path, f"{prefix}.{manifest}")
        if task.source.changed():
            raise SourceError("the file changed while it was being read; submit again when it is complete")
        return Success(values | {"warnings": [printable(warning) for warning in as_warnings(findings)]}, objects)

    def _stitch(self, plan: Plan, prefix: str) -> Made:
        task, key = self.task, f"{prefix}.{self.task.spec.extension}"
        shards = spool.each(task.store, (unit.objects["video"] for unit in self.coded))
        sound = coded_sound(task.store, self.sound)
        level = max(unit.values.get("level", 0) for unit in self.coded)
        subtitles = map(task.store.get, plan.subtitle_packets)
        digest = hashlib.sha256()
        with task.store.staged(key, task.output) as path:
            result = stitch(task.source, plan, task.spec, shards, path, sound, level, subtitles)
            if result.frames_out != plan.frames_out:
                raise SourceError(f"the output has {result.frames_out} frames where the plan has {plan.frames_out}")
            recording_tags.set_modified(path, plan.recording, task.source)
            stored = _measure(path, key, digest)
        return Made(stored, stored.size, digest.hexdigest(), result.findings, {})

    def _scene_rows(self, plan: Plan) -> bytes:
        store = self.task.store
        notes = (store.get(unit.objects["scenes"]) for unit in self.indexed)
        batches = (manifests.decode("index", store.get(unit.objects["rows"])) for unit in self.indexed)
        index = ((row["frame"], row["thumbnail"]) for batch in batches for row in batch.to_pylist())
        return encode_rows(self.task, "scenes", scenes.join(notes, index, plan.frames_in, float(plan.duration)))

    def _event_rows(self, plan: Plan) -> bytes:
        notes = (self.task.store.get(unit.objects["events"]) for unit in self.indexed)
        events = picture_events.join(notes, plan.duration)
        if plan.sound or plan.overheard:
            audible = (stretch for unit in self.sound for stretch in unit.values.get("audible", ()))
            events += silence.events(audible, plan.duration)
        return encode_rows(self.task, "events", sorted(events, key=lambda event: event.start))

    def shard_rows(self, timed: bool = True) -> Iterator[dict[str, Any]]:
        for shard, indexed in zip(shards_of(self.planned), self.indexed, strict=True):
            coded = self.coded[shard.number] if self.coded else None
            last = coded or indexed
            row = {"source": self.task.source.name, "shard": shard.number, "first_frame": shard.first_frame}
            row |= {"frames": shard.frames, "attempts": last.attempts, "node": last.node}
            row |= {"source_bytes": indexed.values["source_bytes"], "complexity": indexed.values["complexity"]}
            if coded:
                row |= {"frames_out": coded.values["frames"], "bytes": coded.values["bytes"]}
                row |= {name: coded.values.get(name) for name in ("crf", "target_bytes", "trials", "rung")}
            yield row | _timing(last, "") | _timing(indexed, "index_") if timed else row


Maker = Callable[[FinishUnit, Plan, str], Made]  # given the settled plan and a prefix for its keys


def _measure(path: str, key: str, digest: "hashlib._Hash | None" = None) -> Stored:
    """A local file's size and checksum. Its bytes are added to `digest`."""
    crc32, size = 0, 0
    with open(path, "rb", buffering=0) as file:
        while block := file.read(1 << 18):
            if digest:
                digest.update(block)
            crc32 = zlib_ng.crc32(block, crc32)
            size += len(block)
    return Stored(key, size, crc32)


def _timing(unit: Success, prefix: str) -> dict[str, Any]:
    return {
        f"{prefix}worker": unit.worker,
        f"{prefix}cpu_seconds": unit.cpu_seconds,
        f"{prefix}started": round(unit.started * 1e6),
        f"{prefix}ended": round(unit.ended * 1e6),
    }
