"""The units that survey a source for its ladder, code a shard for several rungs, and make the package."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

from codec.contract import Rung
from jobs.model import ladder, presentation
from jobs.model.ladder import Step
from jobs.model.plan_format import Plan
from jobs.outputs.hls.package import RungShards, package
from jobs.outputs.hls.padding import ShardCost
from jobs.outputs.hls.playlists import MEDIA
from jobs.outputs.hls.renditions import Presentation
from jobs.results import manifests, packages
from jobs.results.outcomes import Success
from jobs.run import quality_rows
from jobs.run.finish_unit import FinishUnit, Made
from jobs.run.rate_units import SurveyUnit
from jobs.run.units import ShardRef, Task, coded_sound, store_shard
from jobs.shards.rungs import transcode_rungs
from jobs.storage import spool
from jobs.storage.store import Store, Stored


class LadderSurveyUnit(NamedTuple):
    """Seed the rate controller's model, for the largest rung, and list the rungs that the source can have."""

    task: Task
    planned: Success
    indexed: list[Success]

    @property
    def stage(self) -> str:
        return "survey"

    @property
    def key(self) -> str:
        return "survey"

    @property
    def frames(self) -> int:
        return 0

    def run(self, prefix: str) -> Success:
        task = self.task
        plan = Plan.from_bytes(task.store.get(self.planned.objects["plan"]))
        steps, findings = ladder.steps(plan.video, task.spec)
        rate = float(presentation.expected(plan, task.spec).frame_rate_out(task.spec.fps_divisor))
        survey = SurveyUnit(task, self.planned, self.indexed, []).run(prefix)
        return survey._replace(values=survey.values | {"steps": steps, "findings": findings, "frame_rate": rate})


class LadderUnit(NamedTuple):
    """Decode and analyse a shard once, and code it for each of the rungs."""

    task: Task
    shard: ShardRef
    analysis_crf: float
    rungs: tuple[Rung, ...]
    again: bool = False

    @property
    def stage(self) -> str:
        return "transcode"

    @property
    def key(self) -> str:
        recipe = repr((self.analysis_crf, self.rungs)).encode()
        return f"ladder-{self.shard.number}-{hashlib.sha256(recipe).hexdigest()[:16]}"

    @property
    def frames(self) -> int:
        return 0 if self.again else self.shard.frames  # progress counts a shard once

    def run(self, prefix: str) -> Success:
        task, values, objects = self.task, [], dict[str, Stored]()
        with ExitStack() as stack:
            files = [stack.enter_context(spool.new()) for _ in self.rungs]
            shard = self.shard.load(task.store)
            results = transcode_rungs(task.source, shard, task.spec, self.analysis_crf, self.rungs, files)
            for place, (rung, (result, peak), file) in enumerate(zip(self.rungs, results, files, strict=True)):
                stored = store_shard(task, f"{prefix}.{place}", rung.crf, result, file)
                error = sum(255**2 / 10 ** (row.psnr_y / 10) for row in result.rows) / len(result.rows)
                values.append(stored.values | {"rung": result.rows[0].rung, "distortion": error, "peak": peak})
                objects |= {f"{role}-{place}": each for role, each in stored.objects.items()}
        return Success({"rungs": values}, objects)


def rung_of(coded: Success, place: int) -> Success:
    """One rung's part of a LadderUnit's result."""
    objects = {role: coded.objects[f"{role}-{place}"] for role in ("video", "rows")}
    return coded._replace(values=coded.values["rungs"][place], objects=objects)


class CodedRung(NamedTuple):
    step: Step
    shards: list[Success]

    def opened(self, store: Store) -> RungShards:
        files = spool.each(store, [shard.objects["video"] for shard in self.shards])
        costs = [ShardCost(shard.values["bytes"], shard.values["peak"]) for shard in self.shards]
        return RungShards(self.step, files, max(shard.values["level"] for shard in self.shards), costs)


class PackageUnit(NamedTuple):
    """A FinishUnit whose output is a package. `finish` is given the largest rung's shards."""

    finish: FinishUnit
    rungs: Sequence[CodedRung]

    @property
    def task(self) -> Task:
        return self.finish.task

    @property
    def stage(self) -> str:
        return self.finish.stage

    @property
    def key(self) -> str:
        return self.finish.key

    @property
    def frames(self) -> int:
        return 0

    def run(self, prefix: str) -> Success:
        return self.finish.run_with(prefix, self._package)

    def _package(self, finish: FinishUnit, plan: Plan, prefix: str) -> Made:
        store = finish.task.store
        lower = (shard.objects["video"] for rung in self.rungs[1:] for shard in rung.shards)
        with store.expecting(lower) as of_lower, closing(packages.Writer(store, prefix)) as writer:
            rungs = [rung.opened(of_lower if place else store) for place, rung in enumerate(self.rungs)]
            made = package(plan, self.task.spec, rungs, coded_sound(store, self.finish.sound), writer.put)
            stored, sha256 = writer.finish(made.playlist)
        rows = {
            "rungs": [manifests.encode("rungs", list(self._rung_rows(made.tracks)))],
            "shards": [manifests.encode("shards", list(self._lower_shard_rows()))],
            "quality": self._lower_quality_rows(plan),
        }
        return Made(stored, writer.size, sha256, made.findings, rows)

    def _rung_rows(self, tracks: Presentation) -> Iterator[dict[str, Any]]:
        for place, ((step, shards), track) in enumerate(zip(self.rungs, tracks.video, strict=True)):
            size, frames = (sum(shard.values[name] for shard in shards) for name in ("bytes", "frames"))
            error = sum(shard.values["distortion"] * shard.values["frames"] for shard in shards) / frames
            seconds = track.segments[-1].end - track.segments[0].start  # the pictures may start after the sound
            peak, mean = tracks.bandwidths(track)
            row = {"source": self.task.source.name, "rung": step.name, "place": place}
            row |= {"playlist": f"{packages.place(self.task.output or '')}/{track.folder}/{MEDIA}"}
            row |= {"width": step.width, "height": step.height, "codec": track.codec, "segments": len(track.segments)}
            row |= {"target_bitrate": step.rate, "bitrate": round(8 * size / seconds)}
            yield row | {"bandwidth": peak, "average_bandwidth": mean, "psnr_y": 10 * math.log10(255**2 / error)}

    def _lower_quality_rows(self, plan: Plan) -> Iterator[bytes]:
        for rung in self.rungs[1:]:
            stored = [shard.objects["rows"] for shard in rung.shards]
            with self.task.store.expecting(stored) as store:
                yield from quality_rows.as_output(map(store.get, stored), plan)

    def _lower_shard_rows(self) -> Iterator[dict[str, Any]]:
        """Who coded a shard, and when, is told once: in the largest rung's row."""
        for rung in self.rungs[1:]:
            yield from self.finish._replace(coded=rung.shards).shard_rows(timed=False)
