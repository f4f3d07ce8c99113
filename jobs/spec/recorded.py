"""The options that each file records, and how two sets of them compare."""

import dataclasses
import functools
import json
from collections.abc import Mapping
from typing import Any

from jobs.spec.options import JobSpec

SWITCHES = ("scenes", "qc", "sidecars")
EXTRAS = (*SWITCHES, "metrics")  # these change nothing in an output, so a finished file may gain them
_DEFAULTS = {field.name: field.default for field in dataclasses.fields(JobSpec)}


def text_of(options: Mapping[str, Any]) -> str:
    """Those that are not at their default, as JSON."""
    return json.dumps({name: value for name, value in options.items() if value != _DEFAULTS.get(name)})


@functools.lru_cache
def of_spec(spec: JobSpec) -> str:
    return text_of(dataclasses.asdict(spec))


@functools.lru_cache
def spec_of(text: str) -> JobSpec:
    return JobSpec(**json.loads(text))


@functools.lru_cache
def changes(before: JobSpec, now: JobSpec) -> tuple[str, ...]:
    """In words, each difference that would change an output."""
    pairs = ((name, getattr(before, name), getattr(now, name)) for name in _DEFAULTS if name not in EXTRAS)
    return tuple(f"{_flag(name)} was {_shown(old)}, now {_shown(new)}" for name, old, new in pairs if old != new)


@functools.lru_cache
def with_extras(spec: JobSpec, other: JobSpec, metrics: bool = True) -> JobSpec:
    """`spec` with the extras of both."""
    extras: dict[str, Any] = {name: getattr(spec, name) or getattr(other, name) for name in SWITCHES}
    if metrics:
        extras["metrics"] = f"{spec.metrics},{other.metrics}"
    return dataclasses.replace(spec, **extras)


def as_flags(text: str) -> str:
    options = json.loads(text).items()
    flags = [_flag(name) if value is True else f"{_flag(name)} {_shown(value)}" for name, value in options]
    return " ".join(flags) or "the defaults"


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _shown(value: object) -> str:
    return "not set" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
