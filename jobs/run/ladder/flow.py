"""The path of a source to a ladder. Each rung has a budget of its own, and a round decodes a shard once for all."""

import math
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from codec.contract import Rung
from codec.rate.model import RATE_SLOPE, Curves, Part, Seed, Trial
from codec.rate.rounds import Budget
from jobs.model import ladder
from jobs.model.findings import Finding, finding, restored
from jobs.model.ladder import Step
from jobs.results.outcomes import Failure, Success
from jobs.run.finish_unit import FinishUnit
from jobs.run.flow import Flow, prepare
from jobs.run.ladder.units import CodedRung, LadderSurveyUnit, LadderUnit, PackageUnit, rung_of
from jobs.run.sound_units import prepare_sound
from jobs.run.units import Task, Unit, shards_of
from jobs.spec import amounts, ladders

_PROMISE = 0.01  # how near a listed rate the result is, unless a finding says otherwise
_WINDOW, _AUTO_WINDOW = 0.009, 0.05  # a rate that `auto` chose is only an estimate, and not worth coding again for
_CONTAINER_BYTES = 8  # for each frame
_PEAK, _AIMED_PEAK = 1.96, 1.8  # a segment's rate over the rung's mean; Apple allows 2
_SQUEEZES = 5  # for each shard, to keep to the peak
_ANALYSIS_SLACK = 2  # of CRF. Within it a shard is analysed as before, so that a small change has a small effect
_PROBED_SHARE, _MOST_PROBES = 1 / 8, 12  # of the shards, from which `auto` learns what the title costs


def flow(task: Task) -> Flow:
    planned, indexed = yield from prepare(task)
    measured, pieces = yield from prepare_sound(task, planned)
    [survey] = yield [LadderSurveyUnit(task, planned, indexed)]
    file = _File(task, planned, survey, pieces)
    if task.spec.ladder == ladders.AUTO:
        yield from file.choose_rungs()
    while any(orders := [rung.next_round() for rung in file.rungs]):
        yield from file.code(orders)
    findings = restored(survey.values["findings"])
    if task.spec.ladder != ladders.AUTO:
        for rung in file.rungs:
            if isinstance(verdict := rung.verdict(), Failure):
                return verdict
            findings += verdict
    coded = [CodedRung(rung.step, rung.kept()) for rung in file.rungs]
    coded[0] = coded[0]._replace(shards=file.charged(coded[0].shards))
    finish = FinishUnit(task, planned, indexed, coded[0].shards, measured + file.sound, findings)
    [finished] = yield [PackageUnit(finish, coded)]
    return finished._replace(cpu_seconds=finished.cpu_seconds + survey.cpu_seconds)


class _Rung:
    """One rung's codings of each shard, and the budget that they must meet."""

    def __init__(self, step: Step, top: Step, survey: dict[str, Any], window: float) -> None:
        self.step = step
        share = step.width * step.height / (top.width * top.height)
        self.parts = [Part(Seed(round(samples * share), *rest)) for _, samples, *rest in survey["shards"]]
        self._lengths: list[float] = [seconds for seconds, *_ in survey["shards"]]
        self._window = window
        self._overhead = _CONTAINER_BYTES * sum(part.seed.samples for part in self.parts) / (step.width * step.height)
        self._codings: list[list[Success]] = [[] for _ in self.parts]
        self._squeezes = [0] * len(self.parts)
        self._budget = Budget(equal=False, mends=False)

    def add(self, at: int, coding: Success) -> None:
        self._codings[at].append(coding)
        self.parts[at].trials.append(Trial(*(coding.values[name] for name in ("crf", "bytes", "distortion"))))

    def rate_at(self, crf: float) -> float:
        """What the whole file should cost, going by the shards that are coded."""
        sizes = Curves(self.parts, equal=False).bytes(np.full(len(self.parts), crf))
        return 8 * float(sizes.sum()) / sum(self._lengths)

    def next_round(self) -> dict[int, float]:
        """The CRF of each shard that is to be coded. There is none once the rate and the peak are met, or cannot be."""
        for part, seconds in zip(self.parts, self._lengths, strict=True):
            part.ceiling = min(part.ceiling, _AIMED_PEAK * self.step.rate * seconds / 8)
        squeezed = self._squeezed()
        wanted = self.step.rate * sum(self._lengths) / 8
        low = wanted * (1 - self._window)
        high = max(wanted * (1 + self._window) - self._overhead, wanted * (1 - self._window / 3))
        orders = {at: order.crf for at, order in self._budget.next_round(self.parts, low, high).items()}
        if squeezed:  # a budget that has had some rounds could go back to the coding that peaked
            self._budget = Budget(equal=False, mends=False)
        return orders | {at: max(crf, orders.get(at, crf)) for at, crf in squeezed.items()}

    def _squeezed(self) -> dict[int, float]:
        """Lowers the ceiling of each shard whose last coding peaked too high, and gives the CRF that should mend it."""
        crfs, mean = {}, self.step.rate * (1 - self._window)
        for at, (part, codings) in enumerate(zip(self.parts, self._codings, strict=True)):
            if not codings or (peak := codings[-1].values["peak"]) <= _PEAK * mean:
                continue
            last, excess = part.trials[-1], peak / (_AIMED_PEAK * mean)
            if last.crf < part.scale.high and self._squeezes[at] < _SQUEEZES:
                self._squeezes[at] += 1
                part.ceiling = min(part.ceiling, last.bytes / excess)
                crfs[at] = min(round(last.crf + math.log(excess) / RATE_SLOPE, 3), part.scale.high)
        return crfs

    def kept(self) -> list[Success]:
        return [
            codings[part.kept]._replace(values=codings[part.kept].values | {"trials": len(codings)})
            for part, codings in zip(self.parts, self._codings, strict=True)
        ]

    def verdict(self) -> Failure | list[Finding]:
        """On a rate that was listed."""
        rate = 8 * sum(coding.values["bytes"] for coding in self.kept()) / sum(self._lengths)
        rung, nearest = f"the rung {self.step.name}:{amounts.show(self.step.rate)}", amounts.show(rate)
        if rate > self.step.rate * (1 + _PROMISE):
            return Failure("failed", f"{rung} cannot be met at the lowest quality; the nearest that can is {nearest}")
        if rate < self.step.rate * (1 - _PROMISE):
            text = f"{rung} cannot be filled; the nearest that the encoder and the peak rate allow is {nearest}"
            return [finding("budget-not-filled", text)]
        return []


class _File:
    def __init__(self, task: Task, planned: Success, survey: Success, pieces: Sequence[Unit]) -> None:
        self._task, self._shards, self._frame_rate = task, shards_of(planned), survey.values["frame_rate"]
        steps = [Step(*step) for step in survey.values["steps"]]
        window = _AUTO_WINDOW if task.spec.ladder == ladders.AUTO else _WINDOW
        self.rungs = [_Rung(step, steps[0], survey.values, window) for step in steps]
        self.sound: list[Success] = []
        self._pieces = pieces  # they fill the first round, which has few shards
        # CRFs, by shard. Waves are the same for all rungs, so the largest sets it.
        self._analyses: dict[int, float] = {}
        self._cpu_seconds: dict[int, float] = {}

    def choose_rungs(self) -> Generator[Sequence[Unit], list[Success], None]:
        """Codes shards from across the range of complexity at the job's quality, for every candidate."""
        crf, parts = self._task.spec.crf, self.rungs[0].parts
        ranked = sorted(range(len(parts)), key=lambda at: parts[at].seed.complexity)
        count = min(max(round(len(parts) * _PROBED_SHARE), 3), _MOST_PROBES, len(parts))
        probes = {ranked[(2 * turn + 1) * len(ranked) // (2 * count)]: crf for turn in range(count)}
        yield from self.code([probes] * len(self.rungs))
        costs = [rung.rate_at(crf) for rung in self.rungs]
        rates = ladder.worthwhile([rung.step for rung in self.rungs], costs, self._frame_rate)
        self.rungs = [self.rungs[at] for at in rates]
        for rung, rate in zip(self.rungs, rates.values(), strict=True):
            rung.step = rung.step._replace(rate=rate)

    def code(self, orders: Sequence[dict[int, float]]) -> Generator[Sequence[Unit], list[Success], None]:
        """`orders` has each rung's CRFs, by shard."""
        asked: dict[int, dict[_Rung, Rung]] = {}
        for rung, crfs in zip(self.rungs, orders, strict=True):
            for at, crf in crfs.items():
                asked.setdefault(at, {})[rung] = Rung(rung.step.width, rung.step.height, crf)
        for at, crf in orders[0].items():
            if abs(crf - self._analyses.get(at, math.inf)) > _ANALYSIS_SLACK:
                self._analyses[at] = crf
        units = [
            LadderUnit(self._task, self._shards[at], self._analyses[at], tuple(rungs.values()), at in self._cpu_seconds)
            for at, rungs in asked.items()
        ]
        results = yield [*units, *self._pieces]
        self.sound, self._pieces = self.sound + results[len(units) :], ()
        for (at, rungs), result in zip(asked.items(), results, strict=False):
            self._cpu_seconds[at] = self._cpu_seconds.get(at, 0.0) + result.cpu_seconds
            for place, rung in enumerate(rungs):
                rung.add(at, rung_of(result, place))

    def charged(self, codings: Sequence[Success]) -> list[Success]:
        """Each with the time of all its shard's codings, for all rungs."""
        return [coding._replace(cpu_seconds=self._cpu_seconds[at]) for at, coding in enumerate(codings)]
