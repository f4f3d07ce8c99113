"""Read a plain `farm submit` or `farm index` without typer, which with pydantic costs a short job several percent.

Help, mistakes and any flag that is not known here are left to typer, so a new flag works without a change here.
"""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

from jobs.request import INDEX_KEYS, SPEC_KEYS
from jobs.spec import JobSpec

_KEYS = {"submit": SPEC_KEYS, "index": INDEX_KEYS}
_TYPES = {field.name: str if field.type == str | None else field.type for field in dataclasses.fields(JobSpec)}
_PLAIN: dict[Any, str] = {str: r"[^-].*", int: r"[0-9]{1,9}", float: r"[0-9]{1,9}(\.[0-9]+)?"}


def parse(arguments: Sequence[str]) -> dict[str, Any] | None:
    """The arguments that typer would pass to the command, less those that are left out; None to ask typer."""
    if not arguments or arguments[0] not in _KEYS:
        return None
    types: dict[str, Any] = {"output": str, "job": str, "workers": int} | {k: _TYPES[k] for k in _KEYS[arguments[0]]}
    flags = {f"--{key.replace('_', '-')}": key for key in types}
    parsed: dict[str, Any] = {"json": False}
    words = iter(arguments[1:])
    for word in words:
        flag, equals, value = ("--output" if word == "-o" else word).partition("=")
        if not word.startswith("-"):
            parsed.setdefault("inputs", []).append(word)
        elif word == "--json":
            parsed["json"] = True
        elif word in flags and types[flags[word]] is bool:
            parsed[flags[word]] = True
        elif flag in flags and (kind := types[flags[flag]]) in _PLAIN:
            value = value if equals else next(words, "")
            if not re.fullmatch(_PLAIN[kind], value):
                return None
            parsed[flags[flag]] = kind(value)
        else:
            return None
    return parsed
