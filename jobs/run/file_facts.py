"""The columns of the `files` manifest that tell of the recording and of its pictures, and of the output's."""

from typing import Any

from jobs.model import engines
from jobs.model.plan_format import Plan
from jobs.spec.options import JobSpec


def of_source(plan: Plan) -> dict[str, Any]:
    recording = plan.recording
    return {
        "aspect": float(plan.video.aspect),
        "rotation": plan.video.rotation,
        "mirrored": plan.video.mirrored,
        "crop": str(plan.video.crop),
        "recorded": recording.recorded,
        "timecode": recording.timecode,
        "latitude": recording.latitude,
        "longitude": recording.longitude,
        "frame_rate": float(plan.video.frame_rate),
    }


def of_output(plan: Plan, spec: JobSpec) -> dict[str, Any]:
    settings = engines.settings_for(plan.video, spec, spec.crf)
    return {
        "out_width": settings.width,
        "out_height": settings.height,
        "out_frame_rate": float(plan.frame_rate_out(spec.fps_divisor)),
    }
