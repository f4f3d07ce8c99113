"""Refuses a rate that was meant in kilobits. For small or slow pictures such a number is a real rate, and stands."""

from collections.abc import Mapping

import av

from jobs.errors import NotVideo, SourceError, UsageError
from jobs.planning import stream_choice
from jobs.run.discovery import walk
from jobs.run.intake.choice import chooser
from jobs.spec.geometry import Scale, parse_scale
from jobs.spec.options import JobSpec
from jobs.spec.request import Request
from jobs.storage.source import Source
from jobs.storage.store import Store

_BITS_A_FRAME = 64  # the length and the header of one slice
_SAMPLES_A_BIT = 1024  # a quarter of a bit for each macroblock, which leaves them next to all skipped
_MOST_PROBED = 100


def refuse(request: Request, inputs: Mapping[str, str], store: Store) -> None:
    """One source that the rate may do for lets the job start."""
    if not request.doubtful_rate:
        return
    name, rate = request.doubtful_rate, getattr(request.spec, request.doubtful_rate)
    takes = chooser(request.selection, inputs)
    sources = (item.source for item in walk(inputs, store) if not item.failure and takes(item.source))
    videos = 0
    for source in sources:
        if (least := _least_rate(source, request.spec)) is None:
            continue
        if least <= rate:
            return
        videos += 1
        if videos == _MOST_PROBED:
            break
    if videos:
        cure = f"write {rate}k for kilobits, or {rate}bps if you mean it"
        raise UsageError(f"{name} is {rate} bits a second, which is too little for these videos; {cure}")


def _least_rate(source: Source, spec: JobSpec) -> float | None:
    """None for what is no readable video."""
    try:
        with stream_choice.glance(source, spec) as (_, chosen):
            video = chosen.video
            samples = _output_samples(video.width, video.height, parse_scale(spec.scale))
            frame_rate = float(video.average_rate or video.guessed_rate or 0)
    except (av.FFmpegError, OSError, NotVideo, SourceError):
        return None
    return frame_rate / spec.fps_divisor * (_BITS_A_FRAME + samples / _SAMPLES_A_BIT)


def _output_samples(width: int, height: int, scale: Scale) -> float:
    """Roughly: the crop and the shape of the samples are left out."""
    if scale.size:
        return scale.width * scale.height
    if not width * height:
        return 0
    factor = scale.factor or scale.width / width or scale.height / height or min(scale.lines / height, 1)
    return width * height * float(factor) ** 2
