"""The cells of a DVD title. Each may have a clock of its own, and may last longer than its pictures."""

from typing import NamedTuple

_LEAST_SOUND_RATE = 4000  # bytes a second
_MOST_WITHOUT_SOUND = 60  # seconds


class Cell(NamedTuple):
    position: int  # the byte of the title at which it starts
    size: int
    seconds: float  # as the disc claims
    pause: float  # seconds for which its last picture then stands

    @property
    def length(self) -> float:
        """In seconds, as far as its size makes the claim believable."""
        return min(self.seconds, max(_MOST_WITHOUT_SOUND, self.size / _LEAST_SOUND_RATE)) + self.pause
