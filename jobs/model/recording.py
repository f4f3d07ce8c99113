"""When and where a source was recorded, and the time code of its first picture."""

from datetime import datetime
from typing import NamedTuple

_UNSET_CLOCKS = ((1904, 1, 1), (1970, 1, 1))  # the zeros of QuickTime and of Unix


class Recording(NamedTuple):
    recorded: str | None = None  # ISO 8601, with its offset from UTC
    timecode: str | None = None  # HH:MM:SS:FF, with `;` before the frames if it drops frames
    latitude: float | None = None  # degrees north
    longitude: float | None = None  # degrees east
    altitude: float | None = None  # metres

    @property
    def moment(self) -> datetime | None:
        return datetime.fromisoformat(self.recorded) if self.recorded else None

    def or_else(self, other: "Recording") -> "Recording":
        """With what it lacks taken from `other`."""
        return other._replace(**{name: value for name, value in self._asdict().items() if value is not None})


NOTHING_KNOWN = Recording()


def is_plausible(moment: datetime) -> bool:
    return 1890 <= moment.year < 2100 and (moment.year, moment.month, moment.day) not in _UNSET_CLOCKS
