from typing import NamedTuple

from hypothesis import given
from hypothesis import strategies as st

from farm._loop.scheduler import INDEX, MAX_ATTEMPTS, TRANSCODE, Scheduler
from jobs.results.outcomes import Failure, Success
from jobs.run.flow import Barrier
from jobs.run.units import Task
from jobs.storage.source import Source


class Step(NamedTuple):
    task: Task
    stage: str
    frames: int = 0


def flow(task):
    yield [Step(task, "plan")]
    yield []
    coded = yield [Step(task, "transcode", frames) for frames in (1, 3, 2)]
    assert [success.values["frames"] for success in coded] == [1, 3, 2]
    [finished] = yield [Step(task, "finish")]
    return finished


def scheduler_of(sizes, workers=1, flow=flow):
    tasks = [Task(str(i), Source(str(i), size, ""), None, False, None) for i, size in enumerate(sizes)]
    return Scheduler(tasks, flow, workers)


def succeed(scheduler, attempt):
    scheduler.report(attempt, Success({"frames": attempt.unit.frames}, {}))


def test_the_largest_file_and_its_longest_shard_go_first():
    scheduler, order = scheduler_of([5, 9]), []
    while attempt := scheduler.take(TRANSCODE):
        order.append((attempt.unit.task.source.size, attempt.unit.frames))
        succeed(scheduler, attempt)
    assert order == [(size, frames) for size in (9, 5) for frames in (0, 3, 2, 1, 0)]
    assert scheduler.finished


def test_the_next_files_are_prepared_during_a_transcode_but_not_the_whole_archive():
    scheduler = scheduler_of([1] * 100)
    succeed(scheduler, scheduler.take(INDEX))
    assert scheduler.take(TRANSCODE).unit.stage == "transcode"
    prepared = 0
    while attempt := scheduler.take(INDEX):
        succeed(scheduler, attempt)
        prepared += 1
    assert 1 <= prepared <= 2


def test_a_unit_that_keeps_failing_fails_its_file():
    scheduler, numbers = scheduler_of([1]), []
    while attempt := scheduler.take(TRANSCODE):
        numbers.append(attempt.number)
        scheduler.report(attempt, Failure("retry", "died"))
    assert numbers == [1, 2, 3]
    assert scheduler.ended[0][1] == Failure("failed", "died (tried 3 times)")


@given(st.randoms(use_true_random=False), st.integers(1, 4))
def test_every_file_ends_once_with_nothing_still_running(random, workers):
    scheduler, running, ended, doomed = scheduler_of(range(6), workers), [], {}, set()
    while not scheduler.finished:
        while len(running) <= workers and (attempt := scheduler.take(TRANSCODE)):
            assert attempt.unit.task.id not in doomed
            running.append(attempt)
        attempt = running.pop(random.randrange(len(running)))
        kind = random.choice([None] * 10 + ["retry"] * 3 + ["failed"])
        if kind == "failed" or (kind == "retry" and attempt.number == MAX_ATTEMPTS):
            doomed.add(attempt.unit.task.id)
        scheduler.report(attempt, Failure(kind, "")) if kind else succeed(scheduler, attempt)
        while scheduler.ended:
            task, outcome = scheduler.ended.popleft()
            assert task.id not in ended and all(other.unit.task != task for other in running)
            ended[task.id] = isinstance(outcome, Failure)
    assert ended == {str(i): str(i) in doomed for i in range(6)}


@given(st.randoms(use_true_random=False), st.integers(1, 4))
def test_a_barrier_waits_for_every_file_that_has_not_failed(random, workers):
    reached, running = {}, []

    def meeting(task):
        try:
            yield [Step(task, "plan")]
            for turn in range(3):
                yield [Step(task, "transcode")] * (5 if turn == 0 else random.randrange(2))
                reached[task.id] = turn
                yield Barrier()
                assert len(reached) == 20 and min(reached.values()) >= turn
        finally:
            reached[task.id] = 3
        return Success({}, {})

    scheduler = scheduler_of(range(20), workers, meeting)
    while not scheduler.finished:
        while len(running) <= workers and (attempt := scheduler.take(TRANSCODE)):
            running.append(attempt)
        attempt = running.pop(random.randrange(len(running)))
        scheduler.report(attempt, Failure("failed", "")) if random.random() < 0.05 else succeed(scheduler, attempt)
    assert len(scheduler.ended) == 20
