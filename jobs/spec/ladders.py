"""Ladders as users write them: `auto`, or a list such as `720p:3000k,480p:1400k`."""

import re

from codec.contract import MAX_RUNGS
from jobs.errors import UsageError
from jobs.spec import amounts

AUTO = "auto"
_LINES = range(16, 2161, 2)
_RATES = range(1000, 10**9 + 1)


def parse(ladder: object) -> dict[int, int]:
    """The bits a second of each rung by its lines, the largest first. `auto` has none."""
    if ladder == AUTO:
        return {}
    entries = ladder if isinstance(ladder, list | tuple) else str(ladder).split(",")
    rungs: dict[int, int] = {}
    for entry in entries:
        match = re.fullmatch(r"\s*([0-9]{1,9})[pP]\s*:(.*)", str(entry))
        if not match or (rate := amounts.parse(match[2], "bits")) is None:
            raise UsageError(f"ladder has {entry!r}; use auto, or rungs such as 720p:3000k,480p:1400k")
        lines = int(match[1])
        if lines not in _LINES:
            raise UsageError(f"ladder has {entry!r}; a rung has an even number of lines, from 16 to {_LINES[-1]}")
        if rate not in _RATES:
            raise UsageError(f"ladder has {entry!r}; a rung's rate is in bits a second, from 1k to 1G")
        if lines in rungs:
            raise UsageError(f"ladder has {lines}p twice; give each size once")
        rungs[lines] = rate
    if not 1 <= len(rungs) <= MAX_RUNGS:
        raise UsageError(f"ladder has {len(rungs)} rungs; use from 1 to {MAX_RUNGS}")
    return dict(sorted(rungs.items(), reverse=True))


def spelled(ladder: object) -> str:
    """In one spelling, so that equal jobs compare equal."""
    rungs = parse(ladder).items()
    return ",".join(f"{lines}p:{rate if rate % 1000 else f'{rate // 1000}k'}" for lines, rate in rungs) or AUTO
