"""The path of one source through a job, as rounds of units."""

from collections.abc import Generator, Sequence

from jobs.outcomes import Outcome, Success
from jobs.units import FinishUnit, IndexUnit, PlanUnit, Task, TranscodeUnit, Unit, shards_of

# Yields units that may run side by side, is sent their results in the same order, and returns the last result.
# A flow does no I/O and decides only from results, so a resumed job asks for the same units again.
# The flow of a source that fails is closed.
Flow = Generator[Sequence[Unit], list[Success], Outcome]


class Barrier(tuple[Unit, ...]):
    """A round with no units, which ends when every other source of the run is at a barrier too, or has ended."""


def flow(task: Task) -> Flow:
    [planned] = yield [PlanUnit(task)]
    shards = shards_of(planned)
    indexed = yield [IndexUnit(task, shard) for shard in shards]
    coded = [] if task.index_only else (yield [TranscodeUnit(task, shard, task.spec.crf) for shard in shards])
    [finished] = yield [FinishUnit(task, planned, indexed, coded)]
    return finished
