"""The path of one source through a job, as rounds of units."""

from collections.abc import Generator, Sequence

from jobs.results.outcomes import Outcome, Success
from jobs.run.finish_unit import FinishUnit
from jobs.run.sound_units import listen, prepare_sound
from jobs.run.units import IndexUnit, PlanUnit, Task, TranscodeUnit, Unit, index_of, shards_of

# Yields units that may run side by side, is sent their results in the same order, and returns the last result.
# A flow does no I/O and decides only from results, so a resumed job asks for the same units again.
# The flow of a source that fails is closed.
Flow = Generator[Sequence[Unit], list[Success], Outcome]


class Barrier(tuple[Unit, ...]):
    """A round with no units, which ends when every other source of the run is at a barrier too, or has ended."""


def prepare(task: Task) -> Generator[Sequence[Unit], list[Success], tuple[Success, list[Success]]]:
    """The rounds that open a flow which needs the index first. Returns the results of planning and of indexing."""
    [planned] = yield [PlanUnit(task)]
    return planned, (yield [IndexUnit(task, shard) for shard in shards_of(planned)])


def flow(task: Task) -> Flow:
    if task.index_only:
        planned, indexed = yield from prepare(task)
        heard = yield from listen(task, planned)
        [finished] = yield [FinishUnit(task, planned, indexed, [], heard)]
        return finished
    [planned] = yield [PlanUnit(task)]
    measured, pieces = yield from prepare_sound(task, planned)
    shards = [TranscodeUnit(task, shard, task.spec.crf) for shard in shards_of(planned)]
    results = yield [*shards, *pieces]
    coded, sound = results[: len(shards)], measured + results[len(shards) :]
    [finished] = yield [FinishUnit(task, planned, [index_of(each) for each in coded], coded, sound)]
    return finished
