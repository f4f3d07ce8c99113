"""Which engine takes a file, and with what settings."""

import math
from dataclasses import replace
from fractions import Fraction

from codec.chain import fields
from codec.chain.sources import has_own_decoder
from codec.contract import H263_SIZES, Engine, Settings, Video
from codec.engines import cascade, hybrid
from codec.engines.embedded import engine
from jobs.errors import SourceError
from jobs.model import ladder, output_size
from jobs.model.plan_format import Shard
from jobs.spec.geometry import parse_scale
from jobs.spec.options import H263_SCALES, HLS, JobSpec

_TELEVISION_LINES = {25: (576, 608), 30: (480, 486, 512)}  # by frame rate


def deinterlacing(video: Video, spec: JobSpec) -> str:
    """`spec.deinterlace` for this source: `sd` is `on` for a television picture, and `auto` for any other."""
    if spec.deinterlace != "sd":
        return spec.deinterlace
    is_television = video.width in (704, 720) and video.height in _TELEVISION_LINES.get(round(video.frame_rate), ())
    return "on" if is_television else "auto"


def settings_for(video: Video, spec: JobSpec, crf: float) -> Settings:
    width, height, aspect = output_size.of(video, parse_scale(spec.scale))
    if spec.container == HLS:  # the largest rung
        (width, height, _), aspect = ladder.steps(video, spec)[0][0], Fraction(1)
    deinterlace = deinterlacing(video, spec)
    return Settings(
        width=width,
        height=height,
        sample_aspect=_in_16_bits(aspect),
        codec=spec.codec,
        crf=crf,
        fps_divisor=spec.fps_divisor,
        deinterlace=deinterlace == "on" or (deinterlace == "auto" and video.scan.judged),
        field_order=spec.field_order,
        field_rate=spec.field_rate,
        deinterlace_all=deinterlace == "on",
        limited_range=spec.colour_range == "limited" or spec.codec == "h263",  # which cannot signal another
        preset=spec.preset,
        tune=spec.tune,
        effort=spec.effort,
        methods=spec.methods,
        allocate=spec.allocate,
        base_share=spec.base_share,
    )


def settings_for_shard(shard: Shard, spec: JobSpec, crf: float) -> Settings:
    """With the shard's marks, and a log for the chain to write."""
    return fields.with_new_log(replace(settings_for(shard.video, spec, crf), marks=shard.marks), shard.span)


def _in_16_bits(ratio: Fraction) -> Fraction:
    return 1 / _in_16_bits(1 / ratio) if ratio > 1 else max(ratio.limit_denominator(65535), Fraction(1, 65535))


def _check_h263_size(width: int, height: int) -> None:
    if (width, height) not in H263_SIZES:
        nearest = min(H263_SIZES, key=lambda size: abs(math.log(size[0] * size[1] / (width * height))))
        raise SourceError(
            f"H.263 cannot carry {width}x{height}; use --scale {nearest[0]}x{nearest[1]} with --engine auto, "
            f"or another codec (its sizes are {', '.join(H263_SCALES)})"
        )


def choose(video: Video, spec: JobSpec) -> tuple[str, str]:
    """The engine's name and the reason."""
    settings = settings_for(video, spec, spec.crf)
    if spec.codec == "h263":
        _check_h263_size(settings.width, settings.height)
    if spec.engine in ("cascade", "embedded"):
        return spec.engine, "asked for"
    obstacle = hybrid.obstacle(settings)
    if spec.engine == "hybrid":
        if obstacle:
            raise SourceError(f"the hybrid engine cannot take this file: {obstacle}; use --engine auto or cascade")
        return "hybrid", "asked for"
    if not obstacle and (spec.preset or spec.tune):
        obstacle = "a preset or tune was asked for"
    if obstacle:
        return "cascade", obstacle
    if has_own_decoder(video):
        return "hybrid", f"it can reuse this {video.codec} stream"
    if spec.codec == "h263":
        return "cascade", f"the H.263 writer needs vectors, which this {video.codec} stream does not give"
    return "hybrid", f"it takes this {video.codec} stream from FFmpeg's decoder"


def load(name: str) -> Engine:
    if name == "hybrid":
        return hybrid.transcode
    if name == "embedded":
        return engine.transcode
    return cascade.transcode
