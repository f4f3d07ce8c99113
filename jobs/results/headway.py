"""How far a job is, and how long it may yet take, from what its ledger holds."""

import re
import time

from jobs.results.ledger import Entry, Ledger

_SHARD_UNIT = re.compile(r"(index|transcode|rate)-([0-9]+)")
_PACE_SECONDS, _PACE_SHARE = 30.0, 0.02  # before one of these, a run's pace is mostly its start-up


def headway(ledger: Ledger, running: bool) -> tuple[float, float | None]:
    """A percentage of the sources' bytes, and the seconds left at the last run's pace, once it has shown one."""
    pending = [entry for entry in ledger.entries.values() if entry.result is None]
    if not pending:
        return (100.0, 0.0) if ledger.discovered else (0.0, None)
    ledger.read_units()
    index_only, started = ledger.run.get("index_only", False), ledger.run.get("time", 0.0)
    ended = [entry for entry in ledger.entries.values() if entry.result and entry.result.status != "skipped"]
    total = sum(entry.source.size for entry in (*ended, *pending))
    left = sum(entry.source.size * (1 - _share(entry, index_only, 0.0)) for entry in pending)
    worked = sum(entry.source.size * _share(entry, index_only, started) for entry in pending)
    worked += sum(entry.source.size for entry in ended if entry.run == ledger.runs)
    last_unit = max((unit.ended for entry in pending for unit in entry.units.values()), default=0.0)
    seconds = (time.time() if running else max(last_unit, ledger.last_time)) - started
    percent = min(round(100 * (1 - left / max(total, 1)), 1), 99.9)
    has_pace = worked > 0 and (seconds >= _PACE_SECONDS or worked >= _PACE_SHARE * left)
    return percent, round(left * seconds / worked, 1) if has_pace else None


def _share(entry: Entry, index_only: bool, since: float) -> float:
    """Of its frames, in the shards that were done after that time."""
    if (planned := entry.units.get("plan")) is None or not planned.values["frames_in"]:
        return 0.0
    units = (_SHARD_UNIT.match(key) for key, unit in entry.units.items() if unit.ended >= since)
    numbers = {int(unit[2]) for unit in units if unit and (index_only or unit[1] != "index")}
    frames = sum(shard[1] for number, shard in enumerate(planned.values["shards"]) if number in numbers)
    return float(frames / planned.values["frames_in"])
