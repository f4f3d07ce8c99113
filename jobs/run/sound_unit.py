"""The unit that encodes one sound track of a file. AAC would otherwise be most of the stitch, which is serial."""

from typing import NamedTuple

from jobs.model.findings import Finding
from jobs.model.plan_format import Plan
from jobs.outputs import sound_pieces
from jobs.results.outcomes import Success
from jobs.run.units import Task
from jobs.spec.options import EZD

LEAST_SECONDS = 30.0  # the sound of a shorter file is not worth a unit, and is left to the stitch


class SoundUnit(NamedTuple):
    task: Task
    planned: Success
    track: int

    @property
    def stage(self) -> str:
        return "sound"

    @property
    def key(self) -> str:
        return f"sound-{self.track}"

    @property
    def frames(self) -> int:
        return int(self.planned.values["frames_in"])

    def run(self, prefix: str) -> Success:
        store, findings = self.task.store, list[Finding]()
        plan = Plan.from_bytes(store.get(self.planned.objects["plan"]))
        pieces = enumerate(sound_pieces.encode(self.task.source, plan, self.track, findings))
        objects = {str(number): store.put(f"{prefix}.{number}", piece) for number, piece in pieces}
        return Success({"track": self.track, "findings": findings}, objects)


def sound_units(task: Task, planned: Success) -> list[SoundUnit]:
    if (
        task.index_only
        or task.spec.audio != "aac"
        or task.spec.container == EZD
        or planned.values["duration"] < LEAST_SECONDS
    ):
        return []
    return [SoundUnit(task, planned, track) for track in planned.values["audio"]]
