"""How units and files end. These are the only records that travel from a worker to the driver and its ledger."""

from collections.abc import Sequence
from dataclasses import MISSING, dataclass, fields
from datetime import datetime
from operator import attrgetter
from typing import Any, Literal, NamedTuple

from jobs.storage.store import Stored


class Success(NamedTuple):
    values: dict[str, Any]  # plain JSON
    objects: dict[str, Stored]  # what the unit wrote, by role
    attempts: int = 1
    node: str = ""
    worker: str = ""
    started: float = 0.0  # Unix time
    ended: float = 0.0
    cpu_seconds: float = 0.0


class Failure(NamedTuple):
    # failed and skipped end the file; retry asks for another attempt; halt ends the run and keeps its finished shards
    kind: Literal["failed", "skipped", "retry", "halt"]
    cause: str


Outcome = Success | Failure


@dataclass(frozen=True, slots=True)
class FileResult:
    """What became of one input: a row of the `files` manifest."""

    source: str
    status: str
    output: str | None = None
    engine: str | None = None
    engine_reason: str | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()
    frames_in: int | None = None
    frames_out: int | None = None
    bytes_in: int = 0
    bytes_out: int | None = None
    sha256: str | None = None
    duration: float | None = None
    source_codec: str | None = None
    width: int | None = None
    height: int | None = None
    shards: int | None = None
    cpu_seconds: float | None = None
    aspect: float | None = None
    rotation: int | None = None
    severity: str | None = None  # of its worst finding
    finding: str | None = None  # that one's message
    source_video_seconds: float | None = None
    source_sound_seconds: tuple[float | None, ...] | None = None
    recorded: str | None = None  # ISO 8601, with its offset from UTC
    timecode: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    frame_rate: float | None = None
    out_width: int | None = None
    out_height: int | None = None
    out_frame_rate: float | None = None
    location: str | None = None
    mirrored: bool | None = None
    crop: str | None = None  # L:T:R:B; None from releases whose thumbnails are as coded, not upright
    scan: str | None = None  # progressive, tff, bff, telecine or mixed
    options: str | None = None  # those that made it and are not at their default, as JSON
    release: str | None = None  # that made it

    @property
    def has_failed(self) -> bool:
        """A file that could not be redone or added to is still done, with an error."""
        return self.status != "skipped" and self.error is not None

    @classmethod
    def from_dict(cls, row: dict[str, Any]) -> "FileResult":
        """Columns that a later release added are left out. Raises TypeError if one without a default is missing."""
        if not row.keys() >= _REQUIRED:
            raise TypeError(f"a file's row lacks {' and '.join(sorted(_REQUIRED - row.keys()))}")
        known = row.copy() if _NAMES.issuperset(row) else {name: row[name] for name in _NAMES.intersection(row)}
        for name in _LISTS:
            if known.get(name) is not None:
                known[name] = tuple(known[name])
        if isinstance(recorded := known.get("recorded"), datetime):  # as the manifest holds it
            known["recorded"] = recorded.isoformat()
        return cls(*(_DEFAULTS | known).values())  # keywords that come from JSON are slow to match

    def as_dict(self) -> dict[str, Any]:
        row = dict(zip(_COLUMNS, _values(self), strict=True))
        return row | {name: list(row[name]) for name in _LISTS if row[name] is not None}


def columns_of(results: Sequence[FileResult]) -> dict[str, Sequence[Any]]:
    return dict(zip(_COLUMNS, zip(*map(_values, results), strict=True), strict=False))


_COLUMNS = FileResult.__dataclass_fields__.keys()
_NAMES = frozenset(_COLUMNS)
_DEFAULTS: dict[str, Any] = {field.name: field.default for field in fields(FileResult)}
_REQUIRED = {name for name, default in _DEFAULTS.items() if default is MISSING}
_LISTS = [field.name for field in fields(FileResult) if str(field.type).startswith("tuple")]
_values = attrgetter(*_COLUMNS)
