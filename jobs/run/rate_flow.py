"""A source's path in a job with a budget, a quality target or a peak rate. See docs/internals/rate-control.md."""

import itertools
import math
from collections.abc import Callable, Generator, Sequence
from typing import Any

from codec.rate import rounds
from codec.rate.model import Part, Seed, Trial, scale_of
from codec.rate.rounds import Budget, Order
from jobs.model.findings import Finding, finding, restored
from jobs.results.ledger import Ledger
from jobs.results.outcomes import Failure, Outcome, Success
from jobs.run.finish_unit import FinishUnit
from jobs.run.flow import Barrier, Flow, prepare
from jobs.run.rate_units import EXACT_ENGINE, VMAF_TOP, NoteUnit, RateUnit, Recipe, SurveyUnit
from jobs.run.sound_units import prepare_sound
from jobs.run.units import Task, Unit, shards_of
from jobs.spec.amounts import show
from jobs.spec.options import JobSpec

_Rounds = Generator[Sequence[Unit], list[Success], None]

_SETTLED = "settled"
_PROMISE = 0.01  # how near a budget the result is, unless a finding says otherwise
_BITRATE_WINDOW = 0.994, 1.006
_SIZE_WINDOW = 0.992, 0.998  # leaves room for error in the container's share
_EXACT_WINDOW = 0.9995, 1.0  # for the engine whose sizes, and container, are known to the byte
_USABLE_PEAK = 0.97  # of the peak rate, over a whole shard
_PSNR_WINDOW, _VMAF_WINDOW = 0.4, 1.0  # how far above its target a shard may stay
_MAX_SQUEEZE = 1.0  # of CRF: past this, a finer one would only be taken back to keep the peak rate
_STITCHES = 4


def flows(spec: JobSpec, ledger: Ledger) -> Callable[[Task], Flow]:
    """What makes the flows of one run. Files that are done have spent their part of a job's size."""
    if spec.budget == "file":
        return lambda task: _flow(task, _Account(spec, spec.size), None)
    results = [entry.result for entry in ledger.entries.values() if entry.result]
    spent = sum(result.bytes_out or 0 for result in results if result.status == "done")
    # Until a file is done, the rounds replay as they ran. After that they cannot, so the others keep what was settled.
    notes = {name: entry.units[_SETTLED].values for name, entry in ledger.entries.items() if _SETTLED in entry.units}
    notes = notes if spent else {}
    spent += sum(note["size"] or 0 for note in notes.values())
    account = _Account(spec, spec.size and spec.size - spent, shared=True)
    return lambda task: _flow(task, account, notes.get(task.source.name))


def _flow(task: Task, account: "_Account", settled: dict[str, Any] | None) -> Flow:
    planned, indexed = yield from prepare(task)
    measured, pieces = yield from prepare_sound(task, planned)
    sound = measured + (yield pieces)
    [survey] = yield [SurveyUnit(task, planned, indexed, sound)]
    file = _File(task, planned, indexed, sound, survey)
    if settled:
        yield from file.restore(settled)
    elif task.spec.bitrate or task.spec.size:
        yield from account.share(file)
        if account.shared and not file.refusal():
            yield [NoteUnit(task, _SETTLED, file.settlement())]
            yield Barrier()
    elif task.spec.aim:
        yield from _reach(file)
    else:
        yield from file.code([(at, Recipe(task.spec.crf)) for at in range(len(file.parts))])
    return (yield from _finish(file, exact=not account.shared))


def _finish(file: "_File", exact: bool) -> Flow:
    """Only a stitch tells the container's true share. If that spoils the size, correct the video and stitch again."""
    for _ in range(_STITCHES):
        if refusal := file.refusal():
            return refusal
        [finished] = yield [FinishUnit(file.task, file.planned, file.indexed, file.kept(), file.sound, file.findings)]
        size = finished.values["bytes_out"]
        short = exact and not file.findings and size < (file.size or 0) * (1 - _PROMISE)
        if file.size is None or (size <= file.size and not short):
            break
        file.overhead = size - file.bytes()
        yield from _Account(file.task.spec, file.size).share(file)
    return file.conclude(finished)


def _reach(file: "_File") -> _Rounds:
    spec = file.task.spec
    if spec.target_vmaf:
        least, most = VMAF_TOP - min(spec.target_vmaf + _VMAF_WINDOW, 100), VMAF_TOP - spec.target_vmaf
    else:
        least, most = (255**2 / 10 ** (((spec.target_psnr or 0) + above) / 10) for above in (_PSNR_WINDOW, 0))
    while orders := rounds.reach(file.parts, least, most):
        yield from file.code([(at, file.recipe(at, order)) for at, order in orders.items()])
    if short := [loss for part in file.parts if (loss := part.trials[part.kept].distortion) > most]:
        nearest = VMAF_TOP - max(short) if spec.target_vmaf else 10 * math.log10(255**2 / max(short))
        text = (
            f"--target-{'vmaf' if spec.target_vmaf else 'psnr'} cannot be met in {len(short)} of {len(file.parts)} "
            f"shards; the nearest that all meet is {math.floor(nearest * 10) / 10}"
        )
        file.findings = [finding("target-not-met", text)]


class _File:
    """A source's shards, and every coding of each."""

    def __init__(
        self, task: Task, planned: Success, indexed: list[Success], sound: list[Success], survey: Success
    ) -> None:
        self.task, self.planned, self.indexed, self.sound, self._survey = task, planned, indexed, sound, survey
        self.seconds: float = planned.values["duration"]
        self.overhead: int = survey.values["overhead"]
        self.size: int | None = None  # the most that the output may take
        self.findings: list[Finding] = []
        self.failure: Failure | None = None
        spec, engine = task.spec, survey.values["engine"]
        family, scale = f"{engine} {survey.values['source_codec']}", scale_of(spec.codec, engine == EXACT_ENGINE)
        self.parts = [
            Part(Seed(*seed), task.id, family, scale, _USABLE_PEAK * (spec.maxrate or math.inf) * seconds / 8)
            for seconds, *seed in survey.values["shards"]
        ]
        self._shards = shards_of(planned)
        self._codings: list[list[tuple[Recipe, Success]]] = [[] for _ in self.parts]

    def recipe(self, at: int, order: Order) -> Recipe:
        offsets: Sequence[float] = ()
        if self._codings[at]:
            recipe, success = self._codings[at][-1]
            offsets = success.values["levelled"] if order.level else recipe.offsets
        return Recipe(order.crf, order.bytes, tuple(offsets))

    def code(self, recipes: list[tuple[int, Recipe]]) -> _Rounds:
        quantiser, last = self._survey.values["quantiser"], len(self.parts) - 1
        results = yield [
            RateUnit(
                self.task, self._shards[at], self.indexed[at], recipe, quantiser, at == last, bool(self._codings[at])
            )
            for at, recipe in recipes
        ]
        for (at, recipe), success in zip(recipes, results, strict=True):
            values, part = success.values, self.parts[at]
            self._codings[at].append((recipe, success))
            if values["squeeze"] > _MAX_SQUEEZE:
                finest = min(recipe.crf + values["squeeze"] - _MAX_SQUEEZE, part.scale.high)
                part.scale = part.scale._replace(low=max(part.scale.low, finest))
            part.trials.append(
                Trial(recipe.crf, values["bytes"], values["distortion"], values.get("unevenness", 0), recipe.offsets)
            )

    def bytes(self) -> int:
        return sum(part.trials[part.kept].bytes for part in self.parts)

    def kept(self) -> list[Success]:
        """The codings for the output, each charged with the time of all its shard's."""
        kept = []
        for part, codings in zip(self.parts, self._codings, strict=True):
            success = codings[part.kept][1]
            seconds = sum(other.cpu_seconds for _, other in codings)
            kept.append(success._replace(values=success.values | {"trials": len(codings)}, cpu_seconds=seconds))
        return kept

    def refusal(self) -> Failure | None:
        spec = self.task.spec
        if spec.maxrate and (load := max(success.values["load"] for success in self.kept())) > 1:
            nearest = f"--maxrate {show(spec.maxrate * load)} --bufsize {show(spec.buffer_bits * load)}"
            return Failure(
                "failed", f"--maxrate cannot be met at the lowest quality; the nearest that can is {nearest}"
            )
        return self.failure

    def conclude(self, finished: Success) -> Outcome:
        values = finished.values
        if self.size is not None and values["bytes_out"] > self.size:
            return Failure("failed", f"--size cannot be met: the output takes {show(values['bytes_out'])}B")
        return finished._replace(cpu_seconds=finished.cpu_seconds + self._survey.cpu_seconds)

    def settlement(self) -> dict[str, Any]:
        recipes = [(at, recipe) for at, codings in enumerate(self._codings) for recipe, _ in codings]
        kept = [part.kept for part in self.parts]
        return {"recipes": recipes, "kept": kept, "size": self.size, "findings": self.findings}

    def restore(self, settled: dict[str, Any]) -> _Rounds:
        yield from self.code(
            [(at, Recipe(crf, size, tuple(offsets))) for at, (crf, size, offsets) in settled["recipes"]]
        )
        for part, kept in zip(self.parts, settled["kept"], strict=True):
            part.kept = kept
        self.size, self.findings = settled["size"], restored(settled["findings"])


class _Account:
    """One budget, and the files that share it. Whichever first leaves a barrier decides the round for all."""

    def __init__(self, spec: JobSpec, size: int | None, shared: bool = False) -> None:
        self.shared = shared
        self._spec = spec
        self._size = size
        self._budget = Budget(spec.allocate == "equal")
        self._files: list[_File] = []
        self._round = -1
        self._recipes: dict[_File, list[tuple[int, Recipe]]] = {}

    def share(self, file: _File) -> _Rounds:
        self._files.append(file)
        try:
            for number in itertools.count():
                if self.shared:
                    yield Barrier()
                if number > self._round:
                    self._round = number
                    self._decide()
                if not self._recipes:
                    return
                yield from file.code(self._recipes.get(file, []))
        except GeneratorExit:  # it failed, and leaves its part to the others
            self._files.remove(file)
            raise

    def _decide(self) -> None:
        self._files.sort(key=lambda file: file.task.source.name)
        shards = [(file, at) for file in self._files for at in range(len(file.parts))]
        overhead = sum(file.overhead for file in self._files)
        if self._size is None:
            wanted, window = (self._spec.bitrate or 0) * self._seconds() / 8, _BITRATE_WINDOW
        else:
            wanted, window = self._size, _SIZE_WINDOW
        window = _EXACT_WINDOW if self._spec.engine == EXACT_ENGINE else window
        low, high = (wanted * share - overhead for share in window)
        orders = self._budget.next_round([file.parts[at] for file, at in shards], low, high)
        self._recipes = {}
        for place, order in orders.items():
            file, at = shards[place]
            self._recipes.setdefault(file, []).append((at, file.recipe(at, order)))
        if not orders:
            self._settle(wanted)

    def _settle(self, wanted: float) -> None:
        """Give each file its size, or the reason why the budget is not met."""
        spec = self._spec
        sizes = [file.bytes() + file.overhead for file in self._files]
        total = sum(sizes)
        if spec.size:
            flag, over = f"--size {show(spec.size)}B", total > wanted
            nearest = f"{show(spec.size - wanted + total / (_SIZE_WINDOW[0] if over else 1))}B"
        else:
            flag, over = f"--bitrate {show(spec.bitrate or 0)}", total > wanted * (1 + _PROMISE)
            nearest = show(8 * total / self._seconds())
        flag += " for the job" if spec.budget == "job" else ""
        limit = "--maxrate" if spec.maxrate else "the encoder"
        for file, size in zip(self._files, sizes, strict=True):
            if over:
                cause = f"{flag} cannot be met at the lowest quality; the nearest that can is {nearest}"
                file.failure = Failure("failed", cause)
            elif total < wanted * (1 - _PROMISE):
                text = f"{flag} cannot be filled; the nearest that {limit} allows is {nearest}"
                file.findings = [finding("budget-not-filled", text)]
            file.size = self._size and size * self._size // total

    def _seconds(self) -> float:
        return sum(file.seconds for file in self._files)
