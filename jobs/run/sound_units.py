"""The units that make a file's sound: one for each piece of a track, after a measuring round if the options need it."""

from collections.abc import Generator, Sequence
from typing import NamedTuple

from jobs.model.plan_format import SoundPiece
from jobs.outputs.sound import coded, levels, silence
from jobs.outputs.sound.levels import Level, Measures
from jobs.results.outcomes import Success
from jobs.run.units import Task, Unit
from jobs.spec.options import EZD
from jobs.storage.store import Store, Stored


class PieceRef(NamedTuple):
    """The little that the driver keeps of a piece."""

    track: int
    number: int
    frames: int  # its share of the source's
    stored: Stored

    def load(self, store: Store) -> SoundPiece:
        return SoundPiece.from_bytes(store.get_part(self.stored))


class MeasureUnit(NamedTuple):
    task: Task
    piece: PieceRef

    @property
    def stage(self) -> str:
        return "measure"

    @property
    def key(self) -> str:
        return f"measure-{self.piece.track}-{self.piece.number}"

    @property
    def frames(self) -> int:
        return self.piece.frames

    def run(self, prefix: str) -> Success:
        store = self.task.store
        measures = levels.measure(self.piece.load(store), store.get)
        return Success({"track": self.piece.track}, {"measures": store.put(f"{prefix}.npz", measures.to_bytes())})


class LevelUnit(NamedTuple):
    """Decide a track's level from the measures of its pieces."""

    task: Task
    first: PieceRef
    measured: list[Success]

    @property
    def stage(self) -> str:
        return "level"

    @property
    def key(self) -> str:
        return f"level-{self.first.track}"

    @property
    def frames(self) -> int:
        return 0

    def run(self, prefix: str) -> Success:
        store = self.task.store
        measures = (Measures.from_bytes(store.get(unit.objects["measures"])) for unit in self.measured)
        level, findings = levels.decide(self.first.load(store).track, measures, self.task.spec)
        return Success({"level": list(level), "findings": findings}, {})


class SoundUnit(NamedTuple):
    task: Task
    piece: PieceRef
    level: Level

    @property
    def stage(self) -> str:
        return "sound"

    @property
    def key(self) -> str:
        return f"sound-{self.piece.track}-{self.piece.number}"

    @property
    def frames(self) -> int:
        return self.piece.frames

    def run(self, prefix: str) -> Success:
        store = self.task.store
        made = coded.make(self.piece.load(store), store.get, self.level)
        return Success({"track": self.piece.track}, {"sound": store.put(f"{prefix}.sound", made.to_bytes())})


class SilenceUnit(NamedTuple):
    task: Task
    piece: PieceRef

    @property
    def stage(self) -> str:
        return "silence"

    @property
    def key(self) -> str:
        return f"silence-{self.piece.track}-{self.piece.number}"

    @property
    def frames(self) -> int:
        return self.piece.frames

    def run(self, prefix: str) -> Success:
        store = self.task.store
        return Success({"audible": silence.audible(self.piece.load(store), store.get)}, {})


def listen(task: Task, planned: Success) -> Generator[Sequence[Unit], list[Success], list[Success]]:
    """The round in which --qc looks for silence, if it is asked for."""
    units = [SilenceUnit(task, piece) for track in _tracks(planned) for piece in track] if task.spec.qc else []
    return (yield units) if units else []


def prepare_sound(
    task: Task, planned: Success
) -> Generator[Sequence[Unit], list[Success], tuple[list[Success], list[SoundUnit]]]:
    """The measuring rounds, if any. Returns their results, and the units that then make the sound."""
    heard = yield from listen(task, planned)
    tracks = _tracks(planned) if task.spec.container != EZD and task.spec.audio != "none" else []
    pieces = [piece for track in tracks for piece in track]
    if not levels.are_needed(task.spec):
        return heard, [SoundUnit(task, piece, Level()) for piece in pieces]
    measured = yield [MeasureUnit(task, piece) for piece in pieces]
    decided = yield [
        LevelUnit(task, first, [unit for unit in measured if unit.values["track"] == first.track])
        for first, *_ in tracks
    ]
    return heard + measured + decided, [
        SoundUnit(task, piece, Level(*decided[piece.track].values["level"])) for piece in pieces
    ]


def _tracks(planned: Success) -> list[list[PieceRef]]:
    frames = planned.values["frames_in"]
    return [
        [PieceRef(track, number, -(-frames // len(pieces)), Stored(*stored)) for number, stored in enumerate(pieces)]
        for track, pieces in enumerate(planned.values["sound"])
    ]
