"""`--include` and `--exclude`: which of the files under the inputs a run takes."""

import fnmatch
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from jobs.errors import UsageError
from jobs.storage.locations import printable


class Selection(NamedTuple):
    include: tuple[str, ...] = ()  # none takes every file
    exclude: tuple[str, ...] = ()

    @classmethod
    def of(cls, include: object, exclude: object) -> "Selection":
        return cls(_globs("include", include), _globs("exclude", exclude))

    @property
    def is_everything(self) -> bool:
        return not self.include and not self.exclude

    def takes(self, name: str, location: str, lone_folder: str = "") -> bool:
        """`lone_folder` is the input's own name, where `name` does not start with it."""
        if self.is_everything:
            return True
        parts, whole = _parts(name), _parts(location)

        def matches(glob: str) -> bool:
            pattern = _parts(glob)
            if glob.startswith(("/", "s3://")):
                return _starts_with(whole, pattern)
            if _starts_with(parts, pattern) or (pattern[1:] and _starts_with(_parts(lone_folder) + parts, pattern)):
                return True
            file = whole[-1:]  # a DVD's title has another name than its file
            return not glob.startswith("./") and any(_starts_with(each, ["**", *pattern]) for each in (parts, file))

        return (not self.include or any(map(matches, self.include))) and not any(map(matches, self.exclude))

    def __str__(self) -> str:
        return " ".join(f"--{name} {glob!r}" for name, globs in self._asdict().items() for glob in globs)


def _globs(name: str, value: object) -> tuple[str, ...]:
    globs = () if value is None else tuple(value) if isinstance(value, list | tuple) else (value,)
    if not all(isinstance(glob, str) and _parts(glob) for glob in globs):
        raise UsageError(f"{name} is {value!r}; use a pattern in quotes, such as '*.vob', or a list of them")
    return globs


def _parts(path: str) -> list[str]:
    folded = unicodedata.normalize("NFC", printable(path)).casefold()
    return [part for part in folded.split("/") if part not in ("", ".")]


def _starts_with(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """Whether the pattern names the path, or a folder that holds it."""
    ends = {0}  # how many parts the pattern so far may have taken
    for glob in pattern:
        if glob == "**":
            ends = set(range(min(ends, default=len(parts) + 1), len(parts) + 1))
        else:
            ends = {at + 1 for at in ends if at < len(parts) and _is_named(parts[at], glob)}
    return bool(ends)


def _is_named(part: str, glob: str) -> bool:
    return part == glob or fnmatch.fnmatchcase(part, glob)  # a name with [brackets] matches itself
