"""The units of a job with a budget, a quality target or a peak rate."""

import json
import zlib
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from codec.rate.pictures import Profile, dither
from jobs.model import engines, presentation
from jobs.model.plan_format import Plan, Shard
from jobs.outputs.overhead import overhead
from jobs.results.outcomes import Success
from jobs.run.units import ShardRef, Task, coded_sound, store_shard
from jobs.shards import peak_rate
from jobs.spec.options import JobSpec

EXACT_ENGINE = "embedded"  # which is given bytes in place of a CRF
VMAF_TOP = 104  # VMAF levels off near 100, but its distance from this falls about as a squared error does


class SurveyUnit(NamedTuple):
    """Seed the model of each shard from the index, and weigh all that the output holds besides coded video."""

    task: Task
    planned: Success
    indexed: list[Success]
    sound: list[Success]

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
        task, spec = self.task, self.task.spec
        plan = Plan.from_bytes(task.store.get(self.planned.objects["plan"]))
        settings = engines.settings_for(plan.video, spec, spec.crf)
        # Where the source does not tell its quantisers, take those that make it as hard as the usual source.
        bits = 8 * sum(unit.values["source_bytes"] for unit in self.indexed)
        quantiser = 4 * (max(bits, 1) / (plan.frames_in * plan.video.width * plan.video.height)) ** -0.7
        shards = []
        for shard, indexed in zip(plan.shards, self.indexed, strict=True):
            kept = _kept(shard, spec, presentation.expected_log(shard, spec))
            samples = len(kept) * settings.width * settings.height
            seed = _profile(task, shard, indexed, quantiser, kept).seed(samples, spec.allocate == "equal")
            shards.append([shard.time(shard.span.stop) - shard.time(shard.first_frame), *seed])
        values = {"engine": plan.engine, "source_codec": plan.video.codec, "quantiser": quantiser, "shards": shards}
        whole_file = spec.size or plan.engine == EXACT_ENGINE  # an .ezd is all video
        sound = coded_sound(task.store, self.sound)
        subtitles = map(task.store.get, plan.subtitle_packets)
        extra = overhead(task.source, presentation.expected(plan, spec), spec, sound, subtitles) if whole_file else 0
        return Success(values | {"overhead": extra}, {})


class Recipe(NamedTuple):
    """How to code a shard."""

    crf: float
    target_bytes: int | None = None
    offsets: tuple[float, ...] = ()  # to the QP, for each run of pictures; none leaves them to the source's profile


class RateUnit(NamedTuple):
    """Transcode a shard by a recipe, coarser wherever that is needed to keep to the peak rate."""

    task: Task
    shard: ShardRef
    indexed: Success
    recipe: Recipe
    quantiser: float = 1.0  # of the source's pictures that do not tell theirs
    last: bool = False  # of the file's shards
    again: bool = False

    @property
    def stage(self) -> str:
        return "transcode"

    @property
    def key(self) -> str:
        crf, target_bytes, offsets = self.recipe
        return f"rate-{self.shard.number}-{crf!r}-{target_bytes}-{zlib.crc32(json.dumps(offsets).encode()):08x}"

    @property
    def frames(self) -> int:
        return 0 if self.again else self.shard.frames  # progress counts a shard once

    def run(self, prefix: str) -> Success:
        task, spec = self.task, self.task.spec
        shard = self.shard.load(task.store)
        kept = _kept(shard, spec, presentation.expected_log(shard, spec))
        offsets = np.zeros(len(kept))
        shaped = spec.allocate == "equal" and peak_rate.takes_offsets(spec) and shard.engine != EXACT_ENGINE
        if shaped:
            profile = _profile(task, shard, self.indexed, self.quantiser, kept)
            by_run = self.recipe.offsets or profile.first_offsets()
            offsets += profile.by_picture(by_run)
        if spec.aim and (shard.engine == "hybrid" or spec.codec == "h263"):
            offsets += dither(len(offsets))
        target_bytes = self.recipe.target_bytes if shard.engine == EXACT_ENGINE else None
        wanted = peak_rate.Quality(self.recipe.crf, offsets, target_bytes)
        with ExitStack() as stack:
            coding = peak_rate.code_within(task.source, shard, spec, wanted, self.last, stack)
            success = store_shard(task, prefix, coding.crf, coding.result, coding.video)
        result = coding.result
        squeeze = float(np.median(coding.quality.qps() - wanted.crf - peak_rate.stretched(offsets, result.frames)))
        errors = [255**2 / 10 ** (row.psnr_y / 10) for row in result.rows]
        losses = [VMAF_TOP - (row.vmaf or 0) for row in result.rows] if spec.target_vmaf else errors
        values: dict[str, Any] = {"distortion": sum(losses) / len(losses), "load": coding.load, "squeeze": squeeze}
        values["target_bytes"] = self.recipe.target_bytes
        if shaped:
            nearest = np.searchsorted(_kept(shard, spec, result.scan_log), kept).clip(max=len(errors) - 1)
            values["levelled"], values["unevenness"] = profile.corrected(by_run, [errors[at] for at in nearest])
        return success._replace(values=success.values | values)


class NoteUnit(NamedTuple):
    """Put a decision into the ledger."""

    task: Task
    key: str
    values: dict[str, Any]

    @property
    def stage(self) -> str:
        return "note"

    @property
    def frames(self) -> int:
        return 0

    def run(self, prefix: str) -> Success:
        return Success(self.values, {})


def _kept(shard: Shard, spec: JobSpec, log: bytes) -> list[int]:
    """For each picture of the output, the place of its source frame in the shard."""
    return [origin.frame - shard.first_frame for origin in presentation.origins(shard, spec, log)]


def _profile(task: Task, shard: Shard, indexed: Success, quantiser: float, kept: list[int]) -> Profile:
    spent = json.loads(task.store.get(indexed.objects["complexity"]))
    samples = shard.video.width * shard.video.height
    pictures = zip(spent["bits"], spent["quantisers"], strict=True)
    costs = [bits * (own or quantiser) / samples for bits, own in pictures]
    return Profile(costs, spent["types"], kept)
