"""The .ezd file of a job: what its plan says of it, stitching it, and reading it back."""

import itertools
from collections.abc import Iterable
from typing import BinaryIO

from codec.contract import CodecError
from codec.engines.embedded import container
from codec.engines.embedded.container import Header, Record
from jobs.model import engines
from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Plan
from jobs.model.shard_file import StoredFrame
from jobs.spec.options import JobSpec


def header_of(plan: Plan, spec: JobSpec) -> Header:
    video, settings = plan.video, engines.settings_for(plan.video, spec, 0)
    return Header(
        settings.width,
        settings.height,
        frames=plan.frames_out,
        timescale=plan.shards[0].timescale,
        frame_rate=plan.frame_rate_out(spec.fps_divisor),
        sample_aspect=settings.sample_aspect,
        colour=video.colour.delivered(settings.limited_range),
        rotation=video.rotation,
        mirrored=video.mirrored,
    )


def durations_of(plan: Plan, spec: JobSpec) -> list[int]:
    """In ticks. The first frame is shown from 0, even if the sound started before it."""
    times = [time for shard in plan.shards for time in shard.kept_times(spec.fps_divisor)]
    return [end - start for start, end in itertools.pairwise([0, *times[1:], plan.shards[-1].times[-1]])]


def overhead(plan: Plan, spec: JobSpec) -> int:
    """Exactly what the file adds to the sizes of its frames."""
    return container.overhead(header_of(plan, spec), durations_of(plan, spec))


def left_out(plan: Plan) -> tuple[Finding, ...]:
    streams = f"stream{'s' * (len(plan.audio) > 1)} {', '.join(map(str, plan.audio))}"
    text = f"the sound ({streams}) is left out: an .ezd file holds only pictures"
    return (finding("sound-left-out", text),) if plan.audio else ()


def stitch(plan: Plan, spec: JobSpec, shards: Iterable[list[StoredFrame]], path: str) -> None:
    records = (Record.unpack(frame.data) for frames in shards for frame in frames)
    with open(path, "wb") as out:
        container.write(out, header_of(plan, spec), records, durations_of(plan, spec))


def decode(file: BinaryIO) -> tuple[int, float, list[str]]:
    """The number of pictures that decode, the time at which the last one ends, and the fault that stopped it."""
    frames, ticks, timescale = 0, 0, 1
    try:
        header = container.read_header(file)
        timescale = header.timescale
        for _, duration in container.decode(file, header):
            frames, ticks = frames + 1, ticks + duration
    except CodecError as error:
        return frames, ticks / timescale, [f"it cannot be decoded: {error}"]
    return frames, ticks / timescale, []
