"""What `--qc` finds: stretches of colour bars, black, frozen picture and silence."""

from collections.abc import Iterable
from typing import NamedTuple

LEAST_SECONDS = 1.0


class Event(NamedTuple):
    kind: str  # bars, black, freeze or silence
    start: float
    end: float


def long_enough(events: Iterable[Event]) -> list[Event]:
    """Rounded to milliseconds."""
    rounded = (Event(kind, round(start, 3), round(end, 3)) for kind, start, end in events)
    return [event for event in rounded if event.end - event.start > LEAST_SECONDS - 1e-6]
