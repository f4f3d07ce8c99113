"""The units of a job with a budget, a quality target or a peak rate."""

import io
import itertools
import json
import math
import zlib
from typing import TYPE_CHECKING, Any, NamedTuple

from jobs.outcomes import Success
from jobs.records import ShardResult
from jobs.spec import JobSpec
from jobs.units import ShardRef, Task, store_shard

if TYPE_CHECKING:
    from codec.rate.model import Floats
    from codec.rate.pictures import Profile
    from jobs.plan import Shard

EXACT_ENGINE = "embedded"  # which is given bytes in place of a CRF
_SQUEEZES = 7
_SQUEEZES_BY_PICTURE = 4


class SurveyUnit(NamedTuple):
    """Seed the model of each shard from the index, and weigh all that the output holds besides coded video."""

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
        from jobs import engines
        from jobs.overhead import overhead
        from jobs.plan import Plan

        task, spec = self.task, self.task.spec
        plan = Plan.from_bytes(task.store.get(self.planned.objects["plan"]))
        settings = engines.settings_for(plan.video, spec, spec.crf)
        # Where the source does not tell its quantisers, take those that make it as hard as the usual source.
        bits = 8 * sum(unit.values["source_bytes"] for unit in self.indexed)
        quantiser = 4 * (max(bits, 1) / (plan.frames_in * plan.video.width * plan.video.height)) ** -0.7
        shards = []
        for shard, indexed in zip(plan.shards, self.indexed, strict=True):
            samples = len(shard.kept(spec.fps_divisor)) * settings.width * settings.height
            seed = _profile(task, shard, indexed, quantiser).seed(samples, spec.allocate == "equal")
            shards.append([sum(_durations(shard, spec)), *seed])
        values = {"engine": plan.engine, "source_codec": plan.video.codec, "quantiser": quantiser, "shards": shards}
        whole_file = spec.size or plan.engine == EXACT_ENGINE  # an .ezd is all video
        return Success(values | {"overhead": overhead(task.source, plan, spec) if whole_file else 0}, {})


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
        import numpy as np

        from codec.rate.pictures import dither

        task, spec = self.task, self.task.spec
        shard = self.shard.load(task.store)
        offsets = np.zeros(len(shard.kept(spec.fps_divisor)))
        shaped = spec.allocate == "equal" and _takes_offsets(shard, spec)
        if shaped:
            profile = _profile(task, shard, self.indexed, self.quantiser)
            by_run = self.recipe.offsets or profile.first_offsets()
            offsets += profile.by_picture(by_run)
        if shard.engine == "hybrid" and spec.aim:
            offsets += dither(len(offsets))
        result, video, crf, load = self._within_peak(shard, offsets)
        errors = [255**2 / 10 ** (row.psnr_y / 10) for row in result.rows]
        losses = [100 - (row.vmaf or 0) for row in result.rows] if spec.target_vmaf else errors
        values: dict[str, Any] = {"distortion": sum(losses) / len(losses), "load": load}
        values["target_bytes"] = self.recipe.target_bytes
        if shaped:
            values["levelled"], values["unevenness"] = profile.corrected(by_run, errors)
        success = store_shard(task, prefix, crf, result, video)
        return success._replace(values=success.values | values)

    def _within_peak(self, shard: "Shard", offsets: "Floats") -> tuple[ShardResult, io.BytesIO, float, float]:
        """The coded shard, its CRF and the load on the decoder's buffer, which is above 1 only at the coarsest."""
        from codec.rate.buffer import Bucket
        from codec.rate.model import RATE_SLOPE, scale_of
        from jobs import shard_file
        from jobs.transcode import transcode_shard

        spec = self.task.spec
        scale = scale_of(spec.codec)
        finest, coarsest = scale.low, scale.high
        crf = self.recipe.crf
        target = self.recipe.target_bytes if shard.engine == EXACT_ENGINE else None
        for squeeze in itertools.count(1):
            video, used = io.BytesIO(), min(max(crf, finest), coarsest)
            qp_offsets = tuple(offsets.tolist()) if offsets.any() else ()
            result = transcode_shard(self.task.source, shard, spec, used, video, qp_offsets, target)
            if not spec.maxrate:
                return result, video, used, 0.0
            frames = shard_file.read(io.BytesIO(video.getvalue()), shard.index)
            order = list(map(shard.kept(spec.fps_divisor).index, (frame.frame for frame in frames)))
            bucket = Bucket(spec.maxrate, spec.buffer_bits, _durations(shard, spec), order, self.last)
            sizes = [len(frame.data) for frame in frames]
            if (load := bucket.load(sizes)) <= 1 or squeeze > _SQUEEZES:
                break
            relief = bucket.relief(sizes, margin=0.02 * squeeze)
            if squeeze <= _SQUEEZES_BY_PICTURE and _takes_offsets(shard, spec):
                offsets = offsets + relief
            elif squeeze < _SQUEEZES and (target or crf < coarsest):
                crf += float(relief.max()) / scale.qp
                target = target and max(round(result.bytes * math.exp(-RATE_SLOPE * relief.max())), 1)
            elif (crf, target, qp_offsets) != (coarsest, None, ()):
                crf, target, offsets = coarsest, None, 0 * offsets
            else:
                break
        return result, video, used, load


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


def _takes_offsets(shard: "Shard", spec: JobSpec) -> bool:
    return shard.engine == "hybrid" or (shard.engine != EXACT_ENGINE and spec.codec in ("h264", "hevc"))


def _durations(shard: "Shard", spec: JobSpec) -> list[float]:
    """The seconds for which each output frame is shown, within the shard."""
    edges = [*shard.kept(spec.fps_divisor), shard.span.stop]
    return [shard.time(after) - shard.time(frame) for frame, after in itertools.pairwise(edges)]


def _profile(task: Task, shard: "Shard", indexed: Success, quantiser: float) -> "Profile":
    from codec.rate.pictures import Profile

    spent = json.loads(task.store.get(indexed.objects["complexity"]))
    samples = shard.video.width * shard.video.height
    pictures = zip(spent["bits"], spent["quantisers"], strict=True)
    costs = [bits * (own or quantiser) / samples for bits, own in pictures]
    return Profile(costs, spent["types"], [frame - shard.first_frame for frame in shard.kept(task.spec.fps_divisor)])
